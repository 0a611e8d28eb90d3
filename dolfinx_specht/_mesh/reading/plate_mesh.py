"""What ``read_mesh`` returns."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx import fem, io, mesh

from ..._warning import warn
from ..cells import Cells, num_owned_cells
from ..facets import entities_of_owned_cells
from .plane import Plane

# The attributes with tags, and their dimensions. Node sets and thicknesses have tags of their own,
# so that they neither split the groups' tags nor count as lines to be refined or graded.
FIELDS = ("ridge_tags", "facet_tags", "cell_tags")
SET_FIELDS = ("_set_vertices", "_set_edges")
THICKNESS_FIELD = "_thickness_tags"
DIMENSIONS = dict(zip((*FIELDS, *SET_FIELDS, THICKNESS_FIELD), (0, 1, 2, 0, 1, 2), strict=True))
SOLID_FIELDS = ("peak_tags", "ridge_tags", "facet_tags", "cell_tags")


class Entry(NamedTuple):
    """A group.

    Attributes:
        names: What it may be called, by name or number. The first is its own.
        field: The attribute with its tags.
        tags: Its values among those.
        caveat: What a user who asks for it should know.
    """

    names: tuple[str | int, ...]
    field: str
    tags: tuple[int, ...]
    caveat: str = ""

    @property
    def is_node_set(self) -> bool:
        """Whether the file gave its nodes, and no elements."""
        return self.field in SET_FIELDS


class PlateMesh(io.gmsh.MeshData):
    """DOLFINx's ``MeshData``, with the plate's place in space, its groups and its thickness.

    Attributes:
        frame: Has ``origin`` and ``axes``, and ``to_plate`` and ``to_space`` for points. It is
            None for a solid.
    """

    frame: Plane | None
    _groups: list[Entry]
    _thicknesses: tuple[np.ndarray, str]  # by tag, and a caveat

    def find(self, group: str | int, dim: int | None = None) -> np.ndarray:
        """This rank's cells, faces, edges or vertices in a group.

        Args:
            group: Its name or number. A set of nodes gives the edges between them.
            dim: 0 for vertices, 1 for edges and so on, where a name or number has several.
        """
        entry = self._entry(group, dim)
        tags = getattr(self, entry.field)
        return tags.indices[np.isin(tags.values, entry.tags)]

    def points(self, group: str | int) -> np.ndarray:
        """The coordinates of a group's vertices on every rank, for ``pinned``. Collective."""
        msh = self.mesh
        vertices = self.find(group, 0)
        is_member = np.isin(entities_of_owned_cells(msh, 0), vertices)
        own = Cells(msh, np.arange(num_owned_cells(msh))).vertices[is_member]
        return np.unique(np.concatenate(msh.comm.allgather(np.unique(own, axis=0))), axis=0)

    def tags(self, group: str | int, dim: int | None = None) -> tuple[int, ...]:
        """The tags that make up a group, as a measure takes them."""
        entry = self._entry(group, dim)
        if entry.is_node_set:
            raise ValueError(
                f"{group!r} is a set of nodes, and has no tags. Give its edges some, as by "
                f"dolfinx.mesh.meshtags(data.mesh, 1, data.find({group!r}, 1), 1)."
            )
        return entry.tags

    @property
    def thickness(self) -> fem.Function:
        """The thickness of a deck's shells, as a new DG0 Function. Collective.

        Raises:
            ValueError: If the file does not give it for every cell.
        """
        values, caveat = self._thicknesses
        if len(values) == 0 or not np.all(values > 0):
            raise ValueError(
                "The file does not give a thickness for every cell, or not as a number. Set it "
                "yourself on the cells of each group."
            )
        if caveat:
            warn(f"The thickness alone may not give the plate's rigidity. {caveat}")
        tags = getattr(self, THICKNESS_FIELD)
        space = fem.functionspace(self.mesh, ("DG", 0))
        function = fem.Function(space, name="thickness")
        function.x.array[space.dofmap.list[tags.indices, 0]] = values[tags.values]
        function.x.scatter_forward()
        return function

    def _entry(self, group: str | int, dim: int | None) -> Entry:
        named = [entry for entry in self._groups if group in entry.names]
        if not named and isinstance(group, str):  # Abaqus ignores the case
            named = [e for e in self._groups if group.upper() in (str(n).upper() for n in e.names)]
        fitting = [entry for entry in named if dim in (None, getattr(self, entry.field).dim)]
        of_elements = [entry for entry in fitting if not entry.is_node_set]
        of_nodes = [e for e in fitting if e.is_node_set and (dim == 0 or e.field == SET_FIELDS[1])]
        found = of_elements or of_nodes
        if len(found) != 1:
            raise ValueError(self._no_single(group, named, found))
        is_ambiguous = dim is None and isinstance(group, str) and of_elements and of_nodes
        if is_ambiguous and found[0].field == "cell_tags":
            warn(
                f"{group!r} names both elements and nodes, and this gives the cells. Pass dim=2 "
                "for those, or dim=1 for the edges between the nodes, as a support needs."
            )
        if found[0].caveat:
            warn(found[0].caveat)
        return found[0]

    def _no_single(self, group: str | int, named: list[Entry], found: list[Entry]) -> str:
        if not named:
            known = ", ".join(dict.fromkeys(repr(e.names[0]) for e in self._groups)) or "none"
            return f"The mesh has no group {group!r}. Its groups are: {known}."
        dims = sorted({getattr(self, entry.field).dim for entry in found or named})
        entities = [*("vertices", "edges", "faces")[: self.mesh.topology.dim], "cells"]
        kinds = " and ".join(f"{entities[dim]} (dim={dim})" for dim in dims)
        if found:
            return f"The mesh has {len(found)} groups {group!r}, of {kinds}. Pass dim, or a name."
        return f"The group {group!r} has only {kinds}. For pins, use points({group!r})."

    def _replace(self, **changes: Any) -> "PlateMesh":
        own = {name: changes.pop(name) for name in list(changes) if name.startswith("_")}
        result = super()._replace(**changes)
        vars(result).update(vars(self) | own)
        return result


def all_tags(data: Any) -> dict[str, mesh.MeshTags]:
    """The tags of some MeshData that a new mesh must carry on, by their attribute."""
    names = (*DIMENSIONS, "peak_tags")
    return {name: getattr(data, name) for name in names if getattr(data, name, None) is not None}
