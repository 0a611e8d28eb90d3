"""Constraints for users' own loops, data that changes, and lists that differ between ranks."""

from petsc4py import PETSc

import numpy as np
import pytest
from helpers import (
    COMM,
    DIRECT,
    assert_close,
    make_mesh,
    rotation,
    side,
    solve,
    uneven_grid,
    uneven_square,
)
from plates import POLYGONS, at, loaded, on_segments, plate, polygon_mesh, tagged

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


def solved(A, b):
    ksp, x = PETSc.KSP().create(COMM), b.duplicate()
    ksp.setOperators(A)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorSolverType("mumps")
    ksp.solve(b, x)
    ksp.destroy()
    return x


@pytest.mark.parametrize("shape", [None, (2,)])
def test_own_newton_loop_keeps_the_springs_the_hinge_and_the_data(shape):
    corners, line = (0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j), (1, 1 + 1j)
    whole = polygon_mesh(corners, 0.2, walls=(line,))
    V, u, v = plate(specht.cut(whole, on_segments(whole, *line)), shape=shape)
    lift, x = fem.Constant(V.mesh, 0.1), ufl.SpatialCoordinate(V.mesh)
    pairs = [(u, v)] if shape is None else list(zip(u, v, strict=True))
    a, L = sum(specht.bending_form(*pair) for pair in pairs), pairs[0][1] * ufl.dx
    value = lift * (x[0] if shape is None else x)
    walls = specht.simply_supported(V, on_segments(V.mesh, *corners, 0), value=value)
    bcs, w = [walls, specht.hinge(V)], fem.Function(V)
    constraints = specht.Constraints(a, bcs)
    A, residual = (
        constraints.assemble_matrix(fem.form(a), springs=True),
        fem.form(ufl.action(a, w) - L),
    )
    for lift.value in (0.1, -0.3):
        walls.update()
        constraints.update()
        unknowns = constraints.unknowns(w)
        for _ in range(3):
            constraints.expand(unknowns, w)
            unknowns -= solved(A, constraints.assemble_vector(residual, springs_at=w))
        assert_close(w.x.array, specht.PlateProblem(a, L, bcs=bcs).solve().x.array, 1e-9)
    assert_close(
        (constraints.P * unknowns).array, (w.x.petsc_vec - constraints.g.x.petsc_vec).array, 1e-9
    )


def test_residual_as_a_load_warns_of_the_springs():
    V, u, v = plate(polygon_mesh(POLYGONS["kink"].corners, 0.3))
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    with pytest.warns(UserWarning, match="NonlinearPlateProblem"):
        specht.PlateProblem(a, v * ufl.dx - ufl.action(a, loaded(V, bcs)), bcs=bcs).solve()


def test_update_changes_the_data_alone_and_a_stale_value_warns():
    V, u, v = plate(uneven_square(3))
    ground, heights = fem.Constant(V.mesh, 0.0), np.zeros(1)
    wall, pin = specht.clamped(V, value=ground), specht.pinned(V, [(0.0, 0.0)], values=heights)
    a, L = specht.bending_form(u, v), v * ufl.dx
    problem = specht.PlateProblem(a, L, bcs=[wall, pin])
    level, state = at(problem.solve(), 0.5 + 0.5j), problem.A.stateGet()
    ground.value = heights[0] = 2
    for call in (problem.solve, lambda: solve(a, L, [wall])):
        with pytest.warns(UserWarning, match=r"update\(\)"):
            call()
    wall.update()
    pin.update()
    assert_close(
        [at(w, 0.5 + 0.5j) for w in (problem.solve(), solve(a, L, [wall]))], [level + 2] * 2
    )
    assert problem.A.stateGet() == state


@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
def test_lists_that_differ_between_ranks_work_or_raise_on_all(family):
    V, u, v = plate(uneven_square(4), family)
    corner = mesh.locate_entities(V.mesh, 0, lambda x: np.isclose(x[0] - x[1], 1))
    V.mesh.topology.create_connectivity(0, 2)
    dofs = np.intersect1d(fem.locate_dofs_topological(V, 0, corner), specht.locate_dofs(V))
    clamp, a, L = (
        specht.clamped(V, side(V.mesh, 0, 0), value=0.01),
        specht.bending_form(u, v),
        v * ufl.dx,
    )
    bcs = [clamp] + [fem.dirichletbc(fem.Function(V), dofs.astype(np.int32))] * (len(dofs) > 0)
    w = fem.Function(V)
    solvers = [
        lambda bcs: specht.PlateProblem(a, L, bcs=bcs).solve(),
        lambda bcs: specht.NonlinearPlateProblem(ufl.action(a, w) - L, w, bcs=bcs).solve(),
    ]
    for solver in (*solvers, lambda bcs: solve(a, L, bcs)):
        assert_close(specht.evaluate(solver(bcs), [(1, 0), (0, 0.5)]), [0, 0.01])
    pin = specht.pinned(V, [(1, 1)])
    for solver in solvers:
        with pytest.raises(TypeError, match="DirichletBC"):
            solver([clamp] + ["wall"] * (COMM.rank == COMM.size - 1))
        if COMM.size > 1:
            with pytest.raises(ValueError, match="different supports"):
                solver([clamp] + [pin] * (COMM.rank == 0))


@pytest.mark.long_in_parallel
def test_weak_support_of_other_edges_lifts_no_refusal():
    points, cells = uneven_grid(3)
    V, u, v = plate(make_mesh(points @ rotation(30), cells), "Specht")
    left, right = (side(V.mesh, 0, x, 30) for x in (0, 1))
    bcs = [specht.clamped(V, left), specht.guided(V, right)]
    specht.weak_support(u, v, "guided", ds=tagged(ufl.ds, V.mesh, right))  # for no form
    a = specht.bending_form(u, v) + specht.weak_support(
        u, v, "clamped", ds=tagged(ufl.ds, V.mesh, left)
    )
    w = fem.Function(V)
    F = ufl.action(a, w) - v * ufl.dx
    for call in (
        lambda: solve(a, v * ufl.dx, bcs),
        lambda: fem.assemble_matrix(fem.form(a), bcs=bcs),
        fem.petsc.NonlinearProblem(
            F, w, bcs=bcs, petsc_options=DIRECT, petsc_options_prefix="n_"
        ).solve,
    ):
        with pytest.raises(ValueError, match="weak_support"):
            call()
