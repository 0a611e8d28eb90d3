"""Strong supports: their data, their mixtures, and edges of any direction."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    convergence_rates,
    make_mesh,
    measure,
    polynomial,
    quadratic,
    random_function,
    rotation,
    side,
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


def test_chords_parallel_to_an_axis_keep_their_slopes_free():
    V = quadratic(uneven_disc(7))
    assert COMM.allreduce(specht.simply_supported(V).dof_indices()[1]) == 4 * 7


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


@pytest.mark.parametrize("collapse", [False, True])
def test_function_stays_linked_on_a_subspace(msh, case, collapse):
    elements = [basix.ufl.element("P", "triangle", 2), case.element(shape=(2,))]
    W = fem.functionspace(msh, basix.ufl.mixed_element(elements))
    w, g = fem.Function(W), fem.Function(W).sub(1)
    g = g.collapse() if collapse else g
    bc = specht.clamped(W.sub(1), value=g)
    g.interpolate(lambda x: x[:2] ** 2)
    bc.set(w.x.array)
    assert_close(specht.evaluate(w, [(0.3, 1), (1, 0.6)]), [[0, 0.09, 1], [0, 1, 0.36]])


def test_data_may_be_singular_away_from_the_support():
    V = quadratic(uneven_square(2))
    r = ufl.SpatialCoordinate(V.mesh) - ufl.as_vector(CENTRE[0])
    bc = specht.clamped(V, value=ufl.ln(ufl.dot(r, r)))
    w = solve_plate(V, 1.0, [bc])
    assert_close(specht.evaluate(w, [(0, 0)]), [np.log(0.5)])


@pytest.mark.parametrize("ghosts", [False, True])
def test_propped_cantilever_with_free_sides(ghosts):
    """With nu = 0 the plate is a beam, and a couple at the prop bends it to a cubic."""
    V = quadratic(uneven_square(5, ghosts=ghosts))
    x = ufl.SpatialCoordinate(V.mesh)[0]
    bcs = [specht.clamped(V, side(V.mesh, 0, 0)), specht.simply_supported(V, side(V.mesh, 0, 1))]
    prop = measure(V.mesh, side(V.mesh, 0, 1))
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


def test_pins_with_values(V):
    w = solve_plate(
        V,
        fem.Constant(V.mesh, 0.0),
        [specht.pinned(V, [(0, 0), (1, 0), (0.5, 0.5), (1, 0)], values=[1, 3, 4, 3])],
    )
    x, y = ufl.SpatialCoordinate(V.mesh)
    assert max(specht.error_norms(w, 1 + 2 * x + 4 * y)) < 1e-9


def test_pins_on_blocked_spaces_and_subspaces(msh, case):
    elements = [basix.ufl.element("P", "triangle", 1), case.element(shape=(2,))]
    W = fem.functionspace(msh, basix.ufl.mixed_element(elements))
    w, points = fem.Function(W), [(0, 0), (0.5, 0.5)]
    specht.pinned(W.sub(1), points, values=[(1, 2), (3, 4)]).set(w.x.array)
    specht.pinned(W.sub(1).sub(1), points[:1], values=5).set(w.x.array)
    assert_close(specht.evaluate(w, points), [[0, 1, 5], [0, 3, 4]])


def test_square_on_four_corner_points():
    V = quadratic(uneven_square(32))
    w = solve_plate(V, 1.0, [specht.pinned(V, [(0, 0), (1, 0), (0, 1), (1, 1)])])
    assert_close(specht.evaluate(w, CENTRE), [0.025506501], 1e-5)


def mirrored_grid(n):
    """An uneven square and its three mirror images in the lines x = 1 and y = 1."""
    points, cells = uneven_grid(n)
    images = np.vstack([1 + (points - 1) * [sx, sy] for sx in (1, -1) for sy in (1, -1)])
    images, index = np.unique(images, axis=0, return_inverse=True)
    return images, index.ravel()[np.vstack([cells + k * len(points) for k in range(4)])]


@pytest.mark.parametrize("outer", [specht.clamped, specht.simply_supported])
def test_guided_quarter_is_the_whole_plate(case, outer):
    whole = fem.functionspace(make_mesh(*mirrored_grid(4)), case.element())
    V = fem.functionspace(uneven_square(4), case.element())
    bcs = [outer(V, side(V.mesh, axis, 0)) for axis in (0, 1)]
    bcs += [specht.guided(V, side(V.mesh, axis, 1)) for axis in (0, 1)]
    points = uneven_grid(5)[0]
    expected = specht.evaluate(solve_plate(whole, 1.0, [outer(whole)]), points)
    assert_close(specht.evaluate(solve_plate(V, 1.0, bcs), points), expected)


@pytest.mark.parametrize("degrees", [0, 30])
def test_guided_edge_with_a_given_slope(degrees):
    points, cells = uneven_grid(4)
    V = quadratic(make_mesh(points @ rotation(degrees), cells))
    s = ufl.dot(ufl.as_vector(rotation(degrees)[0].tolist()), ufl.SpatialCoordinate(V.mesh))
    bcs = [
        specht.clamped(V, side(V.mesh, 0, 0, degrees)),
        specht.guided(V, side(V.mesh, 0, 1, degrees), value=2 * s + 7),
    ]
    w = solve_plate(V, fem.Constant(V.mesh, 0.0), bcs, nu=0)
    assert specht.error_norms(w, s**2).H2 < 1e-9


@pytest.mark.long_in_parallel
def test_guided_disc_converges():
    sizes, errors = (7, 15, 31), []
    for n in sizes:
        V = quadratic(uneven_disc(n))
        x, u, v = ufl.SpatialCoordinate(V.mesh), ufl.TrialFunction(V), ufl.TestFunction(V)
        r2 = ufl.dot(x, x)
        # On the circle both terms lack a radial slope and a Kirchhoff shear force (nu = 0.3).
        exact = r2**3 - 4.5 * r2**2 + 6 * r2 + x[0] * (33 * r2**2 - 346 * r2 + 873) / 100
        a = specht.bending_form(u, v) + 100 * u * v * ufl.dx
        w = solve(a, (bilaplacian(exact) + 100 * exact) * v * ufl.dx, [specht.guided(V)])
        errors.append(specht.error_norms(w, exact))
    assert all(convergence_rates(sizes, errors) > 1.4)


@pytest.mark.parametrize("degrees", [0, 30])
@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported, specht.guided])
def test_interior_line(support, degrees):
    """A beam over two spans, whose symmetry makes the middle support a clamp."""
    points, cells = mirrored_grid(12)
    V = quadratic(make_mesh(points @ rotation(degrees), cells))
    ends = np.concatenate([side(V.mesh, 0, position, degrees) for position in (0, 2)])
    bcs = [specht.clamped(V, ends), support(V, side(V.mesh, 0, 1, degrees))]
    w = solve_plate(V, 384.0, bcs, nu=0)
    position, expected = (1, 16) if support is specht.guided else (0.5, 1)
    assert_close(specht.evaluate(w, [position, 0.7] @ rotation(degrees)), [expected], 1e-3)


@pytest.mark.parametrize("degrees", [0, 30])
@pytest.mark.parametrize("ghosts", [False, True])
def test_mixture_does_not_depend_on_the_partition(degrees, ghosts):
    points, cells = uneven_grid(5)
    points, results = points @ rotation(degrees), []
    for comm in (COMM, MPI.COMM_SELF):
        V = quadratic(make_mesh(points, cells, comm=comm, ghosts=ghosts))
        data = ufl.sin(3 * ufl.SpatialCoordinate(V.mesh)[1])
        bcs = [
            specht.clamped(V, side(V.mesh, 0, 0, degrees), value=data),
            specht.simply_supported(V, side(V.mesh, 1, 0, degrees), value=data),
            specht.guided(V, side(V.mesh, 1, 1, degrees), value=data),
            specht.pinned(V, points[-1], values=2),
        ]
        results.append(specht.evaluate(ufl.grad(solve_plate(V, 100.0, bcs)), points))
    assert_close(*results)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(("size", "offset"), [(1e-6, 0), (1e4, 0), (1, 1e6)])
@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported, specht.guided])
@pytest.mark.parametrize("create", [uneven_square, uneven_disc])
def test_every_support_at_any_scale_and_position(create, support, size, offset):
    results = []
    for length, shift in ((size, offset), (1, 0)):
        msh = create(5)
        msh.geometry.x[:, :2] = length * msh.geometry.x[:, :2] + shift
        V = quadratic(msh)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        a = specht.bending_form(u, v) + fem.Constant(msh, 50 / length**4) * u * v * ufl.dx
        points = length * np.array([(0.3, 0.4), (0.6, 0.1)]) + shift
        w = solve(a, specht.point_load(v, points[0], 1), [support(V)])
        results.append(specht.evaluate(w, points) / length**2)
    assert_close(*results, 1e-7)
