"""Quadrature rules for spaces that are not polynomial on the whole cell."""

from enum import IntEnum
from itertools import permutations

import numpy as np

import basix

from .frame import INTERVAL, TRIANGLE, Cell

# The degrees that a rational factor counts as on each piece. They bring the error near 1e-12.
_RATIONAL_MARGIN = 16


class Regularity(IntEnum):
    """A kind of integrand. The rule for each kind also serves the earlier ones."""

    POLYNOMIAL = 0
    SPLIT = 1  # polynomial on the triangles between the centre and the edges
    RATIONAL = 2  # with limits at the vertices that depend on the direction


def cell_rule(
    cell: Cell, regularity: Regularity, degree: int, scheme: str = "default"
) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights, the same for any vertex order where the underlying rule allows it."""
    kind = basix.quadrature.string_to_type(scheme)
    if regularity == Regularity.POLYNOMIAL:
        return basix.make_quadrature(cell, degree, kind)
    vertices = basix.geometry(cell)
    centroid = vertices.mean(axis=0)
    if regularity == Regularity.SPLIT:
        points, weights = basix.make_quadrature(TRIANGLE, degree, kind)
        pieces = np.array([[centroid, *vertices[edge]] for edge in basix.topology(cell)[1]])
    else:
        points, weights = _collapsed_rule(degree + _RATIONAL_MARGIN)
        pieces = np.array([[a, (a + b) / 2, centroid] for a, b in permutations(vertices, 2)])
    points = pieces[:, :1] + points @ (pieces[:, 1:] - pieces[:, :1])
    weights = np.tile(weights, len(pieces)) * 2 * basix.cell.volume(cell) / len(pieces)
    return points.reshape(-1, 2), weights


def _collapsed_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points on rays from vertex 0. In these coordinates its singularity is smooth."""
    nodes, weights = basix.make_quadrature(INTERVAL, degree + 1)
    radius, angle = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    points = np.column_stack([radius * (1 - angle), radius * angle])
    return points, radius * np.outer(weights, weights).ravel()
