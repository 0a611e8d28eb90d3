"""The directions in which DOFs differentiate, on a cell with given vertices."""

from enum import IntEnum
from typing import Any

import numpy as np

import basix

CELL = basix.CellType.triangle
VERTICES = np.asarray(basix.geometry(CELL))
EDGES = basix.topology(CELL)[1]

# A float, an array with one entry per cell, or a variable of generated C code. Code that uses
# only arithmetic, np.sqrt and np.sign on these serves NumPy and the compiled kernels alike.
Number = Any
Vector = tuple[Number, Number]


class Direction(IntEnum):
    """A Cartesian axis, an edge's unit normal, or the vector from its first to its second end."""

    X = 0
    Y = 1
    NORMAL = 2
    TANGENT = 3


AXES = (Direction.X, Direction.Y)


def dot(a: Vector, b: Vector) -> Number:
    """Scalar product."""
    return a[0] * b[0] + a[1] * b[1]


class Frame:
    """Jacobian, edge vectors and edge normals of a cell, from ``vertices[vertex][axis]``."""

    def __init__(self, vertices: Any):
        def difference(a: int, b: int) -> Vector:
            return vertices[b][0] - vertices[a][0], vertices[b][1] - vertices[a][1]

        self.jacobian_columns = (difference(0, 1), difference(0, 2))
        self.tangents = [difference(a, b) for a, b in EDGES]
        self.normals = [_unit_normal(tangent) for tangent in self.tangents]

    def vector(self, direction: Direction, edge: int) -> Vector:
        """Components of a direction. The axes ignore ``edge``."""
        if direction in AXES:
            return (1.0, 0.0) if direction == Direction.X else (0.0, 1.0)
        return (self.normals if direction == Direction.NORMAL else self.tangents)[edge]

    def push_forward(self, direction: Direction, edge: int) -> dict[Direction, Number]:
        """The image of a reference direction, as a combination of this cell's directions."""
        if direction in AXES:
            return dict(zip(AXES, self.jacobian_columns[direction], strict=True))
        if direction == Direction.TANGENT:
            return {Direction.TANGENT: 1.0}
        normal, (first, second) = REFERENCE.normals[edge], self.jacobian_columns
        image = dot((first[0], second[0]), normal), dot((first[1], second[1]), normal)
        tangent = self.tangents[edge]
        return {
            Direction.NORMAL: dot(image, self.normals[edge]),
            Direction.TANGENT: dot(image, tangent) / dot(tangent, tangent),
        }


def _unit_normal(tangent: Vector) -> Vector:
    """The normal to the right of an edge run from its lexicographically smaller end.

    Both cells at an edge get the same vector without a numbering, on any partition. Stored
    coefficient arrays depend on this rule, so it must never change.
    """
    orientation = np.sign(2.0 * np.sign(tangent[0]) + np.sign(tangent[1]))
    scale = orientation / np.sqrt(dot(tangent, tangent))
    return scale * tangent[1], -1.0 * scale * tangent[0]


REFERENCE = Frame(VERTICES)
