"""Cuts along interior edges, for hinges and slits."""

from typing import Any

import numpy as np

from dolfinx import mesh

from .._elimination.connectivity import roots
from .._parallel import errors_shared
from .cells import cell_nodes, geometry_element, num_owned_cells
from .checks import check_mesh
from .facets import Facets, entities_of_owned_cells, global_indices, shared_values
from .reading.plate_mesh import DIMENSIONS
from .reading.reader import distributed
from .reading.tags import UNTAGGED


def cut(msh: Any, facets: Any) -> Any:
    """The mesh with nodes of its own on each side of some interior edges. Collective.

    The plate is then slit there, until ``hinge`` joins the two sides. Rank 0 builds the new mesh.

    Args:
        msh: A mesh in the plane, or DOLFINx's ``MeshData``.
        facets: Local indices of the edges.

    Returns:
        The new mesh; for ``MeshData``, the same with the tags, which then mark both sides.

    Raises:
        ValueError: If no edge lies inside the plate, or a single edge would not open.

    Example:
        >>> slit = specht.cut(msh, mesh.locate_entities(msh, 1, lambda x: np.isclose(x[0], 0.5)))
    """
    data = None if isinstance(msh, mesh.Mesh) else msh
    msh = msh if data is None else getattr(data, "mesh", None)
    if not isinstance(msh, mesh.Mesh) or msh.topology.dim != 2:
        raise TypeError("cut is for plates, and takes a mesh in the plane, or its MeshData, first.")
    with errors_shared(msh.comm):
        check_mesh(msh)
    chosen = Facets(msh, facets)
    count = num_owned_cells(msh)
    comm = msh.comm
    edges = global_indices(msh, 1, entities_of_owned_cells(msh, 1))
    # A negative number marks an edge that is cut.
    edges[chosen.cells, chosen.local] = ~edges[chosen.cells, chosen.local]
    fields = [n for n in DIMENSIONS if getattr(data, n, None) is not None]
    arrays = [msh.geometry.x[cell_nodes(msh)[:count], :2], edges]
    for tags in (getattr(data, name) for name in fields):
        msh.topology.create_connectivity(2, tags.dim)
        values = shared_values(msh, tags.dim, tags.indices, tags.values)
        values = values[entities_of_owned_cells(msh, tags.dim)]
        arrays.append(np.nan_to_num(values, nan=UNTAGGED).astype(np.int32))
    parts = comm.gather(arrays)
    prepared = None
    with errors_shared(comm):
        if parts is not None:
            x, edges, *labels = map(np.concatenate, zip(*parts, strict=True))
            points, cells = _joined(geometry_element(msh), x, edges)
            prepared = points, cells, dict(zip(fields, labels, strict=True))
    result, tags = distributed(comm, msh.ufl_domain().ufl_coordinate_element(), prepared)
    return result if data is None else data._replace(mesh=result, **{n: tags[n] for n in fields})


def _joined(geometry: Any, x: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and cells, where cells share their nodes only along edges that are not negative."""
    order = np.argsort(edges, axis=None, kind="stable")
    per_cell = edges.shape[1]
    is_pair = edges.ravel()[order[1:]] == edges.ravel()[order[:-1]]
    pairs = np.array([order[1:][is_pair], order[:-1][is_pair]])
    is_cut = edges.ravel()[pairs[0]] < 0
    if not is_cut.any():
        raise ValueError("None of these edges lies inside the plate, so there is nothing to cut.")
    cells, local = np.divmod(pairs, per_cell)
    nodes_of_edges = np.array(geometry.entity_closure_dofs[1])
    first, second = x.shape[1] * cells[..., np.newaxis] + nodes_of_edges[local]
    z = (x @ [1, 1j]).ravel()
    nearest = np.abs(z[first][:, :, np.newaxis] - z[second][:, np.newaxis]).argmin(axis=2)
    links = np.dstack([first, np.take_along_axis(second, nearest, axis=1)])
    least = roots(links[~is_cut].reshape(-1, 2), len(z))
    ends = least[links[is_cut, :2]]
    stays_shut = (ends[..., 0] == ends[..., 1]).all(axis=1)
    if stays_shut.any():
        raise ValueError("A cut inside the plate needs at least two edges. Refine the mesh there.")
    used, nodes = np.unique(least, return_inverse=True)
    return z[used], nodes.reshape(x.shape[:2])
