# # The Scordelis-Lo roof
#
# A cylindrical shell rests on two diaphragms and carries its own weight. Its three displacements,
# along the axis, along the arc and outwards, live in one blocked Argyris space on the unrolled
# rectangle. Kirchhoff-Love theory gives a sag of 0.3006 in the middle of a free edge.

# +
from mpi4py import MPI

import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

radius = 25
length = 50
half_angle = np.radians(40)
thickness = 0.25
E = 4.32e8
weight = 90
corners = [(0, -radius * half_angle), (length, radius * half_angle)]
msh = mesh.create_rectangle(MPI.COMM_WORLD, corners, (8, 8))
V = fem.functionspace(msh, specht.element("Argyris", shape=(3,)))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
# -

# These are Sanders's strains and changes of curvature. Poisson's ratio is zero.


# +
def stretching(u):
    return ufl.sym(ufl.grad(ufl.as_vector([u[0], u[1]]))) + ufl.as_matrix(
        [[0, 0], [0, u[2] / radius]]
    )


def bending(u):
    twist = (3 * u[1].dx(0) - u[0].dx(1)) / 4
    return ufl.grad(ufl.grad(u[2])) - ufl.as_matrix([[0, twist], [twist, u[1].dx(1)]]) / radius


angle = ufl.SpatialCoordinate(msh)[1] / radius
down = ufl.as_vector([0, ufl.sin(angle), -ufl.cos(angle)])
a = E * thickness * ufl.inner(stretching(u), stretching(v)) * ufl.dx
a += E * thickness**3 / 12 * ufl.inner(bending(u), bending(v)) * ufl.dx

ends = mesh.locate_entities_boundary(
    msh, 1, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], length)
)
bcs = [specht.simply_supported(V.sub(k), ends) for k in (1, 2)]
bcs.append(specht.pinned(V.sub(0), [(length / 2, 0)]))
w = specht.PlateProblem(a, weight * ufl.inner(down, v) * ufl.dx, bcs=bcs).solve()

(sag,) = specht.evaluate(ufl.dot(w, down), [(length / 2, corners[1][1])])
assert np.isclose(sag, 0.3006, rtol=3e-4)
specht.plot(ufl.dot(w, down), "out_roof/roof.png", title="Sag of the unrolled roof", contours=8)
if msh.comm.rank == 0:
    print(f"Sag of the free edge: {sag:.5f}")
    print("Wrote out_roof/roof.png")
# -
