"""What cannot be evaluated or interpolated."""

import numpy as np
import pytest
from helpers import (
    random_function,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


def test_evaluate(V):
    w = fem.Function(V)
    quadrature = fem.Function(
        fem.functionspace(V.mesh, basix.ufl.quadrature_element("triangle", degree=2))
    )
    for expr, message in [
        (ufl.TestFunction(V), "test function"),
        (w("+"), "restricted"),
        (ufl.FacetNormal(V.mesh), "belong in a form"),
        (ufl.as_ufl(1), "exactly one"),
        (w + fem.Function(fem.functionspace(uneven_square(2), ("P", 1))), "exactly one"),
        (quadrature, "quadrature element"),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.evaluate(expr, [(0.5, 0.5)])


def test_interpolation(V):
    w = random_function(V)
    before = w.x.array.copy()
    with pytest.raises(ValueError, match="must return shape"):
        w.interpolate(lambda x: x[:2])
    with pytest.raises(ValueError, match="not finite"):
        w.interpolate(lambda x: np.where(x[0] + x[1] > 1.9, np.inf, 0))
    with pytest.raises(ValueError, match="must coincide"):
        w.interpolate(fem.Function(fem.functionspace(uneven_square(3), V.ufl_element())))
    with pytest.raises(TypeError, match="C function"):
        w.interpolate(id(w))
    assert np.array_equal(w.x.array, before)
    W = fem.functionspace(V.mesh, basix.ufl.mixed_element([V.ufl_element()] * 2))
    with pytest.raises(ValueError, match=r"\.sub\(i\)"):
        fem.Function(W).interpolate(lambda x: x[:2])
