"""The inequalities of supports that take only compression: no weighted sum exceeds the data's.

Along a wall they are the Bezier ordinates of the cubic through each edge's end values and slopes.
So the whole edge stays clear of the wall, and a load that stands on the wall goes straight into it.
"""

from typing import NamedTuple

import numpy as np

from dolfinx import fem

from .._fields.dofs import global_dofs
from .._supports.components import Component
from .._supports.lines import HeldLine, has_vertex_slopes, vertex_rows
from .rows import Rows, Step, vertex_orders


class Wall(NamedTuple):
    """The inequalities of one wall.

    Attributes:
        component: What it carries.
        line: Its line.
        half_edges: Those on it. Each has one of the first rows.
        rows: The inequalities.
    """

    component: Component
    line: HeldLine
    half_edges: np.ndarray
    rows: Rows

    def half_edges_in_contact(self, is_active: np.ndarray) -> np.ndarray:
        """The half-edges that touch the wall from end to end, given the rows that hold."""
        starts_in_contact = is_active[: len(self.half_edges)]
        return self.half_edges[starts_in_contact.reshape(-1, 2).all(axis=1).repeat(2)]


def wall_of(component: Component, line: HeldLine, source: int) -> Wall:
    """The inequalities along a line."""
    outline = component.outline
    orders = vertex_orders(component)
    half_edges = np.flatnonzero(outline.is_on(line.line))
    # Where the wall runs on smoothly, the value lies between the ordinates on both sides.
    ends = half_edges[~np.isin(outline.onward[half_edges ^ 1], half_edges)]
    ends = ends[np.unique(outline.start[ends], return_index=True)[1]]
    starts = np.concatenate([half_edges, ends])

    shape = outline.tangent[starts], outline.curvature[starts], outline.offset[starts]
    derivatives = dict(vertex_rows(component.definition, line.held, *shape))
    weights = derivatives[0]
    if has_vertex_slopes(component.definition):
        steps = np.pad(np.abs(outline.chords[half_edges]) / 3, (0, len(ends)))
        weights = weights + steps[:, np.newaxis] * derivatives[1]

    vertices = outline.start[starts]
    units = outline.shortest_edges()[vertices, np.newaxis] ** orders * (orders < 2)
    dofs = component.dofs.at_vertices[vertices]
    rows = Rows(Step.CONTACT, 0, dofs, weights, units, outline.z[starts], source)
    return Wall(component, line, half_edges, rows)


def rows_of_points(V: fem.FunctionSpace, bc: fem.DirichletBC, source: int) -> Rows:
    """The inequalities on the DOFs of a DirichletBC. Collective."""
    local, num_owned = bc.dof_indices()
    numbers = np.concatenate(V.mesh.comm.allgather(global_dofs(V, local[:num_owned])))
    ones = np.ones((len(numbers), 1))
    places = np.full(len(numbers), np.nan, dtype=complex)
    return Rows(Step.CONTACT, 0, numbers[:, np.newaxis], ones, ones, places, source)
