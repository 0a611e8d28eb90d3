"""One judgement of every place where anything changes, for every solver.

1. The corner's exponents decide whether it matters. No angle or support is exempt.
2. The slopes that a beam acts on stay held, since a slope cannot jump along a beam.
3. Where the form is understood, a spring stands in for the other conditions on the slopes.
4. Otherwise all stay held, which is Galerkin's method and right on a graded mesh.

Each corner gets an estimate of the error that remains, for ``warn_of_corners``.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import basix

from .._elements.definition import Definition
from .._elimination.connectivity import roots
from .._mesh.cells import Cells, bounding_box, num_owned_cells
from .._mesh.facets import cells_at, entities_of_owned_cells, global_indices
from .._parallel import any_rank, joined_over_ranks
from .._supports.lines import has_vertex_slopes, vertex_powers
from .._warning import warn
from .beams import stiffness_of_beams
from .patch import Neighbourhood, Patch
from .reading import FormTerms
from .singular import MILDEST, Sector, SingularFunctions
from .springs import Calibration, DiscretePatch, discretised
from .survey import Holding, Survey, row_and_null_space

_ISOTROPIC = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]])
_MILD = 0.6  # from this exponent on, a corner's error is like that of the mesh elsewhere
# A spring makes smooth solutions inexact. At a clamp the corner must be severe enough to repay
# that, and more so unless it is level, since only then do smooth solutions hardly bend there.
_MILDEST_AT_CLAMP = {True: 0.7, False: 0.45}
_RIGID_HINGE = 30  # its stiffness times a length, in rigidities, from which it is rigid there
_DIRECTIONS = np.exp(1j * np.linspace(0, np.pi, 24, endpoint=False))
_CYLINDERS = np.column_stack([_DIRECTIONS.real**2, _DIRECTIONS.imag**2, (_DIRECTIONS**2).imag])


class Spring(NamedTuple):
    """The spring that stands in for the conditions on the derivatives at a corner.

    Attributes:
        stiffness: Over all DOFs of the corner's vertices. It is at rest in the supports' data.
        locked: The conditions on the gradients that stay, as rows.
        rigidity: The size and sign of the plate's rigidity there.
    """

    stiffness: np.ndarray
    locked: np.ndarray
    rigidity: Any


class Verdict(NamedTuple):
    """The judgement of a corner that is singular.

    Attributes:
        vertices: Their global indices, ascending. A joint may tie several.
        place: x + iy.
        spring: None if all slopes stay held.
        error: About how far the corner may put the whole solution off, as a fraction.
        error_when_held: The same without the spring.
    """

    vertices: np.ndarray
    place: complex
    spring: Spring | None
    error: float
    error_when_held: float

    def without_spring(self) -> "Verdict":
        """The verdict for a solver that cannot use the spring."""
        return self._replace(spring=None, error=self.error_when_held)


class _Ring(NamedTuple):
    """Each pair of a corner's vertex and a cell at it, whole on every rank."""

    centres: np.ndarray  # the global index of the vertex
    inwards: np.ndarray  # the vector from there to the cell's centre
    D: np.ndarray
    is_coupled: np.ndarray


@dataclass
class _Corner:
    """A singular corner, with all that is needed to judge it.

    Attributes:
        leaving: Its half-edges.
        rigidity: The size and sign of D.
        is_stiff: For each half-edge, whether w and the slope are held by more than a support.
        functions: Its singular functions.
        size: The distance to the next vertices.
        is_understood: Whether the functions are truly those of the form.
    """

    leaving: np.ndarray
    rigidity: Any
    is_stiff: np.ndarray
    functions: SingularFunctions
    size: float
    is_understood: bool


