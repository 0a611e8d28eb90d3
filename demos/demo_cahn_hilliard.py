# # Cahn-Hilliard on a periodic square, without splitting
#
# The concentration obeys $\partial_t c = \Delta (c^3 - c - \kappa \Delta c)$. With a plate element
# that is one equation in one unknown, and needs no chemical potential. This demo shows how to
#
# - make a square periodic in both directions,
# - step a nonlinear problem through time with `NonlinearPlateProblem`.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
kappa = 1e-3
dt = 5e-4
steps = 40
msh = mesh.create_unit_square(comm, 32, 32, diagonal=mesh.DiagonalType.right_left)
V = fem.functionspace(msh, specht.element("quadratic Specht"))
left = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0], 0))
bottom = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[1], 0))
bcs = [
    specht.periodic(V, left, lambda x: x + np.array([[1], [0], [0]])),
    specht.periodic(V, bottom, lambda x: x + np.array([[0], [1], [0]])),
]


def start(x):
    x, y = 2 * np.pi * x[:2]
    return 0.1 + 0.2 * np.sin(x + 1) * np.cos(2 * y) + 0.15 * np.cos(2 * x - y + 0.5)


c = fem.Function(V)
previous = fem.Function(V)
v = ufl.TestFunction(V)
c.interpolate(start)
F = ((c - previous) / dt * v + ufl.inner(ufl.grad(c**3 - c), ufl.grad(v))) * ufl.dx(degree=8)
F += kappa * ufl.div(ufl.grad(c)) * ufl.div(ufl.grad(v)) * ufl.dx
problem = specht.NonlinearPlateProblem(F, c, bcs=bcs)
for _ in range(steps):
    previous.x.array[:] = c.x.array
    problem.solve()
# -

# The same implicit Euler steps by Fourier series give the reference. Each is solved by a
# fixed-point iteration, with a shift that makes it contract.

# +
size, shift = 96, 1.5
grid = np.mgrid[:size, :size] / size
waves = 2 * np.pi * np.fft.fftfreq(size, 1 / size)
squares = np.add.outer(waves**2, waves**2)
reference = start(grid)
for _ in range(steps):
    old = np.fft.fft2(reference)
    for _ in range(80):
        explicit = np.fft.fft2(reference**3 - (1 + shift) * reference)
        new = (old - dt * squares * explicit) / (1 + dt * squares * (shift + kappa * squares))
        reference = np.fft.ifft2(new).real

computed = specht.evaluate(c, grid[:, ::4, ::4].reshape(2, -1).T)
error = np.abs(computed - reference[::4, ::4].ravel()).max()
mass = comm.allreduce(fem.assemble_scalar(fem.form(c * ufl.dx)))
assert error < 0.01
assert abs(mass - 0.1) < 1e-6

output = Path("out_cahn_hilliard")
output.mkdir(exist_ok=True)
specht.plot(c, output / "phases.png", title="Concentration")
if comm.rank == 0:
    print(f"c runs from {computed.min():.3f} to {computed.max():.3f}, with mean {mass:.6f}")
    print(f"Largest difference from the Fourier solution: {error:.1e}")
    print(f"Wrote {output / 'phases.png'}")
# -
