"""C1 piecewise cubics on the four triangles into which its diagonals cut a convex quadrilateral.

No map takes one such space to another, so the basis is built on each cell, in Bezier form. Piece p
has the diagonals' crossing and the ends a and b of edge p as its vertices. Its coefficient (i, j)
belongs to the i-th power of a's barycentric coordinate and the j-th of b's.
"""

from collections.abc import Sequence
from itertools import product
from math import comb
from typing import Any

import numpy as np

import basix

from .definition import Definition, Row, add_scaled
from .frame import QUADRILATERAL, Frame, Number, Vector, dot
from .functionals import Functional
from .quadrature import Regularity
from .spaces import Space

SIDES = basix.topology(QUADRILATERAL)[1]
POWERS = [(order - j, j) for order in range(4) for j in range(order + 1)]
_ON_DIAGONAL = 1e-9


class DiagonalSplit(Definition):
    """An element on this space. Its parent is itself, and T the identity."""

    def __init__(self, dofs: Sequence[Functional], *, complete_degree: int):
        self.has_edge_dofs = len(dofs) == 16
        space = _OnSquare(self)
        super().__init__(
            space, dofs, complete_degree=complete_degree, gives_shear=self.has_edge_dofs
        )

    def transformation(self, frame: Frame) -> list[Row]:
        """The identity."""
        return [{index: 1.0} for index in range(len(self.dofs))]

    def bezier_rows(self, frame: Frame) -> list[list[Row]]:
        """By piece, and in the order of ``POWERS``, each coefficient in terms of the DOFs."""
        weights, spokes = crossing(frame.vertices)

        def near(vertex: int, step: Vector) -> Row:
            return {3 * vertex: 1.0, 3 * vertex + 1: step[0] / 3, 3 * vertex + 2: step[1] / 3}

        pieces = []
        for side, (a, b) in enumerate(SIDES):
            t, n = frame.tangents[side], frame.normals[side]
            piece: dict[tuple[int, int], Row] = {(3, 0): {3 * a: 1.0}, (0, 3): {3 * b: 1.0}}
            piece[2, 1], piece[1, 2] = near(a, t), near(b, (-t[0], -t[1]))
            piece[2, 0], piece[0, 2] = (near(v, (-spokes[v][0], -spokes[v][1])) for v in (a, b))
            slope = {3 * v + 1 + k: n[k] / 2 for v in (a, b) for k in (0, 1)}
            # The mean over the edge of the derivative from its midpoint to the crossing.
            inwards = tuple((p + q) / -2 for p, q in zip(spokes[a], spokes[b], strict=True))
            along = dot(inwards, t) / dot(t, t)
            piece[1, 1] = _combined(
                (dot(inwards, n), {12 + side: 1.0} if self.has_edge_dofs else slope),
                (0.5 - along, piece[3, 0]),
                (0.5 + along, piece[0, 3]),
                *((1.0, piece[power]) for power in ((2, 1), (1, 2))),
                *((-1.0, piece[power]) for power in ((2, 0), (0, 2))),
            )
            pieces.append(piece)

        # Across a diagonal, the slope is continuous if coefficients along the other are collinear.
        sides = list(zip(SIDES, pieces, strict=True))
        inner = [
            _combined(*((weights[a + b - v], p[1, 1]) for (a, b), p in sides if v in (a, b)))
            for v in range(4)
        ]
        centre = _combined((weights[0], inner[0]), (weights[3], inner[3]))
        for (a, b), piece in sides:
            piece[0, 0], piece[1, 0], piece[0, 1] = centre, inner[a], inner[b]
        return [[piece[power] for power in POWERS] for piece in pieces]

    def physical_table(
        self, vertices: np.ndarray, x: np.ndarray, axes: Sequence[int]
    ) -> np.ndarray:
        """One derivative of the basis, by cell, point and function. It has its mean where it jumps.

        Args:
            vertices: By cell, vertex and axis.
            x: By cell, point and axis.
            axes: The axis of each differentiation.
        """
        size = 16 if self.has_edge_dofs else 12
        frame = Frame(QUADRILATERAL, vertices.transpose(1, 2, 0))
        shares, local, inverses = piece_coordinates(vertices, x)
        table = np.zeros((*x.shape[:2], size))
        for piece, rows in enumerate(self.bezier_rows(frame) if len(axes) <= 3 else ()):
            c = {power: np.zeros((len(vertices), size)) for power in POWERS}
            for power, row in zip(POWERS, rows, strict=True):
                for column, entry in row.items():
                    c[power][:, column] = entry
            for degree, axis in zip((3, 2, 1), axes, strict=False):
                s, t = degree * inverses[:, piece, :, axis].T[:, :, np.newaxis]
                c = {
                    (i, j): s * (c[i + 1, j] - c[i, j]) + t * (c[i, j + 1] - c[i, j])
                    for i, j in c
                    if i + j < degree
                }
            a, b = np.moveaxis(local[:, :, piece], -1, 0)
            degree = 3 - len(axes)
            bernstein = np.stack([_bernstein(degree, i, j, a, b) for i, j in c], axis=-1)
            coefficients = np.stack(list(c.values()), axis=1)
            table += shares[:, :, [piece]] * (bernstein @ coefficients)
        return table

    def physical_jets(self, vertices: np.ndarray, x: np.ndarray, order: int) -> list[np.ndarray]:
        """The basis's derivatives by order, each indexed by cell, point, function and axes."""
        jets = []
        for k in range(order + 1):
            tables = [self.physical_table(vertices, x, axes) for axes in product((0, 1), repeat=k)]
            jets.append(np.stack(tables, axis=-1).reshape(tables[0].shape + (2,) * k))
        return jets


