"""Time the plate matrix against the same form on cubic Lagrange elements, on one core.

    python benchmarks/assembly.py [--unknowns 100000 1000000]

Each element and size runs in a fresh process with an empty compile cache and default options.
It is timed in turn with the peer, so that a change in the machine's speed affects both alike.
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

PEER = ("Lagrange", 3)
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

    def plate_form(msh, element):
        V = fem.functionspace(msh, element)
        return V, specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V))

    def seconds(function, *arguments):
        start = perf_counter()
        function(*arguments)
        return perf_counter() - start

    def assemble(A, a):
        assemble_matrix(A, a)
        A.assemble()

    def create_and_assemble(a):
        A = create_matrix(a)
        assemble(A, a)
        A.destroy()

    def best_in_turn(function, *argument_lists):
        rounds = [[seconds(function, *each) for each in argument_lists] for _ in range(REPEATS)]
        return [min(times) for times in zip(*rounds, strict=True)]

    def square(n):
        return mesh.create_unit_square(MPI.COMM_SELF, n, n)

    compile_time = seconds(fem.form, plate_form(square(1), specht.element(name))[1])
    baseline = peak_bytes()
    V, a = plate_form(square(n), specht.element(name))
    a = fem.form(a)
    create_and_assemble(a)
    memory = peak_bytes() - baseline

    forms = a, fem.form(plate_form(V.mesh, PEER)[1])
    return {
        "unknowns": V.dofmap.index_map.size_global,
        "compile": compile_time,
        "new": best_in_turn(create_and_assemble, *([form] for form in forms)),
        "reused": best_in_turn(assemble, *([create_matrix(form), form] for form in forms)),
        "bytes": memory,
    }


def in_fresh_process(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment = os.environ | threads | {"XDG_CACHE_HOME": cache}
        command = [sys.executable, __file__, *arguments]
        return json.loads(subprocess.check_output(command, env=environment))


def compare(sizes):
    print(
        "| Element | Unknowns | Compile (s) | New matrix (us/cell) | Ratio "
        "| Reused matrix (us/cell) | Ratio | Memory (kB/cell) |\n|---" + "|--:" * 7 + "|"
    )
    for name in in_fresh_process("--families"):
        for unknowns in sizes:
            n = max(1, round((unknowns / 6) ** 0.5))
            cells, result = 2 * n**2, in_fresh_process("--measure", name, str(n))
            times = " | ".join(
                f"{1e6 * own / cells:.2f} | {own / peer:.2f}"
                for own, peer in (result["new"], result["reused"])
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
