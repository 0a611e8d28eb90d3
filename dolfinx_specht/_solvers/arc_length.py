"""A path of equilibria under a varying load, by PETSc's arc-length method."""

import logging
from collections.abc import Callable

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from .newton import Equations, Reason, not_converged
from .options import Options, options_in_force

logger = logging.getLogger("dolfinx_specht")

_TOLERANCE = 1e-7  # for a corrector's step, relative to the path; the next is about its square
_MOST_CORRECTORS = 20
_DIFFERENCE = 1e-3  # of the load's range, for the residual's derivative by the load


class ArcLength:
    """Follows a path once, from an equilibrium. Everything is collective.

    PETSc's parameter runs from 0 to 1 while the factor runs from its present value to the end. The
    unknowns are scaled so that they first change as fast as that parameter, in any units.

    Args:
        equations: Their state is the first equilibrium.
        factor: The Constant in the residual that varies.
        end: The value at which to stop.
        reached: Called in each further equilibrium.
    """

    def __init__(
        self, equations: Equations, factor: fem.Constant, end: float, reached: Callable[[], None]
    ):
        self._equations, self._factor, self._reached = equations, factor, reached
        self._start = float(factor.value.real)
        self._range = end - self._start
        self._is_predictor = True

    def follow(self, step: float, most_steps: int, prefix: str, given: Options) -> None:
        """Go along the path in steps of a fraction of the range, or raise RuntimeError."""
        equations = self._equations
        equations.linearise()
        response = equations.norm(equations.solved(self._tangent_load(0.0)))
        if not response > 0:
            raise ValueError("The factor does not move the plate. Pass the Constant of the load.")
        settings = {
            "snes_type": "newtonal",
            "snes_newtonal_step_size": step * np.sqrt(2),
            "snes_newtonal_max_continuation_steps": most_steps,
            "snes_newtonal_lambda_min": -1e30,  # the load may reverse on the way
            "snes_max_it": _MOST_CORRECTORS,
        }
        own = {name: value for name, value in given.items() if name.startswith("snes_newtonal")}
        snes = equations.create_snes(prefix)
        equations.scale, equations.error = equations.system.scale() / response, None
        try:
            with options_in_force(prefix, {}, settings | own):
                snes.setFromOptions()
            snes.setErrorIfNotConverged(False)
            snes.setNewtonALFunction(self._load_callback)
            snes.setConvergenceTest(self._test)
            snes.solve(None, equations.unknowns())
            if snes.getConvergedReason() <= 0:
                remedy = "Use a smaller step; or raise max_steps, if it has taken that many."
                raise not_converged(snes, remedy) from equations.error
        finally:
            equations.scale = 1.0
            snes.destroy()

    def _tangent_load(self, parameter: float) -> np.ndarray:
        """Minus the residual's derivative by the parameter, which the factor is left at."""
        residuals = []
        for shift in (-_DIFFERENCE, _DIFFERENCE):
            self._factor.value = self._start + (parameter + shift) * self._range
            residuals.append(self._equations.reduced_residual())
        self._factor.value = self._start + parameter * self._range
        return (residuals[0] - residuals[1]) / (2 * _DIFFERENCE)

    def _load_callback(self, snes: PETSc.SNES, x: PETSc.Vec, load: PETSc.Vec) -> None:
        # PETSc calls this before each residual, which so finds the factor in place.
        self._equations.move_to(x)
        load.array[:] = self._tangent_load(snes.getNewtonALLoadParameter())

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        state, step, _ = norms
        if self._equations.error is not None:
            return Reason.DIVERGED_LINEAR_SOLVE
        if state == step == 0:  # how PETSc announces a new increment
            self._is_predictor = True
            return Reason.ITERATING
        has_settled = not self._is_predictor and step <= _TOLERANCE * max(state, 1)
        self._is_predictor = False
        if not has_settled:
            return Reason.ITERATING
        logger.info("The path has reached the factor %.6g", self._factor.value.real)
        self._reached()
        return Reason.CONVERGED_SNORM_RELATIVE
