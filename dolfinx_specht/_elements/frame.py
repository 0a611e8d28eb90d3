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
TETRAHEDRON = basix.CellType.tetrahedron
SIMPLICES = (INTERVAL, TRIANGLE, TETRAHEDRON)
EDGES = basix.topology(TRIANGLE)[1]

# These break the ties in a tetrahedron's frames. They are irrational, so that no edge along an axis
# or a diagonal comes within round-off of a tie. Stored coefficient arrays depend on them.
_UPWARD = (1.0, 1 / np.pi, 1 / np.pi**2)
_HANDICAPS = (0.0, 1 / (10 * np.pi), 1 / (5 * np.e))

# A float, an array with one entry per cell, or a variable of generated C code. Code that uses
# only arithmetic, np.sqrt and np.sign on these serves NumPy and the compiled kernels alike.
Number = Any
Vector = tuple[Number, ...]


class Direction(IntEnum):
    """A Cartesian axis, or a vector that belongs to an edge or to a tetrahedron's face."""

    X = 0
    Y = 1
    Z = 2
    NORMAL = 3  # a unit vector across an edge
    TANGENT = 4  # from an edge's first end to its second
    BINORMAL = 5  # in space, the unit vector across both of those
    FACE_NORMAL = 6  # a unit vector
    FACE_SIDE_1 = 7  # from a face's first vertex to its second
    FACE_SIDE_2 = 8  # and to its third


Directions = tuple[Direction, ...]
# An affine map takes these to the same directions of the image cell.
TANGENTIAL = (Direction.TANGENT, Direction.FACE_SIDE_1, Direction.FACE_SIDE_2)
_OF_EDGE = (Direction.TANGENT, Direction.NORMAL, Direction.BINORMAL)
_OF_FACE = (Direction.FACE_NORMAL, Direction.FACE_SIDE_1, Direction.FACE_SIDE_2)


def dimension(cell: Cell) -> int:
    """The cell's topological dimension, which is also that of the space around it."""
    return len(basix.topology(cell)) - 1


def axes(cell: Cell) -> Directions:
    """The Cartesian axes of the space that the cell fills."""
    return tuple(Direction)[: dimension(cell)]


def axis_ends(cell: Cell) -> list[int]:
    """For each reference axis, the vertex to which it runs from vertex 0."""
    ends = [1, 2, 3] if cell == TETRAHEDRON else [1, 2, 4]
    return ends[: dimension(cell)]


def dot(a: Vector, b: Vector) -> Number:
    """Scalar product."""
    return sum(x * y for x, y in zip(a, b, strict=True))


def cross(a: Vector, b: Vector) -> Vector:
    """Vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


class Frame:
    """A cell, from ``vertices[vertex][axis]``. Create one with ``frame_of``.

    The chain rule is for simplices, and for boxes along the axes.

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
        self.vertices = vertices
        self._axes = axes(cell)
        self._is_box = cell not in (TRIANGLE, TETRAHEDRON)
        self.jacobian_columns = [self._between(0, end) for end in axis_ends(cell)]
        edges = basix.topology(cell)[1] if len(self._axes) == 2 else []
        self.tangents = [self._between(a, b) for a, b in edges]
        self.orientations = [np.sign(2.0 * np.sign(x) + np.sign(y)) for x, y in self.tangents]
        self.normals = list(map(_unit_normal, self.tangents, self.orientations))

    def vector(self, direction: Direction, entity: int) -> Vector:
        """Components of a direction of an edge or face. The axes ignore ``entity``."""
        if direction in self._axes:
            return tuple(float(axis == direction) for axis in self._axes)
        return (self.normals if direction == Direction.NORMAL else self.tangents)[entity]

    def chain_rule(
        self, directions: Directions, entity: int
    ) -> Iterator[tuple[Directions, Number]]:
        """The terms of a reference derivative: derivatives on this cell, with their factors."""
        images = {d: self._push_forward(d, entity) for d in directions}
        choices: Any = product(*(images[d] for d in directions))
        if self._is_box:
            # Each reference axis lies along a physical axis of its own; all other terms are zero.
            matchings = permutations(self._axes, len(images))
            choices = ([match[list(images).index(d)] for d in directions] for match in matchings)
        for choice in choices:
            factors = (images[d][image] for d, image in zip(directions, choice, strict=True))
            yield tuple(sorted(choice)), prod(factors, start=1.0)

    def _between(self, start: int, end: int) -> Vector:
        return tuple(self.vertices[end][i] - self.vertices[start][i] for i in self._axes)

    def _image(self, vector: Vector) -> Vector:
        """The Jacobian times a reference vector."""
        return tuple(dot(row, vector) for row in zip(*self.jacobian_columns, strict=True))

    def _push_forward(self, direction: Direction, entity: int) -> dict[Direction, Number]:
        """The image of a reference direction, as a combination of this cell's directions."""
        if direction in self._axes:
            return dict(zip(self._axes, self.jacobian_columns[direction], strict=True))
        if direction in TANGENTIAL:
            return {direction: 1.0}
        return self._push_normal_forward(direction, entity)

    def _push_normal_forward(self, direction: Direction, entity: int) -> dict[Direction, Number]:
        image = self._image(reference_frame(TRIANGLE).normals[entity])
        tangent = self.tangents[entity]
        return {
            Direction.NORMAL: dot(image, self.normals[entity]),
            Direction.TANGENT: dot(image, tangent) / dot(tangent, tangent),
        }


