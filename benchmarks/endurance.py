"""Solve many small plates, each on a mesh of its own, and show that memory stays level.

mpirun -n 2 python benchmarks/endurance.py --count 400

Each mesh that conda-forge's DOLFINx partitions costs one of MPICH's 2,048 communicators for good.
"""

import argparse
import gc
from pathlib import Path

from mpi4py import MPI

import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
ELEMENT = specht.element("quadratic Specht")


def solve(kind):
    """A skew plate, so that constraints and springs take part."""
    msh = mesh.create_unit_square(comm, 6, 6)
    msh.geometry.x[:, 0] -= 0.5 * msh.geometry.x[:, 1]
    V = fem.functionspace(msh, ELEMENT)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    if kind == "vibration":
        return specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=1)[0][0]
    if kind == "buckling":
        return specht.buckling_modes(a, u.dx(0) * v.dx(0) * ufl.dx, bcs=bcs, count=1)[0][0]
    w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs, solver=kind).solve()
    return specht.evaluate(w, [(0.25, 0.5)])[0]


def megabytes():
    gc.collect()
    return comm.allreduce(int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--count", type=int, default=400)
count = parser.parse_args().count
for kind in ("direct", "multigrid", "vibration", "buckling"):
    results = [solve(kind) for _ in range(count // 10 + 1)]
    early = megabytes()
    results += [solve(kind) for _ in range(count - len(results))]
    late = megabytes()
    assert np.allclose(results, results[0], rtol=1e-7, atol=0)
    if comm.rank == 0:
        print(f"| {kind} | {results[0]:.8g} | {early:.0f} MB | {late:.0f} MB |", flush=True)
