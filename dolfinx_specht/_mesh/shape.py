"""Corners, tangents and curvatures of chains of edges, in the notation of ``runs``."""

from typing import NamedTuple

import numpy as np

from .runs import Runs

_SHARP = np.radians(35)  # a turn that is a corner, unless nodes or the user say otherwise
_NEVER_SMOOTH = np.radians(75)


class Arcs(NamedTuple):
    """The shape of each half-edge, as the nodes of a higher-order mesh give it.

    Attributes:
        tangent: The unit tangent at its start.
        curvature: The second derivative of the position by arc length, there.
        height: The largest distance of its nodes from its chord.
    """

    tangent: np.ndarray
    curvature: np.ndarray
    height: np.ndarray


class Shape:
    """The lines that chains of edges stand for. Every attribute runs over the half-edges.

    Args:
        chords: The vector to each half-edge's far end.
        partner: The half-edge that may continue each behind its start, or -1.
        given: 1 where the user has a corner at the start, -1 where none, and 0 to guess.
        arcs: What the nodes say.
        precision: How far a point may lie from where it is meant to be.
        round_off: How far it may, if it was never rounded.

    Attributes:
        runs: The straight pieces of the chains.
        is_smooth: Whether the line passes through the start without a corner.
        tangent: The line's unit tangent at the start.
        curvature: The second derivative of its position by arc length.
        offset: The way from the start to the line, where a refined chord has left the curve.
        is_arc: Whether the edge is curved by its nodes.
        is_chord: Whether the edge is straight, but stands for a curve.
        is_overruled: Whether the start stays a corner although the user has none there.
    """

    curvature: np.ndarray

    def __init__(
        self,
        chords: np.ndarray,
        partner: np.ndarray,
        given: np.ndarray,
        arcs: Arcs,
        precision: float,
        round_off: float,
    ):
        self._chords = chords
        self._partner = partner
        self._reverse = np.arange(len(chords)) ^ 1
        is_bent = arcs.height > precision
        is_paired = partner >= 0
        is_gentle = is_paired & (np.abs(np.angle(-chords / chords[partner])) < _SHARP)
        is_joined = is_gentle & (given <= 0) & ~is_bent & ~is_bent[partner]
        self.runs = runs = Runs(chords, np.where(is_joined, partner, -1), precision)
        self._turn = np.angle(-runs.span / runs.span[partner])
        noise = np.clip((4 * runs.scatter + round_off) / np.abs(runs.span), 2e-9, 1e-3)
        self._on_axis = np.abs(_unit(runs.span) - np.round(_unit(runs.span))) <= noise

        self._guess(is_gentle, precision)
        self._obey(given)
        self._fit()
        # An arc too short to leave its chord visibly is known by bending as its neighbours suggest.
        expected = np.abs(self.curvature * chords**2) / 8
        expected = np.minimum(expected, expected[self._reverse])
        self.is_arc = is_bent | (self.is_chord & (arcs.height > 0.3 * expected + round_off))
        if self.is_arc.any():
            self._follow_nodes(arcs, given, precision)
        mean = (self.curvature + self.curvature[partner]) / 2
        self.curvature = np.where(self.is_smooth, mean, self.curvature)

    def doubts(self, refinements: int) -> np.ndarray:
        """Whether a half-edge starts at one of a series of corners that may well be a curve."""
        runs = self.runs
        partner = self._partner
        turn = np.abs(self._turn)
        most_edges = np.where(turn < _SHARP, max(3, 2**refinements), 2**refinements)
        is_suspect = (partner >= 0) & ~self.is_smooth & (turn < np.radians(55))
        is_suspect &= (runs.count <= most_edges) | (turn < np.radians(20))
        is_series = is_suspect & is_suspect[runs.far] & (self._turn * self._turn[runs.far] < 0)
        return is_series & is_series[partner] & ~self.is_arc.any()

    def _guess(self, is_gentle: np.ndarray, precision: float) -> None:
        """A gentle turn is a corner if it far exceeds what the curvature beside it explains."""
        runs = self.runs
        partner = self._partner
        far = self.runs.far
        lengths = np.abs(runs.span)
        turn = np.abs(self._turn) * (is_gentle & ~runs.is_inner)
        # A fine curve is straight piece by piece too. A line is longer than such a piece could be.
        turns_at_ends = np.maximum(turn[far], turn[far[self._reverse]])
        self._is_line = (runs.count > 1) & (turns_at_ends * lengths > 32 * precision)
        is_between_lines = is_gentle & self._is_line[partner] & (runs.count == 1)
        self._is_line |= is_between_lines & is_between_lines[far]

        curved = lengths * ~self._is_line
        explained = turn[far] * curved / (lengths + curved[partner[far]])
        noise = 16 * precision * (1 / lengths + 1 / lengths[partner])
        self.is_smooth = is_gentle & (turn <= 3 * (explained + explained[partner]) + noise)

    def _obey(self, given: np.ndarray) -> None:
        """Let the user's corners replace the guess. A run may then be a refined chord."""
        runs = self.runs
        partner = self._partner
        far = self.runs.far
        is_removed = (given < 0) & (partner >= 0) & ~self.is_smooth
        self.is_overruled = is_removed & (np.abs(self._turn) > _NEVER_SMOOTH)
        is_removed &= ~self.is_overruled
        self.is_smooth = (self.is_smooth | is_removed) & (given <= 0)

        def at_either_end(flags: np.ndarray) -> np.ndarray:
            return flags[far] | flags[far[self._reverse]]

        is_long = self.is_smooth & (np.abs(runs.span) > 2.5 * np.abs(runs.span[partner]))
        self._is_refined_chord = at_either_end(is_removed) & ~at_either_end(is_long)
        self._is_line |= ~at_either_end(self.is_smooth)
        self._is_line |= at_either_end(is_removed) & (runs.count > 1)
        self._is_line &= ~self._is_refined_chord

    def _fit(self) -> None:
        """Give lines their run's direction, and curves that of the circle through three points."""
        runs = self.runs
        is_whole = self._is_line | self._is_refined_chord
        spans = np.where(is_whole, runs.span, self._chords)
        far = np.where(is_whole, runs.far, self._reverse)
        behind = spans[self._partner]
        along = self._directions(spans)
        tangent = _unit(np.abs(behind) * along - np.abs(spans) * _unit(behind))
        tangent = np.where(self.is_smooth, self._joined(along, tangent, self._is_line), along)
        mirrored = along * (tangent / along)[far].conj()
        tangent = np.where(self.is_smooth | self._is_line, tangent, mirrored)
        bend = np.angle(tangent / along) * ~self._is_line
        self.is_chord = np.maximum(np.abs(bend), np.abs(bend[self._reverse])) > 1e-9
        self.is_chord |= self._is_refined_chord

        self.offset = np.zeros(len(spans), dtype=complex)
        angle = (bend[far[self._reverse]] - bend[far]) / 2
        inner = np.flatnonzero(self._is_refined_chord & runs.is_inner & (angle != 0))
        bend[inner] = angle = angle[inner]
        slope = np.arcsin((2 * np.abs(runs.ahead / runs.span)[inner] - 1) * np.sin(angle))
        tangent[inner] = along[inner] * np.exp(1j * slope)
        self.offset[inner] = 0.5j * spans[inner] * (np.cos(slope) - np.cos(angle)) / np.sin(angle)
        self.tangent = tangent
        self.curvature = -2j * tangent * np.sin(bend) / np.abs(spans)

    def _follow_nodes(self, arcs: Arcs, given: np.ndarray, precision: float) -> None:
        """Take the tangents from a curved mesh's nodes. What is straight there is meant to be."""
        partner, is_arc = self._partner, self.is_arc
        spans = np.where(self._is_line, self.runs.span, self._chords)
        self._is_line = ~is_arc
        tangent = np.where(is_arc, arcs.tangent, self._directions(spans))
        # Neighbouring arcs miss each other's tangent by a fraction of what they bend.
        allowed = 1.2 * arcs.height * is_arc / np.abs(spans) + 16 * precision / np.abs(spans)
        jump = np.abs(np.angle(-tangent / tangent[partner]))
        is_smooth = np.where(given < 0, jump < _NEVER_SMOOTH, jump <= allowed + allowed[partner])
        self.is_smooth = is_smooth & (partner >= 0) & (given <= 0)
        self.is_overruled = (given < 0) & (partner >= 0) & ~self.is_smooth
        joined = self._joined(tangent, _unit(tangent - tangent[partner]), ~is_arc)
        self.tangent = np.where(self.is_smooth, joined, tangent)
        self.curvature, self.offset = arcs.curvature * is_arc, 0 * self.offset
        self.is_chord = np.zeros_like(is_arc)

    def _directions(self, spans: np.ndarray) -> np.ndarray:
        """Unit vectors, on an axis where a line's scatter cannot tell it from that."""
        along = _unit(spans)
        return np.where(self._is_line & self._on_axis, np.round(along), along)

    def _joined(self, own: np.ndarray, curved: np.ndarray, is_line: np.ndarray) -> np.ndarray:
        """The common tangent of two half-edges, where a line has the say."""
        lines = is_line * own - (is_line * own)[self._partner]
        return np.where(is_line | is_line[self._partner], _unit(lines), curved)


def _unit(z: np.ndarray) -> np.ndarray:
    return z / np.where(z == 0, 1, np.abs(z))
