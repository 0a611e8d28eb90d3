"""The directions in which DOFs differentiate, on a cell with given vertices."""

from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from itertools import permutations, product
from math import prod
from typing import Any

import numpy as np

import basix

Cell = Any  # a basix.CellType
INTERVAL, TRIANGLE = basix.CellType.interval, basix.CellType.triangle
QUADRILATERAL, HEXAHEDRON = basix.CellType.quadrilateral, basix.CellType.hexahedron
EDGES = basix.topology(TRIANGLE)[1]
# On every supported cell, reference axis i runs from vertex 0 to this vertex.
AXIS_ENDS = (1, 2, 4)

# A float, an array with one entry per cell, or a variable of generated C code. Code that uses
# only arithmetic, np.sqrt and np.sign on these serves NumPy and the compiled kernels alike.
Number = Any
Vector = tuple[Number, ...]


class Direction(IntEnum):
    """A Cartesian axis, an edge's unit normal, or the vector from its first to its second end."""

    X = 0
    Y = 1
    Z = 2
    NORMAL = 3
    TANGENT = 4


Directions = tuple[Direction, ...]


def dimension(cell: Cell) -> int:
    """The cell's topological dimension, which is also that of the space around it."""
    return len(basix.topology(cell)) - 1


def axes(cell: Cell) -> Directions:
    """The Cartesian axes of the space that the cell fills."""
    return tuple(Direction)[: dimension(cell)]


def dot(a: Vector, b: Vector) -> Number:
    """Scalar product."""
    return sum(x * y for x, y in zip(a, b, strict=True))


class Frame:
    """A cell, from ``vertices[vertex][axis]``. The chain rule is for triangles and boxes.

    Attributes:
        vertices: As given.
        jacobian_columns: The images of the reference axes.
        tangents: For each edge of a cell in the plane, the vector from its first to its second end.
        orientations: 1 where the first end is lexicographically smaller, and -1 otherwise. Both
            cells at an edge orient it alike without a numbering, on any partition. Stored
            coefficient arrays depend on this rule, so it must never change.
        normals: The unit normals to the right of the oriented edges.
    """

    def __init__(self, cell: Cell, vertices: Any):
        self.vertices, self._is_box, self._axes = vertices, cell != TRIANGLE, axes(cell)

        def difference(a: int, b: int) -> Vector:
            return tuple(vertices[b][i] - vertices[a][i] for i in self._axes)

        self.jacobian_columns = [difference(0, AXIS_ENDS[i]) for i in self._axes]
        edges = basix.topology(cell)[1] if len(self._axes) == 2 else []
        self.tangents = [difference(a, b) for a, b in edges]
        self.orientations = [np.sign(2.0 * np.sign(x) + np.sign(y)) for x, y in self.tangents]
        self.normals = list(map(_unit_normal, self.tangents, self.orientations))

    def vector(self, direction: Direction, edge: int) -> Vector:
        """Components of a direction. The axes ignore ``edge``."""
        if direction in self._axes:
            return tuple(float(axis == direction) for axis in self._axes)
        return (self.normals if direction == Direction.NORMAL else self.tangents)[edge]

    def chain_rule(self, directions: Directions, edge: int) -> Iterator[tuple[Directions, Number]]:
        """The terms of a reference derivative: derivatives on this cell, with their factors."""
        images = {d: self._push_forward(d, edge) for d in directions}
        choices: Any = product(*(images[d] for d in directions))
        if self._is_box:
            # Each reference axis lies along a physical axis of its own; all other terms are zero.
            matchings = permutations(self._axes, len(images))
            choices = ([match[list(images).index(d)] for d in directions] for match in matchings)
        for choice in choices:
            factors = (images[d][image] for d, image in zip(directions, choice, strict=True))
            yield tuple(sorted(choice)), prod(factors, start=1.0)

    def _push_forward(self, direction: Direction, edge: int) -> dict[Direction, Number]:
        """The image of a reference direction, as a combination of this cell's directions."""
        if direction in self._axes:
            return dict(zip(self._axes, self.jacobian_columns[direction], strict=True))
        if direction == Direction.TANGENT:
            return {Direction.TANGENT: 1.0}
        normal, tangent = reference_frame(TRIANGLE).normals[edge], self.tangents[edge]
        image = tuple(dot(row, normal) for row in zip(*self.jacobian_columns, strict=True))
        return {
            Direction.NORMAL: dot(image, self.normals[edge]),
            Direction.TANGENT: dot(image, tangent) / dot(tangent, tangent),
        }


def _unit_normal(tangent: Vector, orientation: Number) -> Vector:
    scale = orientation / np.sqrt(dot(tangent, tangent))
    return scale * tangent[1], -1.0 * scale * tangent[0]


@cache
def reference_frame(cell: Cell) -> Frame:
    """The frame of the reference cell."""
    return Frame(cell, basix.geometry(cell))
