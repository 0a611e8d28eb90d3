# # An unsymmetric laminate, with its in-plane field
#
# A square panel of two carbon plies, at 0 and 90 degrees, is simply supported under a pressure. The
# stack couples bending with stretching, so the in-plane displacements are unknowns too. Taking its
# bending stiffness D alone would make it far too stiff. All quantities are in N and mm.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

side, peak_pressure = 200.0, 1e-3
carbon = {"E1": 181e3, "E2": 10.3e3, "nu12": 0.28, "G12": 7.17e3, "thickness": 1.0}
stack = specht.laminate_rigidity([carbon | {"angle": angle} for angle in (0, np.pi / 2)])
A, B, D = (ufl.as_matrix(matrix) for matrix in stack)

msh = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (side, side)], (24, 24))
in_plane = basix.ufl.element("Lagrange", "triangle", 3, shape=(2,))
W = fem.functionspace(msh, basix.ufl.mixed_element([in_plane, specht.element("quadratic Specht")]))
# -

# The forces are N = A e + B k and the moments M = B e + D k.


# +
def strains_and_curvatures(u, w):
    strains = ufl.as_vector([u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)])
    return strains, -ufl.as_vector([w.dx(0, 0), w.dx(1, 1), 2 * w.dx(0, 1)])


e, k = strains_and_curvatures(*ufl.TrialFunctions(W))
virtual_e, virtual_k = strains_and_curvatures(*ufl.TestFunctions(W))
a = (ufl.inner(A * e + B * k, virtual_e) + ufl.inner(B * e + D * k, virtual_k)) * ufl.dx
x, y = ufl.SpatialCoordinate(msh) * np.pi / side
L = peak_pressure * ufl.sin(x) * ufl.sin(y) * ufl.TestFunctions(W)[1] * ufl.dx
# -

# The edges may move across themselves, but not along themselves.

# +
bcs = [specht.simply_supported(W.sub(1))]
for axis in range(2):
    edges = mesh.locate_entities_boundary(msh, 1, lambda x, k=1 - axis: np.isclose(x[k] % side, 0))
    along = W.sub(0).sub(axis)
    bcs.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(along, 1, edges), along))
u, w = ufl.split(specht.PlateProblem(a, L, bcs=bcs).solve())
# -

# Navier's solution has a single term for this load.

# +
wave = np.pi / side
stretching = stack.A[0, 0] - stack.A[0, 1]
bending = stack.D[0, 0] + stack.D[1, 1] + 2 * stack.D[0, 1] + 4 * stack.D[2, 2]
navier = peak_pressure / wave**4 / (bending - 2 * stack.B[0, 0] ** 2 / stretching)
(sag,) = specht.evaluate(w, [(side / 2, side / 2)])
assert np.isclose(sag, navier, rtol=1e-4)

figure = Figure(figsize=(9, 4), layout="constrained")
axes = figure.subplots(1, 2)
specht.plot(w, ax=axes[0], title="Deflection (mm)", contours=6, supports=bcs[:1])
specht.plot(1e3 * u[0], ax=axes[1], title="Displacement along x (µm)", cmap="RdBu", contours=6)
if msh.comm.rank == 0:
    print(f"Sag: {sag:.5f} mm; by Navier {navier:.5f} mm")
    print(f"With D alone: {peak_pressure / wave**4 / bending:.5f} mm")
    Path("out_laminate").mkdir(exist_ok=True)
    figure.savefig("out_laminate/laminate.png", dpi=70)
    print("Wrote out_laminate/laminate.png")
# -
