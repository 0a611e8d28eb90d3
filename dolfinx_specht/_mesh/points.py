"""Points that a user gives, the data at them, and the cells that hold them."""

import hashlib
from functools import partial
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import geometry, mesh

from .._elements.frame import SIMPLICES
from .._parallel import errors_shared, require_same_on_all_ranks, sum_over_ranks
from .cells import Cells, geometry_element, num_owned_cells, precision
from .checks import check_mesh, curved_cells
from .memory import remembered

_ARC_ERROR = 0.05  # of an arc's distance from its chord


class Hits(NamedTuple):
    """Every pair of a point and an owned cell that holds it.

    Attributes:
        x: All points, of shape (n, gdim).
        points: The index of each pair's point.
        cells: The index of each pair's cell.
        X: The point's reference coordinates in that cell, taken as straight.
        shares: One over the number of cells, on all ranks, that hold the point.
    """

    x: np.ndarray
    points: np.ndarray
    cells: np.ndarray
    X: np.ndarray
    shares: np.ndarray


def locate(msh: mesh.Mesh, points: npt.ArrayLike, *, may_miss: bool = False) -> Hits:
    """Locate points that every rank passes alike, or raise ValueError. Collective."""
    with errors_shared(msh.comm):
        check_mesh(msh)
        x = _coordinates(points, msh.topology.dim)
    require_same_on_all_ranks(msh.comm, x, "points")

    tolerance = precision(msh)
    point_indices, cell_indices = _candidates(msh, x, tolerance)
    cells = Cells(msh, cell_indices)
    X = cells.pull_back(x[point_indices])
    own = cells.unstraightened(X[:, np.newaxis])[:, 0]
    depth = np.nan_to_num(cells.depth(own), nan=-np.inf)
    deepest = np.full(len(x), -np.inf)
    np.maximum.at(deepest, point_indices, depth)
    msh.comm.Allreduce(MPI.IN_PLACE, deepest, op=MPI.MAX)
    # A point on the boundary may miss a mesh with rounded coordinates, or whose arcs only come
    # close to the curve. The nearest cells take it.
    is_hit = depth >= deepest.clip(max=0)[point_indices] - cells.resolution
    is_hit &= depth >= -tolerance - cells.resolution - _ARC_ERROR * _bulges(cells)
    is_outside = (depth < -cells.resolution) & (_bulges(cells) == 0)
    X = np.where(is_outside[:, np.newaxis], _clamped(cells, X), X)
    point_indices = point_indices[is_hit]

    counts = sum_over_ranks(msh.comm, np.bincount(point_indices, minlength=len(x)))
    missing = np.flatnonzero(counts == 0)
    if missing.size > 0 and not may_miss:
        raise ValueError(
            f"The point {tuple(x[missing[0]].tolist())} lies outside the mesh ({len(missing)} of "
            f"{len(x)} points do). Note that a first-order mesh of a curve ends at its chords."
        )
    return Hits(x, point_indices, cell_indices[is_hit], X[is_hit], 1 / counts[point_indices])


def plane_points(msh: mesh.Mesh, points: npt.ArrayLike) -> np.ndarray:
    """Points that every rank passes alike, as complex numbers, or ValueError. Collective."""
    with errors_shared(msh.comm):
        if msh.topology.dim != 2:
            raise ValueError(
                "Polygons and polylines are for plates: they need a mesh in the plane."
            )
        x = _coordinates(points, 2)
    require_same_on_all_ranks(msh.comm, x, "points")
    return x @ [1, 1j]


def at_vertices(msh: mesh.Mesh, hits: Hits) -> tuple[np.ndarray, np.ndarray]:
    """Each hit's nearest local vertex, and whether it is there; or ValueError. Collective."""
    cells = Cells(msh, hits.cells)
    distances = np.linalg.norm(cells.vertices - hits.x[hits.points, np.newaxis], axis=2)
    is_there = distances.min(axis=1) <= precision(msh)
    counts = sum_over_ranks(msh.comm, np.bincount(hits.points[is_there], minlength=len(hits.x)))
    if not counts.all():
        raise ValueError(
            f"The point {tuple(hits.x[counts.argmin()].tolist())} is not at a vertex of the mesh. "
            "Put a vertex there, for example by embedding the point in the gmsh model."
        )
    return distances.argmin(axis=1), is_there


