"""Interpolation between different meshes, with DOLFINx's record of which rank holds each point."""

from typing import Any

import numpy as np

from dolfinx import fem, geometry, mesh

from .._mesh.cells import Cells, all_cells, checked_indices
from .._mesh.checks import check_mesh
from .._parallel import any_rank, errors_shared
from .evaluation import values_in_cells
from .evaluator import Evaluator
from .interpolation import check_scalar_type, check_shape, plate_definition, set_dofs
from .jets import derivative_evaluators


def interpolate_nonmatching_into(
    u: fem.Function, source: fem.Function, cells: Any, data: geometry.PointOwnershipData
) -> None:
    """Set ``u``, on a plate space, from a Function on another mesh. Collective.

    ``data`` must be for the points of the element's definition, which the hook on
    ``create_interpolation_data`` sees to.
    """
    V = u.function_space
    definition = plate_definition(V)
    cells = _checked_cells(u, source, cells, data, len(definition.points))
    if any_rank(V.mesh.comm, data.src_owner < 0):
        raise ValueError(
            "Some target cells reach outside the source mesh, so their slopes are unknown. Pass "
            "only the cells inside it, or give create_interpolation_data a larger padding."
        )
    shape = (len(cells), len(definition.points), V.value_size)
    source_mesh = source.function_space.mesh
    jets = [
        _fetch(evaluator, source_mesh, data).reshape(shape + (definition.dim,) * order)
        for order, evaluator in enumerate(derivative_evaluators(source, definition))
    ]

    def dof_values(batch: slice) -> np.ndarray:
        frame = Cells(V.mesh, cells[batch]).frame
        return definition.apply(definition.dofs, frame, [jet[batch] for jet in jets])

    set_dofs(u, cells, dof_values)


def nonmatching_values_for_stock_space(
    u: fem.Function, source: fem.Function, cells: Any, data: geometry.PointOwnershipData
) -> tuple[np.ndarray, np.ndarray]:
    """What a callable would return to interpolate ``source`` into ``u``, and where. Collective."""
    V = u.function_space
    cells = _checked_cells(u, source, cells, data, len(V.element.interpolation_points))
    values = _fetch(Evaluator(source), source.function_space.mesh, data)
    return np.array(values.T, dtype=u.dtype, order="C"), cells


def _checked_cells(
    u: fem.Function, source: fem.Function, cells: Any, data: Any, points_per_cell: int
) -> np.ndarray:
    V = u.function_space
    with errors_shared(V.mesh.comm):
        check_mesh(source.function_space.mesh)
        check_shape(source, V)
        check_scalar_type(source.x.array, u)
        cells = checked_indices(cells, len(all_cells(V.mesh)), "cells")
        if len(data.src_owner) != len(cells) * points_per_cell:
            raise ValueError(
                "The interpolation data was made for another space or other cells. Call "
                "create_interpolation_data with these spaces and cells."
            )
    return cells


def _fetch(evaluator: Evaluator, source: mesh.Mesh, data: Any) -> np.ndarray:
    """Values by point and flat component; zero, as in DOLFINx, outside the source. Collective."""
    comm = source.comm
    size = int(np.prod(evaluator.shape))
    X = Cells(source, data.dest_cells).pull_back(data.dest_points.reshape(-1, 3))
    with errors_shared(comm):
        computed = values_in_cells(evaluator, source, data.dest_cells, X).reshape(-1, size)
    computed = computed[np.argsort(data.dest_owner, kind="stable")]

    found = np.flatnonzero(data.src_owner >= 0)
    received = np.empty((len(found), size), dtype=evaluator.dtype)
    comm.Alltoallv(
        (computed, size * np.bincount(data.dest_owner, minlength=comm.size)),
        (received, size * np.bincount(data.src_owner[found], minlength=comm.size)),
    )
    values = np.zeros((len(data.src_owner), size), dtype=evaluator.dtype)
    values[found[np.argsort(data.src_owner[found], kind="stable")]] = received
    return values
