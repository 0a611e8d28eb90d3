"""Nested spaces of quadratic B-splines, whose spacing follows the local size of a mesh.

Level k is a Cartesian grid with 2^k cells across. Each DOF reads the nine splines at its point, on
the level that matches its cell. A spline's depth is the number of levels from its own down to the
coarsest DOF under it. The splines of depth j are the unknowns of space j, and those of less depth
take their coefficients from their parents. These are truncated hierarchical B-splines; on a mesh
of even size, space j is simply the grid that has been coarsened j times.
"""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._parallel import minimum_by_key
from ..sparse import rows_as_csr, sum_of_csr

FINEST_LEVEL = 29  # a key holds two indices
BITS = 1 << np.arange(9, dtype=np.int16)
_ROW = 2**31
_NINE = (_ROW * np.arange(3)[:, np.newaxis] + np.arange(3)).ravel()
_FOUR = np.array([0, 1, _ROW, _ROW + 1])


class SplineTree:
    """The splines that this rank's DOFs read, with all their ancestors. Collective.

    Args:
        comm: The ranks.
        levels: The level of each DOF.
        grid_cells: The two indices of each DOF's grid cell on that level.
        reads: For each DOF, the sum of the ``BITS`` of those of its nine splines that it reads.

    Attributes:
        under: For each DOF, the local indices of its nine splines.
        sizes: For each space, the number of its unknowns on all ranks.
    """

    def __init__(
        self, comm: MPI.Comm, levels: np.ndarray, grid_cells: np.ndarray, reads: np.ndarray
    ):
        self._comm = comm
        keys, level, coarsest = self._collect(levels, grid_cells @ [_ROW, 1], reads)
        # Each level gets its own range of the first index.
        keys += _ROW * (2 ** (level + 1) + 2 * level)
        least = minimum_by_key(comm, keys, coarsest * comm.size + comm.rank)
        self._depth, self._is_owned = least // comm.size - level, least % comm.size == comm.rank
        for k in range(1, level.max(initial=0) + 1):
            here = np.flatnonzero(level == k)
            self._depth[here[self._depth[self._parents[here]].max(axis=1) <= 0]] = -1

        # Each space needs the whole plate, so the coarsest DOF bounds their number.
        count = comm.allreduce(int(levels.min(initial=FINEST_LEVEL)), op=MPI.MIN) + 1
        owned = [self._owned(space) for space in range(count)]
        counts = np.array(comm.allgather([len(indices) for indices in owned]))
        numbers = np.full(len(keys), np.iinfo(np.int64).max)
        for indices, start in zip(owned, counts[: comm.rank].sum(axis=0), strict=True):
            numbers[indices] = start + np.arange(len(indices))
        self._numbers = minimum_by_key(comm, keys, numbers)
        self.sizes = counts.sum(axis=0).tolist()

    def prolongation(self, space: int) -> PETSc.Mat:
        """From one space, not the first, to the next finer one. Collective."""
        rows = self._owned(space - 1)
        return self.matrix(space, np.full(len(rows), 4), self._parents[rows], self._weights[rows])

    def matrix(
        self, space: int, lengths: np.ndarray, splines: np.ndarray, weights: np.ndarray
    ) -> PETSc.Mat:
        """Rows that combine local splines, as a matrix on the unknowns of a space. Collective."""
        offsets, columns, values = rows_as_csr(lengths, splines, weights)
        is_derived = self._depth < space
        # PETSc skips negative columns.
        numbers = np.where(is_derived, -1, self._numbers).astype(PETSc.IntType)
        terms = [(offsets, numbers[columns], values)]
        if len(derived := np.flatnonzero(terms[0][1] < 0)) > 0:
            part = rows_as_csr(
                np.diff(derived.searchsorted(offsets)), columns[derived], values[derived]
            )
            offsets, columns, values = self._without_derived(part, is_derived)
            terms.append((offsets, numbers[columns], values))
        return sum_of_csr(self._comm, (len(self._owned(space)), self.sizes[space]), *terms)

    def _owned(self, space: int) -> np.ndarray:
        return np.flatnonzero(self._is_owned & (self._depth == space))

    def _collect(
        self, levels: np.ndarray, cells: np.ndarray, reads: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Each spline's key, level and coarsest DOF on this rank, from the finest level up."""
        tables: list[np.ndarray] = []
        row_of_dof = np.empty(len(levels), dtype=np.intp)
        found, parents, start = [], [], 0
        keys, coarsest = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        for k in range(levels.max(initial=0), -1, -1):
            here = np.flatnonzero(levels == k)
            nine, cell_of_dof = _splines_of_cells(cells[here], reads[here])
            four = (_ROW * (keys // _ROW // 2) + keys % _ROW // 2)[:, np.newaxis] + _FOUR
            keys = np.sort(np.r_[four.ravel(), nine.ravel()])
            keys = keys[np.diff(keys, prepend=-1) > 0]
            above, read = keys.searchsorted(four), keys.searchsorted(nine)
            inherited, coarsest = coarsest.repeat(4), np.full(len(keys), FINEST_LEVEL)
            np.minimum.at(coarsest, above.ravel(), inherited)
            coarsest[read] = k
            row_of_dof[here] = sum(len(table) for table in tables) + cell_of_dof
            tables.append((start + read).astype(PETSc.IntType))
            parents.append(start + above)
            found.append((keys, np.full(len(keys), k), coarsest))
            start += len(keys)
        self.under = np.vstack(tables).take(row_of_dof, axis=0)
        self._parents = np.vstack([*parents, np.zeros((len(keys), 4), dtype=np.int64)])
        keys, level, coarsest = map(np.concatenate, zip(*found, strict=True))
        # Chaikin's rule: a child takes 3/4 of its nearer parent and 1/4 of the other.
        x, y = (np.array([[0.75, 0.25], [0.25, 0.75]])[i % 2] for i in np.divmod(keys, _ROW))
        self._weights = (x[:, :, np.newaxis] * y[:, np.newaxis]).reshape(-1, 4)
        return keys, level, coarsest

    def _without_derived(self, csr: tuple, is_derived: np.ndarray) -> tuple:
        """The same rows, with each derived spline replaced by its ancestors."""
        count = len(is_derived)
        splines = np.where(is_derived, self._parents.T, np.arange(count)).T
        weights = np.where(is_derived, self._weights.T, 1.0).T
        lengths = np.where(is_derived, 4, 1)
        kept = np.arange(4) < lengths[:, np.newaxis]

        def local(csr: tuple) -> PETSc.Mat:
            return sum_of_csr(MPI.COMM_SELF, (count, count), csr)

        step = local(rows_as_csr(lengths, splines[kept], weights[kept]))
        while is_derived[step.getValuesCSR()[1]].any():
            step = step.matMult(step)
        return local(csr).matMult(step).getValuesCSR()


def _splines_of_cells(cells: np.ndarray, reads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys of the nine splines on each distinct grid cell, and the cell of each DOF."""
    distinct, cell_of_dof = np.unique(cells, return_inverse=True)
    bits = np.zeros(len(distinct), dtype=reads.dtype)
    np.bitwise_or.at(bits, cell_of_dof, reads)
    # A spline that no DOF reads would make the level singular, so another stands in for it.
    is_read = bits[:, np.newaxis] & BITS > 0
    offsets = np.where(is_read, _NINE, _NINE[is_read.argmax(axis=1), np.newaxis])
    return distinct[:, np.newaxis] + offsets, cell_of_dof
