"""From the matrix A of a form to P' (A + springs) P."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from .._constraints.constraint_set import ConstraintSet
from .._elimination.sparse import Sparse
from .sparse import preallocated, rows_as_csr, sum_of_csr

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
_DIFFERENT = PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN


def reduce_matrix(A: PETSc.Mat, constraints: ConstraintSet, *, is_stiffness: bool) -> None:
    """Finish a matrix that has been assembled without the fixed DOFs. Collective.

    Only a stiffness gets the springs, and ones on the diagonal for the slaves.
    """
    shared = constraints.shared
    P = constraints.P
    springs = constraints.springs
    is_moved = np.bincount(P.rows, minlength=len(shared)) > 0
    slaves = np.unique(P.rows[P.rows != P.columns])
    if not constraints.is_within_cells:
        A.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATION_ERR, False)
        A.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if is_stiffness:
        _add(A, constraints, springs.where(is_moved[springs.rows] & is_moved[springs.columns]))
    A.assemble()
    if len(slaves) == 0:
        return

    # P = I + T, where T has entries only in the rows of the slaves, so the products are small.
    masters = P.where(P.rows != P.columns).entries
    T = distributed(constraints, Sparse.joined([masters, (slaves, slaves, -1.0)], P.shape))
    pattern = _SUBSET if constraints.is_within_cells else _DIFFERENT
    numbering = A.getLGMap()
    for product in (lambda: A.matMult(T), lambda: T.transposeMatMult(A)):
        change = product()
        A.axpy(1, change, pattern)
        change.destroy()
    T.destroy()
    A.setLGMap(*numbering)
    if is_stiffness:
        _add(A, constraints, Sparse(slaves, slaves, 1.0, P.shape))
        A.assemble()


def distributed(constraints: ConstraintSet, matrix: Sparse) -> PETSc.Mat:
    """A matrix on the shared DOFs, as one on all DOFs. Collective."""
    comm = constraints.V.mesh.comm
    shared = constraints.shared
    count = len(constraints.is_free)
    lengths = np.zeros(count, dtype=int)
    shared.scatter(np.bincount(matrix.rows, minlength=len(shared)), lengths)
    sizes = count, comm.allreduce(count)
    result = preallocated(comm, (sizes, sizes), lengths, lengths)
    _add(result, constraints, matrix)
    result.assemble()
    return result


def prolongation(constraints: ConstraintSet) -> PETSc.Mat:
    """P on all DOFs, with columns for the free ones alone. Collective."""
    comm, P = constraints.V.mesh.comm, constraints.P
    square = distributed(constraints, P.where(P.rows != P.columns))
    count = len(constraints.is_free)
    diagonal = square.getOwnershipRange()[0] + np.arange(count)
    identity = sum_of_csr(
        comm, square.getSizes()[1], rows_as_csr(np.ones(count), diagonal, constraints.is_free)
    )
    square.axpy(1, identity, _DIFFERENT)
    rows = diagonal.astype(PETSc.IntType)
    parts = (PETSc.IS().createGeneral(k, comm=comm) for k in (rows, rows[constraints.is_free]))
    return square.createSubMatrix(*parts)


def _add(A: PETSc.Mat, constraints: ConstraintSet, matrix: Sparse) -> None:
    """Add this rank's rows of a matrix on the shared DOFs."""
    shared = constraints.shared
    own = slice(*np.searchsorted(matrix.rows, [shared.own.start, shared.own.stop]))

    def column(values: np.ndarray, dtype: Any) -> np.ndarray:
        return values[own, np.newaxis].astype(dtype)

    rows, columns = (column(shared.numbers[k], PETSc.IntType) for k in matrix.entries[:2])
    if len(rows) > 0:
        A.setValuesRCV(rows, columns, column(matrix.values, PETSc.ScalarType), True)
