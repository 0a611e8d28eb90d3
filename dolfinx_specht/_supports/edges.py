"""The edges that a support holds, and which of them are chords of a curve."""

from typing import Any

import numpy as np

from dolfinx import la, mesh

from .._elements.frame import EDGES, Direction
from .._fields.cells import Cells, checked_indices, num_owned_cells
from .._parallel import any_rank, errors_shared, sum_shared_entries

# Edges that meet at a smaller change of direction are taken to follow a curve.
_LEAST_CORNER = np.radians(35)


class Edges:
    """Each pair of an owned cell and one of its edges that any rank has selected. Collective.

    Args:
        msh: The mesh.
        facets: Local facet indices, or None for the whole boundary.

    Attributes:
        cells: The cell of each pair.
        local: The edge's index within that cell.
        bends: For both ends of the edge, whether the selection turns gently there, as on a curve.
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

        def of_owned_cells(dim: int) -> np.ndarray:
            entities = topology.connectivity(topology.dim, dim).array
            return entities.reshape(-1, len(EDGES))[: num_owned_cells(msh)]

        cells, self.local = np.nonzero(is_selected[of_owned_cells(topology.dim - 1)])
        self.cells = cells.astype(np.int32)
        geometry = Cells(msh, self.cells)
        vectors = geometry.edge_vectors[np.arange(len(cells)), self.local]
        lengths = np.linalg.norm(vectors, axis=1)
        self._tangents = vectors / lengths[:, np.newaxis]
        self._least_angle = geometry.resolution / lengths
        ends = of_owned_cells(0)[cells[:, np.newaxis], np.array(EDGES)[self.local]]
        self.bends = self._find_bends(msh, ends)

    def parallel_to(self, axis: Direction) -> np.ndarray:
        """Whether each edge is parallel to a coordinate axis."""
        return np.abs(self._tangents[:, 1 - axis]) <= self._least_angle

    def _find_bends(self, msh: mesh.Mesh, ends: np.ndarray) -> np.ndarray:
        # The mean of the unit vectors that leave a vertex is the sine of half the turn there.
        sums = la.vector(msh.topology.index_map(0), 4)
        for vertices, sign in zip(ends.T, (1, -1), strict=True):
            terms = np.c_[sign * self._tangents, self._least_angle, np.ones(len(ends))]
            np.add.at(sums.array.reshape(-1, 4), vertices, terms)
        x, y, noise, count = np.moveaxis(sum_shared_entries(sums).reshape(-1, 4)[ends], -1, 0)
        turn = np.hypot(x, y)
        return (noise < turn) & (turn < count * np.sin(_LEAST_CORNER / 2))


def boundary_facets(msh: mesh.Mesh) -> np.ndarray:
    """The facets on the boundary that this rank owns. Collective."""
    msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    return mesh.exterior_facet_indices(msh.topology)
