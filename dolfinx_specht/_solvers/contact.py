"""Which points of supports that take only compression let go of the plate."""

from collections.abc import Callable

import numpy as np

from .._mechanics.rigid import all_rigid_motions
from .._parallel import any_rank, mean_over_ranks
from .._supports.masks import fixed_mask
from .._supports.support import Bearing
from .system import System

_SOFTNESS = 1e-13  # keeps each step solvable while the plate has too few points of contact
_PATIENCE = 5


class Contact:
    """The points of bearings, with what a lift of each does to all. Everything is collective.

    Attributes:
        constraints: Those for which it was made.
    """

    def __init__(self, system: System):
        self._system, self.constraints = system, system.constraints
        is_borne, is_held = (
            fixed_mask(system.V, [bc for bc in system.bcs if isinstance(bc, Bearing) == kind])
            for kind in (True, False)
        )
        is_point = np.r_[is_borne & ~is_held, False]
        linked = [
            self.constraints.masters.columns,
            *(t.dofs.ravel() for t in self.constraints.ties),
        ]
        if any_rank(system.comm, is_point[np.concatenate(linked)]):
            raise ValueError(
                "A support that takes only compression touches a joint or a curved support. Let "
                "it end one cell earlier."
            )
        self._dofs = np.flatnonzero(is_point[: len(system.is_free)])
        self._numbers = (system.comm.exscan(len(self._dofs)) or 0) + np.arange(len(self._dofs))
        self._columns: dict[int, np.ndarray] = {}

    def release(
        self, w: np.ndarray, load: np.ndarray, complete: Callable[[np.ndarray, np.ndarray], None]
    ) -> None:
        """Change the solution in which all points hold to the one in which none pulls.

        Args:
            w: Its owned DOFs.
            load: The load on those.
            complete: Solves for the free DOFs of a deflection, under a load.
        """
        system = self._system

        def forces(w: np.ndarray, load: np.ndarray) -> np.ndarray:
            residual = system.action(w) + system.reduction.spring_forces(w) - load
            return np.concatenate(system.comm.allgather(residual[self._dofs]))

        def column(point: int) -> np.ndarray:
            if point not in self._columns:
                unit, none = np.zeros((2, len(w)))
                unit[self._dofs[self._numbers == point]] = 1
                complete(unit, none)
                self._columns[point] = forces(unit, none)
            return self._columns[point]

        is_value = all_rigid_motions(system.V)[:, :: system.V.mesh.topology.dim + 1].any(axis=1)
        scale = mean_over_ranks(system.comm, system.diagonal[is_value])
        gaps = _lifts(forces(w, load), column, scale)
        if gaps.any():
            w[self._dofs] -= gaps[self._numbers]
            complete(w, load)


def _lifts(forces: np.ndarray, column: Callable[[int], np.ndarray], scale: float) -> np.ndarray:
    """The gaps at which no point pulls or is pressed through, by block principal pivoting.

    Args:
        forces: What each point exerts while all hold; positive if it pulls.
        column: For one point, the forces at all when it alone deflects by 1.
        scale: The stiffness of a single vertex, to which the round-off in those is relative.
    """
    is_lifted, gaps = np.zeros(len(forces), dtype=bool), np.zeros(len(forces))
    fewest, patience, noise = len(forces) + 1, _PATIENCE, 1e-9 * np.abs(forces).max(initial=0)
    K, rows = np.zeros((len(forces), 0)), np.zeros(0, dtype=int)
    for _ in range(100 + 50 * len(forces)):
        is_wrong = np.where(is_lifted, gaps < 0, forces - K @ gaps[rows] > noise)
        if not is_wrong.any():
            break
        patience = _PATIENCE if is_wrong.sum() < fewest else patience - 1
        fewest = min(fewest, is_wrong.sum())
        # Changing one point at a time is slow, but cannot cycle.
        is_lifted[np.flatnonzero(is_wrong)[None if patience > 0 else -1 :]] ^= True
        rows, gaps = np.flatnonzero(is_lifted), np.zeros(len(forces))
        K = np.reshape([column(row) for row in rows.tolist()], (len(rows), len(forces))).T
        softness = _SOFTNESS * scale * np.eye(len(rows))
        gaps[rows] = np.linalg.solve(K[rows] + softness, forces[rows])
    else:
        raise RuntimeError("The contact with the supports does not settle. Is the form symmetric?")
    if len(rows) == 0:
        return gaps
    is_loose = np.sum(softness @ gaps[rows]) > 1e-4 * np.abs(forces).sum()
    if is_loose or np.sum(gaps[rows] * (K[rows] @ gaps[rows])) < np.sum(softness @ gaps[rows] ** 2):
        raise ValueError(
            "The plate lifts off or tips over its supports, which take only compression. A "
            "positive load presses it on. Add weight, or a support that holds it down."
        )
    gaps[rows] = np.linalg.solve(K[rows], forces[rows])
    return gaps
