"""The supports and joints of a space, sorted by the scalar component that they hold."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

import basix
from dolfinx import fem

from .._elements.composite import has_plate
from .._elements.definition import Definition
from .._fields.dofs import cell_dofs, global_dofs
from .._fields.interpolation import plate_definition
from .._mesh.outline import Line, Outline
from .._parallel import joined_over_ranks
from .conditions import Conditions
from .lines import HeldLine, HeldOutline


class Component:
    """A scalar plate space in the plane, with what holds it. Everything here is collective.

    Args:
        space: The space or subspace.
        conditions: Those on the whole space.
        weak_lines: The lines that terms of the form hold.

    Attributes:
        lines: The lines of its supports, by their place in ``conditions.holds``.
        walls: Likewise those that take only compression.
        joints: Its joints.
    """

    def __init__(
        self, space: fem.FunctionSpace, conditions: Conditions, weak_lines: Sequence[HeldLine] = ()
    ):
        self.space, self.weak_lines = space, weak_lines
        self.definition: Definition = plate_definition(space)
        self.lines: dict[int, HeldLine] = {}
        self.walls: dict[int, HeldLine] = {}
        for index, hold in enumerate(conditions.holds):
            if hold.line is not None and contains(hold.space, space):
                (self.walls if hold.lifts_off else self.lines)[index] = hold.line
        self.joints = [joint for joint in conditions.joints if contains(joint.space, space)]

    @cached_property
    def outline(self) -> HeldOutline:
        """The boundary and all the lines. A wall that may let go counts as free."""
        walls = [wall._replace(held=()) for wall in self.walls.values()]
        return HeldOutline(self.space.mesh, [*self.lines.values(), *self.weak_lines, *walls])

    @cached_property
    def dofs(self) -> "OutlineDofs":
        """The DOFs on the outline."""
        return OutlineDofs(self.space, self.outline)

    @cached_property
    def is_weak(self) -> np.ndarray:
        """For each vertex of the outline, whether a weakly held line passes through it."""
        return self._touches([line.line for line in self.weak_lines])

    def is_tied(self, *, only_hinges: bool = False) -> np.ndarray:
        """For each half-edge of the outline, whether it is part of a joint."""
        edges = [j.pairs.ravel() // 2 for j in self.joints if j.is_hinge or not only_hinges]
        return self.outline.is_on(Line(np.concatenate([[], *edges])))

    def _touches(self, lines: list[Line]) -> np.ndarray:
        is_on = self.outline.is_on(Line(np.concatenate([[], *(line.edges for line in lines)])))
        return self.outline.at_vertices(is_on, np.logical_or)


class OutlineDofs:
    """The global numbers of a scalar space's DOFs on an outline, on every rank. Collective.

    Attributes:
        at_vertices: By vertex of the outline.
        on_edges: By half-edge. Those of a Lagrange space run along it; a plate's have one order.
    """

    def __init__(self, space: fem.FunctionSpace, outline: Outline):
        facets, layout = outline.facets, space.dofmap.dof_layout
        ends = np.array(basix.topology(space.mesh.basix_cell())[1])
        numbers = cell_dofs(space, facets.cells)
        numbers = global_dofs(space, numbers.ravel()).reshape(numbers.shape)
        own = numbers, facets.local, outline.half_edges
        numbers, local_edges, half_edges = joined_over_ranks(space.mesh.comm, *own)

        def of_entities(dim: int, entities: np.ndarray) -> np.ndarray:
            columns = [layout.entity_dofs(dim, index) for index in range(len(ends))]
            return np.take_along_axis(numbers, np.array(columns, dtype=int)[entities], axis=1)

        inner = of_entities(1, local_edges)
        self.at_vertices = np.zeros((len(outline.vertices), len(layout.entity_dofs(0, 0))), int)
        self.on_edges = np.zeros((len(outline.start), inner.shape[1]), dtype=int)
        for end in (0, 1):
            leaving = half_edges[:, end]
            self.at_vertices[outline.start[leaving]] = of_entities(0, ends[local_edges, end])
            is_reversed = end == 1 and not has_plate(space.ufl_element())
            self.on_edges[leaving] = inner[:, ::-1] if is_reversed else inner


def scalar_parts(V: fem.FunctionSpace) -> Iterator[fem.FunctionSpace]:
    """The subspaces of a space that have none of their own."""
    if V.num_sub_spaces == 0:
        yield V
    for index in range(V.num_sub_spaces):
        yield from scalar_parts(V.sub(index))


def contains(V: fem.FunctionSpace, subspace: fem.FunctionSpace) -> bool:
    """Whether a space is another or a subspace of that."""
    return V._cpp_object.contains(subspace._cpp_object)
