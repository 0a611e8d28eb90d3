"""The one routine that eliminates unknowns: from conditions R w = d to w = P x + g.

Conditions come in stages. Each stage is written in the unknowns that the earlier ones have left
free. Its rows then fall into small clusters that share no pivots, and each cluster is solved
densely, by least squares. So rows may repeat, or follow from others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .connectivity import roots
from .sparse import Sparse

_ROUND_OFF = 1e-13  # in a dense block, relative to its largest entry
# Any pivot of this fraction of the largest will do. Taking the first of those lets no tie between
# equal ones hang on round-off.
_GOOD_PIVOT = 0.83


class Stage(NamedTuple):
    """Conditions that are solved together.

    Attributes:
        matrix: Their weights on all unknowns.
        units: For each unknown that they may be solved for, a factor that makes it comparable with
            the others, so that the weights on the products are of order one. Zero for the rest.
        tolerance: A condition that differs by less than this from a combination of others counts
            as implied by them.
        mixture: A regular matrix that combines the conditions into better conditioned ones, if any.
    """

    matrix: Sparse
    units: np.ndarray
    tolerance: float
    mixture: Sparse | None = None


class _Solved(NamedTuple):
    """A stage, with the way from its misfits to the least change that removes them."""

    matrix: Sparse
    inverse: Sparse
    earlier_P: Sparse


class Closure:
    """The solutions of some stages of conditions.

    Args:
        stages: In the order in which they take their pivots.
        is_given: For each unknown, whether it has a value beforehand.

    Attributes:
        is_free: For each unknown, whether it is an entry of x.
        P: The square matrix that gives all unknowns from the free ones, for zero data.
    """

    def __init__(self, stages: Sequence[Stage], is_given: np.ndarray):
        size = len(is_given)
        self.is_free = ~is_given
        self.P = Sparse(np.arange(size), np.arange(size), 1.0 * self.is_free, (size, size))
        self._solved = [self._eliminate(stage) for stage in stages]

    def particular_solution(self, given: np.ndarray, data: Sequence[np.ndarray]) -> np.ndarray:
        """The vector g, from the values of the given unknowns and from each stage's d."""
        g = given
        for stage, wanted in zip(self._solved, data, strict=True):
            misfits = wanted - stage.matrix.times(g)
            g = g + stage.earlier_P.times(stage.inverse.times(misfits))
        return g

    def multipliers(self, forces: np.ndarray) -> list[np.ndarray]:
        """For each stage, the work of some forces on a unit change in each condition's data."""
        multipliers = []
        for stage in reversed(self._solved):
            own = stage.inverse.transposed_times(stage.earlier_P.transposed_times(forces))
            forces = forces - stage.matrix.transposed_times(own)
            multipliers.append(own)
        return multipliers[::-1]

    def _eliminate(self, stage: Stage) -> _Solved:
        earlier_P = self.P
        size = len(self.is_free)
        if len(stage.matrix.values) == 0:
            return _Solved(stage.matrix, stage.matrix.transposed(), earlier_P)
        reduced = stage.matrix @ earlier_P
        if stage.mixture is not None:
            reduced = stage.mixture @ reduced
        inverse, to_slaves, slaves = _solve_clusters(reduced, stage.units, stage.tolerance)
        if stage.mixture is not None:
            inverse = inverse @ stage.mixture
        self.is_free[slaves] = False

        # Each row of this has the weight 1 on its own slave, and none on any other.
        solved = to_slaves @ reduced
        masters = solved.rows, solved.columns, -solved.values * self.is_free[solved.columns]
        staying = np.flatnonzero(self.is_free)
        self.P = earlier_P @ Sparse.joined([masters, (staying, staying, 1.0)], (size, size))
        return _Solved(stage.matrix, inverse, earlier_P)