def values_at_points(
    comm: MPI.Comm, values: Any, count: int, shape: tuple[int, ...], name: str
) -> np.ndarray:
    """One checked value for each point, from one for each or one for all. Collective."""
    with errors_shared(comm):
        # NumPy would freeze a fem.Constant at its present value.
        entries = values if isinstance(values, list | tuple) else [values]
        if any(isinstance(entry, ufl.core.expr.Expr) for entry in entries):
            raise TypeError(
                f"The {name} must be numbers, not UFL. Multiply the whole form by a fem.Constant "
                "to vary a load."
            )
        array = np.asarray(values)
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise ValueError(f"The {name} must be finite numbers.")
        if array.shape not in (shape, (count, *shape)):
            raise ValueError(
                f"For {count} points the {name} must have shape {(count, *shape)}, not "
                f"{array.shape}."
            )
    array = np.broadcast_to(array, (count, *shape))
    require_same_on_all_ranks(comm, array, name)
    return array


def _coordinates(points: npt.ArrayLike, dim: int) -> np.ndarray:
    """Points as an array of shape (n, dim). On a line, a flat array lists positions."""
    x = np.asarray(points)
    x = x.reshape(-1, dim) if x.size == 0 or (dim == 1 and x.ndim < 2) else np.atleast_2d(x)
    if x.ndim != 2 or x.shape[1] not in (dim, 3) or x.dtype.kind not in "iuf":
        raise ValueError(
            f"The points must be real, of shape (n, {dim}) or (n, 3); got {x.dtype}, shape "
            f"{x.shape}."
        )
    if not np.isfinite(x).all():
        raise ValueError("The points must have finite coordinates.")
    if x[:, dim:].any():
        raise ValueError(f"A point lies outside the mesh: only {dim} coordinates may be nonzero.")
    return x[:, :dim].astype(np.float64)


def _bulges(cells: Cells) -> np.ndarray:
    """How far each cell departs from the straight one."""
    if cells.geometry.degree == 1:
        return np.zeros(len(cells.indices))
    return np.linalg.norm(cells.shifts, axis=2).max(axis=1)


def _clamped(cells: Cells, X: np.ndarray) -> np.ndarray:
    """Reference points moved into the reference cell."""
    X = X.clip(0, 1)
    return X / X.sum(axis=1, keepdims=True).clip(min=1) if cells.type in SIMPLICES else X


def _candidates(msh: mesh.Mesh, x: np.ndarray, padding: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and an owned cell whose bounding box holds it."""
    owned = np.arange(num_owned_cells(msh), dtype=np.int32)
    if geometry_element(msh).degree > 1:  # an arc reaches beyond its nodes
        padding += _bulges(Cells(msh, curved_cells(msh))).max(initial=0) / 2
    return in_boxes(msh, owned, x, 2 * padding)


def in_boxes(
    msh: mesh.Mesh, cells: np.ndarray, x: np.ndarray, padding: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and one of some cells, among them all where its box holds it. Collective."""
    build = partial(geometry.bb_tree, msh, msh.topology.dim, padding=padding, entities=cells)
    tree = remembered(msh, ("tree", padding, hashlib.sha1(cells).digest()), build)
    if len(cells) < 2 or len(x) == 0:  # DOLFINx reads out of bounds in a tree of one box
        return np.arange(len(x) * len(cells)), cells.repeat(len(x))
    in_space = np.pad(x, [(0, 0), (0, 3 - x.shape[1])]).astype(msh.geometry.x.dtype)
    boxes = geometry.compute_collisions_points(tree, in_space)
    return np.repeat(np.arange(len(x)), np.diff(boxes.offsets)), boxes.array.copy()
