"""Quadrature for the composite and rational triangles."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    assert_close,
    integrate,
    make_mesh,
    random_function,
    uneven_square,
)
from scipy.integrate import cubature

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem


def space(msh, name):
    return fem.functionspace(msh, ELEMENTS[name].element())


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize("name", ["HCT", "singular", "Birkhoff"])
def test_bare_measure_is_as_good_as_adaptive_quadrature(name):
    V = space(make_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), name)
    f, element = random_function(V), V.ufl_element()
    dofs, centre = f.x.array[V.dofmap.list[0]], np.array([1, 1]) / 3

    def integrand(x, start, end):
        points = centre + x[:, :1] * (start + x[:, 1:] * (end - start) - centre)
        return x[:, 0] / 3 * (element.tabulate(2, points)[4] @ dofs) ** 2

    corners = basix.geometry(basix.CellType.triangle)
    pieces = [
        cubature(integrand, [0, 0], [1, 1], args=tuple(corners[edge]), rtol=1e-7).estimate
        for edge in ([0, 1], [1, 2], [2, 0])
    ]
    assert_close(integrate(f.dx(0, 1) ** 2 * ufl.dx), sum(pieces), 1e-7)


@pytest.mark.parametrize("name", ["HCT", "singular"])
def test_requested_degree_is_respected(name):
    V = space(uneven_square(1), name)
    one = fem.Function(V)
    one.interpolate(lambda x: 1 + 0 * x[0])
    integrand = 31 * ufl.SpatialCoordinate(V.mesh)[0] ** 30 * one
    errors = [abs(integrate(integrand * ufl.dx(degree=degree)) - 1) for degree in (1, 30)]
    assert errors[0] > 1e-9
    assert errors[1] < 1e-12


@pytest.mark.long
def test_composite_and_rational_functions_in_one_integral(msh):
    """For C1 functions, the mixed terms of the two Hessians differ by a boundary integral."""
    f, g = random_function(space(msh, "HCT")), random_function(space(msh, "singular"))
    specht.clamped(f.function_space).set(f.x.array)
    laplacians = ufl.div(ufl.grad(f)) * ufl.div(ufl.grad(g)) * ufl.dx
    assert_close(integrate(specht.bending_form(f, g, nu=0)), integrate(laplacians), 1e-10)


@pytest.mark.filterwarnings("ignore:Third derivatives")
def test_what_rational_elements_refuse(msh):
    V = space(msh, "singular")
    with pytest.raises(ValueError, match="unbounded at the vertices"):
        specht.evaluate(specht.shear_forces(random_function(V)), [(0.5, 0.5)])
    with pytest.raises(ValueError, match="only constant factors"):
        specht.point_load(ufl.TrialFunction(V) * ufl.TestFunction(V), [(0.3, 0.4)], 1)


@pytest.mark.parametrize("name", ["quadratic", "HCT"])
def test_point_spring(msh, name):
    f = random_function(space(msh, name))
    energy = integrate(specht.point_load(f * f, [(0.3, 0.4)], 2))
    assert_close([energy], 2 * specht.evaluate(f, [(0.3, 0.4)]) ** 2)
