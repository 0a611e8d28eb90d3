"""A line support's reaction per unit length, from its forces on the DOFs."""

from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from dolfinx import fem

from .._elements.functionals import SLOPE
from .._fields.dofs import cell_dofs
from .._fields.interpolation import plate_definition
from .._mesh.cells import Cells
from .._mesh.facets import cells_at, entities_of_owned_cells, global_indices
from .._mesh.polygons import nearest_places
from .._supports.lines import HeldLine, HeldOutline, has_vertex_slopes, vertex_powers
from .._warning import warn

_DIRECTION = np.exp(0.3j)  # no wall is likely to be normal to it


@dataclass(frozen=True, eq=False)
class Wall:
    """What a support exerts along its edges, linear on each.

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

    @property
    def force(self) -> np.ndarray:
        """By edge and end, the force per length, positive in the direction of the deflection."""
        if not self._converges:
            warn(
                "With this element the force per length scatters on every mesh, and only its sums "
                "converge. Use the quadratic Specht or Argyris element."
            )
        return self._force

    def at(self, points: npt.ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The force and the moment per length at some points of the support."""
        z, (a, b) = np.atleast_2d(points)[:, :2] @ [1, 1j], (self.edges @ [1, 1j]).T
        edge, s = nearest_places(z, a, b)
        # An arc may lie that far from its chord.
        if not np.all(np.abs((z - a[edge]) / (b - a)[edge] - s) < 0.15):
            raise ValueError("A point does not lie on this support. See its edges.")
        weights = np.c_[1 - s, s]
        return (self.force[edge] * weights).sum(axis=1), (self.moment[edge] * weights).sum(axis=1)


