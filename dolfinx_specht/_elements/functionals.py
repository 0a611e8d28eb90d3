"""The linear functionals from which elements take their DOFs and constraints."""

from dataclasses import dataclass

import numpy as np

import basix

from .frame import AXES, EDGES, VERTICES, Direction

# Well beyond any element's degree, so that edge means of smooth data are accurate too.
_EDGE_QUADRATURE_DEGREE = 11


@dataclass(frozen=True)
class Functional:
    """A weighted sum over points of one directional derivative, or of the value.

    Attributes:
        entity: Dimension and local index of the vertex, edge or cell that it belongs to.
        points: Reference coordinates.
        weights: One for each point.
        directions: One for each differentiation, in ascending order.
    """

    entity: tuple[int, int]
    points: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]
    directions: tuple[Direction, ...] = ()


def vertex_jets() -> list[Functional]:
    """The value, the x slope and the y slope, vertex by vertex."""
    return [
        Functional((0, index), (tuple(vertex),), (1.0,), directions)
        for index, vertex in enumerate(VERTICES)
        for directions in [(), *((axis,) for axis in AXES)]
    ]


def mean_slopes() -> list[Functional]:
    """The mean of the normal slope over each edge."""
    return _edge_slopes(*_edge_quadrature())


def trapezoid_defects() -> list[Functional]:
    """Each edge's mean normal slope, less the average of the normal slopes at its ends."""
    positions, weights = _edge_quadrature()
    return _edge_slopes([*positions, 0.0, 1.0], [*weights, -0.5, -0.5])


def _edge_quadrature() -> tuple[list[float], list[float]]:
    points, weights = basix.make_quadrature(basix.CellType.interval, _EDGE_QUADRATURE_DEGREE)
    return np.ravel(points).tolist(), np.ravel(weights).tolist()


def _edge_slopes(positions: list[float], weights: list[float]) -> list[Functional]:
    return [
        Functional(
            (1, index),
            tuple(tuple((1 - s) * VERTICES[a] + s * VERTICES[b]) for s in positions),
            tuple(weights),
            (Direction.NORMAL,),
        )
        for index, (a, b) in enumerate(EDGES)
    ]
