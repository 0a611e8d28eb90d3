"""Nested spaces of quadratic B-splines, whose spacing follows the local size of a mesh.

Level k is a Cartesian grid with 2^k cells across. Each DOF reads the splines at its point, three
along each axis, on the level that matches its cell. A spline's depth is the number of levels from
its own down to the coarsest DOF under it. The splines of depth j are the unknowns of space j, and
those of less depth take their coefficients from their parents. These are truncated hierarchical
B-splines; on a mesh of even size, space j is simply the grid that has been coarsened j times.
"""

from itertools import product

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._parallel import minimum_by_key
from ..sparse import rows_as_csr, sum_of_csr

# Chaikin's rule: a child takes 3/4 of its nearer parent and 1/4 of the other.
_SUBDIVISION = np.array([[0.75, 0.25], [0.25, 0.75]])


class Keys:
    """One integer for each spline of a level, which holds its index along each axis.

    Attributes:
        finest_level: The last whose indices fit.
        strides: What one step along each axis adds to a key.
        on_cell: The splines on a grid cell, relative to the cell's key.
        bits: A bit for each of those.
    """

    def __init__(self, dim: int):
        width = 63 // dim
        self.finest_level, self._base = width - 2, 2**width
        self.strides = self._base ** np.arange(dim)[::-1]
        self.on_cell = np.array(list(product(range(3), repeat=dim))) @ self.strides
        self.bits = 1 << np.arange(3**dim, dtype=np.int32)
        self._on_parent = np.array(list(product(range(2), repeat=dim))) @ self.strides

    def parents(self, keys: np.ndarray) -> np.ndarray:
        """For each spline, the keys of its parents on the level above: two along each axis."""
        first = self._indices(keys) // 2 @ self.strides
        return first[:, np.newaxis] + self._on_parent

    def parent_weights(self, keys: np.ndarray) -> np.ndarray:
        """The weights with which each spline takes its coefficient from its parents."""
        weights = np.ones((len(keys), 1))
        for index in self._indices(keys).T:
            products = weights[:, :, np.newaxis] * _SUBDIVISION[index % 2][:, np.newaxis]
            weights = products.reshape(len(keys), 2 * weights.shape[1])
        return weights

    def _indices(self, keys: np.ndarray) -> np.ndarray:
        return keys[:, np.newaxis] // self.strides % self._base


