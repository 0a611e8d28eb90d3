"""The elements themselves: what they hold, how they converge, and the meshes that they refuse."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    bump,
    convergence_rates,
    integrate,
    make_mesh,
    polynomial,
    random_function,
)
from solids import (
    DEGREES,
    INSIDE,
    TILT,
    cube,
    cube_grid,
    energy,
    every_family,
    gmsh_cube,
    hessian,
    space,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


@every_family
@pytest.mark.every_case
def test_polynomials_are_solved_exactly(family):
    V = space(cube(3, TILT), family)
    exact = polynomial(ufl.SpatialCoordinate(V.mesh), DEGREES[family], 3)
    a, v = energy(V)
    bcs = [specht.clamped(V, value=exact)]
    w = specht.PlateProblem(a, fem.Constant(V.mesh, 0.0) * v * ufl.dx, bcs=bcs).solve()
    assert specht.error_norms(w, exact).H2 < 1e-9
    points = INSIDE @ TILT
    assert_close(specht.evaluate(w, points), polynomial(points.T, DEGREES[family], 3), 1e-11)


@every_family
def test_patch_test(family):
    assert specht.patch_test(specht.element(family, "tetrahedron"), cube(2, TILT)) < 1e-10


@every_family
def test_interpolation_of_ufl_callables_and_functions(family):
    msh, degree = cube(2, TILT), DEGREES[family]
    exact = polynomial(ufl.SpatialCoordinate(msh), degree, 3)
    lagrange = fem.Function(fem.functionspace(msh, ("Lagrange", 3)))
    lagrange.interpolate(lambda x: polynomial(x, degree, 3))
    for data in (exact, lambda x: polynomial(x, degree, 3), lagrange):
        w = fem.Function(space(msh, family))
        w.interpolate(data)
        assert specht.error_norms(w, exact).H2 < 1e-8
    back = fem.Function(lagrange.function_space)
    back.interpolate(w)
    assert_close(back.x.array, lagrange.x.array, 1e-10)


@pytest.mark.long
@pytest.mark.parametrize("axes", [np.eye(3), TILT])
@every_family
def test_any_function_is_as_continuous_as_the_theory_needs(family, axes):
    """On the even grid every edge lies along an axis or a diagonal, where frames could tie."""
    msh = cube(2, axes, unevenness=0)
    w, n = random_function(space(msh, family)), ufl.FacetNormal(msh)
    x = ufl.SpatialCoordinate(msh)
    weight = 1 + x[0] - 2 * x[1] + 3 * x[2] if family == "quadratic Specht" else 1.0
    # Random factors on the cells make each face count on its own.
    factor = abs(ufl.jump(random_function(fem.functionspace(msh, ("DG", 0)), seed=1)))
    size = integrate(abs(ufl.jump(ufl.grad(w), n)) * ufl.dS(degree=4))
    assert abs(integrate(factor * weight * ufl.jump(ufl.grad(w), n) * ufl.dS)) < 1e-11 * size
    jumps = integrate(ufl.jump(w) ** 2 * ufl.dS)
    assert (jumps > 1e-4) if family == "Morley" else (jumps < 1e-22)


@every_family
def test_kernels_agree_with_evaluation(family):
    msh = cube(2, unevenness=0)
    w = random_function(space(msh, family))
    X = np.array([[0.1, 0.2, 0.3]])
    cells = np.arange(msh.topology.index_map(3).size_local, dtype=np.int32)
    compiled = fem.Expression(hessian(w), X, comm=COMM).eval(msh, cells).reshape(-1, 3, 3)
    own = fem.Expression(ufl.SpatialCoordinate(msh), X, comm=COMM).eval(msh, cells).reshape(-1, 3)
    points, values = (np.concatenate(COMM.allgather(array)) for array in (own, compiled))
    assert_close(specht.evaluate(hessian(w), points), values, 1e-10)


def test_facet_integrals_meet_the_divergence_theorem():
    msh = cube(2, TILT)
    w, n = random_function(space(msh)), ufl.FacetNormal(msh)
    x = ufl.SpatialCoordinate(msh)
    inside = integrate(ufl.div(w * x) * ufl.dx)
    assert_close(integrate(w * ufl.dot(x, n) * ufl.ds), inside, 1e-10)


@pytest.mark.long
@every_family
def test_rates_on_gmsh_meshes(family):
    errors, sizes = [], []
    for n in (7, 14) if family == "quadratic Specht" else (10, 20):
        V = space(gmsh_cube(n), family)
        exact, (a, v) = bump(V.mesh), energy(V)
        L = bilaplacian(exact) * v * ufl.dx(degree=10)
        w = specht.PlateProblem(a, L, bcs=[specht.clamped(V)]).solve()
        errors.append(specht.error_norms(w, exact).H2)
        sizes.append(V.mesh.topology.index_map(3).size_global ** (1 / 3))
    assert convergence_rates(sizes, errors) == pytest.approx(DEGREES[family] - 1, abs=0.15)


def test_blocked_and_mixed_spaces_hold_their_polynomials():
    msh = cube(2, TILT)
    parts = [
        specht.element("Specht", "tetrahedron", shape=(2,)),
        specht.element("Morley", "tetrahedron"),
        basix.ufl.element("Lagrange", "tetrahedron", 3),
    ]
    V = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    x = ufl.SpatialCoordinate(msh)
    exact = ufl.as_vector([x[0] * x[1], x[2] ** 2, polynomial(x, 2, 3), polynomial(x, 3, 3)])
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    w = specht.PlateProblem(ufl.inner(u, v) * ufl.dx, ufl.inner(exact, v) * ufl.dx).solve()
    assert integrate(ufl.inner(w - exact, w - exact) * ufl.dx) < 1e-20


@every_family
def test_point_loads_do_the_work_of_their_forces(family):
    V = space(cube(2, TILT), family)
    w, forces = random_function(V), np.arange(1.0, 14)
    points = np.vstack([INSIDE, [0.5, 0.5, 0.5]]) @ TILT
    work = integrate(ufl.action(specht.point_load(ufl.TestFunction(V), points, forces), w))
    assert_close(work, forces @ specht.evaluate(w, points), 1e-9)


def test_kinds_of_dofs():
    V = space(cube(1, idle=False))
    w = fem.Function(V)
    w.interpolate(lambda x: 2 + 3 * x[2])
    assert_close(w.x.array[specht.locate_dofs(V, "z")].mean() if len(w.x.array) else 3.0, 3.0)
    edges = V.mesh.topology.index_map(1)
    assert len(specht.locate_dofs(V, "n")) == 2 * (edges.size_local + edges.num_ghosts)


@pytest.mark.parametrize(("shift", "cause"), [(0.5, "degenerate"), (0.7, "folded")])
@pytest.mark.every_case
def test_flat_and_folded_cells_are_refused_on_all_ranks(shift, cause):
    points, cells = cube_grid(2, unevenness=0)
    points[13, 0] += shift
    with pytest.raises(ValueError, match=cause):
        space(make_mesh(points, cells, cell="tetrahedron"))


def test_a_mesh_that_folds_later_is_refused():
    V = space(cube(2, unevenness=0), "Specht")
    a, v = energy(V)
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=[specht.clamped(V)])
    problem.solve()
    x = V.mesh.geometry.x
    x[(x == 0.5).all(axis=1), 0] += 0.7
    with pytest.raises(ValueError, match="folded"):
        problem.solve()


@pytest.mark.serial
def test_curved_cells_are_refused():
    nodes = basix.ufl.element("P", "tetrahedron", 2).basix_element.points
    msh = make_mesh(nodes, [range(10)], cell="tetrahedron", degree=2, comm=MPI.COMM_SELF)
    with pytest.raises(ValueError, match="curved cells only if they are triangles"):
        space(msh)


def test_elements_that_do_not_exist_are_refused():
    with pytest.raises(ValueError, match="has no tetrahedron"):
        specht.element("Argyris", "tetrahedron")
    with pytest.raises(ValueError, match="tetrahedral Specht element has no parameter 'degree'"):
        specht.element("Specht", mesh.CellType.tetrahedron, degree=4)
    with pytest.raises(ValueError, match="double precision"):
        specht.element("Specht", "tetrahedron", dtype=np.float32)
