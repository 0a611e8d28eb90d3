# # A wheel crosses a skew deck
#
# The deck spans 10 m between two abutments that are skewed by 30 degrees, and is 7 m wide with free
# sides. A wheel of 100 kN on 0.4 m by 0.4 m rolls from end to end. All quantities are in kN and m.

# +
from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
skew = np.radians(30)
msh = mesh.create_rectangle(comm, [(0, 0), (10, 7)], (40, 28), diagonal=mesh.DiagonalType.left)
abutments = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(np.abs(x[0] - 5), 5))
msh.geometry.x[:, 0] += np.tan(skew) * msh.geometry.x[:, 1]

V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
material = {"D": specht.flexural_rigidity(E=33e6, thickness=0.6, nu=0.2), "nu": 0.2}
a = specht.bending_form(u, v, **material)
bcs = [specht.simply_supported(V, abutments)]
# -

# The wheel ignores the mesh. It starts and ends partly beyond the deck.

# +
spans = np.linspace(0, 10, 11)
lane = 2.1
footprint = 0.2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) + (np.tan(skew) * lane, lane)
wheels = (
    specht.patch_load(v, footprint + np.array([s, 0]), 100 / 0.16, overhang=True) for s in spans
)
deflections = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve_all(wheels)

moments = [specht.moments(w, **material) for w in deflections]
for span, w, M in zip(spans, deflections, moments, strict=True):
    specht.write_vtk("out_skew_deck/deck.pvd", span, w=w, M=M)
# -

# By statics, the moments across the line midway between the abutments add up to those of a beam.

# +
normal = np.array([np.cos(skew), -np.sin(skew)])
along = np.array([np.sin(skew), np.cos(skew)])
length = 7 / np.cos(skew)
line = np.outer(length * (np.arange(500) + 0.5) / 500, along) + np.array([5, 0])
for span, M in zip(spans[1:5], moments[1:5], strict=True):
    total = length * np.mean(specht.evaluate(M, line) @ normal @ normal)
    assert np.isclose(total, 100 * span * np.cos(skew) / 2, rtol=5e-3)

figure = Figure(figsize=(11, 3.2), layout="constrained")
axes = figure.add_subplot(1, 2, 1, projection="3d"), figure.add_subplot(1, 2, 2)
specht.plot(1e3 * deflections[5], ax=axes[0], title="Deflection (mm)", deformed=True)
worst = specht.envelope(specht.principal_moments(M)[0] for M in moments).greatest
specht.plot(worst, ax=axes[1], title="Greatest moment over all positions (kN m/m)")
if comm.rank == 0:
    figure.savefig("out_skew_deck/deck.png", dpi=80)
    print("Wrote out_skew_deck/deck.png and deck.pvd")
# -
