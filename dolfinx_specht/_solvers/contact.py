"""Where supports that take only compression let go of the plate: an active-set method.

With hard supports alone, the end of a zone of contact would move by about one vertex in each step.
So the supports start as a soft bed, which lets it move far, and stiffen until they are rigid.
"""

import logging
from collections.abc import Callable

import numpy as np

from .._constraints.constraint_set import ConstraintSet
from .mechanisms import count_rigid_motions
from .system import System

logger = logging.getLogger("dolfinx_specht")

_NOISE = 1e-9  # in a force or a gap, relative to the largest
_PATIENCE = 5  # steps without progress, after which only one inequality changes at a time
_STIFFENING = 4.0  # of the bed in each step
_STIFFEST = 0.01  # bed, relative to the stiffness of a vertex
# Contact spreads in one step but recedes slowly. So the bed lets go where it is pressed by less
# than this fraction of its median.
_LEAST_PRESSURE = 0.3
_TIPS = (
    "The plate lifts off or tips over its supports, which take only compression. A positive load "
    "presses it on. Add weight, or a support that holds it down."
)

# Solves with the constraints as they are, and returns w - g and the residual on the owned DOFs.
Solve = Callable[[], tuple[np.ndarray, np.ndarray]]


def settle_contact(system: System, solve: Solve) -> None:
    """Solve until no support pulls, and none is pressed through. Collective.

    It starts from the contact that the constraints have, as from an earlier load.
    """
    constraints = system.constraints
    constraints.set_contact(constraints.in_contact)
    if _violations(constraints, *solve()).any():
        stiffness = _vertex_stiffness(system)
        # A square with n cells across has 8 n inequalities. This bed is about as soft as it is.
        softness = min(1, 8 / len(constraints.in_contact)) ** 3
        try:
            guess = _guess_on_soft_bed(system, solve, stiffness, softness)
            _pivot(system, solve, guess, 1e-4 * softness * stiffness)
        except Exception:
            constraints.set_contact(np.ones_like(constraints.in_contact))
            raise
    if constraints.hold_rest_of_walls():
        solve()


def _guess_on_soft_bed(
    system: System, solve: Solve, stiffness: float, softness: float
) -> np.ndarray:
    """Where the plate touches a bed that stiffens, from a softness relative to a stiffness."""
    constraints = system.constraints
    in_contact = np.ones_like(constraints.in_contact)
    while softness < _STIFFEST:
        constraints.set_contact(np.zeros_like(in_contact), softness * stiffness * in_contact)
        if count_rigid_motions(system) > 0:
            break
        depths = _penetrations(constraints, solve()[0])
        softness *= _STIFFENING
        is_last = softness >= _STIFFEST or not np.any(depths > 0)
        in_contact = depths > (0 if is_last else _LEAST_PRESSURE * np.median(depths[depths > 0]))
    return in_contact


def _pivot(system: System, solve: Solve, in_contact: np.ndarray, very_soft: float) -> None:
    """From a guess, let go where the supports pull and hold where they are pressed through."""
    constraints = system.constraints
    fewest = len(in_contact) + 1
    patience = _PATIENCE
    for _ in range(100 + 10 * len(in_contact)):
        constraints.set_contact(in_contact)
        is_loose = count_rigid_motions(system) > 0
        if is_loose:  # very soft springs show where it falls
            constraints.set_contact(in_contact, very_soft)
        is_wrong = _violations(constraints, *solve())
        logger.info(
            "Contact: %d of %d hold, %d wrong", in_contact.sum(), len(is_wrong), is_wrong.sum()
        )
        if not is_wrong.any():
            if is_loose:
                raise ValueError(_TIPS)
            return
        patience = _PATIENCE if is_wrong.sum() < fewest else patience - 1
        fewest = min(fewest, is_wrong.sum())
        if patience <= 0:  # slow, but it cannot cycle
            is_wrong[: np.flatnonzero(is_wrong)[-1]] = False
        in_contact = in_contact ^ is_wrong
    raise RuntimeError("The contact with the supports does not settle. Is the form symmetric?")


def _violations(
    constraints: ConstraintSet, stretch: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """The inequalities that hold but pull, or have let go but are pressed through."""
    pulls = constraints.contact_forces(residual + constraints.spring_forces(stretch))
    depths = _penetrations(constraints, stretch)
    is_pulling = pulls > _NOISE * np.abs(pulls).max()
    is_through = depths > _NOISE * np.abs(depths).max()
    return np.where(constraints.in_contact, is_pulling, is_through)


def _penetrations(constraints: ConstraintSet, stretch: np.ndarray) -> np.ndarray:
    """For each inequality, how far the plate is pressed through its support."""
    return constraints.bearings.times(constraints.shared.gather(stretch)).real


def _vertex_stiffness(system: System) -> float:
    """The force that moves a typical vertex on the supports by one, while all others stay."""
    constraints = system.constraints
    constraints.set_contact(np.zeros_like(constraints.in_contact))
    system.assemble()
    rows, columns, _ = constraints.bearings.entries
    values = columns[np.unique(rows, return_index=True)[1]]  # each row's first DOF
    diagonal, is_free = (constraints.shared.gather(a) for a in (system.diagonal, system.is_free))
    diagonal = diagonal[values][is_free[values] > 0].real
    return float(np.median(diagonal)) if len(diagonal) > 0 else 1.0
