"""What supports hold along their edges, and what that means for the DOFs there."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from dolfinx import mesh

from .._elements.definition import Definition
from .._elements.frame import Direction
from .._mesh.facets import Facets
from .._mesh.outline import LEAST_TURN, Line, Outline, line_of, refinements
from .._warning import point_text, warn

# The orders of the derivatives across the line that each kind of support holds.
HELD = {"clamped": (0, 1), "simply_supported": (0,), "guided": (1,)}


class HeldLine(NamedTuple):
    """A line with the orders that are held across it, and the user's data for them."""

    line: Line
    held: tuple[int, ...]
    value: Any = None

    @property
    def is_level(self) -> bool:
        """Whether the data is the same number everywhere."""
        return self.value is None or isinstance(self.value, Number | tuple | list | np.ndarray)


class HeldOutline(Outline):
    """The outline of several supports together. Collective.

    Attributes:
        held: For each half-edge, whether the deflection and whether the slope across it is held.
    """

    def __init__(self, msh: mesh.Mesh, lines: Sequence[HeldLine]):
        super().__init__(msh, [entry.line for entry in lines])
        self.held = np.zeros((len(self.start), 2), dtype=bool)
        for entry in lines:
            self.held[self.half_edges_on(entry.line)] |= np.isin([0, 1], entry.held)

    @cached_property
    def held_edges_at_vertices(self) -> np.ndarray:
        """For each vertex, how many edges there hold anything."""
        return self.at_vertices(self.held.any(axis=1).astype(int))

    def is_irregular(self) -> np.ndarray:
        """For each vertex, whether an angle of the plate there is neither right nor straight."""
        quarters = self.sector / (np.pi / 2)
        is_odd = (np.abs(quarters - np.round(quarters)) > LEAST_TURN / 2) | (quarters > 2.5)
        return self.at_vertices(is_odd, np.logical_or)


def held_line(
    msh: mesh.Mesh, facets: Facets, held: tuple[int, ...], value: Any, corners: Any
) -> tuple[HeldLine, HeldOutline]:
    """A support's line and outline, with a warning if its corners are in doubt. Collective."""
    line = line_of(msh, facets.indices, corners)
    entry = HeldLine(line, held, value)
    outline = HeldOutline(msh, [entry])
    is_on = outline.is_on(line) & (len(held) == 1)  # a clamp is the same with and without corners
    is_doubtful = is_on & outline.doubts(refinements.get(msh.ufl_domain(), 0))
    if corners is None and is_doubtful.any():
        warn(
            f"The supported edges have gentle corners, as at "
            f"{point_text(outline.z[is_doubtful.argmax()])}, and count as a polygon. If "
            "they stand for a curve, as after dolfinx.mesh.refine, the result can be off by a "
            "quarter (Babuska's paradox): use dolfinx_specht.refine, or pass corners=[]. If they "
            "are a polygon, pass its corners."
        )
    is_overruled = is_on & outline.is_overruled
    if is_overruled.any():
        warn(
            f"The supported edges turn too sharply at "
            f"{point_text(outline.z[is_overruled.argmax()])} to be a curve, so that "
            "stays a corner. List all corners in corners=."
        )
    return entry, outline


def held_slopes(tangents: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The projection on the part of the gradient that each half-edge holds."""
    frames = np.array([[tangents.real, tangents.imag], [-tangents.imag, tangents.real]])
    return np.einsum("hk,kih,kjh->hij", held * np.ones((len(tangents), 2)), frames, frames)


def least_squares_inverse(grams: np.ndarray, order: int = 1) -> np.ndarray:
    """Pseudo-inverses, in which lines of nearly one direction count as one."""
    return np.linalg.pinv(grams, (order**2 * LEAST_TURN / 2) ** 2, hermitian=True)


def slope_shares(grams: np.ndarray, totals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Matrices that split a gradient among several lines, and add up to the identity.

    Args:
        grams: The slopes that each line holds at a vertex, as from ``held_slopes``.
        totals: The sum of those over all lines at the same vertex.
        counts: The number of such lines.
    """
    inverse = least_squares_inverse(totals)
    return inverse @ grams + (np.eye(2) - inverse @ totals) / counts[:, np.newaxis, np.newaxis]


def vertex_powers(definition: Definition) -> list[tuple[int, int]]:
    """For each DOF of a vertex, how often it differentiates along x and along y."""
    dofs = [f.directions for f in definition.dofs if f.entity == (0, 0)]
    return [(d.count(Direction.X), d.count(Direction.Y)) for d in dofs]


def has_vertex_slopes(definition: Definition) -> bool:
    """Whether the DOFs of a vertex start with w, w_x and w_y."""
    return vertex_powers(definition)[:3] == [(0, 0), (1, 0), (0, 1)]


def vertex_rows(
    definition: Definition,
    held: Sequence[int],
    tangents: np.ndarray,
    curvatures: Any = 0j,
    offsets: Any = 0j,
) -> Iterator[tuple[int, np.ndarray]]:
    """Each derivative that a line holds: its order, and its weights on the DOFs of each vertex.

    The weights are zero where the element lacks a DOF for it.
    """
    powers = vertex_powers(definition)
    frame = (tangents, 1j * tangents)
    for order in sorted({sum(power) for power in powers}):
        for across in (across for across in held if across <= order):
            directions = [frame[0]] * (order - across) + [frame[1]] * across
            weights = reduce(_differentiated, directions, np.ones((1, len(tangents))))
            by_power = {(order - b, b): weight for b, weight in enumerate(weights)}
            is_usable = np.all([(np.abs(w) < 1e-9) | (p in powers) for p, w in by_power.items()], 0)
            if order == 2:  # along a curve, the direction of the slope changes too
                change = curvatures * 1j**across
                by_power |= {(1, 0): np.real(change), (0, 1): np.imag(change)}
            if order == 0 and len(held) == 1:
                by_power |= {(1, 0): np.real(offsets), (0, 1): np.imag(offsets)}
            yield (
                order,
                np.transpose([by_power.get(p, 0) * is_usable for p in powers]).astype(float),
            )


def held_edge_dofs(
    definition: Definition, held: Sequence[int], local: np.ndarray, is_chord: Any = False
) -> np.ndarray:
    """For some edges, by their index in a cell, which of the cell's DOFs are theirs and held."""
    columns = []
    for dof in definition.dofs:
        order = len(dof.directions)
        is_held = (dof.entity[0] == 1) & (local == dof.entity[1]) & (order in held)
        # A chord follows a curve only at its ends and in its mean normal. Holding more of it than
        # that acts like a clamp.
        is_harmless = len(held) == 2 or (order == 1 and not dof.is_odd)
        columns.append(is_held & (is_harmless | np.logical_not(is_chord)))
    return np.column_stack(columns)


def _differentiated(weights: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """One more derivative, for weights that are listed by the number of derivatives along y."""
    with_x = np.pad(weights, [(0, 1), (0, 0)])
    with_y = np.pad(weights, [(1, 0), (0, 0)])
    return direction.real * with_x + direction.imag * with_y
