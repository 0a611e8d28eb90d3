"""Every element, with what the literature says of it. Nothing here comes from the package."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product

import numpy as np
from physical_basis import CYCLES, quadratic_specht_span, specht_span

import dolfinx_specht as specht

JETS = ("", "x", "y")
TWO_JETS = (*JETS, "xx", "xy", "yy")


@dataclass(eq=False)
class Case:
    """An element with what is expected of it."""

    family: str
    functions: Callable  # from points and a cell's vertices to values that span the space there
    complete_degree: int
    rates: tuple | None  # in L2, H1 and H2; None if the plate form does not converge
    continuity: int = 0  # -1 if even the values jump
    vertex_dofs: tuple = JETS
    edge_dofs: tuple = ()
    cell_dofs: tuple = ()
    constraint: str | int | None = None  # "trapezoid", or the degree of the slope on an edge
    slope_jump_degree: int = 0  # the jump is orthogonal to polynomials of this degree
    reference: str | None = None  # key in reference_square.json
    cell: str = "triangle"
    is_general: bool = False  # takes any convex quadrilateral
    parameters: dict = field(default_factory=dict)
    span: Callable | None = None  # for PhysicalBasis

    @cache  # noqa: B019  (the cases live as long as the process)
    def element(self, **options):
        return specht.element(self.family, self.cell, **self.parameters, **options)


def on_triangle(functions):
    def in_physical_coordinates(points, vertices):
        affine = np.linalg.inv(np.column_stack([np.ones(3), vertices]))
        lam = (np.column_stack([np.ones(len(points)), points]) @ affine).T
        return functions(lam, affine[1:].T @ affine[1:])

    return in_physical_coordinates


def monomial(p, q, *lam):
    """Stored pickles name this function."""
    return lam[1] ** p * lam[2] ** q


def complete(lam, degree):
    return [lam[0] ** p * lam[1] ** q for p in range(degree + 1) for q in range(degree + 1 - p)]


def polynomials(degree):
    return on_triangle(lambda lam, _: complete(lam, degree))


def zienkiewicz(lam, _=None):
    return complete(lam, 2) + [lam[j] * lam[k] * (lam[j] - lam[k]) for _, j, k in CYCLES]


def cubic_traces(lam, _=None):
    return complete(lam, 3) + [lam.prod(axis=0) * lam[i] for i in (0, 1)]


def quadratic_specht(alpha):
    def functions(lam, _):
        b, sigma = lam.prod(axis=0), sum(lam[j] * lam[k] for _, j, k in CYCLES)
        return zienkiewicz(lam) + [
            b * ((10 + alpha[i] / 3) * (5 * sigma - 1) - 30 * lam[j] * lam[k]) for i, j, k in CYCLES
        ]

    return on_triangle(functions)


@on_triangle
def shih_gao(lam, G):
    Q = [
        G[i] @ lam * (lam[j] ** 3 + lam[k] ** 3 + 3 * lam.prod(axis=0)) / G[i, i]
        for i, j, k in CYCLES
    ]
    return [*complete(lam, 3), Q[0] - Q[1], Q[1] - Q[2]]


def pieces(degree):
    """All piecewise polynomials; another test shows that the element's are C1."""
    return on_triangle(
        lambda lam, _: [
            (lam.argmin(axis=0) == i) * p for i in range(3) for p in complete(lam, degree)
        ]
    )


@on_triangle
def singular(lam, _):
    return zienkiewicz(lam) + [
        lam[i] * (lam[j] * lam[k]) ** 2 / ((lam[i] + lam[j]) * (lam[i] + lam[k]))
        for i, j, k in CYCLES
    ]


@on_triangle
def birkhoff_mansfield(lam, _):
    # The mirror images of the package's terms, which span the same space.
    return cubic_traces(lam) + [lam[j] ** 2 * lam[i] / (lam[i] + lam[j]) for i, j, _ in CYCLES]


def on_diagonals(points, vertices):
    """The cubics, and the linear multiples of the squared distances beyond the diagonals."""
    z, corners = (x @ [1, 1j] - vertices.mean(axis=0) @ [1, 1j] for x in (points, vertices))
    xi = z / np.abs(corners).max()
    beyond = [((z - corners[a]) / (corners[3 - a] - corners[a])).imag.clip(min=0) for a in (0, 1)]
    return complete([xi.real, xi.imag], 3) + [
        d**2 * p for d in beyond for p in complete([xi.real, xi.imag], 1)
    ]


def on_box(keeps):
    def functions(points, vertices):
        xi = (points - vertices.mean(axis=0)) / np.ptp(vertices, axis=0)
        all_powers = product(range(8), repeat=points.shape[1])
        return [np.prod(xi**powers, axis=1) for powers in all_powers if keeps(np.array(powers))]

    return functions


def _quadratic(alpha, equation):
    return Case(
        "quadratic Specht",
        quadratic_specht(alpha),
        3,
        (4, 3, 2),
        edge_dofs=("slope",),
        slope_jump_degree=1,
        reference=f"quadratic_specht_{equation}",
        parameters={"alpha": alpha},
        span=partial(quadratic_specht_span, alpha=alpha),
    )


