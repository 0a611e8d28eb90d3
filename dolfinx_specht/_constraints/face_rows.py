"""The linear conditions of supports and of periodic faces on tetrahedra."""

from collections.abc import Iterator

import numpy as np

from dolfinx import fem, mesh

from .._mesh.cells import Cells, precision
from .._parallel import joined_over_ranks, mean_over_ranks
from .._supports.components import scalar_parts
from .._supports.faces import DofGroups, HeldFaces, dof_groups
from .._supports.periodic_faces import PeriodicFaces, nearest
from .rows import Rows, Step


def rows_on_faces(V: fem.FunctionSpace, faces: HeldFaces, source: int) -> Iterator[Rows]:
    """The conditions of a support on each component of its space. Collective."""
    for part in scalar_parts(V):
        for groups in dof_groups(part, faces.facets):
            own = groups.numbers, groups.x, faces.projections(groups)
            numbers, x, projections = joined_over_ranks(V.mesh.comm, *own)
            size = numbers.shape[1]
            dofs = numbers.repeat(size, axis=0)
            weights = projections.reshape(-1, size)
            step = Step.SLOPES if groups.order == 1 else Step.OTHER_DERIVATIVES
            places = x.repeat(size, axis=0)
            rows = Rows(step, groups.order, dofs, weights, np.ones(dofs.shape), places, source)
            yield rows.where(weights.any(axis=1))


def ties_on_faces(V: fem.FunctionSpace, faces: PeriodicFaces) -> Iterator[Rows]:
    """Each value equals that at its image, and each slope that along the turned direction.

    Collective.
    """
    msh = V.mesh
    motion, targets = faces.match()
    length = mean_over_ranks(msh.comm, Cells(msh, faces.sources.cells).size)
    for part in scalar_parts(V):
        sides = dof_groups(part, faces.sources), dof_groups(part, targets)
        for source, target in zip(*sides, strict=True):
            numbers, x, directions = _distinct(msh, source)
            far_numbers, far_x, far_directions = _distinct(msh, target)
            partners = nearest(motion(x), far_x, precision(msh))

            count, size = numbers.shape
            own = np.tile(np.eye(size), (count, 1, 1))
            far = directions @ motion.rotation.T @ far_directions[partners].transpose(0, 2, 1)
            far = own if source.order == 0 else np.where(np.abs(far) < 1e-13, 0, far)
            unit = length**source.order  # so that slopes compare with values
            weights = unit * np.dstack([own, -far]).reshape(-1, 2 * size)
            dofs = np.hstack([numbers, far_numbers[partners]]).repeat(size, axis=0)
            units = np.full(dofs.shape, unit)
            places = x.repeat(size, axis=0)
            yield Rows(Step.JOINTS, source.order, dofs, weights, units, places)


def _distinct(msh: mesh.Mesh, groups: DofGroups) -> list[np.ndarray]:
    """The numbers, positions and directions of all ranks' groups, each once."""
    arrays = joined_over_ranks(msh.comm, groups.numbers, groups.x, groups.directions)
    _, first = np.unique(arrays[0][:, 0], return_index=True)
    return [array[first] for array in arrays]
