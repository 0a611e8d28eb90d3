"""Modes without a factorisation: SLEPc's LOBPCG, with spline multigrid."""

import logging
from collections.abc import Callable
from math import ceil
from typing import Any

from petsc4py import PETSc

import numpy as np
from slepc4py import SLEPc

from .._parallel import any_rank
from .eigen import PREFIX, Pencil, are_accurate, log_progress, not_positive_definite
from .linear import SOLVERS, multigrid_pays
from .matrix_free import preconditioned
from .multigrid.cycle import read_options, require_multigrid, set_levels
from .options import options_in_force
from .system import free_petsc_objects

logger = logging.getLogger("dolfinx_specht")

_BLOCK = 3  # LOBPCG keeps about fifteen vectors for each
_TOLERANCE = 1e-6
_MOST_CORRECTIONS = 8
_MOST_MODES = 20  # beyond, the factorisation has paid for itself


class Unfinished(RuntimeError):
    """The iteration has failed, and cannot tell why."""


def is_iterated(V: Any, solver: str, count: Any, options: Any) -> bool:
    """Whether to try multigrid. Collective."""
    if solver not in SOLVERS:
        raise ValueError(f"Unknown solver {solver!r}. Choose from: {', '.join(SOLVERS)}.")
    if solver == "auto":
        is_few = isinstance(count, int | np.integer) and int(count) <= _MOST_MODES
        return is_few and not options and multigrid_pays(V, solves=2)
    return solver == "multigrid"


class MultigridPencil(Pencil):
    """A pencil that iterates on the assembled matrices, with zeros where no DOF is free."""

    def factorise(self, shift: float = 0.0) -> None:
        """Take K = a + shift b, and build its multigrid levels."""
        V = self.stiffness.V
        require_multigrid(V)
        is_free = self.stiffness.is_free
        diagonal = self.stiffness.diagonal + shift * self.other.diagonal * is_free
        if any_rank(self._comm, diagonal <= 0):
            raise not_positive_definite()
        self._free = np.arange(len(is_free))
        self._shift = shift
        self._scale = diagonal**-0.5
        self._K, self._B = self.stiffness.A, self.other.A
        scale = self._K.createVecLeft()
        for matrix, factors in ((self._K, self._scale), (self._B, self._scale * is_free)):
            scale.array[:] = factors
            matrix.diagonalScale(scale, scale)
        if shift:
            self._K.axpy(shift, self._B, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
        self._B.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._B.convert("sbaij")  # half the memory

        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOptionsPrefix(f"{PREFIX}multigrid_")
        self._ksp.setOperators(self._K)
        self._ksp.setType("preonly")
        pc = self._ksp.getPC()
        set_levels(pc, V, is_free)
        read_options(pc, {})
        scale.array[:] = 1 / self._scale
        pc.getMGInterpolation(pc.getMGLevels() - 1).diagonalScale(scale, None)

    def solve(
        self, check: Callable[[np.ndarray, np.ndarray], None] = lambda *_: None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and modes, as from a factorised pencil; or raise Unfinished."""
        try:
            span = self._iterate()
            # The form's residuals take out what the tolerance and the matrix's round-off have left.
            for _ in range(_MOST_CORRECTIONS):
                values, span, residuals, corrections = self._rayleigh_ritz(span)
                if not values[-1] > 1e-8 * values[0] > 0:
                    break
                if are_accurate(values, 2 * residuals):  # a cycle only estimates their norms
                    modes = self._modes(span)
                    check(values, modes)
                    return values, modes
                span += corrections / values[:, np.newaxis]
        except (PETSc.Error, SystemError, ValueError) as error:  # petsc4py may wrap its own
            logger.info("The iteration for the modes failed: %s", error)
        self.release()
        raise Unfinished(
            "Multigrid did not find the modes. Use solver='direct', which also tells if the "
            "problem has too few or is not positive definite."
        )

    def _iterate(self) -> np.ndarray:
        """Rows that span the wanted modes, from LOBPCG."""
        if self._size < 10 * (self.count + 3 * _BLOCK):
            raise ValueError("too few unknowns")
        self._ksp.setUp()
        eps = SLEPc.EPS().create(self._comm)
        eps.setOptionsPrefix(PREFIX)
        eps.setOperators(self._B, self._K)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setType("lobpcg")
        eps.setLOBPCGBlockSize(_BLOCK)
        eps.setLOBPCGRestart(0.7)  # keeps one vector ahead, so that a close pair stalls less
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setDimensions(self.count)
        eps.setTolerances(_TOLERANCE, 50 + 15 * self.count)
        eps.getST().setType("precond")
        eps.getST().setPreconditionerMat(self._K)
        eps.getST().setKSP(preconditioned(self._ksp, "preonly"))
        log_progress(eps, self.count)
        # SLEPc's own starts are rough, and their corrections too nearly parallel on a fine mesh.
        starts = _BLOCK * ceil(self.count / _BLOCK)
        eps.setInitialSpace([self._smooth(seed) for seed in range(starts)])
        try:
            with options_in_force(PREFIX, {}, self._given):
                eps.setFromOptions()
                eps.setUp()
                free_petsc_objects(self._comm)
                eps.solve()
            if eps.getConverged() < self.count:
                raise ValueError("no convergence")
            span = np.empty((self.count, len(self._free)))
            vector = self._K.createVecRight()
            for index, row in enumerate(span):
                eps.getEigenvector(index, vector)
                row[:] = vector.array * self.stiffness.is_free
            return span
        finally:
            eps.destroy()

    def _smooth(self, seed: int) -> PETSc.Vec:
        """A random vector that one multigrid cycle has smoothed."""
        vector = self._K.createVecRight()
        vector.array[:] = self._solved(self._times_b(self._random(seed)))
        return vector
