"""A nonlinear residual under the constraints, as PETSc's SNES sees it.

The SNES works on x, where w = P x + g. Its linear solves go to a ``LinearSolver``, so that they
choose their method, fall back and fail as those of a linear problem do.
"""

import logging
from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

import numpy as np

import ufl
from dolfinx import fem

from .._parallel import any_rank
from .linear import LinearSolver
from .mechanisms import require_no_mechanism
from .options import Options, given_option, options_in_force
from .system import System, assembled_vector

logger = logging.getLogger("dolfinx_specht")

Reason = PETSc.SNES.ConvergedReason
_REASONS = {code: name for name, code in vars(Reason).items() if name.isupper()}
# The residual's norm mixes units, and its round-off grows as the mesh is refined. So the size of
# the next correction decides, unless the user sets a tolerance for the residual too.
_DEFAULTS = {"snes_rtol": 0, "snes_atol": 0, "snes_stol": 1e-10, "snes_linesearch_type": "none"}
_ROUND_OFF_FLOOR = 1e-7  # a relative correction that is accepted once it no longer shrinks
_CANCELLATION = 1e-13
_ESTIMATE_RTOL = 1e-2  # of an iterative solve for that correction


class Equations:
    """The callbacks of a SNES. Creating them, and every method, is collective.

    Args:
        system: The Jacobian, with its constraints.
        F: The residual.
        u: The unknown.
        linear: The solver for the Jacobian.

    Attributes:
        g: The owned DOFs of the function that meets the supports' data.
        scale: The SNES's unknown is x times this.
        uses_form: Whether linear solves take the Jacobian from its form, and not only its matrix.
        error: What a callback has raised. PETSc would hide it, so it is kept for later.
    """

    def __init__(self, system: System, F: ufl.Form, u: fem.Function, linear: LinearSolver):
        self.system = system
        self.u = u
        self.linear = linear
        self.form = system.compile(F)
        self.g = np.zeros(len(u.x.petsc_vec.array_r), dtype=u.dtype)
        self.scale: Any = 1.0
        self.uses_form = False
        self.error: Exception | None = None
        self._solve: Callable[..., None] = linear.solve
        self._checked_for: Any = None
        self._forces = np.zeros_like(self.g)

    @property
    def w(self) -> np.ndarray:
        """The owned DOFs of the unknown, as a view."""
        return self.u.x.array[: len(self.g)]

    def create_snes(self, prefix: str) -> PETSc.SNES:
        """A solver with these callbacks."""
        snes = PETSc.SNES().create(self.system.comm)
        snes.setOptionsPrefix(prefix)
        snes.setFunction(self._residual_callback, self.system.A.createVecLeft())
        snes.setJacobian(self._jacobian_callback, self.system.A)
        ksp = snes.getKSP()
        ksp.setOptionsPrefix(f"{prefix}newton_")  # the user's options are for the inner solver
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(_Preconditioner(self._solve_callback))
        return snes

    def set_state(self, w: np.ndarray) -> None:
        """Give the unknown these owned DOFs."""
        self.w[:] = w
        self.u.x.scatter_forward()

    def unknowns(self) -> PETSc.Vec:
        """The SNES's vector for the present state."""
        x = self.system.A.createVecRight()
        x.array[:] = (self.w - self.g) * self.system.is_free * self.scale
        return x

    def move_to(self, x: PETSc.Vec) -> None:
        """Set the state from the SNES's vector."""
        self.set_state(self.g + self.system.constraints.expand(x.array_r / self.scale))

    def reduced_residual(self) -> np.ndarray:
        """The forces on the free DOFs in the present state, those of the springs included."""
        constraints = self.system.constraints
        forces = assembled_vector(self.form) + constraints.spring_forces(self.w - self.g)
        self._forces = forces
        return constraints.restrict(forces)

    def is_round_off(self, residual: float) -> bool:
        """Whether the last residual's norm is nothing beside the forces that the supports take."""
        squares = self.system.comm.allreduce(np.vdot(self._forces, self._forces).real)
        return residual <= _CANCELLATION * np.sqrt(squares)

    def linearise(self) -> None:
        """Assemble the Jacobian in the present state."""
        system = self.system
        system.assemble()
        if self._checked_for is not system.constraints.P:
            require_no_mechanism(system)
            self._checked_for = system.constraints.P
        self.linear.matrix_changed(is_tangent=True)
        by_form = self.linear.use_form() if self.uses_form else None
        self._solve = self.linear.solve if by_form is None else by_form.solve

    def solved(self, forces: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """The change of x under some reduced forces, by the last Jacobian."""
        x, b = self.system.A.createVecs()
        b.array[:] = forces
        if rtol is None or self.uses_form:
            self._solve(b, x)
        else:
            self.linear.solve(b, x, rtol)
        return x.array.copy()

    def norm(self, values: np.ndarray) -> float:
        """A norm in which DOFs of all units count alike."""
        weighted = self.system.scale() * self.system.is_free * values
        return np.sqrt(self.system.comm.allreduce(np.vdot(weighted, weighted).real))

    def guarded(self, action: Callable[[], Any]) -> Any:
        """The result of an action, or None once any has raised an error."""
        if self.error is None:
            try:
                return action()
            except Exception as error:
                self.error = error
        return None

    def _residual_callback(self, snes: PETSc.SNES, x: PETSc.Vec, b: PETSc.Vec) -> None:
        self.move_to(x)
        b.array[:] = self.reduced_residual()

    def _jacobian_callback(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self.move_to(x)
        self.guarded(self.linearise)

    def _solve_callback(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        change = self.guarded(lambda: self.solved(b.array_r))
        x.array[:] = 0 if change is None else change * self.scale


class _Preconditioner:
    def __init__(self, solve: Callable[[PETSc.Vec, PETSc.Vec], None]):
        self._solve = solve

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._solve(b, x)


class Newton:
    """Solves the equations from their present state. Everything is collective.

    Attributes:
        snes: Configured from the start, so that users may adjust it.
        last_step: The size of the last Newton step, relative to the solution.
    """

    def __init__(self, equations: Equations, prefix: str, given: Options):
        self._equations = equations
        self._prefix = prefix
        self._given = given
        self.snes = equations.create_snes(prefix)
        self.last_step = 0.0
        with options_in_force(prefix, _DEFAULTS, given):
            self.snes.setFromOptions()
        self.snes.setErrorIfNotConverged(False)  # solve raises a better one
        self._may_search = given_option(prefix, given, "snes_linesearch_type") is None

    def __del__(self) -> None:
        if hasattr(self, "snes") and not PETSc.Sys.isFinalized():
            self.snes.destroy()

    def solve(self) -> None:
        """Take full steps. If that fails, start again with a line search, and then raise."""
        equations = self._equations
        start = self._equations.w.copy()
        if self._converges():
            return
        if self._may_search and self.snes.getType() == "newtonls":
            logger.warning("Newton's method failed with full steps; trying a line search.")
            equations.set_state(start)
            self.snes.getLineSearch().setType("bt")
            equations.uses_form = True
            try:
                if self._converges():
                    return
            finally:
                self.snes.getLineSearch().setType("none")
                equations.uses_form = False
        reason = _REASONS[self.snes.getConvergedReason()]
        steps = self.snes.getIterationNumber()
        raise RuntimeError(
            f"Newton's method did not converge ({reason} after {steps} steps), and u keeps its "
            "last good state. Apply the load in smaller steps, or use follow past a limit point."
        ) from equations.error

    def _converges(self) -> bool:
        """Run the SNES from the present state, and tell whether it has converged."""
        equations = self._equations
        self._meet_supports()
        test = _ConvergenceTest(equations)
        x = equations.unknowns()
        equations.error = None
        self.snes.setConvergenceTest(test)
        self.snes.solve(None, x)
        if equations.error is not None and self.snes.getIterationNumber() <= 1:
            raise equations.error  # later ones come from a state that has run away
        if self.snes.getConvergedReason() <= 0:
            return False
        x.array -= test.correction
        equations.move_to(x)
        self.last_step = test.last_step
        return True

    def _meet_supports(self) -> None:
        """If the supports have moved, take the plate along by a linear step.

        Moving only their own DOFs would strain the cells beside them enormously.
        """
        equations, constraints = self._equations, self._equations.system.constraints
        w, g = equations.w, equations.g
        jump = g + constraints.expand(w - g) - w
        round_off = 1e-12 * equations.system.comm.allreduce(np.abs(w).max(initial=0), op=max)
        if any_rank(equations.system.comm, np.abs(jump) > round_off):
            equations.linearise()
            of_jump = equations.system.action(jump) + constraints.spring_forces(jump)
            forces = equations.reduced_residual() + constraints.restrict(of_jump)
            equations.set_state(w + jump - constraints.expand(equations.solved(forces)))


class _ConvergenceTest:
    """Judges an iterate by the correction that the last Jacobian would give it.

    Attributes:
        correction: That of the last iterate, to subtract from it.
        last_step: The relative size of the step that led there.
    """

    def __init__(self, equations: Equations):
        self._equations = equations
        self._start = equations.w.copy()
        self._first_residual, self._previous = 0.0, np.inf
        self.correction: Any = 0.0
        self.last_step = 0.0

    def __call__(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        equations = self._equations
        residual = norms[2]
        rtol, atol, stol, most_iterations = snes.getTolerances()
        self.correction = 0.0
        if iteration == 0:
            self._first_residual = residual
        if equations.error is not None:
            return Reason.DIVERGED_LINEAR_SOLVE
        # A flat plate under prestress has the solution zero, beside which no correction is small.
        if residual <= atol or (iteration > 0 and equations.is_round_off(residual)):
            return Reason.CONVERGED_FNORM_ABS
        if iteration > 0 and residual <= rtol * self._first_residual:
            return Reason.CONVERGED_FNORM_RELATIVE
        if iteration > 0 and equations.guarded(lambda: self._has_settled(snes, iteration, stol)):
            return Reason.CONVERGED_SNORM_RELATIVE
        return Reason.DIVERGED_MAX_IT if iteration >= most_iterations else Reason.ITERATING

    def _has_settled(self, snes: PETSc.SNES, iteration: int, tolerance: float) -> bool:
        equations = self._equations
        self.correction = equations.solved(snes.getFunction()[0].array_r, _ESTIMATE_RTOL)
        size = max(equations.norm(equations.w), equations.norm(self._start), np.finfo(float).tiny)
        self.last_step = equations.norm(snes.getSolutionUpdate().array_r) / size
        relative = equations.norm(self.correction) / size
        previous = self._previous
        self._previous = relative
        logger.info("Newton step %d leaves a relative error of about %.1e", iteration, relative)
        return relative <= tolerance or previous / 2 < relative <= _ROUND_OFF_FLOOR
