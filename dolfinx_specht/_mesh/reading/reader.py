"""Reading on rank 0, and handing the result to all ranks."""

from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

import basix.ufl
import ufl
from dolfinx import graph, io, mesh

from ..._elements.frame import QUADRILATERAL, TRIANGLE, Cell
from ..._parallel import errors_shared
from ..._versions import ghosting_partitioner
from ..._warning import warn
from ..checks import check_mesh
from . import surface
from .plane import Plane, plane_of, tolerance_of
from .sources import Source, read_source
from .tags import UNTAGGED, entity_keys, keys_of_cells, labelled

FIELDS = ("ridge_tags", "facet_tags", "cell_tags")  # by dimension


class PlateMesh(io.gmsh.MeshData):
    """DOLFINx's ``MeshData``, with the plate's place in space and its groups by name.

    Attributes:
        frame: Has ``origin`` and ``axes``, and ``to_plate`` and ``to_space`` for points.
    """

    frame: Plane
    _groups: list[tuple[str, int, int, tuple[int, ...]]]

    def find(self, group: str | int) -> np.ndarray:
        """This rank's cells, edges or vertices in a group, given by its name or number."""
        dim, values = self._group(group)
        tags = getattr(self, FIELDS[dim])
        return tags.indices[np.isin(tags.values, values)]

    def tags(self, group: str | int) -> tuple[int, ...]:
        """The tags that make up a group, as a measure takes them."""
        return self._group(group)[1]

    def _group(self, group: str | int) -> tuple[int, tuple[int, ...]]:
        found = [(dim, tags) for name, tag, dim, tags in self._groups if group in (name, tag)]
        if len(found) != 1:
            known = ", ".join(repr(name or tag) for name, tag, _, _ in self._groups) or "none"
            raise ValueError(
                f"The mesh has {len(found)} groups {group!r}. Its groups are: {known}."
            )
        return found[0]

    def _replace(self, **changes: Any) -> "PlateMesh":
        result = super()._replace(**changes)
        vars(result).update(vars(self))
        return result


class _Summary(NamedTuple):
    """What every rank needs to know."""

    cell: str
    degree: int
    frame: Plane
    groups: list[tuple[str, int, int, tuple[int, ...]]]
    notes: list[str]


def read_mesh(
    source: Any,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    quadrilaterals: bool = False,
    merge: bool = False,
) -> PlateMesh:
    """A flat mesh anywhere in space, moved to the plane and with ghost cells. Collective.

    Args:
        source: ``gmsh.model``, or the name of a gmsh, Nastran, Abaqus or XDMF mesh file. Only
            rank 0 looks at it.
        comm: The ranks that share the mesh.
        quadrilaterals: Whether to keep them. By default they are split into triangles.
        merge: Whether to join nodes that lie at the same place. By default those give a warning.

    Returns:
        A ``MeshData`` that also has ``frame``, ``find(name)`` and ``tags(name)``.
    """
    summary: Any = None
    parts = None
    with errors_shared(comm):
        if comm.rank == 0:
            summary, *parts = _prepared(read_source(source), quadrilaterals, merge)
    summary = comm.bcast(summary)
    variant = basix.LagrangeVariant["equispaced" if summary.degree > 2 else "unset"]
    element = basix.ufl.element("P", summary.cell, summary.degree, variant, shape=(2,))
    msh, tags = distributed(comm, element, parts)
    names = {name: io.gmsh.PhysicalGroup(dim, tag) for name, tag, dim, _ in summary.groups if name}
    result = PlateMesh(msh, peak_tags=None, physical_groups=names, **tags)
    result.frame, result._groups = summary.frame, summary.groups
    for note in summary.notes:
        warn(note)
    return result


