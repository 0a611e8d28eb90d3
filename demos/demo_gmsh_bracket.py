# # A bracket from gmsh to ParaView
#
# An aluminium plate is clamped at two bolt holes, rests on a slanted ledge and carries a pressure
# and a point load; a third hole and the other edges are free. This demo shows how to
#
# - take an unstructured mesh with curved holes and named edges from gmsh,
# - mix supports,
# - write the results for ParaView.
#
# All quantities are in SI units.

# +

from mpi4py import MPI

import gmsh
import numpy as np
from studies import solve

import dolfinx_specht as specht
import ufl
from dolfinx import fem

comm = MPI.COMM_WORLD
corners = [(0, 0), (0.5, 0), (0.4, 0.3), (0, 0.3)]
# -

# Rank 0 meshes the plate. Second-order cells follow the holes.

# +
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
if comm.rank == 0:
    cad = gmsh.model.occ
    points = [cad.addPoint(x, y, 0) for x, y in corners]
    sides = [cad.addLine(points[i], points[(i + 1) % 4]) for i in range(4)]
    bolts = [cad.addCircle(0.05, y, 0, 0.015) for y in (0.06, 0.24)]
    opening = cad.addCircle(0.2, 0.15, 0, 0.06)
    loops = [cad.addCurveLoop(curves) for curves in (sides, bolts[:1], bolts[1:], [opening])]
    cad.addPlaneSurface(loops)
    cad.synchronize()
    gmsh.model.addPhysicalGroup(1, bolts, name="bolts")
    gmsh.model.addPhysicalGroup(1, [sides[1]], name="ledge")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.008)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 24)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
data = specht.read_mesh(gmsh.model)
gmsh.finalize()
# -

# +
V = fem.functionspace(data.mesh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
material = {"D": specht.flexural_rigidity(E=70e9, thickness=0.006, nu=0.33), "nu": 0.33}

a = specht.bending_form(u, v, **material)
L = ufl.inner(2e3, v) * ufl.dx + specht.point_load(v, [(0.32, 0.15)], [300.0])
w = solve(
    a, L, specht.clamped(V, data.find("bolts")), specht.simply_supported(V, data.find("ledge"))
)

(under_load,) = specht.evaluate(w, [(0.32, 0.15)])
on_ledge = specht.evaluate(w, np.linspace(corners[1], corners[2], 50))
assert np.abs(on_ledge).max() < 1e-6 * under_load
# -

# The file holds the deflection and the moments exactly.

# +
path = "out_gmsh_bracket/bracket.pvd"
specht.write_vtk(path, w=w, M=specht.moments(w, **material))
specht.plot(1e3 * w, "out_gmsh_bracket/bracket.png", title="Deflection (mm)", show_mesh=True)
if comm.rank == 0:
    print(f"Unknowns: {V.dofmap.index_map.size_global}")
    print(f"Deflection under the load: {1e3 * under_load:.4f} mm")
    print(f"Wrote {path}")
# -
