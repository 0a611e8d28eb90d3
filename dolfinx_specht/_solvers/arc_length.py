"""A path of equilibria under a varying load, by PETSc's arc-length method.

PETSc takes steps of one length. A buckling plate needs very different ones, so each step here is a
solve of its own, for which the length, the direction and the scale of the unknowns are chosen.
"""

import logging
from collections.abc import Iterator

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from .newton import Equations, Reason
from .options import Options, options_in_force

logger = logging.getLogger("dolfinx_specht")

_TOLERANCE = 1e-7  # for a corrector's step, relative to the path; the next is about its square
_MOST_CORRECTORS = 12
_DIFFERENCE = 1e-3  # of the load's range, for the residual's derivative by the load
_LEAST_COSINE = 0.95  # between a step and the tangent; a sharper turn may have left the branch
_SHORTEST = 1e-5  # step, relative to the one that was asked for
_UNBOUNDED = 1e30


class ArcLength:
    """Follows a path once, from an equilibrium. Everything is collective.

    Lengths along the path count the factor relative to its range. They count the state relative to
    how far it has come, or to its linear response to that range if this is more.

    Args:
        equations: Their state is the first equilibrium.
        factor: The Constant in the residual that varies.
        end: The value at which to stop.
        prefix: That of PETSc's options.
        given: The user's options.
    """

    def __init__(
        self, equations: Equations, factor: fem.Constant, end: float, prefix: str, given: Options
    ):
        self._equations = equations
        self._factor = factor
        self._end = end
        self._prefix = prefix
        self._given = {k: v for k, v in given.items() if k.startswith("snes_newtonal")}
        self._load = float(factor.value.real)  # at the last equilibrium
        self._range = end - self._load
        self._direction = 1.0  # of the next step, towards the end or away from it
        self._has_settled = False

    def equilibria(self, step: float, most_steps: int) -> Iterator[None]:
        """Go from one equilibrium to the next up to the end, yielding in each; or RuntimeError."""
        equations, length = self._equations, step
        equations.linearise()
        weights = equations.system.scale() * equations.system.is_free
        origin = equations.w.copy()
        response = equations.norm(self._tangent())
        if not response > 0:
            raise ValueError("The factor does not move the plate. Pass the Constant of the load.")
        last_change = np.zeros_like(origin)
        last_rise = 1.0
        for _ in range(most_steps):
            scale = weights / max(response, self._length(weights * (equations.w - origin), 0))
            tangent = scale * self._tangent()
            start = equations.w.copy()
            self._direction = np.sign(self._dot(scale * last_change, tangent) + last_rise)
            while True:
                has_converged = self._converges(scale, length)
                last_change = equations.w - start
                last_rise = (float(self._factor.value.real) - self._load) / self._range
                if has_converged and self._follows(tangent, scale * last_change, last_rise):
                    break
                equations.set_state(start)
                length /= 2
                if length < _SHORTEST * step:
                    raise self._stuck("however short its step") from equations.error

            self._load = float(self._factor.value.real)
            length = min(2 * length, step)
            logger.info("The path has reached the factor %.6g", self._load)
            yield
            if (self._end - self._load) / self._range < 1e-12:
                return
        raise self._stuck("within max_steps; raise that or the step")

    def _converges(self, scale: np.ndarray, length: float) -> bool:
        """Take one step. PETSc's parameter starts from zero, and always rises at first."""
        equations = self._equations
        remaining = (self._end - self._load) / self._range
        forwards = self._direction > 0
        settings = {
            "snes_type": "newtonal",
            "snes_newtonal_step_size": length * np.sqrt(2),
            "snes_newtonal_max_continuation_steps": 1,
            "snes_newtonal_lambda_max": remaining if forwards else _UNBOUNDED,
            "snes_newtonal_lambda_min": -_UNBOUNDED if forwards else -remaining,
            "snes_max_it": _MOST_CORRECTORS,
        }
        snes = equations.create_snes(self._prefix)
        equations.scale = np.where(scale > 0, scale, 1)
        equations.error = None
        self._has_settled = False
        try:
            with options_in_force(self._prefix, {}, settings | self._given):
                snes.setFromOptions()
            snes.setErrorIfNotConverged(False)
            snes.setNewtonALFunction(self._load_callback)
            snes.setConvergenceTest(self._test)
            snes.solve(None, equations.unknowns())
        finally:
            equations.scale = 1.0
            snes.destroy()
        return self._has_settled

    def _follows(self, tangent: np.ndarray, change: np.ndarray, rise: float) -> bool:
        """Whether a step has stayed close enough to the tangent."""
        along = self._direction * (self._dot(tangent, change) + rise)
        return along >= _LEAST_COSINE * self._length(tangent, 1) * self._length(change, rise)

    def _tangent(self) -> np.ndarray:
        """How x would change over the whole range of the factor, by the last Jacobian."""
        return self._equations.solved(self._tangent_load(self._load))

    def _tangent_load(self, load: float) -> np.ndarray:
        """Minus the residual's derivative by the factor, times the range. It sets the factor."""
        residuals = []
        for shift in (-_DIFFERENCE, _DIFFERENCE):
            self._factor.value = load + shift * self._range
            residuals.append(self._equations.reduced_residual())
        self._factor.value = load
        return (residuals[0] - residuals[1]) / (2 * _DIFFERENCE)

    def _load_callback(self, snes: PETSc.SNES, x: PETSc.Vec, forces: PETSc.Vec) -> None:
        # PETSc calls this before each residual, which so finds the factor in place.
        self._equations.move_to(x)
        load = self._load + self._direction * snes.getNewtonALLoadParameter() * self._range
        forces.array[:] = self._direction * self._tangent_load(load)

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        state, step, residual = norms
        if self._equations.error is not None or not np.isfinite(residual):
            return Reason.DIVERGED_LINEAR_SOLVE
        is_corrector = iteration > 1
        self._has_settled = is_corrector and step <= _TOLERANCE * max(state, 1)
        return Reason.CONVERGED_SNORM_RELATIVE if self._has_settled else Reason.ITERATING

    def _dot(self, a: np.ndarray, b: np.ndarray) -> float:
        return self._equations.system.comm.allreduce(np.vdot(a, b).real)

    def _length(self, state: np.ndarray, rise: float) -> float:
        return np.sqrt(self._dot(state, state) + rise**2)

    def _stuck(self, reason: str) -> RuntimeError:
        return RuntimeError(
            f"The path did not get beyond the factor {self._load:.6g} {reason}. Both u and the "
            "factor keep that equilibrium."
        )
