# # Post-buckling of a heated disc
#
# A clamped disc whose rim cannot move is heated, and buckles into a dome. This demo shows how to
#
# - follow a path of equilibria with the arc-length method,
# - leave the flat state at the bifurcation, by a slight pressure.
#
# The radius, the thickness and $D$ are 1. The load factor is the thermal strain over the critical
# one, at which the compression is $14.682 D / a^2$.

# +
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_bvp

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
nu = 0.3
pressure = 0.5
last_factor = 3.0
critical_strain = 14.682 / (12 * (1 + nu))
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.125)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
msh = specht.read_mesh(gmsh.model).mesh
gmsh.finalize()

in_plane = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
W = fem.functionspace(msh, basix.ufl.mixed_element([in_plane, specht.element("quadratic Specht")]))
state = fem.Function(W)
factor = fem.Constant(msh, 0.0)
u, w = ufl.split(state)
strain = ufl.sym(ufl.grad(u)) + ufl.outer(ufl.grad(w), ufl.grad(w)) / 2
strain -= factor * critical_strain * ufl.Identity(2)
forces = 12 * ((1 - nu) * strain + nu * ufl.tr(strain) * ufl.Identity(2))
energy = 0.5 * specht.bending_form(w, w, nu=nu)
energy += (ufl.inner(forces, strain) / 2 - pressure * w) * ufl.dx(degree=6)

msh.topology.create_connectivity(1, 2)
U, _ = W.sub(0).collapse()
rim = fem.locate_dofs_topological((W.sub(0), U), 1, mesh.exterior_facet_indices(msh.topology))
bcs = [fem.dirichletbc(fem.Function(U), rim, W.sub(0)), specht.clamped(W.sub(1))]
problem = specht.NonlinearPlateProblem(ufl.derivative(energy, state), state, bcs=bcs)
factors, states = problem.follow(factor, last_factor, step=0.1)
centre = np.array([specht.evaluate(each[2], [(0, 0)])[0] for each in states])
# -

# The dome has rotational symmetry, so ordinary differential equations give the reference. Their
# unknowns are the deflection, the slope over $r$, the radial displacement over $r$, and the
# derivatives of these two.


# +
def axisymmetric(load_factor):
    thermal = (1 + nu) * load_factor * critical_strain

    def derivatives(r, y):
        _, slope, slope_change, shift, shift_change = y
        tension = 12 * ((1 + nu) * shift + r * shift_change + (r * slope) ** 2 / 2 - thermal)
        stretching = -slope * (slope + r * slope_change) - (1 - nu) * slope**2 / 2
        bending = tension * slope + pressure / 2
        return np.array([r * slope, slope_change, bending, shift_change, stretching])

    def ends(inner, outer):
        return np.array([inner[2], inner[4], outer[0], outer[1], outer[3]])

    r = np.linspace(0, 1, 50)
    dome = np.array([(1 - r**2) ** 2, -4 * (1 - r**2), 8 * r, 0 * r, 0 * r])
    singular_terms = np.diag([0, 0, -3.0, 0, -3.0])
    solution = solve_bvp(
        derivatives, ends, r, np.sqrt(load_factor) * dome, S=singular_terms, tol=1e-7
    )
    assert solution.success
    return solution.y[0, 0]


checked = np.flatnonzero(factors > 1.3)[::-2]
references = [axisymmetric(value) for value in factors[checked]]
assert np.allclose(centre[checked], references, rtol=3e-3)

if comm.rank == 0:
    axes = Figure(figsize=(5.5, 4), layout="constrained").subplots()
    axes.plot(centre, factors, ".-", label="Arc-length steps")
    axes.plot(references, factors[checked], "kx", label="Axisymmetric solution")
    axes.set(xlabel="centre deflection $w / t$", ylabel="thermal strain over the critical one")
    axes.legend()
    output = Path("out_post_buckling")
    output.mkdir(exist_ok=True)
    axes.figure.savefig(output / "post_buckling.png", dpi=90)
    print(f"After {len(factors)} steps w / t = {centre[-1]:.4f}; reference {references[0]:.4f}")
    print(f"Wrote {output / 'post_buckling.png'}")
# -
