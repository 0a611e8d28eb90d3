"""Supports, convergence rates and classical plate solutions (nu = 0.3, unit side or radius)."""

import numpy as np
import pytest
from helpers import (
    COMM,
    ELEMENTS,
    assert_close,
    bilaplacian,
    convergence_rates,
    make_mesh,
    polynomial,
    random_function,
    solve,
    solve_plate,
    uneven_disc,
    uneven_grid,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

CENTRE = [(0.5, 0.5)]


def quadratic_space(msh):
    return fem.functionspace(msh, specht.element("quadratic Specht"))


def central_load(v):
    return specht.point_load(v, CENTRE, [1.0])


def side(msh, axis, value):
    return mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[axis], value))


def measured_rates(case, support, exact):
    sizes, errors = (12, 24, 48), []
    for n in sizes:
        V = fem.functionspace(uneven_square(n), case.element())
        w = exact(*ufl.SpatialCoordinate(V.mesh))
        wh = solve_plate(V, bilaplacian(w), [support(V, value=w)])
        errors.append(specht.error_norms(wh, w))
    return convergence_rates(sizes, errors)


@pytest.mark.parametrize("case", ELEMENTS.values(), ids=ELEMENTS)
def test_rates_when_clamped(case):
    def exact(x, y):
        return (ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)) ** 2 + ufl.exp(x + y / 2)

    assert measured_rates(case, specht.clamped, exact) == pytest.approx(case.rates, abs=0.15)


def test_rates_when_simply_supported(case):
    def exact(x, y):
        # The second term bends the edges without a moment: w_xx + nu w_yy = 0 on x = 0 and 1.
        k, nu = ufl.pi, 0.3
        slope = (1 - nu) / (2 * np.cosh(k / 2) / k + (1 - nu) * np.sinh(k / 2) / 2) * np.cosh(k / 2)
        profile = ufl.cosh(k * (x - 0.5)) - slope * (x - 0.5) * ufl.sinh(k * (x - 0.5))
        return (ufl.sin(k * x) + profile / 4) * ufl.sin(k * y)

    rates = measured_rates(case, specht.simply_supported, exact)
    assert rates == pytest.approx(case.rates, abs=0.15)


# Series values; Taylor and Govindjee (2002) give the clamped one under uniform load.
@pytest.mark.parametrize(
    ("support", "uniform", "moment", "central"),
    [
        (specht.simply_supported, 4.062352660675e-3, 0.04788637963, 1.160083977221e-2),
        (specht.clamped, 1.26531908748e-3, 0.022905091, 5.61202402028e-3),
    ],
)
def test_square(support, uniform, moment, central):
    V = quadratic_space(uneven_square(96))
    w = solve_plate(V, 1.0, [support(V)])
    assert_close(specht.evaluate(w, CENTRE), [uniform], 1e-6)
    assert_close(specht.evaluate(specht.moments(w), CENTRE), [moment * np.eye(2)], 3e-4)
    assert_close(
        specht.evaluate(solve_plate(V, central_load, [support(V)]), CENTRE), [central], 2e-4
    )


def test_edge_moment_and_corner_force():
    V = quadratic_space(uneven_square(96))
    M = specht.moments(solve_plate(V, 1.0, [specht.clamped(V)]))
    assert_close(specht.evaluate(M[0, 0], [(0, 0.5)]), [-0.0513337647], 2e-3)
    M = specht.moments(solve_plate(V, 1.0, [specht.simply_supported(V)]))
    assert_close(specht.evaluate(-2 * M[0, 1], [(0, 0)]), [0.0649647027], 2e-3)


@pytest.mark.parametrize(
    ("support", "uniform", "central"),
    [
        (specht.simply_supported, 5.3 / (64 * 1.3), 3.3 / (16 * np.pi * 1.3)),
        (specht.clamped, 1 / 64, 1 / (16 * np.pi)),
    ],
)
def test_disc_escapes_babuskas_paradox(support, uniform, central):
    sizes, errors = (15, 31, 63), []
    for n in sizes:
        V = quadratic_space(uneven_disc(n))
        loads = 1.0, lambda v: specht.point_load(v, [(0, 0)], [1.0])
        w = [specht.evaluate(solve_plate(V, q, [support(V)]), [(0, 0)])[0] for q in loads]
        errors.append(np.abs(np.divide(w, [uniform, central]) - 1))
    assert errors[-1].max() < 1e-3
    assert convergence_rates(sizes, errors).min() > 1.6


def test_chords_parallel_to_an_axis_keep_their_slopes_free():
    V = quadratic_space(uneven_disc(7))
    assert COMM.allreduce(specht.simply_supported(V).dof_indices()[1]) == 4 * 7


def test_simply_supported_on_slanted_edges():
    points, cells = uneven_grid(32)
    V = quadratic_space(make_mesh((points - 0.5) @ [[0.8, 0.6], [-0.6, 0.8]], cells))
    w = solve_plate(V, 1.0, [specht.simply_supported(V)])
    assert_close(specht.evaluate(w, [(0, 0)]), [4.062352660675e-3], 1e-4)


