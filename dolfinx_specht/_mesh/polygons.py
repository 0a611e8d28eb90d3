"""Polygons and polylines, whose points are complex numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .runs import cross

_MOST_PAIRS = 20_000  # of a point and a segment, whose distances are compared at once


class Region:
    """The inside of an anticlockwise polygon.

    Args:
        corners: The polygon.
        tolerance: The distance within which a point lies on its edge.
    """

    def __init__(self, corners: np.ndarray, tolerance: float):
        self.corners, self.tolerance = corners, tolerance
        self.sides = list(zip(corners, np.roll(corners, -1), strict=True))

    def shares(self, z: np.ndarray) -> np.ndarray:
        """1 for the points inside, 1/2 for those on the edge, and 0 for the others."""
        angles, is_on = np.zeros(z.shape), np.zeros(z.shape, dtype=bool)
        for a, b in self.sides:
            angles += np.angle((b - z) * np.conj(a - z))
            is_on |= distances(z, a, b) <= self.tolerance
        return np.where(is_on, 0.5, np.abs(angles) > np.pi)

    def parts_of(self, polygon: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Polygons, each with a sign, that add up to the part of another that lies inside."""
        for a, b in self.sides[1:-1]:
            triangle = np.array([self.corners[0], a, b])
            sign = np.sign(area(triangle))
            if sign != 0:
                parts, _ = within_triangles(polygon, triangle[np.newaxis, :: int(sign)])
                yield from ((part, sign) for part in parts)

    def rule(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Segments, fractions and weights that integrate cubics over the parts that lie inside."""
        rows = [np.arange(len(a))] * 2
        cuts = [np.zeros(len(a)), np.ones(len(a))]
        for side in self.sides:
            _, meets, fractions = crossings(*side, a, b)
            rows = [*rows, meets]
            cuts = [*cuts, fractions.clip(0, 1)]
        row, cut = np.concatenate(rows), np.concatenate(cuts)
        order = np.lexsort([cut, row])
        row, cut = row[order], cut[order]
        k = np.flatnonzero(row[1:] == row[:-1])
        row = row[k]
        middle = (cut[k + 1] + cut[k]) / 2
        half = (cut[k + 1] - cut[k]) / 2
        weights = half * self.shares(a[row] + middle * (b - a)[row])
        fractions = np.r_[middle - half / 3**0.5, middle + half / 3**0.5]
        return np.tile(row, 2), fractions, np.tile(weights, 2)


def within_triangles(polygon: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A polygon's parts in anticlockwise triangles, padded to one length, and which have any."""
    rows = np.arange(len(triangles))
    parts = np.tile(polygon, (len(triangles), 1))
    for k in range(3):
        parts, is_left = _clipped(parts, triangles[rows, k - 1], triangles[rows, k])
        rows = rows[is_left]
    return parts, rows


def along(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Values at a polyline's points, interpolated to positions on it."""
    return np.interp(positions, np.arange(len(values)), values)


def crossings(start: complex, end: complex, a: np.ndarray, b: np.ndarray) -> tuple[Any, ...]:
    """Where a segment meets some others: the fractions of it, which others, and their fractions."""
    with np.errstate(divide="ignore", invalid="ignore"):
        skew = cross(np.asarray(end - start), b - a)
        s = cross(a - start, b - a) / skew
        t = cross(a - start, np.asarray(end - start)) / skew
    meets = np.flatnonzero((s >= 0) & (s <= 1) & (np.abs(t - 0.5) <= 0.5 + 1e-12))
    return s[meets], meets, t[meets]


def nearest_places(z: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point the nearest of some segments, and the fraction of it that is nearest."""
    segments = np.zeros(len(z), dtype=int)
    groups = [(np.arange(len(z)), np.arange(len(a)))] if len(z) > 0 else []
    while groups:
        points, candidates = groups.pop()
        own = z[points]
        if len(points) == 1 or len(points) * len(candidates) <= _MOST_PAIRS:
            nearest = distances(own[:, np.newaxis], a[candidates], b[candidates]).argmin(axis=1)
            segments[points] = candidates[nearest]
            continue
        # Drop the segments that are too far from this group of points, and halve the group.
        centre = own.mean()
        from_centre = distances(centre, a[candidates], b[candidates])
        reach = from_centre.min() + 2.001 * np.abs(own - centre).max()
        along_longer_side = own.real if np.ptp(own.real) > np.ptp(own.imag) else own.imag
        halves = np.array_split(points[np.argsort(along_longer_side)], 2)
        groups += [(half, candidates[from_centre <= reach]) for half in halves]
    return segments, ((z - a[segments]) / (b - a)[segments]).real.clip(0, 1)


def distances(z: Any, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distances from points to the segments between a and b. All three broadcast."""
    places = (z - a) / (b - a)
    return np.abs(places - places.real.clip(0, 1)) * np.abs(b - a)


def area(polygon: np.ndarray) -> float:
    """A polygon's area, positive if it runs anticlockwise."""
    return cross(polygon - polygon[0], np.roll(polygon, -1) - polygon[0]).sum() / 2


def require_simple(polygon: np.ndarray) -> None:
    """Raise ValueError if a polygon has no area, or crosses or touches itself."""
    ends = np.roll(polygon, -1)
    count = len(polygon)
    for k in range(count):
        others = np.arange(k + 2, count - (k == 0))
        if len(crossings(polygon[k], ends[k], polygon[others], ends[others])[0]) > 0:
            raise ValueError("The polygon crosses or touches itself. List its corners in order.")
    if count < 3 or not abs(area(polygon)) > 1e-14 * np.abs(polygon - polygon[0]).max() ** 2:
        raise ValueError("The polygon has no area. Give at least three corners, not in one line.")


def _clipped(polygons: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts to the left of lines, padded with their last corners, and which have any."""
    # The triangles on both sides of a line must see the very same one, or a tiny load would leak.
    is_forward = (a.real < b.real) | ((a.real == b.real) & (a.imag < b.imag))
    offset = cross(b - a, np.where(is_forward, a, b))
    heights = cross((b - a)[:, np.newaxis], polygons) - offset[:, np.newaxis]
    is_left = (heights > 0).any(axis=1)
    polygons, heights = polygons[is_left], heights[is_left]
    after = np.roll(polygons, -1, axis=1)
    next_heights = np.roll(heights, -1, axis=1)
    does_cross = heights * next_heights < 0
    drops = np.where(does_cross, heights - next_heights, 1)
    meets = polygons + (after - polygons) * heights / drops
    # Each corner is followed by the point where its side meets the line.
    shape = (len(polygons), 2 * polygons.shape[1])
    points = np.dstack([polygons, meets]).reshape(shape)
    is_kept = np.dstack([heights >= 0, does_cross]).reshape(shape)
    counts = is_kept.sum(axis=1, keepdims=True)
    order = np.argsort(~is_kept, axis=1, kind="stable")
    columns = np.minimum(np.arange(counts.max(initial=1)), counts - 1)
    return np.take_along_axis(points, np.take_along_axis(order, columns, axis=1), axis=1), is_left