def distributed(comm: MPI.Comm, element: Any, parts: Any) -> tuple[mesh.Mesh, dict[str, Any]]:
    """A mesh with ghost cells, and its tags by the names of MeshData's fields. Collective.

    Args:
        comm: The ranks that share it.
        element: Its coordinate element.
        parts: On rank 0 the points, the cells, and by dimension the tags of each cell's entities.
    """
    z, cells, labels = parts or (np.zeros(0), np.zeros((0, element.dim // 2)), {})
    x, cells = np.c_[z.real, z.imag].astype(element.dtype), cells.astype(np.int64)
    is_divisible = comm.bcast(len(cells) >= comm.size and _has_neighbours(element, cells))
    partitioner = ghosting_partitioner(None if is_divisible else _all_on_first_rank)
    msh = mesh.create_mesh(comm, cells, ufl.Mesh(element), x, partitioner)
    with errors_shared(comm):
        check_mesh(msh)
    wanted, tags = comm.gather(msh.topology.original_cell_index), dict.fromkeys(FIELDS)
    for dim in comm.bcast(sorted(labels)):
        values = comm.scatter(None if wanted is None else [labels[dim][rows] for rows in wanted])
        tags[FIELDS[dim]] = _meshtags(msh, dim, values.ravel())
    return msh, tags


def _has_neighbours(element: Any, cells: np.ndarray) -> bool:
    """Whether any two cells share an edge."""
    edges = keys_of_cells(element.cell_type, cells, 1)
    is_first_shared = np.isin(edges[1:], edges[0]).any()  # usually, which saves the sorting
    return bool(is_first_shared or len(np.unique(edges)) < edges.size)


def _all_on_first_rank(comm: Any, count: int, dual_graph: Any, ghosting: bool) -> Any:
    """In place of ParMETIS, which fails on one rank where there is nothing to divide."""
    owners = np.zeros((dual_graph.num_nodes, 1), dtype=np.int32)
    return graph.adjacencylist(owners)._cpp_object


def _prepared(
    source: Source, quadrilaterals: bool, merge: bool
) -> tuple[_Summary, np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """Also the points, the cells, and by dimension the tags of each cell's entities."""
    chosen, notes = _surfaces(source)
    is_used = np.zeros(len(source.points), dtype=bool)
    for index in chosen:
        is_used[source.blocks[index].nodes] = True
    if not np.isfinite(points := source.points[is_used]).all():
        raise ValueError("The mesh has coordinates that are not finite. Export it again.")
    frame, tolerance = plane_of(points), tolerance_of(points)
    z = frame.to_plate(source.points) @ [1, 1j]
    degrees = {surface.degree_of(source.blocks[index]) for index in chosen}
    if len(degrees) > 1:
        raise ValueError("The mesh mixes cells of several orders. Give them all the same.")
    cell = QUADRILATERAL if quadrilaterals else TRIANGLE

    parts: list[np.ndarray] = []
    origins = {}
    for index, block in ((index, source.blocks[index]) for index in chosen):
        if quadrilaterals:
            cells, elements = (
                surface.quadrilaterals(block, z, tolerance),
                np.arange(len(block.nodes)),
            )
        else:
            cells, elements, z = surface.triangles(block, z)
        origins[index] = sum(map(len, parts)), elements
        parts.append(cells)
    cells = np.vstack(parts)

    first = surface.first_copies(z, cells, tolerance)
    if len(twins := np.flatnonzero(first != np.arange(len(z)))) > 0 and not merge:
        first, (x, y) = np.arange(len(z)), (z[twins[0]].real, z[twins[0]].imag)
        notes.append(
            f"The mesh has {len(twins)} duplicate nodes, as at ({x:.6g}, {y:.6g}), and the plate "
            "is cut there. Pass merge=True, unless that is a slit or a joint."
        )
    cells, numbers = _without_copies(cell, first[cells])

    def members(block: int, rows: Any) -> np.ndarray:
        if source.blocks[block].dim < 2:
            return entity_keys(first[source.blocks[block].nodes[rows]])
        is_member = np.zeros(len(source.blocks[block].nodes), dtype=bool)
        is_member[rows], (start, elements) = True, origins[block]
        return numbers[start + np.flatnonzero(is_member[elements])]

    labels, groups = {}, []
    for dim in range(3):
        own = [g for g in source.groups if g.dim == dim and g.members]
        if own:
            keyed = [
                (g, np.concatenate([members(*entry) for entry in g.members.items()])) for g in own
            ]
            labels[dim], tags, more = labelled(keys_of_cells(cell, cells, dim), keyed)
            groups += [(g.name, g.tag, dim, values) for g, values in zip(own, tags, strict=True)]
            notes += more
    used, cells = np.unique(cells, return_inverse=True)
    degree = 1 if quadrilaterals else degrees.pop()
    summary = _Summary(cell.name, degree, frame, groups, notes)
    return summary, z[used], cells.reshape(-1, parts[0].shape[1]).astype(np.int64), labels


def _surfaces(source: Source) -> tuple[list[int], list[str]]:
    """The blocks that make up the plate."""
    surfaces = [i for i, block in enumerate(source.blocks) if block.dim == 2 and len(block.nodes)]
    if not surfaces:
        raise ValueError(
            "The mesh has no triangles or quadrilaterals. In gmsh, call mesh.generate(2), and if "
            "there are physical groups, put the surface in one too."
        )
    grouped = {index for group in source.groups if group.dim == 2 for index in group.members}
    if source.keeps_all or not grouped or grouped >= set(surfaces):
        return surfaces, []
    note = (
        "Surfaces outside all physical groups are left out, as in gmsh's files. Add any you need."
    )
    return sorted(grouped), [note]


def _without_copies(cell: Cell, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells and each one's number among them. Files repeat a cell for each group."""
    vertices = np.sort(cells[:, : len(basix.geometry(cell))], axis=1)
    order = np.lexsort(vertices.T)
    is_new = np.r_[True, (vertices[order[1:]] != vertices[order[:-1]]).any(axis=1)]
    numbers = np.empty(len(cells), dtype=int)
    numbers[order] = np.cumsum(is_new) - 1
    edges = np.sort(keys_of_cells(cell, cells := cells[order[is_new]], 1), axis=None)
    if np.any(edges[2:] == edges[:-2]):
        raise ValueError(
            "Three cells meet at an edge, so surfaces overlap. Remove or fragment them."
        )
    return cells, numbers


def _meshtags(msh: mesh.Mesh, dim: int, values: np.ndarray) -> mesh.MeshTags:
    msh.topology.create_connectivity(2, dim)
    msh.topology.create_connectivity(dim, 2)
    entities = msh.topology.connectivity(2, dim).array[values != UNTAGGED]
    indices, first = np.unique(entities, return_index=True)
    tags = mesh.meshtags(msh, dim, indices, values[values != UNTAGGED][first])
    tags.name = FIELDS[dim]
    return tags
