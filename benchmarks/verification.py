"""Print the manual's table of computed against reference values. It fails on a miss.

python benchmarks/verification.py
"""

from mpi4py import MPI

import numpy as np

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

comm = MPI.COMM_WORLD
ELEMENT = specht.element("quadratic Specht")
CENTRE = [(0.5, 0.5)]


def fan(n, refinements, degree=1):
    """The regular polygon in the unit circle; with quadratic cells, the disc."""
    k, rim = np.arange(n), np.exp(1j * np.pi / n * np.arange(2 * n))
    z = np.r_[rim[::2], 0, rim[::2] / 2, rim[1::2]][: (n + 1) if degree == 1 else None]
    cells = np.c_[k, (k + 1) % n, np.full(n, n), (k + 1) % n + n + 1, k + n + 1, k + 2 * n + 1]
    share, corners = slice(0 if comm.rank else None), np.c_[z.real, z.imag][:n]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", degree, shape=(2,)))
    msh = mesh.create_mesh(
        comm, cells[share, : 3 * degree].copy(), domain, np.c_[z.real, z.imag][share]
    )
    for _ in range(refinements):
        msh = specht.refine(msh, corners=corners if degree == 1 else None)
    return msh


class Plate:
    def __init__(self, msh, support):
        self.V = fem.functionspace(msh, ELEMENT)
        self.u, self.v = ufl.TrialFunction(self.V), ufl.TestFunction(self.V)
        self.a, self.m = specht.bending_form(self.u, self.v), self.u * self.v * ufl.dx
        self.L, self.bcs = self.v * ufl.dx, [support(self.V)] if support else []

    def deflection(self, L=None, foundation=0):
        a = self.a + foundation * self.m if foundation else self.a
        return specht.PlateProblem(a, self.L if L is None else L, bcs=self.bcs).solve()

    def under_force(self, point):
        return specht.evaluate(self.deflection(specht.point_load(self.v, point, 1)), point)[0]

    def frequencies(self, count):
        return specht.vibration_modes(self.a, self.m, bcs=self.bcs, count=count)[0]

    def buckling(self, *forces):
        N = fem.Constant(self.V.mesh, np.diag(forces))
        g = ufl.inner(N * ufl.grad(self.u), ufl.grad(self.v)) * ufl.dx
        return specht.buckling_modes(self.a, g, bcs=self.bcs, count=1)[0][0] / np.pi**2


def at(field, point=CENTRE):
    return specht.evaluate(field, point)[0]


def squares(msh):
    references = {
        specht.simply_supported: [
            *(4.062352660675e-3, 0.04788637963, 1.160083977221e-2, 3.347164790e-3),
            *(2 * np.pi**2, 5 * np.pi**2, 4, 2),
        ],
        specht.clamped: [
            *(1.26531908748e-3, 0.022905091, 5.61202402028e-3, 1.187414164e-3),
            *(1294.93397959**0.5, 5386.656561**0.5, 10.073947997, 5.303626067),
        ],
    }
    for support, values in references.items():
        plate, name = Plate(msh, support), f"Square, {support.__name__.replace('_', ' ')}"
        w, frequencies = plate.deflection(), plate.frequencies(3)
        computed = {
            "Centre w": at(w),
            "Centre M_xx": at(specht.moments(w)[0, 0]),
            "Centre w, central force": plate.under_force(CENTRE),
            "Centre w, foundation k = 81": at(plate.deflection(foundation=81)),
            "Ω₁": frequencies[0],
            "Ω₂ = Ω₃": frequencies[2],
            "Buckling, uniaxial": plate.buckling(1.0, 0.0),
            "Buckling, biaxial": plate.buckling(1.0, 1.0),
        }
        for (quantity, value), reference in zip(computed.items(), values, strict=True):
            yield name, quantity, value, reference, 1e-3
        if support is specht.clamped:
            yield (
                name,
                "Mid-edge M_nn",
                at(specht.moments(w)[0, 0], [(0, 0.5)]),
                -0.0513337647,
                2e-3,
            )
        else:
            (reaction,) = specht.reactions(ufl.action(plate.a, w) - plate.L, plate.bcs)
            yield name, "Corner force", reaction.force_at((0, 0)), 0.0649647027, 1e-2

    free = Plate(msh, None).frequencies(7)[3:]
    for k, reference in enumerate([13.4681974, 19.5961374, 24.2702009, 34.800891]):
        yield "Square, free", f"Ω{'₄₅₆₇'[k]}", free[k], reference, 1e-3
    plate = Plate(msh, lambda V: specht.pinned(V, list(np.ndindex(2, 2))))
    yield "Square on its corners", "Centre w", at(plate.deflection()), 0.025506501, 1e-3


def discs(msh):
    for support, uniform, force, frequency in [
        (specht.simply_supported, 5.3 / 1.3, 3.3 / 1.3, 4.93514904257),
        (specht.clamped, 1, 1, 10.2158262299),
    ]:
        plate, name = Plate(msh, support), f"Disc, {support.__name__.replace('_', ' ')}"
        yield name, "Centre w", at(plate.deflection(), [(0, 0)]), uniform / 64, 1e-3
        yield name, "Centre w, central force", plate.under_force([(0, 0)]), force / 16 / np.pi, 1e-3
        yield name, "Ω₁", plate.frequencies(1)[0], frequency, 1e-3


def polygons():
    for n, deflection, moment in [(8, 0.03731266035, 0.14500613), (16, 0.04441295122, 0.15817736)]:
        w, name = Plate(fan(n, 5), specht.simply_supported).deflection(), f"Regular {n}-gon"
        yield name, "Centre w", at(w, [(0, 0)]), deflection, 1e-3
        yield name, "Centre M_xx", at(specht.moments(w)[0, 0], [(0, 0)]), moment, 2e-3


def rhombus():
    msh = mesh.create_unit_square(comm, 64, 64, diagonal=mesh.DiagonalType.left)
    sides = np.array([[1, 0], [3**0.5 / 2, 0.5]])
    msh.geometry.x[:, :2] = msh.geometry.x[:, :2] @ sides
    w = Plate(msh, specht.simply_supported).deflection()
    name, centre = "Morley's rhombus", [sides.mean(axis=0)]
    yield name, "Centre w", at(w, centre), 4.078449831e-4, 3e-3
    principal = at(specht.principal_moments(specht.recover(specht.moments(w))), centre)
    yield name, "Centre M₁, recovered", principal[0], 0.019062033, 1e-2
    yield name, "Centre M₂, recovered", principal[1], 0.010857326, 1e-2


rows = [
    *squares(mesh.create_unit_square(comm, 64, 64)),
    *discs(fan(8, 5, degree=2)),
    *polygons(),
    *rhombus(),
]
if comm.rank == 0:
    print("| Plate | Quantity | Computed | Reference | Relative error |\n|---|---|--:|--:|--:|")
    for index, (name, quantity, value, reference, _) in enumerate(rows):
        label = "" if index and rows[index - 1][0] == name else name
        error = value / reference - 1
        print(f"| {label} | {quantity} | {value:.7g} | {reference:.7g} | {error:.0e} |")
missed = [row for row in rows if not abs(row[2] / row[3] - 1) < row[4]]
assert not missed, missed
