"""Linear plate problems.

PETSc is imported on first use, so that the package also works with a DOLFINx that lacks it.
"""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np

import ufl
from dolfinx import fem

from .._fields.fitness import note_pins
from .._mechanics.densities import require_current
from .._parallel import any_rank, sum_over_ranks
from .._supports.advice import (
    may_stand_on_edges,
    review_load,
    review_load_on_springs,
    review_residual_load,
)
from .._supports.conditions import Conditions
from .._warning import warn

logger = logging.getLogger("dolfinx_specht")

# How many loads are solved together. Each takes about six vectors, so the least block needs less
# memory than the matrix and its factors; more than the greatest would gain little.
_BLOCK_SIZES = 6, 32
_BLOCK_ENTRIES = 1_000_000  # on a rank, between those sizes


class _Case(NamedTuple):
    """A load that is ready to be solved for.

    Attributes:
        load: Its forces on the owned DOFs.
        g: The supports' data at its time, likewise.
        may_stand_on_edges: Whether it may act where a corner spring lets a support give way.
    """

    load: np.ndarray
    g: np.ndarray
    may_stand_on_edges: bool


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

    Example:
        >>> w = specht.PlateProblem(a, L, bcs=bcs).solve()
        >>> specht.evaluate(w, [(0.5, 0.5)]).round(5)
        array([0.00126])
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
        self._load = L
        self._L = self._compiled_load(L)
        self._refine = refine
        self.bcs = Conditions(system.V, bcs).bcs
        self._u = fem.Function(system.V, dtype=system.form.dtype) if u is None else u
        if not isinstance(self._u, fem.Function) or self._u.function_space != system.V:
            raise ValueError("u must be a Function on the space of the form.")
        self._linear = LinearSolver(system, solver, petsc_options_prefix, dict(petsc_options or {}))
        self._is_ready = False
        self._solves = 0
        self._expected = 0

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
        (deflection,) = self._solved([self._prepared(L)])
        self._store(deflection, self.u)
        return self.u

    def solve_all(self, loads: Iterable[ufl.Form] | Mapping[Any, ufl.Form]) -> Any:
        """Solve for several loads with one matrix, in blocks. Collective.

        Args:
            loads: Linear forms, or a dictionary of them. A generator's are assembled as they come,
                so it may change Constants in between.

        Returns:
            A list or dictionary with a Function of its own for each load.

        Raises:
            ValueError: As for ``solve``.
            RuntimeError: As for ``solve``.

        Example:
            >>> wheels = [specht.point_load(v, [(x, 0.5)], 1.0) for x in (0.25, 0.5, 0.75)]
            >>> cases = specht.PlateProblem(a, L, bcs=bcs).solve_all(wheels)
        """
        if isinstance(loads, Mapping):
            return dict(zip(loads, self.solve_all(loads.values()), strict=True))
        if isinstance(loads, ufl.form.BaseForm):
            raise TypeError("solve_all takes a list of loads. For one load, use solve.")
        system = self._system
        results: list[fem.Function] = []
        dofs_on_rank = system.A.size[0] // system.comm.size + 1
        block_size = np.clip(_BLOCK_ENTRIES // dofs_on_rank, *_BLOCK_SIZES)
        block: list[_Case] = []

        def solve_block() -> None:
            with system.as_when_constrained():
                deflections = self._solved(block)
            block.clear()
            for deflection in deflections:
                results.append(fem.Function(system.V, name=self.u.name, dtype=self.u.dtype))
                self._store(deflection, results[-1])
            self._store(deflections[-1], self.u)
            logger.info("Solved %d load cases", len(results))

        self._expected = length_hint(loads)
        try:
            for L in loads:
                if block and not self._may_join_block(L):
                    solve_block()
                block.append(self._prepared(L))
                if len(block) == block_size or system.constraints.conditions.may_lift_off:
                    solve_block()
            if block:
                solve_block()
        finally:
            self._expected = 0
        return results

    def _may_join_block(self, L: Any) -> bool:
        """Whether a load has the matrix of the last one, and does not need that one's solution."""
        system = self._system
        forms = [form for form in (L, system.ufl_form) if isinstance(form, ufl.Form)]
        needs_solution = any(f is self.u for form in forms for f in form.coefficients())
        bcs = [self.bcs] if isinstance(self.bcs, fem.DirichletBC) else self.bcs or []
        has_other_supports = list(map(id, bcs)) != list(map(id, system.constraints.conditions.bcs))
        return not any_rank(
            system.comm, needs_solution or has_other_supports or system.has_changed_here()
        )

    def _prepared(self, L: ufl.Form | None) -> _Case:
        """Assemble a load, and bring the constraints up to date."""
        from .._solvers.system import assembled_vector

        system = self._system
        source = self._load if L is None else L
        form = self._L if L is None else self._compiled_load(L)
        if L is None and isinstance(source, ufl.Form):
            require_current(source)
        warn_if_taped(self.u, "PlateProblem")
        system.constrain(Conditions(system.V, self.bcs))
        constraints = system.constraints
        review_residual_load(source, constraints.has_springs)

        load = assembled_vector(form).copy()
        g = constraints.lifting(load.dtype)
        if any_rank(system.comm, not (np.isfinite(load).all() and np.isfinite(g).all())):
            raise ValueError("The load or a support's value is not finite. Check their data.")
        return _Case(load, g, constraints.has_corner_springs and may_stand_on_edges(source))

    def _solved(self, cases: list[_Case]) -> np.ndarray:
        """The owned DOFs of each case's deflection. If the plate may lift off, pass one case."""
        from .._solvers.contact import settle_contact
        from .._solvers.refinement import Refinement
        from .._solvers.stability import warn_if_buckled
        from .._solvers.system import free_petsc_objects

        system, constraints = self._system, self._system.constraints
        w = np.empty((0, 0))

        def solve_once() -> None:
            nonlocal w
            self._prepare_matrix()
            # Without knowing how many loads will come, it is best to pay for factors once as much
            # has gone into iterations.
            self._linear.expect(max(self._solves + len(cases) - 1, self._expected))
            self._solves += len(cases)
            # The springs are at rest in g.
            loads = (case.load + constraints.spring_forces(case.g) for case in cases)
            starts = [case.g for case in cases]
            w = Refinement(system, self._linear, loads, starts).solve(refine=self._refine)

        def solve_for_contact() -> tuple[np.ndarray, np.ndarray]:
            solve_once()
            return w[0] - cases[0].g, system.action(w[0]) - cases[0].load

        if constraints.conditions.may_lift_off:
            settle_contact(system, solve_for_contact)
        else:
            solve_once()
            for row, case in zip(w, cases, strict=True):
                if case.may_stand_on_edges:
                    ways = constraints.given_way(row - case.g), row - case.g
                    works = np.array([np.vdot(case.load, way) for way in ways])
                    review_load_on_springs(*sum_over_ranks(system.comm, works))
        warn_if_buckled(system, self._linear)
        free_petsc_objects(system.comm)
        return w

    def _store(self, deflection: np.ndarray, function: fem.Function) -> None:
        function.x.array[: len(deflection)] = deflection
        function.x.scatter_forward()
        note_pins(function, self._system.constraints.conditions.pins)

    def _prepare_matrix(self) -> None:
        """Assemble and check the matrix, unless it is current."""
        from .._solvers.mechanisms import require_no_mechanism

        if self._system.refresh() or not self._is_ready:
            self._is_ready, self._solves = False, 0
            require_no_mechanism(self._system)
            self._linear.matrix_changed()
            self._is_ready = True

    def _compiled_load(self, L: ufl.Form) -> fem.Form:
        from .._solvers.system import form_space

        V = self._system.V
        if isinstance(L, ufl.Form) and not L.arguments() and _is_zero(L):
            L = ufl.ZeroBaseForm((ufl.TestFunction(V),))
        if form_space(L, 1, "L") != V:
            raise ValueError("The test functions of a and L must be on the same space.")
        review_load(self._system.ufl_form, L)
        return self._system.compile(L)


def use_multigrid(
    solver: Any, V: fem.FunctionSpace, bcs: Sequence[fem.DirichletBC] | None = None
) -> None:
    """Make spline multigrid the preconditioner of your own solver. Collective.

    It follows the solver's matrix as that changes. PETSc's ``mg_`` options override its defaults.

    Args:
        solver: A PETSc KSP or SNES. A KSP of type ``preonly`` becomes GMRES.
        V: The space of the matrix. If it is mixed with stock elements, PETSc's field split gives
            its block ``plate`` to this multigrid and ``rest`` to GAMG.
        bcs: The supports with which the matrix is assembled.

    Raises:
        ValueError: If the space has no element of this package, is a subspace, or lies on a line.

    Example:
        >>> from dolfinx.fem.petsc import LinearProblem
        >>> options = {"ksp_type": "cg", "ksp_error_if_not_converged": True}
        >>> problem = LinearProblem(a, L, bcs=bcs, petsc_options=options, petsc_options_prefix="p_")
        >>> specht.use_multigrid(problem.solver, V, bcs)
        >>> w = problem.solve()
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
