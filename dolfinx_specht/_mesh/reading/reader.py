"""Reading on rank 0, and handing the result to all ranks."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

import basix.ufl
import ufl
from dolfinx import graph, io, mesh

from ..._parallel import errors_shared
from ..._versions import ghosting_partitioner
from ..._warning import warn
from ..checks import check_mesh
from .plate_mesh import DIMENSIONS, SOLID_FIELDS, PlateMesh
from .preparation import Preparation
from .sources import read_source
from .tags import UNTAGGED, keys_of_cells
from .volumes import prepared_volume


def read_mesh(
    source: Any,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    quadrilaterals: bool = False,
    merge: bool = False,
    volume: bool = False,
) -> PlateMesh:
    """A flat mesh anywhere in space, moved to the plane and with ghost cells. Collective.

    Args:
        source: ``gmsh.model``, or the name of a Nastran or Abaqus deck, of an XDMF file, or of a
            mesh file that gmsh opens. Only rank 0 looks at it.
        comm: The ranks that share the mesh.
        quadrilaterals: Whether to keep them. By default they are split into triangles.
        merge: Whether to join nodes that lie at the same place. By default those give a warning.
        volume: Whether to read a solid of tetrahedra instead, which stays where it is. Decks cannot
            supply one.

    Returns:
        A ``PlateMesh``, which is a ``MeshData`` that also knows its groups by name.

    Raises:
        ValueError: If the file holds no flat plate, or anything that would change the plate and is
            not understood.
        FileNotFoundError: If there is no such file.

    Example:
        >>> from dolfinx.io import XDMFFile
        >>> with XDMFFile(msh.comm, "plate.xdmf", "w") as file:
        ...     file.write_mesh(msh)
        ...     file.write_meshtags(mesh.meshtags(msh, 2, np.arange(4), 7), msh.geometry)
        >>> len(specht.read_mesh("plate.xdmf").find(7))
        4
    """
    summary: Any = None
    parts = None
    with errors_shared(comm):
        if comm.rank == 0:
            summary, *parts = _prepared(source, quadrilaterals, merge, volume)
    summary = comm.bcast(summary)
    variant = basix.LagrangeVariant["equispaced" if summary.degree > 2 else "unset"]
    element = basix.ufl.element(
        "P", summary.cell, summary.degree, variant, shape=(3 if volume else 2,)
    )
    msh, tags = distributed(comm, element, parts)
    names = {name: io.gmsh.PhysicalGroup(*own) for name, own in summary.physical_groups.items()}
    public = {field: tags.pop(field, None) for field in SOLID_FIELDS}
    result = PlateMesh(msh, physical_groups=names, **public)
    result = result._replace(**tags, _groups=summary.groups, _thicknesses=summary.thicknesses)
    result.frame = summary.frame
    for note in summary.notes:
        warn(note)
    return result


def distributed(comm: MPI.Comm, element: Any, parts: Any) -> tuple[mesh.Mesh, dict[str, Any]]:
    """A mesh with ghost cells, and its tags by their attributes in MeshData. Collective.

    Args:
        comm: The ranks that share it.
        element: Its coordinate element.
        parts: On rank 0 the points, which in the plane are x + iy; the cells; and by attribute the
            tags of each cell's entities.
    """
    dim = element.block_size
    x, cells, labels = parts or (np.zeros((0, dim)), np.zeros((0, element.dim // dim)), {})
    if x.ndim == 1:
        x = np.column_stack([x.real, x.imag])
    x, cells = x.astype(element.dtype), cells.astype(np.int64)
    is_divisible = comm.bcast(len(cells) >= comm.size and _has_neighbours(element, cells))
    partitioner = ghosting_partitioner(None if is_divisible else _all_on_first_rank)
    msh = mesh.create_mesh(comm, cells, ufl.Mesh(element), x, partitioner)
    with errors_shared(comm):
        check_mesh(msh)
    wanted = comm.gather(msh.topology.original_cell_index)
    tags = {}
    for field in comm.bcast(sorted(labels)):
        values = comm.scatter(None if wanted is None else [labels[field][rows] for rows in wanted])
        own_dim = DIMENSIONS[field] if dim == 2 else SOLID_FIELDS.index(field)
        tags[field] = _meshtags(msh, own_dim, values.ravel())
        tags[field].name = field
    return msh, tags


def _has_neighbours(element: Any, cells: np.ndarray) -> bool:
    """Whether any two cells share a facet."""
    if element.block_size == 3:
        faces = np.sort(cells[:, basix.topology(element.cell_type)[2]]).reshape(-1, 3)
        is_first_shared = (np.isin(cells[1:], cells[0]).sum(axis=1) == 3).any()
        return bool(is_first_shared or len(np.unique(faces, axis=0)) < len(faces))
    edges = keys_of_cells(element.cell_type, cells, 1)
    is_first_shared = np.isin(edges[1:], edges[0]).any()  # usually, which saves the sorting
    return bool(is_first_shared or len(np.unique(edges)) < edges.size)


def _all_on_first_rank(comm: Any, count: int, dual_graph: Any, ghosting: bool) -> Any:
    """In place of ParMETIS, which fails on one rank where there is nothing to divide."""
    owners = np.zeros((dual_graph.num_nodes, 1), dtype=np.int32)
    return graph.adjacencylist(owners)._cpp_object


def _prepared(source: Any, quadrilaterals: bool, merge: bool, volume: bool) -> tuple[Any, ...]:
    """Read and prepare a source on one rank, with the file's name in any refusal."""
    if volume and quadrilaterals:
        raise ValueError("quadrilaterals is for plates. Leave it out for a solid.")
    try:
        if volume:
            return prepared_volume(read_source(source), merge)
        return Preparation(read_source(source), quadrilaterals, merge).result()
    except ValueError as error:
        has_place = (
            not isinstance(source, str | Path)
            or Path(source).name in str(error)
            or ", line " in str(error)
        )
        if has_place:
            raise
        raise ValueError(f"{Path(source).name!r}: {error}") from error


def _meshtags(msh: mesh.Mesh, dim: int, values: np.ndarray) -> mesh.MeshTags:
    topology = msh.topology
    topology.create_connectivity(topology.dim, dim)
    topology.create_connectivity(dim, topology.dim)
    entities = topology.connectivity(topology.dim, dim).array[values != UNTAGGED]
    indices, first = np.unique(entities, return_index=True)
    return mesh.meshtags(msh, dim, indices, values[values != UNTAGGED][first])
