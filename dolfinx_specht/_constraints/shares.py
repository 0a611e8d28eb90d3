"""Which support carries the force on each DOF."""

from typing import NamedTuple

import numpy as np

from .._elimination.sparse import Sparse
from .._fields.dofs import cell_dofs, dof_vector, global_dofs
from .._mesh.cells import num_owned_cells
from .._parallel import joined_over_ranks
from .._supports.lines import has_vertex_slopes, least_squares_inverse, slope_shares
from .._supports.records import record_of
from .constraint_set import ConstraintSet
from .rows import Rows, Step
from .shared_dofs import SharedDofs


class _Weights(NamedTuple):
    """Pairs of a condition, by its place in the list, and a global DOF; each with a weight."""

    conditions: np.ndarray
    dofs: np.ndarray
    weights: np.ndarray


class ForceSplitter:
    """Splits a residual into each condition's forces. It is whole on every rank. Collective.

    Args:
        constraints: On a space with one scalar plate component.
        is_spread: Whether weak terms spread the forces over the cells beside the supports.

    Attributes:
        shared: All DOFs on which a support or a joint acts.
        is_held: For each of those, whether a support does.
    """

    def __init__(self, constraints: ConstraintSet, *, is_spread: bool):
        self._constraints = constraints
        self._count = len(constraints.conditions.bcs)
        self._rows: list[list[Rows]] = [[] for _ in range(self._count)]
        conditions = constraints.conditions
        places = {record_of(bc): k for k, bc in enumerate(conditions.bcs)}
        for block in constraints.rows:
            if block.source is not None:
                self._rows[places[conditions.holds[block.source]]].append(block)

        held = self._held()
        parts = [held, self._beside(held)] if is_spread or constraints.has_arcs else [held]
        owners, dofs, weights = map(np.concatenate, zip(*parts, strict=True))
        slopes = self._slopes()
        self.shared = SharedDofs(constraints.V, [dofs, slopes, constraints.shared.numbers])

        columns = self.shared.index(dofs)
        size = len(self.shared)
        shares = weights / np.bincount(columns, weights, size)[columns]
        couples = self._couples(slopes, held)
        is_plain = ~np.isin(columns, couples[1])
        plain = owners[is_plain], columns[is_plain], columns[is_plain], shares[is_plain]
        owners, targets, columns, shares = map(np.concatenate, zip(plain, couples, strict=True))

        keys, entries = np.unique(owners * size + targets, return_inverse=True)
        self._matrix = Sparse(entries, columns, shares, (len(keys), size))
        owners, self._places = np.divmod(keys, max(size, 1))
        self._ends = np.searchsorted(owners, np.arange(1, self._count))
        self.is_held = np.bincount(self._places, minlength=size) > 0

    @property
    def places(self) -> list[np.ndarray]:
        """For each condition, the places among the shared DOFs of those on which it acts."""
        return np.split(self._places, self._ends)[: self._count]

    def split(self, forces: np.ndarray) -> list[np.ndarray]:
        """For each condition, its part of the forces on the shared DOFs, at its places."""
        return np.split(self._matrix.times(forces), self._ends)[: self._count]

    def _held(self) -> _Weights:
        """The DOFs that each condition fixes, or weighs in its rows on straight edges."""
        V, bcs = self._constraints.V, self._constraints.conditions.bcs
        fixed = []
        for bc in bcs:
            dofs, num_owned = bc.dof_indices()
            fixed.append(global_dofs(V, dofs[:num_owned]))
        by_condition = [np.zeros(0, dtype=np.int64)]
        for rows, *on_ranks in zip(self._rows, *V.mesh.comm.allgather(fixed), strict=True):
            weighed = [block.dofs[block.weights != 0] for block in rows if block.step != Step.ARCS]
            by_condition.append(np.unique(np.concatenate([*on_ranks, *weighed])))
        owners = np.repeat(np.arange(len(bcs)), [len(dofs) for dofs in by_condition[1:]])
        return _Weights(owners, np.concatenate(by_condition), np.ones(len(owners)))

    def _beside(self, held: _Weights) -> _Weights:
        """The other DOFs of the cells at those, by the number of held DOFs that they meet."""
        V = self._constraints.V
        shared = SharedDofs(V, [held.dofs])
        marks = dof_vector(V)
        marks.array[shared.local] = 1
        marks.scatter_forward()
        dofs = cell_dofs(V, np.arange(num_owned_cells(V.mesh)))
        dofs = dofs[marks.array[dofs].any(axis=1)]
        is_held = marks.array[dofs] > 0
        numbers = global_dofs(V, dofs.ravel()).reshape(dofs.shape)
        cells = np.broadcast_to(np.arange(len(dofs))[:, np.newaxis], dofs.shape)

        free, free_places = np.unique(numbers[~is_held], return_inverse=True)
        holds = Sparse(held.conditions, shared.index(held.dofs), 1.0, (self._count, len(shared)))
        in_cells = Sparse(
            shared.index(numbers[is_held]), cells[is_held], 1.0, (len(shared), len(dofs))
        )
        to_free = Sparse(cells[~is_held], free_places, 1.0, (len(dofs), len(free)))
        owners, places, weights = (holds @ in_cells @ to_free).entries
        return _Weights(*joined_over_ranks(V.mesh.comm, owners, free[places], weights))

    def _slopes(self) -> np.ndarray:
        """The DOFs w_x and w_y of the vertices on the outline, ascending."""
        for component in self._constraints.components:
            if (component.lines or component.walls) and has_vertex_slopes(component.definition):
                slopes = component.dofs.at_vertices[:, 1:3]
                return slopes[np.argsort(slopes[:, 0])]
        return np.zeros((0, 2), dtype=np.int64)

    def _couples(self, slopes: np.ndarray, held: _Weights) -> tuple[np.ndarray, ...]:
        """Give each condition the couple at a vertex in the direction that it holds.

        Returns:
            For each entry of the map: the condition, the shared DOF that gets the force, the one
            from which it comes, and the share.
        """
        count = max(len(slopes), 1)
        keys = [np.zeros(0, dtype=int)]
        products = [np.zeros((0, 2, 2))]
        for k, rows in enumerate(self._rows):
            for block in rows:
                if block.step in (Step.SLOPES, Step.CONTACT) and block.dofs.shape[1] > 2:
                    is_on_slopes = np.isin(block.dofs[:, 1], slopes[:, 0])
                    block = block.where(is_on_slopes & block.weights[:, 1:3].any(axis=1))
                    weights = block.weights[:, 1:3] / block.units[:, 1:3]
                    keys.append(k * count + np.searchsorted(slopes[:, 0], block.dofs[:, 1]))
                    products.append(weights[:, :, np.newaxis] * weights[:, np.newaxis])
        with_rows = np.concatenate(keys)
        for axis in range(2):  # a condition without rows at a vertex holds the axes that it fixes
            is_slope = np.isin(held.dofs, slopes[:, axis])
            order = np.argsort(slopes[:, axis])
            vertices = order[np.searchsorted(slopes[:, axis], held.dofs[is_slope], sorter=order)]
            own = np.setdiff1d(held.conditions[is_slope] * count + vertices, with_rows)
            keys.append(own)
            products.append(np.tile(np.diag(np.eye(2)[axis]), (len(own), 1, 1)))

        pairs, pair_of_key = np.unique(np.concatenate(keys), return_inverse=True)
        owners, vertices = np.divmod(pairs, count)
        normal = np.zeros((len(pairs), 2, 2))
        np.add.at(normal, pair_of_key, np.concatenate(products))
        projections = least_squares_inverse(normal) @ normal
        totals = np.zeros((count, 2, 2))
        np.add.at(totals, vertices, projections)
        shares = slope_shares(projections, totals[vertices], np.bincount(vertices)[vertices])

        places = self.shared.index(slopes[vertices])
        entries = owners[:, np.newaxis, np.newaxis], places[:, np.newaxis], places[..., np.newaxis]
        return tuple(array.ravel() for array in np.broadcast_arrays(*entries, shares))