class SplineTree:
    """The splines that this rank's DOFs read, with all their ancestors. Collective.

    Args:
        comm: The ranks.
        levels: The level of each DOF.
        grid_cells: The indices of each DOF's grid cell on that level.
        reads: For each DOF, the sum of the ``Keys.bits`` of the splines that it reads.

    Attributes:
        under: For each DOF, the local indices of the splines on its grid cell.
        sizes: For each space, the number of its unknowns on all ranks.
    """

    def __init__(
        self, comm: MPI.Comm, levels: np.ndarray, grid_cells: np.ndarray, reads: np.ndarray
    ):
        self._comm = comm
        self._keys = Keys(grid_cells.shape[1])
        keys, level, coarsest = self._collect(levels, grid_cells @ self._keys.strides, reads)
        # Each level gets its own range of the first index.
        keys += self._keys.strides[0] * (2 ** (level + 1) + 2 * level)
        least = minimum_by_key(comm, keys, coarsest * comm.size + comm.rank)
        self._depth = least // comm.size - level
        self._is_owned = least % comm.size == comm.rank
        for k in range(1, level.max(initial=0) + 1):
            here = np.flatnonzero(level == k)
            self._depth[here[self._depth[self._parents[here]].max(axis=1) <= 0]] = -1

        # Each space needs the whole plate, so the coarsest DOF bounds their number.
        count = comm.allreduce(int(levels.min(initial=self._keys.finest_level)), op=MPI.MIN) + 1
        owned = [self._owned(space) for space in range(count)]
        counts = np.array(comm.allgather([len(indices) for indices in owned]))
        numbers = np.full(len(keys), np.iinfo(np.int64).max)
        for indices, start in zip(owned, counts[: comm.rank].sum(axis=0), strict=True):
            numbers[indices] = start + np.arange(len(indices))
        self._numbers = minimum_by_key(comm, keys, numbers)
        self.sizes = counts.sum(axis=0).tolist()

    def prolongation(self, space: int) -> PETSc.Mat:
        """The matrix from one space, not the first, to the next finer one. Collective."""
        rows = self._owned(space - 1)
        lengths = np.full(len(rows), self._parents.shape[1])
        return self.matrix(space, lengths, self._parents[rows], self._weights[rows])

    def matrix(
        self, space: int, lengths: np.ndarray, splines: np.ndarray, weights: np.ndarray
    ) -> PETSc.Mat:
        """Rows that combine local splines, as a matrix on the unknowns of a space. Collective."""
        offsets, columns, values = rows_as_csr(lengths, splines, weights)
        is_derived = self._depth < space
        # PETSc skips negative columns.
        numbers = np.where(is_derived, -1, self._numbers).astype(PETSc.IntType)
        terms = [(offsets, numbers[columns], values)]
        derived = np.flatnonzero(terms[0][1] < 0)
        if len(derived) > 0:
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
        found = []
        parents = []
        start = 0
        keys = np.zeros(0, dtype=np.int64)
        coarsest = np.zeros(0, dtype=np.int64)
        for k in range(levels.max(initial=0), -1, -1):
            here = np.flatnonzero(levels == k)
            on_cells, cell_of_dof = self._splines_of_cells(cells[here], reads[here])
            of_parents = self._keys.parents(keys)
            keys = np.sort(np.r_[of_parents.ravel(), on_cells.ravel()])
            keys = keys[np.diff(keys, prepend=-1) > 0]
            above = keys.searchsorted(of_parents)
            read = keys.searchsorted(on_cells)
            inherited = coarsest.repeat(above.shape[1])
            coarsest = np.full(len(keys), self._keys.finest_level)
            np.minimum.at(coarsest, above.ravel(), inherited)
            coarsest[read] = k
            row_of_dof[here] = sum(len(table) for table in tables) + cell_of_dof
            tables.append((start + read).astype(PETSc.IntType))
            parents.append(start + above)
            found.append((keys, np.full(len(keys), k), coarsest))
            start += len(keys)
        self.under = np.vstack(tables).take(row_of_dof, axis=0)
        self._parents = np.vstack([*parents, np.zeros((len(keys), above.shape[1]), dtype=np.int64)])
        keys, level, coarsest = map(np.concatenate, zip(*found, strict=True))
        self._weights = self._keys.parent_weights(keys)
        return keys, level, coarsest

    def _without_derived(self, csr: tuple, is_derived: np.ndarray) -> tuple:
        """The same rows, with each derived spline replaced by its ancestors."""
        count, parents_each = self._parents.shape
        splines = np.where(is_derived, self._parents.T, np.arange(count)).T
        weights = np.where(is_derived, self._weights.T, 1.0).T
        lengths = np.where(is_derived, parents_each, 1)
        kept = np.arange(parents_each) < lengths[:, np.newaxis]

        def local(csr: tuple) -> PETSc.Mat:
            return sum_of_csr(MPI.COMM_SELF, (count, count), csr)

        step = local(rows_as_csr(lengths, splines[kept], weights[kept]))
        while is_derived[step.getValuesCSR()[1]].any():
            step = step.matMult(step)
        return local(csr).matMult(step).getValuesCSR()

    def _splines_of_cells(self, cells: np.ndarray, reads: np.ndarray) -> tuple[np.ndarray, ...]:
        """The keys of the splines on each distinct grid cell, and the cell of each DOF."""
        distinct, cell_of_dof = np.unique(cells, return_inverse=True)
        bits = np.zeros(len(distinct), dtype=reads.dtype)
        np.bitwise_or.at(bits, cell_of_dof, reads)
        # A spline that no DOF reads would make the level singular, so another stands in for it.
        is_read = bits[:, np.newaxis] & self._keys.bits > 0
        on_cell = self._keys.on_cell
        offsets = np.where(is_read, on_cell, on_cell[is_read.argmax(axis=1), np.newaxis])
        return distinct[:, np.newaxis] + offsets, cell_of_dof
