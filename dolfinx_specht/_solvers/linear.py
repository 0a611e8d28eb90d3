"""A KSP for a plate's matrix: the choice of method, and the fall-back to a direct one."""

import logging
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx import fem, mesh

from .._elements.frame import TETRAHEDRON, TRIANGLE
from .._fields.interpolation import plate_definition
from .._mesh.cells import Cells, all_cells
from .._parallel import any_rank, mean_over_ranks
from .matrix_free import preconditioned
from .multigrid.cubic_level import has_cubic_level
from .multigrid.cycle import has_multigrid, read_options, require_multigrid, set_levels
from .multigrid.level_solvers import entity_blocks
from .options import Options, direct_options, given_option, options_in_force, orders_blocks
from .system import RIGID, System

logger = logging.getLogger("dolfinx_specht")

SOLVERS = ("auto", "direct", "multigrid")
_FEWEST_UNKNOWNS = 200_000  # at which multigrid matches MUMPS, with 12 DOFs on a perturbed grid
_WEIGHT_BY_DEGREE = {4: 0.5, 5: 0.2}  # of the higher Specht triangles' unknowns, in that count
_LOADS_FOR_FACTORS = 4  # a factorisation costs about as much as so many solves by multigrid
# Unknowns by dimension, or a few GB; beyond, memory counts for more than time.
_LARGEST_FOR_FACTORS = {1: 2_000_000, 2: 2_000_000, 3: 100_000}
_FEWEST_IN_SOLIDS = 45_000  # unknowns, at which multigrid matches MUMPS on tetrahedra
_SLOWEST_RATE = 0.65  # for each iteration; about 45 of them to the default tolerance
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class LinearSolver:
    """The solver for a system's matrix. Creating one, and every method, is collective.

    Attributes:
        ksp: Configured from the start, so that users may adjust it.
        method: ``"direct"``, ``"multigrid"``, or ``"custom"`` if options name another one.
    """

    def __init__(self, system: System, solver: str, prefix: str, given: Options):
        if solver not in SOLVERS:
            raise ValueError(f"Unknown solver {solver!r}. Choose from: {', '.join(SOLVERS)}.")
        self._system = system
        self._prefix = prefix
        self._given = given
        self._dim = system.V.mesh.topology.dim
        preconditioner = given_option(prefix, given, "pc_type")
        self._may_fall_back = solver == "auto" and preconditioner is None
        if preconditioner is not None:
            named = {"lu": "direct", "cholesky": "direct", "mg": "multigrid"}
            self.method = named.get(preconditioner, "custom")
        elif solver == "auto":
            is_krylov = given_option(prefix, given, "ksp_type") != "preonly"
            is_factor = given_option(prefix, given, "pc_factor_mat_solver_type") is not None
            is_multigrid = is_krylov and not is_factor and multigrid_pays(system.V)
            self.method = "multigrid" if is_multigrid else "direct"
        else:
            self.method = solver
        if self.method == "multigrid":
            require_multigrid(system.V)

        self._blocks: Any = None
        self._is_tangent = False
        self._is_complex = np.issubdtype(PETSc.ScalarType, np.complexfloating)
        self.ksp = PETSc.KSP().create(system.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(system.A)
        self._is_symmetric = True
        self._has_failed = False
        self._levels_for = np.array([np.nan])
        self._configure()
        if self.method == "multigrid" and self._may_fall_back and self._dim == 2:
            self.ksp.addConvergenceTest(_early_exit_test())

    def __del__(self) -> None:
        # At once, as LinearProblem does, or a loop of problems would keep every factorisation.
        if hasattr(self, "ksp") and not PETSc.Sys.isFinalized():
            self.ksp.destroy()
            self._system.A.destroy()

    def matrix_changed(self, *, is_tangent: bool = False) -> None:
        """Adapt to a newly assembled matrix. Newton's method forgives a tangent's round-off."""
        system, self._is_tangent = self._system, is_tangent
        if self._has_failed:  # PETSc would remember that
            self.ksp.getPC().reset()
            self.ksp.setOperators(system.A)
            self._has_failed = False
            self._levels_for = np.array([np.nan])
            self._configure()
        is_symmetric = self._symmetry(conjugate=self.method != "direct")
        is_positive = system.comm.allreduce(int(np.sum(system.diagonal.real <= 0))) == 0
        is_suited = is_symmetric and is_positive and not system.constraints.conditions.joints
        if self.method == "multigrid" and self._may_fall_back and not is_suited:
            return self._fall_back()
        if is_symmetric != self._is_symmetric:
            self._is_symmetric = is_symmetric
            self._configure()
        state = np.r_[system.mesh_watcher.moves, np.flatnonzero(~system.is_free)]
        is_stale = system.comm.allreduce(not np.array_equal(self._levels_for, state))
        if self.method == "multigrid" and self.ksp.getPC().getType() == "mg" and is_stale:
            set_levels(self.ksp.getPC(), system.V, system.is_free)
            self._levels_for = state
            read_options(self.ksp.getPC(), self._given)

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float | None = None) -> None:
        """Solve, by default to the KSP's own tolerance, or raise RuntimeError."""
        x.array[:] = self.solve_all(b.array_r[:, np.newaxis], rtol)[:, 0]

    def solve_all(self, loads: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """Solve for the columns of an array, whose rows are the owned DOFs."""
        own = self.ksp.rtol
        A = self._system.A
        V = self._system.V
        if self.method == "direct" and orders_blocks(A) and has_multigrid(V):
            if self._blocks is None:
                self._blocks = entity_blocks(V, np.ones(A.local_size[0], dtype=bool))
            A.setVariableBlockSizes(self._blocks)
        try:
            self.ksp.rtol = rtol or own
            with self._options():
                solutions = solved_together(self.ksp, loads)
            reason = _REASONS[self.ksp.getConvergedReason()]
        except PETSc.Error:
            if self.ksp.getConvergedReason() >= 0:
                raise
            reason = _REASONS[self.ksp.getConvergedReason()]
        finally:
            self.ksp.rtol = own
        has_converged = reason.startswith("CONVERGED")
        if has_converged and not any_rank(self._system.comm, ~np.isfinite(solutions)):
            return solutions
        if self.method == "multigrid" and self._may_fall_back:
            logger.warning("Multigrid stopped with %s; using the direct solver instead.", reason)
            self._fall_back()
            return self.solve_all(loads, rtol)
        self._has_failed = True
        if self.method == "direct":
            raise RuntimeError(
                f"The factorisation failed ({reason}): memory ran out, or the matrix is singular. "
                f"The usual cause is this: {RIGID}"
            )
        raise RuntimeError(
            f"The solver did not converge ({reason} after {self.ksp.getIterationNumber()} "
            "iterations). Use solver='direct', or check the PETSc options."
        )

    def count_unstable_modes(self) -> int:
        """How many pivots of the last factorisation differ in sign from the diagonal; else 0."""
        system = self._system
        pc = self.ksp.getPC()
        if pc.getType() != "cholesky" or pc.getFactorSolverType() != "mumps" or self._is_complex:
            return 0
        negative = pc.getFactorMatrix().getMumpsInfog(12)
        return abs(negative - system.comm.allreduce(int(np.sum(system.diagonal < 0))))

    def expect(self, count: int) -> None:
        """Turn to the factorisation if that pays for so many more solves, and is allowed."""
        fits = self._system.A.size[0] <= _LARGEST_FOR_FACTORS[self._dim]
        if (
            self.method == "multigrid"
            and self._may_fall_back
            and fits
            and count >= _LOADS_FOR_FACTORS
        ):
            logger.info("Using the direct solver for further loads.")
            self._fall_back()

    def use_form(self) -> PETSc.KSP | None:
        """A solver that uses the form, for a matrix that round-off has spoilt; None if unable."""
        if self.method == "multigrid" and self._may_fall_back:
            self._fall_back()
        if self.method != "direct":
            return None
        with self._options():
            self.ksp.setUp()
        system = self._system

        def apply(x: np.ndarray) -> np.ndarray:
            return np.where(system.is_free, system.product(x), x)

        return preconditioned(self.ksp, "gmres", apply)

    def _fall_back(self) -> None:
        self.method = "direct"
        self._is_symmetric = self._symmetry(conjugate=False)
        self._configure()

    def _symmetry(self, *, conjugate: bool) -> bool:
        is_symmetric = self._system.is_symmetric(conjugate)
        return is_symmetric and (self._is_tangent or self._system.is_form_symmetric(conjugate))

    def _configure(self) -> None:
        self.ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
        with self._options():
            self.ksp.setFromOptions()

    def _options(self) -> Any:
        if self.method == "direct":
            defaults = direct_options(self._system.A.size[0], self._is_symmetric, self._dim)
            if self._blocks is not None:
                defaults["mat_mumps_icntl_15"] = 1
            if self._system.may_buckle:  # ScaLAPACK would not count its pivots
                defaults["mat_mumps_icntl_13"] = 1
        else:
            krylov = "cg" if self._is_symmetric else "gmres"
            krylov = given_option(self._prefix, self._given, "ksp_type") or krylov
            defaults = {"ksp_type": krylov, "ksp_rtol": 1e-8, "ksp_atol": 0}
            if krylov == "cg":  # the energy norm, so that the moments meet the tolerance too
                defaults["ksp_norm_type"] = "natural"
        if self.method == "multigrid":
            defaults |= {"pc_type": "mg", "ksp_max_it": 500}
        return options_in_force(self._prefix, defaults, self._given)


def solved_together(ksp: PETSc.KSP, loads: np.ndarray) -> np.ndarray:
    """The solutions for the columns of an array, up to the first that fails. Collective."""
    matrix = ksp.getOperators()[0]
    solutions = np.zeros(loads.shape, dtype=PETSc.ScalarType, order="F")
    has_factors = ksp.getType() == "preonly" and ksp.getPC().getType() in ("lu", "cholesky")
    if has_factors and loads.shape[1] > 1:  # one pass over the factors then serves all
        sizes = matrix.getSizes()[0], (PETSc.DECIDE, loads.shape[1])
        arrays = np.asarray(loads, dtype=PETSc.ScalarType, order="F"), solutions
        work = [
            PETSc.Mat().createDense(sizes, array=a.ravel("F"), comm=matrix.comm) for a in arrays
        ]
        for block in work:
            block.assemble()
        ksp.matSolve(*work)
    else:
        x, b = work = matrix.createVecs()
        for load, solution in zip(loads.T, solutions.T, strict=True):
            b.array[:], x.array[:] = load, 0
            ksp.solve(b, x)
            solution[:] = x.array_r
            if ksp.getConvergedReason() < 0:
                break
    for held in work:
        held.destroy()
    return solutions


def multigrid_pays(V: fem.FunctionSpace, solves: int = 1) -> bool:
    """Whether multigrid is likely faster than MUMPS, for so many solves. Collective."""
    if has_multigrid(V) and V.mesh.basix_cell() == TETRAHEDRON:
        size = V.dofmap.index_map.size_global * V.dofmap.index_map_bs
        return size >= min(_FEWEST_IN_SOLIDS * solves, _LARGEST_FOR_FACTORS[3])
    if not has_multigrid(V) or V.num_sub_spaces > 0 or V.mesh.topology.dim != 2:
        return False
    definition = plate_definition(V)
    # These laws are fitted to timings. Fewer DOFs in a cell make the factors sparser, and the
    # further the cells are from regular, the more iterations they take.
    if has_cubic_level(V):
        weight = _WEIGHT_BY_DEGREE.get(definition.complete_degree, 0)
    elif definition.order > 2 or any(dof.entity[0] == 2 for dof in definition.dofs):
        weight = 0  # it would need many iterations
    else:
        weight = len(definition.dofs) / 12
    size = weight * V.dofmap.index_map.size_global / solves**2
    if size < _FEWEST_UNKNOWNS / 2:
        return False
    distortion = _distortion(V.mesh)
    return distortion < 1.1 or size >= _FEWEST_UNKNOWNS * max(1, distortion / 1.25) ** 8


def _distortion(msh: mesh.Mesh) -> float:
    """The mean of the cells' squared edges over their area; 1 if they are regular. Collective."""
    cells = Cells(msh, all_cells(msh))
    regular = 12**0.5 if cells.type == TRIANGLE else 4
    squares = np.sum(cells.edge_vectors**2, axis=(1, 2))
    return mean_over_ranks(msh.comm, squares / cells.scale) / regular


def _early_exit_test() -> Any:
    """A convergence test that gives up early where a factorisation would be cheaper."""
    first = 0.0

    def test(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        nonlocal first
        first = first if iteration else norm
        is_slow = iteration >= 10 and norm > 10 * first * _SLOWEST_RATE**iteration
        return ksp.ConvergedReason.DIVERGED_DTOL if is_slow else ksp.ConvergedReason.ITERATING

    return test
