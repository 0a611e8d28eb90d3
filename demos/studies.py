"""What the demos share: meshes, a solver, and tables and plots of errors."""

import itertools
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from matplotlib.tri import Triangulation

import basix.ufl
import dolfinx
import dolfinx_specht as specht
import ufl
from dolfinx import mesh

comm = MPI.COMM_WORLD


def unstructured_squares(divisions):
    """Yield h = 1/n and a Delaunay mesh of the unit square, for each even n.

    The vertices are grid points, moved at random. The centre stays a vertex, and the cells around
    it have the same shapes on every mesh, which keeps the rates steady under a central load.
    """
    finest = max(divisions)
    shifts = np.random.default_rng(0).uniform(-0.3, 0.3, (finest + 1, finest + 1, 2))
    shifts[finest // 2, finest // 2] = 0
    for n in divisions:
        grid = np.stack(np.mgrid[: n + 1, : n + 1], axis=-1)
        middle = slice((finest - n) // 2, (finest + n) // 2 + 1)
        is_free = grid % n > 0  # points on the boundary only slide along it
        points = ((grid + is_free * shifts[middle, middle]) / n).reshape(-1, 2)
        cells = Triangulation(*points.T).triangles
        share = slice(None if comm.rank == 0 else 0)
        domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        cells_at_facet = [] if dolfinx.__version__.startswith("0.10") else [2]
        with_ghosts = mesh.create_cell_partitioner(mesh.GhostMode.shared_facet, *cells_at_facet)
        yield 1 / n, mesh.create_mesh(comm, cells[share], domain, points[share], with_ghosts)


def bilaplacian(u):
    return ufl.div(ufl.grad(ufl.div(ufl.grad(u))))


def solve(a, L, *bcs):
    return specht.PlateProblem(a, L, bcs=bcs).solve()


def report(name, norms, sizes, errors):
    """Print a table for each series and write one plot, from rank 0.

    Args:
        name: The plot goes to out_<name>/convergence.png.
        norms: The name of each error measure.
        sizes: The mesh sizes h.
        errors: For each series, one row of errors for each mesh.

    Returns:
        For each series, the rates between the last two meshes.
    """
    errors = {label: np.array(rows) for label, rows in errors.items()}
    steps = np.diff(np.log(sizes))[:, np.newaxis]
    rates = {label: np.diff(np.log(rows), axis=0) / steps for label, rows in errors.items()}
    if comm.rank == 0:
        for label, rows in errors.items():
            print(f"\n{label}\n{'h':>6}" + "".join(f"{norm:>24}{'rate':>6}" for norm in norms))
            for level, h in enumerate(sizes):
                shown = (
                    [f"{r:.2f}" for r in rates[label][level - 1]] if level else [""] * len(norms)
                )
                columns = (f"{e:24.3e}{r:>6}" for e, r in zip(rows[level], shown, strict=True))
                print(f"{f'1/{round(1 / h)}':>6}" + "".join(columns))
        _plot(Path(f"out_{name}") / "convergence.png", norms, sizes, errors, rates)
    return {label: rows[-1] for label, rows in rates.items()}


def _plot(path, norms, sizes, errors, rates):
    figure = Figure(figsize=(4.3 * len(norms), 4), layout="constrained")
    for i, (axes, norm) in enumerate(zip(figure.subplots(1, len(norms)), norms, strict=True)):
        for (label, rows), marker in zip(errors.items(), itertools.cycle("os^vD"), strict=False):
            legend = f"{label}: rate {rates[label][-1, i]:.2f}"
            axes.loglog(sizes, rows[:, i], marker=marker, fillstyle="none", label=legend)
        axes.set(xlabel="h", title=norm)
        axes.set_xticks(sizes, [f"1/{round(1 / h)}" for h in sizes])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nWrote {path}")
