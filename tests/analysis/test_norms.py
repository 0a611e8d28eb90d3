"""Error norms."""

import numpy as np
from helpers import (
    assert_close,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem


def test_error_norms_against_closed_forms(V):
    w = fem.Function(V)
    w.interpolate(lambda x: x[0] * x[1])

    def exact(x):
        return x[0] * x[1] + x[0] ** 2 * x[1]

    for given in (exact, exact(ufl.SpatialCoordinate(V.mesh))):
        norms = specht.error_norms(w, given)
        assert_close([norms.L2, norms.H1, norms.H2], np.sqrt([1 / 15, 29 / 45, 4]), 1e-10)