def wall_of(
    V: fem.FunctionSpace,
    outline: HeldOutline,
    line: HeldLine,
    carried: np.ndarray,
    nodes: tuple[np.ndarray, np.ndarray],
) -> Wall:
    """That of one support. Collective.

    Args:
        V: The scalar plate space or subspace.
        outline: Of all supports.
        line: This one's.
        carried: Its forces on the owned DOFs.
        nodes: All ranks' points with a value, and its forces there.
    """
    halves = _HalfEdges(outline, line)
    h, at, z = halves.h, halves.at, outline.z[halves.h]
    is_forward = (outline.chords[h] / _DIRECTION).real > 0
    is_forward = np.where(outline.is_boundary[h], outline.sector[h] > 0, is_forward)
    tangents, lengths = _vectors(outline.tangent[h]), halves.lengths[:, np.newaxis]
    normals = _vectors(-1j * outline.tangent[h] * np.where(is_forward, 1, -1))

    edge, s = nearest_places(nodes[0] @ [1, 1j], z[::2], z[1::2])
    forces = np.zeros(len(outline.vertices), dtype=carried.dtype)
    np.add.at(forces, at.reshape(-1, 2)[edge], nodes[1][:, np.newaxis] * np.c_[1 - s, s])
    couples, on_edges = _couples(V, outline, carried)
    couples += halves.summed(on_edges[h // 2] / 2)
    moment = -np.sum(halves.per_length(couples) * normals, axis=1) * (1 in line.held)

    def unexplained(force: np.ndarray) -> np.ndarray:
        """By vertex, the force and couple less a cubic's share of linear ones on its edges."""
        along = lengths * tangents * halves.mixed(force, 1 / 20, 1 / 30)[:, np.newaxis]
        across = normals * halves.mixed(moment, 1 / 3, 1 / 6)[:, np.newaxis]
        shares = np.c_[halves.mixed(force, 0.35, 0.15), along - across]
        return np.c_[forces, couples] - halves.summed(lengths * shares)

    if 0 in line.held and has_vertex_slopes(plate_definition(V)):
        # The elements' error shows as a twist along the wall, which is the same as force pairs.
        twist = halves.per_length(unexplained(halves.per_length(forces))[:, 1:])
        twist = np.sum(twist * tangents, axis=1)
        forces -= halves.summed(halves.mixed(twist, 0.5, -0.5))
        couples -= halves.summed(twist[:, np.newaxis] * tangents * lengths / 2)
    force = halves.per_length(forces) * (0 in line.held)

    starts = np.flatnonzero(is_forward)
    starts = starts[np.argsort(z[starts] + z[starts ^ 1])]
    ends, first = np.c_[starts, starts ^ 1], np.unique(at, return_index=True)[1]
    corners = (first := first[np.argsort(z[first])])[~halves.is_plain[first]]
    at_corners = (forces - halves.summed(force * halves.lengths / 2))[at[corners]]
    rest, x = unexplained(force)[at[first]], _vectors(z)
    rest[:, 1:] += rest[:, :1] * x[first]
    private = force[ends], plate_definition(V).gives_shear, (z[first], rest)
    return Wall(x[ends], moment[ends], x[corners], at_corners, *private)


class _HalfEdges:
    """Those of one support, whose values belong to their starts."""

    def __init__(self, outline: HeldOutline, line: HeldLine):
        self.h = h = np.flatnonzero(outline.is_on(line.line))
        self.at, self.lengths = outline.start[h], np.abs(outline.chords[h])
        meeting = outline.at_vertices(outline.held.any(axis=1).astype(int))
        self.is_plain = (meeting[self.at] == 2) & np.isin(outline.onward[h ^ 1], h)
        self._onward = np.searchsorted(h, outline.onward[h]).clip(max=len(h) - 1)
        self._reverse, self._count = np.arange(len(h)) ^ 1, len(outline.vertices)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """By vertex of the outline."""
        totals = np.zeros((self._count, *values.shape[1:]), dtype=values.dtype)
        np.add.at(totals, self.at, values)
        return totals

    def mixed(self, values: np.ndarray, near: float, far: float) -> np.ndarray:
        """A combination of the values at both ends."""
        return near * values + far * values[self._reverse]

    def per_length(self, nodal: np.ndarray) -> np.ndarray:
        """From sums at the vertices. A corner has a force of its own, so it takes the next two."""
        values, beyond = nodal[self.at].T / self.summed(self.lengths / 2)[self.at], self._onward ^ 1
        following = values[..., self._reverse]
        ratio = self.is_plain[beyond] * self.lengths / self.lengths[beyond]
        is_kept = self.is_plain | ~self.is_plain[self._reverse]
        return np.where(is_kept, values, following + ratio * (following - values[..., beyond])).T


def _vectors(z: np.ndarray) -> np.ndarray:
    return np.c_[z.real, z.imag]


def _couples(V: fem.FunctionSpace, outline: HeldOutline, carried: np.ndarray) -> list[np.ndarray]:
    """The work on unit slopes along x and y, by vertex and by edge of the outline. Collective."""
    msh, definition, facets = V.mesh, plate_definition(V), outline.facets
    at_vertices = np.zeros((len(outline.vertices), 2), dtype=carried.dtype)
    on_edges, padded = np.zeros((len(outline.edges), 2), dtype=carried.dtype), np.r_[carried, 0]

    powers, cells = vertex_powers(definition), cells_at(msh, outline.vertices)
    if has_vertex_slopes(plate_definition(V)):
        numbers = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[cells])
        row, corner = np.nonzero(np.isin(numbers, outline.vertices))
        columns = np.add.outer(len(powers) * corner, [1, 2])
        dofs = np.take_along_axis(cell_dofs(V, cells[row]), columns, axis=1)
        places = np.searchsorted(outline.vertices, numbers[row, corner])
        at_vertices[places] = padded.take(dofs, mode="clip")
    normals = Cells(msh, facets.cells).frame.normals
    for column, dof in enumerate(definition.dofs):
        if dof.directions == SLOPE and not dof.is_odd:
            here = facets.local == dof.entity[1]
            forces = padded.take(cell_dofs(V, facets.cells[here])[:, [column]], mode="clip")
            on_edges[outline.edge_of_facet[here]] = (
                np.transpose(normals[dof.entity[1]])[here] * forces
            )
    return [msh.comm.allreduce(array) for array in (at_vertices, on_edges)]
