"""Whether an equilibrium lies beyond buckling."""

import numpy as np

from .._mechanics.rigid import component_values, plate_components
from .._mechanics.rigidity import Rigidity
from .._parallel import any_rank
from .._warning import warn
from .linear import LinearSolver
from .system import System


def warn_if_buckled(system: System, solver: LinearSolver) -> None:
    """Warn if in-plane compression has made the factorised stiffness indefinite. Collective."""
    if not system.may_buckle:
        return
    # A multiplier has no stiffness of its own, and makes any matrix indefinite.
    if any_rank(system.comm, system.diagonal == 0) or solver.count_unstable_modes() == 0:
        return
    if _is_compressed_and_static(system):
        warn(
            "The stiffness is indefinite: the in-plane forces have taken the plate beyond "
            "buckling, and this equilibrium is unstable. Compare the load with buckling_modes. For "
            "the buckled state, solve the nonlinear plate with a small imperfection."
        )


def _is_compressed_and_static(system: System) -> bool:
    """A harmonic response is indefinite too, through a mass term that opposes the bending."""
    is_compressed = has_inertia = False
    for part in plate_components(system.V):
        direction = component_values(system.V, part)
        mass, forces, bending = (
            Rigidity(system.ufl_form, system.V.mesh, direction, order).at_centres().real
            for order in (0, 1, 2)
        )
        sign = np.sign(bending[:, :1, 0])
        principal_forces = sign * np.linalg.eigvalsh(forces)
        round_off = 1e-9 * np.abs(principal_forces).max(initial=0)
        is_compressed |= any_rank(system.comm, principal_forces < -round_off)
        has_inertia |= any_rank(system.comm, sign * mass[:, 0] < 0)
    return is_compressed and not has_inertia
