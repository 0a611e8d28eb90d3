"""The linear functionals from which elements take their DOFs and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.polynomial import legendre

import basix

from .frame import INTERVAL, TETRAHEDRON, TRIANGLE, Cell, Direction, Directions, axes

# Well beyond the degree of a cubic or quintic element, so that means of smooth data are accurate.
_QUADRATURE_DEGREE = 11
_MARGIN = 2  # the same for the others, beyond what their own functions need
SLOPE = (Direction.NORMAL,)


@dataclass(frozen=True)
class Functional:
    """A weighted sum over points of one directional derivative, or of the value.

    Attributes:
        entity: Dimension and local index of the vertex, edge, face or cell that it belongs to.
        points: Reference coordinates.
        weights: One for each point.
        directions: One for each differentiation, in ascending order.
        is_odd: Whether the weights change sign when the edge is reversed. They then hold for an
            edge of orientation 1, so that both of its cells mean the same functional.
    """

    entity: tuple[int, int]
    points: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]
    directions: Directions = ()
    is_odd: bool = False


def at_vertices(derivatives: Sequence[Directions], cell: Cell = TRIANGLE) -> list[Functional]:
    """The given derivatives at each vertex."""
    return [
        Functional((0, index), (tuple(vertex),), (1.0,), directions)
        for index, vertex in enumerate(basix.geometry(cell).tolist())
        for directions in derivatives
    ]


def vertex_jets(order: int = 1, cell: Cell = TRIANGLE) -> list[Functional]:
    """All derivatives up to an order at each vertex: w, w_x, w_y, w_xx, w_xy, w_yy and so on."""
    derivatives = [combinations_with_replacement(axes(cell), k) for k in range(order + 1)]
    return at_vertices([directions for group in derivatives for directions in group], cell)


def on_edges(
    positions: Any, weights: Any, directions: Directions = (), cell: Cell = TRIANGLE
) -> list[Functional]:
    """A weighted sum over positions from 0 to 1, on each edge."""
    moments = np.abs(weights @ legendre.legvander(2 * np.array(positions) - 1, 2 * len(positions)))
    is_odd, is_even = (moments[start::2].max() <= 1e-12 * moments.max() for start in (0, 1))
    if is_odd == is_even:
        raise ValueError(
            "An edge functional must be nonzero, and symmetric or antisymmetric about the "
            "midpoint. Replace a pair of mirror images by their sum and their difference."
        )
    vertices = basix.geometry(cell)
    return [
        Functional(
            (1, index),
            tuple(tuple(((1 - s) * vertices[a] + s * vertices[b]).tolist()) for s in positions),
            tuple(map(float, weights)),
            directions,
            bool(is_odd),
        )
        for index, (a, b) in enumerate(basix.topology(cell)[1])
    ]


def edge_moments(
    degree: int, directions: Directions = (), cell: Cell = TRIANGLE
) -> list[Functional]:
    """Each edge's mean of the product with the Legendre polynomial of a degree, such as 2s - 1."""
    positions, weights = mean_rule(INTERVAL)
    polynomial = legendre.Legendre.basis(degree, domain=(0, 1))
    return on_edges(positions[:, 0], weights * polynomial(positions[:, 0]), directions, cell)


def edge_series(count: int, directions: Directions, degree: int) -> list[Functional]:
    """The first Legendre moments on each edge, by a rule that is exact for an element's degree."""
    positions, weights = mean_rule(INTERVAL, degree + count + _MARGIN)
    polynomials = legendre.legvander(2 * positions[:, 0] - 1, count).T[:count]
    return [
        f for values in polynomials for f in on_edges(positions[:, 0], weights * values, directions)
    ]


def cell_moments(order: int, degree: int) -> list[Functional]:
    """A triangle's means with the weights l1^a l2^b l3^c, for a + b + c = order.

    They come by descending a, and then b. The rule is exact for an element's degree.
    """
    points, weights = mean_rule(TRIANGLE, degree + order)
    coordinates = np.column_stack([1 - points.sum(axis=1), points])
    functionals = []
    for factors in combinations_with_replacement(range(3), order) if order >= 0 else ():
        own = weights * coordinates[:, list(factors)].prod(axis=1)
        functionals += in_cell(points, own / own.sum())
    return functionals


def mean_slopes(cell: Cell = TRIANGLE) -> list[Functional]:
    """The mean of the normal slope over each edge."""
    return edge_moments(0, SLOPE, cell)


def trapezoid_defects() -> list[Functional]:
    """Each edge's mean normal slope, less the average of the normal slopes at its ends."""
    positions, weights = mean_rule(INTERVAL)
    return on_edges([*positions[:, 0], 0.0, 1.0], [*weights, -0.5, -0.5], SLOPE)


def on_faces(positions: np.ndarray, weights: Any, directions: Directions) -> list[Functional]:
    """A weighted sum over barycentric positions, on each face of a tetrahedron."""
    vertices = basix.geometry(TETRAHEDRON)
    return [
        Functional(
            (2, index),
            tuple(map(tuple, (positions @ vertices[face]).tolist())),
            tuple(map(float, weights)),
            directions,
        )
        for index, face in enumerate(basix.topology(TETRAHEDRON)[2])
    ]


def in_cell(points: Any, weights: Any, directions: Directions = ()) -> list[Functional]:
    """A weighted sum over reference points inside a triangle."""
    points = tuple(map(tuple, np.asarray(points, dtype=float).tolist()))
    return [Functional((2, 0), points, tuple(map(float, weights)), directions)]


def at_centroid(directions: Directions = ()) -> list[Functional]:
    """The value or a derivative at a triangle's centroid."""
    return in_cell([(1 / 3, 1 / 3)], [1.0], directions)


def mean_rule(cell: Cell, degree: int = _QUADRATURE_DEGREE) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for the mean over a reference cell."""
    points, weights = basix.make_quadrature(cell, max(degree, _QUADRATURE_DEGREE))
    return points, weights / basix.cell.volume(cell)
