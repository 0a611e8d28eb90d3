# # Strain-gradient elasticity, down to no length scale
#
# In Aifantis's model the energy density is $\sigma : \varepsilon + \ell^2 \nabla \sigma \vdots
# \nabla \varepsilon$, halved. A layer $|z| < 1/2$ is bonded on both faces and repeats along $x$ and
# $y$. The body force $\sin(k x)$ pulls it along $y$. With $\mu = 1$ and $m^2 = k^2 + 1 / \ell^2$,
#
# $$ u_y = \frac{\sin k x}{k^2 (1 + k^2 \ell^2)} \left( 1 - (1 + k^2 \ell^2) \frac{\cosh k z}{\cosh
# k / 2} + k^2 \ell^2 \frac{\cosh m z}{\cosh m / 2} \right). $$
#
# The Specht tetrahedra are continuous. So as $\ell \to 0$ they become ordinary elements for
# elasticity, and stay accurate. Morley's tetrahedron is not, and would diverge there.

# +

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

PERIODS = np.array([2.0, 0.25])
K = np.pi
LENGTH_SCALES = [1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-6]
msh = mesh.create_box(MPI.COMM_WORLD, [(0, 0, -0.5), (*PERIODS, 0.5)], (16, 2, 8))
x, _, z = ufl.SpatialCoordinate(msh)
length = fem.Constant(msh, 1.0)


def strain(u):
    return ufl.sym(ufl.grad(u))


def stress(u):
    return 2 * strain(u) + 1.5 * ufl.tr(strain(u)) * ufl.Identity(3)


def faces_at(axis, value):
    return mesh.locate_entities_boundary(msh, 2, lambda x: np.isclose(x[axis], value))


def cosh_ratio(rate):
    """The ratio of cosh(rate z) to its value on the faces, without overflow."""
    return (ufl.exp(rate * (z - 0.5)) + ufl.exp(-rate * (z + 0.5))) / (1 + ufl.exp(-rate))


kl2 = (K * length) ** 2
profile = 1 - (1 + kl2) * cosh_ratio(K) + kl2 * cosh_ratio(ufl.sqrt(K**2 + length**-2))
exact = ufl.as_vector([0, ufl.sin(K * x) * profile / (K**2 * (1 + kl2)), 0])
# -

# `simply_supported` holds the displacement on a face, and leaves its normal derivative free.


# +
def layer(family):
    V = fem.functionspace(msh, specht.element(family, "tetrahedron", shape=(3,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(stress(u), strain(v)) * ufl.dx
    a += length**2 * ufl.inner(ufl.grad(stress(u)), ufl.grad(strain(v))) * ufl.dx
    bcs = [
        specht.simply_supported(V, np.r_[faces_at(2, -0.5), faces_at(2, 0.5)]),
        specht.periodic(V, faces_at(0, 0), lambda x: x + np.array([[PERIODS[0]], [0], [0]])),
        specht.periodic(V, faces_at(1, 0), lambda x: x + np.array([[0], [PERIODS[1]], [0]])),
    ]
    return specht.PlateProblem(a, ufl.sin(K * x) * v[1] * ufl.dx, bcs=bcs)


def norm(u):
    """That of the displacement's gradient."""
    square = fem.form(ufl.inner(ufl.grad(u), ufl.grad(u)) * ufl.dx(degree=8))
    return msh.comm.allreduce(fem.assemble_scalar(square)) ** 0.5


errors = {"Specht": [], "quadratic Specht": []}
for family, own in errors.items():
    problem = layer(family)
    for length.value in LENGTH_SCALES:
        u = problem.solve()
        own.append(norm(u - exact) / norm(exact))
assert all(own[-1] <= own[0] for own in errors.values())
assert errors["Specht"][-1] < 0.02
assert max(errors["quadratic Specht"]) < 0.005

specht.write_vtk("out_strain_gradient/layer.pvd", u=u, stress=stress(u))
if msh.comm.rank == 0:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "Length scale", "ylabel": "Error in the gradient"})
    for family, own in errors.items():
        print(f"{family}:", ", ".join(f"{error:.1e}" for error in own))
        axes.loglog(LENGTH_SCALES, own, "o-", label=family)
    axes.legend()
    figure.savefig("out_strain_gradient/layer.png", dpi=80)
    print("Wrote out_strain_gradient/layer.png and layer.pvd")
# -
