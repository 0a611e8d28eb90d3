"""The largest eigenvalues of B x = mu K x, for a positive definite K, on the free DOFs.

Frequencies and buckling factors are the reciprocals. In this form B may be singular or indefinite.
All vectors here are scaled so that K has a unit diagonal.
"""

import logging
from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

import numpy as np
from slepc4py import SLEPc

import ufl
from dolfinx import fem

from .._parallel import any_rank, errors_shared
from .._supports.conditions import Conditions
from .matrix_free import preconditioned
from .options import Options, direct_options, given_option, options_in_force
from .system import System, form_space, free_petsc_objects

logger = logging.getLogger("dolfinx_specht")

PREFIX = "specht_modes_"
_LARGEST_DENSE = 200  # unknowns
_NEGLIGIBLE = 1e-8  # an eigenvalue's share of the largest in magnitude
_TOLERANCE = 1e-9
_LARGEST_RESIDUAL = 1e-5  # relative, in energy; an eigenvalue's error is about its square
_LARGEST_MATRIX_ERROR = 1e-4  # relative, in energy; the matrix may swap modes that are this close
_WHICH = [
    *(
        f"eps_{end}_{part}"
        for end in ("smallest", "target")
        for part in ("magnitude", "real", "imaginary")
    ),
    *("eps_largest_imaginary", "eps_target", "eps_interval", "eps_all", "rg_type"),
]
_EPSILON = np.finfo(PETSc.RealType).eps


