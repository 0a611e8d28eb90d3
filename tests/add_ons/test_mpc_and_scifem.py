"""dolfinx_mpc and scifem with their C++ parts: right, or a refusal that names our own call."""

import subprocess
import sys

import dolfinx_mpc
import numpy as np
import pytest
import scifem
from helpers import COMM, DIRECT, assert_close, polynomial, rotation, side, uneven_square
from plates import POLYGONS, at, loaded, plate, polygon_mesh, tagged

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


def no_constraint(V):
    constraint = dolfinx_mpc.MultiPointConstraint(V)
    constraint.finalize()
    return constraint


def by_mpc(V, residual, bcs):
    F = residual(ufl.TrialFunction(V))
    a, L = ufl.lhs(F), ufl.rhs(F)
    return dolfinx_mpc.LinearProblem(a, L, no_constraint(V), bcs, petsc_options=DIRECT).solve()


def by_mpc_newton(V, residual, bcs):
    constraint = no_constraint(V)
    w = fem.Function(constraint.function_space)
    F = residual(w)
    J = ufl.derivative(F, w, ufl.TrialFunction(V))
    dolfinx_mpc.NonlinearProblem(F, w, constraint, bcs, J, petsc_options=DIRECT).solve()
    return w


def by_scifem(V, residual, bcs):
    w = fem.Function(V)
    F = residual(w)
    J = fem.form([[ufl.derivative(F, w)]])
    scifem.NewtonSolver(fem.form([F]), J, [w], bcs, petsc_options=DIRECT).solve()
    return w


def by_scifem_blocked(V, residual, bcs):
    w = fem.Function(V)
    scifem.BlockedNewtonSolver([residual(w)], [w], bcs, petsc_options=DIRECT).solve()
    return w


with_each_solver = pytest.mark.parametrize(
    "solve", [by_mpc, by_mpc_newton, by_scifem, by_scifem_blocked]
)


def under_pressure(v):
    return lambda w: specht.bending_form(w, v) - v * ufl.dx


@with_each_solver
def test_supports_along_the_axes_are_right(solve):
    msh = uneven_square(6, idle=False)
    V, u, v = plate(msh)
    bcs = [
        specht.clamped(V, side(msh, 0, 0)),
        specht.simply_supported(V, side(msh, 0, 1)),
        specht.guided(V, side(msh, 1, 0)),
        specht.pinned(V, [(0.5, 0.5)], values=1e-3),
    ]
    exact = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve()
    assert_close(at(solve(V, under_pressure(v), bcs), 0.7 + 1j), at(exact, 0.7 + 1j), 1e-8)


@with_each_solver
def test_joints_and_bearings_are_refused(solve):
    msh = mesh.create_unit_square(COMM, 4, 4)
    msh = specht.cut(msh, side(msh, 1, 0.5))
    V, _, v = plate(msh)
    walls = specht.clamped(V, np.r_[side(msh, 1, 0), side(msh, 1, 1)])
    for other in (
        specht.hinge(V),
        specht.periodic(V, side(msh, 0, 0), lambda x: x + np.c_[1, 0, 0].T),
        specht.pinned(V, [(0.5, 0.25)], compression_only=True),
    ):
        with pytest.raises(ValueError, match="PlateProblem"):
            solve(V, under_pressure(v), [walls, other])
        form = fem.form(specht.bending_form(ufl.TrialFunction(V), v))
        with pytest.raises(ValueError, match="PlateProblem"):
            dolfinx_mpc.assemble_matrix(form, no_constraint(V), [walls, other])


@with_each_solver
def test_slanted_guides_need_weak_support_and_are_then_right(solve):
    msh = uneven_square(8, idle=False)
    left, others = side(msh, 0, 0), np.r_[side(msh, 0, 1), side(msh, 1, 0), side(msh, 1, 1)]
    msh.geometry.x[:, :2] = msh.geometry.x[:, :2] @ rotation(37)
    V, _, v = plate(msh, "Specht")
    bcs = [specht.clamped(V, left), specht.guided(V, others)]
    with pytest.raises(ValueError, match="weak_support"):
        solve(V, under_pressure(v), bcs)
    ds = tagged(ufl.ds, msh, others)
    w = solve(V, lambda w: under_pressure(v)(w) + specht.weak_support(w, v, "guided", ds=ds), bcs)
    assert_close(specht.evaluate(w, [[1, 0.5] @ rotation(37)]), [1 / 24], 0.03)


@with_each_solver
def test_obtuse_corners_warn_without_weak_support_and_are_right_with_it(solve):
    corners, point, deflection = POLYGONS["rhombus"]
    V, _, v = plate(polygon_mesh(corners, 0.05, idle=False))
    bcs = [specht.simply_supported(V)]
    with pytest.warns(UserWarning, match="weak_support"):
        solve(V, under_pressure(v), bcs)
    kind = "simply_supported"
    w = solve(V, lambda w: under_pressure(v)(w) + specht.weak_support(w, v, kind), bcs)
    assert_close(at(w, point), deflection, 5e-3)


