"""Solving, with corrections from the form's residuals that remove the matrix's round-off."""

import logging
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .._parallel import any_rank, sum_over_ranks
from .linear import LinearSolver, solved_together
from .system import RIGID, System

logger = logging.getLogger("dolfinx_specht")

_MOST_CORRECTIONS = 12
_CORRECTION_RTOL = 1e-2  # a correction is small, so two digits of it go far
_DIRECT_TOLERANCE = 1e-12
_ACCEPTABLE_FLOOR = 1e-6
_LARGEST_GROWTH = 1e6

Solve = Callable[[np.ndarray], np.ndarray]


class Refinement:
    """Solves for several loads together. Everything is collective.

    Args:
        system: The matrix, which must be assembled.
        linear: Its solver.
        loads: By load, the forces on the owned DOFs.
        starts: Likewise, a deflection that meets the supports' data.
    """

    def __init__(
        self,
        system: System,
        linear: LinearSolver,
        loads: Iterable[np.ndarray],
        starts: list[np.ndarray],
    ):
        self._system = system
        self._linear = linear
        self._starts = starts
        self._w = np.array(starts)
        # Restricted apart, so that what goes into the supports leaves the same round-off each time.
        self._loads = np.array([system.constraints.restrict(load) for load in loads])

    def solve(self, *, refine: bool) -> np.ndarray:
        """The solutions, perhaps corrected for as long as that helps; or RuntimeError."""
        cases = np.arange(len(self._w))
        ksp = self._linear.ksp
        self._correct(cases, self._linear.solve_all)
        if not refine:
            return self._w
        iterations = ksp.getIterationNumber()
        first_norms = self._norms(self._w)
        errors = self._settle(cases, partial(self._linear.solve_all, rtol=_CORRECTION_RTOL))
        doubtful = np.flatnonzero(errors > _ACCEPTABLE_FLOOR)
        with_form = self._linear.use_form() if len(doubtful) > 0 else None
        if with_form is not None:
            self._w[doubtful] = [self._starts[case] for case in doubtful]
            self._correct(doubtful, self._linear.solve_all)
            retried = self._settle(doubtful, partial(solved_together, with_form))
            # A loose piece settles too, so far away that nothing else counts in the norm.
            has_stayed = self._norms(self._w[doubtful]) < _LARGEST_GROWTH * first_norms[doubtful]
            errors[doubtful[has_stayed]] = retried[has_stayed]
        if not errors.max() <= _ACCEPTABLE_FLOOR:
            raise RuntimeError(
                f"The solution is still uncertain by {errors.max():.0e} after refinement. The "
                f"matrix is singular or too ill-conditioned. The usual cause is this: {RIGID} "
                "Another is a spring so stiff that it should be a support."
            )
        ksp.setIterationNumber(iterations)
        return self._w

    def _settle(self, cases: np.ndarray, solve: Solve) -> np.ndarray:
        """Correct some cases for as long as that helps, and return their relative uncertainties."""
        ksp = self._linear.ksp
        is_exact = ksp.getType() == "preonly"
        tolerance = _DIRECT_TOLERANCE if is_exact else ksp.rtol
        least_contraction = 0 if is_exact else _CORRECTION_RTOL
        errors = np.full(len(cases), np.inf)
        active = np.arange(len(cases))
        for _ in range(_MOST_CORRECTIONS):
            previous = errors[active]
            changes = self._correct(cases[active], solve)
            logger.info("Refinement changed the solution by %.1e", changes.max())
            contractions = np.maximum(changes / np.minimum(previous, 1), least_contraction)
            is_done = changes * contractions <= tolerance
            errors[active] = np.where(is_done, 0, changes)
            active = active[~is_done & (changes <= previous / 2)]
            if len(active) == 0:
                break
        return errors

    def _correct(self, cases: np.ndarray, solve: Solve) -> np.ndarray:
        """Add the solutions for some cases' residuals, and return their relative sizes."""
        system, constraints = self._system, self._system.constraints
        residuals = self._loads[cases]
        for residual, case in zip(residuals, cases, strict=True):
            w = self._w[case]
            if any_rank(system.comm, w):
                residual -= constraints.restrict(system.action(w) + constraints.spring_forces(w))
        changes = solve(residuals.T).T
        sizes = np.empty(len(cases))
        for index, (change, case) in enumerate(zip(changes, cases, strict=True)):
            self._w[case] += constraints.expand(change)
            sizes[index] = np.vdot(self._w[case], self._w[case]).real
        sizes = np.sqrt(sum_over_ranks(system.comm, sizes))
        return self._norms(changes) / np.where(sizes > 0, sizes, 1)

    def _norms(self, rows: np.ndarray) -> np.ndarray:
        squares = np.array([np.vdot(row, row).real for row in rows])
        return np.sqrt(sum_over_ranks(self._system.comm, squares))
