"""A Function's reference values and derivatives at points in cells."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from dolfinx import fem

from .._elements.composite import has_plate, transformation, unmixed_parts, with_parents
from .._elements.diagonal_split import DiagonalSplit
from .._elements.jet_elements import Derivative
from .._elements.spaces import derivative_index
from .._mesh.cells import Cells
from .dofs import cell_dofs


class Coefficient:
    """A Function on any element, seen on the reference cell.

    Creating one is collective if a part of the element needs DOLFINx's DOF transformations.
    """

    def __init__(self, function: fem.Function):
        self._function = function
        self._element = with_parents(function.ufl_element())
        if any(part.is_quadrature for part in unmixed_parts(self._element)):
            raise ValueError(
                "A function on a quadrature element has values only at its own points. "
                "Project it to a Lagrange or DG space first."
            )
        if function.function_space.element.needs_dof_transformations:
            function.function_space.mesh.topology.create_entity_permutations()

    def reference_dofs(self, cells: Cells) -> np.ndarray:
        """The weights of the reference basis, indexed by cell and function."""
        V = self._function.function_space
        dofs = self._function.x.array[cell_dofs(V, cells.indices)]
        if V.element.needs_dof_transformations:
            self._orient(dofs, cells)
        if not has_plate(V.ufl_element()):
            return dofs
        if self._element not in cells.transformations:
            cells.transformations[self._element], _ = transformation(
                self._element, lambda _: cells.frame
            )
        rows = cells.transformations[self._element]
        zero = np.zeros(len(dofs), dtype=dofs.dtype)
        return np.stack([sum((t * dofs[:, j] for j, t in row.items()), zero) for row in rows], 1)

    def _orient(self, dofs: np.ndarray, cells: Cells) -> None:
        """Apply DOLFINx's DOF transformations in place, as its coefficient packing does."""
        V = self._function.function_space
        orientations = V.mesh.topology.get_cell_permutation_info()[cells.indices]
        start = 0
        for part in unmixed_parts(V.ufl_element()):
            element = fem.finiteelement(V.mesh.topology.cell_type, part, V.element.dtype)
            if element.needs_dof_transformations:
                block = dofs[:, start : start + part.dim].copy()
                element.Tt_apply(block.reshape(-1), orientations, part.block_size)
                dofs[:, start : start + part.dim] = block
            start += part.dim


def reference_values(
    element: Any, dofs: np.ndarray, derivatives: tuple[int, ...], X: np.ndarray
) -> np.ndarray:
    """One reference derivative of a scalar function, indexed by cell and point.

    Args:
        element: The component's element.
        dofs: The columns of ``Coefficient.reference_dofs`` from its offset on, with its stride.
        derivatives: The reference axis of each differentiation.
        X: Reference points, indexed by cell (of length 1 if shared), point and axis.
    """
    points = np.ascontiguousarray(X.reshape(-1, X.shape[2]), dtype=np.float64)
    table = element.tabulate(len(derivatives), points)[derivative_index(derivatives, X.shape[2])]
    return _combined(table, dofs, X)


def physical_values(
    element: Derivative, dofs: np.ndarray, cells: Cells, X: np.ndarray
) -> np.ndarray:
    """One physical derivative of a plate function, indexed by cell and point."""
    axes = [0] * element.counts[0] + [1] * element.counts[1]
    K = cells.inverse_jacobian
    if isinstance(element.definition, DiagonalSplit):
        table = element.definition.physical_table(cells.vertices, cells.push_forward(X), axes)
        return np.einsum("cpd,cd->cp", table, dofs[:, : element.dim])
    table = element.definition.tabulate_parent(len(axes), X.reshape(-1, 2))
    return np.sum(
        [
            np.reshape(prod(K[:, r, i] for r, i in zip(reference, axes, strict=True)), (-1, 1))
            * _combined(table[derivative_index(reference, 2)], dofs, X)
            for reference in product(range(2), repeat=len(axes))
        ],
        axis=0,
    )


def _combined(table: np.ndarray, dofs: np.ndarray, X: np.ndarray) -> np.ndarray:
    dofs = dofs[:, : table.shape[1]]
    if len(X) == 1:
        return dofs @ table.T
    return np.einsum("cpd,cd->cp", table.reshape(*X.shape[:2], -1), dofs)
