"""Linear plate problems.

PETSc is imported on first use, so that the package also works with a DOLFINx that lacks it.
"""

import logging
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._mechanics.densities import require_current
from .._parallel import any_rank
from .._supports.advice import (
    may_stand_on_edges,
    review_load,
    review_load_on_springs,
    review_residual_load,
)
from .._supports.conditions import Conditions
from .._warning import warn

logger = logging.getLogger("dolfinx_specht")

_MOST_CORRECTIONS = 12
_CORRECTION_RTOL = 1e-2  # a correction is small, so two digits of it go far
_DIRECT_TOLERANCE = 1e-12
_ACCEPTABLE_FLOOR = 1e-6
_LARGEST_GROWTH = 1e6


class PlateProblem:
    """The linear problem a(w, v) = L(v), like ``LinearProblem`` with defaults for plates.

    Creating one is collective.

    Args:
        a: The bilinear form, on a plate space or any other, mixed ones included.
        L: The linear form.
        bcs: The supports.
        solver: ``"direct"`` for MUMPS, ``"multigrid"`` for CG with spline multigrid, or ``"auto"``
            for the one that is likely faster, with the direct one as a fall-back.
        u: The Function that takes the solution. By default a new one.
        refine: Whether to correct the solution with residuals assembled from the form. That removes
            the round-off that grows as h^-4, and exposes a singular matrix.
        petsc_options: They override all defaults, as do those in PETSc's database.
        petsc_options_prefix: The prefix of the options in that database.
        form_compiler_options: As for ``fem.form``.
        jit_options: As for ``fem.form``.
        entity_maps: As for ``fem.form``.

    Attributes:
        bcs: The supports. They may be changed between solves.
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form,
        *,
        bcs: Sequence[fem.DirichletBC] | None = None,
        solver: str = "auto",
        u: fem.Function | None = None,
        refine: bool = True,
        petsc_options: dict[str, Any] | None = None,
        petsc_options_prefix: str = "specht_",
        form_compiler_options: dict[str, Any] | None = None,
        jit_options: dict[str, Any] | None = None,
        entity_maps: Any = None,
    ):
        from .._solvers.linear import LinearSolver
        from .._solvers.system import System

        self._system = system = System(
            a,
            form_compiler_options=form_compiler_options,
            jit_options=jit_options,
            entity_maps=entity_maps,
        )
        self._load, self._L, self._refine = L, self._compiled_load(L), refine
        self.bcs = Conditions(system.V, bcs).bcs
        self._u = fem.Function(system.V, dtype=system.form.dtype) if u is None else u
        if not isinstance(self._u, fem.Function) or self._u.function_space != system.V:
            raise ValueError("u must be a Function on the space of the form.")
        self._linear = LinearSolver(system, solver, petsc_options_prefix, dict(petsc_options or {}))
        self._is_ready, self._solves, self._expected = False, 0, 0

    @property
    def a(self) -> fem.Form:
        """The compiled bilinear form."""
        return self._system.form

    @property
    def L(self) -> fem.Form:
        """The compiled linear form."""
        return self._L

    @property
    def A(self) -> Any:
        """The PETSc matrix, which ``solve`` assembles."""
        return copy(self._system.A)  # another handle, which may outlive the problem

    @property
    def solver(self) -> Any:
        """The PETSc KSP. Its iteration count is that of the last solve, without the corrections."""
        return copy(self._linear.ksp)

    @property
    def u(self) -> fem.Function:
        """The solution."""
        return self._u

    def solve(self, L: ufl.Form | None = None) -> fem.Function:
        """Solve with the present values of all coefficients and supports. Collective.

        The matrix and its factors or multigrid levels are kept for as long as nothing in ``a``
        changes, so further loads are cheap.

        Args:
            L: Another load, for this call only.

        Returns:
            The Function ``u``, which each call overwrites.

        Raises:
            ValueError: If the data is not finite, or the supports leave a rigid-body motion free.
            RuntimeError: If the solver fails.
        """
        from .._solvers.contact import settle_contact
        from .._solvers.stability import warn_if_buckled
        from .._solvers.system import assembled_vector, free_petsc_objects

        system = self._system
        form = self._L if L is None else self._compiled_load(L)
        if L is None and isinstance(self._load, ufl.Form):
            require_current(self._load)
        warn_if_taped(self.u, "PlateProblem")
        system.constrain(Conditions(system.V, self.bcs))
        constraints = system.constraints
        source = self._load if L is None else L
        review_residual_load(source, constraints.has_springs)

        load = assembled_vector(form)
        g = constraints.lifting(load.dtype)
        if any_rank(system.comm, ~np.isfinite(load) | ~np.isfinite(g)):
            raise ValueError("The load or a support's value is not finite. Check their data.")
        w = g.copy()

        def solve_once() -> None:
            self._prepare_matrix()
            w[:] = g
            self._complete(w, load + constraints.spring_forces(g))  # the springs are at rest in g

        def solve_for_contact() -> tuple[np.ndarray, np.ndarray]:
            solve_once()
            return w - g, system.action(w) - load

        if constraints.conditions.may_lift_off:
            settle_contact(system, solve_for_contact)
        else:
            solve_once()
            if constraints.has_corner_springs and may_stand_on_edges(source):
                works = [np.vdot(load, way) for way in (constraints.given_way(w - g), w - g)]
                review_load_on_springs(*system.comm.allreduce(np.array(works)))
        warn_if_buckled(system, self._linear)
        self.u.x.array[: len(w)] = w
        self.u.x.scatter_forward()
        free_petsc_objects(system.comm)
        return self.u

    def solve_all(self, loads: Iterable[ufl.Form] | Mapping[Any, ufl.Form]) -> Any:
        """Solve for several loads with one matrix. Collective.

        Args:
            loads: Linear forms, or a dictionary of them. A generator holds only one at a time.

        Returns:
            A list or dictionary with a Function of its own for each load.
        """
        if isinstance(loads, Mapping):
            return dict(zip(loads, self.solve_all(loads.values()), strict=True))
        if isinstance(loads, ufl.form.BaseForm):
            raise TypeError("solve_all takes a list of loads. For one load, use solve.")
        self._expected = length_hint(loads)
        try:
            return [self.solve(L).copy() for L in loads]
        finally:
            self._expected = 0

    def _prepare_matrix(self) -> None:
        from .._solvers.mechanisms import require_no_mechanism

        if self._system.refresh() or not self._is_ready:
            self._is_ready, self._solves = False, 0
            require_no_mechanism(self._system)
            self._linear.matrix_changed()
            self._is_ready = True

    def _complete(self, w: np.ndarray, load: np.ndarray) -> None:
        """Add the free part to a deflection that meets the supports' data."""
        # Without knowing how many loads will come, it is best to pay for factors once as much has
        # gone into iterations.
        self._linear.expect(max(self._solves, self._expected))
        self._solves += 1
        self._correct(w, load, self._linear.solve)
        iterations = self.solver.getIterationNumber()
        if self._refine:
            self._correct_to_round_off(w, load)
            self.solver.setIterationNumber(iterations)

    def _compiled_load(self, L: ufl.Form) -> fem.Form:
        from .._solvers.system import form_space

        V = self._system.V
        if isinstance(L, ufl.Form) and not L.arguments() and _is_zero(L):
            L = ufl.ZeroBaseForm((ufl.TestFunction(V),))
        if form_space(L, 1, "L") != V:
            raise ValueError("The test functions of a and L must be on the same space.")
        review_load(self._system.ufl_form, L)
        return self._system.compile(L)

    def _correct(self, w: np.ndarray, load: np.ndarray, solve: Callable[..., None]) -> float:
        """Add the solution for the residual to w, and return its size relative to w."""
        system = self._system
        x, b = system.A.createVecs()
        # Restricted apart, so that what goes into the supports leaves the same round-off each time.
        b.array[:] = system.constraints.restrict(load)
        if any_rank(system.comm, w):
            b.array -= system.constraints.restrict(
                system.action(w) + system.constraints.spring_forces(w)
            )
        solve(b, x)
        w += system.constraints.expand(x.array)
        change = x.norm()
        return change and change / self._norm(w)

    def _correct_to_round_off(self, w: np.ndarray, load: np.ndarray) -> None:
        from .._solvers.system import RIGID

        first = w.copy()
        change = self._settle(w, load, partial(self._linear.solve, rtol=_CORRECTION_RTOL))
        if change > _ACCEPTABLE_FLOOR and (ksp := self._linear.use_form()) is not None:
            w[:] = first
            retried = self._settle(w, load, ksp.solve)
            # A loose piece settles too, so far away that nothing else counts in the norm.
            change = retried if self._norm(w) < _LARGEST_GROWTH * self._norm(first) else change
        if not change <= _ACCEPTABLE_FLOOR:
            raise RuntimeError(
                f"The solution is still uncertain by {change:.0e} after refinement. The matrix is "
                f"singular or too ill-conditioned. The usual cause is this: {RIGID} Another is a "
                "spring so stiff that it should be a support."
            )

    def _settle(self, w: np.ndarray, load: np.ndarray, solve: Callable[..., None]) -> float:
        """Correct w for as long as that helps, and return its relative uncertainty."""
        previous, is_exact = np.inf, self.solver.getType() == "preonly"
        for _ in range(_MOST_CORRECTIONS):
            change = self._correct(w, load, solve)
            logger.info("Refinement changed the solution by %.1e", change)
            contraction = max(change / min(previous, 1), 0 if is_exact else _CORRECTION_RTOL)
            if change * contraction <= (_DIRECT_TOLERANCE if is_exact else self.solver.rtol):
                return 0.0
            if not change <= previous / 2:
                break
            previous = change
        return change

    def _norm(self, w: np.ndarray) -> float:
        return np.sqrt(self._system.comm.allreduce(np.vdot(w, w).real))


