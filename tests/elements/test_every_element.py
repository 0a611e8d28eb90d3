"""Each element on uneven, distributed meshes, with all that the package offers."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    apply_vector,
    assert_close,
    bilaplacian,
    bump,
    cell_vertices,
    convergence_rates,
    mesh_for,
    polynomial,
    random_function,
    solve,
    solve_plate,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

# The quick run takes one element of each DOF layout through more than the test of continuity.
LAYOUTS = [
    "quadratic",
    "Specht",
    "Fraeijs",
    "Argyris-6",
    "Percell",
    "beam",
    "Adini",
    "Adini-3D",
    "Sander",
]
CONVERGENT = [name for name, case in ELEMENTS.items() if case.rates]


def walked(names):
    return [pytest.param(n, marks=[] if n in LAYOUTS else [pytest.mark.long]) for n in names]


@pytest.fixture(params=walked(ELEMENTS))
def case(request):
    return ELEMENTS[request.param]


@pytest.fixture
def V(case):
    return fem.functionspace(mesh_for(case, 3), case.element())


def points_in(msh, count=20):
    return np.random.default_rng(0).random((count, msh.topology.dim))


@pytest.mark.parametrize("case", ELEMENTS, indirect=True)
def test_continuity_is_as_claimed_also_between_ranks(V, case):
    f, msh = random_function(V), V.mesh
    squares = [ufl.inner(g, g) for e in (f, ufl.grad(f)) for g in (e("+") - e("-"), e("+"))]
    q = ufl.TestFunction(fem.functionspace(msh, ("DG", 0, (4,))))
    b = fem.assemble_vector(fem.form(ufl.dot(ufl.as_vector(squares), ufl.avg(q)) * ufl.dS))
    jumps, sizes = np.sqrt(msh.comm.allreduce(b.array.reshape(-1, 2, 2).sum(axis=0))).T
    for order, jump in enumerate(jumps / sizes):
        assert jump < 1e-12 if order <= case.continuity else jump > 1e-4


def test_patch_test(V, case):
    defect = specht.patch_test(V.ufl_element(), V.mesh)
    assert defect < 1e-9 if case.rates else defect > 0.01


def test_point_loads_and_couples(V):
    f, v = random_function(V), ufl.TestFunction(V)
    points = np.vstack([points_in(V.mesh), np.eye(V.mesh.topology.dim)])
    forces = np.random.default_rng(1).normal(size=(len(points), 2))
    form = specht.point_load(ufl.as_vector([v, v.dx(0) / 7]), points, forces)
    expected = np.sum(forces * specht.evaluate(ufl.as_vector([f, f.dx(0) / 7]), points))
    assert_close(apply_vector(fem.assemble_vector(fem.form(form)), f), expected, 1e-10)


def test_expression_on_a_mixed_space(V, case):
    msh, dim = V.mesh, V.mesh.topology.dim
    parts = [basix.ufl.element("P", case.cell, 1), case.element(shape=(2,))]
    f, g = random_function(V), fem.Function(fem.functionspace(msh, basix.ufl.mixed_element(parts)))
    g.sub(1).sub(1).interpolate(3 * f)
    X = np.full((1, dim), 0.3)
    cells = np.arange(msh.topology.index_map(dim).size_local)
    expr = ufl.as_vector([*ufl.SpatialCoordinate(msh), g[2].dx(0, dim - 1)])
    rows = np.vstack(msh.comm.allgather(fem.Expression(expr, X).eval(msh, cells)[:, 0]))
    assert_close(rows[:, dim], 3 * specht.evaluate(f.dx(0, dim - 1), rows[:, :dim]), 1e-9)


def test_interpolation_from_another_mesh_and_back(V, case):
    dim, degree = V.mesh.topology.dim, case.complete_degree
    source = fem.Function(fem.functionspace(mesh_for(case, 2), ("P", degree)))
    source.interpolate(lambda x: polynomial(x, degree, dim))
    f, back, points = fem.Function(V), fem.Function(source.function_space), points_in(V.mesh)
    for target, data in ((f, source), (back, f)):
        spaces = target.function_space, data.function_space
        cells = np.arange(len(cell_vertices(spaces[0].mesh)), dtype=np.int32)
        ownership = fem.create_interpolation_data(*spaces, cells, padding=1e-12)
        target.interpolate_nonmatching(data, cells, ownership)
        assert_close(specht.evaluate(target, points), polynomial(points.T, degree, dim), 1e-10)


@pytest.mark.parametrize("case", walked(CONVERGENT), indirect=True)
def test_mixed_supports_hold_a_bent_strip_exactly(V, case):
    """With nu = 0, clamped at x = 0, turned at x = 1, and guided or free on the sides."""
    msh, dim = V.mesh, V.mesh.topology.dim
    left, right = (mesh.locate_entities(msh, dim - 1, lambda x, at=at: x[0] == at) for at in (0, 1))
    exact = 1 + ufl.SpatialCoordinate(msh)[0] ** 2
    bcs = [specht.clamped(V, left, value=exact), specht.guided(V, right, value=exact + 5)]
    bcs.append(specht.pinned(V, [np.ones(dim)], values=2))
    if dim > 1:
        bcs.append(specht.guided(V, mesh.locate_entities(msh, dim - 1, lambda x: x[1] == 0)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    # The patch test's form, whose kernel is compiled already.
    a = ufl.inner(ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v))) * ufl.dx
    w, points = solve(a, ufl.ZeroBaseForm((v,)), bcs), points_in(msh)
    assert_close(specht.evaluate(w, points), 1 + points[:, 0] ** 2, 1e-9)


# Coarse enough to stay above round-off, and fine enough for the rates to have settled.
SIZES = {
    1: (16, 24, 32, 48),
    2: (12, 18, 24, 36),
    3: (8, 12, 16, 24),
    4: (8, 12, 16, 24),
    5: (4, 6, 8, 12),
}
# On these meshes they still do better than their order, which is a bound.
FASTER = ["Shih-Gao", "singular", "Adini", "Adini-3", "Adini-4", "Adini-3D"]


@pytest.mark.long
@pytest.mark.parametrize("name", CONVERGENT)
def test_rates(name):
    case = ELEMENTS[name]
    sizes = {"Adini-3D": (8, 12, 16), "beam": (24, 48, 96)}.get(name, SIZES[case.rates[2]])
    errors = []
    for n in sizes:
        V = fem.functionspace(mesh_for(case, n), case.element())
        exact = bump(V.mesh)
        errors.append(
            specht.error_norms(solve_plate(V, bilaplacian(exact), [specht.clamped(V)]), exact)
        )
    excess = convergence_rates(sizes, errors) - case.rates
    assert excess.min() > -0.15
    assert name in FASTER or excess.max() < 0.5
