"""Nonconforming tetrahedra. Each shape function takes the four barycentric coordinates."""

from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement, permutations
from math import prod

import numpy as np

from ..definition import Definition
from ..frame import INTERVAL, TETRAHEDRON, TRIANGLE, Direction
from ..functionals import Functional, edge_moments, mean_rule, on_faces, vertex_jets
from ..spaces import PolynomialSpace, ShapeFunction, barycentric

_VERTICES = (0, 1, 2, 3)
_FACE_SLOPE = (Direction.FACE_NORMAL,)


def morley() -> Definition:
    """The quadratics, with mean values on edges and mean slopes across faces."""
    points, weights = mean_rule(TRIANGLE)
    dofs = edge_moments(0, (), TETRAHEDRON) + on_faces(barycentric(points), weights, _FACE_SLOPE)
    space = PolynomialSpace(degree=2, cell=TETRAHEDRON)
    return Definition(space, dofs, complete_degree=2, is_continuous=False)


def specht() -> Definition:
    """Zienkiewicz's cubics and quintic bubbles, after Wang, Shi and Xu (2007).

    The mean slope across each face is the mean of those at its vertices.
    """
    span = _all_of_degree(2)
    span += [_times_difference((i, j), i, j) for i, j in combinations(_VERTICES, 2)]
    span += [_monomial((*_VERTICES, i)) for i in _VERTICES]
    points, weights = mean_rule(TRIANGLE)
    positions = np.vstack([barycentric(points), np.eye(3)])
    defects = on_faces(positions, [*weights, -1 / 3, -1 / 3, -1 / 3], _FACE_SLOPE)
    space = PolynomialSpace(span, degree=5, cell=TETRAHEDRON)
    return Definition(space, vertex_jets(1, TETRAHEDRON), constraints=defects, complete_degree=2)


def quadratic_specht() -> Definition:
    """The cubics, two quartic bubbles on each face, and twelve inside.

    Its DOFs are w and its gradient at the vertices, and two mean slopes across each edge. Those fix
    the linear moments of the slope across each face.
    """
    span = _all_of_degree(3)
    for face in combinations(_VERTICES, 3):
        span += [_times_difference(face, face[0], other) for other in face[1:]]
    span += [_monomial((*_VERTICES, i, i, j)) for i, j in permutations(_VERTICES, 2)]
    dofs = vertex_jets(1, TETRAHEDRON)
    for direction in (Direction.NORMAL, Direction.BINORMAL):
        dofs += edge_moments(0, (direction,), TETRAHEDRON)
    defects = [defect for corner in range(3) for defect in _moment_defects(corner)]
    space = PolynomialSpace(span, degree=7, cell=TETRAHEDRON)
    return Definition(space, dofs, constraints=defects, complete_degree=3, gives_shear=True)


def _moment_defects(corner: int) -> list[Functional]:
    """Each face's mean of its slope times one corner's coordinate, less a rule for that.

    The rule takes the slopes at the corners and their means on the sides. It is exact if the slope
    is quadratic.
    """
    inner, inner_weights = mean_rule(TRIANGLE)
    along, side_weights = mean_rule(INTERVAL)
    corners = np.eye(3)
    positions = [barycentric(inner)]
    weights = [inner_weights * barycentric(inner)[:, corner]]
    for other in range(3):
        opposite_side = barycentric(along) @ np.delete(corners, other, axis=0)
        factor = 1 if other == corner else 2
        positions += [corners[[other]], opposite_side]
        weights += [np.array([factor / 30]), -factor / 10 * side_weights]
    return on_faces(np.vstack(positions), np.concatenate(weights), _FACE_SLOPE)


def _all_of_degree(degree: int) -> list[ShapeFunction]:
    return [_monomial(factors) for factors in combinations_with_replacement(_VERTICES, degree)]


def _monomial(factors: Iterable[int]) -> ShapeFunction:
    return lambda *coordinates: prod(coordinates[i] for i in factors)


def _times_difference(factors: Iterable[int], i: int, j: int) -> ShapeFunction:
    monomial = _monomial(factors)
    return lambda *coordinates: monomial(*coordinates) * (coordinates[i] - coordinates[j])
