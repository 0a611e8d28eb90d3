"""Small sparse matrices that one rank holds whole. The package does not require SciPy."""

from typing import Any

import numpy as np

_CANCELLATION = 1e-13  # a sum that is so much smaller than its terms is round-off


class Sparse:
    """A matrix as a list of its nonzero entries, sorted by row and then by column.

    Args:
        rows: The row of each entry.
        columns: Its column.
        values: Its value. The three broadcast against each other, and repeated entries add up.
        shape: The numbers of rows and columns.
    """

    def __init__(self, rows: Any, columns: Any, values: Any, shape: tuple[int, int]):
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        is_nonzero = values != 0
        keys = rows[is_nonzero].astype(np.int64) * shape[1] + columns[is_nonzero]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        values = values[is_nonzero][order]
        is_first = np.ones(len(keys), dtype=bool)
        is_first[1:] = keys[1:] != keys[:-1]
        if not is_first.all():
            starts = np.flatnonzero(is_first)
            sums = np.add.reduceat(values, starts)
            is_kept = np.abs(sums) > _CANCELLATION * np.add.reduceat(np.abs(values), starts)
            keys = keys[starts][is_kept]
            values = sums[is_kept]
        self.rows, self.columns = np.divmod(keys, max(shape[1], 1))
        self.values, self.shape = values, shape

    @classmethod
    def joined(cls, parts: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> "Sparse":
        """The sum of several lists of rows, columns and values."""
        entries: list[Any] = [
            np.zeros((3, 0), dtype=int),
            *(np.broadcast_arrays(*part) for part in parts),
        ]
        rows, columns, values = (np.concatenate([e[k].ravel() for e in entries]) for k in range(3))
        return cls(rows, columns, values * 1.0, shape)

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, the columns and the values."""
        return self.rows, self.columns, self.values

    def where(self, is_kept: np.ndarray) -> "Sparse":
        """The matrix with only some of its entries."""
        return Sparse(self.rows, self.columns, self.values * is_kept, self.shape)

    def times(self, x: np.ndarray) -> np.ndarray:
        """The product with a vector, or with the columns of a dense matrix."""
        return _accumulated(self.rows, self.values, x[self.columns], self.shape[0])

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        """The transpose's product with a vector, or with the columns of a dense matrix."""
        return _accumulated(self.columns, self.values, x[self.rows], self.shape[1])

    def transposed(self) -> "Sparse":
        """The transpose."""
        return Sparse(self.columns, self.rows, self.values, (self.shape[1], self.shape[0]))

    def __matmul__(self, other: "Sparse") -> "Sparse":
        # Each entry of this matrix meets all entries in one row of the other.
        row_starts = np.searchsorted(other.rows, np.arange(other.shape[0] + 1))
        counts = np.diff(row_starts)[self.columns]
        left = np.repeat(np.arange(len(counts)), counts)
        within_row = np.arange(len(left)) - (np.cumsum(counts) - counts)[left]
        right = row_starts[self.columns[left]] + within_row
        products = self.values[left] * other.values[right]
        shape = self.shape[0], other.shape[1]
        return Sparse(self.rows[left], other.columns[right], products, shape)


def _accumulated(places: np.ndarray, weights: np.ndarray, x: np.ndarray, size: int) -> np.ndarray:
    """Add up the weighted rows of x at some places of a result of a size."""
    totals = np.zeros((size, *x.shape[1:]), dtype=np.result_type(weights, x))
    np.add.at(totals, places, (weights * x.T).T)
    return totals