class Pencil:
    """Two symmetric forms with common supports. Creating one, and every method, is collective.

    Attributes:
        stiffness: The first form's system.
        other: The second form's.
        count: How many pairs are wanted.
    """

    def __init__(self, a: ufl.Form, b: ufl.Form, name: str, bcs: Any, count: int, given: Options):
        if np.issubdtype(PETSc.ScalarType, np.complexfloating):
            raise NotImplementedError("The mode solvers need a real build of PETSc. Use one.")
        V = form_space(a, 2, "a")
        conditions = Conditions(V, bcs)
        with errors_shared(V.mesh.comm):
            if form_space(b, 2, name) != V:
                raise ValueError(f"a and {name} must be forms on the same space.")
            if not isinstance(count, int | np.integer) or count < 1:
                raise ValueError(f"count must be a positive integer, not {count!r}.")
            _check_options(given)
            if conditions.may_lift_off:
                raise ValueError(
                    "A plate that may lift off has no modes. Support it where it stays in contact."
                )
        self.stiffness = System(a)
        self.other = System(b, name)
        self._comm = V.mesh.comm
        self.count = int(count)
        self._given = given
        self.stiffness.constrain(conditions)
        self.other.constraints = self.stiffness.constraints
        self.stiffness.assemble()
        self.other.assemble(is_stiffness=False)
        for label, system in (("a", self.stiffness), (name, self.other)):
            if not self.stiffness.is_symmetric(other=system.A):
                raise ValueError(f"The form {label} must be symmetric.")
        self._free = np.flatnonzero(self.stiffness.is_free).astype(PETSc.IntType)
        self._size = self._comm.allreduce(len(self._free))
        if count > self._size:
            raise ValueError(
                f"Cannot find {count} modes with {self._size} free unknowns. Ask for fewer, or "
                "refine the mesh."
            )

    def factorise(self, shift: float = 0.0) -> None:
        """Take K = a + shift b, or raise ValueError if that is plainly not positive definite."""
        self._shift = shift
        diagonal = (self.stiffness.diagonal + shift * self.other.diagonal)[self._free]
        if any_rank(self._comm, diagonal <= 0):
            raise not_positive_definite()
        self._scale = diagonal**-0.5
        self._K, self._B = self._free_part(self.stiffness), self._free_part(self.other)
        self._K.axpy(shift, self._B)
        for margin in (0, 1e3 * _EPSILON):  # round-off alone can make a pivot negative
            self._K.shift(margin)
            self._ksp, (negative, zero, _) = self._factor(self._K)
            if negative == zero == 0:
                return
        raise not_positive_definite()

    def count_positive(self) -> int:
        """The number of eigenvalues that are positive and not negligible, by Sylvester's law."""
        self._largest = self._largest_magnitude()
        return self._count_above(_NEGLIGIBLE * self._largest) if self._largest else 0

    def shift_past_tension(self) -> float:
        """After ``count_positive``, take K = a - shift b if negative eigenvalues dominate.

        Returns:
            The shift, which lies safely below the reciprocal of the largest eigenvalue.
        """
        bound = first = self._largest / 4
        while self._is_tension_dominant and self._count_above(bound) == 0:
            bound /= 4
        if bound == first:
            return 0.0
        self.factorise(-1 / (5 * bound))
        return 1 / (5 * bound)

    def _largest_magnitude(self) -> float:
        """The order of magnitude of the dominant eigenvalue, by a few steps of power iteration."""
        x = self._random(0)
        for _ in range(4):  # enough for the order of magnitude
            unit = x / self._norm(x)
            force = self._times_b(unit)
            x = self._solved(force)
            if self._norm(x) == 0:
                return 0.0
        self._is_tension_dominant = self._comm.allreduce(unit @ force) < 0
        return self._norm(x)

    def _count_above(self, bound: float) -> int:
        """The number of eigenvalues above a bound, from the inertia of a factorisation."""
        difference = self._K * bound
        difference.axpy(-1, self._B)
        ksp, (count, _, _) = self._factor(difference)
        ksp.destroy()
        difference.destroy()
        return count

    def solve(
        self, check: Callable[[np.ndarray, np.ndarray], None] = lambda *_: None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The descending eigenvalues, and rows of owned DOFs that are orthonormal in K.

        Args:
            check: Sees them before their residuals are checked, and may raise a better error.
        """
        is_matrix_sound = self._matrix_error() < _LARGEST_MATRIX_ERROR
        for uses_form in (False, True) if is_matrix_sound else (True,):
            if uses_form:
                logger.info("Round-off spoils the matrix; searching for modes with the form")
            values, vectors, residuals, _ = self._rayleigh_ritz(self._span(uses_form))
            modes = self._modes(vectors)
            check(values, modes)
            if are_accurate(values, residuals):
                return values, modes
        raise _unreliable()

    def release(self) -> None:
        """Free the matrices and the factors."""
        for held in (self._ksp, self._K, self._B, self.stiffness.A, self.other.A):
            held.destroy()
        free_petsc_objects(self._comm)

    def functions(self, modes: np.ndarray) -> list[fem.Function]:
        """A Function for each row of owned DOFs."""
        functions = []
        for index, mode in enumerate(modes):
            f = fem.Function(self.stiffness.V, name=f"mode_{index + 1}")
            f.x.array[: len(mode)] = mode
            f.x.scatter_forward()
            functions.append(f)
        return functions

    def _modes(self, vectors: np.ndarray) -> np.ndarray:
        return np.array([self.stiffness.constraints.expand(self._on_space(x)) for x in vectors])

    def _free_part(self, system: System) -> PETSc.Mat:
        """A system's matrix on the free DOFs, scaled."""
        start = system.A.getOwnershipRange()[0]
        indices = PETSc.IS().createGeneral(start + self._free, comm=self._comm)
        matrix = system.A.createSubMatrix(indices, indices)
        scale = matrix.createVecLeft()
        scale.array[:] = self._scale
        matrix.diagonalScale(scale, scale)
        return matrix

    def _factor(self, matrix: PETSc.Mat) -> tuple[PETSc.KSP, tuple[int, int, int]]:
        """A direct solver, and the numbers of negative, zero and positive eigenvalues."""
        ksp = PETSc.KSP().create(self._comm)
        prefix = f"{PREFIX}st_"
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        given = {k.removeprefix("st_"): v for k, v in self._given.items() if k.startswith("st_")}
        counts_pivots = {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}
        defaults = direct_options(self._size, dim=self.stiffness.V.mesh.topology.dim)
        with options_in_force(prefix, defaults | counts_pivots, given):
            ksp.setFromOptions()
            ksp.setUp()
        if ksp.getPC().getFailedReason() != 0:
            raise RuntimeError("The factorisation failed. Memory may have run out; use more ranks.")
        return ksp, ksp.getPC().getFactorMatrix().getInertia()

    def _matrix_error(self) -> float:
        """The largest relative difference of the matrix's energy from the form's, roughly."""
        x = self._solved(self._random(0))
        for _ in range(2):
            x /= self._norm(x) or 1
            force = self._times_k(x)
            size = self._comm.allreduce(x @ force)
            x = x - self._solved(force)
        error = self._comm.allreduce(x @ self._times_k(x))
        return np.sqrt(abs(error / size)) if error else 0.0

    def _span(self, uses_form: bool) -> np.ndarray:
        """Rows that span the wanted modes."""
        if self._size <= max(_LARGEST_DENSE, 4 * self.count):
            # Round-off mixes the modes, so with the form take them all.
            count = self._size if uses_form else self.count
            pairs = self._search(False, count, [], "lapack")
        else:
            pairs = self._search(uses_form, self.count, [], "krylovschur")
            # One Krylov space holds one mode of each eigenvalue, so look for the others.
            while pairs[self.count - 1][0] > 1e3 * _EPSILON * pairs[0][0]:
                (best,) = self._search(uses_form, 1, [x for _, x in pairs], "krylovschur")
                if best[0] <= pairs[self.count - 1][0] * (1 + 1e-7):
                    break
                pairs = sorted([*pairs, best], key=lambda pair: -pair[0])
        return np.array([vector.array for _, vector in pairs])

    def _search(
        self, uses_form: bool, count: int, known: list[PETSc.Vec], method: str
    ) -> list[tuple[float, Any]]:
        """The largest eigenvalues with their vectors, apart from those that are known."""
        if uses_form:
            ksp = preconditioned(self._ksp, "cg", self._times_k)
        else:
            ksp = preconditioned(self._ksp, "preonly")
        eps = SLEPc.EPS().create(self._comm)
        eps.setOptionsPrefix(PREFIX)
        eps.setOperators(self._B, ksp.getOperators()[0])
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setType(method)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setDimensions(count)
        eps.setTolerances(_TOLERANCE, 300)
        eps.setPurify(False)  # it would turn a mode without mass into a copy of the others
        eps.getST().setKSP(ksp)
        start = self._K.createVecRight()
        start.array[:] = self._random(len(known))
        log_progress(eps, count)
        eps.setInitialSpace([start])
        if known:
            eps.setDeflationSpace(known)
        with options_in_force(PREFIX, {}, self._given):
            eps.setFromOptions()
            if uses_form:  # the last attempt, which a loose eps_tol must not spoil
                eps.setTolerances(_TOLERANCE)
            try:
                eps.solve()
            except PETSc.Error as error:
                if not uses_form:
                    raise
                raise _unreliable() from error
        if eps.getConverged() < count:
            raise RuntimeError(
                f"The eigensolver did not converge: it found {eps.getConverged()} of {count} modes "
                "in one search. Raise eps_max_it or eps_ncv in petsc_options."
            )
        vectors = [start.duplicate() for _ in range(count)]
        return [(eps.getEigenpair(i, vector).real, vector) for i, vector in enumerate(vectors)]

    def _rayleigh_ritz(self, span: np.ndarray) -> tuple[np.ndarray, ...]:
        """The best pairs in a span by the form, their residuals' norms, and K^-1 times those."""
        KX, BX = (np.array([*map(apply, span)]) for apply in (self._times_k, self._times_b))
        K, B = (self._comm.allreduce(span @ products.T) for products in (KX, BX))
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(K))
        except np.linalg.LinAlgError:
            raise not_positive_definite() from None
        values, vectors = self._comm.bcast(np.linalg.eigh(inverse @ B @ inverse.T))
        values = values[::-1][: self.count]
        weights = vectors.T[::-1][: self.count] @ inverse
        corrections = np.empty((len(values), span.shape[1]))
        squares = np.empty(len(values))
        for k, (value, row) in enumerate(zip(values, weights, strict=True)):
            residual = row @ BX - value * (row @ KX)
            corrections[k] = self._solved(residual)
            squares[k] = residual @ corrections[k]
        del KX, BX
        return values, weights @ span, np.sqrt(np.abs(self._comm.allreduce(squares))), corrections

    def _on_space(self, x: np.ndarray) -> np.ndarray:
        """The owned DOFs for a scaled vector of the free ones."""
        dofs = np.zeros(len(self.stiffness.is_free))
        dofs[self._free] = self._scale * x
        return dofs

    def _times_k(self, x: np.ndarray) -> np.ndarray:
        """K x, with the stiffness from the form and so nearly free of round-off."""
        force = self.stiffness.product(self._on_space(x))[self._free]
        return self._scale * force + self._shift * self._times_b(x)

    def _times_b(self, x: np.ndarray) -> np.ndarray:
        return self._applied(self._B.mult, x)

    def _solved(self, b: np.ndarray) -> np.ndarray:
        return self._applied(self._ksp.solve, b)

    def _applied(self, operation: Callable[..., None], values: np.ndarray) -> np.ndarray:
        x, result = self._K.createVecs()
        x.array[:] = values
        operation(x, result)
        return result.array.copy()

    def _random(self, seed: int) -> np.ndarray:
        return np.random.default_rng([seed, self._comm.rank]).normal(size=len(self._free))

    def _norm(self, x: np.ndarray) -> float:
        return np.sqrt(self._comm.allreduce(x @ x))


