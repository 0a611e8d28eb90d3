# # A ribbed floor on a wall and four columns
#
# The slab is 8 m by 6 m and stiffer along $x$. It is built into a wall at $x = 0$, is thicker over
# the inner columns, and carries 5 kPa and a parapet of 3 kN/m on its far edge. This demo finds the
# reactions and the design moments.

# +
from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
msh = mesh.create_rectangle(comm, [(0, 0), (8, 6)], (32, 24))
V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

# One value for each cell keeps the step sharp.
thickness = fem.Function(fem.functionspace(msh, ("DG", 0)))
thickness.interpolate(lambda x: np.where(np.abs(x[0] - 4) < 0.5, 0.3, 0.2))
D = specht.orthotropic_rigidity(E1=30e9, E2=15e9, nu12=0.2, G12=8e9, thickness=thickness)

wall, far = (mesh.locate_entities(msh, 1, lambda x, at=at: np.isclose(x[0], at)) for at in (0, 8))
ds = ufl.Measure("ds", msh, subdomain_data=mesh.meshtags(msh, 1, far, 1))
columns = [(4, 1), (4, 5), (7.5, 1), (7.5, 5)]
bcs = [specht.clamped(V, wall), specht.pinned(V, columns)]

a, L = specht.bending_form(u, v, D=D), 5e3 * v * ufl.dx + 3e3 * v * ds(1)
w = specht.PlateProblem(a, L, bcs=bcs).solve()
# -

# The reactions oppose the load, and balance it to round-off.

# +
at_wall, at_columns = specht.reactions(ufl.action(a, w) - L, bcs)
assert np.isclose(at_wall.force + at_columns.force, -(5e3 * 48 + 3e3 * 6), rtol=1e-9)
if comm.rank == 0:
    print(f"Wall: {at_wall.force / 1e3:.1f} kN and {at_wall.moment[0] / 1e3:.1f} kN m")
    for column in columns:
        print(f"Column at {column}: {at_columns.force_at(column) / 1e3:.1f} kN")

M = specht.moments(w, D=D)
stress = specht.von_mises(M, thickness)
specht.write_vtk("out_floor_slab/slab.pvd", w=w, M=M, von_mises=stress)

panels = {
    "Deflection (mm)": 1e3 * w,
    "Least principal moment (kN m/m)": specht.principal_moments(specht.recover(M))[1] / 1e3,
    "Surface von Mises stress (MPa)": stress / 1e6,
}
figure = Figure(figsize=(13, 3.1), layout="constrained")
for ax, (title, field) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    specht.plot(field, ax=ax, title=title)
if comm.rank == 0:
    figure.savefig("out_floor_slab/slab.png", dpi=70)
    print("Wrote out_floor_slab/slab.png and slab.pvd")
# -
