"""The deflections r^(1 + s) f(theta) that need no load, around a corner of a plate's supports.

Testing the plate equation with r^(1 - s) g(theta) leaves a problem in the angle alone, quartic in
s. It is solved with C1 polynomials on the angle of each cell at the corner, so that one method
serves all supports, walls inside the plate, and rigidities that are anisotropic or jump.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

_DEGREE = 9
_SHIFT = 0.6180339  # near the wanted exponents, and unlikely to be one


class SingularFunctions:
    """Those with the least exponents in a range.

    Args:
        spokes: For each cell, its two edges at the corner, anticlockwise.
        directions: For each such edge, its direction as a complex number.
        held: For each such edge, whether the deflection and whether the slope across it is zero.
        D: For each cell, the 3 x 3 rigidity.
        bounds: On the real part of s.
        count: How many are wanted. More come with them if their exponents are as low.

    Attributes:
        exponents: Each one's s, ascending. Complex ones come in conjugate pairs.
    """

    def __init__(
        self,
        spokes: np.ndarray,
        directions: np.ndarray,
        held: np.ndarray,
        D: np.ndarray,
        bounds: tuple[float, float],
        count: int,
    ):
        first, second = directions[spokes.T]
        self._half = np.angle(second / first) / 2
        self._middle, self._D = first / np.abs(first) * np.exp(1j * self._half), D
        inner = held.size + np.arange(len(spokes) * (_DEGREE - 3)).reshape(len(spokes), -1)
        unknowns = np.hstack([(2 * spokes[:, :, np.newaxis] + [0, 1]).reshape(-1, 4), inner])
        is_free = np.r_[~held.ravel(), np.ones(inner.size, dtype=bool)]

        # The companion matrix, whose eigenvalues are 1 / (s - shift).
        A, size = self._matrices(unknowns)[:, is_free][:, :, is_free], is_free.sum()
        companion = np.eye(4 * size, k=-size)
        companion[:size] = -np.linalg.solve(A[0], np.hstack(list(A[1:])))
        values, vectors = np.linalg.eig(companion)
        s = _SHIFT + 1 / np.where(np.abs(values) > 0.5, values, 0.5)
        found = np.flatnonzero((bounds[0] < s.real) & (s.real < bounds[1]))
        found = found[np.argsort(s.real[found])]
        found = found[s.real[found] <= s.real[found[:count]].max(initial=0) + 1e-6]
        self.exponents = s[found]
        weights = np.zeros((len(is_free), len(found)), dtype=complex)
        weights[is_free] = vectors[:size, found]
        self._weights = weights[unknowns]

    def sectors(self, z: np.ndarray) -> np.ndarray:
        """The cell at the corner in whose angle each point lies."""
        angles = np.abs(np.angle(z[..., np.newaxis] / self._middle))
        return np.argmin(angles - self._half, axis=-1)

    def rigidity(self, sectors: np.ndarray) -> np.ndarray:
        """The rigidity that these functions assume in some sectors."""
        return self._D[sectors]

    def jets(self, z: np.ndarray, sectors: np.ndarray) -> list[np.ndarray]:
        """Values, gradients and Hessians, indexed like the points, then by function and axes."""
        table = self._table(sectors, np.angle(z / self._middle[sectors]) / self._half[sectors])
        f, df, ddf = np.einsum("d...b,...bm->d...m", table, self._weights[sectors])
        r, s = np.maximum(np.abs(z), 1e-30)[..., np.newaxis], self.exponents
        frame = _polar_frame(z / r[..., 0])
        gradient = np.einsum("r...m,ri...->...mi", r**s * np.array([(1 + s) * f, df]), frame)
        polar = r ** (s - 1) * np.array([[s * (1 + s) * f, s * df], [s * df, (1 + s) * f + ddf]])
        return [
            r ** (1 + s) * f,
            gradient,
            np.einsum("rq...m,ri...,qj...->...mij", polar, frame, frame),
        ]

    def _table(self, sectors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The basis and two derivatives by the angle, at positions from -1 to 1 in sectors."""
        half = self._half[sectors][..., np.newaxis]
        scale = np.where(np.isin(np.arange(_DEGREE + 1), (1, 3)), half, 1)
        values = legendre.legvander(t, _DEGREE)
        return np.array([values @ basis * scale / half**k for k, basis in enumerate(_basis())])

    def _matrices(self, unknowns: np.ndarray) -> np.ndarray:
        """The factor of each power of s - shift."""
        t, weights = legendre.leggauss(_DEGREE + 4)
        sectors = np.arange(len(unknowns))[:, np.newaxis]
        f, df, ddf = self._table(sectors, t + 0 * sectors)
        frame = _polar_frame(self._middle[sectors] * np.exp(1j * self._half[sectors] * t))
        zero = 0 * f
        by_power = [[[zero, zero], [zero, f + ddf]], [[f, df], [df, f]], [[f, zero], [zero, zero]]]
        k0, k1, k2 = voigt(np.einsum("nrqcpb,ricp,qjcp->ncpbij", by_power, frame, frame))
        test, trial = (
            [k0 + sign * _SHIFT * k1 + _SHIFT**2 * k2, sign * k1 + 2 * _SHIFT * k2, k2]
            for sign in (-1, 1)
        )
        moments = np.einsum("c,p,cij,ncpbj->ncpbi", self._half, weights, self._D, trial)
        A = np.zeros((5, *[unknowns.max() + 1] * 2))
        for m, n in np.ndindex(3, 3):
            blocks = np.einsum("cpai,cpbi->cab", test[m], moments[n])
            np.add.at(A[m + n], (unknowns[:, :, np.newaxis], unknowns[:, np.newaxis]), blocks)
        return A


def voigt(hessians: np.ndarray) -> np.ndarray:
    """The curvatures w_xx, w_yy and 2 w_xy, in place of the last two axes."""
    return np.stack([hessians[..., 0, 0], hessians[..., 1, 1], 2 * hessians[..., 0, 1]], axis=-1)


def _polar_frame(unit: np.ndarray) -> np.ndarray:
    return np.array([[unit.real, unit.imag], [-unit.imag, unit.real]])


@cache
def _basis() -> list[np.ndarray]:
    """Legendre series, as columns, of Hermite's cubics and of bubbles; then two derivatives."""
    identity = np.eye(_DEGREE + 1)
    ends = [
        legendre.legval(t, legendre.legder(identity[:4, :4], k)) for t in (-1, 1) for k in (0, 1)
    ]
    bubbles = legendre.legint(identity[:-2, 2:-2], 2, lbnd=-1)
    basis = np.hstack([identity[:, :4] @ np.linalg.inv(ends), bubbles])
    return [np.pad(legendre.legder(basis, k), [(0, k), (0, 0)]) for k in range(3)]
