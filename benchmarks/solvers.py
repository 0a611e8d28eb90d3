"""Time each method from mesh to solution against its error, and our solvers against size.

    python benchmarks/solvers.py [smooth] [point] [duels] [scaling] [--only METHOD ...]

The peers need the extra "peers". Every method runs in a process of its own, on one core, and is
timed once its forms have been compiled. Plots go to out_benchmarks/.

The smooth and point cases of methods.py use parallel diagonals, the quadratic Specht triangle's
worst mesh. Their times are interpolated between meshes, and ">" gives the last time of a method
that stopped short. A duel gives each of two methods the coarsest mesh of a kind that reaches the
error, and takes the median of rounds in which they run in turn. The scaling uses the smooth case.
"""

import argparse
import json
import os
import subprocess
import sys
from itertools import product
from math import ceil
from pathlib import Path
from time import perf_counter

import numpy as np
from assembly import peak_bytes
from meshes import MESHES, spacings_for
from methods import METHODS

TARGETS = {"smooth": [2e-2, 6e-4, 2e-5], "point": [1e-3, 1e-4]}
PARTS = [*TARGETS, "duels", "scaling"]
# For each error: the peer and our method, with the orders at which they converge.
DUELS = {
    2e-2: {"interior penalty, degree 2": 1, "quadratic Specht": 2},
    6e-4: {"interior penalty, degree 3": 2, "quadratic Specht": 2},
    2e-5: {"NGSolve HHJ, degree 4": 4, "Argyris, degree 6": 5},
}
REPEAT_FOR = 1.5  # seconds; a shorter solve is timed up to five times, and the best counts


def timed(method, n, case, **options):
    times = []
    while len(times) < 5 and sum(times) < REPEAT_FOR:
        solve = method(n, case, **options)
        start = perf_counter()
        unknowns, error = solve()
        times.append(perf_counter() - start)
    return unknowns, min(times), error


def climb(name, case, limit):
    """Unknowns, seconds and error on ever finer meshes, to the last target or the time limit."""
    METHODS[name](2, case)()
    rows = []
    for step in range(2, 40):
        unknowns, seconds, error = timed(METHODS[name], 2 * round(1.4**step), case)
        rows.append([unknowns, seconds, float(error())])
        if seconds > limit or max(row[2] for row in rows[-2:]) < TARGETS[case][-1]:
            break
    return rows


def coarsest(name, order, target, pattern):
    """The least n with which a method reaches an error in the smooth case."""
    errors, n = {}, 16
    while n not in errors:
        _, error = METHODS[name](n, "smooth", pattern=pattern)()
        errors[n] = error()
        n = ceil(n * min((errors[n] / target) ** (1 / order), 4))
    return min(n for n, error in errors.items() if error <= target)


def once(name, n, pattern):
    """Unknowns and seconds in the smooth case."""
    METHODS[name](2, "smooth")()
    return timed(METHODS[name], n, "smooth", pattern=pattern)[:2]


def at_scale(solver, n, pattern):
    """Unknowns, seconds and the peak memory of all ranks together."""
    from mpi4py import MPI

    METHODS["quadratic Specht"](2, "smooth", solver=solver)()
    solve = METHODS["quadratic Specht"](n, "smooth", pattern=pattern, solver=solver)
    MPI.COMM_WORLD.barrier()
    start = perf_counter()
    unknowns, _ = solve()
    row = [unknowns, perf_counter() - start, MPI.COMM_WORLD.allreduce(peak_bytes())]
    return row if MPI.COMM_WORLD.rank == 0 else None


def in_fresh_process(function, *arguments, ranks=1):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, __file__, "--call", json.dumps([function, *arguments])]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return np.array(json.loads(subprocess.check_output(command, env=environment).splitlines()[-1]))