class _TetrahedronFrame(Frame):
    """The directions of edges and faces in space, which all cells at one find alike.

    An edge's unit tangent t points upward. Its normal is along t x e, for the axis e that is most
    nearly across it, and its binormal is t x normal. A face's normal points upward too.
    """

    def __init__(self, cell: Cell, vertices: Any):
        super().__init__(cell, vertices)
        _, edges, faces, _ = basix.topology(cell)
        tangents = [self._between(a, b) for a, b in edges]
        upward = [_unit(tangent, _upward_sign(tangent)) for tangent in tangents]
        normals = [_unit(cross(t, _axis_across(t))) for t in upward]
        first_sides = [self._between(a, b) for a, b, _ in faces]
        second_sides = [self._between(a, c) for a, _, c in faces]
        areas = map(cross, first_sides, second_sides)
        self._vectors = {
            Direction.TANGENT: tangents,
            Direction.NORMAL: normals,
            Direction.BINORMAL: list(map(cross, upward, normals)),
            Direction.FACE_NORMAL: [_unit(area, _upward_sign(area)) for area in areas],
            Direction.FACE_SIDE_1: first_sides,
            Direction.FACE_SIDE_2: second_sides,
        }

    def vector(self, direction: Direction, entity: int) -> Vector:
        if direction in self._axes:
            return super().vector(direction, entity)
        return self._vectors[direction][entity]

    def _push_normal_forward(self, direction: Direction, entity: int) -> dict[Direction, Number]:
        image = self._image(reference_frame(TETRAHEDRON).vector(direction, entity))
        names = _OF_FACE if direction in _OF_FACE else _OF_EDGE
        a, b, c = (self.vector(name, entity) for name in names)
        duals = cross(b, c), cross(c, a), cross(a, b)
        volume = dot(a, duals[0])
        return {name: dot(image, dual) / volume for name, dual in zip(names, duals, strict=True)}


def _unit_normal(tangent: Vector, orientation: Number) -> Vector:
    scale = orientation / np.sqrt(dot(tangent, tangent))
    return scale * tangent[1], -1.0 * scale * tangent[0]


def _unit(vector: Vector, sign: Number = 1.0) -> Vector:
    scale = sign / np.sqrt(dot(vector, vector))
    return tuple(scale * component for component in vector)


def _upward_sign(vector: Vector) -> Number:
    """1 or -1. For a vector that is exactly level, its first nonzero component decides."""
    x, y, z = map(np.sign, vector)
    return np.sign(8.0 * np.sign(dot(vector, _UPWARD)) + 4.0 * x + 2.0 * y + z)


def _axis_across(unit: Vector) -> Vector:
    """The axis along which a unit vector has the least square, after the handicaps."""

    def at_most(a: Number, b: Number) -> Number:
        return np.sign(1.0 + np.sign(b - a))

    x, y, z = (c * c + handicap for c, handicap in zip(unit, _HANDICAPS, strict=True))
    is_x = at_most(x, y) * at_most(x, z)
    is_y = (1.0 - is_x) * at_most(y, z)
    return is_x, is_y, 1.0 - is_x - is_y


def frame_of(cell: Cell, vertices: Any) -> Frame:
    """The frame of a cell, from ``vertices[vertex][axis]``."""
    return (_TetrahedronFrame if cell == TETRAHEDRON else Frame)(cell, vertices)


@cache
def reference_frame(cell: Cell) -> Frame:
    """The frame of the reference cell."""
    return frame_of(cell, basix.geometry(cell))
