"""Habits from Lagrange spaces, and elements that are asked for more than they can give."""

from petsc4py import PETSc

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import COMM, DIRECT, assert_close, solve, uneven_mesh, uneven_square
from plates import at, loaded, plate

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

CENTRE = 0.5 + 0.5j


@pytest.mark.parametrize("family", ["Argyris", pytest.param("Bell", marks=pytest.mark.long)])
def test_hand_made_clamp_of_second_derivatives_warns(msh, family):
    V, u, v = plate(msh, family)
    msh.topology.create_connectivity(1, 2)
    bcs = [
        fem.dirichletbc(
            fem.Function(V),
            fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology)),
        )
    ]
    for call in (lambda: loaded(V, bcs), lambda: solve(specht.bending_form(u, v), v * ufl.dx, bcs)):
        with pytest.warns(UserWarning, match="more than a clamp") as caught:
            call()
        assert "dolfinx_specht" not in caught[0].filename.split("/")[-3:]


def test_dofs_by_kind(msh):
    elements = [
        basix.ufl.element("P", "triangle", 1),
        specht.element("Argyris", degree=6, shape=(2,)),
    ]
    w = fem.Function(fem.functionspace(msh, basix.ufl.mixed_element(elements)))
    part, (x, y) = w.function_space.sub(1), ufl.SpatialCoordinate(msh)
    for data, kind, expected in [(3.0, "", 3), (2 * y, "y", 2), (5 * x * y, "yx", 5)]:
        w.sub(1).interpolate(ufl.as_vector([data, data]))
        assert_close(
            found := w.x.array[specht.locate_dofs(part, kind)], np.full(len(found), expected)
        )
    count = part.dofmap.index_map.size_local
    assert COMM.allreduce(np.sum(specht.locate_dofs(part.sub(0), "") < count)) == 25 + 56 + 32
    with pytest.raises(ValueError, match="It has '', 'x'"):
        specht.locate_dofs(part, "xxx")


@pytest.mark.long_in_parallel
def test_obstacle_bounds_the_deflections_alone():
    V, _, v = plate(mesh.create_rectangle(COMM, [(-0.5, -0.5), (0.5, 0.5)], (16, 16)))
    x = ufl.SpatialCoordinate(V.mesh)
    r2 = ufl.dot(x, x) + 1e-30
    free = (0.52504063 * r2 + 0.01726640) * ufl.ln(r2) / 2 - 0.62860904 * r2 + 1.04674630
    exact = ufl.conditional(r2 > 0.18134452**2, free, 1 - r2)  # above the obstacle 1 - r^2
    w, obstacle, lower, upper = (fem.Function(V) for _ in range(4))
    obstacle.interpolate(1 - r2)
    lower.x.array[:], upper.x.array[:], values = (
        -PETSc.INFINITY,
        PETSc.INFINITY,
        specht.locate_dofs(V),
    )
    lower.x.array[values] = obstacle.x.array[values]
    w.interpolate(2 - r2)  # on the obstacle, round-off would choose the first active set
    options = {
        "snes_type": "vinewtonrsls",
        "snes_linesearch_type": "basic",
        "snes_max_it": 30,
        "snes_error_if_not_converged": True,
    }
    problem = NonlinearProblem(
        specht.bending_form(w, v, nu=0),
        w,
        bcs=[specht.clamped(V, value=exact)],
        petsc_options_prefix="vi_",
        petsc_options=DIRECT | options,
    )
    problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
    problem.solve()
    assert specht.error_norms(w, exact).H2 < 0.03
    problem.solver.setVariableBounds(obstacle.x.petsc_vec, upper.x.petsc_vec)
    problem.solver.setTolerances(atol=np.inf)  # only the warning matters
    with pytest.warns(UserWarning, match="locate_dofs"):
        problem.solve()


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "degree"), [("HCT", 2), pytest.param("quadratic Specht", 6, marks=pytest.mark.long)]
)
def test_quadrature_space_needs_the_elements_rule(family, degree):
    V, u, v = plate(uneven_square(12), family)

    def form(**rule):
        D = fem.Function(
            fem.functionspace(V.mesh, basix.ufl.quadrature_element("triangle", **rule))
        )
        D.x.array[:] = 1
        return specht.bending_form(u, v, D=D)

    with pytest.warns(UserWarning, match=rf"quadrature_rule\(element, {degree}\)"):
        fem.form(form(degree=2))
    points, weights = specht.quadrature_rule(V.ufl_element(), degree)
    w = specht.PlateProblem(
        form(points=points, weights=weights), v * ufl.dx, bcs=[specht.clamped(V)]
    ).solve()
    assert_close(at(w, CENTRE), at(loaded(V, [specht.clamped(V)]), CENTRE), 1e-9)


def test_degree_that_suits_lagrange_elements_warns(quadratic_space):
    u, v = ufl.TrialFunction(quadratic_space), ufl.TestFunction(quadratic_space)
    with pytest.warns(UserWarning, match="will not converge"):
        fem.form(specht.bending_form(u, v, dx=ufl.dx(degree=2)))


@pytest.mark.serial
@pytest.mark.parametrize("name", ELEMENTS)
def test_shear_forces_warn_unless_the_curvatures_are_of_second_order(name):
    case = ELEMENTS[name]
    w = fem.Function(fem.functionspace(uneven_mesh(case.cell, 1), case.element()))
    if case.rates and case.rates[2] >= 2:
        assert specht.shear_forces(w).ufl_shape
        return
    with pytest.warns(UserWarning, match="do not converge"):
        specht.shear_forces(w)
    if name == "Morley":
        with pytest.warns(UserWarning, match="do not converge"):
            at(ufl.div(specht.moments(w)), CENTRE)


@pytest.mark.long
def test_morley_under_tension_is_right_or_warns():
    V, u, v = plate(uneven_square(16), "Morley")
    x, D, bcs = (
        ufl.SpatialCoordinate(V.mesh),
        fem.Constant(V.mesh, 0.016),
        [specht.simply_supported(V)],
    )
    a = specht.bending_form(u, v, D=D) + ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    problem = specht.PlateProblem(
        a, ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1]) * v * ufl.dx, bcs=bcs
    )
    assert_close(at(problem.solve(), CENTRE), 1 / (4 * 0.016 * np.pi**4 + 2 * np.pi**2), 0.06)
    D.value = 1e-3
    with pytest.warns(UserWarning, match="in-plane forces"):
        problem.solve()
    with pytest.warns(UserWarning, match="beam along edges"):
        solve(specht.bending_form(u, v) + u.dx(0, 0) * v.dx(0, 0) * ufl.ds, v * ufl.dx, bcs)
