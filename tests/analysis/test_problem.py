"""PlateProblem: its answers, its options, and how it fails."""

import logging

from petsc4py import PETSc

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    assert_close,
    graded_square,
    make_mesh,
    owned,
    polynomial,
    quadratic,
    rotation,
    side,
    solve,
    uneven_grid,
    uneven_mesh,
    uneven_square,
)
from plates import add_ellipse, curved_mesh

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from dolfinx_specht import PlateProblem
from dolfinx_specht._solvers import linear

both_solvers = pytest.mark.parametrize("solver", ["direct", "multigrid"])


def plate(V):
    """A form with the constants D and k, and a load with the constant q."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    D, k, q = (fem.Constant(V.mesh, value) for value in (1.0, 0.0, 1.0))
    return specht.bending_form(u, v, D=D) + k * u * v * ufl.dx, q * v * ufl.dx, (D, k, q)


@pytest.fixture(scope="module")
def V():
    return quadratic(uneven_square(6))


@both_solvers
def test_agrees_with_linear_problem(V, solver):
    a, L, (D, _, q) = plate(V)
    D.value, q.value = 2e7, 3e4
    data = 1e-6 * polynomial(ufl.SpatialCoordinate(V.mesh), 3)
    bcs = [specht.clamped(V, side(V.mesh, 0, 0), value=data), specht.pinned(V, [(1, 1)])]
    for refine in (True, False):
        u = fem.Function(V)
        assert PlateProblem(a, L, bcs=bcs, solver=solver, u=u, refine=refine).solve() is u
        assert_close(u.x.array, solve(a, L, bcs).x.array, 1e-7)


@both_solvers
def test_matrix_is_kept_until_something_in_it_changes(solver):
    V = quadratic(uneven_square(4))
    a, L, (D, _, q) = plate(V)
    problem = PlateProblem(a, L, bcs=[specht.clamped(V)], solver=solver)
    first, state = problem.solve().x.array.copy(), problem.A.stateGet()
    q.value = 3
    assert_close(problem.solve().x.array, 3 * first, 1e-8)
    assert_close(problem.solve(2 * L).x.array, 6 * first, 1e-8)
    assert problem.A.stateGet() == state

    D.value = 6
    assert_close(problem.solve().x.array, first / 2, 1e-8)
    problem.bcs = [specht.simply_supported(V)]
    assert_close(problem.solve().x.array, solve(a, L, problem.bcs).x.array, 1e-8)
    V.mesh.geometry.x[:] *= 2
    assert_close(problem.solve().x.array, solve(a, L, problem.bcs).x.array, 1e-8)


@both_solvers
def test_matrix_and_solver_outlive_the_problem(V, solver):
    problem = PlateProblem(*plate(V)[:2], bcs=[specht.clamped(V)], solver=solver)
    expected, A, ksp = owned(problem.solve()), problem.A, problem.solver
    del problem
    assert ksp.getRefCount() == 1
    x, b = A.createVecs()
    x.array[:] = expected
    A.mult(x, b)
    ksp.solve(b, x)
    assert_close(x.array, expected, 1e-6)


@pytest.mark.parametrize("ghosts", [False, True])
@pytest.mark.parametrize(
    "name",
    ["quadratic", *(pytest.param(n, marks=pytest.mark.long) for n in ("Fraeijs", "Adini"))],
)
@pytest.mark.filterwarnings("ignore:Pieces of the mesh touch")
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_matrix_has_the_entries_of_the_stock_one(name, ghosts):
    """Among the gaps in the triangles are vertices where two cells meet without a common edge."""
    if ELEMENTS[name].cell == "triangle":
        points, cells = uneven_grid(12)
        is_kept = (np.random.default_rng(0).random(len(cells)) < 0.6) | (np.arange(len(cells)) > 99)
        used, cells = np.unique(cells[is_kept], return_inverse=True)
        msh = make_mesh(points[used], cells.reshape(-1, 3), ghosts=ghosts)
    else:
        msh = uneven_mesh(ELEMENTS[name].cell, 6, ghosts=ghosts)
    V = fem.functionspace(msh, ELEMENTS[name].element())
    a, L, (_, k, _) = plate(V)
    k.value, problem = 1, PlateProblem(a, L)
    problem.solve()
    stock = assemble_matrix(problem.a)
    stock.assemble()
    assert problem.A.getInfo()["nz_used"] == stock.getInfo()["nz_used"]
    assert (problem.A - stock).norm() < 1e-14 * stock.norm()


@pytest.mark.long
def test_solution_may_be_a_coefficient_of_the_forms(V):
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    a, L = specht.bending_form(u, v, D=1 + 100 * w), (1 + 50 * w) * v * ufl.dx(degree=4)
    problem = PlateProblem(a, L, bcs=[specht.simply_supported(V)], u=w)
    for _ in range(2):
        expected = solve(a, L, problem.bcs)
        assert_close(problem.solve().x.array, expected.x.array, 1e-9)


@both_solvers
def test_forms_that_are_not_symmetric(V, solver):
    a, L, _ = plate(V)
    a += 100 * ufl.TrialFunction(V).dx(0) * ufl.TestFunction(V) * ufl.dx
    problem = PlateProblem(a, L, bcs=[specht.clamped(V)], solver=solver, refine=False)
    assert_close(problem.solve().x.array, solve(a, L, problem.bcs).x.array, 1e-6)
    types = problem.solver.getType(), problem.solver.getPC().getType()
    assert types == {"direct": ("preonly", "lu"), "multigrid": ("gmres", "mg")}[solver]


@pytest.mark.long
def test_plate_that_only_a_multiplier_holds(msh):
    parts = [specht.element("quadratic Specht"), basix.ufl.element("P", "triangle", 1)]
    W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, L = specht.bending_form(u, v) + (p * v + u * q) * ufl.dx, (v + q) * ufl.dx
    assert_close(specht.evaluate(PlateProblem(a, L).solve(), [(0.3, 0.6)]), [[1, 1]], 1e-9)
    with pytest.raises(ValueError, match="rigid-body motion"):
        PlateProblem(specht.bending_form(u, v) + p * q * ufl.dx, L).solve()
    with pytest.raises(ValueError, match="scalar dolfinx_specht space"):
        PlateProblem(a, L, solver="multigrid")


def test_refinement_removes_the_round_off():
    """A cantilever beam is exact at its nodes, so all of its error is round-off."""
    V = fem.functionspace(uneven_mesh("interval", 1000), specht.element("Hermite", "interval"))
    a, L, _ = plate(V)
    bcs = [specht.clamped(V, mesh.locate_entities(V.mesh, 0, lambda x: x[0] == 0))]
    plain, refined = (
        abs(8 * specht.evaluate(PlateProblem(a, L, bcs=bcs, refine=refine).solve(), [1.0])[0] - 1)
        for refine in (False, True)
    )
    assert plain > 1e-7
    assert refined < 1e-10


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("levels", [21, 24])
def test_matrix_that_round_off_has_spoilt_still_gives_the_solution(levels):
    def deflection(msh):
        V = quadratic(msh)
        w = PlateProblem(*plate(V)[:2], bcs=[specht.simply_supported(V)]).solve()
        return specht.evaluate(w, [(0.5, 0.5), (0.2, 0.3)])

    assert_close(deflection(graded_square(levels)), deflection(graded_square(10)), 1e-7)


@both_solvers
@pytest.mark.parametrize(
    "supports",
    [
        lambda V: [],
        lambda V: [specht.guided(V)],
        lambda V: [specht.pinned(V, np.array([[0, 0], [0.5, 0.5], [1, 1]]) @ rotation(30))],
        lambda V: [specht.simply_supported(V, side(V.mesh, 0, 1, degrees=30))],
    ],
)
def test_free_rigid_body_motion_is_refused(solver, supports):
    points, cells = uneven_grid(4)
    V = quadratic(make_mesh(points @ rotation(30), cells))
    a, L, (D, _, q) = plate(V)
    D.value, q.value = 1e9, 0
    with pytest.raises(ValueError, match="supports leave a rigid-body motion free"):
        PlateProblem(a, L, bcs=supports(V), solver=solver).solve()


@pytest.mark.parametrize("solver", ["direct", pytest.param("multigrid", marks=pytest.mark.long)])
def test_loose_piece_is_refused(solver):
    points, cells = uneven_grid(3)
    V = quadratic(make_mesh(np.r_[points, points + 2], np.r_[cells, cells + len(points)]))
    bcs = [specht.clamped(V, side(V.mesh, 0, 0))]
    with pytest.raises(RuntimeError, match=r"rigid-body motion|did not converge"):
        PlateProblem(*plate(V)[:2], bcs=bcs, solver=solver).solve()


@both_solvers
@pytest.mark.parametrize("stiffness", [1e-3, 1e3])
def test_free_plate_on_a_foundation(V, solver, stiffness):
    a, L, (_, k, _) = plate(V)
    problem = PlateProblem(a, L, solver=solver)
    with pytest.raises(ValueError, match="rigid-body"):
        problem.solve()
    k.value = stiffness
    assert_close(specht.evaluate(problem.solve(), [(0.1, 0.7)]), [1 / stiffness], 1e-7)


@pytest.mark.parametrize("where", ["D", "q", "support"])
def test_data_that_is_not_finite_on_one_rank(V, where):
    a, L, (D, _, q) = plate(V)
    g = fem.Function(V)
    problem = PlateProblem(a, L, bcs=[specht.clamped(V, value=g)])
    if COMM.rank == 0:
        {"D": D.value, "q": q.value, "support": g.x.array}[where][...] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        problem.solve()


@both_solvers
def test_no_load(V, solver):
    problem = PlateProblem(plate(V)[0], 0 * ufl.TestFunction(V) * ufl.dx(V.mesh), solver=solver)
    problem.bcs = [specht.clamped(V)]
    assert not problem.solve().x.array.any()


@pytest.mark.parametrize("raises_itself", [False, True])
def test_divergence_raises_unless_auto_can_fall_back(V, monkeypatch, caplog, raises_itself):
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 0)
    a, L, _ = plate(V)
    options = {"ksp_max_it": 2, "ksp_error_if_not_converged": raises_itself}
    arguments = {"bcs": [specht.clamped(V)], "petsc_options": options}
    with pytest.raises(RuntimeError, match="DIVERGED_MAX_IT"):
        PlateProblem(a, L, solver="multigrid", **arguments).solve()
    problem = PlateProblem(a, L, **arguments)
    assert problem.solver.getPC().getType() == "mg"
    with caplog.at_level(logging.WARNING, "dolfinx_specht"):
        assert_close(owned(problem.solve()), owned(solve(a, L, problem.bcs)), 1e-9)
    assert "using the direct solver" in caplog.text


@pytest.mark.parametrize(("stretch", "expected"), [(1, "mg"), (4, "cholesky")])
def test_auto_expects_stretched_cells_to_be_slow(monkeypatch, stretch, expected):
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 100)
    points, cells = uneven_grid(8)
    V = quadratic(make_mesh(points * [stretch, 1], cells))
    assert PlateProblem(*plate(V)[:2]).solver.getPC().getType() == expected


@pytest.mark.parametrize(("shear", "expected"), [(0, "cholesky"), (0.5, "mg")])
def test_auto_expects_equilateral_cells_to_be_fast(monkeypatch, shear, expected):
    msh = mesh.create_unit_square(COMM, 8, 8)
    msh.geometry.x[:, :2] = msh.geometry.x[:, :2] @ [[1, 0], [-shear, (1 - shear**2) ** 0.5]]
    V = quadratic(msh)
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 1.5 * V.dofmap.index_map.size_global)
    assert PlateProblem(*plate(V)[:2]).solver.getPC().getType() == expected


@pytest.mark.long_in_parallel
def test_auto_gives_up_early_on_stretched_cells(monkeypatch, caplog):
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 0)
    points, cells = uneven_grid(8)
    V = quadratic(make_mesh(points * [30, 1], cells))
    (a, L, _), bcs, steps = plate(V), [specht.clamped(V, side(V.mesh, 0, 0))], []
    problem = PlateProblem(a, L, bcs=bcs)
    problem.solver.setMonitor(lambda _, step, norm: steps.append(step))
    assert_close(specht.evaluate(problem.solve(), [(30, 0.5)]), [30**4 / 8 / 0.91], 0.05)
    assert "using the direct solver" in caplog.text
    assert max(steps) < 30


@pytest.mark.parametrize("stiffness", [-3e3, -1e9])
def test_auto_solves_indefinite_problems(V, monkeypatch, stiffness):
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 0)
    a, L, (_, k, _) = plate(V)
    k.value, bcs = stiffness, [specht.clamped(V)]
    assert_close(PlateProblem(a, L, bcs=bcs).solve().x.array, solve(a, L, bcs).x.array, 1e-7)


def test_options_override_and_leave_no_trace(V):
    a, L, _ = plate(V)
    database, bcs = PETSc.Options(), [specht.clamped(V)]
    database["mine_mg_levels_ksp_max_it"] = 5
    before, options = database.getAll(), {"ksp_rtol": 1e-4, "mg_levels_pc_type": "sor"}
    problem = PlateProblem(
        a, L, bcs=bcs, solver="multigrid", petsc_options=options, petsc_options_prefix="mine_"
    )
    problem.solver.max_it = 77
    problem.solve()
    smoother = problem.solver.getPC().getMGSmoother(1)
    assert (problem.solver.rtol, problem.solver.max_it) == (1e-4, 77)
    assert (smoother.max_it, smoother.getPC().getType()) == (5, "sor")
    assert database.getAll() == before
    del database["mine_mg_levels_ksp_max_it"]

    for name in ("lu", "jacobi"):
        problem = PlateProblem(a, L, bcs=bcs, petsc_options={"pc_type": name})
        assert_close(problem.solve().x.array, solve(a, L, bcs).x.array, 1e-7)
        assert problem.solver.getPC().getType() == name


def test_options_that_solve_nothing_are_exposed(V):
    options = {"ksp_type": "preonly", "pc_type": "jacobi"}
    with pytest.raises(RuntimeError, match="still uncertain"):
        PlateProblem(*plate(V)[:2], bcs=[specht.clamped(V)], petsc_options=options).solve()


def test_bad_arguments(V, quadratic_space):
    (a, L, _), other = plate(V), quadratic_space
    for arguments, options, message in [
        ((a, L), {"solver": "fast"}, "Unknown solver"),
        ((L, a), {}, "trial and a test function"),
        ((a, a), {}, "test function alone"),
        ((a, plate(other)[1]), {}, "same space"),
        (([[a]], [L]), {}, "one form"),
        ((fem.form(a), L), {}, "UFL form"),
        ((a, L), {"bcs": [specht.clamped(other)]}, "another function space"),
        ((a, L), {"bcs": ["clamped"]}, "DirichletBC"),
        ((a, L), {"u": fem.Function(other)}, "u must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            PlateProblem(*arguments, **options)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_load_that_goes_wholly_into_curved_supports(solver):
    """A heated clamped disc stays flat, so its solution is round-off alone."""
    V = quadratic(curved_mesh(add_ellipse, 0.15))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = specht.bending_form(u, v), specht.curvature_load(v, 1.0)
    w = specht.PlateProblem(a, L, bcs=[specht.clamped(V)], solver=solver).solve()
    M = specht.moments(w, initial_curvature=1.0)
    assert np.abs(specht.evaluate(w, [(0, 0)])) < 1e-10
    assert_close(np.abs(specht.evaluate(M, [(0.3, 0.4)])[0]), 1.3 * np.eye(2), 1e-8)
