"""Where some supports and joints act on a space, worked out once for all residuals."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from .._constraints.constraint_set import ConstraintSet
from .._constraints.rows import Step
from .._constraints.shared_dofs import of_step
from .._constraints.shares import ForceSplitter
from .._fields.dofs import num_owned_dofs
from .._fields.interpolation import plate_definition
from .._fields.stencils import owned_stencils
from .._mechanics.rigid import plate_components, rigid_motions
from .._mesh.cells import bounding_box, precision
from .._mesh.memory import placement
from .._supports.components import OutlineDofs
from .._supports.conditions import Conditions
from .._supports.lines import HeldLine, HeldOutline
from .._supports.records import Hold, Joint, record_of
from .walls import Wall, WallShape


class Carried(NamedTuple):
    """The forces of a residual, on every rank.

    Attributes:
        by_condition: For each condition, those at its ``places``. A joint has none.
        by_joint: For each joint, those on the shared DOFs of the constraints.
    """

    by_condition: list[np.ndarray]
    by_joint: list[np.ndarray]


class SupportLayout:
    """The DOFs on which each condition acts, and their rigid motions. Creating it is collective.

    Args:
        conditions: On a space with one scalar plate component.
        is_spread: Whether weak terms spread the forces over the cells beside the supports.

    Attributes:
        centre: That of the mesh's bounding box.
        extents: The sides of that.
        precision: The distance within which points count as one.
        owned_x: The position of each owned DOF.
        owned_motions: Its value on the deflections 1, x and y, measured from the centre.
        x: The same for the DOFs on which the conditions act, on every rank.
        motions: Likewise.
        places: For each condition, its places among those.
        is_free: For each owned DOF, whether no support acts on it.
    """

    def __init__(self, conditions: Conditions, *, is_spread: bool):
        V = conditions.V
        self.conditions = conditions
        self.is_spread = is_spread
        (self.component,) = plate_components(V)
        self.placement = placement(V.mesh)
        self._constraints = ConstraintSet(conditions)
        self._splitter = ForceSplitter(self._constraints, is_spread=is_spread)
        shared, self.places = self._splitter.shared, self._splitter.places
        self._tied = shared.index(self._constraints.shared.numbers)

        count = num_owned_dofs(V)
        stencils = list(owned_stencils(self.component))
        box = bounding_box(V.mesh)
        self.centre = box.mean(axis=0)
        self.extents = np.ptp(box, axis=0)
        self.precision = precision(V.mesh)
        self.owned_motions = rigid_motions(stencils, count, self.centre)
        self.owned_x = np.zeros((count, V.mesh.topology.dim))
        for batch in stencils:
            self.owned_x[batch.dofs] = batch.x.T
        self.x = shared.gather(self.owned_x)
        self.motions = shared.gather(self.owned_motions)
        self.is_free = np.ones(count, dtype=bool)
        shared.scatter(~self._splitter.is_held, self.is_free)

        self._arcs: dict[int, ConstraintSet] = {}
        self._walls: dict[int, tuple[np.ndarray, WallShape]] = {}
        self._prepare_walls()

    def split(self, residual: np.ndarray) -> Carried:
        """Share out a residual on the owned DOFs. That loses the joints' forces. Collective."""
        shared = self._splitter.shared
        forces = shared.gather(residual)
        by_joint = self._constraints.joint_forces(forces[self._tied])
        forces[self._tied] -= sum(by_joint)
        shared.scatter(forces, residual)
        return Carried(self._splitter.split(forces), by_joint)

    def wall(self, index: int, carried: Carried) -> Wall | None:
        """What a condition exerts along its edges; None if it has none."""
        if index not in self._walls:
            return None
        places, shape = self._walls[index]
        record = record_of(self.conditions.bcs[index])
        if isinstance(record, Joint):
            forces = carried.by_joint[self.conditions.joints.index(record)]
            return shape.wall(forces, has_two_sides=record.is_hinge)
        forces = np.zeros(len(places), dtype=carried.by_condition[index].dtype)
        forces[np.searchsorted(places, self.places[index])] = carried.by_condition[index]
        if index in self._arcs:
            own = np.searchsorted(places, self._places_of_arcs(index))
            forces[own] += self._arcs[index].move_to_arcs(forces[own])
        return shape.wall(forces)

    def meeting_points(self) -> list[np.ndarray]:
        """For each condition, the global vertices at which it shares the deflection with others."""
        if not self.conditions.lines:
            return [np.zeros(0, dtype=np.int64) for _ in self.places]
        (component,) = self._constraints.components
        numbers = self._splitter.shared.numbers
        counts = np.bincount(np.concatenate(self.places), minlength=len(numbers))
        is_shared = (counts > 1) & (self.motions[:, 0] != 0)
        value_dofs = component.dofs.at_vertices[:, :1].ravel()
        is_meeting = np.isin(value_dofs, numbers[is_shared])
        vertices = component.outline.vertices[: len(value_dofs)][is_meeting]
        value_dofs = value_dofs[is_meeting]
        return [vertices[np.isin(value_dofs, numbers[places])] for places in self.places]

    def _prepare_walls(self) -> None:
        """Find the edges of each line support and joint, for its forces per length."""
        V, conditions = self.conditions.V, self.conditions
        supports: dict[int, HeldLine] = {}
        joints: dict[int, HeldLine] = {}
        for index, bc in enumerate(conditions.bcs):
            record = record_of(bc)
            if isinstance(record, Joint) and record.faces is None:
                joints[index] = record.line
            elif isinstance(record, Hold) and record.line is not None:
                supports[index] = record.line
                if self._constraints.has_arcs and self._has_arcs(record):
                    self._arcs[index] = ConstraintSet(Conditions(V, [bc]))

        definition = plate_definition(self.component)
        for lines, others in ((supports, {}), (joints, supports)):
            if not lines:
                continue
            outline = HeldOutline(V.mesh, [*others.values(), *lines.values()])
            dofs = OutlineDofs(self.component, outline)
            for index, line in lines.items():
                places = self._tied if index in joints else self.places[index]
                if index in self._arcs:
                    places = np.union1d(places, self._places_of_arcs(index))
                nodes = (
                    self._splitter.shared.numbers[places],
                    self.x[places],
                    self.motions[places, 0],
                )
                self._walls[index] = places, WallShape(definition, outline, dofs, line, nodes)

    def _has_arcs(self, hold: Hold) -> bool:
        source = self.conditions.holds.index(hold)
        return any(rows.source == source for rows in of_step(self._constraints.rows, Step.ARCS))

    def _places_of_arcs(self, index: int) -> np.ndarray:
        return self._splitter.shared.index(self._arcs[index].shared.numbers)


def support_layout(conditions: Conditions, *, is_spread: bool) -> SupportLayout:
    """The layout that the space has kept, or a new one if anything has changed. Collective."""
    V = conditions.V
    layout = getattr(V, "_specht_support_layout", None)
    is_current = (
        layout is not None
        and (layout.is_spread, layout.placement) == (is_spread, placement(V.mesh))
        and list(map(id, layout.conditions.bcs)) == list(map(id, conditions.bcs))
    )
    if not V.mesh.comm.allreduce(is_current, op=MPI.LAND):
        V._specht_support_layout = SupportLayout(conditions, is_spread=is_spread)
    return V._specht_support_layout
