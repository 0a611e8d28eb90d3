"""Which faces of tetrahedra a translation or rotation takes to which."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dolfinx import mesh

from .._mesh.cells import precision
from .._mesh.facets import Facets, global_indices, local_indices
from .._parallel import errors_shared, joined_over_ranks
from .._warning import point_text
from .faces import corner_points, face_numbers, outward_normals

NO_MOTION = "transform must be a translation or a rotation. For a mirror use guided."
WRONG_SHAPE = "Given points of shape (3, n), transform must return the same shape."
_SORTING_AXIS = np.array([0.8, 0.5, 0.3]) ** 0.5 / 1.6**0.5  # a unit vector along no mesh's rows


class Motion(NamedTuple):
    """A rigid motion."""

    rotation: np.ndarray
    shift: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The images of points, whose coordinates are on the last axis."""
        return x @ self.rotation.T + self.shift


class PeriodicFaces:
    """Faces of the boundary that continue at their images. Everything is collective.

    Attributes:
        sources: This rank's.
        numbers: The global indices of all ranks' sources.
    """

    def __init__(self, msh: mesh.Mesh, facets: Any, transform: Callable[[np.ndarray], Any]):
        self._mesh, self._transform = msh, transform
        self.sources = Facets(msh, facets)
        self.numbers = face_numbers(msh, self.sources)

    def match(self) -> tuple[Motion, Facets]:
        """The motion and the faces at the images, for the mesh as it is now; or ValueError."""
        msh = self._mesh
        sources = _Gathered(msh, self.sources)
        boundary = _Gathered(msh, Facets(msh, None))
        if not np.isin(self.numbers, boundary.numbers).all():
            raise ValueError("A joint needs faces on the boundary.")
        motion = self._fitted_motion(sources)
        tolerance = precision(msh)

        images = motion(sources.corners)
        targets = nearest(images.mean(axis=1), boundary.corners.mean(axis=1), tolerance)
        gaps = images[:, :, np.newaxis] - boundary.corners[targets, np.newaxis]
        has_corners = np.linalg.norm(gaps, axis=3).min(axis=2).max(axis=1) <= tolerance
        cosines = np.sum(sources.normals @ motion.rotation.T * boundary.normals[targets], axis=1)
        is_unmatched = ~has_corners | (cosines > 0)
        if is_unmatched.any():
            raise ValueError(
                "No face with the solid on its far side matches the image at "
                f"{point_text(images[is_unmatched][0].mean(axis=0))}. Check transform, and mesh "
                "both sides alike, as by gmsh's setPeriodic."
            )
        local = local_indices(msh, 2, boundary.numbers[targets])
        return motion, Facets(msh, local[local >= 0])

    def _fitted_motion(self, sources: "_Gathered") -> Motion:
        corners = sources.corners.reshape(-1, 3)
        # Points beside the faces tell a reflection from a motion.
        reach = np.ptp(corners, axis=0).max()
        x = np.vstack([corners, sources.corners[:, 0] + reach * sources.normals])
        with errors_shared(self._mesh.comm):
            images = np.asarray(self._transform(x.T.copy()), dtype=float).T
            if images.shape != x.shape or not np.isfinite(images).all():
                raise ValueError(WRONG_SHAPE)
        left, _, right = np.linalg.svd((images - images.mean(axis=0)).T @ (x - x.mean(axis=0)))
        rotation = left @ right
        motion = Motion(rotation, images.mean(axis=0) - rotation @ x.mean(axis=0))
        misfit = np.abs(motion(x) - images).max()
        if misfit > 100 * precision(self._mesh) or np.linalg.det(rotation) < 0:
            raise ValueError(NO_MOTION)
        return motion


class _Gathered:
    """All ranks' faces, on every rank. Collective."""

    def __init__(self, msh: mesh.Mesh, facets: Facets):
        numbers = global_indices(msh, 2, facets.indices)
        own = numbers, corner_points(msh, facets), outward_normals(msh, facets)
        self.numbers, self.corners, self.normals = joined_over_ranks(msh.comm, *own)


def nearest(x: np.ndarray, candidates: np.ndarray, reach: float) -> np.ndarray:
    """For each point, the index of the nearest candidate if that is within reach; else of any."""
    order = np.argsort(candidates @ _SORTING_AXIS)
    heights = candidates[order] @ _SORTING_AXIS
    first, end = (np.searchsorted(heights, x @ _SORTING_AXIS + side * reach) for side in (-1, 1))
    best = np.zeros(len(x), dtype=int)
    least = np.full(len(x), np.inf)
    for step in range(np.max(end - first, initial=0)):
        tried = order[np.minimum(first + step, len(order) - 1)]
        distances = np.linalg.norm(candidates[tried] - x, axis=1)
        best = np.where(distances < least, tried, best)
        least = np.minimum(distances, least)
    return best
