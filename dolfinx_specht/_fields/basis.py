"""An element's basis on physical cells, for the few cells that NumPy assembles itself."""

import numpy as np

from .._elements.definition import Definition
from .._elements.diagonal_split import DiagonalSplit, following_diagonals
from .._elements.quadrature import cell_rule
from .._mesh.cells import Cells


def basis_jets(definition: Definition, cells: Cells, X: np.ndarray, order: int) -> list[np.ndarray]:
    """Physical derivatives by order, each indexed by cell, point, function and axes.

    Args:
        definition: The element.
        cells: At least one.
        X: Reference points, indexed by cell (of length 1 if shared), point and axis.
        order: The highest derivative wanted.
    """
    if isinstance(definition, DiagonalSplit):
        return definition.physical_jets(cells.vertices, cells.push_forward(X), order)
    T = np.zeros((len(cells.vertices), len(definition.parent_dofs), len(definition.dofs)))
    for i, row in enumerate(definition.transformation(cells.frame)):
        for j, entry in row.items():
            T[:, i, j] = entry
    table = definition.tabulate_parent(order, X.reshape(-1, cells.dim))
    return cells.physical_jets(table.reshape(len(table), *X.shape[:2], -1) @ T, order)


def straight_rule(
    definition: Definition, cells: Cells, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Reference points as for ``basis_jets``, and physical weights by cell and point."""
    X, weights = cell_rule(cells.type, definition.space.regularity, degree)
    if not isinstance(definition, DiagonalSplit):
        return X[np.newaxis], np.outer(cells.scale, weights)
    x, ratios = following_diagonals(cells.vertices, X)
    return cells.pull_back_many(x), ratios * weights
