"""Nonlinear plate problems.

PETSc is imported on first use, so that the package also works with a DOLFINx that lacks it.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._fields.fitness import note_pins
from .._mechanics.densities import require_current
from .._parallel import any_rank
from .._supports.conditions import Conditions
from .problem import warn_if_taped

# After a Newton step of this relative size, the last Jacobian says little about the solution.
_LARGE_STEP = 1e-2


class NonlinearPlateProblem:
    """The problem F(u; v) = 0, like ``NonlinearProblem`` but with every support and joint exact.

    Newton's method takes full steps, and tries a line search if those fail. It stops when the
    next correction would change the solution by less than ``snes_stol``, by default 1e-10.
    Creating a problem is collective.

    Args:
        F: The residual, on a plate space or any other, mixed ones included.
        u: The unknown. Each solve starts from it.
        bcs: The supports, joints and hand-made conditions.
        J: The Jacobian. By default the derivative of F.
        solver: For the linear systems, as for ``PlateProblem``.
        petsc_options: For the SNES and the linear solver. They override all defaults.
        petsc_options_prefix: The prefix of the options in PETSc's database.
        form_compiler_options: As for ``fem.form``.
        jit_options: As for ``fem.form``.
        entity_maps: As for ``fem.form``.

    Attributes:
        bcs: The conditions. They may be changed between solves.

    Example:
        >>> w = fem.Function(V)
        >>> F = specht.bending_form(w, v) + (1e9 * w**3 - 1) * v * ufl.dx
        >>> w = specht.NonlinearPlateProblem(F, w, bcs=bcs).solve()
    """

    def __init__(
        self,
        F: ufl.Form,
        u: fem.Function,
        *,
        bcs: Sequence[fem.DirichletBC] | None = None,
        J: ufl.Form | None = None,
        solver: str = "auto",
        petsc_options: dict[str, Any] | None = None,
        petsc_options_prefix: str = "specht_",
        form_compiler_options: dict[str, Any] | None = None,
        jit_options: dict[str, Any] | None = None,
        entity_maps: Any = None,
    ):
        from .._solvers.linear import LinearSolver
        from .._solvers.newton import Equations, Newton
        from .._solvers.system import System, form_space

        V = form_space(F, 1, "F")
        if not isinstance(u, fem.Function) or u.function_space != V:
            raise ValueError("u must be a Function on the space of the residual's test function.")
        if u not in F.coefficients():
            raise ValueError("The residual does not depend on u. Write it with u or ufl.split(u).")
        self._system = System(
            ufl.derivative(F, u) if J is None else J,
            "the Jacobian",
            unknown=u,
            form_compiler_options=form_compiler_options,
            jit_options=jit_options,
            entity_maps=entity_maps,
        )
        if V != self._system.V:
            raise ValueError("F and J must be forms on the same space.")
        self.bcs = Conditions(V, bcs).bcs
        self._residual = F
        self._options = petsc_options_prefix, dict(petsc_options or {})
        linear = LinearSolver(self._system, solver, *self._options)
        self._equations = Equations(self._system, F, u, linear)
        self._newton = Newton(self._equations, *self._options)

    @property
    def F(self) -> fem.Form:
        """The compiled residual."""
        return self._equations.form

    @property
    def J(self) -> fem.Form:
        """The compiled Jacobian."""
        return self._system.form

    @property
    def solver(self) -> Any:
        """The PETSc SNES, as for its monitors and its count of steps."""
        return copy(self._newton.snes)  # another handle, which may outlive the problem

    @property
    def u(self) -> fem.Function:
        """The unknown."""
        return self._equations.u

    def solve(self) -> fem.Function:
        """Solve from the present state of ``u``, with the present data. Collective.

        Returns:
            The Function ``u``.

        Raises:
            ValueError: If the data is not finite, or the plate can move as a rigid body.
            RuntimeError: If Newton's method fails. Like any error, that leaves ``u`` as it was.
        """
        from .._solvers.system import free_petsc_objects

        self._find_equilibrium()
        self._review_stability()
        note_pins(self.u, self._system.constraints.conditions.pins)
        free_petsc_objects(self._system.comm)
        return self.u

    def follow(
        self, factor: fem.Constant, end: float, *, step: float = 0.05, max_steps: int = 1000
    ) -> tuple[np.ndarray, list[fem.Function]]:
        """Follow the equilibria as a load varies, also past limit points. Collective.

        The path goes on through a bifurcation. Give the plate an imperfection to leave it there.

        Args:
            factor: A scalar Constant in the residual. The path starts from its present value.
            end: The value at which the path ends, when it first gets there.
            step: The longest step along the path. At the start, that is the fraction of the way to
                ``end`` by which the factor changes. Steps shorten where the path turns.
            max_steps: The most steps to take.

        Returns:
            The factor in each equilibrium from the first on, and a copy of ``u`` in each.

        Raises:
            RuntimeError: If a step fails. Both ``u`` and the factor keep the last equilibrium.
        """
        from .._solvers.arc_length import ArcLength

        if not any(factor is c for c in self._residual.constants()) or factor.ufl_shape != ():
            raise ValueError("factor must be a scalar fem.Constant that appears in the residual.")
        if not (np.isfinite(end) and end != factor.value and step > 0 and max_steps >= 1):
            raise ValueError("end must differ from the factor, and step and max_steps be positive.")
        conditions = Conditions(self._system.V, self.bcs)
        if conditions.may_lift_off:
            raise NotImplementedError(
                "A path cannot be followed on supports that take only compression. Raise the load "
                "in steps, and call solve for each."
            )
        self._find_equilibrium()
        factors = [float(factor.value.real)]
        states = [self.u.copy()]
        path = ArcLength(self._equations, factor, end, *self._options)
        try:
            for _ in path.equilibria(step, max_steps):
                factors.append(float(factor.value.real))
                states.append(self.u.copy())
        finally:
            factor.value = factors[-1]
            self.u.x.array[:] = states[-1].x.array
        conditions.warn_if_outdated()  # a support's value does not follow the factor
        return np.array(factors), states

    def _find_equilibrium(self) -> None:
        """Solve by Newton's method, and restore the unknown if that fails."""
        from .._solvers.contact import settle_contact
        from .._solvers.system import assembled_vector

        system, equations = self._system, self._equations
        require_current(self._residual)
        warn_if_taped(self.u, "NonlinearPlateProblem")
        self.u.x.scatter_forward()
        system.constrain(Conditions(system.V, self.bcs))
        equations.g = system.constraints.lifting(self.u.dtype)
        if any_rank(system.comm, ~np.isfinite(equations.g) | ~np.isfinite(equations.w)):
            raise ValueError("u or a support's value is not finite. Check their data.")

        def solve_for_contact() -> tuple[np.ndarray, np.ndarray]:
            self._newton.solve()
            return equations.w - equations.g, assembled_vector(equations.form)

        start = equations.w.copy()
        try:
            if system.constraints.conditions.may_lift_off:
                settle_contact(system, solve_for_contact)
            else:
                self._newton.solve()
        except Exception:
            equations.set_state(start)
            raise

    def _review_stability(self) -> None:
        """Warn if the equilibrium lies beyond buckling."""
        from .._solvers.stability import warn_if_buckled

        equations = self._equations
        steps = self._newton.snes.getIterationNumber()
        if not self._system.may_buckle or equations.linear.method != "direct":
            return
        if steps == 0 or self._newton.last_step > _LARGE_STEP:
            equations.linearise()
            equations.solved(np.zeros_like(equations.g))
        warn_if_buckled(self._system, equations.linear)
