"""Nitsche terms on slanted edges."""

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    convergence_rates,
    make_mesh,
    quadratic,
    rotation,
    side,
    solve,
    uneven_disc,
    uneven_grid,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

KINDS = ["clamped", "simply_supported", "guided"]
TURN = rotation(30)


def turned_square(n, case, size=1, offset=0):
    points, cells = uneven_grid(n)
    return fem.functionspace(make_mesh(size * points @ TURN + offset, cells), case.element())


def own_coordinates(msh):
    return ufl.as_matrix(TURN.tolist()) * ufl.SpatialCoordinate(msh)


def strong(kind, V, facets=None, **options):
    return [getattr(specht, kind)(V, facets, **options)]


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_full_rates_on_a_turned_square_with_data(case, kind):
    sizes, errors = (8, 16, 32, 64), []
    for n in sizes:
        V = turned_square(n, case)
        x, y = ufl.pi * own_coordinates(V.mesh)
        # Each meets the natural condition of its support, with nonzero data for the others.
        exact = {
            "clamped": (ufl.sin(x) * ufl.sin(y)) ** 2 + ufl.sin(x + y / 2),
            "simply_supported": ufl.sin(x) * ufl.sin(y) + x * y / 5,
            "guided": ufl.cos(x) * ufl.cos(y) + (x**2 + y) / 5,
        }[kind]
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        F = specht.bending_form(u, v, D=3, nu=0.2) + specht.weak_support(
            u, v, kind, D=3, nu=0.2, value=exact
        )
        F += 100 * u * v * ufl.dx - (3 * bilaplacian(exact) + 100 * exact) * v * ufl.dx(degree=10)
        w = solve(ufl.lhs(F), ufl.rhs(F), strong(kind, V, value=exact))
        errors.append(specht.error_norms(w, exact))
    assert convergence_rates(sizes, errors) == pytest.approx(case.rates, abs=0.15)


@pytest.mark.long
def test_turned_quarter_is_the_whole_plate(case):
    V = turned_square(32, case)
    outer, inner = (np.r_[side(V.mesh, 0, at, 30), side(V.mesh, 1, at, 30)] for at in (0, 1))
    facets = np.r_[outer, inner]
    order = np.argsort(facets)
    tags = mesh.meshtags(
        V.mesh, 1, facets[order], np.repeat([1, 2], [len(outer), len(inner)])[order]
    )
    ds = ufl.ds(V.mesh, subdomain_data=tags)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = specht.bending_form(u, v)
    a += specht.weak_support(u, v, "simply_supported", ds=ds(1))
    a += specht.weak_support(u, v, "guided", ds=ds(2))
    w = solve(a, v * ufl.dx, strong("simply_supported", V, outer) + strong("guided", V, inner))
    tolerance = 1e-6 if case.complete_degree == 3 else 1e-3
    assert_close(specht.evaluate(w, [1, 1] @ TURN), [16 * 4.062352660675e-3], tolerance)


@pytest.mark.long
def test_consistent_beside_free_edges(case):
    """A twisted and bent strip, which the element holds exactly, with nu = 0."""
    V = turned_square(3, case)
    x, y = own_coordinates(V.mesh)
    exact = x * y + (x**3 if case.complete_degree == 3 else 0)
    left, right = side(V.mesh, 0, 0, 30), side(V.mesh, 0, 1, 30)
    V.mesh.topology.create_connectivity(1, 2)
    pairs = fem.compute_integration_domains(
        fem.IntegralType.exterior_facet,
        V.mesh.topology,
        np.intersect1d(left, mesh.exterior_facet_indices(V.mesh.topology)),
    )
    ds = ufl.ds(V.mesh, subdomain_data=[(4, pairs)])(4)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    F = specht.bending_form(u, v, nu=0)
    F += specht.weak_support(u, v, "simply_supported", ds=ds, nu=0, value=exact)
    bcs = [specht.simply_supported(V, left, value=exact), specht.clamped(V, right, value=exact)]
    assert specht.error_norms(solve(*ufl.system(F), bcs), exact).H2 < 1e-8


@pytest.mark.long
def test_clamped_disc_without_a_strong_condition():
    V = quadratic(uneven_disc(40))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    w = solve(specht.bending_form(u, v) + specht.weak_support(u, v, "clamped"), v * ufl.dx, [])
    assert_close(specht.evaluate(w, [(0, 0)]), [1 / 64], 2e-3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The supported edges have gentle corners")
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")  # one corner lies in a sliver
def test_polygon_with_gentle_corners_is_no_curve():
    msh = uneven_disc(6)
    msh.topology.create_entities(1)
    V = quadratic(mesh.refine(msh)[0])
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = specht.bending_form(u, v) + specht.weak_support(u, v, "simply_supported")
    (centre,) = specht.evaluate(solve(a, v * ufl.dx, [specht.simply_supported(V)]), [(0, 0)])
    assert 1 / 64 < centre < 3 / 64  # the clamped disc has 1 / 64, the hinged one 4.08 / 64


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nu", [-0.9, 0.5])
def test_symmetric_and_positive_on_bad_cells_with_three_supported_edges(case, kind, nu):
    rng = np.random.default_rng(0)
    for _ in range(10):
        points = np.array([[0, 0], [1, 0], [rng.uniform(-1, 0), 10 ** rng.uniform(-1, 1)]])
        V = fem.functionspace(make_mesh(points @ TURN, [[0, 1, 2]], comm=COMM), case.element())
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        forms = fem.form([specht.bending_form(u, v, nu=nu), specht.weak_support(u, v, kind, nu=nu)])
        bending, nitsche = (fem.assemble_matrix(form).to_dense() for form in forms)
        assert_close(nitsche, nitsche.T)
        # The margin leaves a seventh of the bending energy.
        remainder = 6 / 7 * bending + nitsche
        scale = np.diag(remainder) ** -0.5
        assert np.linalg.eigvalsh(remainder * np.outer(scale, scale))[0] > -1e-13


@pytest.mark.long
@pytest.mark.parametrize(("size", "offset"), [(1e-6, 0), (1e4, 0), (1, 1e6)])
def test_units_and_position_do_not_matter(case, size, offset):
    results = []
    for length, shift in ((size, offset), (1, 0)):
        V = turned_square(4, case, length, shift)
        points = length * uneven_grid(4)[0] @ TURN + shift
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        a = specht.bending_form(u, v) + specht.weak_support(u, v, "simply_supported")
        L = v * ufl.dx + specht.point_load(v, points[7], length**2)
        w = solve(a, L, [specht.simply_supported(V), specht.pinned(V, points[12])])
        results.append(specht.evaluate(w, points) / length**4)
    assert_close(*results, 1e-7)
