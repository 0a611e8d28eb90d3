"""The linear conditions of joints, which reach from one rank's DOFs to another's.

Tied vertices and edges form small clusters. Every rank solves all clusters' conditions, in the DOFs
that the supports leave free. Derivatives are in units of an edge's length here, so that one
threshold tells which conditions are implied by others.
"""

from typing import NamedTuple

import numpy as np

from .._fields.dofs import cell_dofs, global_dofs
from .._mesh.pieces import roots
from .._warning import warn
from .lines import vertex_powers, vertex_rows
from .parts import Part
from .springs import position
from .vertex_constraints import VertexConstraints, eliminated

_LEAST_SQUARE = 1e-4  # of a condition's part that others do not imply; tangents differ a little


class _Clusters(NamedTuple):
    """Those of one size.

    Attributes:
        members: By cluster, its vertices or edges.
        conditions: Those that belong to any of them.
        cluster: To which.
        rows: Each one's weights on its cluster's free DOFs.
        inverse: By cluster, the pseudo-inverse of its rows' normal matrix.
    """

    members: np.ndarray
    conditions: np.ndarray
    cluster: np.ndarray
    rows: np.ndarray
    inverse: np.ndarray


class Ties:
    """Those of one component. Creating them, and every method, is collective.

    Args:
        part: The component.
        vertices: Its supports' conditions at the vertices.
        from_free: By owned vertex, the matrix that gives its DOFs from the free ones among them.
        is_held: For each owned DOF, whether a support fixes or determines it.

    Attributes:
        dofs: By tied vertex or edge, its local DOFs if they are owned, and otherwise -1.
        slaves: The local DOFs that now follow from others.
        masters: Their global rows, columns and weights.
    """

    def __init__(
        self, part: Part, vertices: VertexConstraints, from_free: np.ndarray, is_held: np.ndarray
    ):
        self._part, self._comm = part, part.space.mesh.comm
        dofs, orders = _layout(part, vertices, len(is_held))
        blocks = np.eye(dofs.shape[1]) * ~np.r_[is_held, True][dofs][:, np.newaxis]
        size = from_free.shape[1]
        blocks[np.flatnonzero(vertices.slots >= 0), :size, :size] = from_free

        entities, weights, row_orders = _conditions(part, dofs.shape[1])
        self._tied, entities = np.unique(entities, return_inverse=True)
        self._entities, self.dofs = entities.reshape(-1, 2), dofs[self._tied]
        length = np.abs(part.outline.chords[part.is_tied()]).min()
        self._units = units = length ** orders[self._tied]
        self._weights = weights * length ** row_orders[:, None, None] / units[self._entities]
        blocks = blocks[self._tied] * units[:, :, np.newaxis] / units[:, np.newaxis]
        self._blocks = self._comm.allreduce(blocks)

        labels = roots(self._entities, len(self._tied))
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        self._groups = [self._clusters(order[sizes == n].reshape(-1, n)) for n in np.unique(sizes)]
        self._eliminate()
        _warn_of_bent_hinges(part)

    def adjust(self, w: np.ndarray) -> None:
        """Change the free DOFs of w so that it is tied, or raise ValueError if it cannot be."""
        x = self._gathered(w) * self._units
        for group in self._groups:
            load = np.zeros(group.inverse.shape[:2], dtype=x.dtype)
            np.add.at(load, group.cluster, group.rows * self._gaps(x)[group.conditions, np.newaxis])
            change = np.einsum("cij,cj->ci", group.inverse, load).reshape(x[group.members].shape)
            x[group.members] -= np.einsum("csij,csj->csi", self._blocks[group.members], change)
        if len(bad := np.flatnonzero(np.abs(self._gaps(x)) > 1e-3 * np.abs(x).max())) > 0:
            raise ValueError(
                "The supports contradict a joint: their data differs between its two sides, as at "
                f"{self._place(self._entities[bad[0], 0])}. Give both sides the same."
            )
        w[self.dofs[self.dofs >= 0]] = (x / self._units)[self.dofs >= 0]

    def cancel(self, residual: np.ndarray) -> None:
        """Take the forces that cross the joints out of a residual, which leaves the supports'."""
        forces = self._gathered(residual) / self._units
        for group in self._groups:
            free = np.einsum("csij,csi->csj", self._blocks[group.members], forces[group.members])
            solved = np.einsum("cij,cj->ci", group.inverse, free.reshape(len(free), -1))
            sizes = np.sum(group.rows * solved[group.cluster], axis=1)[:, np.newaxis, np.newaxis]
            crossing = sizes * self._weights[group.conditions]
            np.subtract.at(forces, self._entities[group.conditions], crossing)
        residual[self.dofs[self.dofs >= 0]] = (forces * self._units)[self.dofs >= 0]

    def _clusters(self, members: np.ndarray) -> _Clusters:
        place = np.full(len(self._tied), -1)
        place[members] = np.arange(members.size).reshape(members.shape)
        chosen = np.flatnonzero(place[self._entities[:, 0]] >= 0)
        entities = self._entities[chosen]
        cluster, slot = np.divmod(place[entities], members.shape[1])
        rows = np.zeros((len(chosen), members.shape[1], self.dofs.shape[1]))
        reduced = np.einsum("rsi,rsij->rsj", self._weights[chosen], self._blocks[entities])
        np.add.at(rows, (np.arange(len(chosen))[:, np.newaxis], slot), reduced)
        rows = rows.reshape(len(chosen), -1)
        values, axes = self._comm.bcast(np.linalg.eigh(_normal(rows, cluster[:, 0], len(members))))
        scales = (values > _LEAST_SQUARE) / values.clip(_LEAST_SQUARE)
        inverse = axes * scales[:, np.newaxis] @ axes.transpose(0, 2, 1)
        return _Clusters(members, chosen, cluster[:, 0], rows, inverse)

    def _eliminate(self) -> None:
        numbers, is_owned = np.zeros(self.dofs.shape, dtype=np.int64), self.dofs >= 0
        numbers[is_owned] = global_dofs(self._part.space, self.dofs[is_owned])
        numbers, entries = self._comm.allreduce(numbers), []
        for members, _, cluster, rows, inverse in self._groups:
            projection = inverse @ _normal(rows, cluster, len(members))
            is_slave, matrices = self._comm.bcast(eliminated(projection, np.arange(rows.shape[1])))
            self._warn_of_lost_slopes(members, is_slave.reshape(*members.shape, -1))
            local, own, units = (
                values[members].reshape(is_slave.shape)
                for values in (self.dofs, numbers, self._units)
            )
            c, i, j = np.nonzero((np.abs(matrices) > 1e-13) & (local >= 0)[:, :, np.newaxis])
            weights = matrices[c, i, j] * units[c, j] / units[c, i]
            entries.append((local[is_slave & (local >= 0)], own[c, i], own[c, j], weights))
        self.slaves, *self.masters = map(np.concatenate, zip(*entries, strict=True))

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        return self._comm.allreduce(np.r_[values, 0][self.dofs])

    def _gaps(self, x: np.ndarray) -> np.ndarray:
        return np.einsum("rsi,rsi->r", self._weights, x[self._entities])

    def _place(self, member: int) -> str:
        outline, entity = self._part.outline, self._tied[member]
        edge = entity - len(outline.vertices)
        return position(outline, entity if edge < 0 else outline.start[2 * edge])

    def _warn_of_lost_slopes(self, members: np.ndarray, is_slave: np.ndarray) -> None:
        """Two supported edges that meet across a periodic joint at an angle get no spring."""
        part, outline = self._part, self._part.outline
        if vertex_powers(part.definition)[1:3] != [(1, 0), (0, 1)]:
            return
        is_free = np.diagonal(self._blocks[members], axis1=2, axis2=3)[:, :, 1:3] != 0
        is_lost = (is_free.sum(axis=2) == 1).all(axis=1)
        is_lost &= ~(is_free & ~is_slave[:, :, 1:3]).any(axis=(1, 2))
        is_periodic = outline.at_vertices(
            part.is_tied() & ~part.is_tied(only_hinges=True), np.logical_or
        )
        angles = np.r_[
            outline.at_vertices(outline.sector) * is_periodic, np.zeros(len(outline.edges))
        ]
        quarters = angles[self._tied[members]].sum(axis=1) / (np.pi / 2)
        if (is_lost := is_lost & (quarters > 1.35) & (np.abs(quarters - 2) > 1e-2)).any():
            _warn_of_corner(self._place(members[is_lost][0, 0]))


