"""Linear conditions on DOFs, and those that a support puts on the vertices and straight edges."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._mesh.outline import LEAST_TURN
from .._supports.components import Component
from .._supports.lines import HeldLine, held_edge_dofs, vertex_powers, vertex_rows


class Step(IntEnum):
    """The order of elimination. Conditions may refer to what a later step eliminates."""

    SLOPES = 0
    OTHER_DERIVATIVES = 1
    JOINTS = 2
    CONTACT = 3
    ARCS = 4


# By how much a condition must differ from others to count. Lines of nearly one direction hold the
# same slope, and the second derivatives along them differ by twice as much. The two sides of a
# curved joint have tangents that were estimated apart.
TOLERANCES = {
    Step.SLOPES: LEAST_TURN / 2,
    Step.OTHER_DERIVATIVES: 2 * LEAST_TURN,
    Step.JOINTS: 5 * LEAST_TURN / 2,
    Step.CONTACT: LEAST_TURN / 2,
    Step.ARCS: LEAST_TURN / 2,
}


class Rows(NamedTuple):
    """Conditions of one kind, whole on every rank: weighted sums of w less the data vanish.

    Attributes:
        step: When they are eliminated.
        order: That of the derivative which they hold.
        dofs: By condition, the global numbers of its DOFs.
        weights: Its weights on those.
        units: As for ``Stage``, for each of those.
        places: By condition, a point at it, for messages: x + iy in the plane, else coordinates.
        source: The support with the data, by its place in ``Conditions.holds``; None for zero.
    """

    step: Step
    order: int
    dofs: np.ndarray
    weights: np.ndarray
    units: np.ndarray
    places: np.ndarray
    source: int | None = None

    def where(self, is_kept: np.ndarray) -> "Rows":
        """The conditions that a mask keeps."""
        arrays = ("dofs", "weights", "units", "places")
        kept: Any = {name: getattr(self, name)[is_kept] for name in arrays}
        return self._replace(**kept)


def vertex_orders(component: Component) -> np.ndarray:
    """For each DOF of a vertex, the order of its derivative."""
    return np.array([sum(power) for power in vertex_powers(component.definition)], dtype=int)


def rows_at_vertices(
    component: Component, line: HeldLine, half_edges: np.ndarray, source: int
) -> Iterator[Rows]:
    """The conditions of a support at the start of each of some half-edges."""
    outline = component.outline
    orders = vertex_orders(component)
    dofs = component.dofs.at_vertices[outline.start[half_edges]]
    shape = outline.tangent[half_edges], outline.curvature[half_edges], outline.offset[half_edges]
    for order, weights in vertex_rows(component.definition, line.held, *shape):
        step = Step.SLOPES if order == 1 else Step.OTHER_DERIVATIVES
        units = np.broadcast_to(1.0 * (orders == order), dofs.shape)
        yield Rows(step, order, dofs, weights, units, outline.z[half_edges], source)


def rows_on_edges(
    component: Component, line: HeldLine, half_edges: np.ndarray, source: int
) -> Iterator[Rows]:
    """The conditions of a support on the DOFs of the straight edges among some half-edges."""
    outline, definition = component.outline, component.definition
    straight = half_edges[(half_edges % 2 == 0) & ~outline.is_arc[half_edges]]
    first_edge = np.zeros(len(straight), dtype=int)
    is_held = held_edge_dofs(definition, line.held, first_edge, outline.is_chord[straight])
    own = [index for index, dof in enumerate(definition.dofs) if dof.entity == (1, 0)]
    for column, index in enumerate(own):
        held = straight[is_held[:, index]]
        dofs = component.dofs.on_edges[held, column, np.newaxis]
        ones = np.ones((len(held), 1))
        middles = outline.z[held] + outline.chords[held] / 2
        order = len(definition.dofs[index].directions)
        yield Rows(Step.OTHER_DERIVATIVES, order, dofs, ones, ones, middles, source)
