"""Spline multigrid on PETSc's PCMG."""

import logging
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from ..._elements.composite import has_plate, unmixed_parts
from ..._fields.dofs import num_owned_dofs
from ..._supports.conditions import Conditions, fixed_mask
from ..options import Options, given_option, options_in_force
from .cubic_level import cubic_level, has_cubic_level
from .fields import split_fields
from .level_solvers import EntityJacobi, ShiftedFactor, entity_blocks
from .prolongations import prolongations

logger = logging.getLogger("dolfinx_specht")

_CYCLE = {
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    # The coarse splines do not vanish on the supports, and one visit would not make up for that.
    "pc_mg_cycle_type": "w",
}
_SMOOTHER = {"mg_levels_ksp_type": "chebyshev", "mg_levels_ksp_max_it": 3}
_ESTIMATED = {"mg_levels_ksp_chebyshev_esteig": "0,0.03,0,1.15", "mg_levels_esteig_ksp_type": "cg"}
# The splines' diagonal spans so many orders that an estimate can miss the largest eigenvalue.
# Dividing by the rows' absolute sums bounds it by 1.
_BOUNDED = {
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
    "mg_levels_ksp_chebyshev_eigenvalues": "0.1,1",
}


def has_multigrid(V: fem.FunctionSpace) -> bool:
    """Whether the preconditioner serves the whole of this space."""
    return _has_plate_block(V) and all(map(has_plate, unmixed_parts(V.ufl_element())))


def require_multigrid(V: fem.FunctionSpace) -> None:
    """Raise ValueError unless it does."""
    if not has_multigrid(V):
        raise ValueError(
            "Spline multigrid needs a scalar dolfinx_specht space or a blocked one, in two or "
            "three dimensions, and not a subspace. Use a direct solver; or use_multigrid, if it is "
            "mixed."
        )


def _has_plate_block(V: Any) -> bool:
    is_whole = isinstance(V, fem.FunctionSpace) and len(V.component()) == 0
    return is_whole and has_plate(V.ufl_element()) and V.mesh.topology.dim > 1


def attach_multigrid(ksp: PETSc.KSP, V: fem.FunctionSpace, bcs: Any) -> None:
    """Give a KSP the preconditioner, for good. Collective."""
    if not _has_plate_block(V):
        require_multigrid(V)
    bcs = Conditions(V, bcs).bcs
    if ksp.getType() == "preonly":  # one cycle alone is no solution
        ksp.setType("gmres")
    pc = ksp.getPC()
    rows = None
    if not has_multigrid(V):
        pc, rows = split_fields(pc, V)
    set_levels(pc, V, ~fixed_mask(V, bcs)[: num_owned_dofs(V)], rows)
    read_options(pc, {"pc_type": "mg"})


def read_options(pc: PETSc.PC, given: Options) -> None:
    """Configure the cycle and its smoothers now. PETSc would leave the latter until set-up."""
    prefix = pc.getOptionsPrefix() or ""
    with options_in_force(prefix, _CYCLE, given):
        pc.setFromOptions()
    is_cycle_ours = given_option(prefix, given, "pc_mg_cycle_type") is None
    is_jacobi = given_option(prefix, given, "mg_levels_pc_type") in (None, "jacobi")
    count = pc.getMGLevels()
    for level in range(1, count):
        has_blocks = level == count - 1 or pc.getMGSmoother(level).getPC().getType() == "python"
        bounds = _BOUNDED if is_jacobi and not has_blocks else _ESTIMATED
        if has_blocks and level < count - 1 and is_cycle_ours:
            pc.setMGCycleTypeOnLevel(level, pc.MGCycleType.V)
        with options_in_force(prefix, _SMOOTHER | bounds, given):
            pc.getMGSmoother(level).setFromOptions()
    if is_cycle_ours:
        # The finest splines are costly, and a second visit to them saves at most one iteration.
        pc.setMGCycleTypeOnLevel(count - 1, pc.MGCycleType.V)


def set_levels(
    pc: PETSc.PC, V: fem.FunctionSpace, is_free: np.ndarray, rows: np.ndarray | None = None
) -> None:
    """Make a preconditioner a PCMG with the spline spaces as its levels. Collective."""
    rows = np.ones(len(is_free), dtype=bool) if rows is None else rows
    blocks = [entity_blocks(V, rows)]
    if has_cubic_level(V):
        cubic, is_free, to_finest = cubic_level(V, is_free)
        matrices = [to_finest, *prolongations(cubic, is_free, is_free)]
        blocks.append(entity_blocks(cubic, is_free))
    else:
        matrices = prolongations(V, is_free, rows)
    logger.info("Spline multigrid with %s unknowns", [matrix.size[1] for matrix in matrices])
    pc.setType("none")  # forgets any earlier levels
    pc.setType("mg")
    pc.setMGLevels(len(matrices) + 1)
    for level, matrix in enumerate(reversed(matrices), start=1):
        pc.setMGInterpolation(level, matrix)
    pc.getMGCoarseSolve().setType("preonly")
    contexts: dict[int, Any] = {0: ShiftedFactor()}
    contexts |= {len(matrices) - depth: EntityJacobi(sizes) for depth, sizes in enumerate(blocks)}
    for level, context in contexts.items():
        pc.getMGSmoother(level).getPC().setType("python")
        pc.getMGSmoother(level).getPC().setPythonContext(context)
