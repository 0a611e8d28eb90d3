"""From what a reader has found to tetrahedra with tags. This runs on rank 0."""

from itertools import product

import numpy as np

import basix

from ..._elements.frame import TETRAHEDRON
from ..._elimination.connectivity import roots
from .plane import tolerance_of
from .plate_mesh import SOLID_FIELDS, Entry
from .preparation import LARGEST_COORDINATE, Summary
from .source import Group, Source
from .tags import labelled


def prepared_volume(
    source: Source, merge: bool
) -> tuple[Summary, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The summary, the points, the cells, and by attribute the tags of the cells' entities."""
    cells, notes = _tetrahedra(source)
    if not np.all(np.abs(source.points[cells]) < LARGEST_COORDINATE):
        raise ValueError("The mesh has coordinates that are not finite. Export it again.")
    first = _first_copies(source.points, cells) if merge else np.arange(len(source.points))
    # Files repeat a cell for each of its groups.
    cells = first[cells]
    cells = cells[np.sort(np.unique(_numbered(cells), return_index=True)[1])]

    labels, entries = {}, []
    groups = [group for group in source.groups if group.members]
    for dim, field in enumerate(SOLID_FIELDS):
        own = [group for group in groups if group.dim == dim]
        if not own:
            continue
        of_cells = cells[:, basix.topology(TETRAHEDRON)[dim]].reshape(-1, dim + 1)
        parts = [of_cells, *(first[_corners(source, group)] for group in own)]
        ends = np.cumsum([len(part) for part in parts])
        keys, *members = np.split(_numbered(np.vstack(parts)), ends[:-1])
        keys = keys.reshape(len(cells), -1)
        labels[field], tags, more = labelled(keys, list(zip(own, members, strict=True)))
        notes += more
        for group, own_tags in zip(own, tags, strict=True):
            names = tuple(name for name in (group.name, group.tag) if name != "")
            entries.append(Entry(names, field, own_tags))

    named = {group.name: (group.dim, group.tag) for group in groups if group.name}
    summary = Summary(TETRAHEDRON.name, 1, None, entries, named, (np.zeros(0), ""), notes)
    used, numbers = np.unique(cells, return_inverse=True)
    return summary, source.points[used], numbers.reshape(cells.shape), labels


def _tetrahedra(source: Source) -> tuple[np.ndarray, list[str]]:
    """The tetrahedra that belong to the solid, and a note if the file has others."""
    blocks = [block.nodes for block in source.blocks if block.dim == 3 and len(block.nodes)]
    if not blocks:
        raise ValueError(
            "The mesh has no tetrahedra. In gmsh, call mesh.generate(3), and if there are physical "
            "groups, put the volume in one too. For a plate, leave out volume=True."
        )
    cells = np.vstack(blocks)
    groups = [group for group in source.groups if group.dim == 3 and group.members]
    if source.keeps_all or not groups:
        return cells, []
    grouped = np.vstack([_corners(source, group) for group in groups])
    is_whole = _numbered(grouped).max() == _numbered(cells).max()
    note = "Volumes outside all physical groups are left out, as in gmsh's files. Add any you need."
    return (cells, []) if is_whole else (grouped, [note])


def _corners(source: Source, group: Group) -> np.ndarray:
    """The vertices of each member."""
    members = group.members.items()
    return np.vstack([source.blocks[k].nodes[rows][:, : group.dim + 1] for k, rows in members])


def _numbered(entities: np.ndarray) -> np.ndarray:
    """A number from zero for each row, the same for those with the same vertices."""
    vertices = np.sort(entities, axis=1)
    order = np.lexsort(vertices.T)
    is_new = (vertices[order[1:]] != vertices[order[:-1]]).any(axis=1)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.r_[0, np.cumsum(is_new)]
    return numbers


def _first_copies(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each point, the first of the cells' vertices that lie at the same place."""
    used = np.unique(cells)
    edges = np.diff(points[cells[:, basix.topology(TETRAHEDRON)[1]]], axis=2)
    reach = min(tolerance_of(points[used]), np.linalg.norm(edges, axis=3).min() / 10)
    if reach == 0:  # such a mesh is refused later
        return np.arange(len(points))
    links = []
    # Two points within reach share a cube in one of eight staggered grids.
    for shift in product((0.25, 0.75), repeat=3):
        cubes = np.floor((points[used] - points[used[0]]) / (2 * reach) + shift)
        order = np.lexsort(cubes.T)
        is_same = (cubes[order[1:]] == cubes[order[:-1]]).all(axis=1)
        links.append(used[np.c_[order[1:], order[:-1]][is_same]])
    return roots(np.vstack(links), len(points))
