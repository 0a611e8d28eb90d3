"""From what a reader has found to flat cells of one type, with tags. This runs on rank 0."""

from typing import Any, NamedTuple

import numpy as np

import basix

from ..._elements.frame import QUADRILATERAL, TRIANGLE, Cell
from . import surface
from .node_sets import ElementEdges
from .plane import Plane, plane_of, tolerance_of
from .plate_mesh import FIELDS, SET_FIELDS, THICKNESS_FIELD, Entry
from .source import VOLUMES, Group, Source
from .tags import entity_keys, keys_of_cells, labelled

LARGEST_COORDINATE = 1e30


class Summary(NamedTuple):
    """The facts about a mesh that rank 0 sends to all ranks."""

    cell: str
    degree: int
    frame: Plane | None
    groups: list[Entry]
    physical_groups: dict[str, tuple[int, int]]
    thicknesses: tuple[np.ndarray, str]
    notes: list[str]


class Preparation:
    """The cells of a source.

    Args:
        source: The mesh in space.
        quadrilaterals: Whether to keep them.
        merge: Whether to join nodes that lie at the same place.
    """

    def __init__(self, source: Source, quadrilaterals: bool, merge: bool):
        source, self._chosen, notes = _surfaces(source)
        self._source = source
        self._cell = QUADRILATERAL if quadrilaterals else TRIANGLE
        self._notes = [*source.notes, *notes]
        is_used = np.zeros(len(source.points) + 1, dtype=bool)
        for index in self._chosen:
            is_used[source.blocks[index].nodes] = True
        points = source.points[is_used[:-1]]
        if not np.all(np.abs(points) < LARGEST_COORDINATE):
            raise ValueError("The mesh has coordinates that are not finite. Export it again.")
        self._frame = plane_of(points)
        self._tolerance = tolerance_of(points)
        used_or_zero = np.where(is_used[:-1, np.newaxis], source.points, 0)
        self._z = self._frame.to_plate(used_or_zero) @ [1, 1j]

        # For each block: its first cell, and the element from which each of its cells comes.
        self._origins: dict[int, tuple[int, np.ndarray]] = {}
        cells = self._cells_of_blocks()
        self._first = self._merged_nodes(cells, merge)
        self._cells, self._numbers = _without_copies(self._cell, self._first[cells])

    def result(self) -> tuple[Summary, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """The summary, the points, the cells, and by attribute the tags of the cells' entities."""
        labels: dict[str, np.ndarray] = {}
        entries = self._label_groups(labels) + self._label_node_sets(labels)
        thicknesses = self._label_thickness(labels), self._source.thickness_caveat
        names = {g.name: (g.dim, g.tag) for g in self._groups() if g.name}
        is_triangle = self._cell == TRIANGLE
        degree = (
            max(surface.degree_of(self._source.blocks[k]) for k in self._chosen)
            if is_triangle
            else 1
        )
        summary = Summary(
            self._cell.name, degree, self._frame, entries, names, thicknesses, self._notes
        )
        used, cells = np.unique(self._cells, return_inverse=True)
        return summary, self._z[used], cells.reshape(self._cells.shape).astype(np.int64), labels

    def _cells_of_blocks(self) -> np.ndarray:
        parts: list[np.ndarray] = []
        for index in self._chosen:
            block = self._source.blocks[index]
            if self._cell == QUADRILATERAL:
                cells = surface.quadrilaterals(block, self._z, self._tolerance)
                elements = np.arange(len(cells))
            else:
                cells, elements, self._z = surface.triangles(block, self._z)
            self._origins[index] = sum(map(len, parts)), elements
            parts.append(cells)
        cells, self._z = surface.of_one_degree(parts, self._z)
        return cells

    def _merged_nodes(self, cells: np.ndarray, merge: bool) -> np.ndarray:
        """For each point, the one that stands for it."""
        z = self._z
        own = np.arange(len(self._z))
        parts = self._source.parts
        first = surface.first_copies(z, cells, self._tolerance)
        if merge:
            return first
        is_merged = np.zeros(len(z), dtype=bool)
        if parts is not None:  # new nodes on the edges between parts are merged with those edges
            parts = np.concatenate([parts, -1 - own[len(parts) :]])
            is_merged = parts[first] != parts
        twins = np.flatnonzero((first != own) & ~is_merged)
        if len(twins) > 0:
            x, y = z[twins[0]].real, z[twins[0]].imag
            self._notes.append(
                f"The mesh has {len(twins)} duplicate nodes, as at ({x:.6g}, {y:.6g}), and the "
                "plate is cut there. Pass merge=True, unless that is a slit or a joint."
            )
        return np.where(is_merged, first, own)

    def _groups(self) -> list[Group]:
        return sorted(
            (group for group in self._source.groups if group.members), key=lambda g: g.dim
        )

    def _members(self, block: int, rows: Any) -> np.ndarray:
        """The keys of some elements of a block."""
        if self._source.blocks[block].dim < 2:
            return entity_keys(self._first[self._source.blocks[block].nodes[rows]])
        start, elements = self._origins[block]
        count = len(self._source.blocks[block].nodes)
        cells_each = len(elements) // count
        rows = np.arange(count) if isinstance(rows, slice) else np.asarray(rows)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return self._numbers[start + np.add.outer(cells_each * rows, np.arange(cells_each)).ravel()]

    def _label_groups(self, labels: dict[str, np.ndarray]) -> list[Entry]:
        entries = []
        for dim, field in enumerate(FIELDS):
            groups = [group for group in self._groups() if group.dim == dim]
            if not groups:
                continue
            members = [
                np.concatenate([self._members(*own) for own in g.members.items()]) for g in groups
            ]
            keys = keys_of_cells(self._cell, self._cells, dim)
            labels[field], tags, notes = labelled(keys, list(zip(groups, members, strict=True)))
            self._notes += notes
            for group, own in zip(groups, tags, strict=True):
                names = [name for name in (group.name, group.tag, group.alias) if name != ""]
                entries.append(Entry(tuple(names), field, own))
        return entries

    def _label_node_sets(self, labels: dict[str, np.ndarray]) -> list[Entry]:
        if not self._source.node_sets:
            return []
        blocks = [self._source.blocks[index] for index in self._chosen]
        ends, middles = map(np.concatenate, zip(*map(surface.element_edges, blocks), strict=True))
        edges = ElementEdges(self._first[ends], np.append(self._first, -1)[middles], self._z)
        found: list[list[tuple[Entry, np.ndarray]]] = [[], []]
        for name, rows, alias, caveat in self._source.node_sets:
            nodes = np.unique(self._first[rows])
            names = (name,) if alias == "" else (name, alias)
            vertices = entity_keys(nodes[edges.is_vertex[nodes], np.newaxis])
            found[0].append((Entry(names, SET_FIELDS[0], (), caveat), vertices))
            between, alone = edges.between(nodes)
            if alone > 0:
                caveat = (
                    f"{alone} nodes of {name!r} lie on no edge between its nodes. To hold them "
                    f"too, pin points({name!r}). {caveat}"
                ).strip()
            found[1].append((Entry(names, SET_FIELDS[1], (), caveat), between))

        entries = []
        for dim, own in enumerate(found):
            own = [(entry, keys) for entry, keys in own if len(keys) > 0]
            if own:
                groups = [(Group("", dim, tag, {}), keys) for tag, (_, keys) in enumerate(own)]
                keys = keys_of_cells(self._cell, self._cells, dim)
                labels[SET_FIELDS[dim]], tags, _ = labelled(keys, groups)
                entries += [entry._replace(tags=t) for (entry, _), t in zip(own, tags, strict=True)]
        return entries

    def _label_thickness(self, labels: dict[str, np.ndarray]) -> np.ndarray:
        """The distinct thicknesses, with zero for any that is not known."""
        parts = []
        for index in self._chosen:
            thickness = self._source.blocks[index].thickness
            if thickness is None:
                return np.zeros(0)
            parts.append(thickness[self._origins[index][1]])
        thickness = np.zeros(len(self._cells))
        thickness[self._numbers] = np.nan_to_num(np.concatenate(parts), nan=0, posinf=0)
        thickness[np.bincount(self._numbers) > 1] = 0  # shells that lie on each other
        values, tags = np.unique(thickness, return_inverse=True)
        labels[THICKNESS_FIELD] = tags[:, np.newaxis].astype(np.int32)
        return values


def _surfaces(source: Source) -> tuple[Source, list[int], list[str]]:
    """The source without the surfaces that do not count, the blocks of the others, and notes."""
    if any(block.dim == 3 and len(block.nodes) for block in source.blocks):
        raise ValueError(f"The mesh {VOLUMES}")
    surfaces = [i for i, block in enumerate(source.blocks) if block.dim == 2 and len(block.nodes)]
    if not surfaces:
        raise ValueError(
            "The mesh has no triangles or quadrilaterals. A deck needs shells, membranes or plane "
            "elements. In gmsh, call mesh.generate(2), and if there are physical groups, put the "
            "surface in one too."
        )
    if source.keeps_all or not any(group.dim == 2 and group.members for group in source.groups):
        return source, surfaces, []
    is_grouped = {
        index: np.zeros(len(source.blocks[index].nodes), dtype=bool) for index in surfaces
    }
    for group in (group for group in source.groups if group.dim == 2):
        for index, rows in group.members.items():
            is_grouped[index][rows] = True
    if all(own.all() for own in is_grouped.values()):
        return source, surfaces, []

    blocks = list(source.blocks)
    groups = []
    for index, is_kept in is_grouped.items():
        blocks[index] = blocks[index]._replace(nodes=blocks[index].nodes[is_kept])
    new_rows = {index: np.cumsum(is_kept) - 1 for index, is_kept in is_grouped.items()}
    for group in source.groups:
        members = {
            k: new_rows[k][rows] if k in new_rows else rows for k, rows in group.members.items()
        }
        groups.append(group._replace(members=members))
    note = (
        "Surfaces outside all physical groups are left out, as in gmsh's files. Add any you need."
    )
    chosen = [index for index in surfaces if is_grouped[index].any()]
    return source._replace(blocks=blocks, groups=groups), chosen, [note]


def _without_copies(cell: Cell, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells and each one's number among them. Files repeat a cell for each group."""
    vertices = np.sort(cells[:, : len(basix.geometry(cell))], axis=1)
    order = np.lexsort(vertices.T)
    is_new = np.r_[True, (vertices[order[1:]] != vertices[order[:-1]]).any(axis=1)]
    numbers = np.empty(len(cells), dtype=int)
    numbers[order] = np.cumsum(is_new) - 1
    cells = cells[order[is_new]]
    edges = np.sort(keys_of_cells(cell, cells, 1), axis=None)
    if np.any(edges[2:] == edges[:-2]):
        raise ValueError(
            "Three cells meet at an edge, so surfaces overlap. Remove or fragment them."
        )
    return cells, numbers
