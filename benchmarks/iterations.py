"""Count CG iterations to 1e-8 with spline multigrid, or time "auto" against the direct solver.

    [mpirun -n 4] python benchmarks/iterations.py [--auto] [--unknowns 10000 100000 1000000]

The load is uniform. All meshes but gmsh's are grids with moved vertices and random diagonals.
The graded mesh is the L-shape's image under r -> r^2, which also stretches its cells 2 : 1.
"""

import argparse
from time import perf_counter

from mpi4py import MPI

import numpy as np
from meshes import MESHES, dolfinx_mesh, spacings_for

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD

PLATES = [
    ("square from gmsh", "clamped"),
    ("square from gmsh", "simply supported"),
    ("square from gmsh", "cantilever"),
    ("square", "clamped"),
    ("square", "simply supported"),
    ("square", "cantilever"),
    ("ragged hole", "clamped"),
    ("ragged hole", "cantilever"),
    ("L", "clamped"),
    ("L", "cantilever"),
    ("graded L", "clamped"),
]
HARD_PLATES = [("cells stretched 10 : 1", "clamped"), ("slit one cell wide", "cantilever")]


def cut_out(size, shape):
    """Part of the square (-1, 1)^2. The graded L-shape is its image under r -> r^2."""
    pattern = "gmsh" if "gmsh" in shape else "perturbed"
    cells, points = MESHES[pattern](n := spacings_for(size, pattern))
    points = 2 * points - 1
    x, y = points[cells].mean(axis=1).T
    keeps = {
        "ragged hole": np.hypot(x, y) > 0.4,
        "L": (x < 0) | (y > 0),
        "slit one cell wide": (x < 0) | (np.abs(y - 1 / n) > 1 / n),
    }.get(shape.removeprefix("graded "), x < 1)
    if shape == "graded L":
        points *= np.linalg.norm(points, axis=1, keepdims=True)
    if "stretched" in shape:
        points[:, 1] /= 10
    used, cells = np.unique(cells[keeps], return_inverse=True)
    return cells.reshape(-1, 3), points[used]


def plate(size, shape, support, family):
    """A function from the options of PlateProblem to the solved problem."""
    msh = dolfinx_mesh(cut_out, size, shape)
    V = fem.functionspace(msh, specht.element(family))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    left = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] == -1)
    hold = specht.simply_supported if "simply" in support else specht.clamped
    bcs = [hold(V, left if support == "cantilever" else None)]

    def solved(**options):
        problem = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs, **options)
        problem.solve()
        return problem

    return solved


def iterations(solved):
    return str(solved(solver="multigrid", refine=False).solver.getIterationNumber())


def auto_against_direct(solved):
    """The ratio of their times, best of two, marked if "auto" ended with the direct solver."""
    seconds = {"direct": [], "auto": []}
    for solver in 2 * list(seconds):
        start = perf_counter()
        is_direct = solved(solver=solver).solver.getType() == "preonly"
        seconds[solver].append(perf_counter() - start)
    return f"{min(seconds['auto']) / min(seconds['direct']):.2f}" + " (direct)" * is_direct


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--unknowns",
        type=int,
        nargs="+",
        default=[10_000, 100_000, 1_000_000],
        help="that the quadratic Specht triangle has on the whole square",
    )
    parser.add_argument("--family", default="quadratic Specht")
    parser.add_argument("--auto", action="store_true", help='time "auto" against "direct"')
    parser.add_argument("--only", default="", help='the rows with this text, as "square, clamped"')
    options = parser.parse_args()
    measure = auto_against_direct if options.auto else iterations
    for shape, support in PLATES + HARD_PLATES * options.auto:
        if options.only not in f"{shape}, {support}":
            continue
        row = [measure(plate(size, shape, support, options.family)) for size in options.unknowns]
        if comm.rank == 0:
            print(f"| {shape}, {support} | {' | '.join(row)} |", flush=True)
