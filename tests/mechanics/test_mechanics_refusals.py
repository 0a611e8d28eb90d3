"""Materials and loads that are refused."""

import numpy as np
import pytest

import dolfinx_specht as specht
import ufl
from dolfinx import fem


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


@pytest.mark.parametrize(
    ("name", "value"),
    [("D", value) for value in (0, -1.0, np.inf, np.nan)]
    + [("nu", value) for value in (-1, 0.51, np.nan)],
)
def test_material(V, name, value):
    w = fem.Function(V)
    for given in (value, fem.Constant(V.mesh, float(value))):
        for function in (specht.moments, specht.shear_forces):
            with pytest.raises(ValueError, match=f" {name} must"):
                function(w, **{name: given})
        with pytest.raises(ValueError, match=f" {name} must"):
            specht.bending_form(w, w, **{name: given})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 1, 0), "modulus"),
        ((1, 0, 0), "thickness"),
        ((np.inf, 1, 0), "finite"),
        ((1, 1, 1), "nu"),
    ],
)
def test_flexural_rigidity(arguments, message):
    with pytest.raises(ValueError, match=message):
        specht.flexural_rigidity(*arguments)


def test_point_load(V):
    v, points = ufl.TestFunction(V), [(0.5, 0.5)]
    with pytest.raises(ValueError, match="shape"):
        specht.point_load(v, points, [1, 2])
    with pytest.raises(TypeError, match="Multiply the whole form"):
        specht.point_load(v, points, [fem.Constant(V.mesh, 1.0)])
    with pytest.raises(ValueError, match="Sin"):
        specht.point_load(ufl.sin(ufl.SpatialCoordinate(V.mesh)[0]) * v, points, 1)
