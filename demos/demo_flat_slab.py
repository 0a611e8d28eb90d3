# # A flat slab, from its mesh file to design moments and punching shear
#
# The slab is 18 m by 12 m. It rests on four walls and two columns, and carries its own weight and
# an imposed load on the whole floor or on one of three bays. All quantities are in kN and m.

# +
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem

comm = MPI.COMM_WORLD
folder = Path("out_flat_slab")
columns = [(6, 6), (12, 6)]
dead = 7.5
imposed = 3.0
if comm.rank == 0:
    folder.mkdir(exist_ok=True)
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    cad = gmsh.model.occ
    cad.fragment(
        [(2, cad.addRectangle(0, 0, 0, 18, 12))], [(0, cad.addPoint(*x, 0)) for x in columns]
    )
    cad.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.35)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(folder / "slab.msh"))
    gmsh.finalize()
# -

# One factorisation serves all load cases.

# +
msh = specht.read_mesh(folder / "slab.msh").mesh
V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
material = {"D": specht.flexural_rigidity(E=33e6, thickness=0.25, nu=0.2), "nu": 0.2}
a = specht.bending_form(u, v, **material)
bcs = [specht.simply_supported(V), specht.pinned(V, columns)]

loads = {"full": (dead + imposed) * v * ufl.dx}
for k in range(3):
    bay = [(6 * k, 0), (6 * k + 6, 0), (6 * k + 6, 12), (6 * k, 12)]
    loads[f"bay_{k + 1}"] = dead * v * ufl.dx + specht.patch_load(v, bay, imposed)
w = specht.PlateProblem(a, loads["full"], bcs=bcs).solve_all(loads)

M = {name: specht.recover(specht.moments(w[name], **material)) for name in loads}
bottom = specht.envelope(specht.wood_armer(case).bottom for case in M.values()).greatest
top = specht.envelope(specht.wood_armer(case).top for case in M.values()).least
# -

# The punching shear acts on a perimeter 0.6 m from the column's centre.

# +
F = ufl.action(a, w["full"]) - loads["full"]
walls, posts = specht.reactions(F, bcs)
perimeter = columns[0] + 0.6 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
punching = specht.section_forces(M["full"], F, bcs, perimeter).shear
# -

# Navier's series gives the column force that brings the deflection there back to zero.

# +
m, n = np.ogrid[1:1000:2, 1:1000:2]
shape = np.sin(m * np.pi / 3) * np.sin(n * np.pi / 2)
compliance = 1 / ((m / 18) ** 2 + (n / 12) ** 2) ** 2
sag = np.sum(16 * (dead + imposed) / (np.pi**2 * m * n) * shape * compliance)
force = sag / np.sum(8 / (18 * 12) * shape**2 * compliance)
assert np.isclose(-posts.force_at(columns[0]), force, rtol=1e-3)
assert np.isclose(punching, force - (dead + imposed) * 1.2**2, rtol=1e-3)

specht.write_vtk(folder / "slab.pvd", w=w, bottom=bottom, top=top)
figure = Figure(figsize=(13, 3.2), layout="constrained")
axes = figure.subplots(1, 3)
specht.plot(1e3 * w["full"], ax=axes[0], title="Deflection (mm)", contours=8, supports=bcs)
specht.plot(bottom[0], ax=axes[1], title="Bottom design moment along x (kN m/m)", contours=6)
specht.plot(top[0], ax=axes[2], title="Top design moment along x (kN m/m)")
if comm.rank == 0:
    print(f"Column: {-posts.force_at(columns[0]):.1f} kN; by Navier's series {force:.1f} kN")
    print(f"Punching shear: {punching:.1f} kN")
    print(f"Greatest load on a wall: {-walls.wall.force.min():.1f} kN/m")
    figure.savefig(folder / "slab.png", dpi=70)
    print(f"Wrote {folder}/slab.png and slab.pvd")
# -
