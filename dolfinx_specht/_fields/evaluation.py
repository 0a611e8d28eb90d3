"""Values at physical points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import fem, mesh

from .._mesh.cells import Cells, all_cells, batches, checked_indices, mesh_of
from .._mesh.checks import check_mesh, curved_cells
from .._mesh.points import locate
from .._parallel import errors_shared, sum_over_ranks
from .evaluator import Evaluator
from .extremes import evaluator_of
from .fitness import warn_of_moments_at_pins, warn_of_third_derivatives


def evaluate(expr: Any, points: npt.ArrayLike) -> np.ndarray:
    """Evaluate a Function or a UFL expression at points. Collective.

    At a point on an edge or at a vertex the result is the mean over all cells that meet there.
    So a discontinuous quantity, such as a moment, does not depend on the partition.

    Args:
        expr: What to evaluate, on a mesh that the elements support.
        points: Shape (n, gdim), or (n, 3) padded with zeros. Every rank passes the same points.

    Returns:
        An array of shape ``(n, *expr.ufl_shape)``, the same on every rank.

    Raises:
        ValueError: If a point lies outside the mesh, or the ranks pass different points.

    Example:
        >>> specht.evaluate(ufl.grad(w), [(0.5, 0.5), (0.3, 0.4), (0, 0)]).shape
        (3, 2)
    """
    if not isinstance(expr, ufl.core.expr.Expr):
        raise TypeError(f"Expected a Function or a UFL expression, not {type(expr).__name__}.")
    msh = mesh_of(expr)
    hits = locate(msh, points)
    warn_of_third_derivatives(expr)
    warn_of_moments_at_pins(expr, msh, hits.x)
    evaluator = evaluator_of(expr)
    with errors_shared(msh.comm):
        values = values_in_cells(evaluator, msh, hits.cells, hits.X)
    total = np.zeros((len(hits.x), *expr.ufl_shape), dtype=evaluator.dtype)
    np.add.at(total, hits.points, np.einsum("h,h...->h...", hits.shares, values))
    return sum_over_ranks(msh.comm, total)


def eval_function(
    function: fem.Function, x: npt.ArrayLike, cells: npt.ArrayLike, out: np.ndarray | None
) -> np.ndarray:
    """Do the job of ``Function.eval``: a negative cell gives zeros, and one point a flat array."""
    V = function.function_space
    points = np.asarray(x, dtype=np.float64)
    indices = np.ravel(cells)
    points = points.reshape(0, 3) if points.size == 0 else np.atleast_2d(points)
    if points.shape != (len(indices), 3):
        raise ValueError(
            f"Function.eval needs one cell for each point, and points of length 3; got "
            f"{len(indices)} cells and points of shape {points.shape}."
        )
    if out is None:
        out = np.empty((len(points), V.value_size), dtype=function.dtype)
    elif out.shape != (len(points), V.value_size):
        raise ValueError(f"The output must have shape {(len(points), V.value_size)}.")

    found = indices >= 0
    indices = checked_indices(indices[found], len(all_cells(V.mesh)), "cells")
    X = Cells(V.mesh, indices).pull_back(points[found])
    values = values_in_cells(Evaluator(function), V.mesh, indices, X)
    out[:] = 0
    out[found] = values.reshape(len(indices), V.value_size)
    return out.reshape(-1) if len(points) == 1 else out


def values_in_cells(evaluator: Any, msh: mesh.Mesh, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The values at one reference point in each cell, or at several."""
    points = X if X.ndim == 3 else X[:, np.newaxis]
    values = np.empty((*points.shape[:2], *evaluator.shape), dtype=evaluator.dtype)
    for batch in batches(len(cells)):
        values[batch] = evaluator(Cells(msh, cells[batch]), points[batch])
    return values if X.ndim == 3 else values[:, 0]


def sample_cells(expr: Any, msh: mesh.Mesh, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Values indexed by cell, DOLFINx's reference point and component. Collective."""
    warn_of_third_derivatives(expr)
    evaluator = evaluator_of(expr)
    with errors_shared(msh.comm):
        return Samples(msh, cells, X).of(evaluator)


class Samples:
    """The same reference points of DOLFINx in each of some cells."""

    def __init__(self, msh: mesh.Mesh, cells: np.ndarray, X: np.ndarray):
        check_mesh(msh)
        self._shape = len(cells), len(X)
        # Straight cells share their tables, so they go apart from the curved ones.
        is_curved = np.isin(cells, curved_cells(msh))
        groups = np.flatnonzero(~is_curved), np.flatnonzero(is_curved)
        self._rows = [group[batch] for group in groups for batch in batches(len(group))]
        self._mesh = msh
        self._cells = cells
        self._X = X[np.newaxis].astype(np.float64)

    def batches(self) -> Iterator[tuple[np.ndarray, Cells, np.ndarray]]:
        """For each batch of cells: their places in the list, the cells, and the points in them."""
        for rows in self._rows:
            cells = Cells(self._mesh, self._cells[rows])
            yield rows, cells, cells.straightened(self._X)

    def of(self, evaluator: Any) -> np.ndarray:
        """Values indexed by cell, point and component."""
        values = np.empty((*self._shape, *evaluator.shape), dtype=evaluator.dtype)
        for rows, cells, X in self.batches():
            values[rows] = evaluator(cells, X)
        return values
