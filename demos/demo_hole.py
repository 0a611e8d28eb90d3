# # The moment at a hole
#
# A free circular hole in a large plate magnifies a uniform bending moment by
# $(5 + 3\nu) / (3 + \nu)$ (Goodier 1936). This demo shows how to
#
# - take curved cells from gmsh,
# - refine them without leaving the curve.

# +
from mpi4py import MPI

import gmsh

import dolfinx_specht as specht
import ufl
from dolfinx import fem

comm = MPI.COMM_WORLD
NU, HALF_WIDTH = 0.3, 50  # in radii of the hole
GOODIER = (5 + 3 * NU) / (3 + NU)
# -

# Sixteen cubic edges go round the hole, and the cells grow with the distance from it.

# +
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
if comm.rank == 0:
    cad = gmsh.model.occ
    square = cad.addRectangle(-HALF_WIDTH, -HALF_WIDTH, 0, 2 * HALF_WIDTH, 2 * HALF_WIDTH)
    cad.cut([(2, square)], [(2, cad.addDisk(0, 0, 0, 1, 1))])
    cad.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, size: 0.4 * abs(x + 1j * y))
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
msh = specht.read_mesh(gmsh.model).mesh
gmsh.finalize()
# -

# The plate lies on three pins, and a unit moment acts on its left and right edges.


# +
def moments(msh, family):
    V = fem.functionspace(msh, specht.element(family))
    u = ufl.TrialFunction(V)
    v = ufl.TestFunction(V)
    x = ufl.SpatialCoordinate(msh)
    ends = ufl.conditional(abs(x[0]) > HALF_WIDTH - 1e-6, 1, 0)
    L = -ends * ufl.dot(ufl.grad(v), ufl.FacetNormal(msh)) * ufl.ds
    pins = specht.pinned(
        V, [(HALF_WIDTH * i, HALF_WIDTH * j) for i, j in ((1, 1), (1, -1), (-1, 1))]
    )
    w = specht.PlateProblem(specht.bending_form(u, v, nu=NU), L, bcs=[pins]).solve()
    M = specht.moments(w, nu=NU)
    (peak,) = specht.evaluate(M[0, 0], [(0, 1)])
    if comm.rank == 0:
        unknowns = V.dofmap.index_map.size_global
        print(f"{family}, {unknowns:,} unknowns: {peak:.4f}, against Goodier's {GOODIER:.4f}")
    assert abs(peak / GOODIER - 1) < 0.01
    return M


moments(msh, "Argyris")
M = moments(specht.refine(specht.refine(msh)), "quadratic Specht")

axes = specht.plot(M[0, 0], title="$M_{xx}$ near the hole", show_mesh=True)
specht.write_vtk("out_hole/hole.pvd", M=M)
if comm.rank == 0:
    axes.set(xlim=(-3, 3), ylim=(-3, 3))
    axes.figure.savefig("out_hole/hole.png", dpi=80)
    print("Wrote out_hole/hole.png")
# -
