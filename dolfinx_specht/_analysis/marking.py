"""Doerfler's marking of cells for refinement."""

from mpi4py import MPI

import numpy as np

from dolfinx import fem

from .._mesh.cells import num_owned_cells
from .._parallel import errors_shared


def mark(indicators: fem.Function, theta: float = 0.5) -> np.ndarray:
    """The fewest cells that hold a share of the squared estimate, over all ranks. Collective.

    Cells that tie with the last one are all taken, so the partition does not matter.

    Args:
        indicators: A DG0 Function, such as the result of ``error_indicators``.
        theta: The share, in (0, 1].

    Returns:
        This rank's marked cells.

    Raises:
        ValueError: If theta is out of range, or an indicator is not finite.

    Example:
        >>> cells = specht.mark(specht.error_indicators(w, 1.0, bcs=bcs), theta=0.3)
    """
    if (
        not isinstance(indicators, fem.Function)
        or indicators.function_space.dofmap.list.shape[1] != 1
        or indicators.ufl_shape != ()
    ):
        raise TypeError("mark takes a scalar DG0 Function, such as that of error_indicators.")
    Q = indicators.function_space
    comm = Q.mesh.comm
    dofs = Q.dofmap.list[: num_owned_cells(Q.mesh), 0]
    squares = np.abs(indicators.x.array[dofs]).astype(np.float64) ** 2
    with errors_shared(comm):
        if not 0 < theta <= 1:
            raise ValueError(f"theta must lie in (0, 1], not {theta}.")
        if not np.isfinite(squares).all():
            raise ValueError("The indicators are not finite. Check the load and the solution.")
    # Positive floats sort as their bits do, so bisection on those finds the threshold exactly.
    bits = squares.view(np.int64)
    allowed = (1 - theta) * comm.allreduce(squares.sum())
    low = 1
    high = comm.allreduce(int(bits.max(initial=0)), op=MPI.MAX)
    while low < high:
        middle = (low + high + 1) // 2
        is_enough = comm.allreduce(squares[bits < middle].sum()) <= allowed
        low, high = (middle, high) if is_enough else (low, middle - 1)
    threshold = np.int64(low).view(np.float64)
    is_marked = squares >= (1 - 1e-9) * threshold  # round-off must not split a tie
    return np.flatnonzero(is_marked).astype(np.int32)
