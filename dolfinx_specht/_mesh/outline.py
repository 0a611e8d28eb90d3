"""The shape of a plate's boundary and of its supported lines, whole on every rank."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

import basix
import ufl
from dolfinx import mesh

from .cells import Cells, bounding_box, precision
from .facets import Facets, boundary_facets, entities_of_owned_cells, global_indices, local_indices
from .memory import remembered
from .pieces import coincident
from .points import at_vertices, locate
from .runs import cross
from .shape import Arcs, Shape

LEAST_TURN = 2e-3  # radians; lines that differ by less hold the same slope
_FORWARDS = np.exp(0.3j)  # no line is likely to be normal to it
# How often DOLFINx has bisected a mesh, leaving the new vertices on the chords of its curves.
refinements: WeakKeyDictionary[ufl.Mesh, int] = WeakKeyDictionary()


class Line(NamedTuple):
    """Some edges of a mesh.

    Attributes:
        edges: Their global indices, ascending.
        corners: The global indices of the vertices that the user calls corners; None to guess.
    """

    edges: np.ndarray
    corners: np.ndarray | None = None


def line_of(msh: mesh.Mesh, edges: np.ndarray, corners: Any) -> Line:
    """The line of the edges that any rank lists, with corners at the given points. Collective."""
    facets = Facets(msh, edges)

    def of_all_ranks(dim: int, entities: np.ndarray) -> np.ndarray:
        own = global_indices(msh, dim, entities.ravel())
        return np.unique(np.concatenate(msh.comm.allgather(own)))

    if corners is None:
        return Line(of_all_ranks(1, facets.indices))
    hits = locate(msh, corners)
    local, is_there = at_vertices(msh, hits)
    vertices = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[hits.cells, local])
    pairs = np.vstack(msh.comm.allgather(np.c_[hits.points, vertices][is_there]))
    pairs = pairs[np.isin(pairs[:, 1], of_all_ranks(0, facets.vertices))]
    missing = np.setdiff1d(np.arange(len(hits.x)), pairs[:, 0])
    if len(missing) > 0:
        raise ValueError(
            f"The corner {tuple(hits.x[missing[0]].tolist())} is not on the supported edges. Pass "
            "only these edges' own corners."
        )
    return Line(of_all_ranks(1, facets.indices), np.unique(pairs[:, 1]))


class Outline(Shape):
    """The boundary of a mesh in the plane, with further lines. Collective.

    Attributes:
        facets: This rank's cells at these edges.
        edge_of_facet: For each of those, the edge's position in ``edges``.
        half_edges: For each of those, the half-edge that leaves each of its vertices.
        edges: The edges' global indices, ascending.
        vertices: The vertices' global indices, ascending.
        start: For each half-edge, the position of its start in ``vertices``.
        z: The coordinates of that.
        chords: The vector to its far end.
        onward: The half-edge with which the line continues smoothly from its far end, or -1.
        is_boundary: Whether it lies on the boundary.
        sector: The angle that the plate fills from it to the next half-edge on its left.
        precision: The distance within which points count as one.
    """

    def __init__(self, msh: mesh.Mesh, lines: Sequence[Line] = ()):
        if lines:  # those on the boundary add nothing to it, unless they name their corners
            boundary = Outline(msh).edges
            lines = [
                line
                for line in lines
                if line.corners is not None or not _has_all(boundary, line.edges)
            ]
        key = tuple(None if a is None else a.tobytes() for line in lines for a in line)
        vars(self).update(remembered(msh, ("outline", key), lambda: self._traced(msh, lines)))

    def _traced(self, msh: mesh.Mesh, lines: Sequence[Line]) -> dict[str, Any]:
        """Set all attributes, and return them."""
        chosen = [local_indices(msh, 1, line.edges) for line in lines]
        selection = np.concatenate([boundary_facets(msh), *(e[e >= 0] for e in chosen)])
        self.facets = Facets(msh, selection)
        has_plate_on_left, arcs = self._gather(msh)
        self.is_boundary = has_plate_on_left != has_plate_on_left[np.arange(len(self.z)) ^ 1]
        first, second = self._pairs_at_vertices()
        partner = self._partners(first, second)

        given = np.zeros(len(partner), dtype=int)  # 1 at a corner, -1 at none, 0 to guess
        for line in lines:
            if line.corners is not None:
                is_on = self.is_on(line)
                given[is_on & is_on[partner] & (given == 0)] = -1
                given[np.isin(self.vertices[self.start], line.corners)] = 1
        round_off = 4 * np.finfo(msh.geometry.x.dtype).eps * np.abs(bounding_box(msh)).max()
        self.precision = precision(msh)
        super().__init__(self.chords, partner, given, arcs, self.precision, round_off)

        self.onward = np.where(self.is_smooth, partner, -1)[self._reverse]
        self.sector = np.full(len(partner), 2 * np.pi)
        angles = (np.angle(self.tangent[second] / self.tangent[first]) - 1e-6) % (2 * np.pi) + 1e-6
        np.minimum.at(self.sector, first, angles)
        self.sector *= has_plate_on_left
        return dict(vars(self))

    def is_on(self, line: Line) -> np.ndarray:
        """For each half-edge, whether it is part of a line."""
        return np.isin(self.edges, line.edges).repeat(2)

    def half_edges_on(self, line: Line) -> np.ndarray:
        """The half-edges of one of its lines, ascending."""
        return (self.half_edges_of(2 * line.edges)[:, np.newaxis] + [0, 1]).ravel()

    def runs_forwards(self, half_edges: np.ndarray) -> np.ndarray:
        """Whether some half-edges point rather along x, or else along y, than against it."""
        return (self.chords[half_edges] / _FORWARDS).real > 0

    def half_edges_of(self, numbers: np.ndarray) -> np.ndarray:
        """This outline's half-edges, from twice their edges' global indices plus the direction."""
        return 2 * np.searchsorted(self.edges, numbers // 2) + numbers % 2

    def at_vertices(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """For each vertex, the sum or other combination of its half-edges' values."""
        totals = np.zeros((len(self.vertices), *values.shape[1:]), dtype=values.dtype)
        combine.at(totals, self.start, values)
        return totals

    def shortest_edges(self) -> np.ndarray:
        """For each vertex, the length of the shortest edge of the outline there."""
        lengths = np.full(len(self.vertices), np.inf)
        np.minimum.at(lengths, self.start, np.abs(self.chords))
        return lengths

    def positions(self) -> np.ndarray:
        """For each vertex, x + iy."""
        z = np.empty(len(self.vertices), dtype=complex)
        z[self.start] = self.z
        return z

    def twins(self) -> np.ndarray:
        """For each half-edge, the one that lies on it on the other side of a cut, or -1."""
        half_edges = np.arange(len(self.z))
        return self.others_between(half_edges, self.z, self.z[half_edges ^ 1])

    def others_between(self, own: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The half-edge that runs between each pair of points, or -1. It is not on the own edge."""
        count = len(self.z)
        reach = min(self.precision, 0.02 * np.abs(self.chords).min())
        labels = coincident(np.concatenate([self.z, starts, ends]), reach)
        keys = labels[:count] * len(labels) + labels[np.arange(count) ^ 1]
        start_labels, end_labels = labels[count:].reshape(2, -1)
        wanted = start_labels * len(labels) + end_labels

        order = np.argsort(keys)
        first = np.searchsorted(keys[order], wanted)
        others = np.full(len(own), -1)
        for step in (0, 1):  # at most two half-edges share a key
            found = order[(first + step).clip(max=count - 1)]
            is_match = (keys[found] == wanted) & (found // 2 != own // 2)
            others[is_match] = found[is_match]
        return others

    def _gather(self, msh: mesh.Mesh) -> tuple[np.ndarray, Arcs]:
        """Collect all ranks' edges, each directed from its lower global vertex."""
        facets = self.facets
        cells = Cells(msh, self.facets.cells)
        ends = global_indices(msh, 0, facets.vertices)
        corners = np.array(basix.topology(cells.type)[1])[facets.local]
        z = np.take_along_axis(cells.vertices @ [1, 1j], corners, axis=1)
        chords = z[:, ::-1] - z
        is_left = cross(chords, (cells.vertices.mean(axis=1) @ [1, 1j])[:, np.newaxis] - z) > 0
        halves = (ends > ends[:, ::-1]).astype(int)

        def gathered(values: Any) -> np.ndarray:
            ordered = np.take_along_axis(values, halves, axis=1)
            return np.concatenate(msh.comm.allgather(ordered))

        own = global_indices(msh, 1, facets.indices)
        all_edges = np.concatenate(msh.comm.allgather(own))
        self.edges, first, groups = np.unique(all_edges, return_index=True, return_inverse=True)
        self.edge_of_facet = np.searchsorted(self.edges, own)
        self.half_edges = 2 * self.edge_of_facet[:, np.newaxis] + halves
        self.vertices, self.start = np.unique(gathered(ends)[first].ravel(), return_inverse=True)
        self.z, self.chords = (gathered(values)[first].ravel() for values in (z, chords))
        has_plate_on_left = np.zeros((len(first), 2), dtype=bool)
        np.logical_or.at(has_plate_on_left, groups, gathered(is_left))
        if cells.geometry.degree == 1:
            return has_plate_on_left.ravel(), Arcs(*np.zeros((3, len(self.z))))
        arcs = _arcs(cells, facets.local, corners, z)
        return has_plate_on_left.ravel(), Arcs(*(gathered(a)[first].ravel() for a in arcs))

    def _pairs_at_vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """All ordered pairs of half-edges that leave one vertex."""
        order = np.argsort(self.start)
        pairs = [np.empty((2, 0), dtype=int)]
        for shift in range(1, np.bincount(self.start).max()):
            pair = np.array([order[:-shift], order[shift:]])
            pair = pair[:, self.start[pair[0]] == self.start[pair[1]]]
            pairs += [pair, pair[::-1]]
        first, second = np.hstack(pairs)
        return first, second

    def _partners(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Pair the half-edges that are most nearly opposite, the boundary's among themselves."""
        is_alike = self.is_boundary[first] == self.is_boundary[second]
        first, second = first[is_alike], second[is_alike]
        order = np.argsort(np.abs(np.angle(-self.chords[first] / self.chords[second])))
        choosers, best = np.unique(first[order], return_index=True)
        partner = np.full(len(self.z), -1)
        partner[choosers] = second[order][best]
        return np.where(partner[partner] == np.arange(len(partner)), partner, -1)


def _has_all(ascending: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether an ascending array holds all of some numbers."""
    return np.array_equal(ascending.take(np.searchsorted(ascending, wanted), mode="clip"), wanted)


def _arcs(cells: Cells, local: np.ndarray, corners: np.ndarray, z: np.ndarray) -> Arcs:
    """The tangent, curvature and height of one edge of each cell, at both its ends."""
    X = basix.geometry(cells.type)[corners]
    tangent, curvature = (vector @ [1, 1j] for vector in cells.along(X, X[:, ::-1] - X)[:2])
    on_edge = np.array(cells.geometry.entity_dofs[1])[local]
    nodes = np.take_along_axis(cells.nodes @ [1, 1j], on_edge, axis=1)
    chord = np.diff(z)
    height = np.abs(cross(chord / np.abs(chord), nodes - z[:, :1])).max(axis=1, keepdims=True)
    return Arcs(tangent, curvature, height.repeat(2, axis=1))
