"""Multigrid for modes, blocked and mixed spaces, and the choice for many loads."""

import logging

import numpy as np
import pytest
from helpers import DIRECT, assert_close, side, uneven_square
from plates import plate

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from dolfinx_specht._solvers import eigen_multigrid, linear


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("is_free", [False, pytest.param(True, marks=pytest.mark.long)])
def test_vibrations_by_multigrid(is_free):
    V, u, v = plate(msh := uneven_square(24))
    msh.geometry.x[:, :2] = msh.geometry.x[:, :2] @ [[0.8, 0.6], [-0.6, 0.8]]
    a, m, bcs = (
        specht.bending_form(u, v),
        u * v * ufl.dx,
        [] if is_free else [specht.simply_supported(V)],
    )
    omegas, modes = specht.vibration_modes(a, m, bcs=bcs, count=6, solver="multigrid")
    exact = (
        [0, 0, 0, 13.4681974, 19.5961374, 24.2702009]
        if is_free
        else np.pi**2 * np.array([2, 5, 5, 8, 10, 10])
    )
    assert_close(omegas, exact, 1e-3)
    direct, shapes = specht.vibration_modes(a, m, bcs=bcs, count=6, solver="direct")
    assert_close(omegas, direct, 1e-9)
    assert_close(*(abs(specht.evaluate(w[3], [(0.1, 0.4)])) for w in (modes, shapes)), 1e-4)


@pytest.mark.long
def test_buckling_by_multigrid_and_the_fall_back(monkeypatch, caplog):
    V, u, v = plate(uneven_square(24))
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    shear, tension = (u.dx(0) * v.dx(1) + u.dx(1) * v.dx(0)) * ufl.dx, -u.dx(0) * v.dx(0) * ufl.dx
    factors = [
        specht.buckling_modes(a, shear, bcs=bcs, solver=s)[0] for s in ("multigrid", "direct")
    ]
    assert_close(*factors, 1e-9)
    with pytest.raises(RuntimeError, match="solver='direct'"):
        specht.buckling_modes(a, tension, bcs=bcs, solver="multigrid")
    monkeypatch.setattr(eigen_multigrid, "multigrid_pays", lambda *_, **__: True)
    with pytest.raises(ValueError, match="cannot cause buckling"), caplog.at_level(logging.WARNING):
        specht.buckling_modes(a, tension, bcs=bcs)
    assert "using the direct solver" in caplog.text
    with pytest.raises(ValueError, match="not positive definite"):
        specht.vibration_modes(a + 41 * tension, u * v * ufl.dx, bcs=bcs, count=2)


@pytest.mark.long_in_parallel
def test_blocked_space_with_different_supports():
    V = fem.functionspace(msh := uneven_square(40), specht.element("quadratic Specht", shape=(2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = specht.bending_form(u[0], v[0]) + specht.bending_form(u[1], v[1], D=5.0)
    a += 50 * (u[0] - u[1]) * (v[0] - v[1]) * ufl.dx
    bcs = [specht.simply_supported(V.sub(0)), specht.clamped(V.sub(1), side(msh, 0, 0))]
    problems = [
        specht.PlateProblem(a, v[0] * ufl.dx, bcs=bcs, solver=s) for s in ("multigrid", "direct")
    ]
    assert_close(*(problem.solve().x.array for problem in problems), 1e-6)
    assert problems[0].solver.getIterationNumber() < 25


@pytest.mark.long_in_parallel
def test_von_karman_plate_through_the_field_split():
    def newton(n, options):
        in_plane = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
        element = basix.ufl.mixed_element([in_plane, specht.element("quadratic Specht")])
        W = fem.functionspace(msh := uneven_square(n), element)
        u, w = ufl.split(state := fem.Function(W))
        strain = ufl.sym(ufl.grad(u)) + ufl.outer(ufl.grad(w), ufl.grad(w)) / 2
        energy = specht.bending_form(w, w, D=0.05) + (strain**2 / 2 - 20 * w) * ufl.dx(degree=6)
        msh.topology.create_connectivity(1, 2)
        U, rim = W.sub(0).collapse()[0], mesh.exterior_facet_indices(msh.topology)
        held = fem.locate_dofs_topological((W.sub(0), U), 1, rim)
        bcs = [fem.dirichletbc(fem.Function(U), held, W.sub(0)), specht.clamped(W.sub(1))]
        given = options | {"snes_error_if_not_converged": True, "snes_rtol": 1e-7}
        problem = NonlinearProblem(
            ufl.derivative(energy, state),
            state,
            bcs=bcs,
            petsc_options=given,
            petsc_options_prefix="large_",
        )
        if options is not DIRECT:
            specht.use_multigrid(problem.solver, W, bcs)
        problem.solve()
        return specht.evaluate(w, [(0.5, 0.5)]), problem.solver.getKSP().getIterationNumber()

    (w, few), (_, many) = (newton(n, {"ksp_type": "cg"}) for n in (12, 36))
    assert_close(w, newton(12, DIRECT)[0], 1e-6)
    assert many <= min(few + 6, 25)


@pytest.mark.long_in_parallel
def test_auto_turns_to_factors_for_many_loads(monkeypatch):
    monkeypatch.setattr(linear, "multigrid_pays", lambda *_: True)
    V, u, v = plate(uneven_square(8))
    a, L, bcs = specht.bending_form(u, v), v * ufl.dx, [specht.clamped(V)]
    problem, kinds = specht.PlateProblem(a, L, bcs=bcs), []
    for _ in range(5):
        w = problem.solve()
        kinds.append(problem.solver.getPC().getType())
    assert kinds == ["mg"] * 4 + ["cholesky"]
    for solver, kind in (("auto", "cholesky"), ("multigrid", "mg")):
        problem = specht.PlateProblem(a, L, bcs=bcs, solver=solver)
        assert_close(problem.solve_all([L] * 4)[0].x.array, w.x.array, 1e-6)
        assert problem.solver.getPC().getType() == kind


@pytest.mark.parametrize("skew", [0, 1])
@pytest.mark.since_0_11
def test_ordering_by_vertices_and_edges_changes_nothing(skew, monkeypatch):
    V, u, v = plate(uneven_square(8))
    D, bcs = fem.Constant(V.mesh, 1.0), [specht.clamped(V)]
    a = specht.bending_form(u, v, D=D) + fem.Constant(V.mesh, 9.0 * skew) * u.dx(0) * v * ufl.dx
    plain = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    monkeypatch.setattr("dolfinx_specht._solvers.options._LARGEST_FOR_MINIMUM_DEGREE", 0)
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs)
    for D.value in (2.0, 1.0):
        w = problem.solve()
    assert_close(w.x.array, plain.x.array, 1e-9)
    assert problem.solver.getPC().getFactorMatrix().getMumpsIcntl(15) == (V.mesh.comm.size == 1)
