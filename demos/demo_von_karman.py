# # Large deflections: the von Karman plate
#
# When the deflection $w$ nears the thickness $t$, the plate also stretches. With the in-plane
# displacement $u$, the membrane strain is
# $\varepsilon = \operatorname{sym} \nabla u + \frac12 \nabla w \otimes \nabla w$. This demo
# minimises the energy of a clamped square whose edges are held in plane, and shows how to
#
# - put a plate element in a mixed space, with supports on its subspace,
# - solve with `ufl.derivative` and `NonlinearPlateProblem`.
#
# Lengths are scaled so that the side, $t$ and $E$ are 1, and the load is $q a^4 / (E t^4)$.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import default_scalar_type, fem, mesh

comm = MPI.COMM_WORLD
nu = 0.316
msh = mesh.create_unit_square(comm, 32, 32, diagonal=mesh.DiagonalType.right_left)
in_plane = basix.ufl.element("Lagrange", "triangle", 3, shape=(2,))
W = fem.functionspace(msh, basix.ufl.mixed_element([in_plane, specht.element("quadratic Specht")]))
state = fem.Function(W)
u, w = ufl.split(state)
load = fem.Constant(msh, default_scalar_type(0))

strain = ufl.sym(ufl.grad(u)) + ufl.outer(ufl.grad(w), ufl.grad(w)) / 2
forces = ((1 - nu) * strain + nu * ufl.tr(strain) * ufl.Identity(2)) / (1 - nu**2)
energy = 0.5 * specht.bending_form(w, w, D=specht.flexural_rigidity(1, 1, nu), nu=nu)
energy += (ufl.inner(forces, strain) / 2 - load * w) * ufl.dx(degree=8)
# -

# The in-plane condition is DOLFINx's, and the plate's is ours.

# +
msh.topology.create_connectivity(1, 2)
U, _ = W.sub(0).collapse()
held = fem.locate_dofs_topological((W.sub(0), U), 1, mesh.exterior_facet_indices(msh.topology))
bcs = [fem.dirichletbc(fem.Function(U), held, W.sub(0)), specht.clamped(W.sub(1))]
problem = specht.NonlinearPlateProblem(ufl.derivative(energy, state), state, bcs=bcs)
# -

# Each load starts from the last solution. The reference values are a converged Ritz expansion and
# the series of Levy (1942), which lies up to 2.5% above it.

# +
loads = [17.79, 63.4, 134.9, 245, 402]
ritz = [0.23617, 0.69026, 1.10559, 1.49271, 1.85596]
levy = [0.237, 0.695, 1.121, 1.521, 1.902]
centre = []
for load.value in loads:
    problem.solve()
    centre.append(specht.evaluate(w, [(0.5, 0.5)])[0])
    if comm.rank == 0:
        steps = problem.solver.getIterationNumber()
        print(f"load {load.value:6.2f}: w / t = {centre[-1]:.5f} after {steps} Newton steps")
assert np.allclose(centre, ritz, rtol=2e-4)

if comm.rank == 0:
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, *loads], [0, *centre], "o-", label="von Karman plate")
    axes.plot(loads, levy, "kx", label="Levy (1942)")
    axes.plot([0, 150], [0, 150 * 1.265319e-3 * 12 * (1 - nu**2)], "--", label="linear plate")
    axes.set(xlabel="load $q a^4 / (E t^4)$", ylabel="centre deflection $w / t$")
    axes.legend()
    output = Path("out_von_karman")
    output.mkdir(exist_ok=True)
    figure.savefig(output / "load_path.png", dpi=110)
    print(f"Wrote {output / 'load_path.png'}")
# -
