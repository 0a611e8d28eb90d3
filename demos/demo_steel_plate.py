# # A clamped steel plate under pressure
#
# A square plate, 1 m wide and 10 mm thick, is clamped on all sides and carries 10 kPa. Its
# deflection $w$ solves $D \Delta^2 w = q$. This demo shows how to
#
# - solve a plate problem with `PlateProblem`,
# - evaluate deflections and moments at points,
# - write them for ParaView.
#
# Run it with `python demo_steel_plate.py`, or under `mpirun`. All quantities are in SI units.

# +
from pathlib import Path

from mpi4py import MPI

from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
side = 1.0
pressure = 10e3
nu = 0.3
D = specht.flexural_rigidity(E=210e9, thickness=0.01, nu=nu)
# -

# The element goes where a Lagrange element would, and the forms are plain UFL.

# +
msh = mesh.create_rectangle(comm, [(0, 0), (side, side)], (32, 32))
V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

a = specht.bending_form(u, v, D=D, nu=nu)
L = ufl.inner(pressure, v) * ufl.dx
w = specht.PlateProblem(a, L, bcs=[specht.clamped(V)]).solve()
M = specht.moments(w, D=D, nu=nu)
# -

# `evaluate` is collective and returns the same values on every rank. The classical centre
# deflection is $0.00126532\, q a^4 / D$ (Taylor and Govindjee 2002).

# +
centre = specht.evaluate(w, [(side / 2, side / 2)])[0].real
classical = 1.26531908748e-3 * pressure * side**4 / D
if comm.rank == 0:
    print(f"Centre deflection: {1e3 * centre:.5f} mm (classical value: {1e3 * classical:.5f} mm)")
assert abs(centre / classical - 1) < 1e-4
# -

# One call writes the fields for ParaView, and another draws one on rank 0.

# +
output = Path("out_steel_plate")
specht.write_vtk(output / "plate.pvd", w=w, M=M)

figure = Figure(figsize=(11, 3.1), layout="constrained")
left, *others = figure.subplots(1, 3)
specht.plot(1e3 * ufl.real(w), ax=left, title="Deflection (mm)", cmap="Blues")
for ax, (j, name) in zip(others, enumerate(["$M_{xx}$", "$M_{xy}$"]), strict=True):
    specht.plot(
        ufl.real(M[0, j]), ax=ax, title=f"{name} (N m/m)", cmap="RdBu_r", norm=CenteredNorm()
    )
if comm.rank == 0:
    figure.savefig(output / "plate.png", dpi=90)
    print(f"Wrote {output / 'plate.png'} and, for ParaView, {output / 'plate.pvd'}")
# -
