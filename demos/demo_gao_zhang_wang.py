# # Three solutions, one with boundary data
#
# This is section 5 of Gao, Zhang and Wang (2011), whose 12-DOF element is the default quadratic
# Specht triangle. The problem is $\Delta^2 u = f$ on the unit square, with $u$ and its normal
# slope given on the boundary. The paper measures the distance from $u_h$ to the interpolant
# $\Pi_h u$, in the broken $H^2$ seminorm, and finds second order. The error has that order here;
# on these uniform meshes the distance falls faster, at third order.

# +
from mpi4py import MPI

import numpy as np
from studies import bilaplacian, report, solve

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

solutions = {
    "(x (x - 1) y (y - 1))^2": lambda x, y: (x * (x - 1) * y * (y - 1)) ** 2,
    "(sin(pi x) sin(pi y))^2": lambda x, y: (ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)) ** 2,
    "exp(x + y)": lambda x, y: ufl.exp(x + y),
}
divisions = [2, 4, 8, 16, 32, 64]
errors = {label: [] for label in solutions}
# -

# The bilinear form is written out in UFL. Both `clamped` and `interpolate` take the slopes from
# the exact derivatives of the expression.

# +
for n in divisions:
    msh = mesh.create_unit_square(MPI.COMM_WORLD, n, n, diagonal=mesh.DiagonalType.left)
    V = fem.functionspace(msh, specht.element("Gao-Zhang-Wang"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v))) * ufl.dx
    for label, solution in solutions.items():
        exact = solution(*ufl.SpatialCoordinate(msh))
        L = ufl.inner(bilaplacian(exact), v) * ufl.dx(degree=12)
        uh = solve(a, L, specht.clamped(V, value=exact))

        interpolant = fem.Function(V)
        interpolant.interpolate(fem.Expression(exact, V.element.interpolation_points))
        errors[label].append([specht.error_norms(uh, other).H2 for other in (interpolant, exact)])

norms = ["H2 distance to Pi_h u", "H2 error"]
rates = report("gao_zhang_wang", norms, [1 / n for n in divisions], errors)
assert np.allclose(list(rates.values()), [3, 2], atol=0.15)
# -
