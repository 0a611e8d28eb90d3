"""Selections of facets, and the numbering of mesh entities."""

from typing import Any

import numpy as np

import basix
from dolfinx import la, mesh

from .._parallel import any_rank, errors_shared, sum_shared_entries
from .cells import checked_indices, num_owned_cells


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


def entities_of_owned_cells(msh: mesh.Mesh, dim: int) -> np.ndarray:
    """For each owned cell, its entities of a dimension. The connectivity must exist."""
    per_cell = len(basix.topology(msh.basix_cell())[dim])
    entities = msh.topology.connectivity(msh.topology.dim, dim).array
    return entities.reshape(-1, per_cell)[: num_owned_cells(msh)]


def boundary_facets(msh: mesh.Mesh) -> np.ndarray:
    """The facets on the boundary that this rank owns. Collective."""
    msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    return mesh.exterior_facet_indices(msh.topology)


def global_indices(msh: mesh.Mesh, dim: int, indices: np.ndarray) -> np.ndarray:
    """The numbers that all ranks share for some of this rank's entities, in any shape."""
    flat = np.ascontiguousarray(indices.ravel(), dtype=np.int32)
    return msh.topology.index_map(dim).local_to_global(flat).reshape(indices.shape)


def local_indices(msh: mesh.Mesh, dim: int, indices: np.ndarray) -> np.ndarray:
    """This rank's indices of a flat array of global ones, with -1 for those that it lacks."""
    return msh.topology.index_map(dim).global_to_local(np.array(indices, dtype=np.int64))


def cells_at(msh: mesh.Mesh, vertices: np.ndarray) -> np.ndarray:
    """The owned cells that have any of some vertices, which are given by global index."""
    index_map = msh.topology.index_map(0)
    is_chosen = np.zeros(index_map.size_local + index_map.num_ghosts + 1, dtype=bool)
    is_chosen[local_indices(msh, 0, vertices)] = True
    corners = entities_of_owned_cells(msh, 0)
    return np.unique(np.flatnonzero(is_chosen[corners]) // corners.shape[1]).astype(np.int32)


def shared_values(msh: mesh.Mesh, dim: int, entities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each owned and ghost entity, the value that any rank has for it, or NaN. Collective."""
    totals = la.vector(msh.topology.index_map(dim), 2)
    totals.array.reshape(-1, 2)[entities] = np.c_[values, np.ones(len(values))]
    total, count = sum_shared_entries(totals).reshape(-1, 2).T
    return np.where(count > 0, total / count.clip(min=1), np.nan)


def tagged(ids: Any, data: Any, width: int = 1) -> np.ndarray:
    """The entities that a measure's ids pick from MeshTags, or rows of a width from a list."""
    ids = np.atleast_1d(ids)
    if data is None:
        raise ValueError("The measure has a subdomain id but no tags. Give it subdomain_data.")
    if not isinstance(data, list):
        return data.indices[np.isin(data.values, ids)]
    parts = [np.ravel(entities) for tag, entities in data if tag in ids]
    return np.concatenate([[], *parts]).astype(np.int32).reshape(-1, width)


def tagged_facets(msh: mesh.Mesh, integral: Any) -> np.ndarray:
    """The facets with the ids of a UFL integral or measure. The connectivity must exist."""
    facets = tagged(integral.subdomain_id(), integral.subdomain_data(), 2)
    if facets.ndim == 1:
        return facets
    cells, local = facets.T
    facets_of = msh.topology.connectivity(msh.topology.dim, msh.topology.dim - 1)
    return facets_of.array[facets_of.offsets[cells] + local]


def facets_of_integral(msh: mesh.Mesh, integral: Any) -> np.ndarray:
    """The facets over which this rank integrates, for a ds or a tagged dS. Collective.

    Args:
        msh: The mesh.
        integral: A UFL integral or measure.
    """
    boundary = boundary_facets(msh)
    dim = msh.topology.dim
    msh.topology.create_connectivity(dim, dim - 1)
    if isinstance(integral.subdomain_id(), str):
        return boundary
    facets = tagged_facets(msh, integral)
    if isinstance(integral.subdomain_data(), list):
        return facets
    if integral.integral_type() == "exterior_facet":
        return np.intersect1d(facets, boundary)
    return np.setdiff1d(facets[facets < msh.topology.index_map(dim - 1).size_local], boundary)