def _adini(cell, order, derivatives, rates):
    functions = on_box(lambda powers: sum(powers // 2) < order)
    continuity = min(order - 1, cell == "interval")
    options = {"cell": cell, "parameters": {"order": order}}
    return Case("Adini", functions, 2 * order - 1, rates, continuity, derivatives, **options)


FIRST, SECOND = (2, 2, 1), (4, 3, 2)
TIED = {"constraint": "trapezoid"}
SLOPES = {"edge_dofs": ("slope",)}
MOMENTS = ("slope", "slope moment")

# fmt: off
ELEMENTS = {
    "quadratic": _quadratic((-24, -24, -24), "3.7"),
    "quadratic-3.8": _quadratic((-30, -30, -12), "3.8"),
    "quadratic-3.9": _quadratic((-21, -21, -30), "3.9"),
    "quadratic-5.1": _quadratic((18, -45, -45), "5.1"),
    "Specht": Case("Specht", on_triangle(cubic_traces), 2, FIRST, **TIED, reference="specht",
                   span=specht_span),
    "GZW-9": Case("reduced Gao-Zhang-Wang", quadratic_specht([-24] * 3), 2, FIRST, **TIED,
                  slope_jump_degree=1, reference="gzw9"),
    "Shih-Gao": Case("Shih-Gao", shih_gao, 3, FIRST, -1, **SLOPES, reference="shih_gao12"),
    "Shih-Gao-9": Case("reduced Shih-Gao", shih_gao, 2, FIRST, -1, **TIED, reference="shih_gao9"),
    "Zienkiewicz": Case("Zienkiewicz", on_triangle(zienkiewicz), 2, None, slope_jump_degree=-1,
                        reference="zienkiewicz"),
    "Morley": Case("Morley", polynomials(2), 2, FIRST, -1, ("",), **SLOPES, reference="morley"),
    "Fraeijs": Case("Fraeijs de Veubeke", on_triangle(lambda lam, _: [*complete(lam, 2), *lam**3]),
                    2, FIRST, -1, ("",), ("midpoint", "slope"), reference="fraeijs_de_veubeke"),
    "Hermite": Case("Hermite", polynomials(3), 3, None, cell_dofs=("",), slope_jump_degree=-1,
                    reference="hermite"),
    "Argyris": Case("Argyris", polynomials(5), 5, (6, 5, 4), 1, TWO_JETS, **SLOPES,
                    reference="argyris"),
    "Argyris-6": Case("Argyris", polynomials(6), 6, (7, 6, 5), 1, TWO_JETS, ("mean", *MOMENTS),
                      ("mean",), parameters={"degree": 6}),
    "Bell": Case("Bell", polynomials(5), 4, (5, 4, 3), 1, TWO_JETS, constraint=3),
    "HCT": Case("HCT", pieces(3), 3, SECOND, 1, **SLOPES),
    "HCT-9": Case("reduced HCT", pieces(3), 2, FIRST, 1, constraint=1),
    "Percell": Case("HCT", pieces(4), 4, (5, 4, 3), 1, JETS, ("midpoint", *MOMENTS), JETS,
                    parameters={"degree": 4}),
    "singular": Case("singular Zienkiewicz", singular, 2, FIRST, 1, **SLOPES),
    "singular-9": Case("reduced singular Zienkiewicz", singular, 2, FIRST, 1, constraint=1),
    "Birkhoff": Case("Birkhoff-Mansfield", birkhoff_mansfield, 3, SECOND, 1, JETS, MOMENTS),
    "Birkhoff-12": Case("reduced Birkhoff-Mansfield", birkhoff_mansfield, 3, SECOND, 1, **SLOPES,
                        constraint=2),
    "beam": Case("Hermite", on_box(lambda powers: powers < 4), 3, SECOND, 1, ("", "x"),
                 cell="interval"),
    "Bogner": Case("Bogner-Fox-Schmit", on_box(lambda powers: max(powers) < 4), 3, SECOND, 1,
                   (*JETS, "xy"), cell="quadrilateral"),
    "Sander": Case("Fraeijs de Veubeke-Sander", on_diagonals, 3, SECOND, 1, **SLOPES,
                   cell="quadrilateral", is_general=True),
    "Sander-12": Case("reduced Fraeijs de Veubeke-Sander", on_diagonals, 2, FIRST, 1, constraint=1,
                      cell="quadrilateral", is_general=True),
    "Adini": _adini("quadrilateral", 2, JETS, FIRST),
    "Adini-1": _adini("quadrilateral", 1, ("",), None),
    "Adini-3": _adini("quadrilateral", 3, TWO_JETS, FIRST),
    "Adini-4": _adini("quadrilateral", 4, (*TWO_JETS, "xxx", "xxy", "xyy", "yyy"), FIRST),
    "Adini-1D-3": _adini("interval", 3, ("", "x", "xx"), (6, 5, 4)),
    "Adini-3D": _adini("hexahedron", 2, (*JETS, "z"), FIRST),
}
# fmt: on
