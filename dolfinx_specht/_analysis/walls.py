"""What a support or a joint exerts per unit length, from its forces on the DOFs."""

from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from .._elements.definition import Definition
from .._elements.functionals import SLOPE
from .._mesh.polygons import nearest_places
from .._supports.components import OutlineDofs
from .._supports.lines import HeldLine, HeldOutline, has_vertex_slopes
from .._warning import warn

LARGEST_BULGE = 0.15  # how far an arc may lie from its chord, in lengths of that


@dataclass(frozen=True, eq=False)
class Wall:
    """What a support or a joint exerts along its edges, linear on each.

    Attributes:
        edges: By edge, end and axis, the coordinates. A boundary has the plate on its left.
        moment: By edge and end, the clamping moment: M_nn on the left, less any on the right.
        corners: The points where the support ends, turns or meets another.
        corner_forces: The concentrated force at each, which ``force`` leaves out.
    """

    edges: np.ndarray
    moment: np.ndarray
    corners: np.ndarray
    corner_forces: np.ndarray
    _force: np.ndarray = field(repr=False)
    _converges: bool = field(repr=False)
    # By vertex: x + iy, and the work on 1, x and y that force and moment leave of the exact one.
    _rest: tuple[np.ndarray, np.ndarray] = field(repr=False)
    _has_two_sides: bool = field(default=False, repr=False)

    @property
    def force(self) -> np.ndarray:
        """By edge and end, the force per length, positive in the direction of the deflection."""
        if not self._converges:
            warn(
                "With this element the force per length scatters on every mesh, and only its sums "
                "converge. Use the quadratic Specht or Argyris element."
            )
        return self._force

    def at(
        self, points: npt.ArrayLike, direction: npt.ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The force and the moment per length at some points of the edges.

        Args:
            points: Shape (n, 2).
            direction: A vector along the edges, which picks the side of a hinge: that on its left.

        Returns:
            Two arrays, with one entry for each point.

        Raises:
            ValueError: If a point lies on none of the edges, or a hinge is given no direction.
        """
        starts, ends = (self.edges @ [1, 1j]).T
        if direction is None and self._has_two_sides:
            raise ValueError(
                "A hinge exerts opposite forces on its two sides. Pass a direction along it, to "
                "get that on the left."
            )
        chosen = np.arange(len(starts))
        if direction is not None:
            chosen = np.flatnonzero(np.diff(self.edges, axis=1)[:, 0] @ np.ravel(direction)[:2] > 0)
        if len(chosen) == 0:
            raise ValueError("No edge runs in this direction with the plate on its left.")
        z = np.atleast_2d(points)[:, :2] @ [1, 1j]
        edge, s = nearest_places(z, starts[chosen], ends[chosen])
        edge = chosen[edge]
        if not np.all(np.abs((z - starts[edge]) / (ends - starts)[edge] - s) < LARGEST_BULGE):
            raise ValueError("A point does not lie on this support. See its edges.")
        weights = np.c_[1 - s, s]
        return (self.force[edge] * weights).sum(axis=1), (self.moment[edge] * weights).sum(axis=1)


class WallShape:
    """The edges of one support or joint, ready to turn its forces into a ``Wall``.

    Values on a half-edge belong to its start. Everything is whole on every rank.

    Args:
        definition: The plate's element.
        outline: That of all supports.
        dofs: The DOFs on it.
        line: This one's edges.
        nodes: The global DOFs on which it may act, ascending; and for each, its position and its
            value on the deflection 1.
    """

    def __init__(
        self,
        definition: Definition,
        outline: HeldOutline,
        dofs: OutlineDofs,
        line: HeldLine,
        nodes: tuple[np.ndarray, np.ndarray, np.ndarray],
    ):
        self._definition, self._held = definition, line.held
        self._numbers, positions, self._values = nodes
        h = outline.half_edges_on(line.line)
        vertices, self._first, self._at = np.unique(
            outline.start[h], return_index=True, return_inverse=True
        )
        self._z, self._chords = outline.z[h], outline.chords[h]
        self._lengths = np.abs(self._chords)
        self._reverse = np.arange(len(h)) ^ 1
        self._onward = np.searchsorted(h, outline.onward[h]).clip(max=len(h) - 1)
        goes_on = h[self._onward] == outline.onward[h]
        is_alone = outline.held_edges_at_vertices[outline.start[h]] == 2
        self._is_plain = is_alone & goes_on[self._reverse]
        self._is_forward = np.where(
            outline.is_boundary[h], outline.sector[h] > 0, outline.runs_forwards(h)
        )
        self._tangents = _vectors(outline.tangent[h])
        self._normals = _vectors(-1j * outline.tangent[h] * np.where(self._is_forward, 1, -1))
        self._vertex_dofs = dofs.at_vertices[vertices]
        self._edge_dofs = dofs.on_edges[h[::2]]
        self._nearest_edge, self._fraction = self._places_of(positions @ [1, 1j])

    def wall(self, nodal: np.ndarray, *, has_two_sides: bool = False) -> Wall:
        """Convert the forces on the DOFs to a force and a moment per length."""
        at = self._at
        lengths = self._lengths[:, np.newaxis]
        tangents = self._tangents
        forces = self._forces(nodal)
        couples = self._couples(nodal)
        moment = -np.sum(self._per_length(couples) * self._normals, axis=1) * (1 in self._held)

        def unexplained(force: np.ndarray) -> np.ndarray:
            """By vertex, the force and couple that remain after the loads per length."""
            # The fractions are integrals of Hermite's cubics against linear functions.
            along = lengths * tangents * self._mixed(force, 1 / 20, 1 / 30)[:, np.newaxis]
            across = self._normals * self._mixed(moment, 1 / 3, 1 / 6)[:, np.newaxis]
            shares = np.c_[self._mixed(force, 0.35, 0.15), along - across]
            return np.c_[forces, couples] - self._summed(lengths * shares)

        if 0 in self._held and has_vertex_slopes(self._definition):
            # The elements' error shows as a twist along the wall, which is the same as force pairs.
            twist = self._per_length(unexplained(self._per_length(forces))[:, 1:])
            twist = np.sum(twist * tangents, axis=1)
            forces -= self._summed(self._mixed(twist, 0.5, -0.5))
            couples -= self._summed(twist[:, np.newaxis] * tangents * lengths / 2)
        force = self._per_length(forces) * (0 in self._held)

        z = self._z
        x = _vectors(self._z)
        starts = np.flatnonzero(self._is_forward)
        starts = starts[np.argsort(z[starts] + z[starts ^ 1])]
        ends = np.c_[starts, starts ^ 1]
        first = self._first[np.argsort(z[self._first])]
        corners = first[~self._is_plain[first]]
        at_corners = (forces - self._summed(force * self._lengths / 2))[at[corners]]
        rest = unexplained(force)[at[first]]
        rest[:, 1:] += rest[:, :1] * x[first]
        private = force[ends], self._definition.gives_shear, (z[first], rest), has_two_sides
        return Wall(x[ends], moment[ends], x[corners], at_corners, *private)

    def _places_of(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the edge that takes its force, and the fraction of that where it acts."""
        # The two sides of a cut lie on each other, so the edges' own DOFs go by their numbers.
        at_ends = self._vertex_dofs[self._at].reshape(len(self._edge_dofs), -1)
        own = np.hstack([at_ends, self._edge_dofs])
        edges = np.full(len(z) + 1, -1)
        edges[self._index(own)] = np.arange(len(own))[:, np.newaxis]
        edges = edges[:-1]
        starts = self._z[::2]
        ends = self._z[1::2]
        others = np.flatnonzero((edges < 0) & (self._values != 0))
        edges[others] = nearest_places(z[others], starts, ends)[0]
        return edges, ((z - starts[edges]) / (ends - starts)[edges]).real.clip(0, 1)

    def _index(self, dofs: np.ndarray) -> np.ndarray:
        """The places of some DOFs among the nodes; one beyond the last for those that are none."""
        places = np.searchsorted(self._numbers, dofs)
        return np.where(np.append(self._numbers, -1)[places] == dofs, places, len(self._numbers))

    def _forces(self, nodal: np.ndarray) -> np.ndarray:
        """By vertex, the work on a unit deflection."""
        forces = np.zeros(len(self._first), dtype=nodal.dtype)
        shares = np.c_[1 - self._fraction, self._fraction] * self._values[:, np.newaxis]
        ends = self._at.reshape(-1, 2)[self._nearest_edge]
        np.add.at(forces, ends, nodal[:, np.newaxis] * shares)
        return forces

    def _couples(self, nodal: np.ndarray) -> np.ndarray:
        """By vertex, the work on unit slopes along x and y."""
        padded = np.append(nodal, 0)
        chords = self._chords[::2]
        orientations = np.sign(2 * np.sign(chords.real) + np.sign(chords.imag))
        normals = _vectors(-1j * orientations * chords / np.abs(chords))
        on_edges = np.zeros(normals.shape, dtype=nodal.dtype)
        for column, dof in enumerate(f for f in self._definition.dofs if f.entity == (1, 0)):
            if dof.directions == SLOPE and not dof.is_odd:
                forces = sum(dof.weights) * padded[self._index(self._edge_dofs[:, column])]
                on_edges += normals * forces[:, np.newaxis]
        couples = self._summed(on_edges.repeat(2, axis=0) / 2)
        if has_vertex_slopes(self._definition):
            couples += padded[self._index(self._vertex_dofs[:, 1:3])]
        return couples

    def _summed(self, values: np.ndarray) -> np.ndarray:
        """Add up values on half-edges at the vertices from which those start."""
        totals = np.zeros((len(self._first), *values.shape[1:]), dtype=values.dtype)
        np.add.at(totals, self._at, values)
        return totals

    def _mixed(self, values: np.ndarray, near: float, far: float) -> np.ndarray:
        """For each half-edge, ``near`` times its own value plus ``far`` times its other end's."""
        return near * values + far * values[self._reverse]

    def _per_length(self, nodal: np.ndarray) -> np.ndarray:
        """Convert totals at the vertices to values per length on the half-edges.

        A corner has a concentrated force of its own, so its value is extrapolated from the next two
        vertices.
        """
        values = nodal[self._at].T / self._summed(self._lengths / 2)[self._at]
        following = values[..., self._reverse]
        beyond = self._onward ^ 1
        has_two_more = self._is_plain[self._reverse] & self._is_plain[beyond]
        ratio = has_two_more * self._lengths / self._lengths[beyond]
        extrapolated = following + ratio * (following - values[..., beyond])
        is_kept = self._is_plain | ~self._is_plain[self._reverse]
        return np.where(is_kept, values, extrapolated).T


def _vectors(z: np.ndarray) -> np.ndarray:
    """Complex numbers as rows (x, y)."""
    return np.c_[z.real, z.imag]
