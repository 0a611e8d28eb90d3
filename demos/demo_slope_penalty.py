# # A slope penalty for the cubic Hermite triangle
#
# The plain plate form does not converge on this element. Babuska and Zlamal (1973) add the jumps
# of the normal slope, weighted by $h^{-3}$, and prove first order in the energy norm; see the
# notes to chapter 6 of Ciarlet (1978).

# +
import warnings

from mpi4py import MPI  # noqa: F401  (DOLFINx's binary wheel needs it first)

from studies import bilaplacian, report, solve, unstructured_squares

import dolfinx_specht as specht
import ufl
from dolfinx import fem

warnings.filterwarnings("ignore", "With the cubic Hermite triangle")
sizes, errors = [], {"plain": [], "with the penalty": []}

for h, msh in unstructured_squares([8, 16, 32, 64]):
    sizes.append(h)
    V = fem.functionspace(msh, specht.element("Hermite"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(msh)
    n = ufl.FacetNormal(msh)
    exact = ufl.sin(ufl.pi * x[0]) ** 2 * ufl.sin(ufl.pi * x[1]) ** 2
    L = ufl.inner(bilaplacian(exact), v) * ufl.dx(degree=10)

    jumps = ufl.inner(ufl.jump(ufl.grad(u), n), ufl.jump(ufl.grad(v), n)) * ufl.dS
    jumps += ufl.inner(ufl.dot(ufl.grad(u), n), ufl.dot(ufl.grad(v), n)) * ufl.ds
    plain = specht.bending_form(u, v)
    for a, series in zip(
        (plain, plain + fem.Constant(msh, h**-3) * jumps), errors.values(), strict=True
    ):
        series.append(specht.error_norms(solve(a, L, specht.clamped(V)), exact))

rates = report("slope_penalty", ["L2 error", "H1 error", "H2 error"], sizes, errors)
assert rates["plain"][2] < 0.1
assert rates["with the penalty"][2] > 0.9
# -
