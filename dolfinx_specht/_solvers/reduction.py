"""The elimination of slave DOFs: w = P x, where x is zero but for the free DOFs."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from .._fields.dofs import global_dofs
from .._parallel import any_rank
from .._supports.constraints import Constraints, Entries
from .sparse import preallocated

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
_DIFFERENT = PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN


class Reduction:
    """P = I + T, where T has entries only in the rows of the slaves. Everything is collective.

    Attributes:
        is_free: For each owned DOF, whether it is neither fixed nor a slave.
    """

    _T: Any = None

    def __init__(self, V: fem.FunctionSpace, constraints: Constraints):
        self._comm, self._constraints = V.mesh.comm, constraints
        self._V = V
        self._is_kept = ~constraints.is_fixed[: len(constraints.is_slave)]
        self.is_free = self._is_kept & ~constraints.is_slave
        slaves = np.flatnonzero(constraints.is_slave)
        self._ones = self._numbered(Entries(slaves, slaves, np.ones(len(slaves))))
        if any_rank(self._comm, constraints.is_slave):
            rows = [self._numbered(constraints.masters), *(t.masters for t in constraints.ties)]
            masters = Entries(*map(np.concatenate, zip(*rows, strict=True)))
            self._T = self._resolved(self._matrix(masters))
            self._T.axpy(-1, ones := self._matrix(self._ones), _DIFFERENT)
            ones.destroy()

    def __del__(self) -> None:
        # Under MPI, petsc4py would keep it and its communicator for good.
        if self._T is not None and not PETSc.Sys.isFinalized():
            self._T.destroy()

    def reduce(self, A: PETSc.Mat, *, is_stiffness: bool) -> None:
        """Make A into P' A P. A stiffness also gets the springs, and ones for the slaves."""
        if is_stiffness:
            rows, columns, values = self._constraints.springs
            is_kept = self._is_kept[rows] & self._is_kept[columns]
            _add(A, self._numbered(Entries(rows[is_kept], columns[is_kept], values[is_kept])))
        A.assemble()
        if self._T is None:
            return
        # A slave meets no DOF that its masters do not, unless they lie in two cells.
        is_wider = self._constraints.has_inner_arcs or self._constraints.ties
        pattern, numbering = _DIFFERENT if is_wider else _SUBSET, A.getLGMap()
        for product in (lambda: A.matMult(self._T), lambda: self._T.transposeMatMult(A)):
            A.axpy(1, change := product(), pattern)
            change.destroy()
        A.setLGMap(*numbering)
        if is_stiffness:
            _add(A, self._ones)
            A.assemble()

    def expand(self, x: np.ndarray) -> np.ndarray:
        """P x, for the owned entries of x. Only the free ones count."""
        x = self.is_free * x
        return x if self._T is None else x + self._applied(self._T.mult, x)

    def restrict(self, forces: np.ndarray) -> np.ndarray:
        """P' times forces on the owned DOFs."""
        if self._T is not None:
            forces = forces + self._applied(self._T.multTranspose, forces)
        return self.is_free * forces

    def spring_forces(self, w: np.ndarray) -> np.ndarray:
        """The springs' stiffness times a deflection."""
        rows, columns, values = self._constraints.springs
        forces = np.zeros(len(w), dtype=np.result_type(w, values))
        np.add.at(forces, rows, values * w[columns])
        return forces

    def _resolved(self, masters: PETSc.Mat) -> PETSc.Mat:
        """The slaves' rows in the free DOFs alone. Each step doubles the depth of substitution."""
        is_free = masters.createVecRight()
        is_free.array[:] = self.is_free
        for _ in range(5 if self._constraints.has_arcs else 2 * bool(self._constraints.ties)):
            indirect = masters.matMult(masters)
            masters.diagonalScale(None, is_free)
            masters.axpy(1, indirect, _DIFFERENT)
        masters.diagonalScale(None, is_free)
        return masters

    def _applied(self, operation: Callable[..., None], values: np.ndarray) -> np.ndarray:
        x, result = self._T.createVecs()
        x.array[:] = values
        operation(x, result)
        return result.array.copy()

    def _numbered(self, entries: Entries) -> Entries:
        rows, columns, values = entries
        return Entries(global_dofs(self._V, rows), global_dofs(self._V, columns), values)

    def _matrix(self, entries: Entries) -> PETSc.Mat:
        count, lengths = len(self.is_free), np.unique(entries.rows, return_counts=True)[1]
        width = self._comm.allreduce(lengths.max(initial=1), op=MPI.MAX)
        sizes, room = (count, self._comm.allreduce(count)), 2 * width * self._constraints.is_slave
        matrix = preallocated(self._comm, (sizes, sizes), room, room)
        _add(matrix, entries)
        matrix.assemble()
        return matrix


def _add(A: PETSc.Mat, entries: Entries) -> None:
    """Add entries that have global rows and columns."""
    rows, columns = (numbers.astype(PETSc.IntType)[:, np.newaxis] for numbers in entries[:2])
    if len(rows) > 0:
        A.setValuesRCV(rows, columns, entries.values.astype(PETSc.ScalarType)[:, np.newaxis], True)
