"""Function spaces on a reference cell, and the polynomial ones among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

import basix

from .frame import TETRAHEDRON, TRIANGLE, Cell
from .quadrature import Regularity

# A function of the barycentric coordinates on a triangle or tetrahedron, and of the reference
# coordinates on a box.
ShapeFunction = Callable[..., Any]


class Space(ABC):
    """The span of independent functions.

    Attributes:
        cell: The reference cell.
        degree: Their highest degree, piece by piece; on a box, in any one coordinate.
        key: Bytes that tell this space from all others.
        regularity: What a quadrature rule must allow for.
    """

    cell: Cell = TRIANGLE
    degree: int
    key: bytes
    regularity: Regularity

    @abstractmethod
    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The spanning functions, indexed by derivative (in Basix's order), point and function."""


class PolynomialSpace(Space):
    """The span of the given polynomials, or of all polynomials of a degree.

    Attributes:
        coefficients: One row for each, in Basix's orthonormal polynomials.
    """

    regularity = Regularity.POLYNOMIAL

    def __init__(
        self, span: Sequence[ShapeFunction] | None = None, *, degree: int, cell: Cell = TRIANGLE
    ):
        self.cell, self.degree = cell, degree
        points, weights = basix.make_quadrature(cell, 2 * degree)
        orthonormal = self._orthonormal(0, points)[0]
        if span is None:
            self.coefficients = np.eye(len(orthonormal))
        else:
            self.coefficients = (sample(span, points, cell) * weights) @ orthonormal.T
        self.key = self.coefficients.tobytes()

    def enriched(self, span: Sequence[ShapeFunction], degree: int) -> "PolynomialSpace":
        """All polynomials of this simplex's degree with some of a higher one, made orthonormal."""
        space = PolynomialSpace(span, degree=degree, cell=self.cell)
        count = len(self.coefficients)
        beyond = np.linalg.qr(space.coefficients[:, count:].T)[0].T
        own = np.eye(count, space.coefficients.shape[1])
        space.coefficients = np.vstack([own, np.pad(beyond, [(0, 0), (count, 0)])])
        space.key = space.coefficients.tobytes()
        return space

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The spanning functions, indexed by derivative (in Basix's order), point and function."""
        return (self.coefficients @ self._orthonormal(nderivs, points)).transpose(0, 2, 1)

    def _orthonormal(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=np.float64)
        return basix.polynomials.tabulate_polynomial_set(
            self.cell, basix.PolysetType.standard, self.degree, nderivs, points
        )


def barycentric(X: np.ndarray) -> np.ndarray:
    """Barycentric coordinates of points in a reference simplex, along the last axis."""
    return np.concatenate([1 - X.sum(axis=-1, keepdims=True), X], axis=-1)


def sample(span: Sequence[ShapeFunction], points: np.ndarray, cell: Cell = TRIANGLE) -> np.ndarray:
    """Values indexed by function and point."""
    coordinates = (barycentric(points) if cell in (TRIANGLE, TETRAHEDRON) else points).T
    return np.array([np.broadcast_to(f(*coordinates), len(points)) for f in span])


def cyclic(f: ShapeFunction) -> list[ShapeFunction]:
    """The three functions f(l_i, l_j, l_k), for (i, j, k) a cyclic shift of (1, 2, 3)."""
    return [f, lambda a, b, c: f(b, c, a), lambda a, b, c: f(c, a, b)]


QUADRATICS = cyclic(lambda i, j, k: i) + cyclic(lambda i, j, k: j * k)
ZIENKIEWICZ = QUADRATICS + cyclic(lambda i, j, k: j * k * (j - k))
# The quartics that are cubic on each edge.
CUBIC_TRACES = ZIENKIEWICZ + cyclic(lambda i, j, k: i * i * j * k)


def derivative_index(directions: Sequence[int], dim: int) -> int:
    """The row of a Basix table for one differentiation along each of the given axes."""
    return basix.index(*(directions.count(axis) for axis in range(dim)))


def jets_from_table(table: np.ndarray, order: int, dim: int) -> list[np.ndarray]:
    """Regroup a Basix table by derivative order; entry k gains k trailing axes of length dim."""
    jets = []
    for k in range(order + 1):
        rows = [derivative_index(axes, dim) for axes in product(range(dim), repeat=k)]
        jets.append(np.moveaxis(table[rows], 0, -1).reshape(table.shape[1:] + (dim,) * k))
    return jets
