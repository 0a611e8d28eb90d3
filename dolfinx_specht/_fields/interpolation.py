"""Interpolation into and out of plate spaces."""

from collections.abc import Callable
from typing import Any

import numpy as np

import ufl
from dolfinx import fem, mesh

from .._elements.composite import scalar_plate
from .._elements.definition import Definition
from .._elements.parts import cell_kinds
from .._elements.ufl_elements import PlateElement
from .._mesh.cells import Cells, all_cells, batches, checked_indices, mesh_of, num_owned_cells
from .._mesh.checks import check_boxes
from .._parallel import errors_shared, sum_shared_entries
from .dofs import cell_dofs, dof_vector
from .evaluator import Evaluator
from .jets import Sampler, callable_sampler, expression_sampler

# A ghost cell counts only for DOFs that no rank's own cell reaches. Otherwise the mean at a
# vertex would depend on the partition.
_GHOST_WEIGHT = 2.0**-100


def is_scalar_plate(V: fem.FunctionSpace) -> bool:
    """Whether V is a plate space of one component, and not a subspace."""
    return isinstance(V.ufl_element(), PlateElement) and len(V.component()) == 0


def plate_definition(V: fem.FunctionSpace) -> Definition:
    """The element of a scalar or blocked plate space, or ValueError for any other space."""
    plate = scalar_plate(V.ufl_element())
    if plate is None or V.ufl_element().is_symmetric:
        raise ValueError(
            f"Expected a scalar or blocked dolfinx_specht space, not one on {V.ufl_element()}. For "
            "a mixed or symmetric space, take one component at a time with .sub(i)."
        )
    return plate.definition


def shares_element_and_mesh(data: Any, V: fem.FunctionSpace) -> bool:
    """Whether the data is a Function whose DOFs mean, cell by cell, what those of V do."""
    return (
        isinstance(data, fem.Function)
        and data.function_space.mesh._cpp_object is V.mesh._cpp_object
        and data.ufl_element() == V.ufl_element()
    )


def interpolate_into(
    u: fem.Function, data: Any, cells0: Any = None, cells1: Any = None, needed: Any = None
) -> np.ndarray:
    """Set the DOFs of ``u``, on a plate space, to those of the data. Collective.

    Where the data's derivatives jump between cells, a DOF gets their mean.

    Args:
        u: The result.
        data: A number, UFL expression, Function, fem.Expression or callable.
        cells0: Cells of the data's mesh, by default all.
        cells1: The same cells in the mesh of ``u``, by default ``cells0``.
        needed: As for ``set_dofs``, which also gives the result.
    """
    V = u.function_space
    definition = plate_definition(V)
    source, sample = _sampler(data, V, definition)

    with errors_shared(V.mesh.comm):
        cells0, cells1 = _matching_cells(source, V.mesh, cells0, cells1)

    def dof_values(batch: slice) -> np.ndarray:
        cells = Cells(source, cells0[batch])
        if "box" in cell_kinds([V.ufl_element()]):
            check_boxes(cells)
        return definition.apply(definition.dofs, cells.frame, sample(cells))

    return set_dofs(u, cells1, dof_values, needed)


def set_dofs(
    u: fem.Function,
    cells: np.ndarray,
    dof_values: Callable[[slice], np.ndarray],
    needed: Any = None,
) -> np.ndarray:
    """Give each DOF the mean of the values that the cells on all ranks have for it. Collective.

    Args:
        u: The result.
        cells: Where to set DOFs.
        dof_values: For a slice of ``cells``, the values by cell, DOF and component.
        needed: A mask of the entries of ``u.x.array`` that must be finite, by default all.

    Returns:
        A mask of the other entries that were not finite, and have been left as they were.
    """
    V = u.function_space
    totals = dof_vector(V, np.result_type(u.dtype, np.float64))
    weights = dof_vector(V)
    with errors_shared(V.mesh.comm), np.errstate(invalid="ignore"):
        for batch in batches(len(cells)):
            values = dof_values(batch)
            dofs = cell_dofs(V, cells[batch])
            check_scalar_type(values, u)
            is_owned = cells[batch] < num_owned_cells(V.mesh)
            weight = np.repeat(np.where(is_owned, 1.0, _GHOST_WEIGHT), dofs.shape[1])
            np.add.at(totals.array, dofs.ravel(), weight * values.ravel())
            np.add.at(weights.array, dofs.ravel(), weight)

    total, weight = sum_shared_entries(totals), sum_shared_entries(weights)
    is_lost = ~np.isfinite(total)
    with errors_shared(V.mesh.comm):
        if np.any(is_lost if needed is None else is_lost & needed):
            raise ValueError(
                "The data or its slope is not finite where a DOF needs it. At a removable "
                "singularity, supply the limit with ufl.conditional."
            )
    reached = (weight > 0) & ~is_lost
    u.x.array[reached] = total[reached] / weight[reached]
    return is_lost


