"""The largest eigenvalues of B x = mu K x, for a positive definite K, on the free DOFs.

Frequencies and buckling factors are the reciprocals. In this form B may be singular or indefinite.
"""

from typing import Any

from petsc4py import PETSc

import numpy as np
from slepc4py import SLEPc

import ufl
from dolfinx import fem

from .._parallel import any_rank, errors_shared
from .options import Options, direct_options, options_in_force
from .system import System, form_space, free_petsc_objects

_PREFIX = "specht_modes_"
_LARGEST_DENSE = 200  # unknowns
_NEGLIGIBLE = 1e-8  # an eigenvalue's share of the largest in magnitude


class Pencil:
    """Two symmetric forms with common supports. Creating one, and every method, is collective.

    Attributes:
        stiffness: The first form's system.
        other: The second form's.
    """

    def __init__(self, a: ufl.Form, b: ufl.Form, name: str, bcs: Any, count: int, given: Options):
        if np.issubdtype(PETSc.ScalarType, np.complexfloating):
            raise NotImplementedError("The mode solvers need a real build of PETSc. Use one.")
        V = form_space(a, 2, "a")
        with errors_shared(V.mesh.comm):
            if form_space(b, 2, name) != V:
                raise ValueError(f"a and {name} must be forms on the same space.")
            if not isinstance(count, int | np.integer) or count < 1:
                raise ValueError(f"count must be a positive integer, not {count!r}.")
        self.stiffness, self.other = System(a), System(b, name)
        self._comm, self._count, self._given = V.mesh.comm, int(count), given
        for label, system in (("a", self.stiffness), (name, self.other)):
            system.assemble(bcs)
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
        """Take K = a + shift b, or raise ValueError unless that is positive definite."""
        self._shift = shift
        diagonal = (self.stiffness.diagonal + shift * self.other.diagonal)[self._free]
        if not any_rank(self._comm, diagonal <= 0):
            self._scale = diagonal**-0.5
            self._K, self._B = self._free_part(self.stiffness), self._free_part(self.other)
            self._K.axpy(shift, self._B)
            self._ksp, (negative, zero, _) = self._factor(self._K)
            if negative == zero == 0:
                return
        raise not_positive_definite()

    def count_positive(self) -> int:
        """The number of eigenvalues that are positive and not negligible, by Sylvester's law."""
        x, y = self._K.createVecs()
        x.array[:] = np.random.default_rng(self._comm.rank).normal(size=len(self._free))
        for _ in range(4):  # enough for the order of magnitude
            x.normalize()
            self._B.mult(x, y)
            self._ksp.solve(y, x)
        if x.norm() == 0:
            return 0
        difference = self._K * (_NEGLIGIBLE * x.norm())
        difference.axpy(-1, self._B)
        return self._factor(difference)[1][0]

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The descending eigenvalues, and rows of owned DOFs that are orthonormal in K."""
        if self._size <= max(_LARGEST_DENSE, 4 * self._count):
            pairs = self._search(self._count, [], "lapack")
        else:
            pairs = self._search(self._count, [], "krylovschur")
            # One Krylov space holds one mode of each eigenvalue, so look for the others.
            while True:
                (best,) = self._search(1, [vector for _, vector in pairs], "krylovschur")
                if best[0] <= pairs[self._count - 1][0] * (1 + 1e-9):
                    break
                pairs = sorted([*pairs, best], key=lambda pair: -pair[0])
        modes = np.zeros((self._count, len(self.stiffness.is_free)))
        modes[:, self._free] = [self._scale * vector.array for _, vector in pairs[: self._count]]
        return self._rayleigh_ritz(modes)

    def release(self) -> None:
        """Free the matrices and the factors."""
        for held in (self._ksp, self._K, self._B, self.stiffness.A, self.other.A):
            held.destroy()
        free_petsc_objects(self._comm)

    def functions(self, modes: np.ndarray) -> list[fem.Function]:
        """A Function for each row of owned DOFs."""
        functions = []
        for index, mode in enumerate(modes):
            functions.append(f := fem.Function(self.stiffness.V, name=f"mode_{index + 1}"))
            f.x.array[: len(mode)] = mode
            f.x.scatter_forward()
        return functions

    def _free_part(self, system: System) -> PETSc.Mat:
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
        ksp.setOptionsPrefix(prefix := f"{_PREFIX}st_")
        ksp.setOperators(matrix)
        counts_pivots = {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}
        with options_in_force(prefix, direct_options(self._size) | counts_pivots, {}):
            ksp.setFromOptions()
            ksp.setUp()
        if ksp.getPC().getFailedReason() != 0:
            raise RuntimeError("The factorisation failed. Memory may have run out; use more ranks.")
        return ksp, ksp.getPC().getFactorMatrix().getInertia()

    def _search(self, count: int, known: list[PETSc.Vec], method: str) -> list[tuple[float, Any]]:
        eps = SLEPc.EPS().create(self._comm)
        eps.setOptionsPrefix(_PREFIX)
        eps.setOperators(self._B, self._K)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setType(method)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setDimensions(count)
        eps.setTolerances(1e-9, 300)
        eps.getST().setKSP(self._ksp)
        start = self._K.createVecRight()
        generator = np.random.default_rng([len(known), self._comm.rank])
        start.array[:] = generator.normal(size=len(self._free))
        eps.setInitialSpace([start])
        if known:
            eps.setDeflationSpace(known)
        with options_in_force(_PREFIX, {}, self._given):
            eps.setFromOptions()
            eps.solve()
        if eps.getConverged() < count:
            raise RuntimeError(
                f"The eigensolver did not converge: it found {eps.getConverged()} of {count} modes "
                "in one search. Raise eps_max_it or eps_ncv in petsc_options."
            )
        vectors = [start.duplicate() for _ in range(count)]
        return [(eps.getEigenpair(i, vector).real, vector) for i, vector in enumerate(vectors)]

    def _rayleigh_ritz(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eigenpairs in the span, with the stiffness from the form and so free of round-off."""
        x, product = self.other.A.createVecs()

        def times_b(mode: np.ndarray) -> np.ndarray:
            x.array[:] = mode
            self.other.A.mult(x, product)
            return product.array.copy()

        A, B = (
            self._comm.allreduce(modes @ np.transpose([apply(mode) for mode in modes]))
            for apply in (self.stiffness.action, times_b)
        )
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(A + self._shift * B))
        except np.linalg.LinAlgError:
            raise not_positive_definite() from None
        values, vectors = self._comm.bcast(np.linalg.eigh(inverse @ B @ inverse.T))
        return values[::-1], vectors.T[::-1] @ inverse @ modes


def not_positive_definite() -> ValueError:
    """The error for a stiffness under which some deflection costs no energy, or less."""
    return ValueError(
        "The stiffness a is not positive definite. Check the signs of its coefficients, that any "
        "in-plane force in it is below the buckling load, and that every part of the plate is held."
    )
