"""Count CG iterations to 1e-8 with spline multigrid, for the quadratic Specht triangle.

    [mpirun -n 4] python benchmarks/iterations.py [--unknowns 10000 100000 1000000]

The meshes are grids with moved vertices and random diagonals, and the load is uniform.
"""

import argparse

from mpi4py import MPI

import numpy as np

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD


def grid(n, shape):
    """Part of the square (-1, 1)^2. The graded L-shape is its image under r -> r^2."""
    rng = np.random.default_rng(0)
    indices = np.indices((n + 1, n + 1)).reshape(2, -1).T
    points = (
        2 * (indices + (indices % (n // 2) > 0) * rng.uniform(-0.2, 0.2, indices.shape)) / n - 1
    )
    a = np.arange(len(points)).reshape(n + 1, n + 1)[:-1, :-1].ravel()
    b, c, d = a + 1, a + n + 2, a + n + 1
    cells = np.where(rng.random(n * n) < 0.5, [[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]])
    cells = cells.transpose(2, 0, 1).reshape(-1, 3)
    x, y = points[cells].mean(axis=1).T
    keeps = {"square": x < 1, "ragged hole": np.hypot(x, y) > 0.4}.get(shape, (x < 0) | (y > 0))
    if shape == "graded L":
        points *= np.linalg.norm(points, axis=1, keepdims=True)
    used, cells = np.unique(cells[keeps], return_inverse=True)
    return cells.reshape(-1, 3), points[used]


def iterations(n, shape, supports):
    cells, points = grid(n, shape) if comm.rank == 0 else (np.zeros((0, 3), int), np.zeros((0, 2)))
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    msh = mesh.create_mesh(comm, cells, domain, points)
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    left = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] == -1)
    for support in supports:
        arguments = (V, left) if support == "cantilever" else (V,)
        bc = (specht.simply_supported if "simply" in support else specht.clamped)(*arguments)
        a, L = specht.bending_form(u, v), v * ufl.dx
        problem = specht.PlateProblem(a, L, bcs=[bc], solver="multigrid", refine=False)
        problem.solve()
        yield problem.solver.getIterationNumber()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--unknowns", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    sizes = parser.parse_args().unknowns
    plates = {"square": ["clamped", "simply supported", "cantilever"]}
    plates |= {shape: ["clamped"] for shape in ("ragged hole", "L", "graded L")}
    for shape, supports in plates.items():
        counts = [
            list(iterations(2 * round((size / 24) ** 0.5), shape, supports)) for size in sizes
        ]
        for support, row in zip(supports, np.transpose(counts), strict=True):
            if comm.rank == 0:
                print(f"| {shape}, {support} | " + " | ".join(map(str, row)) + " |", flush=True)