def _warn_of_corner(place: str) -> None:
    warn(
        f"A joint turns, or runs into a corner, at {place}. No corner spring is known for that, so "
        "the whole plate can be several per cent too stiff. Grade the mesh steeply towards it."
    )


def _warn_of_bent_hinges(part: Part) -> None:
    """Between a hinge and another or a support, an obtuse or re-entrant angle is severe."""
    outline, is_hinge = part.outline, part.is_tied(only_hinges=True)
    lines = outline.at_vertices((is_hinge | outline.held.any(axis=1)).astype(int))
    angles = outline.at_vertices(outline.sector) / np.pi
    is_severe = (angles > 0.7) & (angles < 1.9) & (np.abs(angles - 1) > 1e-2) & (lines > 1)
    if (is_severe := is_severe & outline.at_vertices(is_hinge, np.logical_or)).any():
        _warn_of_corner(position(outline, is_severe.argmax()))


def _normal(rows: np.ndarray, cluster: np.ndarray, count: int) -> np.ndarray:
    normal = np.zeros((count, rows.shape[1], rows.shape[1]))
    np.add.at(normal, cluster, rows[:, :, np.newaxis] * rows[:, np.newaxis])
    return normal


def _layout(part: Part, vertices: VertexConstraints, count: int) -> tuple[np.ndarray, np.ndarray]:
    """By vertex of the outline and then by edge: its owned DOFs or -1, and their orders."""
    outline, facets, dofs = part.outline, part.outline.facets, part.definition.dofs
    at_vertex, on_edge = ([i for i, f in enumerate(dofs) if f.entity == (d, 0)] for d in (0, 1))
    first_edge, width = len(outline.vertices), max(len(at_vertex), len(on_edge))
    local = np.full((first_edge + len(outline.edges), width), -1)
    local[np.flatnonzero(vertices.slots >= 0), : len(at_vertex)] = vertices.dofs
    columns = np.array(on_edge, dtype=int) + len(on_edge) * facets.local[:, np.newaxis]
    own = np.take_along_axis(cell_dofs(part.space, facets.cells), columns, axis=1)
    local[first_edge + outline.edge_of_facet, : len(on_edge)] = np.where(own < count, own, -1)
    orders = np.zeros(local.shape)
    orders[:first_edge, : len(at_vertex)] = [len(dofs[i].directions) for i in at_vertex]
    orders[first_edge:, : len(on_edge)] = [len(dofs[i].directions) for i in on_edge]
    return local, orders