def are_accurate(values: np.ndarray, residuals: np.ndarray) -> bool:
    """Whether the residuals of some descending eigenvalues are small enough."""
    return bool(np.all(residuals <= _LARGEST_RESIDUAL * values + 1e3 * _EPSILON * values[0]))


def _check_options(given: Options) -> None:
    """Raise ValueError for options that would choose other eigenvalues of the inverted pencil."""
    names = [name for name in _WHICH if given_option(PREFIX, given, name) is not None]
    if given_option(PREFIX, given, "st_type") not in (None, "shift"):
        names.append("st_type")
    if names:
        raise ValueError(
            f"Leave out the option {names[0]}. The mode solvers already shift and invert the "
            "problem, and find its lowest modes; use count for more of them."
        )


def not_positive_definite() -> ValueError:
    """The error for a stiffness under which some deflection costs no energy, or less."""
    return ValueError(
        "The stiffness a is not positive definite. Check the signs of its coefficients, that any "
        "in-plane force in it is below the buckling load, and that every part of the plate is held."
    )


def _unreliable() -> RuntimeError:
    return RuntimeError(
        "The modes that were found do not satisfy the form: the stiffness is singular or too "
        "ill-conditioned. Hold every part of the plate, or enlarge the smallest cells."
    )


def log_progress(eps: SLEPc.EPS, count: int) -> None:
    """Let an eigensolver log how many of the wanted modes it has found."""

    def monitor(_: SLEPc.EPS, iteration: int, found: int, *values_and_errors: Any) -> None:
        logger.info("Found %d of %d modes in %d iterations", min(found, count), count, iteration)

    eps.setMonitor(monitor)
