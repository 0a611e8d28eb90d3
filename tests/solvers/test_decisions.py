"""Valid problems that a solver could misjudge, and what it leaves behind."""

import gc

from mpi4py import MPI

import numpy as np
import pytest
from helpers import COMM, assert_close, rotation, side, uneven_square
from plates import at, plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("n", [400, 1500])
def test_small_nonsymmetric_term_on_a_fine_mesh(n):
    V, u, v = plate(mesh.create_rectangle(COMM, [(0, 0), (1, 2 / n)], (n, 2)))
    a = specht.bending_form(u, v, nu=0) + 0.05 * u.dx(0) * v * ufl.dx
    bcs = [specht.clamped(V, side(V.mesh, 0, end)) for end in (0, 1)]
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs, refine=False)
    assert_close(at(problem.solve(), 0.5), 1 / 384, 1e-2)
    assert problem.solver.getPC().getType() == "lu"


def test_symmetric_terms_of_lower_order_keep_cholesky():
    V, u, v = plate(uneven_square(8))
    a = (
        specht.bending_form(u, v, D=1e7)
        + (1e-3 * u * v + u.dx(0) * v.dx(1) + u.dx(1) * v.dx(0)) * ufl.dx
    )
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=[specht.clamped(V)])
    problem.solve()
    assert problem.solver.getPC().getType() == "cholesky"


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(("tension", "waves"), [(3, 3), (50, 10)])
def test_buckling_across_strong_tension(tension, waves):
    V, u, v = plate(mesh.create_unit_square(COMM, 24, 24))
    g = (u.dx(0) * v.dx(0) - fem.Constant(V.mesh, float(tension)) * u.dx(1) * v.dx(1)) * ufl.dx
    found, _ = specht.buckling_modes(
        specht.bending_form(u, v), g, bcs=[specht.simply_supported(V)], count=2
    )
    assert_close(found[0], np.pi**2 * (waves**2 + 1) ** 2 / (waves**2 - tension), 0.01)


@pytest.mark.parametrize(
    "options", [{"st_type": "sinvert"}, {"eps_target": 0}, {"eps_smallest_real": None}]
)
def test_options_that_would_choose_other_modes(quadratic_space, options):
    u, v = ufl.TrialFunction(quadratic_space), ufl.TestFunction(quadratic_space)
    with pytest.raises(ValueError, match="Leave out"):
        specht.vibration_modes(specht.bending_form(u, v), u * v * ufl.dx, petsc_options=options)


def test_columns_as_very_stiff_springs():
    V, u, v = plate(uneven_square(8))
    corners = list(np.ndindex(2, 2))
    a, L = specht.bending_form(u, v), v * ufl.dx
    expected = at(specht.PlateProblem(a, L, bcs=[specht.pinned(V, corners)]).solve(), 0.5 + 0.5j)
    w = specht.PlateProblem(a + specht.point_load(u * v, corners, 1e20), L).solve()
    assert_close(at(w, 0.5 + 0.5j), expected, 1e-9)


def test_reactions_of_a_load_on_part_of_the_plate():
    V, u, v = plate(uneven_square(8))
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    L = ufl.conditional(ufl.SpatialCoordinate(V.mesh)[0] < 0.4, 1, 0) * v * ufl.dx
    (found,) = specht.reactions(ufl.action(a, specht.PlateProblem(a, L, bcs=bcs).solve()) - L, bcs)
    load = fem.assemble_vector(fem.form(L)).array[specht.locate_dofs(V)].sum()
    assert_close(found.force, -COMM.allreduce(load), 1e-9)


def test_precision_other_than_petscs():
    _, u, v = plate(uneven_square(2, dtype=np.float32), dtype=np.float32)
    with pytest.raises(ValueError, match=r"float32.*PETSc"):
        specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx)


def free_communicators():
    """MPICH has 2048 in all."""
    held = []
    try:
        while len(held) < 2100:
            held.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in held:
        comm.Free()
    return len(held)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(
    "kind", ["direct", "multigrid", pytest.param("modes", marks=pytest.mark.long_in_parallel)]
)
def test_no_communicator_is_left_behind(kind):
    def run():
        V, u, v = plate(mesh.create_unit_square(COMM, 4, 4))
        V.mesh.geometry.x[:, :2] = V.mesh.geometry.x[:, :2] @ rotation(20)
        a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
        if kind == "modes":
            specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=1)
        else:
            specht.PlateProblem(a, v * ufl.dx, bcs=bcs, solver=kind).solve()

    def lost_by(work):
        counts = []
        for _ in range(3):
            work()
            gc.collect()
            counts.append(free_communicators())
        return COMM.allreduce(counts[1] - counts[2])

    # In conda-forge's DOLFINx, partitioning a mesh loses one on rank 0.
    assert lost_by(run) <= max(lost_by(lambda: mesh.create_unit_square(COMM, 4, 4)), 0)
