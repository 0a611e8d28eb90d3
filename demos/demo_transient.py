# # A suddenly loaded plate
#
# A unit pressure meets a simply supported square at rest, with $D = \rho t = 1$. The trapezoidal
# rule (Newmark's average acceleration) follows it through one period, with one factorisation.

# +
from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
V = fem.functionspace(mesh.create_unit_square(comm, 16, 16), specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
w, velocity = fem.Function(V), fem.Function(V)
times, dt = np.linspace(0, 1 / np.pi, 401, retstep=True)

# The unknown is the mean of the deflections at both ends of a step.
a = specht.bending_form(u, v) + 4 / dt**2 * u * v * ufl.dx
L = (1 + 4 / dt**2 * w + 2 / dt * velocity) * v * ufl.dx
problem = specht.PlateProblem(a, L, bcs=[specht.simply_supported(V)])

centre = []
for step, t in enumerate(times):
    centre.append(specht.evaluate(w, [(0.5, 0.5)])[0])
    if step % 40 == 0:
        specht.write_vtk("out_transient/plate.pvd", t, w=w)
    change = 2 * (problem.solve().x.array - w.x.array)
    w.x.array[:] += change
    velocity.x.array[:] = 2 * change / dt - velocity.x.array
# -

# Each term of Navier's series swings about its static value.

# +
m, n = np.mgrid[1:60:2, 1:60:2].reshape(2, -1)
omega = np.pi**2 * (m**2 + n**2)
static = 16 * (-1) ** ((m + n) // 2 + 1) / (np.pi**2 * m * n * omega**2)
exact = (1 - np.cos(np.outer(times, omega))) @ static
error = np.abs(centre - exact).max() / exact.max()
assert error < 2e-3

if comm.rank == 0:
    axes = Figure(figsize=(5, 3.2), layout="constrained").subplots()
    axes.plot(times, exact, label="Series")
    axes.plot(times[::10], centre[::10], "o", fillstyle="none", label="Computed")
    axes.set(xlabel="Time", ylabel="Deflection at the centre")
    axes.legend()
    axes.figure.savefig("out_transient/transient.png", dpi=80)
    print(f"Largest error: {error:.1e} of the peak")
    print("Wrote out_transient/transient.png and plate.pvd")
# -
