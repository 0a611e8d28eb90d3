# # Convergence under a point load
#
# This is section 5.2 of Li, Ming and Shi (2020). The unit square is simply supported, $\nu = 1/2$,
# and a unit force acts at the centre. The solution is not quite in $H^3$, which limits the
# quadratic Specht triangle to rates 3, 2 and 1 in $L^2$, $H^1$ and the broken $H^2$ seminorm.
# Specht's triangle has rates 2, 2 and 1, the last two spoilt by a logarithm.

# +
from mpi4py import MPI  # noqa: F401  (DOLFINx's binary wheel needs it first)

import numpy as np
from studies import report, solve, unstructured_squares

import dolfinx_specht as specht
import ufl
from dolfinx import fem

# -

# The paper compares with Navier's double series, whose second derivatives converge slowly. In
# polar coordinates about the load, the same solution is the fundamental solution plus a
# biharmonic series with the square's symmetry:
#
# $$u = \frac{r^2 \ln r}{8 \pi} + \sum_{n = 0, 4, 8, \dots} (a_n + b_n r^2)\, r^n \cos n\theta.$$
#
# Fitting $u = \Delta u = 0$ on one side gives the coefficients, and $a_0$ is the centre deflection.

# +
orders = np.arange(0, 56, 4)
z = 0.5 + 1j * np.linspace(0, 0.5, 200)[:, np.newaxis]
r = np.abs(z)
harmonic = (z**orders).real
matrix = np.block([[harmonic, r**2 * harmonic], [0 * harmonic, 4 * (orders + 1) * harmonic]])
fundamental = np.vstack([r**2 * np.log(r), 4 * np.log(r) + 4]) / (8 * np.pi)
a, b = np.linalg.lstsq(matrix, -fundamental, rcond=None)[0].reshape(2, -1).tolist()
assert abs(a[0] / 1.160083977221e-2 - 1) < 1e-10  # the sum of Navier's series


def exact_solution(msh):
    x, y = ufl.SpatialCoordinate(msh) - ufl.as_vector([0.5, 0.5])
    r2 = x**2 + y**2
    theta = ufl.atan2(y, x)
    terms = zip(orders.tolist(), a, b, strict=True)
    series = sum((a_n + b_n * r2) * r2 ** (n // 2) * ufl.cos(n * theta) for n, a_n, b_n in terms)
    return r2 * ufl.ln(r2) / (16 * ufl.pi) + series


# -

# Every rank passes the same point to `point_load`, and it counts once.

# +
sizes, errors = [], {"quadratic Specht": [], "Specht": []}
for h, msh in unstructured_squares([16, 32, 64, 128]):
    sizes.append(h)
    exact = exact_solution(msh)
    for family, series in errors.items():
        V = fem.functionspace(msh, specht.element(family))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        L = specht.point_load(v, [(0.5, 0.5)], [1.0])
        uh = solve(specht.bending_form(u, v, nu=0.5), L, specht.simply_supported(V))
        if len(sizes) == 1:
            size = specht.error_norms(fem.Function(V), exact)
        series.append(np.divide(specht.error_norms(uh, exact), size))

norms = ["relative L2 error", "relative H1 error", "relative H2 error"]
rates = report("point_load", norms, sizes, errors)
assert np.allclose(rates["quadratic Specht"], [3, 2, 1], atol=0.1)
assert np.allclose(rates["Specht"], [2, 2, 1], atol=0.2)
# -
