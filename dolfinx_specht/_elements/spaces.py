"""Polynomial spaces on the reference triangle, spanned in barycentric coordinates."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

import basix

from .frame import CELL

Barycentric = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class PolynomialSpace:
    """The span of independent polynomials, each a function of (l1, l2, l3).

    Attributes:
        degree: The highest degree among them.
        coefficients: One row for each, in Basix's orthonormal polynomials.
    """

    def __init__(self, span: Sequence[Barycentric], degree: int):
        self.degree = degree
        points, weights = basix.make_quadrature(CELL, 2 * degree)
        x, y = np.transpose(points)
        values = np.array([f(1 - x - y, x, y) for f in span])
        self.coefficients = (values * weights) @ self._orthonormal(0, points)[0].T

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The spanning functions, indexed by derivative (in Basix's order), point and function."""
        return (self.coefficients @ self._orthonormal(nderivs, points)).transpose(0, 2, 1)

    def _orthonormal(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=np.float64)
        return basix.polynomials.tabulate_polynomial_set(
            CELL, basix.PolysetType.standard, self.degree, nderivs, points
        )


def cyclic(f: Barycentric) -> list[Barycentric]:
    """The three functions f(l_i, l_j, l_k), for (i, j, k) a cyclic shift of (1, 2, 3)."""
    return [f, lambda a, b, c: f(b, c, a), lambda a, b, c: f(c, a, b)]


QUADRATICS = cyclic(lambda i, j, k: i) + cyclic(lambda i, j, k: j * k)
ZIENKIEWICZ = QUADRATICS + cyclic(lambda i, j, k: j * k * (j - k))


def jets_from_table(table: np.ndarray, order: int) -> list[np.ndarray]:
    """Regroup a Basix table by derivative order; entry k gains k trailing axes of length 2."""
    jets = []
    for k in range(order + 1):
        rows = [basix.index(axes.count(0), axes.count(1)) for axes in product(range(2), repeat=k)]
        jets.append(np.moveaxis(table[rows], 0, -1).reshape(table.shape[1:] + (2,) * k))
    return jets
