"""Time each method from mesh to solution against its error, and our solvers against size.

    python benchmarks/solvers.py [smooth] [point] [duels] [scaling] [--only METHOD ...]

The peers need the extra "peers". Every method runs in a process of its own, on one core, and is
timed once its forms have been compiled. Plots go to out_benchmarks/.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
from assembly import peak_bytes
from methods import METHODS

TARGETS = {"smooth": [2e-2, 6e-4, 2e-5], "point": [1e-3, 1e-4]}
PARTS = [*TARGETS, "duels", "scaling"]
# As for the peer, no refinement; and CG stops at a tenth of the error that is asked for.
MATCHED = {"refine": False, "petsc_options": {"ksp_rtol": 6e-5}}
# For each error: the peer and then our methods, each with the coarsest grid that reaches it.
DUELS = {
    2e-2: [("interior penalty, degree 2", 232, {}), ("quadratic Specht", 38, {})],
    6e-4: [
        ("interior penalty, degree 3", 133, {}),
        ("quadratic Specht", 226, {}),
        ("quadratic Specht", 227, MATCHED),
    ],
    2e-5: [("NGSolve HHJ, degree 4", 33, {}), ("Argyris, degree 6", 21, {})],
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


def once(name, n, options):
    """Unknowns, seconds and error in the smooth case."""
    METHODS[name](2, "smooth", **options)()
    unknowns, seconds, error = timed(METHODS[name], n, "smooth", **options)
    return [unknowns, seconds, float(error())]


def at_scale(solver, n):
    """Unknowns, seconds and the peak memory of all ranks together."""
    from mpi4py import MPI

    METHODS["quadratic Specht"](2, "smooth", solver=solver)()
    solve = METHODS["quadratic Specht"](n, "smooth", solver=solver)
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


def duel(names, rounds):
    print("\n| Method | Unknowns | Error | Seconds | Times sooner |\n|---" + "|--:" * 4 + "|")
    for target, entrants in DUELS.items():
        if any(name not in names for name, _, _ in entrants):
            continue
        runs = np.array([[in_fresh_process("once", *e) for e in entrants] for _ in range(rounds)])
        medians = np.median(runs, axis=0)
        for (name, _, options), (unknowns, seconds, error) in zip(entrants, medians, strict=True):
            if error > target:
                sys.exit(f"{name} misses the error {target} with {error}.")
            label = name + ", matched tolerance" * bool(options)
            ratio = medians[0, 1] / seconds
            print(f"| {label} | {unknowns:,.0f} | {error:.2e} | {seconds:.3g} | {ratio:.3g} |")


def scale(sizes, rounds):
    print("\n| Solver | Ranks | Unknowns | Seconds | Peak memory (GB) |\n|---" + "|--:" * 4 + "|")
    for size in sizes:
        n = round((size / 6) ** 0.5)
        runs = {(solver, ranks): [] for solver in ("multigrid", "direct") for ranks in (1, 2)}
        for _ in range(rounds):  # in turn, so that a change in the machine's speed affects all
            for (solver, ranks), results in runs.items():
                results.append(in_fresh_process("at_scale", solver, n, ranks=ranks))
        for (solver, ranks), results in runs.items():
            unknowns, seconds, peak = np.median(results, axis=0)
            print(f"| {solver} | {ranks} | {unknowns:,.0f} | {seconds:.2f} | {peak / 1e9:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    parser.add_argument(
        "--limit", type=float, default=6, help="seconds; a slower solve is the last"
    )
    parser.add_argument("--unknowns", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=5, help="of the duels and the scaling runs")
    parser.add_argument("--call", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    if options.call:
        function, *arguments = options.call
        functions = {"climb": climb, "once": once, "at_scale": at_scale}
        if (result := functions[function](*arguments)) is not None:
            print(json.dumps(result))
    else:
        for part in options.parts:
            if part == "scaling":
                scale(options.unknowns, options.rounds)
            elif part == "duels":
                duel(options.only, options.rounds)
            else:
                compare(part, options.only, options.limit)
