# # All elements on one problem
#
# The unit square is clamped, and the load is chosen so that $u = \sin^2(\pi x) \sin^2(\pi y)$.
# Triangles get unstructured meshes, rectangles uneven widths, and quadrilaterals moved vertices.
# The plot shows each element's error against its unknowns, and against the time to assemble and
# solve with compiled forms.

# +
import itertools
import warnings
from pathlib import Path
from time import perf_counter

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from studies import bilaplacian, solve, unstructured_squares

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
methods = {name: (specht.element(name), specht.bending_form) for name in specht.families()}
methods["Argyris, degree 6"] = specht.element("Argyris", degree=6), specht.bending_form
methods["HCT, degree 4"] = specht.element("HCT", degree=4), specht.bending_form
methods["TRUNC"] = specht.element("Zienkiewicz"), specht.trunc_form
# The two elements that do not converge are here on purpose.
warnings.filterwarnings("ignore", "With the .* triangle")


def quadrilaterals(n, distortion):
    msh = mesh.create_unit_square(comm, n, n, mesh.CellType.quadrilateral)
    x = msh.geometry.x[:, :2]
    x += 0.2 / n * np.cos(2.4 * n * (x + distortion * x[:, ::-1])) * (np.abs(x - 0.5) < 0.5 - 1e-9)
    return msh


divisions = [4, 12, 24, 48]
meshes = {
    "triangle": [msh for _, msh in unstructured_squares(divisions)],
    "quadrilateral": [quadrilaterals(n, 0) for n in divisions],
    "distorted": [quadrilaterals(n, 0.7) for n in divisions],
}


def meshes_for(name, element):
    return meshes["distorted" if "Sander" in name else element.cell_type.name]


# -

# The coarsest mesh compiles the forms, and is left out of the results.


# +
def run(msh, element, form):
    x = ufl.SpatialCoordinate(msh)
    exact = ufl.sin(ufl.pi * x[0]) ** 2 * ufl.sin(ufl.pi * x[1]) ** 2
    start = perf_counter()
    V = fem.functionspace(msh, element)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    uh = solve(form(u, v), ufl.inner(bilaplacian(exact), v) * ufl.dx(degree=10), specht.clamped(V))
    seconds = perf_counter() - start
    sizes = np.array([3 / 8, np.pi * (3 / 8) ** 0.5, np.pi**2 * 2**0.5])  # of the exact solution
    return V.dofmap.index_map.size_global, seconds, *(specht.error_norms(uh, exact) / sizes)


results = {
    name: np.array([run(msh, element, form) for msh in meshes_for(name, element)])[1:]
    for name, (element, form) in methods.items()
}
rates = {name: np.log2(rows[-2, 2:] / rows[-1, 2:]) for name, rows in results.items()}
for name, (*_, rate) in rates.items():
    assert rate < 0.5 if name in ("Zienkiewicz", "Hermite") else rate > 0.85, name
# -

# +
if comm.rank == 0:
    print("| Element | Unknowns | Relative H2 error | Rates in L2, H1, H2 |\n|---|--:|--:|---|")
    figure = Figure(figsize=(13, 6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    styles = itertools.product(["o-", "s--", "^:"], range(10))
    for (name, rows), (line, colour) in zip(results.items(), styles, strict=False):
        shown = ", ".join(f"{rate:.1f}" for rate in rates[name])
        print(f"| {name} | {rows[-1, 0]:,.0f} | {rows[-1, -1]:.1e} | {shown} |")
        for axes, cost in zip(panels, rows.T, strict=False):
            axes.loglog(cost, rows[:, -1], line, color=f"C{colour}", fillstyle="none", label=name)
    panels[0].set(xlabel="Unknowns", ylabel="Relative error in the broken $H^2$ seminorm")
    panels[1].set(xlabel="Seconds from mesh to solution")
    panels[1].xaxis.set_minor_formatter(NullFormatter())
    panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    path = Path("out_comparison/comparison.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Wrote {path}")
# -