def crossing(vertices: Any) -> tuple[list[Number], list[Vector]]:
    """Each vertex's weight in the diagonals' crossing, and the vector from that to the vertex."""
    first, second, side = (
        tuple(vertices[b][k] - vertices[a][k] for k in (0, 1)) for a, b in ((0, 3), (1, 2), (0, 1))
    )
    area = first[0] * second[1] - first[1] * second[0]
    s, t = ((side[0] * d[1] - side[1] * d[0]) / area for d in (second, first))
    parts = [(-s, first), (-t, second), (1 - t, second), (1 - s, first)]
    return [1 - s, 1 - t, t, s], [(part * d[0], part * d[1]) for part, d in parts]


def piece_coordinates(vertices: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
    """By cell, point and piece, the point's share in it and coordinates; and the maps to those."""
    spokes: np.ndarray = np.array(crossing(vertices.transpose(1, 2, 0))[1]).transpose(2, 0, 1)
    inverses = np.linalg.inv(spokes[:, SIDES].transpose(0, 1, 3, 2))
    local = np.einsum("csij,cpj->cpsi", inverses, x - vertices[:, :1] + spokes[:, :1])
    holds = (local >= -_ON_DIAGONAL).all(axis=3)
    return holds / holds.sum(axis=2, keepdims=True).clip(min=1), local, inverses


def following_diagonals(vertices: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of the unit square, mapped piece by piece: by cell and point, x and the area ratio."""
    square = basix.geometry(QUADRILATERAL)[np.newaxis]
    shares, local, _ = (array[0] for array in piece_coordinates(square, points[np.newaxis]))
    spokes: np.ndarray = np.array(crossing(vertices.transpose(1, 2, 0))[1]).transpose(2, 0, 1)
    offsets = np.einsum("ps,psi,csij->cpj", shares, local, spokes[:, SIDES])
    ratios = 2 * np.abs(np.linalg.det(spokes[:, SIDES])) @ shares.T
    return vertices[:, :1] - spokes[:, :1] + offsets, ratios


class _OnSquare(Space):
    """The element's basis on the unit square."""

    cell = QUADRILATERAL
    degree = 3
    regularity = Regularity.SPLIT

    def __init__(self, definition: DiagonalSplit):
        self._definition, self.key = definition, b"diagonal split"

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        square = basix.geometry(QUADRILATERAL)[np.newaxis]
        x = np.asarray(points, dtype=float)
        derivatives = [[0] * (k - j) + [1] * j for k in range(nderivs + 1) for j in range(k + 1)]
        return np.concatenate(
            [self._definition.physical_table(square, x[np.newaxis], d) for d in derivatives]
        )


def _bernstein(degree: int, i: int, j: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A Bernstein polynomial on a triangle, at two of the barycentric coordinates."""
    multinomial = comb(degree, i) * comb(degree - i, j)
    return multinomial * a**i * b**j * (1 - a - b) ** (degree - i - j)


def _combined(*terms: tuple[Number, Row]) -> Row:
    """The sum of some rows, each times its factor."""
    total: Row = {}
    for factor, row in terms:
        add_scaled(total, factor, row)
    return total
