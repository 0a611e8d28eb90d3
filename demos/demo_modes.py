# # Vibration and buckling of a steel panel
#
# The panel is 1 m wide and 5 mm thick. Left free, it has three rigid-body modes, and then the
# shapes whose nodal lines are Chladni's figures. Simply supported, it buckles under shear.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
thickness, density = 0.005, 7850.0
D = specht.flexural_rigidity(E=210e9, thickness=thickness, nu=0.3)

V = fem.functionspace(mesh.create_unit_square(comm, 20, 20), specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
a = specht.bending_form(u, v, D=D, nu=0.3)

omegas, shapes = specht.vibration_modes(a, density * thickness * u * v * ufl.dx, count=7)
reference = [0, 0, 0, 13.4681974, 19.5961374, 24.2702009, 34.800891]
assert np.allclose(omegas * np.sqrt(density * thickness / D), reference, rtol=1e-4)
# -

# The in-plane forces count compression as positive. Here they are a shear of 1 kN/m.

# +
N = ufl.as_matrix([[0, 1e3], [1e3, 0]])
g = ufl.inner(N * ufl.grad(u), ufl.grad(v)) * ufl.dx
factors, buckles = specht.buckling_modes(a, g, bcs=[specht.simply_supported(V)], count=2)

titles = [f"{omega / (2 * np.pi):.2f} Hz" for omega in omegas[3:]]
titles += [f"Buckles at {factor:.1f} kN/m" for factor in factors]
figure = Figure(figsize=(11, 6), layout="constrained")
for ax, mode, title in zip(figure.subplots(2, 3).flat, shapes[3:] + buckles, titles, strict=True):
    specht.plot(mode, ax=ax, title=title, cmap="RdBu_r", norm=CenteredNorm())
if comm.rank == 0:
    Path("out_modes").mkdir(exist_ok=True)
    figure.savefig("out_modes/modes.png", dpi=70)
    print(*titles, "Wrote out_modes/modes.png", sep="\n")
# -