def _conditions(part: Part, width: int) -> tuple[np.ndarray, ...]:
    """By condition and side, its vertex or edge and its weights on their DOFs; and its order."""
    outline, definition, found = part.outline, part.definition, []
    for joint in part.joints:
        h = outline.half_edges_of(joint._pairs)
        both, turn = np.hstack([h, h ^ 1]), np.vdot(*outline.chords[h])
        if joint._is_hinge:
            held, frames = [0], [(outline.tangent[both[0]], outline.curvature[both[0]])] * 2
        else:
            held = list(range(definition.order + 1))
            frames = [(np.full(both.shape[1], axis), 0j) for axis in (1 + 0j, turn / abs(turn))]
        sides = (vertex_rows(definition, held, *frame) for frame in frames)
        for (order, here), (_, there) in zip(*sides, strict=True):
            weights = np.zeros((len(here), 2, width))
            weights[:, :, : here.shape[1]] = np.stack([here, -there], axis=1)
            found.append((outline.start[both].T, weights, np.full(len(here), order)))

        # On a curve, equal deflections all along the chords would lock a hinge.
        h = h[:, ~(joint._is_hinge & (outline.is_arc | outline.is_chord)[h[0]])]
        chords = outline.chords[h]
        sign = np.sign(2 * np.sign(chords.real) + np.sign(chords.imag)).prod(axis=0)
        for column, dof in enumerate(f for f in definition.dofs if f.entity == (1, 0)):
            if (order := len(dof.directions)) in held:
                weights = np.zeros((len(sign), 2, width))
                weights[:, 0, column], weights[:, 1, column] = 1, -(sign ** (order + dof.is_odd))
                found.append((len(outline.vertices) + h.T // 2, weights, np.full(len(sign), order)))
    return tuple(map(np.concatenate, zip(*found, strict=True)))
