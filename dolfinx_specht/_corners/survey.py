"""The places where anything changes, each with the lines that leave it."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from dolfinx import mesh

from .._elimination.connectivity import roots
from .._mesh.outline import LEAST_TURN, Line
from .._supports.lines import HeldLine, HeldOutline
from .._supports.records import Joint
from .reading import Members


class Holding(NamedTuple):
    """What holds a plate component, apart from the terms of its form.

    Attributes:
        lines: Those of its supports, strong or weak. A spring may stand in for their slopes.
        joints: Its joints, likewise.
        by_hand: Lines that hand-made conditions hold.
        fixed_slopes: For w_x and for w_y, the global vertices at which nothing can release it.
        sprung: The global vertices at which the solver can add a spring; None for all.
    """

    lines: Sequence[HeldLine]
    joints: Sequence[Joint] = ()
    by_hand: Sequence[HeldLine] = ()
    fixed_slopes: Sequence[np.ndarray] = (np.zeros(0), np.zeros(0))
    sprung: np.ndarray | None = None


class Survey(HeldOutline):
    """The outline of all supports, joints, members and steps together. Collective.

    Attributes:
        by_hand: For each half-edge, whether a hand-made condition holds w and the slope across.
        strength: As for ``Members``, by half-edge.
        has_curvature: Likewise.
        EI: Likewise.
        twin: The half-edge to which a joint ties each, or -1.
        is_hinge: Whether that joint is a hinge.
        hinge_stiffness: The rotational stiffness of that.
        goes_on: Whether its line runs on smoothly and unchanged beyond its far end.
    """

    def __init__(self, msh: mesh.Mesh, holding: Holding, members: Members, steps: np.ndarray):
        others = [HeldLine(Line(edges), ()) for edges in (members.edges, steps) if len(edges) > 0]
        others += [line._replace(held=()) for line in holding.by_hand]
        super().__init__(msh, [*holding.lines, *others])
        count = len(self.start)
        self.by_hand = np.zeros((count, 2), dtype=bool)
        for entry in holding.by_hand:
            self.by_hand[self.is_on(entry.line)] |= np.isin([0, 1], entry.held)

        def by_half_edge(values: np.ndarray) -> np.ndarray:
            result = np.zeros((count, *values.shape[1:]), dtype=values.dtype)
            result[self.is_on(Line(members.edges))] = values.repeat(2, axis=0)
            return result

        self.strength, self.has_curvature, self.EI = map(by_half_edge, members[1:])
        self.twin = np.full(count, -1)
        self.is_hinge = np.zeros(count, dtype=bool)
        self.hinge_stiffness = np.zeros(count)
        for joint in holding.joints:
            pairs = self.half_edges_of(joint.pairs)
            pairs = np.hstack([pairs, pairs ^ 1])
            self.twin[pairs] = pairs[::-1]
            self.is_hinge[pairs] = joint.is_hinge
            self.hinge_stiffness[pairs] += joint.stiffness

        is_member, is_tied = self.strength > 0, self.twin >= 0
        kinds = np.column_stack(
            [self.held, self.by_hand, is_member, is_tied, self.is_hinge, self.hinge_stiffness > 0]
        )
        self.goes_on = (self.onward >= 0) & (kinds == kinds[self.onward]).all(axis=1)

    def with_rigid_hinges(self) -> "Survey":
        """A copy in which the elastic hinges do not turn."""
        rigid = copy(self)
        rigid.is_hinge = self.is_hinge & (self.hinge_stiffness == 0)
        return rigid

    def corners(self) -> Iterator[np.ndarray]:
        """The half-edges that leave each place where a line ends, turns, changes or meets another.

        Vertices that a joint ties together are one place.
        """
        tied = np.flatnonzero(self.twin >= 0)
        places = roots(self.start[np.column_stack([tied, self.twin[tied]])], len(self.vertices))
        arrives_smoothly = self.goes_on[np.arange(len(self.start)) ^ 1]
        is_plain = (np.bincount(self.start) == 2) & (self.at_vertices(1 * arrives_smoothly) == 2)
        leaving = np.flatnonzero(np.isin(places[self.start], places[~is_plain]))
        leaving = leaving[np.argsort(places[self.start[leaving]], kind="stable")]
        breaks = np.flatnonzero(np.diff(places[self.start[leaving]])) + 1
        return iter(np.split(leaving, breaks) if len(leaving) > 0 else ())

    def next_on_left(self, half_edge: int, leaving: np.ndarray) -> int:
        """The place in ``leaving`` of the line that closes the sector on the left of one."""
        closes = (self.start[leaving] == self.start[half_edge]) & (self.sector[leaving ^ 1] > 0)
        wanted = self.tangent[half_edge] * np.exp(1j * self.sector[half_edge])
        return int(np.argmin(np.where(closes, np.abs(self.tangent[leaving] - wanted), np.inf)))

    def slope_rows(self, leaving: np.ndarray, held: np.ndarray, *, with_ties: bool) -> np.ndarray:
        """The conditions on the gradients at a corner's vertices, in the order of those.

        Args:
            leaving: The corner's half-edges.
            held: For each, whether w and whether the slope across it is held.
            with_ties: Whether to add those of the joints.
        """
        vertices, slots = np.unique(self.start[leaving], return_inverse=True)
        directions = np.zeros((len(leaving), 2, len(vertices)), dtype=complex)
        directions[np.arange(len(leaving)), :, slots] = np.outer(self.tangent[leaving], [1, 1j])
        rows = directions.view(float)
        is_tied = (self.twin[leaving] >= 0) & with_ties
        twins = np.argmax(self.twin[leaving, np.newaxis] == leaving, axis=1)
        is_equal = np.column_stack([is_tied, is_tied & ~self.is_hinge[leaving]])
        return np.vstack([rows[held], (rows - rows[twins])[is_equal]])


def row_and_null_space(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal bases, as columns, of what some rows of order one hold and of the rest."""
    squares, axes = np.linalg.eigh(rows.T @ rows)
    is_held = squares > (LEAST_TURN / 2) ** 2 * squares.max(initial=1)
    return axes[:, is_held], axes[:, ~is_held]
