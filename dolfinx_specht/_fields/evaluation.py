"""Values at physical points."""

from typing import Any

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import fem, mesh

from .._mesh.cells import Cells, all_cells, batches, checked_indices, mesh_of
from .._mesh.checks import check_mesh
from .._mesh.points import locate
from .._parallel import errors_shared, sum_over_ranks
from .evaluator import Evaluator
from .fitness import warn_of_third_derivatives


def evaluate(expr: Any, points: npt.ArrayLike) -> np.ndarray:
    """Evaluate a Function or a UFL expression at points. Collective.

    At a point on an edge or at a vertex the result is the mean over all cells that meet there.
    So a discontinuous quantity, such as a moment, does not depend on the partition.

    Args:
        expr: What to evaluate, on a mesh that the elements support.
        points: Shape (n, gdim), or (n, 3) padded with zeros. Every rank passes the same points.

    Returns:
        An array of shape ``(n, *expr.ufl_shape)``, the same on every rank.
    """
    if not isinstance(expr, ufl.core.expr.Expr):
        raise TypeError(f"Expected a Function or a UFL expression, not {type(expr).__name__}.")
    msh = mesh_of(expr)
    hits = locate(msh, points)
    warn_of_third_derivatives(expr)
    evaluator = Evaluator(expr)
    with errors_shared(msh.comm):
        values = values_in_cells(evaluator, msh, hits.cells, hits.X)
    total = np.zeros((len(hits.x), *expr.ufl_shape), dtype=evaluator.dtype)
    np.add.at(total, hits.points, np.einsum("h,h...->h...", hits.shares, values))
    return sum_over_ranks(msh.comm, total)


def eval_function(
    function: fem.Function, x: npt.ArrayLike, cells: npt.ArrayLike, out: np.ndarray | None
) -> np.ndarray:
    """As ``Function.eval``, where a negative cell gives zeros and one point a flat array."""
    V = function.function_space
    points, indices = np.asarray(x, dtype=np.float64), np.ravel(cells)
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


def values_in_cells(
    evaluator: Evaluator, msh: mesh.Mesh, cells: np.ndarray, X: np.ndarray
) -> np.ndarray:
    """The values at one reference point in each cell."""
    values = np.empty((len(cells), *evaluator.shape), dtype=evaluator.dtype)
    for batch in batches(len(cells)):
        values[batch] = evaluator(Cells(msh, cells[batch]), X[batch, np.newaxis])[:, 0]
    return values


def sample_cells(expr: Any, msh: mesh.Mesh, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Values indexed by cell, DOLFINx's reference point and component. Collective."""
    warn_of_third_derivatives(expr)
    evaluator = Evaluator(expr)
    values = np.empty((len(cells), len(X), *expr.ufl_shape), dtype=evaluator.dtype)
    with errors_shared(msh.comm):
        check_mesh(msh)
        for batch in batches(len(cells)):
            part = Cells(msh, cells[batch])
            values[batch] = evaluator(part, part.straightened(X[np.newaxis].astype(np.float64)))
    return values