def time_to(target, rows):
    """Interpolated between the last mesh that misses the target and the next."""
    _, seconds, errors = rows.T
    if errors[-1] > target:
        return f"> {seconds[-1]:.2g}"
    last = np.flatnonzero(errors > target).max(initial=0)
    pair = [last + 1, last]
    return f"{np.exp(np.interp(np.log(target), np.log(errors[pair]), np.log(seconds[pair]))):.3g}"


def compare(case, names, limit):
    from matplotlib.figure import Figure

    targets, figure = TARGETS[case], Figure(figsize=(8.5, 4.8), layout="constrained")
    axes = figure.subplots()
    print(f"\n| Seconds, {case} case |" + "".join(f" Error {t:.0e} |" for t in targets))
    print("|---" + "|--:" * len(targets) + "|")
    for index, name in enumerate(names):
        rows = in_fresh_process("climb", name, case, limit)
        print(f"| {name} | " + " | ".join(time_to(t, rows) for t in targets) + " |", flush=True)
        style = {"i": "s--", "N": "^-.", "s": "x:"}.get(name[0], "o-")
        axes.loglog(*rows.T[1:], style, color=f"C{index}", fillstyle="none", label=name)
    axes.set(xlabel="Seconds from mesh to solution", ylabel="Relative error", title=f"{case} case")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    Path("out_benchmarks").mkdir(exist_ok=True)
    figure.savefig(f"out_benchmarks/{case}.png", dpi=90)


def duel(target, orders, patterns, rounds):
    print(f"\n| Error {target:.0e} |" + "".join(f" {name} |" for name in orders), "Times sooner |")
    print("|---|--:|--:|--:|")
    for pattern in patterns:
        entrants = [
            (name, int(in_fresh_process("coarsest", name, order, target, pattern)), pattern)
            for name, order in orders.items()
        ]
        runs = [[in_fresh_process("once", *entrant) for entrant in entrants] for _ in range(rounds)]
        peer, ours = np.median(runs, axis=0)
        columns = "".join(f" {seconds:.3g} s ({count:,.0f}) |" for count, seconds in (peer, ours))
        print(f"| {pattern} |{columns} {peer[1] / ours[1]:.1f} |", flush=True)


def scale(sizes, patterns, rounds):
    print("\n| Mesh | Unknowns | Multigrid | On 2 ranks | Direct | On 2 ranks |")
    print("|---" + "|--:" * 5 + "|")
    for pattern, size in product(patterns, sizes):
        n = spacings_for(size, pattern)
        runs = {run: [] for run in product(("multigrid", "direct"), (1, 2))}
        for _ in range(rounds):  # in turn, so that a change in the machine's speed affects all
            for (solver, ranks), results in runs.items():
                results.append(in_fresh_process("at_scale", solver, n, pattern, ranks=ranks))
        rows = np.median(list(runs.values()), axis=1)
        columns = "".join(f" {seconds:.2f} s, {peak / 1e9:.2f} GB |" for _, seconds, peak in rows)
        print(f"| {pattern} | {rows[0, 0]:,.0f} |{columns}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    parser.add_argument(
        "--limit", type=float, default=6, help="seconds; a slower solve is the last"
    )
    parser.add_argument("--unknowns", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--meshes", nargs="+", choices=MESHES, help="of the duels and the scaling")
    parser.add_argument("--rounds", type=int, default=5, help="of the duels and the scaling")
    parser.add_argument("--call", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    if options.call:
        function, *arguments = options.call
        functions = {f.__name__: f for f in (climb, coarsest, once, at_scale)}
        if (result := functions[function](*arguments)) is not None:
            print(json.dumps(result))
    else:
        for part in options.parts:
            if part == "scaling":
                scale(options.unknowns, options.meshes or ["parallel"], options.rounds)
            elif part == "duels":
                for target, orders in DUELS.items():
                    if set(orders) <= set(options.only):
                        duel(target, orders, options.meshes or MESHES, options.rounds)
            else:
                compare(part, options.only, options.limit)
