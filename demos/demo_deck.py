# # From a Nastran deck to deflections
#
# The deck `bridge_deck.bdf` describes a footbridge of two spans. Its constraint set names the
# supports, and its properties give the thickness. All quantities are in kN and m.

# +
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem

data = specht.read_mesh(Path(__file__).with_name("bridge_deck.bdf"))
for _ in range(2):  # the sets and the thickness follow
    data = specht.refine(data)

V = fem.functionspace(data.mesh, specht.element("quadratic Specht"))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
E = 33e6
unit_weight = 25.0
thickness = data.thickness
a = specht.bending_form(u, v, D=specht.flexural_rigidity(E, thickness, 0), nu=0)
bcs = [specht.simply_supported(V, data.find("SPC 1"))]
w = specht.PlateProblem(a, unit_weight * thickness * v * ufl.dx, bcs=bcs).solve()
# -

# Each span is a cantilever from the pier, propped at its abutment. Virtual work gives its sag, with
# s measured from the abutment.

# +
s = (np.arange(6000) + 0.5) / 1000
flexibility = 12 / (E * np.where(s < 4, 0.2, 0.3) ** 3)
hogging = unit_weight * (0.2 * s**2 + 0.1 * np.maximum(s - 4, 0) ** 2) / 2
prop = np.sum(hogging * s * flexibility) / np.sum(s**2 * flexibility)
expected = np.sum((hogging - prop * s) * np.maximum(s - 2.5, 0) * flexibility) / 1000
(sag,) = specht.evaluate(w, [(2.5, 1.0)])
assert np.isclose(sag, expected, rtol=1e-3)

specht.plot(1e3 * w, "out_deck/bridge.png", title="Deflection (mm)", contours=6, supports=bcs)
if data.mesh.comm.rank == 0:
    print(f"Sag: {1e3 * sag:.4f} mm; by beam theory {1e3 * expected:.4f} mm")
    print("Wrote out_deck/bridge.png")
# -
