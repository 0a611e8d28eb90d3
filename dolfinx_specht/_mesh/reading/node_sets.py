"""The edges that a set of nodes stands for."""

from collections import defaultdict

import numpy as np

from .tags import entity_keys

_IN_LINE = np.cos(np.radians(25))


class ElementEdges:
    """The edges of a deck's elements, which do not include the diagonals of quadrilaterals.

    Args:
        ends: For each edge of each element, its two nodes.
        middles: Its middle node, or -1.
        z: The position of each node.
    """

    def __init__(self, ends: np.ndarray, middles: np.ndarray, z: np.ndarray):
        self._keys, first, sides = np.unique(
            entity_keys(ends), return_index=True, return_counts=True
        )
        self._ends = np.sort(ends[first], axis=1)
        self._middles = middles[first]
        self._z = z
        self._is_boundary = sides == 1
        self._starts = np.searchsorted(self._ends[:, 0], np.arange(len(z) + 1))
        self.is_vertex = np.bincount(ends.ravel(), minlength=len(z)) > 0

    def between(self, nodes: np.ndarray) -> tuple[np.ndarray, int]:
        """The keys of the edges between some ascending nodes, and how many vertices lie on none."""
        counts = self._starts[nodes + 1] - self._starts[nodes]
        offsets = self._starts[nodes] - np.cumsum(counts) + counts
        edges = np.arange(counts.sum()) + np.repeat(offsets, counts)  # all that start at the nodes
        edges = edges[np.isin(self._ends[edges, 1], nodes)]
        if not self.is_vertex[nodes].all():  # then the set names the middle nodes of its edges too
            has_middle = np.isin(self._middles[edges], nodes)
            edges = edges[has_middle | (self._middles[edges] < 0)] if has_middle.any() else edges
        vertices = nodes[self.is_vertex[nodes]]
        if len(edges) < 1.6 * len(vertices):  # lines, and no area
            edges = edges[~self._is_shortcut(edges)]
        return self._keys[edges], len(np.setdiff1d(vertices, self._ends[edges]))

    def _is_shortcut(self, edges: np.ndarray) -> np.ndarray:
        """Whether each only cuts across a corner between two lines, where no wall is meant."""
        starts = self._ends[edges].ravel()
        directions = self._z[self._ends[edges, ::-1]].ravel() - self._z[starts]
        directions /= np.abs(directions)
        order = np.argsort(starts)
        goes_on = np.zeros(len(starts), dtype=bool)
        for shift in range(1, np.bincount(starts).max(initial=0)):
            a, b = order[shift:], order[:-shift]
            cosines = (directions[a] / directions[b]).real
            is_straight = (starts[a] == starts[b]) & (cosines < -_IN_LINE)
            goes_on[a[is_straight]] = goes_on[b[is_straight]] = True
        is_on_line = goes_on.reshape(-1, 2).any(axis=1) | self._is_boundary[edges]
        neighbours = defaultdict(set)
        for start, end in self._ends[edges[is_on_line]].tolist():
            neighbours[start].add(end)
            neighbours[end].add(start)
        closes_triangle = [
            bool(neighbours[a] & neighbours[b]) for a, b in self._ends[edges].tolist()
        ]
        return ~is_on_line & np.array(closes_triangle, dtype=bool)
