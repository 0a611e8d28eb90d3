"""Principal moments, stresses and recovery."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import assert_close, bump, polynomial, quadratic, uneven_mesh, uneven_square

import dolfinx_specht as specht
import ufl
from dolfinx import fem


def cubic(name):
    case = ELEMENTS[name]
    f = fem.Function(fem.functionspace(uneven_mesh(case.cell, 3), case.element()))
    f.interpolate(lambda x: polynomial(x, 3, f.function_space.mesh.topology.dim))
    return f


def test_principal_moments_and_von_mises_stress():
    M, points = specht.moments(cubic("quadratic"), D=3.0), [(0.2, 0.3), (0.9, 0.6)]
    low, high = np.linalg.eigvalsh(specht.evaluate(M, points)).T
    assert_close(specht.evaluate(specht.principal_moments(M), points), np.c_[high, low])
    stress = 600 * np.sqrt(low**2 - low * high + high**2)
    assert_close(specht.evaluate(specht.von_mises(M, 0.1), points), stress)
    with pytest.raises(ValueError, match="2 x 2"):
        specht.von_mises(M[0, 0], 0.1)


def test_recovered_moments_are_continuous_and_closer():
    V = quadratic(uneven_square(10))
    w, exact = fem.Function(V), bump(V.mesh)
    w.interpolate(exact)
    M, target = specht.moments(w), specht.moments(exact)
    smooth = specht.recover(M)
    assert smooth.ufl_shape == (2, 2)
    assert smooth.ufl_element().sobolev_space == ufl.H1
    points = np.random.default_rng(0).random((300, 2))
    errors = [np.linalg.norm(specht.evaluate(field - target, points)) for field in (smooth, M)]
    assert errors[0] < 0.8 * errors[1]
    linear = specht.moments(cubic("quadratic"))
    assert_close(*(specht.evaluate(f, points) for f in (specht.recover(linear), linear)), 1e-9)
