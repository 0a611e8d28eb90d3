"""The edges at which supported faces of tetrahedra meet at a singular angle.

Where two faces hold slopes in different planes, the whole gradient is held along their edge. The
true gradient vanishes there too, but at most angles so slowly that no mesh resolves it. On a
faceted curved surface every edge is of that kind, and the support acts as a clamp.
"""

from collections.abc import Sequence

import numpy as np

from dolfinx import mesh

from .._mesh.facets import global_indices
from .._mesh.outline import LEAST_TURN
from .._warning import point_text, warn
from .faces import HeldFaces, corner_points, outward_normals

_CLAMPED = 0b11  # a bit for each order that a face holds


def warn_of_creases(msh: mesh.Mesh, supports: Sequence[HeldFaces]) -> None:
    """Warn if any supports of one component meet at such an angle. Collective."""
    if all(len(faces.held) == 2 for faces in supports):
        return
    own = [_sides(msh, faces) for faces in supports]
    parts = [part for on_rank in msh.comm.allgather(own) for part in on_rank]
    edges, faces, bits, middles, inward, normals = map(np.concatenate, zip(*parts, strict=True))
    kind_of_face = np.zeros(faces.max() + 1, dtype=int)
    np.bitwise_or.at(kind_of_face, faces, bits)
    kinds = kind_of_face[faces]

    angles, neighbours = _angles_to_neighbours(edges, faces, inward, normals)
    slack = LEAST_TURN / 2
    is_right, is_flat = (np.abs(angles - angle) < slack for angle in (np.pi / 2, np.pi))
    is_regular = is_right | np.where(
        kinds == kinds[neighbours], is_flat | (angles < np.pi / 2), angles < np.pi / 4 + slack
    )
    has_no_clamp = (kinds != _CLAMPED) & (kinds[neighbours] != _CLAMPED)
    is_singular = np.isfinite(angles) & has_no_clamp & ~is_regular
    if is_singular.any():
        first = np.lexsort(middles[is_singular].T)[0]
        warn(
            f"Simply supported or guided faces meet at {np.degrees(angles[is_singular][first]):.0f}"
            f" degrees, as at {point_text(middles[is_singular][first])}. That holds every slope "
            "along their edge. If the faces stand for a curved surface, the solid comes out "
            "clamped on any mesh (Babuska's paradox); hold its value by a penalty term instead. At "
            "a true edge it is too stiff, and converges slowly: refine there, and compare."
        )


def _sides(msh: mesh.Mesh, support: HeldFaces) -> tuple[np.ndarray, ...]:
    """Describe the three sides of each of this rank's supported faces.

    Returns:
        The global indices of its ends and of its face, the bits of the held orders, its midpoint,
        the unit vector across it into the face, and the face's outward normal.
    """
    facets = support.facets
    vertices = global_indices(msh, 0, facets.vertices)
    x = corner_points(msh, facets)
    ends = np.sort(np.stack([vertices, np.roll(vertices, 1, axis=1)], axis=2)).reshape(-1, 2)
    start, end, apex = (np.roll(x, shift, axis=1).reshape(-1, 3) for shift in range(3))
    normals = outward_normals(msh, facets).repeat(3, axis=0)
    inward = np.cross(normals, end - start)
    inward /= np.linalg.norm(inward, axis=1, keepdims=True)
    inward *= np.sign(np.sum(inward * (apex - start), axis=1, keepdims=True))
    faces = global_indices(msh, 2, facets.indices).repeat(3)
    bits = np.full(len(faces), sum(1 << order for order in support.held))
    return ends, faces, bits, (start + end) / 2, inward, normals


def _angles_to_neighbours(
    edges: np.ndarray, faces: np.ndarray, inward: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each side, the angle through the solid to the next supported face, and that one's side.

    The angle is infinite if there is none.
    """
    order = np.lexsort(edges.T)
    most_at_an_edge = np.unique(edges, axis=0, return_counts=True)[1].max()
    angles = np.full(len(edges), np.inf)
    neighbours = np.arange(len(edges))
    for step in range(1 - most_at_an_edge, most_at_an_edge):
        other = np.empty_like(order)
        other[order] = np.roll(order, step)
        cosines = np.sum(inward * inward[other], axis=1)
        sines = -np.sum(normals * inward[other], axis=1)
        angle = np.arctan2(sines, cosines) % (2 * np.pi)
        is_nearer = (edges == edges[other]).all(axis=1) & (faces != faces[other]) & (angle < angles)
        angles = np.where(is_nearer, angle, angles)
        neighbours = np.where(is_nearer, other, neighbours)
    return angles, neighbours
