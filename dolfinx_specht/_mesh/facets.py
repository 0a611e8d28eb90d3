"""The facets that a support holds, and which of them are chords of a curve."""

from typing import Any

import numpy as np

import basix
from dolfinx import la, mesh

from .._elements.frame import TRIANGLE
from .._parallel import any_rank, errors_shared, sum_shared_entries
from .cells import Cells, checked_indices, num_owned_cells

# Edges that meet at a smaller change of direction are taken to follow a curve.
_LEAST_CORNER = np.radians(35)


class Facets:
    """Each pair of an owned cell and one of its facets that any rank has selected. Collective.

    Args:
        msh: The mesh.
        facets: Local facet indices, or None for the whole boundary.

    Attributes:
        indices: The facet of each pair.
        cells: Its cell.
        local: The facet's index within that cell.
        vertices: The facet's vertices, in the mesh's topology.
        normal_to: For each coordinate axis, whether the facet is normal to it.
        bends: For each of its vertices, whether the selection turns gently there, as on a curve.
        tangents: On triangles, the unit vector from its first to its second vertex.
        least_angle: On triangles, the round-off in that direction.
    """

    def __init__(self, msh: mesh.Mesh, facets: Any):
        topology = msh.topology
        facets = boundary_facets(msh) if facets is None else facets
        topology.create_connectivity(topology.dim, topology.dim - 1)
        marks = la.vector(topology.index_map(topology.dim - 1))
        with errors_shared(msh.comm):
            marks.array[checked_indices(facets, len(marks.array), "facets")] = 1
        is_selected = sum_shared_entries(marks) > 0
        if not any_rank(msh.comm, is_selected):
            raise ValueError("No rank selected any facet. Check the marker function or the tag.")

        facets_of_cells = entities_of_owned_cells(msh, topology.dim - 1)
        cells, self.local = np.nonzero(is_selected[facets_of_cells])
        self.indices = facets_of_cells[cells, self.local]
        self.cells = cells.astype(np.int32)
        corners = np.array(basix.topology(msh.basix_cell())[-2])[self.local]
        self.vertices = np.take_along_axis(entities_of_owned_cells(msh, 0)[cells], corners, axis=1)

        geometry = Cells(msh, self.cells)
        x = np.take_along_axis(geometry.vertices, corners[:, :, np.newaxis], axis=1)
        extent = np.ptp(x, axis=1)
        if geometry.type == TRIANGLE:
            lengths = np.linalg.norm(extent, axis=1)
            self.tangents = (x[:, 1] - x[:, 0]) / lengths[:, np.newaxis]
            self.least_angle = geometry.resolution / lengths
            self.normal_to = extent <= geometry.resolution[:, np.newaxis]
            self.bends = self._find_bends(msh)
        else:
            self.normal_to = extent == extent.min(axis=1, keepdims=True)
            self.bends = np.zeros(corners.shape, dtype=bool)

    def _find_bends(self, msh: mesh.Mesh) -> np.ndarray:
        # The mean of the unit vectors that leave a vertex is the sine of half the turn there.
        sums = la.vector(msh.topology.index_map(0), 4)
        for ends, sign in zip(self.vertices.T, (1, -1), strict=True):
            terms = np.c_[sign * self.tangents, self.least_angle, np.ones(len(ends))]
            np.add.at(sums.array.reshape(-1, 4), ends, terms)
        totals = sum_shared_entries(sums).reshape(-1, 4)[self.vertices]
        x, y, noise, count = np.moveaxis(totals, -1, 0)
        turn = np.hypot(x, y)
        return (noise < turn) & (turn < count * np.sin(_LEAST_CORNER / 2))


def entities_of_owned_cells(msh: mesh.Mesh, dim: int) -> np.ndarray:
    """For each owned cell, its entities of a dimension. The connectivity must exist."""
    per_cell = len(basix.topology(msh.basix_cell())[dim])
    entities = msh.topology.connectivity(msh.topology.dim, dim).array
    return entities.reshape(-1, per_cell)[: num_owned_cells(msh)]


def boundary_facets(msh: mesh.Mesh) -> np.ndarray:
    """The facets on the boundary that this rank owns. Collective."""
    msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    return mesh.exterior_facet_indices(msh.topology)
