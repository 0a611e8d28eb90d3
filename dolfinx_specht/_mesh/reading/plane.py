"""The plane in which a plate lies."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

_FLATNESS = 4e-5  # of the plate's size, since files keep six digits


class Plane(NamedTuple):
    """A frame in space.

    Attributes:
        origin: The point of the plane that is nearest to the origin.
        axes: As rows, the unit vectors along the plate's x and y, and their cross product.
    """

    origin: np.ndarray
    axes: np.ndarray

    def to_plate(self, points: npt.ArrayLike) -> np.ndarray:
        """The plate's coordinates of points in space."""
        return (np.asarray(points) - self.origin) @ self.axes[:2].T

    def to_space(self, points: npt.ArrayLike) -> np.ndarray:
        """The points in space that have some of the plate's coordinates."""
        return self.origin + np.asarray(points)[..., :2] @ self.axes[:2]


def tolerance_of(points: np.ndarray) -> float:
    """How far apart two points may be that are meant as one, as files keep six digits."""
    return min(2e-5 * np.abs(points).max(), 1e-3 * np.ptp(points, axis=0).max())


def plane_of(points: np.ndarray) -> Plane:
    """The plane through some points, with its x along the first axis that lies near it."""
    centre = points.mean(axis=0)
    size = np.ptp(points, axis=0).max()
    offsets = points - centre
    rounding = _rounding(points).clip(max=1e-3 * size)
    is_level = np.ptp(points, axis=0) <= np.maximum(_FLATNESS * size, rounding)
    if is_level.any():
        normal = np.eye(3)[np.flatnonzero(is_level)[-1]]
    else:
        normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    tolerance = max(_FLATNESS * size, np.abs(normal) @ rounding)
    heights = np.abs(offsets @ normal)
    if heights.max() > 2 * tolerance:
        raise ValueError(
            f"The surface is not flat: the point {tuple(points[heights.argmax()].tolist())} lies "
            f"{heights.max():.3g} from the nearest plane. Pass the mesh of one flat plate."
        )
    first = np.eye(3)[int(abs(normal[0]) > 0.9)]
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    second = np.cross(normal, first)
    second *= np.sign(second @ np.pi ** np.arange(3))  # upwards, without a tie at any simple angle
    normal = np.cross(first, second)
    return Plane((centre @ normal) * normal, np.array([first, second, normal]) + 0.0)


def _rounding(points: np.ndarray) -> np.ndarray:
    """By axis, how far the coordinates may be off, if they look cut short to a few digits."""
    units = 10 ** (np.floor(np.log10(np.where(points == 0, 1, np.abs(points)))) - 6)
    is_short = np.all(np.abs(points / units - np.round(points / units)) < 1e-6)
    is_single = np.all(points == points.astype(np.float32))
    return np.abs(points).max(axis=0) * (2e-5 if is_short else 5e-7 if is_single else 1e-15)
