"""Time our elements against NGSolve on a square, a disc, a hole and an L, and for modes.

    python benchmarks/shapes.py [square] [disc] [hole] [L] [modes] [many_modes] [--quick]

Each library tries several degrees and gradings, each on ever finer meshes from its own generator.
The table has the fastest that reaches an error: from mesh to solution on one core, best of five.
NGSolve needs the extra "peers".
"""

import argparse
import json
import os
import subprocess
import sys
from importlib import import_module
from math import pi
from time import perf_counter

TARGETS = {
    "square": [1e-6, 1e-8],
    "disc": [1e-4, 1e-5, 1e-8],
    "hole": [1e-2, 1e-3],
    "L": [1e-3, 1e-5],
    "modes": [1e-3, 1e-5],
    "many_modes": [1e-6],
}
NU = 0.3
L_CORNERS = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
L_POINT, L_DEFLECTION = (-0.3, 0.3), 0.00856151
# Of the free unit square, after its three zeros, from a polynomial Ritz expansion.
FREQUENCIES = [13.4681974, 19.5961374, 24.2702009, 34.800891, 34.800891]


HUNDREDTH_FREQUENCY = 1546.0658  # of the clamped unit square; Specht 8 and Argyris 10 agree on it


def square_solution(x, y, library):
    """On the clamped unit square."""
    return (library.sin(2 * pi * x) * library.sin(2 * pi * y)) ** 2


def square_pressure(x, y, library):
    along_x, along_y = library.cos(4 * pi * x), library.cos(4 * pi * y)
    return 64 * pi**4 * (4 * along_x * along_y - along_x - along_y)


def disc_pressure(x, y, library):
    """The bilaplacian of ``disc_solution``, in closed form."""
    rest, s = 1 - x * x - y * y, x + y / 2
    terms = 25 / 16 * rest**2 - 20 * rest * s - 60 * rest + 32 * s * s + 20 + 128 * s + 64
    return terms * library.exp(s)


def disc_solution(x, y, library):
    """On the clamped unit disc."""
    return (1 - x * x - y * y) ** 2 * library.exp(x + y / 2)


def hole_solution(x, y, log):
    """Goodier's, for a free hole of radius 1 in a plate under M_xx = 1. It holds out to r = 4."""
    square = x * x + y * y
    waves = square / (1 - NU) + (2 - 1 / square) / (3 + NU)
    return -(square / (1 + NU) + log(square) / (1 - NU) + waves * (x * x - y * y) / square) / 4


def hole_moment(x, y):
    """M_tt on the hole."""
    return 1 - 2 * (1 + NU) / (3 + NU) * (x * x - y * y) / (x * x + y * y)


def climb(library, case, limit, variants):
    """For each variant and mesh: its name, the seconds and the error."""
    module, rows = import_module(f"shapes_{library}"), []
    for name, parameters in list(module.VARIANTS[case].items())[:variants]:
        getattr(module, case)(1.0, **parameters)()
        for step in range(16):
            times = []
            while len(times) < 5 and sum(times) < 0.3:
                solve = getattr(module, case)(0.8**step, **parameters)
                start = perf_counter()
                error = solve()
                times.append(perf_counter() - start)
            rows.append([name, min(times), float(error())])
            # Two meshes in a row must meet the last target, since one may do so by luck.
            is_done = step > 0 and max(row[2] for row in rows[-2:]) < TARGETS[case][-1]
            if min(times) > limit * (1 + 9 * (case == "many_modes")) or is_done:
                break
    return rows


def in_fresh_process(*arguments):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--call", json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def fastest(rows, target):
    """A mesh that meets the target by luck, and is followed by one that misses it, is left out."""
    reached = [
        (seconds, name)
        for k, (name, seconds, _) in enumerate(rows)
        if all(error <= target for other, _, error in rows[k:] if other == name)
    ]
    return "{:.3f} s, {}".format(*min(reached)) if reached else "not reached"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(TARGETS))
    parser.add_argument("--quick", action="store_true", help="one variant on one mesh")
    parser.add_argument("--verbose", action="store_true", help="show every run")
    parser.add_argument("--call", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(TARGETS):
        parser.error(f"unknown case {unknown.pop()!r}")
    if options.call:
        print(json.dumps(climb(*options.call)))
        sys.exit()
    print("| Case | Error | Ours | NGSolve | NGSolve, quartic |\n|---|--:|---|---|---|")
    for case in options.cases:
        effort = (0, 1) if options.quick else (0.3, None)
        runs = [in_fresh_process(library, case, *effort) for library in ("ours", "ngsolve")]
        for name, seconds, error in (row for rows in runs for row in rows if options.verbose):
            print(f"{name}: {seconds:.3f} s, {error:.1e}")
        runs.append([row for row in runs[1] if row[0].startswith("degree 4")])
        for target in TARGETS[case]:
            print(
                f"| {case} | {target:.0e} |", *(f"{fastest(r, target)} |" for r in runs), flush=True
            )
