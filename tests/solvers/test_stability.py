"""Indefinite and unstable forms."""

from petsc4py import PETSc

import numpy as np
import pytest
from helpers import assert_close, uneven_square
from plates import at, plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem


@pytest.mark.parametrize("sign", [1, -1])
def test_plate_beyond_buckling_warns_but_a_harmonic_response_does_not(sign):
    V, u, v = plate(uneven_square(6))
    compression, inertia = fem.Constant(V.mesh, 0.0), fem.Constant(V.mesh, 0.0)
    a = specht.bending_form(u, v) - inertia * 4 * np.pi**4 * u * v * ufl.dx
    a -= compression * 2 * np.pi**2 * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    problem = specht.PlateProblem(sign * a, sign * v * ufl.dx, bcs=[specht.simply_supported(V)])
    for compression.value, inertia.value in ((0.9, 0), (0, 2), (0.5, 2), (-1, 3)):
        assert at(problem.solve(), 0.5 + 0.5j) * (1 - compression.value - inertia.value) > 0
    compression.value, inertia.value = 1.1, 0
    with pytest.warns(UserWarning, match="beyond buckling"):
        problem.solve()


def test_morley_is_named_as_the_cause_with_two_laplacians():
    for family in ("Morley", "quadratic Specht"):
        V, u, v = plate(uneven_square(8), family)
        x = ufl.SpatialCoordinate(V.mesh)
        a = (u * v + ufl.div(ufl.grad(u)) * ufl.div(ufl.grad(v)) / (4 * np.pi**4)) * ufl.dx
        L = ufl.cos(np.pi * x[0]) * ufl.cos(np.pi * x[1]) * v * ufl.dx
        problem = specht.PlateProblem(a, L, bcs=[specht.guided(V)])
        if family == "Morley":
            with pytest.raises(ValueError, match="Morley element is unstable"):
                problem.solve()
        else:
            assert_close(at(problem.solve(), 0), 0.5, 5e-3)


@pytest.mark.serial
def test_mode_solvers_pass_options_to_their_factorisation():
    _, u, v = plate(uneven_square(3))
    options = {"st_pc_factor_mat_solver_type": "nonsense"}
    with pytest.raises(PETSc.Error):
        specht.vibration_modes(specht.bending_form(u, v), u * v * ufl.dx, petsc_options=options)
