# # Exponential convergence in the degree
#
# The Specht triangles of degree 3 to 8 solve two problems, each on one fixed mesh: a clamped disc
# with a smooth solution, and a simply supported L whose mesh is graded towards its corner.
#
# Argyris's triangle is shown on the disc too. It has second derivatives at its vertices, which a
# curved clamp over-constrains, so without `weak_support` it loses up to 1.5 orders in h.

# +
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from matplotlib.figure import Figure

import dolfinx_specht as specht
import ufl
from dolfinx import fem

L_DEFLECTION = 0.00856151  # at (-0.3, 0.3)


def meshed(build, size, order):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    build(gmsh.model.occ)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    msh = specht.read_mesh(gmsh.model).mesh
    gmsh.finalize()
    return msh


def add_l_shape(cad):
    cad.cut([(2, cad.addRectangle(-1, -1, 0, 2, 2))], [(2, cad.addRectangle(0, -1, 0, 1, 1))])


disc = meshed(lambda cad: cad.addDisk(0, 0, 0, 1, 1), 0.3, order=8)
l_shape = specht.grade(meshed(add_l_shape, 0.35, order=1), [(0, 0)], levels=8)
# -

# The error on the disc is that of the curvatures, and on the L that of one deflection.


# +
def on_disc(family, degree):
    V = fem.functionspace(disc, specht.element(family, degree=degree))
    u = ufl.TrialFunction(V)
    v = ufl.TestFunction(V)
    x, y = ufl.SpatialCoordinate(disc)
    exact = (1 - x**2 - y**2) ** 2 * ufl.exp(x + y / 2)
    L = ufl.div(ufl.grad(ufl.div(ufl.grad(exact)))) * v * ufl.dx(degree=2 * degree + 2)
    w = specht.PlateProblem(specht.bending_form(u, v), L, bcs=[specht.clamped(V)]).solve()
    return specht.error_norms(w, exact).H2


def on_l_shape(degree):
    V = fem.functionspace(l_shape, specht.element("Specht", degree=degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = [specht.simply_supported(V)]
    w = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve()
    return abs(specht.evaluate(w, [(-0.3, 0.3)])[0] / L_DEFLECTION - 1)


errors = {
    "Specht, disc": {k: on_disc("Specht", k) for k in (3, 4, 6, 8)},
    "Argyris, disc": {k: on_disc("Argyris", k) for k in (5, 7)},
    "Specht, graded L": {k: on_l_shape(k) for k in (3, 4, 6)},
}
for name in ("Specht, disc", "Specht, graded L"):
    degrees, own = zip(*errors[name].items(), strict=True)
    assert np.polyfit(degrees, np.log(own), 1)[0] < -np.log(5)  # a fifth for each degree

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "Degree", "ylabel": "Error"})
    for name, own in errors.items():
        print(f"{name}:", ", ".join(f"{error:.1e} ({k})" for k, error in own.items()))
        axes.semilogy(own.keys(), own.values(), "o-", label=name)
    axes.legend()
    Path("out_hierarchy").mkdir(exist_ok=True)
    figure.savefig("out_hierarchy/hierarchy.png", dpi=80)
    print("Wrote out_hierarchy/hierarchy.png")
# -