class Corners:
    """The judge of one plate component's corners. Everything is collective.

    Args:
        reading: Its form.
        definition: Its element.
        holding: Its supports and joints.
    """

    def __init__(self, reading: FormTerms, definition: Definition, holding: Holding):
        self.reading = reading
        self.definition = definition
        self._holding = holding
        self._mesh = reading.mesh
        self._digest = b""
        self._verdicts = list[Verdict]()

    @property
    def can_have_springs(self) -> bool:
        """Whether the element has slopes at its vertices for them to act on."""
        return has_vertex_slopes(self.definition) and self.definition.order <= 2

    def judge(self) -> list[Verdict]:
        """All ranks' verdicts, for the form's coefficients as they are now."""
        digest = self.reading.digest()
        if any_rank(self._mesh.comm, digest != self._digest):
            self._verdicts = self._judged() if self.reading.rigidity.terms else []
            self._digest = digest
        return self._verdicts

    def singular_among(self, vertices: np.ndarray) -> np.ndarray:
        """The vertices, among some global ones, at which the moments have no bound."""
        if not self.reading.rigidity.terms:
            return vertices[:0]
        corners = self._singular_corners(self.reading.steps(), vertices)
        survey = self._survey
        found = [survey.vertices[survey.start[corner.leaving]] for corner in corners]
        everywhere = [own for part in self._mesh.comm.allgather(found) for own in part]
        return vertices[np.isin(vertices, np.concatenate([[], *everywhere]))]

    def _singular_corners(
        self, steps: np.ndarray | None, among: np.ndarray | None = None
    ) -> list[_Corner]:
        """This rank's share of the singular corners, perhaps only at some vertices."""
        msh = self._mesh
        steps = np.zeros(0, dtype=np.int64) if steps is None else steps
        survey = self._survey = Survey(msh, self._holding, self.reading.members(), steps)
        places = list(survey.corners())
        if among is not None:
            places = [h for h in places if np.isin(survey.vertices[survey.start[h]], among).any()]
        if not places:
            return []
        ring = self._first_ring(survey.vertices[survey.start[np.concatenate(places)]])
        if survey.hinge_stiffness.any():
            self._span = self._span_of_plate()
        own = (self._worst_case(h, ring) for h in places[msh.comm.rank :: msh.comm.size])
        return [corner for corner in own if corner is not None]

    def _worst_case(self, leaving: np.ndarray, ring: _Ring) -> _Corner | None:
        """An elastic hinge is free on a small scale and rigid on a large one, so try both."""
        survey = self._survey
        stiffness = survey.hinge_stiffness[leaving].max()
        if stiffness == 0:
            return self._examined(survey, leaving, ring)
        free = self._examined(survey, leaving, ring)
        rigid = self._examined(survey.with_rigid_hinges(), leaving, ring)
        cases = []
        if free is not None and stiffness * free.size < _RIGID_HINGE * abs(free.rigidity):
            cases.append(free)
        if rigid is not None and stiffness * self._span * _RIGID_HINGE > abs(rigid.rigidity):
            cases.append(rigid)
        return min(cases, key=lambda case: case.functions.exponents[0].real, default=None)

    def _judged(self) -> list[Verdict]:
        """The verdicts of all singular corners, the same on every rank."""
        msh = self._mesh
        steps = self.reading.steps()
        if steps is None:
            warn(
                "The rigidity jumps by a factor of four or more at too many edges for their "
                "corners to be judged. The plate may be several per cent too stiff; compare with a "
                "mesh that has several cells in each region."
            )
        corners = self._singular_corners(steps)
        survey = self._survey
        if not any_rank(msh.comm, len(corners) > 0):
            return []

        self._span = self._span_of_plate()
        nearby = self._two_rings(corners)
        local = [corner for corner in corners if self._has_patch(corner)]
        patches = [
            Patch(survey, c.leaving, survey.held[c.leaving] | c.is_stiff, nearby, c.functions)
            for c in local
        ]
        verdicts = list(map(self._by_patch, local, discretised(msh, self.definition, patches)))
        verdicts += [self._by_exponents(c) for c in corners if not self._has_patch(c)]
        everywhere = [verdict for part in msh.comm.allgather(verdicts) for verdict in part]
        return sorted(everywhere, key=lambda verdict: (verdict.place.real, verdict.place.imag))

    def _first_ring(self, vertices: np.ndarray) -> _Ring:
        """The cells at some vertices, with the form's rigidity in each."""
        msh, reading = self._mesh, self.reading
        indices = cells_at(msh, vertices)
        numbers = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[indices])
        rows, local = np.nonzero(np.isin(numbers, vertices))
        cells = Cells(msh, indices[rows])
        X = basix.geometry(msh.basix_cell())
        just_inside = 0.99 * X[local] + 0.01 * X.mean(axis=0)
        D = np.broadcast_to(_ISOTROPIC, (len(rows), 3, 3))
        if reading.rigidity.is_known:
            D = reading.rigidity(cells, just_inside)
        z = cells.vertices @ [1, 1j]
        inwards = z.mean(axis=1) - z[np.arange(len(z)), local]
        own = numbers[rows, local], inwards, D, reading.is_coupled(cells, just_inside)
        return _Ring(*joined_over_ranks(msh.comm, *own))

    def _examined(self, survey: Survey, leaving: np.ndarray, ring: _Ring) -> _Corner | None:
        """A corner with its singular functions; None if it has none."""
        opening = leaving[survey.sector[leaving] > 0]
        cells, sectors = _cells_by_sector(survey, opening, ring)
        rigidity = np.mean(ring.D[cells, 0, 0] + ring.D[cells, 1, 1]) / 2
        if rigidity == 0:  # a membrane
            return None
        with np.errstate(invalid="ignore"):
            in_cells = (ring.D[cells] / rigidity).real
        D = np.array([in_cells[own].mean(axis=0) for own in sectors])

        is_stiff = survey.by_hand[leaving] | (survey.strength[leaving] >= abs(rigidity))
        # The beam on a supported edge cannot bend.
        is_stiff[:, 0] &= survey.by_hand[leaving, 0] | ~survey.held[leaving, 0]
        held = survey.held[leaving] | is_stiff
        is_understood = _is_elliptic(D, is_held_all_round=held.any(axis=1).all())
        if not is_understood:
            D = np.broadcast_to(_ISOTROPIC, D.shape)
        unknowns = _angular_unknowns(survey, leaving, held)
        sides = [(int(np.argmax(leaving == h)), survey.next_on_left(h, leaving)) for h in opening]
        parts = [
            Sector(survey.tangent[h], survey.sector[h], tuple(unknowns[list(pair)].flat), own)
            for h, pair, own in zip(opening, sides, D, strict=True)
        ]
        free_slopes = row_and_null_space(survey.slope_rows(leaving, held, with_ties=True))[1]
        functions = SingularFunctions(parts, free_slopes.shape[1])
        if len(functions.exponents) == 0:
            return None
        is_understood &= self.reading.is_plain and not ring.is_coupled[cells].any()
        size = 1.7 * np.abs(ring.inwards[cells]).mean()
        return _Corner(leaving, rigidity, is_stiff, functions, size, is_understood)

    def _has_patch(self, corner: _Corner) -> bool:
        """Whether a patch of cells can stand for the corner.

        It cannot at a periodic joint, whose sides lie apart, or at an elastic hinge, which has a
        scale of its own.
        """
        survey, leaving = self._survey, corner.leaving
        is_periodic = (survey.twin[leaving] >= 0) & ~survey.is_hinge[leaving]
        is_elastic = survey.hinge_stiffness[leaving] > 0
        return self.can_have_springs and not np.any(is_periodic | is_elastic)

    def _two_rings(self, corners: list[_Corner]) -> Neighbourhood:
        """Two rings of cells around all ranks' corners."""
        msh, survey = self._mesh, self._survey
        leaving = np.concatenate([np.zeros(0, dtype=int), *(c.leaving for c in corners)])
        vertices = survey.vertices[survey.start[np.concatenate(msh.comm.allgather(leaving))]]
        for _ in range(2):
            cells = cells_at(msh, np.unique(vertices))
            numbers = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[cells])
            vertices = np.concatenate(msh.comm.allgather(numbers))
        z = np.concatenate(msh.comm.allgather(Cells(msh, cells).vertices @ [1, 1j]))
        return Neighbourhood(vertices, z)

    def _span_of_plate(self) -> float:
        """The length over which the plate bends: a square's side, and less with more supports."""
        msh, survey = self._mesh, self._survey
        area = Cells(msh, np.arange(num_owned_cells(msh))).scale.sum()
        area = msh.comm.allreduce(area) * basix.cell.volume(msh.basix_cell())
        is_holding = (survey.held | survey.by_hand)[:, 0] & (survey.sector > 0)
        held_length = np.abs(survey.chords[is_holding]).sum()
        extent = np.ptp(bounding_box(msh), axis=0).max()
        return min(extent, np.sqrt(2 * area), 4 * area / max(held_length, 1e-30))

    def _by_exponents(self, corner: _Corner) -> Verdict:
        """Judge a corner that has no patch, by the defects that patches typically have."""
        defects = 0.03 / corner.functions.exponents.real**2
        error = self._error(corner, 2 * corner.size, defects)
        return self._verdict(corner, None, error, error)

    def _error(self, corner: _Corner, radius: float, defects: np.ndarray) -> float:
        """The largest error that the singular functions may cause, from their defects in a patch.

        A function has the share (radius / span)^(2 s) of its energy in the patch. How strongly a
        load excites it is not known, so the factor is fitted to be safe on reference plates.
        """
        s = corner.functions.exponents.real
        errors = 24 * s**2 * defects * (radius / self._span) ** (2 * s)
        return float(errors[s < _MILD].max(initial=0))

    def _by_patch(self, corner: _Corner, discrete: DiscretePatch) -> Verdict:
        """Judge a corner by its patch of cells, which also sizes its spring."""
        survey = self._survey
        leaving = corner.leaving
        patch = discrete.patch
        conditions = survey.slope_rows(leaving, survey.held[leaving], with_ties=True)
        of_supports = row_and_null_space(conditions)[0]
        staying = self._staying_rows(corner, patch.centres)
        if not self._may_release(corner, patch):
            staying = np.vstack([staying, conditions])
        # The ways in which the supports' conditions can fail while the others hold.
        violations = of_supports.T @ row_and_null_space(staying)[1]
        releasable = of_supports @ row_and_null_space(violations.T)[0]
        calibration = discrete.calibrated(staying, releasable)
        if calibration is None:
            return self._by_exponents(corner)

        spring = self._spring(corner, discrete, calibration, of_supports)
        error = self._error(corner, patch.radius, calibration.defects)
        when_held = self._error(corner, patch.radius, calibration.defects_when_held)
        return self._verdict(corner, spring, error, when_held)

    def _staying_rows(self, corner: _Corner, vertices: np.ndarray) -> np.ndarray:
        """The conditions on the gradients that beams and fixed DOFs impose."""
        is_fixed = np.column_stack([np.isin(vertices, own) for own in self._holding.fixed_slopes])
        of_members = self._survey.slope_rows(corner.leaving, corner.is_stiff, with_ties=False)
        return np.vstack([of_members, np.eye(is_fixed.size)[is_fixed.ravel()]])

    def _may_release(self, corner: _Corner, patch: Patch) -> bool:
        """Whether a spring may stand in for the supports' conditions on the slopes."""
        survey = self._survey
        leaving = corner.leaving
        sprung = self._holding.sprung
        is_idle = survey.held[leaving, 0] & ~survey.is_arc[leaving] & ~survey.is_chord[leaving]
        is_idle &= np.isfinite(survey.EI[leaving])
        # A weak beam holds the slope below the scale of the mesh, by an amount that is not known.
        # Torsion on a wall acts on the whole of the first cell, and would lock the released slope.
        is_twist_known = corner.is_stiff[:, 1] & ~survey.held[leaving].any(axis=1)
        is_known = np.column_stack([corner.is_stiff[:, 0] | is_idle, is_twist_known])
        mildest = MILDEST
        for entry in self._holding.lines:
            if entry.held == (0, 1) and np.isin(survey.edges[leaving // 2], entry.line.edges).any():
                mildest = min(mildest, _MILDEST_AT_CLAMP[entry.is_level])
        return (
            corner.is_understood
            and corner.functions.exponents[0].real < mildest
            and bool(np.all(is_known | ~survey.has_curvature[leaving]))
            and (sprung is None or bool(np.isin(patch.centres, sprung).all()))
        )

    def _spring(
        self, corner: _Corner, discrete: DiscretePatch, found: Calibration, held: np.ndarray
    ) -> Spring | None:
        """Scale a calibrated spring to the corner's rigidity; None if it has no direction."""
        if len(found.stiffnesses) == 0:
            return None
        count = len(discrete.patch.centres)
        per_vertex = len(vertex_powers(self.definition))
        slopes = np.arange(count * per_vertex).reshape(count, -1)[:, 1:3].ravel()
        directions = np.eye(count * per_vertex)[:, slopes] @ found.directions
        stiffness = corner.rigidity * (directions * found.stiffnesses) @ directions.T
        # On the first edge of a wall, the released slope must not bend the beam that lies on it.
        walls = corner.leaving[self._survey.held[corner.leaving, 0]]
        stiffness = stiffness - stiffness_of_beams(self._mesh, self._survey, walls, discrete)
        locked = held @ row_and_null_space(found.directions.T @ held)[1]
        return Spring(stiffness, locked.T, corner.rigidity)

    def _verdict(
        self, corner: _Corner, spring: Spring | None, error: float, when_held: float
    ) -> Verdict:
        vertices = np.unique(self._survey.vertices[self._survey.start[corner.leaving]])
        place = complex(self._survey.z[corner.leaving[0]])
        return Verdict(vertices, place, spring, error, when_held)


def _cells_by_sector(
    survey: Survey, opening: np.ndarray, ring: _Ring
) -> tuple[np.ndarray, np.ndarray]:
    """A corner's places in the ring, and for each sector which of these lie in it."""
    is_at_start = survey.vertices[survey.start[opening], np.newaxis] == ring.centres
    cells = np.flatnonzero(is_at_start.any(axis=0))
    turns = np.angle(ring.inwards[cells] / survey.chords[opening, np.newaxis]) % (2 * np.pi)
    nearest = np.where(is_at_start[:, cells], turns, np.inf).argmin(axis=0)
    return cells, nearest == np.arange(len(opening))[:, np.newaxis]


def _is_elliptic(D: np.ndarray, *, is_held_all_round: bool) -> bool:
    """Whether the sectors' rigidities make a plate.

    Between supports, the determinant of the Hessian integrates to zero, so that only bending into
    cylinders must cost energy. That admits the product of two Laplacians.
    """
    if not np.isfinite(D).all():
        return False
    if is_held_all_round:
        energies = np.einsum("di,sij,dj->sd", _CYLINDERS, D, _CYLINDERS)
    else:
        energies = np.linalg.eigvalsh(D)
    return bool(energies.min() > 1e-7 * np.abs(energies).max())


def _angular_unknowns(survey: Survey, leaving: np.ndarray, held: np.ndarray) -> np.ndarray:
    """For each line at a corner, the numbers of f and f' on it, as ``Sector`` takes them."""
    lines, twins = np.nonzero(survey.twin[leaving, np.newaxis] == leaving)
    pairs = 2 * np.column_stack([lines, twins])
    links = np.vstack([pairs, 1 + pairs[~survey.is_hinge[leaving[lines]]]])
    numbers = roots(links, held.size).reshape(held.shape)
    return np.where(np.isin(numbers, numbers[held]), -1, numbers)
