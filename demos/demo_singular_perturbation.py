# # From a plate to a membrane
#
# The problem $\varepsilon^2 \Delta^2 u - \Delta u = f$ on the clamped unit square turns into
# Poisson's equation as $\varepsilon \to 0$. Plate elements that are not continuous, such as
# Morley's, fail in that limit. The quadratic Specht triangle is continuous, so its error in the
# energy norm $(\varepsilon^2 |e|_2^2 + |e|_1^2)^{1/2}$ stays small: the rate rises from 2 to 3.
#
# The solution here is $u = \sin^2(\pi x) \sin^2(\pi y)$ for every $\varepsilon$. Other loads give
# a boundary layer of width $\varepsilon$, which the mesh must resolve for these rates to hold.

# +
from mpi4py import MPI  # noqa: F401  (DOLFINx's binary wheel needs it first)

import numpy as np
from studies import bilaplacian, report, solve, unstructured_squares

import dolfinx_specht as specht
import ufl
from dolfinx import default_scalar_type, fem

epsilons = [1, 1e-2, 1e-4, 1e-8, 0]
sizes, errors = [], {f"epsilon = {value:g}": [] for value in epsilons}

for h, msh in unstructured_squares([8, 16, 32, 64]):
    sizes.append(h)
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u = ufl.TrialFunction(V)
    v = ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(msh)
    exact = (ufl.sin(ufl.pi * x[0]) * ufl.sin(ufl.pi * x[1])) ** 2
    size = specht.error_norms(fem.Function(V), exact)

    epsilon = fem.Constant(msh, default_scalar_type(1))
    a = epsilon**2 * specht.bending_form(u, v, nu=0) + ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    f = epsilon**2 * bilaplacian(exact) - ufl.div(ufl.grad(exact))
    for value, series in zip(epsilons, errors.values(), strict=True):
        epsilon.value = value
        uh = solve(a, ufl.inner(f, v) * ufl.dx(degree=12), specht.clamped(V))
        error = specht.error_norms(uh, exact)
        energy = np.hypot(value * error.H2, error.H1) / np.hypot(value * size.H2, size.H1)
        series.append([error.L2 / size.L2, energy])

rates = report(
    "singular_perturbation", ["relative L2 error", "relative energy error"], sizes, errors
)
assert np.allclose([rates["epsilon = 1"], rates["epsilon = 0"]], [[4, 2], [4, 3]], atol=0.15)
finest = np.array([series[-1] for series in errors.values()])
assert np.all(finest <= finest[0])
# -