def test_mpc_refuses_to_tie_a_plate_space():
    msh = mesh.create_unit_square(COMM, 3, 3)
    V = plate(msh, shape=(2,))[0]
    tags, n = mesh.meshtags(msh, 1, side(msh, 0, 1), 1), fem.Function(V)
    mpc = dolfinx_mpc.MultiPointConstraint(V)
    for call in (
        lambda: mpc.create_periodic_constraint_topological(V, tags, 1, lambda x: x, []),
        lambda: mpc.create_periodic_constraint_geometrical(V.sub(0), np.isnan, lambda x: x, []),
        lambda: mpc.create_slip_constraint(V, (tags, 1), n),
        lambda: mpc.create_contact_slip_condition(tags, 1, 1, n),
        lambda: mpc.create_contact_inelastic_condition(tags, 1, 1),
        lambda: mpc.create_general_constraint({}),
    ):
        with pytest.raises(
            NotImplementedError, match=r"Use dolfinx_specht\.|with dolfinx_specht\."
        ):
            call()


def test_mpc_ties_the_lagrange_part_of_a_mixed_space():
    msh = mesh.create_unit_square(COMM, 8, 8)
    parts = [specht.element("quadratic Specht"), basix.ufl.element("P", "triangle", 3)]
    W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    (w, c), (v, d), x = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(msh)
    mpc = dolfinx_mpc.MultiPointConstraint(W)
    tags = mesh.meshtags(msh, 1, side(msh, 0, 1), 1)
    mpc.create_periodic_constraint_topological(
        W.sub(1), tags, 1, lambda x: x - np.c_[1, 0, 0].T, []
    )
    mpc.finalize()
    a = specht.bending_form(w, v) + (ufl.inner(ufl.grad(c), ufl.grad(d)) + c * d) * ufl.dx
    L = (v + (1 + 4 * np.pi**2) * ufl.sin(2 * np.pi * x[0]) * d) * ufl.dx
    bcs = [specht.clamped(W.sub(0))]
    state = dolfinx_mpc.LinearProblem(a, L, mpc, bcs, petsc_options=DIRECT).solve()
    V = plate(msh)[0]
    assert_close(at(state[0], 0.5 + 0.5j), at(loaded(V, [specht.clamped(V)]), 0.5 + 0.5j), 1e-9)
    assert_close(at(state[1], 0.25 + 0.3j), 1.0, 1e-3)


def test_scifem_reads_and_loads_a_plate_space():
    msh = uneven_square(3, idle=False)
    V, u, _ = plate(msh)
    w, point = fem.Function(V), np.array([[0.31, 0.43, 0]])
    w.interpolate(lambda x: polynomial(x, 3))
    assert_close(scifem.evaluate_function(w, point[:, :2]).ravel(), polynomial(point.T, 3))

    load = fem.Function(V)
    scifem.PointSource(V, point if COMM.rank == 0 else point[:0]).apply_to_vector(load)
    assert_close(COMM.allreduce(load.x.array @ w.x.array), polynomial(point[0], 3))

    copy = fem.Function(fem.functionspace(msh, ("P", 3)))
    scifem.petsc_interpolation_matrix(u, copy.function_space).mult(w.x.petsc_vec, copy.x.petsc_vec)
    copy.x.scatter_forward()
    assert_close(specht.evaluate(copy, point), polynomial(point.T, 3))


def test_scifem_refuses_what_takes_dofs_for_values():
    msh = uneven_square(3, idle=False)
    V, Q = plate(msh)[0], fem.functionspace(msh, ("P", 1))
    for call in (scifem.vertex_to_dofmap, scifem.dof_to_vertexmap):
        with pytest.raises(NotImplementedError, match="locate_dofs"):
            call(V)
    assert len(scifem.vertex_to_dofmap(Q)) == len(msh.geometry.x)
    with pytest.raises(TypeError, match=r"Function\.interpolate"):
        scifem.interpolation_matrix(ufl.TrialFunction(Q), V)
    with pytest.raises(TypeError, match=r"Function\.interpolate"):
        scifem.interpolate_function_onto_facet_dofs(V, fem.Function(Q), side(msh, 0, 0))


@pytest.mark.serial
@pytest.mark.parametrize("order", [1, -1])
def test_refusals_do_not_depend_on_the_order_of_imports(order):
    imports = [
        "from dolfinx_mpc import MultiPointConstraint; from scifem import vertex_to_dofmap",
        "import dolfinx_specht",
    ]
    program = f"""
from mpi4py import MPI
{"; ".join(imports[::order])}
import pytest
from dolfinx import fem, mesh
V = fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, 1, 1), dolfinx_specht.element("HCT"))
pytest.raises(NotImplementedError, vertex_to_dofmap, V)
pytest.raises(NotImplementedError, MultiPointConstraint(V).create_slip_constraint, V, None, None)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
