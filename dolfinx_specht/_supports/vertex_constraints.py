"""The conditions that supports put on the DOFs of each vertex, solved for some of these DOFs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx import fem

from .._fields.dofs import cell_dofs
from .._mesh.facets import cells_at, entities_of_owned_cells, local_indices
from .lines import least_squares_inverse, vertex_powers, vertex_rows
from .parts import Part
from .support import Support


class _Rows(NamedTuple):
    """Conditions of one order: weights on a vertex's DOFs, of the deflection less the data."""

    order: int
    vertices: np.ndarray
    weights: np.ndarray
    support: Support | None  # None for DOFs that something else fixes
    data: np.ndarray


class VertexConstraints:
    """Those at the vertices of a component's outline that this rank owns.

    Args:
        part: The component.
        is_fixed: For each owned DOF, whether something other than these supports fixes it.

    Attributes:
        slots: For each vertex of the outline, its row in ``dofs``; -1 if another rank owns it.
        dofs: By vertex, its DOFs.
    """

    def __init__(self, part: Part, is_fixed: np.ndarray):
        self._part, msh, outline = part, part.space.mesh, part.outline
        self._orders = np.array([sum(power) for power in vertex_powers(part.definition)], dtype=int)
        local = local_indices(msh, 0, outline.vertices)
        is_owned = (local >= 0) & (local < msh.topology.index_map(0).size_local)
        self.slots = np.where(is_owned, np.cumsum(is_owned) - 1, -1)

        cells = cells_at(msh, outline.vertices)
        corners = entities_of_owned_cells(msh, 0)[cells]
        distinct, first = np.unique(corners, return_index=True)
        rows, corner = np.divmod(
            first[np.searchsorted(distinct, local[is_owned])], corners.shape[1]
        )
        columns = len(self._orders) * corner[:, np.newaxis] + np.arange(len(self._orders))
        self.dofs = np.take_along_axis(cell_dofs(part.space, cells[rows]), columns, axis=1)

        self._rows = []
        for (support, component), line in zip(part.supports, part.lines, strict=True):
            h = np.flatnonzero(outline.is_on(line.line) & is_owned[outline.start])
            at = self.slots[outline.start[h]]
            data = np.take_along_axis(support._data_dofs(cells[rows], component), columns, axis=1)
            shape = outline.tangent[h], outline.curvature[h], outline.offset[h]
            for order, weights in vertex_rows(part.definition, line.held, *shape):
                self._rows.append(_Rows(order, at, weights, support, data[at]))
        for column, order in enumerate(self._orders):
            at = np.flatnonzero(is_fixed[self.dofs[:, column]])
            weights = np.eye(len(self._orders))[np.full(len(at), column)]
            self._rows.append(_Rows(order, at, weights, None, self.dofs[at]))

    def solved(self) -> tuple[np.ndarray, np.ndarray]:
        """Which of ``dofs`` follow from others, and by vertex the matrix that gives them."""
        is_slave = np.zeros(self.dofs.shape, dtype=bool)
        matrices = np.zeros((*self.dofs.shape, len(self._orders)))
        for order in np.unique(self._orders):
            own = self._orders == order
            normal = self._normal_matrices(order, of_supports=True)
            self._release(normal, order)
            normal += self._normal_matrices(order, of_supports=False)
            rows = least_squares_inverse(normal[:, :, own], order) @ normal
            is_slave[:, own], matrices[:, own] = eliminated(rows, np.flatnonzero(own))
        matrices[np.abs(matrices) < 1e-14] = 0
        for _ in range(2):  # a slave may depend on one of another order
            matrices = matrices * ~is_slave[:, np.newaxis] + matrices @ matrices
        return is_slave, matrices

    def set_data(self, w: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Make w meet the conditions, and yield each one's order, DOF, data and misfit."""
        data = [
            np.sum(
                r.weights * (w if r.support is None else r.support._data.x.array)[r.data], axis=1
            )
            for r in self._rows
        ]
        x = np.zeros(self.dofs.shape, dtype=w.dtype)
        # The slopes come first, since they enter the conditions of the other orders.
        for order in sorted(set(self._orders), key=lambda order: order != 1):
            own, load = self._orders == order, np.zeros_like(x)
            chosen = [(r, d) for r, d in zip(self._rows, data, strict=True) if r.order == order]
            for rows, wanted in chosen:
                misfit = wanted - np.sum(rows.weights * x[rows.vertices], axis=1)
                np.add.at(load, rows.vertices, rows.weights * misfit[:, np.newaxis])
            normal = self._normal_matrices(order, of_supports=True)
            normal += self._normal_matrices(order, of_supports=False)
            inverse = least_squares_inverse(normal[:, :, own], order)
            x[:, own] = np.einsum("vij,vj->vi", inverse, load[:, own])
            for rows, wanted in chosen:
                misfit = wanted - np.sum(rows.weights * x[rows.vertices], axis=1)
                yield order, self.dofs[rows.vertices, 0], wanted, misfit
        w[self.dofs] = x

    def held_dofs(self, support: fem.DirichletBC) -> np.ndarray:
        """Which of ``dofs`` enter one support's conditions."""
        is_held = np.zeros(self.dofs.shape, dtype=bool)
        for rows in (rows for rows in self._rows if rows.support is support):
            np.logical_or.at(is_held, rows.vertices, rows.weights != 0)
        return is_held

    def held_slopes(self, support: fem.DirichletBC) -> np.ndarray:
        """By vertex, the projection on the part of the gradient that one support holds."""
        normal = self._normal_matrices(1, of_supports=True, only=support)[:, :, self._orders == 1]
        return least_squares_inverse(normal) @ normal

    def _normal_matrices(
        self, order: int, *, of_supports: bool, only: fem.DirichletBC | None = None
    ) -> np.ndarray:
        own = self._orders == order
        normal = np.zeros((len(self.dofs), own.sum(), len(own)))
        for rows in self._rows:
            is_chosen = (rows.support is not None) == of_supports and only in (None, rows.support)
            if is_chosen and rows.order == order and len(rows.vertices) > 0:
                products = rows.weights[:, own, np.newaxis] * rows.weights[:, np.newaxis]
                np.add.at(normal, rows.vertices, products)
        return normal

    def _release(self, normal: np.ndarray, order: int) -> None:
        """Drop the conditions on the derivatives at the corners that have springs."""
        for spring in self._part.springs if order > 0 else ():
            if (slot := self.slots[spring.vertex]) >= 0:
                normal[slot] = 0
                if order == 1 and not self._part.is_weak[spring.vertex]:
                    normal[slot, :, 1:3] = spring.locked * (np.trace(spring.locked) > 0.5)


def eliminated(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Jordan elimination of rows whose part in some columns is a projection, by vertex."""
    is_pivot, local = np.zeros(rows.shape[:2], dtype=bool), np.arange(len(columns))
    for _ in columns:
        diagonal = rows[:, local, columns] * ~is_pivot
        at = np.flatnonzero(diagonal.max(axis=1) > 1e-3)
        best = diagonal[at].argmax(axis=1)
        pivot_rows = rows[at, best] / diagonal[at, best, np.newaxis]
        rows[at] -= rows[at, :, columns[best], np.newaxis] * pivot_rows[:, np.newaxis]
        rows[at, best], is_pivot[at, best] = pivot_rows, True
    rows[:, local, columns] = 0
    return is_pivot, -rows * is_pivot[:, :, np.newaxis]
