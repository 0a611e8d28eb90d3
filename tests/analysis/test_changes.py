"""Whatever is kept between solves notices a moved mesh, a changed input and an earlier failure."""

import numpy as np
import pytest
from helpers import (
    COMM,
    DIRECT,
    assert_close,
    make_mesh,
    rotation,
    uneven_grid,
    uneven_mesh,
    uneven_square,
)
from plates import at, plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem


def both_solvers(a, L, bcs):
    stock = LinearProblem(a, L, bcs=bcs, petsc_options=DIRECT, petsc_options_prefix="changes_")
    return specht.PlateProblem(a, L, bcs=bcs), stock


def test_point_load_moves_with_the_mesh_and_keeps_its_force():
    V, u, v = plate(uneven_square(4))
    problems = both_solvers(
        specht.bending_form(u, v), specht.point_load(v, (0.3, 0.4), 1), [specht.clamped(V)]
    )
    before = at(problems[0].solve(), 0.3 + 0.4j)
    V.mesh.geometry.x[:] *= 2
    assert_close([at(problem.solve(), 0.6 + 0.8j) for problem in problems], [4 * before] * 2, 1e-10)


@pytest.mark.long_in_parallel
def test_enriched_load_refuses_a_moved_mesh():
    V, u, v = plate(uneven_square(4))
    L = specht.enriched_load(v, lambda z: z * ufl.dx)
    problems = both_solvers(specht.bending_form(u, v), L, [specht.clamped(V)])
    V.mesh.geometry.x[:] *= 2
    for call in (*(problem.solve for problem in problems), lambda: fem.form(L)):
        with pytest.raises(ValueError, match="has moved"):
            call()


def test_supports_warn_of_stale_data_and_directions():
    V, u, v = plate(uneven_square(4))
    a, L = specht.bending_form(u, v), v * ufl.dx
    with_data, _ = both_solvers(a, L, [specht.clamped(V, value=lambda x: x[0] ** 2)])
    _, stock = both_solvers(a, L, [specht.simply_supported(V)])
    V.mesh.geometry.x[:, :2] = V.mesh.geometry.x[:, :2] @ rotation(20)
    for problem in (with_data, stock):
        with pytest.warns(UserWarning, match="Create the support again"):
            problem.solve()


def test_boxes_that_were_sheared_later_are_refused():
    V, u, v = plate(uneven_mesh("quadrilateral", 3), "Adini")
    problems = both_solvers(specht.bending_form(u, v), v * ufl.dx, [specht.clamped(V)])
    V.mesh.geometry.x[:, 0] += 0.1 * V.mesh.geometry.x[:, 1]
    for problem in problems:
        with pytest.raises(ValueError, match="not a box"):
            problem.solve()


@pytest.mark.long_in_parallel
def test_multigrid_levels_follow_the_mesh():
    V, u, v = plate(mesh.create_unit_square(COMM, 48, 48))

    def create():
        return specht.PlateProblem(
            specht.bending_form(u, v), v * ufl.dx, bcs=[specht.clamped(V)], solver="multigrid"
        )

    def iterations(problem):
        problem.solve()
        return problem.solver.getIterationNumber()

    iterations(old := create())
    V.mesh.geometry.x[:, 0] -= 0.05 * V.mesh.geometry.x[:, 1]
    assert iterations(old) <= iterations(create()) + 1


@pytest.mark.parametrize(
    "solver", ["direct", pytest.param("multigrid", marks=pytest.mark.long_in_parallel)]
)
def test_a_failure_is_forgotten(solver):
    V, u, v = plate(make_mesh(*uneven_grid(8)))
    D = fem.Constant(V.mesh, 1.0)
    problem = specht.PlateProblem(
        specht.bending_form(u, v, D=D), v * ufl.dx, bcs=[specht.clamped(V)], solver=solver
    )
    D.value = 0
    with pytest.raises(RuntimeError):
        problem.solve()
    D.value = 1
    assert_close(at(problem.solve(), 0.5 + 0.5j), 1.26532e-3, 0.02)


def test_new_supports_with_other_data_keep_the_matrix_and_give_their_own_result():
    V, u, v = plate(uneven_square(4))
    problem = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=[specht.clamped(V)])
    level = at(problem.solve(), 0.5 + 0.5j)
    state = problem.A.stateGet()
    problem.bcs = [specht.clamped(V, value=2)]
    assert_close(at(problem.solve(), 0.5 + 0.5j), level + 2)
    assert problem.A.stateGet() == state
    problem.bcs = [specht.simply_supported(V)]
    assert np.isclose(at(problem.solve(), 0.5 + 0.5j), 4.06e-3, rtol=0.05)
