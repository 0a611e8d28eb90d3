"""PETSc matrices from NumPy arrays."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np


def preallocated(
    comm: MPI.Comm, sizes: tuple, here: np.ndarray, elsewhere: np.ndarray
) -> PETSc.Mat:
    """A matrix with room in each row for this rank's columns and for the others. Collective."""
    width, total = sizes[1]
    room = np.minimum(here, width), np.minimum(elsewhere, total - width)
    A = PETSc.Mat().createAIJ(sizes, nnz=[n.astype(PETSc.IntType) for n in room], comm=comm)
    # PETSc sets this itself except on a rank without rows, and the difference would hang it.
    A.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return A


def rows_as_csr(lengths: np.ndarray, columns: np.ndarray, values: np.ndarray) -> tuple:
    """Offsets, columns and values in PETSc's types, from the rows' lengths and their entries."""
    offsets = np.r_[0, np.cumsum(lengths)].astype(PETSc.IntType)
    columns = columns.ravel().astype(PETSc.IntType, copy=False)
    return offsets, columns, values.ravel().astype(PETSc.ScalarType, copy=False)


def sum_of_csr(comm: MPI.Comm, widths: tuple, *terms: tuple) -> PETSc.Mat:
    """The sum of CSR matrices, whose rows may repeat a column, without its zeros. Collective."""
    lengths = np.diff(sum(offsets for offsets, _, _ in terms))
    matrix = preallocated(comm, ((len(lengths), None), widths), lengths, lengths)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    for csr in terms:
        matrix.setValuesCSR(*csr, addv=True)
    matrix.assemble()
    return matrix