def values_for_stock_space(
    function: fem.Function, u: fem.Function, cells0: Any, cells1: Any
) -> tuple[np.ndarray, np.ndarray]:
    """What a callable would return to interpolate ``function`` into ``u``, and for which cells."""
    V, source = u.function_space, function.function_space.mesh
    check_shape(function, V)
    check_scalar_type(function.x.array, u)
    evaluator = Evaluator(function)
    cells0, cells1 = _matching_cells(source, V.mesh, cells0, cells1)
    X = V.element.interpolation_points.astype(np.float64)
    values = np.empty((V.value_size, len(cells0), len(X)), dtype=u.dtype)
    for batch in batches(len(cells0)):
        cells = Cells(source, cells0[batch])
        block = evaluator(cells, cells.straightened(X[np.newaxis]))
        values[:, batch] = block.reshape(-1, len(X), V.value_size).transpose(2, 0, 1)
    return values.reshape(V.value_size, len(cells0) * len(X)), cells1


def _matching_cells(
    source: mesh.Mesh, target: mesh.Mesh, cells0: Any, cells1: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in the defaults of ``Function.interpolate`` and check that the cells coincide."""
    cells0 = all_cells(source) if cells0 is None else cells0
    cells0 = checked_indices(cells0, len(all_cells(source)), "cells")
    if cells1 is None and source._cpp_object is target._cpp_object:
        return cells0, cells0
    remedy = (
        "The source and target cells must coincide. For a submesh pass both cells0 and cells1; "
        "for another mesh use Function.interpolate_nonmatching."
    )
    if cells1 is None and len(all_cells(source)) != len(all_cells(target)):
        raise ValueError(remedy)
    cells1 = checked_indices(cells0 if cells1 is None else cells1, len(all_cells(target)), "cells")
    if not np.array_equal(Cells(source, cells0).vertices, Cells(target, cells1).vertices):
        raise ValueError(remedy)
    return cells0, cells1


def _sampler(data: Any, V: fem.FunctionSpace, definition: Definition) -> tuple[mesh.Mesh, Sampler]:
    """The mesh on which the data lives, and its derivatives there. Collective."""
    if is_python_callable(data):
        return V.mesh, callable_sampler(data, V.value_size, definition)
    with errors_shared(V.mesh.comm):
        expr = as_expression(data)
        check_shape(expr, V)
    source = mesh_of(expr) if ufl.domain.extract_domains(expr) else V.mesh
    return source, expression_sampler(expr, definition)


def is_python_callable(data: Any) -> bool:
    """Whether the data is a function of coordinate arrays. UFL objects are callable too."""
    return callable(data) and not isinstance(data, ufl.core.expr.Expr)


def as_expression(data: Any) -> Any:
    """The UFL expression for numbers, UFL or a fem.Expression."""
    if isinstance(data, ufl.core.expr.Expr):
        return data
    if isinstance(data, fem.Expression):
        return data.ufl_expression
    numbers = np.asarray(data)
    if numbers.dtype.kind not in "iufc":
        raise TypeError(f"Expected numbers, UFL, a Function or a callable, not {data!r}.")
    if not np.isfinite(numbers).all():
        raise ValueError(f"The data must be finite, not {data}.")
    return (ufl.as_tensor if numbers.ndim else ufl.as_ufl)(numbers.tolist())


def check_shape(expr: Any, V: fem.FunctionSpace) -> None:
    """Raise ValueError unless the expression has the space's value shape."""
    if expr.ufl_shape != V.value_shape:
        raise ValueError(
            f"The data has shape {expr.ufl_shape}, but the space has value shape {V.value_shape}."
        )


def check_scalar_type(values: np.ndarray, u: fem.Function) -> None:
    """Raise ValueError if storing the values would drop an imaginary part."""
    if np.iscomplexobj(values) and u.dtype.kind != "c":
        raise ValueError("Cannot interpolate complex data into a real Function.")
