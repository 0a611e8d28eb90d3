"""Time the plate matrix against the same form on cubic Lagrange elements, on one core.

    python benchmarks/assembly.py [--unknowns 100000 1000000]

Each element and size runs in a fresh process with an empty compile cache and default options.
The sizes count quadratic Specht unknowns; all elements use the same meshes.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from time import perf_counter

PEER = "cubic Lagrange"
REPEATS = 5


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(name, n):
    """Costs for an n x n grid. Memory is the growth of the peak: mesh, space and matrix."""
    from mpi4py import MPI

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem, mesh
    from dolfinx.fem.petsc import assemble_matrix, create_matrix

    def plate_form(n):
        msh = mesh.create_unit_square(MPI.COMM_SELF, n, n)
        V = fem.functionspace(msh, ("Lagrange", 3) if name == PEER else specht.element(name))
        return V, specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V))

    def seconds(function, *arguments):
        start = perf_counter()
        function(*arguments)
        return perf_counter() - start

    def assemble(A, a):
        assemble_matrix(A, a)
        A.assemble()

    compile_time = seconds(fem.form, plate_form(1)[1])
    baseline = peak_bytes()
    V, a = plate_form(n)
    a = fem.form(a)
    start = perf_counter()
    A = create_matrix(a)
    assemble(A, a)
    first = perf_counter() - start
    again = min(seconds(assemble, A, a) for _ in range(REPEATS))
    return {
        "unknowns": V.dofmap.index_map.size_global,
        "compile": compile_time,
        "first": first,
        "again": again,
        "bytes": peak_bytes() - baseline,
    }


def in_fresh_process(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment = os.environ | threads | {"XDG_CACHE_HOME": cache}
        command = [sys.executable, __file__, *arguments]
        return json.loads(subprocess.check_output(command, env=environment))


def compare(sizes):
    names = [PEER, *in_fresh_process("--families")]
    print(
        "| Element | Unknowns | Compile (s) | First (us/cell) | Ratio | Again (us/cell) | Ratio "
        "| Memory (kB/cell) |\n|---" + "|--:" * 7 + "|"
    )
    for unknowns in sizes:
        n = max(1, round((unknowns / 6) ** 0.5))
        cells = 2 * n**2
        results = {name: in_fresh_process("--measure", name, str(n)) for name in names}
        for name, result in results.items():
            times = " | ".join(
                f"{1e6 * result[key] / cells:.2f} | {result[key] / results[PEER][key]:.2f}"
                for key in ("first", "again")
            )
            print(
                f"| {name} | {result['unknowns']:,} | {result['compile']:.2f} | {times} "
                f"| {result['bytes'] / cells / 1e3:.2f} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--unknowns", type=int, nargs="+", default=[100_000, 300_000, 1_000_000])
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--families", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.families:
        import dolfinx_specht

        print(json.dumps(dolfinx_specht.families()))
    elif options.measure:
        print(json.dumps(measure(options.measure[0], int(options.measure[1]))))
    else:
        compare(options.unknowns)
