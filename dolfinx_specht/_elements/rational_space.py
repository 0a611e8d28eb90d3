"""Polynomials on the triangle, plus rational functions that are singular at its vertices."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import basix

from .quadrature import Regularity
from .spaces import PolynomialSpace, Space, barycentric

# A sum of products of powers of (l1, l2, l3, 1 - l1, 1 - l2, 1 - l3): the factor by exponents.
# Differentiating it term by term keeps all digits, however close a point is to a vertex.
_Terms = dict[tuple[int, ...], float]
_GRADIENTS = np.array([[-1, 1, 0, 1, -1, 0], [-1, 0, 1, 1, 0, -1]])
_AT_VERTEX = 1e-11


class RationalSpace(Space):
    """Polynomials, and one rational function with its two cyclic shifts.

    Args:
        polynomials: The polynomial part.
        numerator: The powers of (l1, l2, l3).
        denominator: The powers of (1 - l1, 1 - l2, 1 - l3).
    """

    regularity = Regularity.RATIONAL

    def __init__(
        self, polynomials: PolynomialSpace, numerator: Sequence[int], denominator: Sequence[int]
    ):
        self._polynomials, self.degree = polynomials, polynomials.degree
        powers = np.array([numerator, np.negative(denominator)])
        self._exponents = [tuple(np.roll(powers, i, axis=1).ravel().tolist()) for i in range(3)]
        self.key = polynomials.key + repr(self._exponents).encode()

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The spanning functions' table. At a vertex, it has the limits along the median."""
        coordinates = barycentric(np.asarray(points, dtype=np.float64)).clip(min=0)
        at_vertex = coordinates.max(axis=1) > 1 - _AT_VERTEX
        if nderivs > 2 and at_vertex.any():
            raise ValueError(
                "The third derivatives of a rational element are unbounded at the vertices. "
                "Evaluate them inside a cell, or use a polynomial element."
            )
        coordinates[at_vertex] = coordinates[at_vertex].round() + 1e-30
        bases = np.hstack([coordinates, coordinates @ (1 - np.eye(3))])

        table = self._polynomials.tabulate(nderivs, points)
        rational = np.zeros((*table.shape[:2], 3))
        for column, exponents in enumerate(self._exponents):
            for x_order in range(nderivs + 1):
                for y_order in range(nderivs + 1 - x_order):
                    terms = _derivative({exponents: 1.0}, [0] * x_order + [1] * y_order)
                    rational[basix.index(x_order, y_order), :, column] = sum(
                        factor * np.prod(bases**powers, axis=1) for powers, factor in terms.items()
                    )
        return np.concatenate([table, rational], axis=2)


def _derivative(terms: _Terms, axes: list[int]) -> _Terms:
    """Differentiate a sum of terms once along each of some reference axes."""
    for axis in axes:
        result: _Terms = defaultdict(float)
        for powers, factor in terms.items():
            for i in np.flatnonzero(_GRADIENTS[axis] * powers):
                lowered = (*powers[:i], powers[i] - 1, *powers[i + 1 :])
                result[lowered] += factor * powers[i] * _GRADIENTS[axis, i]
        terms = result
    return terms
