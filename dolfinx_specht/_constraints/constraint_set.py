"""All that supports and joints do to a space: w = P x + g, and springs that are at rest in g.

The vector x has the layout of w, and only its free entries count. Structure and data are apart:
new data changes g alone, and a new coefficient only the springs.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._elimination.closure import Closure
from .._elimination.sparse import Sparse
from .._fields.dofs import dof_vector, num_owned_dofs
from .._mechanics.rigid import plate_components
from .._supports.components import Component
from .._supports.conditions import Conditions, fixed_mask
from .._supports.records import Joint
from .._warning import point_text
from .arcs import rows_on_arcs
from .bearings import Wall, rows_of_points, wall_of
from .corner_springs import CornerSprings, Release
from .elastic_hinges import hinge_springs
from .face_rows import rows_on_faces, ties_on_faces
from .lifting import has_data, lifting
from .rows import Rows, Step, rows_at_vertices, rows_on_edges
from .shared_dofs import SharedDofs, of_step
from .ties import ties_at_vertices, ties_of_lagrange_parts, ties_on_edges


class ConstraintSet:
    """Each DOF is fixed, free, or a slave: a combination of free ones. Everything is collective.

    Args:
        conditions: The supports and joints.
        a: The stiffness form, if corner springs are wanted.
        unknown: The Function about which that was linearised, if any.

    Attributes:
        conditions: May be replaced by others that differ only in their data.
        rows: All their linear conditions, as if nothing let go.
        shared: The DOFs of those. The matrices here run over them, and are whole on every rank.
        is_fixed: For each owned and ghost DOF, whether its row of P is zero.
        is_free: For each owned DOF, whether it is an entry of x.
        P: On the shared DOFs. On all others, P keeps the free ones and drops the rest.
        springs: Their stiffness matrix.
        bearings: The weights of the inequalities of the supports that take only compression.
        in_contact: Which of those hold as equations.
        version: Rises whenever P or the springs change.
    """

    def __init__(
        self, conditions: Conditions, a: ufl.Form | None = None, unknown: fem.Function | None = None
    ):
        self.conditions = conditions
        self.V = conditions.V
        self.version = 0
        self._is_exact = fixed_mask(self.V, conditions.exact)
        self._corners: list[CornerSprings] = []
        self._walls: list[Wall] = []
        self._at_vertices: list[Rows] = []  # springs may stand in for these
        self._elsewhere: list[Rows] = []
        self._ties: dict[Joint, list[Rows]] = {joint: [] for joint in conditions.joints}
        self._in_elastic_hinges: list[Rows] = []  # g meets these, and springs stand in for them
        self.components: list[Component] = []
        for space in plate_components(self.V) if self.V.mesh.topology.dim == 2 else ():
            if a is None:
                component = Component(space, conditions)
            else:
                self._corners.append(CornerSprings(space, conditions, a, unknown))
                component = self._corners[-1].component
            self.components.append(component)
            self._add_rows(component)
        for source, hold in enumerate(conditions.holds):
            if hold.faces is not None and not hold.is_exact:
                self._elsewhere += rows_on_faces(hold.space, hold.faces, source)
        for joint in conditions.joints:
            if joint.faces is None:
                ties = list(ties_of_lagrange_parts(joint))
            else:
                ties = list(ties_on_faces(joint.space, joint.faces))
            self._elsewhere += ties
            self._ties[joint] += ties

        self._bearings = [wall.rows for wall in self._walls]
        for source, hold in enumerate(conditions.holds):
            if hold.lifts_off and hold.line is None:
                self._bearings.append(rows_of_points(self.V, conditions.bc_of(hold), source))
        self.rows = [*self._elsewhere, *self._at_vertices, *self._bearings]
        self.rows += [r for wall in self._walls for r in self._rest_of(wall, wall.half_edges)]
        self._firm_rows = self.rows
        self.rows = [*self.rows, *self._in_elastic_hinges]
        self.shared = SharedDofs(self.V, [rows.dofs for rows in self.rows])
        self._is_given = self.shared.gather(self._is_exact) > 0

        self.bearings = self.shared.matrix(self._bearings)
        self.in_contact = np.ones(self.bearings.shape[0], dtype=bool)
        self._soft_contact = np.zeros(len(self.in_contact))
        self._along_walls: list[Rows] = []
        self._releases = self._judge_corners()
        self._eliminate()

    @property
    def is_within_cells(self) -> bool:
        """Whether P and the springs couple only DOFs that the form couples too."""
        arcs = [c.outline.is_arc & ~c.outline.is_boundary for c in self.components if c.lines]
        return not self.conditions.joints and not any(is_inner.any() for is_inner in arcs)

    @property
    def has_arcs(self) -> bool:
        """Whether any DOF of a curved edge is held."""
        return bool(of_step(self.rows, Step.ARCS))

    @property
    def has_springs(self) -> bool:
        """Whether any corner or hinge has a spring that is no term of the form."""
        return self.has_corner_springs or bool(self._in_elastic_hinges)

    @property
    def has_corner_springs(self) -> bool:
        """Whether any corner has one."""
        return any(release.spring is not None for release in self._releases)

    def follow_coefficients(self) -> None:
        """Size the springs for the form's coefficients as they are now."""
        before = self._releases
        self._releases = self._judge_corners()
        if len(before) == len(self._releases) and all(map(_release_alike, before, self._releases)):
            self._assemble_springs()
        else:
            self._eliminate()

    def set_contact(self, in_contact: np.ndarray, stiffness: Any = 0.0) -> None:
        """Let some of the bearings' inequalities hold as equations, and put springs on others."""
        soft_contact = stiffness * ~in_contact
        is_same = np.array_equal(in_contact, self.in_contact) and not self._along_walls
        if not (is_same and np.array_equal(soft_contact, self._soft_contact)):
            self.in_contact, self._soft_contact = in_contact, soft_contact
            self._along_walls = []
            self._eliminate()

    def hold_rest_of_walls(self) -> bool:
        """Where walls are in contact, hold also what a cubic edge lacks. Tell if there is any."""
        starts = np.cumsum([0, *(len(wall.rows.dofs) for wall in self._walls)])
        in_contact = {component: [np.zeros(0, dtype=int)] for component in self.components}
        for wall, start in zip(self._walls, starts, strict=False):
            half_edges = wall.half_edges_in_contact(self.in_contact[start:])
            in_contact[wall.component].append(half_edges)
            self._along_walls += [r for r in self._rest_of(wall, half_edges) if r.weights.any()]
        for corners in self._corners:
            corners.review_walls(np.concatenate(in_contact[corners.component]))
        if self._along_walls:
            self._eliminate()
        return bool(self._along_walls)

    def lifting(self, dtype: np.dtype) -> np.ndarray:
        """The owned DOFs of g, for the present data. It meets all of ``rows``."""
        if not has_data(self.conditions):
            return np.zeros(num_owned_dofs(self.V), dtype=dtype)
        return lifting(self.conditions, self.rows, self.shared, self._whole_closure, dtype)

    def expand(self, x: np.ndarray) -> np.ndarray:
        """P x, on the owned DOFs. It may have several columns."""
        w = np.where(self.is_free, x.T, 0).T
        if self._has_slaves:
            self.shared.scatter(self.P.times(self.shared.gather(x)), w)
        return w

    def restrict(self, forces: np.ndarray) -> np.ndarray:
        """The transpose of P times forces on the owned DOFs, which may have several columns."""
        reduced = np.where(self.is_free, forces.T, 0).T
        if self._has_slaves:
            self.shared.scatter(self.P.transposed_times(self.shared.gather(forces)), reduced)
        return reduced

    def spring_forces(self, stretch: np.ndarray) -> np.ndarray:
        """The springs' stiffness times w - g, on the owned DOFs."""
        forces = np.zeros(stretch.shape, dtype=np.result_type(stretch, self.springs.values))
        if len(self.springs.values) > 0:
            self.shared.scatter(self.springs.times(self.shared.gather(stretch)), forces)
        return forces

    def given_way(self, stretch: np.ndarray) -> np.ndarray:
        """The part of w - g by which the corner springs have let the supports' edges move."""
        shared = self.shared.gather(stretch)
        way = np.zeros_like(stretch)
        self.shared.scatter(shared - self._firm_closure.P.times(shared), way)
        return way

    def contact_forces(self, residual: np.ndarray) -> np.ndarray:
        """The force of each bearing in contact, positive if it pulls the plate down."""
        forces = np.zeros(len(self.in_contact))
        multipliers = self._closure.multipliers(self.shared.gather(residual))
        forces[self.in_contact] = multipliers[Step.CONTACT].real
        return forces

    def joint_forces(self, residual: np.ndarray) -> list[np.ndarray]:
        """Each joint's forces on the shared DOFs, given a residual on those. Not collective."""
        if not self._ties:
            return []
        blocks = of_step(self.rows, Step.JOINTS)
        multipliers = self._whole_closure.multipliers(residual)[Step.JOINTS]
        ends = np.cumsum([len(block.dofs) for block in blocks], dtype=int)
        by_block = dict(zip(map(id, blocks), np.split(multipliers, ends), strict=False))
        forces = []
        for ties in self._ties.values():
            own = np.concatenate([[], *(by_block[id(block)] for block in ties)])
            forces.append(self.shared.matrix(ties).transposed_times(own))
        return forces

    def move_to_arcs(self, forces: np.ndarray) -> np.ndarray:
        """The change that moves supports' forces from the cells of arcs to the arcs' own DOFs.

        Both vectors are on the shared DOFs. Not collective.
        """
        arcs = of_step(self.rows, Step.ARCS)
        multipliers = self._whole_closure.multipliers(forces)[Step.ARCS]
        change = -self.shared.matrix(arcs).transposed_times(multipliers)
        own_dofs = self.shared.index(np.concatenate([rows.dofs[:, 0] for rows in arcs]))
        units = np.concatenate([rows.units[:, 0] for rows in arcs])
        np.add.at(change, own_dofs, units * multipliers)
        return change

    def _add_rows(self, component: Component) -> None:
        """Collect the conditions of a component's supports, joints and walls."""
        for source, line in component.lines.items():
            half_edges = component.outline.half_edges_on(line.line)
            self._at_vertices += rows_at_vertices(component, line, half_edges, source)
            self._elsewhere += rows_on_edges(component, line, half_edges, source)
            self._elsewhere += rows_on_arcs(component, line, half_edges, source)
        for joint in component.joints:
            at_vertices = list(ties_at_vertices(component, joint))
            on_edges = list(ties_on_edges(component, joint))
            self._at_vertices += at_vertices
            self._elsewhere += on_edges
            self._ties[joint] += at_vertices + on_edges
            if joint.stiffness > 0:
                rigid = replace(joint, is_hinge=False)
                ties = [*ties_at_vertices(component, rigid), *ties_on_edges(component, rigid)]
                self._in_elastic_hinges += ties
                self._ties[joint] += ties
        for source, line in component.walls.items():
            self._walls.append(wall_of(component, line, source))

    def _rest_of(self, wall: Wall, half_edges: np.ndarray) -> list[Rows]:
        """A simple support's conditions on part of a wall, but for its vertices' w and slopes."""
        arguments: Any = wall.component, wall.line, half_edges, wall.rows.source
        higher = [rows for rows in rows_at_vertices(*arguments) if rows.order > 1]
        return [*higher, *rows_on_edges(*arguments), *rows_on_arcs(*arguments)]

    @cached_property
    def _whole_closure(self) -> Closure:
        """The solutions of all rows, with elastic hinges taken as rigid."""
        if not self._in_elastic_hinges:
            return self._firm_closure
        return Closure(self.shared.stages(self.rows), self._is_given)

    @cached_property
    def _firm_closure(self) -> Closure:
        """The solutions with no corner released and all bearings in contact."""
        if not self._releases and not self._bearings:  # then it has the same rows in one order
            return self._closure
        return Closure(self.shared.stages(self._firm_rows), self._is_given)

    def _judge_corners(self) -> list[Release]:
        return [release for corners in self._corners for release in corners.releases()]

    def _eliminate(self) -> None:
        """Build P and the springs, for the corners and the contact as they are now."""
        released = np.concatenate([[], *(release.dofs[:, 0] for release in self._releases)])
        rows = [*self._elsewhere, *self._along_walls, *_locked_rows(self._releases)]
        for block in self._at_vertices:
            rows.append(block.where((block.order == 0) | ~np.isin(block.dofs[:, 0], released)))
        ends = np.cumsum([len(block.dofs) for block in self._bearings], dtype=int)
        rows += map(Rows.where, self._bearings, np.split(self.in_contact, ends))
        self._closure = Closure(self.shared.stages(rows), self._is_given)
        self.P = self._closure.P
        for block in of_step(rows, Step.ARCS):
            is_loose = self._closure.is_free[self.shared.index(block.dofs[:, 0])]
            if is_loose.any():
                raise ValueError(
                    f"The edge at {point_text(complex(block.places[is_loose][0]))} is curved too "
                    "strongly for a support to hold this element there. Refine the mesh."
                )

        count = num_owned_dofs(self.V)
        is_moved = np.bincount(self.P.rows, minlength=len(self.shared)) > 0
        self._has_slaves = bool(np.any(is_moved & ~self._closure.is_free))
        self.is_free = ~self._is_exact[:count]
        self.shared.scatter(self._closure.is_free, self.is_free)
        marks = dof_vector(self.V)
        marks.array[:] = self._is_exact
        self.shared.scatter(~is_moved, marks.array)
        marks.scatter_forward()
        self.is_fixed = marks.array > 0
        self._assemble_springs()

    def _assemble_springs(self) -> None:
        """Add up the springs of corners, of elastic hinges and of soft contact."""
        parts = []
        for dofs, spring in self._releases:
            if spring is not None:
                places = self.shared.index(dofs.ravel())
                parts.append((places[:, np.newaxis], places, spring.stiffness))
        for corners in self._corners:
            for joint in (joint for joint in corners.component.joints if joint.stiffness > 0):
                dofs, matrices = hinge_springs(corners.component, joint)
                places = self.shared.index(dofs)
                matrices = corners.sign_of_form() * matrices
                parts.append((places[:, :, np.newaxis], places[:, np.newaxis], matrices))
        if self._soft_contact.any():
            rows, columns, weights = self.bearings.entries
            stiff = Sparse(
                columns, rows, weights * self._soft_contact[rows], self.bearings.shape[::-1]
            )
            parts.append((stiff @ self.bearings).entries)
        self.springs = Sparse.joined(parts, self.P.shape)
        self.version += 1


def _release_alike(a: Release, b: Release) -> bool:
    """Whether two releases differ at most in their stiffness."""
    if a.spring is None or b.spring is None:
        return a.spring is b.spring and np.array_equal(a.dofs, b.dofs)
    return np.array_equal(a.dofs, b.dofs) and np.array_equal(a.spring.locked, b.spring.locked)


def _locked_rows(releases: list[Release]) -> list[Rows]:
    """The conditions on the slopes that stay held beside the springs."""
    rows = []
    for dofs, spring in releases:
        if spring is not None and len(spring.locked) > 0:
            slopes = np.broadcast_to(dofs[:, 1:3].ravel(), spring.locked.shape)
            places = np.zeros(len(slopes), dtype=complex)
            rows.append(Rows(Step.SLOPES, 1, slopes, spring.locked, np.ones(slopes.shape), places))
    return rows
