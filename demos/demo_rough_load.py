# # A moment along a line
#
# A moment does work on the slope across its line, and a quadratic Specht function has two slopes
# at an edge. Scheme (4.21) of Li, Ming and Shi (2020) tests the load against the $C^1$ function
# $E_h v$ instead, which has one.
#
# With $t = x - 1/2$, the clamped deflection $u = t (1 - 2|t|)^2 \sin^2(\pi y)$ has a curvature
# that jumps at $t = 0$. It carries a pressure, and the moment $16 \sin^2(\pi y)$ along that line.

# +
from mpi4py import MPI

import numpy as np
from studies import bilaplacian, report, solve

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

# The moment is a row of couples at Gauss points, so its line need not follow the mesh.
nodes, weights = np.polynomial.legendre.leggauss(1000)
y = (nodes + 1) / 2
points = np.c_[np.full_like(y, 0.5), y]
couples = 8 * weights * np.sin(np.pi * y) ** 2


def error(n):
    msh = mesh.create_unit_square(MPI.COMM_WORLD, n, n)
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u = ufl.TrialFunction(V)
    v = ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(msh)
    t = x[0] - 0.5
    exact = t * (1 - 2 * ufl.sign(t) * t) ** 2 * ufl.sin(ufl.pi * x[1]) ** 2

    def load(z):
        pressure = ufl.inner(bilaplacian(exact), z) * ufl.dx(degree=12)
        return pressure + specht.point_load(z.dx(0), points, couples)

    uh = solve(specht.bending_form(u, v), specht.enriched_load(v, load), specht.clamped(V))
    return specht.error_norms(uh, exact)


# -

# Along edges the method keeps its second order. Across cells no polynomial can follow the jump,
# which limits every element to rate 1/2.

# +
divisions = np.array([8, 16, 32, 64])
errors = {
    "along edges": [error(n) for n in divisions],
    "across cells": [error(n + 1) for n in divisions],
}
rates = report("rough_load", ["L2 error", "H1 error", "H2 error"], 1 / divisions, errors)
assert np.allclose([rate[2] for rate in rates.values()], [2, 0.5], atol=0.1)
# -
