"""Nodal bases built directly on a physical triangle, sharing no code with the package.

The spaces come from closed forms that the package does not use: (3.5) of Li, Ming and Shi (2020)
on top of the cubics, and Specht's own shape functions.
"""

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.signal import convolve2d

CYCLES = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
_nodes, _weights = legendre.leggauss(7)
GAUSS_POINTS, GAUSS_WEIGHTS = (_nodes + 1) / 2, _weights / 2


def product(*factors):
    """Multiply coefficient arrays of polynomials in two variables."""
    result = np.zeros((6, 6))
    result[0, 0] = 1
    for factor in factors:
        result = convolve2d(result, factor)[:6, :6]
    return result


def edge(vertices, i):
    """Gauss points and unit normal of the edge opposite vertex i, by the documented rule."""
    start, end = np.array(sorted(map(tuple, np.delete(vertices, i, axis=0))))
    tangent = (end - start) / np.linalg.norm(end - start)
    return start + np.outer(GAUSS_POINTS, end - start), np.array([tangent[1], -tangent[0]])


def dofs(vertices, value, gradient, count):
    """The documented DOFs of a function, given callables from points (n, 2) to (n, ...)."""
    values, slopes = value(vertices), gradient(vertices)
    result = [entry for i in range(3) for entry in (values[i], *slopes[i])]
    for i in range(3):
        points, normal = edge(vertices, i)
        result.append(np.einsum("q,qi...,i->...", GAUSS_WEIGHTS, gradient(points), normal))
    return np.array(result[:count])


def quadratic_specht_span(lam, vertices, alpha):
    b = product(*lam)
    psi = 5 * sum(product(b, lam[j], lam[k]) for _, j, k in CYCLES) - b
    bubbles = [(10 + alpha[i] / 3) * psi - 30 * product(b, lam[j], lam[k]) for i, j, k in CYCLES]
    cubics = [product(*[lam[0]] * p, *[lam[1]] * q) for p in range(4) for q in range(4 - p)]
    return cubics + bubbles[:2]


def specht_span(lam, vertices):
    squares = [np.sum((vertices[j] - vertices[k]) ** 2) for _, j, k in CYCLES]
    span = [*lam] + [product(lam[j], lam[k]) for _, j, k in CYCLES]
    for i, j, k in CYCLES:
        mu = (squares[j] - squares[i]) / squares[k]
        linear = 3 * (1 - mu) * lam[i] + (1 + 3 * mu) * (lam[k] - lam[j])
        span.append(product(lam[i], lam[i], lam[j]) + product(*lam, linear) / 2)
    return span


class PhysicalBasis:
    def __init__(self, vertices, span):
        self.centre = vertices.mean(axis=0)
        affine = np.linalg.inv(np.column_stack([np.ones(3), vertices - self.centre]))
        lam = [product([[c, y], [x, 0]]) for c, x, y in affine.T]
        self.coefficients = np.stack(span(lam, vertices), axis=-1)
        vandermonde = dofs(vertices, self, self.gradient, self.coefficients.shape[-1])
        self.coefficients = self.coefficients @ np.linalg.inv(vandermonde)

    def __call__(self, points, dx=0, dy=0):
        """A derivative, indexed by point and basis function."""
        c = polynomial.polyder(polynomial.polyder(self.coefficients, dx, axis=0), dy, axis=1)
        return polynomial.polyval2d(*(points - self.centre).T, c).T

    def gradient(self, points):
        return np.stack([self(points, 1, 0), self(points, 0, 1)], axis=1)
