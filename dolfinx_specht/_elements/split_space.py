"""C1 piecewise polynomials on the three triangles around the centroid."""

import numpy as np

import basix

from .frame import TRIANGLE
from .quadrature import Regularity
from .spaces import PolynomialSpace, Space, barycentric

_ON_INTERFACE = 1e-9


class SplitSpace(Space):
    """The C1 functions of a degree on each piece. Piece i lies on edge i, where l_i is least."""

    regularity = Regularity.SPLIT

    def __init__(self, degree: int):
        self.degree = degree
        self.key = f"split {degree}".encode()
        self._polynomials = PolynomialSpace(degree=degree)
        positions = np.linspace(0, 1, degree + 1)[:, np.newaxis]
        jumps = []
        for i, vertex in enumerate(basix.geometry(TRIANGLE)):
            table = self._polynomials.tabulate(1, positions * vertex + (1 - positions) / 3)
            jumps.append(np.kron(np.roll([0, 1, -1], i), np.concatenate(table)))
        _, singular_values, rows = np.linalg.svd(np.concatenate(jumps))
        kernel = rows[np.count_nonzero(singular_values > 1e-10 * singular_values[0]) :]
        self._coefficients = kernel.T.reshape(3, -1, len(kernel))  # piece, polynomial, function

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The spanning functions' table. Between pieces, a derivative that jumps gets its mean."""
        table = self._polynomials.tabulate(nderivs, points)
        pieces = zip(piece_shares(points), self._coefficients, strict=True)
        return np.sum([share * table @ coefficients for share, coefficients in pieces], axis=0)


def piece_shares(points: np.ndarray) -> np.ndarray:
    """A column for each piece, with 1 for the points inside it and fractions on its sides."""
    coordinates = barycentric(np.asarray(points, dtype=np.float64))
    holds = coordinates <= coordinates.min(axis=1, keepdims=True) + _ON_INTERFACE
    return (holds / holds.sum(axis=1, keepdims=True)).T[:, :, np.newaxis]