def use_multigrid(
    solver: Any, V: fem.FunctionSpace, bcs: Sequence[fem.DirichletBC] | None = None
) -> None:
    """Make spline multigrid the preconditioner of your own solver. Collective.

    It follows the solver's matrix as that changes. PETSc's ``mg_`` options override its defaults.

    Args:
        solver: A PETSc KSP or SNES. A KSP of type ``preonly`` becomes GMRES.
        V: The space of the matrix, in two dimensions. If it is mixed with stock elements, PETSc's
            field split gives its block ``plate`` to this multigrid and ``rest`` to GAMG.
        bcs: The supports with which the matrix is assembled.
    """
    from petsc4py import PETSc

    from .._solvers.multigrid.cycle import attach_multigrid

    if not isinstance(solver, PETSc.KSP | PETSc.SNES):
        raise TypeError(f"Expected a PETSc KSP or SNES, not {type(solver).__name__}.")
    attach_multigrid(solver.getKSP() if isinstance(solver, PETSc.SNES) else solver, V, bcs)


def warn_if_taped(u: fem.Function, name: str) -> None:
    """Warn that a problem class is not differentiated, if dolfinx-adjoint is recording."""
    pyadjoint = sys.modules.get("pyadjoint")
    if pyadjoint is not None and hasattr(u, "block_variable") and pyadjoint.annotate_tape():
        warn(
            f"{name} is not on dolfinx-adjoint's tape, so gradients will miss this solve. Use "
            "the problem classes of dolfinx_adjoint, with weak_support."
        )


def _is_zero(form: ufl.Form) -> bool:
    """UFL drops the test function from a product with zero."""
    return all(isinstance(i.integrand(), ufl.classes.Zero) for i in form.integrals())
