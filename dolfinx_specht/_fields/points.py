"""Find the cells that hold given points."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from dolfinx import geometry, mesh

from .._parallel import errors_shared, require_same_on_all_ranks, sum_over_ranks
from .cells import Cells, barycentric, batches, check_mesh, num_owned_cells


class Hits(NamedTuple):
    """Every pair of a point and an owned cell that holds it.

    Attributes:
        num_points: How many points were asked for.
        points: The index of each pair's point.
        cells: The index of each pair's cell.
        X: The point's reference coordinates in that cell.
        shares: One over the number of cells, on all ranks, that hold the point.
    """

    num_points: int
    points: np.ndarray
    cells: np.ndarray
    X: np.ndarray
    shares: np.ndarray


def locate(msh: mesh.Mesh, points: npt.ArrayLike) -> Hits:
    """Locate points that every rank passes alike, or raise ValueError. Collective."""
    with errors_shared(msh.comm):
        check_mesh(msh)
        x = _coordinates(points)
    require_same_on_all_ranks(msh.comm, x, "points")

    point_indices, cell_indices = _candidates(msh, x)
    cells = Cells(msh, cell_indices)
    X = cells.pull_back(x[point_indices])
    altitudes = cells.scale[:, np.newaxis] / np.linalg.norm(cells.edge_vectors, axis=2)
    inside = (barycentric(X) * altitudes).min(axis=1) >= -cells.resolution
    point_indices = point_indices[inside]

    counts = sum_over_ranks(msh.comm, np.bincount(point_indices, minlength=len(x)))
    if (missing := np.flatnonzero(counts == 0)).size > 0:
        raise ValueError(
            f"The point {tuple(x[missing[0]].tolist())} lies outside the mesh ({len(missing)} of "
            f"{len(x)} points do). Note that the mesh of a curved plate ends at its chords."
        )
    return Hits(len(x), point_indices, cell_indices[inside], X[inside], 1 / counts[point_indices])


def _coordinates(points: npt.ArrayLike) -> np.ndarray:
    """Points as an array of shape (n, 2)."""
    x = np.asarray(points)
    x = x.reshape(0, 2) if x.size == 0 else np.atleast_2d(x)
    if x.ndim != 2 or x.shape[1] not in (2, 3) or x.dtype.kind not in "iuf":
        raise ValueError(
            f"The points must be real, of shape (n, 2) or (n, 3); got {x.dtype}, shape {x.shape}."
        )
    if not np.isfinite(x).all():
        raise ValueError("The points must have finite coordinates.")
    if x[:, 2:].any():
        raise ValueError("A point with a nonzero z coordinate lies outside the mesh, at z = 0.")
    return x[:, :2].astype(np.float64)


def _candidates(msh: mesh.Mesh, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and an owned cell whose bounding box holds it."""
    owned = np.arange(num_owned_cells(msh), dtype=np.int32)
    padding = max((Cells(msh, owned[b]).resolution.max() for b in batches(len(owned))), default=0)
    tree = geometry.bb_tree(msh, msh.topology.dim, padding=2 * padding, entities=owned)
    if len(owned) == 0 or len(x) == 0:
        return owned[:0], owned[:0]
    in_space = np.pad(x, [(0, 0), (0, 1)]).astype(msh.geometry.x.dtype)
    boxes = geometry.compute_collisions_points(tree, in_space)
    return np.repeat(np.arange(len(x)), np.diff(boxes.offsets)), boxes.array.copy()
