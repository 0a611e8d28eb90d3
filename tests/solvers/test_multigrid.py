"""Spline multigrid: its transfers, and how many iterations it takes."""

from petsc4py import PETSc

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    DIRECT,
    assert_close,
    cell_vertices,
    cut_square,
    l_shape,
    make_mesh,
    owned,
    polynomial,
    quadratic,
    side,
    uneven_disc,
    uneven_grid,
    uneven_mesh,
    uneven_square,
    union_jack,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem, NonlinearProblem
from dolfinx_specht._fields.stencils import owned_stencils
from dolfinx_specht._solvers.multigrid import prolongations
from dolfinx_specht._supports.conditions import fixed_mask


@pytest.fixture(autouse=True)
def many_levels(monkeypatch):
    monkeypatch.setattr(prolongations, "_COARSEST", 200)


def iterations(V, bcs):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = specht.bending_form(u, v), v * ufl.dx
    problem = specht.PlateProblem(a, L, bcs=bcs, solver="multigrid")
    exact = specht.PlateProblem(a, L, bcs=bcs, solver="direct").solve()
    assert_close(problem.solve().x.array, exact.x.array, 1e-7)
    return problem.solver.getIterationNumber()


def graded(n, steps):
    """An L-shape whose cells halve, step by step, towards the re-entrant corner."""
    msh = l_shape(n)
    for step in range(steps):
        distances = np.linalg.norm(cell_vertices(msh).mean(axis=1) - 0.5, axis=1)
        msh = specht.refine(msh, np.flatnonzero(distances < 3 * 0.5**step / n).astype(np.int32))
    return msh


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("name", ELEMENTS)
def test_stencils_give_the_dofs_of_a_quadratic(name):
    V = fem.functionspace(uneven_mesh(ELEMENTS[name].cell, 3), ELEMENTS[name].element())
    f, x = fem.Function(V), ufl.SpatialCoordinate(V.mesh)
    f.interpolate((1 + sum(x)) ** 2)
    dofs = np.full(len(owned(f)), np.nan)
    for s in owned_stencils(V):
        root = 1 + s.x.sum(axis=0)
        dofs[s.dofs] = s.value * root**2 + 2 * (root * s.gradient.sum(0) + s.hessian.sum((0, 1)))
    assert_close(dofs, owned(f))


@pytest.mark.parametrize("create_mesh", [lambda: graded(12, 5), lambda: union_jack(16)])
def test_every_level_holds_the_quadratics(create_mesh):
    V = quadratic(create_mesh())
    f = fem.Function(V)
    f.interpolate(polynomial(ufl.SpatialCoordinate(V.mesh), 2))
    target, product = np.concatenate(COMM.allgather(owned(f))), None
    matrices = prolongations.prolongations(V, np.ones(len(owned(f)), dtype=bool))
    assert len(matrices) > 1
    for matrix in matrices:
        product = matrix if product is None else product.matMult(matrix)
    rows = product.copy().convert("dense").getDenseArray().reshape(len(owned(f)), product.size[1])
    dense = np.vstack(COMM.allgather(rows))
    assert_close(dense @ np.linalg.lstsq(dense, target)[0], target, 1e-9)


@pytest.mark.parametrize("family", ["quadratic Specht", "Morley"])
def test_vertices_on_knots_give_shorter_rows_and_no_empty_column(family):
    V = fem.functionspace(union_jack(16), specht.element(family))
    bcs = [specht.clamped(V, side(V.mesh, 0, 0))]
    is_free = ~fixed_mask(V, bcs)[: V.dofmap.index_map.size_local]
    finest = prolongations.prolongations(V, is_free)[0]
    _, columns, values = finest.getValuesCSR()
    assert COMM.allreduce(len(values)) < 7 * finest.size[0]
    assert len(set(np.concatenate(COMM.allgather(columns[values != 0])))) == finest.size[1]
    assert iterations(V, bcs) <= 14