@pytest.mark.parametrize(("size", "offset"), [(1e-6, 0), (1e4, 0), (1, 1e6)])
def test_units_and_position_do_not_matter(case, size, offset):
    points, cells = uneven_grid(4)
    results = []
    for a, shift in ((size, offset), (1, 0)):
        V = fem.functionspace(make_mesh(a * points + shift, cells), case.element())
        w = solve_plate(V, 1.0, [specht.simply_supported(V)])
        results.append(specht.evaluate(w, a * points + shift) / a**4)
    assert_close(*results, 1e-8)


@pytest.mark.parametrize("kind", ["ufl", "callable", "plate function", "lagrange function"])
def test_kinds_of_data(V, case, kind):
    def callable_(x):
        return polynomial(x, case.complete_degree)

    exact = callable_(ufl.SpatialCoordinate(V.mesh))
    value = exact if kind == "ufl" else callable_
    if kind.endswith("function"):
        value = fem.Function(V if kind == "plate function" else fem.functionspace(V.mesh, ("P", 3)))
        value.interpolate(callable_)
    w = solve_plate(V, fem.Constant(V.mesh, 0.0), [specht.clamped(V, value=value)])
    assert specht.error_norms(w, exact).H2 < 1e-9


@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported])
def test_a_number_lifts_the_plate_without_tilting_it(V, support):
    w = solve_plate(V, fem.Constant(V.mesh, 0.0), [support(V, value=2)])
    assert max(specht.error_norms(w, 2)) < 1e-9


def test_function_on_the_space_stays_linked(V):
    g = fem.Function(V)
    bc = specht.clamped(V, value=g)
    g.interpolate(lambda x: x[0] * x[1])
    assert specht.error_norms(solve_plate(V, fem.Constant(V.mesh, 0.0), [bc]), g).H2 < 1e-9


def test_data_may_be_singular_away_from_the_support():
    V = quadratic_space(uneven_square(2))
    r = ufl.SpatialCoordinate(V.mesh) - ufl.as_vector(CENTRE[0])
    bc = specht.clamped(V, value=ufl.ln(ufl.dot(r, r)))
    w = solve_plate(V, 1.0, [bc])
    assert_close(specht.evaluate(w, [(0, 0)]), [np.log(0.5)])


@pytest.mark.parametrize("ghosts", [False, True])
def test_propped_cantilever_with_free_sides(ghosts):
    """With nu = 0 the plate is a beam, and a couple at the prop bends it to a cubic."""
    V = quadratic_space(uneven_square(5, ghosts=ghosts))
    x = ufl.SpatialCoordinate(V.mesh)[0]
    bcs = [specht.clamped(V, side(V.mesh, 0, 0)), specht.simply_supported(V, side(V.mesh, 0, 1))]
    prop = ufl.ds(subdomain_data=mesh.meshtags(V.mesh, 1, side(V.mesh, 0, 1), 1))(1)
    w = solve_plate(V, lambda v: 4 * v.dx(0) * prop, bcs, nu=0)
    assert specht.error_norms(w, x**3 - x**2).H2 < 1e-9


def test_facets_may_be_listed_by_their_owners_alone(V):
    facets = mesh.locate_entities(V.mesh, 1, lambda x: np.abs(x[0] - 0.5) < 0.4)
    own = facets[facets < V.mesh.topology.index_map(1).size_local]
    expected = fem.locate_dofs_topological(V, 1, facets)
    assert np.array_equal(specht.clamped(V, own).dof_indices()[0], np.sort(expected))


@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported])
def test_supports_on_blocked_spaces_and_subspaces(V, case, support):
    x = ufl.SpatialCoordinate(V.mesh)
    data, points = ufl.sin(x[0] + 2 * x[1]), uneven_grid(3)[0]
    expected = specht.evaluate(solve_plate(V, 50.0, [support(V, value=data)]), points)

    elements = [basix.ufl.element("P", "triangle", 1), case.element(shape=(2,)), case.element()]
    W = fem.functionspace(V.mesh, basix.ufl.mixed_element(elements))
    u, v = ufl.TrialFunction(W), ufl.TestFunction(W)
    a = u[0] * v[0] * ufl.dx + sum(specht.bending_form(u[i], v[i]) for i in (1, 2, 3))
    bcs = [support(W.sub(1), value=ufl.as_vector([data, 2 * data])), support(W.sub(2), value=data)]
    w = solve(a, 50 * (v[1] + 2 * v[2] + v[3]) * ufl.dx, bcs)
    assert_close(specht.evaluate(w, points), np.outer(expected, [0, 1, 2, 1]), 1e-9)


def test_support_on_a_whole_blocked_space(msh, case):
    V = fem.functionspace(msh, case.element(shape=(2,)))
    w = random_function(V)
    specht.simply_supported(V, value=(1, 2)).set(w.x.array)
    assert_close(specht.evaluate(w, [(0.13, 0), (1, 0.61)]), [[1, 2], [1, 2]])
