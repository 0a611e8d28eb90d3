"""What grows with the number of ranks, at a fixed number of unknowns for each.

The job is a clamped square on four columns: supports, a patch load, a solve by multigrid, smooth
moments, reactions and a section. Nothing is timed, so it needs no more cores than there are. A
small library, preloaded on Linux, counts the common collective calls of all packages, and the bytes
of those and of nonblocking sends; PETSc's persistent ghost updates are left out.
"""

import argparse
import ctypes
import resource
import subprocess
import sys
import tempfile
from pathlib import Path


def job(unknowns_on_rank):
    from mpi4py import MPI

    import numpy as np

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem, mesh

    comm = MPI.COMM_WORLD
    cells = 4 * round((unknowns_on_rank * comm.size / 6) ** 0.5 / 4)
    msh = mesh.create_unit_square(comm, cells, cells)
    traffic = (ctypes.c_longlong * 2).in_dll(ctypes.CDLL(None), "traffic")
    traffic[:] = 0, 0

    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    ring = np.array([(1, 1), (3, 1), (3, 3), (1, 3), (1, 1)]) / 4
    bcs = [specht.clamped(V), specht.pinned(V, ring[:4])]
    a, L = specht.bending_form(u, v), specht.patch_load(v, 0.9 * ring[:4], 1.0)
    problem = specht.PlateProblem(a, L, bcs=bcs, solver="multigrid")
    w = problem.solve()
    M, F = specht.recover(specht.moments(w)), ufl.action(a, w) - L
    assert np.isclose(sum(reaction.force for reaction in specht.reactions(F, bcs)), -(0.45**2))
    specht.section_forces(M, F, bcs, 0.1 + 0.3 * ring)

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    calls, megabytes, peak = np.max(comm.allgather([traffic[0], traffic[1] / 1e6, peak]), axis=0)
    if comm.rank == 0:
        size, iterations = V.dofmap.index_map.size_global, problem.solver.getIterationNumber()
        row = comm.size, size, iterations, round(calls), round(float(megabytes), 1), round(peak)
        print("|", " | ".join(f"{figure:,}" for figure in row), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=int, default=50_000, help="on each rank")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return job(arguments.unknowns)
    print(
        "| Ranks | Unknowns | Iterations | Collective calls | MB moved | MB of memory |", flush=True
    )
    with tempfile.TemporaryDirectory() as folder:
        library, source = f"{folder}/traffic.so", Path(__file__).with_name("traffic.c")
        subprocess.run(["mpicc", "-shared", "-fPIC", "-o", library, source], check=True)
        worker = [sys.executable, __file__, "--worker", f"--unknowns={arguments.unknowns}"]
        for ranks in arguments.ranks:
            preload = ["env", f"LD_PRELOAD={library}"]
            subprocess.run(["mpirun", "-n", str(ranks), *preload, *worker], check=True)


if __name__ == "__main__":
    main()