@pytest.mark.parametrize("n", [16, pytest.param(64, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "support",
    [specht.clamped, specht.simply_supported, lambda V: specht.clamped(V, side(V.mesh, 0, 0))],
    ids=["clamped", "simply supported", "cantilever"],
)
def test_iterations_do_not_grow(n, support):
    V = quadratic(uneven_square(n, ghosts=False))
    assert iterations(V, [support(V)]) <= 20


@pytest.mark.parametrize(
    ("create_mesh", "most"),
    [
        pytest.param(lambda: uneven_disc(21), 50, marks=pytest.mark.long),
        (lambda: l_shape(24), 30),
        (lambda: cut_square(24, lambda x: np.hypot(*x) > 0.2), 30),
        (lambda: graded(16, 12), 40),
        (lambda: make_mesh(1e-3 * uneven_grid(16)[0] + 50, uneven_grid(16)[1]), 20),
    ],
    ids=["disc with slivers", "corner", "hole", "graded", "small and far"],
)
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")  # the hole is a staircase
def test_shapes(create_mesh, most):
    V = quadratic(create_mesh())
    assert iterations(V, [specht.clamped(V)]) <= most


@pytest.mark.long
@pytest.mark.parametrize("name", ["Specht", "Morley", "HCT", "Argyris", "Adini", "Bogner"])
def test_other_elements(name):
    V = fem.functionspace(uneven_mesh(ELEMENTS[name].cell, 20), ELEMENTS[name].element())
    assert iterations(V, [specht.simply_supported(V)]) <= 30


@pytest.mark.parametrize("family", ["quadratic Specht", "Specht"])
def test_mesh_with_one_free_dof_or_none(family):
    V = fem.functionspace(uneven_square(1), specht.element(family))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    exact = polynomial(ufl.SpatialCoordinate(V.mesh), 2)
    bcs, L = [specht.clamped(V, value=exact)], ufl.ZeroBaseForm((v,))
    w = specht.PlateProblem(specht.bending_form(u, v), L, bcs=bcs, solver="multigrid").solve()
    assert specht.error_norms(w, exact).H2 < 1e-7


def test_own_ksp():
    V = quadratic(uneven_square(16))
    u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), [specht.clamped(V)]
    direct, iterative = (
        LinearProblem(
            specht.bending_form(u, v),
            v * ufl.dx,
            bcs=bcs,
            petsc_options_prefix="own_",
            petsc_options=DIRECT,
        )
        for _ in range(2)
    )
    before = PETSc.Options().getAll()
    specht.use_multigrid(iterative.solver, V, bcs)
    iterative.solver.rtol = 1e-9
    assert_close(iterative.solve().x.array, direct.solve().x.array, 1e-7)
    assert 1 < iterative.solver.getIterationNumber() <= 20
    assert iterative.solver.getPC().getMGSmoother(1).getPC().getType() == "jacobi"
    assert PETSc.Options().getAll() == before


@pytest.mark.long_in_parallel
def test_own_snes():
    V = quadratic(uneven_square(16))
    v, bcs, solutions = ufl.TestFunction(V), [specht.simply_supported(V)], []
    for options in (DIRECT, {"ksp_type": "cg", "ksp_max_it": 20}):
        w = fem.Function(V)
        F = specht.bending_form(w, v) + (1e3 * w**3 - 300) * v * ufl.dx(degree=6)
        options = options | {"snes_error_if_not_converged": True, "snes_rtol": 1e-9}
        problem = NonlinearProblem(F, w, bcs=bcs, petsc_options_prefix="n_", petsc_options=options)
        if "pc_type" not in options:
            specht.use_multigrid(problem.solver, V, bcs)
        solutions.append(problem.solve().x.array)
    assert problem.solver.getIterationNumber() > 2
    assert_close(*solutions, 1e-7)


def test_refusals(msh):
    ksp = PETSc.KSP().create(COMM)
    blocked = fem.functionspace(msh, specht.element("Morley", shape=(2,)))
    for V in (blocked.sub(0), fem.functionspace(msh, ("P", 2))):
        with pytest.raises(ValueError, match="scalar dolfinx_specht space"):
            specht.use_multigrid(ksp, V)
    with pytest.raises(TypeError, match="KSP or SNES"):
        specht.use_multigrid(ksp.getPC(), quadratic(msh))
