"""Quadrature on polygons and polylines that ignore the mesh. Points are complex numbers."""

from collections.abc import Iterator

import numpy as np

import basix
from dolfinx import mesh

from .._elements.diagonal_split import crossing
from .._elements.frame import TRIANGLE
from .cells import Cells, cell_nodes, num_owned_cells
from .memory import remembered
from .polygons import Region, crossings, within_triangles
from .runs import cross

_ARC_PARTS = 32  # the chords that stand for a curved edge
_BATCH = 200_000  # triangles times corners of the polygon


def fans(
    msh: mesh.Mesh, near: np.ndarray, *, is_smooth: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owned cells near some points' bounding box, as triangles around their centres.

    No triangle straddles two pieces of a composite element.

    Args:
        msh: The mesh.
        near: The points.
        is_smooth: Whether there are no pieces, so that a straight triangle may stay whole.

    Returns:
        For each triangle its cell, its vertices anticlockwise, and 1, or -1 if it counts negative.
    """
    least, most = remembered(msh, "boxes", lambda: _boxes(msh), is_collective=False)
    x = np.array([near.real, near.imag])
    overlaps = (least <= x.max(axis=1, keepdims=True)) & (most >= x.min(axis=1, keepdims=True))
    is_near = overlaps.all(axis=0)
    found = Cells(msh, np.flatnonzero(is_near))
    edges = basix.topology(msh.basix_cell())[1]
    is_curved = np.isin(np.arange(len(found.indices)), found.curved)

    parts = []
    for indices, count in ((found.indices[~is_curved], 1), (found.indices[is_curved], _ARC_PARTS)):
        cells = Cells(msh, indices)
        z = cells.vertices @ [1, 1j]
        if is_smooth and count == 1 and cells.type == TRIANGLE:
            is_clockwise = cross(z[:, 1] - z[:, 0], z[:, 2] - z[:, 0]) < 0
            corners = np.where(is_clockwise[:, np.newaxis], z[:, ::-1], z)
            parts.append((indices, corners, np.ones(len(z))))
            continue
        if len(indices) == 0 and parts:
            continue
        centres = z.mean(axis=1) if cells.type == TRIANGLE else z[:, 0] - _first_spoke(cells)
        starts, ends = basix.geometry(cells.type)[edges].transpose(1, 0, 2)
        X = np.linspace(starts, ends, count + 1, axis=1)
        rims = (cells.position(X.reshape(1, -1, 2)) @ [1, 1j]).reshape(len(z), *X.shape[:2])
        rims[:, :, [0, -1]] = z[:, edges]
        centres = np.broadcast_to(centres[:, np.newaxis, np.newaxis], rims[..., 1:].shape)
        a, b = rims[..., :-1], rims[..., 1:]
        turns = np.sign(cross(a - centres, b - centres))
        signs = turns * np.sign(cross(rims[..., :1] - centres, rims[..., -1:] - centres))
        corners = np.stack([centres, np.where(turns < 0, b, a), np.where(turns < 0, a, b)], axis=-1)
        parts.append((indices.repeat(len(edges) * count), corners.reshape(-1, 3), signs.ravel()))
    indices, corners, signs = map(np.concatenate, zip(*parts, strict=True))
    return indices, corners, signs


def polygon_rule(
    msh: mesh.Mesh, polygon: np.ndarray, degree: int, *, is_smooth: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of a rule for this rank's part of an anticlockwise polygon.

    Yields:
        For each of some triangles: its cell, and its points and weights.
    """
    X, weights = basix.make_quadrature(TRIANGLE, degree)
    indices, triangles, signs = fans(msh, polygon, is_smooth=is_smooth)
    origin = polygon[0]
    size = max(_BATCH // (len(polygon) + len(X)), 1)
    for start in range(0, len(indices), size):
        parts, rows = within_triangles(polygon - origin, triangles[start : start + size] - origin)
        rows = start + rows
        if len(rows) == 0:
            continue
        first = parts[:, :1]
        a = parts[:, 1:-1] - parts[:, :1]
        b = parts[:, 2:] - parts[:, :1]
        areas = cross(a, b)
        row, part = np.nonzero(areas)
        z = first[row] + np.outer(a[row, part], X[:, 0]) + np.outer(b[row, part], X[:, 1])
        scale = areas[row, part] * signs[rows[row]]
        yield indices[rows[row]], origin + z, np.outer(scale, weights)


def pulled_back(msh: mesh.Mesh, cells: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The reference points of some points in each of some cells."""
    return Cells(msh, cells).pull_back_many(np.stack([z.real, z.imag], axis=-1))


def polyline_rule(
    msh: mesh.Mesh, line: np.ndarray, degree: int, region: Region | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and weights, the same on all ranks, with none across an edge. Collective.

    Position k + s lies at the fraction s of segment k. A region's sides count as edges too.
    """
    _, triangles, _ = fans(msh, line)
    a, b = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    if region is not None:
        a, b = np.c_[[a, b], np.transpose(region.sides)]
    found = [k + crossings(line[k], line[k + 1], a, b)[0] for k in range(len(line) - 1)]
    on_all_ranks = msh.comm.allgather(np.concatenate(found))
    cuts = np.unique(np.concatenate([np.arange(len(line)), *on_all_ranks]))
    cuts = cuts[np.r_[True, np.diff(cuts) > 1e-11] | (cuts % 1 == 0)]
    t, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    lengths = np.diff(cuts) * np.abs(np.diff(line))[cuts[:-1].astype(int)]
    positions = cuts[:-1, np.newaxis] + np.outer(np.diff(cuts), (t + 1) / 2)
    return positions.ravel(), np.outer(lengths, weights / 2).ravel()


def _boxes(msh: mesh.Mesh) -> tuple[np.ndarray, np.ndarray]:
    """By axis and owned cell, bounds on its coordinates."""
    x = msh.geometry.x.T[:2, cell_nodes(msh)[: num_owned_cells(msh)].T]
    least = x.min(axis=1)
    most = x.max(axis=1)
    margin = (most - least) / 2  # an arc reaches beyond its nodes
    return least - margin, most + margin


def _first_spoke(cells: Cells) -> np.ndarray:
    """The vector from each quadrilateral's crossing of diagonals to its vertex 0."""
    x, y = crossing(cells.vertices.transpose(1, 2, 0))[1][0]
    return x + 1j * y
