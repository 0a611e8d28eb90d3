# # Convergence for a smooth solution
#
# This is section 5.1 of Li, Ming and Shi (2020). The unit square is clamped, $\nu = 1/2$, and the
# load is chosen so that $u = 4 \sin^2(2 \pi x) \sin^2(2 \pi y)$. Three members of the quadratic
# Specht family converge at rates 4, 3 and 2 in $L^2$, $H^1$ and the broken $H^2$ seminorm.

# +
from mpi4py import MPI  # noqa: F401  (DOLFINx's binary wheel needs it first)

import numpy as np
from studies import bilaplacian, report, solve, unstructured_squares

import dolfinx_specht as specht
import ufl
from dolfinx import fem

alphas = [(-24, -24, -24), (-30, -30, -12), (18, -45, -45)]
sizes, errors = [], {f"alpha = {alpha}": [] for alpha in alphas}
# -

# UFL differentiates the exact solution to get the load. The norms of the solution itself, which
# make the errors relative, are the errors of the zero function.

# +
for h, msh in unstructured_squares([16, 32, 64, 128]):
    sizes.append(h)
    x = ufl.SpatialCoordinate(msh)
    exact = 4 * ufl.sin(2 * ufl.pi * x[0]) ** 2 * ufl.sin(2 * ufl.pi * x[1]) ** 2
    for alpha, series in zip(alphas, errors.values(), strict=True):
        V = fem.functionspace(msh, specht.element("quadratic Specht", alpha=alpha))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        L = ufl.inner(bilaplacian(exact), v) * ufl.dx(degree=12)
        uh = solve(specht.bending_form(u, v, nu=0.5), L, specht.clamped(V))
        if alpha == alphas[0]:
            size = specht.error_norms(fem.Function(V), exact)
        series.append(np.divide(specht.error_norms(uh, exact), size))

norms = ["relative L2 error", "relative H1 error", "relative H2 error"]
rates = report("smooth_solution", norms, sizes, errors)
assert np.allclose(list(rates.values()), [4, 3, 2], atol=0.1)
# -
