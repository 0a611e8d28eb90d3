"""The few DOFs that conditions refer to, whose values every rank may ask for."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dolfinx import fem

from .._elimination.closure import Stage
from .._elimination.sparse import Sparse
from .._fields.dofs import num_owned_dofs
from .._parallel import sum_over_ranks
from .rows import TOLERANCES, Rows, Step


class SharedDofs:
    """The union of some groups of DOFs, in the order of their global numbers.

    Attributes:
        numbers: Those numbers.
        own: The slice of them that this rank owns.
        local: The places of these in ``Function.x.array``.
    """

    def __init__(self, V: fem.FunctionSpace, groups: Sequence[np.ndarray]):
        self._comm = V.mesh.comm
        numbers = [np.zeros(0, dtype=np.int64), *(group.ravel() for group in groups)]
        self.numbers = np.unique(np.concatenate(numbers))
        first = V.dofmap.index_map.local_range[0] * V.dofmap.index_map_bs
        self.own = slice(*np.searchsorted(self.numbers, [first, first + num_owned_dofs(V)]))
        self.local = self.numbers[self.own] - first

    def __len__(self) -> int:
        return len(self.numbers)

    def index(self, numbers: np.ndarray) -> np.ndarray:
        """The places among them of some global numbers."""
        return np.searchsorted(self.numbers, numbers)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The shared DOFs' entries of a distributed vector, or rows of a matrix. Collective."""
        own = np.zeros((len(self), *values.shape[1:]), dtype=np.result_type(values, float))
        own[self.own] = values[self.local]
        return sum_over_ranks(self._comm, own)

    def scatter(self, shared: np.ndarray, values: np.ndarray) -> None:
        """Set this rank's entries of a distributed vector from values on the shared DOFs."""
        values[self.local] = shared[self.own]

    def matrix(self, rows: Sequence[Rows]) -> Sparse:
        """The weights of some conditions on these DOFs."""
        parts, count = [], 0
        for block in rows:
            numbers = count + np.arange(len(block.dofs))
            parts.append((numbers[:, np.newaxis], self.index(block.dofs), block.weights))
            count += len(block.dofs)
        return Sparse.joined(parts, (count, len(self)))

    def stages(self, rows: Sequence[Rows]) -> list[Stage]:
        """Sort conditions into one stage of elimination for each step."""
        stages = []
        for step in Step:
            blocks = of_step(rows, step)
            units = np.zeros(len(self))
            for block in blocks:
                np.maximum.at(units, self.index(block.dofs), block.units)
            mixture = _solved_by_edge(blocks) if step == Step.ARCS and blocks else None
            stages.append(Stage(self.matrix(blocks), units, TOLERANCES[step], mixture))
        return stages


def of_step(rows: Sequence[Rows], step: Step) -> list[Rows]:
    """The conditions of one step."""
    return [block for block in rows if block.step == step]


def _solved_by_edge(blocks: Sequence[Rows]) -> Sparse:
    """The matrix that solves the conditions of each arc for the DOFs of its own edge.

    A polynomial of high degree grows fast beyond its triangle. Without this, some conditions would
    look as if others implied them.
    """
    starts = np.cumsum([0, *(len(block.dofs) for block in blocks)])
    alike = defaultdict(list)
    for index, block in enumerate(blocks):
        alike[block.source, block.places.tobytes()].append(index)
    parts = []
    for indices in alike.values():
        own = np.column_stack([blocks[k].dofs[:, 0] for k in indices])
        units = np.column_stack([blocks[k].units[:, 0] for k in indices])
        on_own = [
            np.einsum(
                "ed,edj->ej",
                blocks[k].weights,
                blocks[k].dofs[..., np.newaxis] == own[:, np.newaxis],
            )
            for k in indices
        ]
        inverses = np.linalg.inv(np.stack(on_own, axis=1) / units[:, np.newaxis])
        rows = np.add.outer(np.arange(len(own)), starts[indices])
        parts.append((rows[:, :, np.newaxis], rows[:, np.newaxis], inverses))
    return Sparse.joined(parts, (starts[-1], starts[-1]))
