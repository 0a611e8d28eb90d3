"""A selection of facets, seen from the cells."""

from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx import la, mesh

from .._elements.frame import EDGES
from .._parallel import errors_shared, sum_shared_entries
from .cells import checked_indices, num_owned_cells


def cell_edges(msh: mesh.Mesh, facets: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of an owned cell and a local edge that any rank has selected. Collective.

    Args:
        msh: The mesh.
        facets: Local facet indices, or None for the whole boundary.
    """
    topology = msh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    topology.create_connectivity(topology.dim, topology.dim - 1)
    if facets is None:
        facets = mesh.exterior_facet_indices(topology)
    marks = la.vector(topology.index_map(topology.dim - 1))
    with errors_shared(msh.comm):
        marks.array[checked_indices(facets, len(marks.array), "facets")] = 1
    is_selected = sum_shared_entries(marks) > 0
    if not msh.comm.allreduce(bool(is_selected.any()), op=MPI.LOR):
        raise ValueError("No rank selected any facet. Check the marker function or the tag.")
    facets_of = topology.connectivity(topology.dim, topology.dim - 1).array.reshape(-1, len(EDGES))
    cells, edges = np.nonzero(is_selected[facets_of[: num_owned_cells(msh)]])
    return cells.astype(np.int32), edges
