"""The straight runs among chains of edges whose coordinates may have been rounded.

Vectors are complex numbers. Half-edges 2 e and 2 e + 1 leave the two ends of edge e, so that
``h ^ 1`` is the reverse of h. Every array runs over the half-edges.
"""

import numpy as np


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Positive where b points to the left of a."""
    return (a.conj() * b).imag


class Runs:
    """Chains of edges, cut until each piece is straight.

    Args:
        chords: The vector to each half-edge's far end.
        partner: The half-edge with which the chain continues behind each, or -1.
        precision: How far a point may lie from where it is meant to be.

    Attributes:
        is_inner: Whether the half-edge starts inside its run.
        span: The vector across the whole run, in the half-edge's direction.
        ahead: The part of that from the half-edge's start.
        far: The half-edge that points back into the run from its far end.
        count: The run's number of edges.
        scatter: The largest distance of its vertices from its line.
    """

    def __init__(self, chords: np.ndarray, partner: np.ndarray, precision: float):
        self._chords = chords
        self._reverse = np.arange(len(chords)) ^ 1
        self.is_inner = partner >= 0
        turns = np.abs(np.angle(-chords / chords[partner]))
        turns = np.maximum(turns, turns[partner])
        while True:
            self._walk(np.where(self.is_inner, partner, -1))
            is_crooked = self.is_inner & (self.scatter > precision)
            if not is_crooked.any():
                return
            # Where a line meets an arc the turn is half the arc's, and must not be a tie.
            self.is_inner &= ~(is_crooked & (turns >= 0.4 * self._largest(turns * self.is_inner)))

    def _walk(self, partner: np.ndarray) -> None:
        """Follow all chains at once, doubling the stride in each step."""
        reverse = self._reverse
        count = np.ones(len(partner), dtype=int)
        step = partner[reverse]
        last = np.arange(len(partner))
        ahead = self._chords.copy()
        for _ in range(len(step).bit_length()):
            goes = np.flatnonzero(step >= 0)
            to = step[goes]
            ahead[goes] += ahead[to]
            count[goes] += count[to]
            last[goes], step[goes] = last[to], step[to]
        is_loop = step >= 0
        self.ahead = ahead
        self.far = last ^ 1
        self.count = count + count[reverse] - 1
        self.span = ahead - ahead[reverse] - self._chords
        self._labels = np.where(is_loop, len(last), np.minimum(last, last[reverse]))
        is_open = ~is_loop & (np.abs(self.span) > np.abs(ahead) / 2)
        distances = np.abs(cross(self.span, ahead)) / np.where(is_open, np.abs(self.span), 1)
        self.scatter = self._largest(np.where(is_open, distances, np.inf))

    def _largest(self, values: np.ndarray) -> np.ndarray:
        """For each half-edge, the largest of some values on its run."""
        largest = np.zeros(len(values) + 1)
        np.maximum.at(largest, self._labels, values)
        return largest[self._labels]
