"""Time the plate matrix against the same form on cubic Lagrange elements, on one core.

    python benchmarks/assembly.py [--unknowns 100000 1000000] [--only FAMILY ...] [--scikit-fem]

Each element and size runs in a fresh process with an empty compile cache and default options.
It is timed in turn with the peer, so that a change in the machine's speed affects both alike.
The sizes count quadratic Specht unknowns; all elements use the same grids.

The peer is a yardstick only, since it needs interior-penalty terms to solve a plate problem. On
rectangles it is slow because DOLFINx treats the geometry as bilinear.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from time import perf_counter

PEER = ("Lagrange", 3)
REPEATS = 5


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def seconds(function):
    start = perf_counter()
    function()
    return perf_counter() - start


def best_in_turn(*functions):
    rounds = [[seconds(function) for function in functions] for _ in range(REPEATS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def scikit_fem_argyris(n):
    """Its assembly of the same form, with and without building the basis on each cell."""
    import numpy as np
    import skfem
    from skfem.helpers import dd, ddot, trace

    @skfem.BilinearForm
    def form(u, v, _):
        return 0.7 * ddot(dd(u), dd(v)) + 0.3 * trace(dd(u)) * trace(dd(v))

    grid = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)

    def basis():
        return skfem.Basis(grid, skfem.ElementTriArgyris(), intorder=6)

    return lambda: form.assemble(basis()), partial(form.assemble, basis())


def measure(name, n, with_scikit_fem):
    """Costs for an n x n grid. Memory is the growth of the peak: mesh, space and matrix."""
    from mpi4py import MPI

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem, mesh
    from dolfinx.fem.petsc import assemble_matrix, create_matrix

    def plate_form(msh, element):
        V = fem.functionspace(msh, element)
        return V, specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V))

    def assemble(A, a):
        assemble_matrix(A, a)
        A.assemble()

    def create_and_assemble(a):
        A = create_matrix(a)
        assemble(A, a)
        A.destroy()

    def square(n):
        return mesh.create_unit_square(MPI.COMM_SELF, n, n, mesh.to_type(element.cell_type.name))

    warnings.filterwarnings("ignore", "With the .* triangle")
    element = specht.element(name)
    compile_time = seconds(partial(fem.form, plate_form(square(1), element)[1]))
    baseline = peak_bytes()
    V, a = plate_form(square(n), element)
    a = fem.form(a)
    create_and_assemble(a)
    memory = peak_bytes() - baseline

    forms = a, fem.form(plate_form(V.mesh, PEER)[1])
    new = [partial(create_and_assemble, form) for form in forms]
    if with_scikit_fem:
        new[1:] = scikit_fem_argyris(n)
    return {
        "cells": V.mesh.topology.index_map(2).size_global,
        "unknowns": V.dofmap.index_map.size_global,
        "compile": compile_time,
        "new": best_in_turn(*new),
        "reused": best_in_turn(*(partial(assemble, create_matrix(form), form) for form in forms)),
        "bytes": memory,
    }


def in_fresh_process(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment = os.environ | threads | {"XDG_CACHE_HOME": cache}
        command = [sys.executable, __file__, *arguments]
        return json.loads(subprocess.check_output(command, env=environment))


def grid_size(unknowns):
    return str(max(1, round((unknowns / 6) ** 0.5)))


def compare(names, sizes):
    print(
        "| Element | Unknowns | Compile (s) | New matrix (us/cell) | Ratio "
        "| Reused matrix (us/cell) | Ratio | Memory (kB/cell) |\n|---" + "|--:" * 7 + "|"
    )
    for name in names or in_fresh_process("--families"):
        for unknowns in sizes:
            result = in_fresh_process("--measure", name, grid_size(unknowns))
            cells = result["cells"]
            times = " | ".join(
                f"{1e6 * own / cells:.2f} | {own / peer:.2f}"
                for own, peer in (result["new"], result["reused"])
            )
            print(
                f"| {name} | {result['unknowns']:,} | {result['compile']:.2f} | {times} "
                f"| {result['bytes'] / cells / 1e3:.2f} |"
            )


def compare_with_scikit_fem(sizes):
    for unknowns in sizes:
        result = in_fresh_process("--scikit-fem", "--measure", "Argyris", grid_size(unknowns))
        own, peer, stored = (1e6 * time / result["cells"] for time in result["new"])
        print(
            f"Argyris, {result['unknowns']:,} unknowns, new matrix: {own:.1f} us/cell; "
            f"scikit-fem takes {peer / own:.1f} times as long, or {stored / own:.1f} times with "
            "its basis stored"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--unknowns", type=int, nargs="+", default=[100_000])
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    parser.add_argument("--scikit-fem", action="store_true", help="compare the Argyris elements")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--families", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.families:
        import dolfinx_specht

        print(json.dumps(dolfinx_specht.families()))
    elif options.measure:
        print(json.dumps(measure(options.measure[0], int(options.measure[1]), options.scikit_fem)))
    elif options.scikit_fem:
        compare_with_scikit_fem(options.unknowns)
    else:
        compare(options.only, options.unknowns)
