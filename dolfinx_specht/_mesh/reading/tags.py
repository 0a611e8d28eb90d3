"""From groups of elements, which may overlap, to one tag for each cell, edge and vertex."""

import numpy as np

import basix

from ..._elements.frame import Cell
from .source import Group

UNTAGGED = np.iinfo(np.int32).min


def entity_keys(vertices: np.ndarray) -> np.ndarray:
    """One integer for each vertex or edge, from its vertices on the last axis."""
    return (vertices.min(axis=-1).astype(np.int64) << 32) + vertices.max(axis=-1)


def keys_of_cells(cell: Cell, cells: np.ndarray, dim: int) -> np.ndarray:
    """The keys of each cell's vertices or edges. A cell's own key is its number."""
    if dim == 2:
        return np.arange(len(cells))[:, np.newaxis]
    return entity_keys(cells[:, basix.topology(cell)[dim]])


def labelled(
    keys: np.ndarray, groups: list[tuple[Group, np.ndarray]]
) -> tuple[np.ndarray, list[tuple[int, ...]], list[str]]:
    """A tag for each key, the tags that make up each group, and what users should know.

    Args:
        keys: Those of the mesh's entities of one dimension, in any shape.
        groups: The groups of that dimension, each with its members' keys.
    """
    known = np.unique(np.concatenate([members for _, members in groups]))
    places = np.searchsorted(known, keys).clip(max=len(known) - 1)
    is_tagged = known[places] == keys
    notes = []
    is_in_mesh = np.bincount(places[is_tagged], minlength=len(known)) > 0

    # From the largest group to the smallest, each takes over the members of earlier ones. Where it
    # covers parts that have different tags, those get new tags, so that no group loses its shape.
    values = np.full(len(known), UNTAGGED)
    spare = max(group.tag for group, _ in groups) + 1
    rows = [np.searchsorted(known, members) for _, members in groups]
    for index in sorted(range(len(groups)), key=lambda index: -len(rows[index])):
        before, parts = np.unique(values[rows[index]], return_inverse=True)
        tags = np.r_[groups[index][0].tag, spare + np.arange(len(before) - 1)]
        values[rows[index]] = tags[parts]
        spare = spare + len(before) - 1
    members = [tuple(np.unique(values[own]).tolist()) for own in rows]

    for (group, _), own, tags in zip(groups, rows, members, strict=True):
        label = repr(group.name or group.tag)
        if tags != (group.tag,):
            notes.append(
                f"The group {label} overlaps others, and an entity has only one tag, so its own "
                f"tag misses some members. Use the result's find({label}) or tags({label})."
            )
        if not is_in_mesh[own].all():
            notes.append(
                f"Members of the group {label} are no faces, edges or vertices of the cells, and "
                "are left out. Embed them in the model before you mesh it."
            )
    return np.where(is_tagged, values[places], UNTAGGED).astype(np.int32), members, notes