def _solve_clusters(
    matrix: Sparse, units: np.ndarray, tolerance: float
) -> tuple[Sparse, Sparse, np.ndarray]:
    """Solve conditions for their pivots.

    Returns:
        The pseudo-inverse on the possible pivots; the combinations of the conditions that have a
        single slave each, in that slave's row; and the slaves.
    """
    size = len(units)
    per_unit = np.divide(1, units, out=np.zeros(size), where=units > 0)
    scaled_values = matrix.values * per_unit[matrix.columns]
    transposed = Sparse(matrix.columns, matrix.rows, scaled_values, (size, matrix.shape[0]))
    normal = transposed @ transposed.transposed()

    labels = roots(np.column_stack([normal.rows, normal.columns]), size)
    unknowns = np.unique(normal.rows)
    unknowns = unknowns[np.argsort(labels[unknowns], kind="stable")]
    cluster_sizes = np.bincount(labels[unknowns])[labels[unknowns]]

    inverses = []
    solutions = []
    slaves = [np.zeros(0, dtype=int)]
    for count in np.unique(cluster_sizes):
        members = unknowns[cluster_sizes == count].reshape(-1, count)
        inverse, solution, is_slave = _solve_blocks(_blocks(normal, members), tolerance)
        rows = members[:, :, np.newaxis]
        columns = members[:, np.newaxis]
        inverses.append((rows, columns, per_unit[rows] * inverse))
        solutions.append((rows, columns, per_unit[rows] * solution))
        slaves.append(members[is_slave])
    return (
        Sparse.joined(inverses, normal.shape) @ transposed,
        Sparse.joined(solutions, normal.shape) @ transposed,
        np.concatenate(slaves),
    )


def _blocks(matrix: Sparse, members: np.ndarray) -> np.ndarray:
    """The dense diagonal blocks of some clusters of one size."""
    count = members.shape[1]
    places = np.full(matrix.shape[0], -1)
    places[members] = np.arange(members.size).reshape(members.shape)
    is_inside = places[matrix.rows] >= 0
    rows = places[matrix.rows[is_inside]]
    columns = places[matrix.columns[is_inside]]
    blocks = np.zeros((members.size, count))
    blocks[rows, columns % count] = matrix.values[is_inside]
    return blocks.reshape(-1, count, count)


def _solve_blocks(normal: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """Invert normal matrices. Return the pseudo-inverses, the slaves' rows and the slaves."""
    squares, axes = np.linalg.eigh(normal)
    least = tolerance**2 * np.maximum(squares[:, -1:], 1)
    weights = (squares > least) / np.maximum(squares, least)
    inverse = (axes * weights[:, np.newaxis]) @ axes.transpose(0, 2, 1)

    # Gauss-Jordan elimination on the projection, carrying the inverse along. What remains of a
    # projection of rank one or more has a diagonal entry of at least 1 / count.
    count = normal.shape[1]
    rows = np.concatenate([inverse @ normal, inverse], axis=2)
    is_slave = np.zeros(squares.shape, dtype=bool)
    for _ in range(count):
        diagonal = np.diagonal(rows, axis1=1, axis2=2) * ~is_slave
        largest = diagonal.max(axis=1)
        blocks = np.flatnonzero(largest > 0.1 / count)
        pivots = np.argmax(diagonal[blocks] >= _GOOD_PIVOT * largest[blocks, np.newaxis], axis=1)
        pivot_rows = rows[blocks, pivots] / diagonal[blocks, pivots, np.newaxis]
        rows[blocks] -= rows[blocks, :, pivots, np.newaxis] * pivot_rows[:, np.newaxis]
        rows[blocks, pivots] = pivot_rows
        is_slave[blocks, pivots] = True
    solution = rows[:, :, count:] * is_slave[:, :, np.newaxis]
    return _without_round_off(inverse), _without_round_off(solution), is_slave


def _without_round_off(blocks: np.ndarray) -> np.ndarray:
    largest = np.abs(blocks).max(axis=(1, 2), keepdims=True)
    return blocks * (np.abs(blocks) > _ROUND_OFF * largest)
