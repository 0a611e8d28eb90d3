"""The deflections r^(1 + s) f(theta) that need no load, around a corner of a plate.

Testing the plate equation with r^(1 - s) g(theta) leaves a problem in the angle alone, quartic in
s. It is solved with C1 polynomials on pieces of each sector, so that one method serves all
supports, joints, walls inside the plate, and rigidities that are anisotropic or jump.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

MILDEST = 0.93  # a greater exponent costs no more than the elements' own error of second order
_DEGREE = 9
_SHIFT = 0.6180339  # near the wanted exponents, and unlikely to be one
_WIDEST_PIECE = {True: 2.45, False: 1.1}  # radians, by whether the sector is isotropic
_DIGITS = 11  # to which corners must agree to share their solution


class Sector(NamedTuple):
    """The plate between two neighbouring lines that leave a corner.

    Attributes:
        start: The direction of the first line, as a complex number.
        angle: The angle from there to the second, anticlockwise.
        unknowns: Numbers for f and f' on the first line and on the second; -1 where one is held.
            Sectors that are joined share them.
        D: The 3 x 3 rigidity.
    """

    start: complex
    angle: float
    unknowns: tuple[int, int, int, int]
    D: np.ndarray


class SingularFunctions:
    """A corner's singular functions that have an exponent below ``MILDEST``.

    Args:
        sectors: Those of the corner.
        free_slopes: How many linear functions meet its conditions. They have s = 0, twice over.

    Attributes:
        exponents: Each one's s, by ascending real part. Complex ones come in conjugate pairs.
    """

    def __init__(self, sectors: list[Sector], free_slopes: int):
        self.sectors = sectors
        # In each sector's own frame, turned copies of a corner are one problem.
        key = []
        for sector in sectors:
            D = _turned(sector.D, np.angle(sector.start)).round(_DIGITS)
            key.append((round(sector.angle, _DIGITS), sector.unknowns, *D.flat))
        self.exponents, self._counts, self._weights = _solved(tuple(key), free_slopes)

    def jets(self, z: np.ndarray, sectors: np.ndarray, centres: np.ndarray) -> list[np.ndarray]:
        """Values, gradients and Hessians, by cell, point, function and axes.

        Args:
            z: The points, by cell.
            sectors: The sector of each cell.
            centres: A point inside each cell, which tells the two sides of a slit apart.
        """
        angles = np.array([sector.angle for sector in self.sectors])[sectors, np.newaxis]
        starts = np.array([sector.start for sector in self.sectors])[sectors, np.newaxis]
        counts = self._counts[sectors, np.newaxis]
        centres = centres[:, np.newaxis]
        from_middle = np.angle(centres / starts / np.exp(0.5j * angles)) + np.angle(z / centres)
        position = (from_middle / angles + 0.5) * counts
        within = np.floor(position).clip(0, counts - 1).astype(int)
        pieces = (np.cumsum(self._counts) - self._counts)[sectors, np.newaxis] + within
        table = _table(2 * (position - within) - 1, angles / counts / 2)
        f, df, ddf = np.einsum("dcpb,cpbm->dcpm", table, self._weights[pieces])

        r = np.maximum(np.abs(z), 1e-30)[..., np.newaxis]
        s = self.exponents
        radial = np.stack([z.real, z.imag], axis=-1)[..., np.newaxis, :] / r[..., np.newaxis]
        around = radial[..., ::-1] * [-1, 1]
        power = r ** (s - 1)

        gradient = _times(r * power * (1 + s) * f, radial) + _times(r * power * df, around)
        twist = _times(power * s * df, radial, around)
        hessian = twist + twist.swapaxes(-1, -2)
        hessian += _times(power * s * (1 + s) * f, radial, radial)
        hessian += _times(power * ((1 + s) * f + ddf), around, around)
        return [r**2 * power * f, gradient, hessian]


def voigt(hessians: np.ndarray) -> np.ndarray:
    """The curvatures w_xx, w_yy and 2 w_xy, in place of the last two axes."""
    return np.stack([hessians[..., 0, 0], hessians[..., 1, 1], 2 * hessians[..., 0, 1]], axis=-1)


def _times(factor: np.ndarray, first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """Scalars times vectors, or times the outer products of two."""
    vectors = factor[..., np.newaxis] * first
    return vectors if second is None else vectors[..., np.newaxis] * second[..., np.newaxis, :]


def _turned(D: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
    """A rigidity in frames that are turned by some angles."""
    c = np.cos(angles)
    s = np.sin(angles)
    rows = [[c * c, s * s, -c * s], [s * s, c * c, c * s], [2 * c * s, -2 * c * s, c * c - s * s]]
    to_fixed_frame = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return to_fixed_frame.swapaxes(-1, -2) @ D @ to_fixed_frame


@lru_cache(maxsize=1024)
def _solved(sectors: tuple[tuple, ...], free_slopes: int) -> tuple[np.ndarray, ...]:
    """Solve the eigenproblem in the angle.

    Returns the exponents, each sector's number of pieces, and each piece's weights on its basis.
    """
    next_number = 1 + max(max(sector[1]) for sector in sectors)
    counts = []
    blocks = []
    unknowns = []
    for angle, ends, *entries in sectors:
        D = np.reshape(entries, (3, 3))
        is_isotropic = bool(np.abs(_turned(D, 0.6) - D).max() < 0.05 * D[0, 0])
        count = int(np.ceil(angle / _WIDEST_PIECE[is_isotropic]))
        inner = next_number + np.arange(2 * (count - 1) + count * (_DEGREE - 3))
        next_number += len(inner)
        joints = np.concatenate([ends[:2], inner[: 2 * (count - 1)], ends[2:]]).reshape(-1, 2)
        bubbles = inner[2 * (count - 1) :].reshape(count, -1)
        unknowns.append(np.hstack([joints[:-1], joints[1:], bubbles]))
        blocks.append(_piece_matrices(angle, count, D))
        counts.append(count)

    # Held unknowns go to the last row and column, which are dropped.
    numbers = np.vstack(unknowns)
    used = np.unique(numbers[numbers >= 0])
    numbers = np.where(numbers < 0, -1, np.searchsorted(used, numbers))
    size = len(used)
    A = np.zeros((size + 1, size + 1, 5))
    np.add.at(A, (numbers[:, :, np.newaxis], numbers[:, np.newaxis]), np.concatenate(blocks))
    A = np.moveaxis(A[:-1, :-1], 2, 0)

    # The companion matrix, whose eigenvalues are 1 / (s - shift).
    companion = np.eye(4 * size, k=-size)
    companion[:size] = -np.linalg.solve(A[0], np.hstack(list(A[1:])))
    values, vectors = np.linalg.eig(companion)
    s = _SHIFT + 1 / np.where(np.abs(values) > 0.5, values, 0.5)
    found = np.argsort(np.abs(s))[2 * free_slopes :]
    found = found[(s.real[found] > 1e-6) & (s.real[found] < MILDEST)]
    found = found[np.argsort(s.real[found])]
    weights = np.pad(vectors[:size, found], [(0, 1), (0, 0)])
    return s[found].astype(complex), np.array(counts), weights[numbers].astype(complex)


def _piece_matrices(angle: float, count: int, D: np.ndarray) -> np.ndarray:
    """By piece of a sector, test and trial function, the factor of each power of s - shift."""
    t, weights = _gauss_rule()
    half = angle / count / 2
    f, df, ddf = _table(t, np.array(half))
    zero = np.zeros_like(f)
    # The polar curvatures w_rr, w_tt and 2 w_rt are k0 + s k1 + s^2 k2, times r^(s - 1).
    k0, k1, k2 = np.array([[zero, f + ddf, zero], [f, f, 2 * df], [f, zero, zero]])
    tests, trials = (
        [k0 + sign * _SHIFT * k1 + _SHIFT**2 * k2, sign * k1 + 2 * _SHIFT * k2, k2]
        for sign in (-1, 1)
    )
    polar_D = _turned(D, half * (2 * np.arange(count)[:, np.newaxis] + 1 + t))
    moments = np.einsum("cpij,njpb->ncipb", polar_D * (half * weights)[:, None, None], trials)
    moments = moments.reshape(3, count, -1, _DEGREE + 1)
    matrices = np.zeros((count, _DEGREE + 1, _DEGREE + 1, 5))
    for m, n in np.ndindex(3, 3):
        matrices[..., m + n] += tests[m].reshape(-1, _DEGREE + 1).T @ moments[n]
    return matrices


def _table(t: np.ndarray, half: np.ndarray) -> np.ndarray:
    """The basis and two derivatives by the angle, at positions from -1 to 1 in pieces."""
    half = half[..., np.newaxis]
    is_slope = np.isin(np.arange(_DEGREE + 1), [1, 3])  # of Hermite's cubics
    values = legendre.legvander(t, _DEGREE)
    return np.array([values @ basis * half ** (is_slope - k) for k, basis in enumerate(_basis())])


@cache
def _gauss_rule() -> tuple[np.ndarray, np.ndarray]:
    return legendre.leggauss(_DEGREE + 4)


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
