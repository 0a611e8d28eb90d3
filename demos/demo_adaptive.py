# # Adaptive refinement at a re-entrant corner
#
# On the clamped L-shape the deflection behaves as $r^{1 + z}$, with $z = 0.544$. Uniform
# refinement then reduces the energy error only as $N^{-0.27}$ in the number of unknowns. The loop
# solve, estimate, mark, refine restores the element's $N^{-1}$.

# +
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from studies import bilaplacian

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, la, mesh

comm = MPI.COMM_WORLD
element = specht.element("quadratic Specht")


def l_shape():
    """Three unit squares around the origin, with the gap about the negative x axis."""
    corners = [(0, 0), (-1, -1), (0, -2), (1, -1), (2, 0), (1, 1), (0, 2), (-1, 1)]
    points = np.divide(corners, 2**0.5)
    cells = np.array([(0, k, k + 1) for k in range(1, 7)])
    share = slice(None if comm.rank == 0 else 0)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return specht.refine(specht.refine(mesh.create_mesh(comm, cells[share], domain, points[share])))


def corner_solution(msh):
    """The biharmonic function that is clamped at the corner, times a factor for the outer edges."""
    x, y = ufl.SpatialCoordinate(msh)
    z = 0.5444837367824639
    half = 0.75 * np.pi
    phi = ufl.atan2(y, x)
    angular = sum(sign * ufl.cos((z + sign) * phi) / np.cos((z + sign) * half) for sign in (1, -1))
    outer = ((x + y) ** 2 / 2 - 1) * ((x - y) ** 2 / 2 - 1)
    return outer**2 * (x**2 + y**2) ** ((1 + z) / 2) * -angular


def run(is_adaptive, limit):
    msh = l_shape()
    rows = []
    while not rows or rows[-1][0] < limit:
        V = fem.functionspace(msh, element)
        exact = corner_solution(msh)
        u = ufl.TrialFunction(V)
        v = ufl.TestFunction(V)
        load = bilaplacian(exact)
        a = specht.bending_form(u, v, nu=0)
        bcs = [specht.clamped(V)]
        w = specht.PlateProblem(a, load * v * ufl.dx(degree=8), bcs=bcs).solve()
        indicators = specht.error_indicators(w, load, bcs=bcs, nu=0)
        error = specht.error_norms(w, exact).H2
        estimate = la.norm(indicators.x)
        rows.append((V.dofmap.index_map.size_global, error, estimate))
        if comm.rank == 0:
            print("{:8,} unknowns: error {:.3e}, estimate {:.3e}".format(*rows[-1]), flush=True)
        msh = specht.refine(msh, specht.mark(indicators, theta=0.6) if is_adaptive else None)
    return np.array(rows).T, w


(adaptive, w), (uniform, _) = run(True, 12_000), run(False, 12_000)
# -

# +
rates = [
    np.polyfit(*np.log(rows[:2, -last:]), 1)[0] for rows, last in ((adaptive, 6), (uniform, 2))
]
ratios = adaptive[2] / adaptive[1]
figure = Figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subplots(1, 2)
specht.plot(w, ax=left, title="Deflection on the last mesh", show_mesh=True, cmap="Oranges")
if comm.rank == 0:
    right.loglog(*uniform[:2], "s-", label=f"Uniform error: slope {rates[1]:.2f}")
    right.loglog(*adaptive[:2], "o-", label=f"Adaptive error: slope {rates[0]:.2f}")
    right.loglog(*adaptive[::2], "o--", fillstyle="none", label="Adaptive estimate")
    right.set(xlabel="Unknowns", ylabel="Energy error")
    right.legend()
    Path("out_adaptive").mkdir(exist_ok=True)
    figure.savefig("out_adaptive/adaptive.png", dpi=80)
    print(f"Slopes {rates[0]:.2f} and {rates[1]:.2f}")
    print(f"The estimate is {ratios.min():.2f} to {ratios.max():.2f} times the error")
    print("Wrote out_adaptive/adaptive.png")
assert rates[0] < -0.9 < -0.45 < rates[1]
assert ratios.max() < 2 * ratios.min()
# -
