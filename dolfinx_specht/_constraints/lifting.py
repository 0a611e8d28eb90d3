"""The function g that meets the conditions with their present data, if they agree."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx import fem

from .._elimination.closure import Closure
from .._fields.dofs import cell_dofs, dof_vector, num_owned_dofs
from .._fields.interpolation import plate_definition
from .._fields.stencils import owned_stencils
from .._mechanics.rigid import plate_components
from .._mesh.cells import Cells, bounding_box
from .._parallel import any_rank, errors_shared
from .._supports.conditions import Conditions
from .._supports.records import Hold, record_of
from .._warning import point_text
from .rows import Rows, Step
from .shared_dofs import SharedDofs, of_step

# By how much two supports may differ, in the deflection and in a slope, relative to their data.
# Slopes are interpolated from the cells beside each support, and differ by that error.
_TOLERANCES = np.array([1e-3, 5e-2])
_NAMES = ("deflections", "slopes")


class _Overwritten(NamedTuple):
    """Owned DOFs that a support has set after another, with their orders and their change."""

    dofs: np.ndarray
    orders: np.ndarray
    changes: np.ndarray


def has_data(conditions: Conditions) -> bool:
    """Whether any condition may have data that is not zero. Collective."""
    flags = [hold.data.x.array.any() for hold in conditions.holds]
    return any_rank(conditions.V.mesh.comm, np.array([*flags, len(conditions.by_hand) > 0]))


def lifting(
    conditions: Conditions,
    rows: Sequence[Rows],
    shared: SharedDofs,
    closure: Closure,
    dtype: np.dtype,
) -> np.ndarray:
    """The owned DOFs of g, or ValueError if the conditions contradict each other. Collective.

    Args:
        conditions: They supply the data.
        rows: All that they hold, beyond the DOFs of the exact ones.
        shared: The DOFs of those.
        closure: Their solutions.
        dtype: The scalar type of g.
    """
    g, overwritten = _exact_values(conditions, dtype)
    rows = [block for step in Step for block in of_step(rows, step)]
    wanted = [_right_hand_side(conditions, block) for block in rows]
    by_step = [
        np.concatenate([[], *(d for d, block in zip(wanted, rows, strict=True) if block.step == s)])
        for s in Step
    ]
    given = shared.gather(g)
    solution = closure.particular_solution(given, by_step)
    shared.scatter(solution, g)

    allowed = _TOLERANCES * _data_sizes(conditions, given)
    with errors_shared(conditions.V.mesh.comm):
        for dofs, orders, changes in overwritten:
            is_wrong = (orders < 2) & (np.abs(changes) > allowed[orders.clip(max=1)])
            if is_wrong.any():
                place = _place_of_dof(conditions.V, dofs[is_wrong][0])
                raise _contradiction(place, orders[is_wrong][0])
    for block, data in sorted(zip(rows, wanted, strict=True), key=lambda pair: pair[0].order):
        misfits = np.abs(data - np.sum(block.weights * solution[shared.index(block.dofs)], axis=1))
        _require_small(block, misfits, allowed)
    return g


def _exact_values(conditions: Conditions, dtype: np.dtype) -> tuple[np.ndarray, list[_Overwritten]]:
    """The owned DOFs that the exact conditions set. Of two by hand the later holds, as usual."""
    V = conditions.V
    count = num_owned_dofs(conditions.V)
    g = dof_vector(V, dtype).array.copy()
    is_set = np.zeros(count, dtype=bool)
    overwritten = []
    for bc in conditions.exact:
        dofs = bc.dof_indices()[0]
        owned = dofs[dofs < count]
        repeated = owned[is_set[owned]]
        previous = g[repeated]
        bc.set(g)
        is_set[owned] = True
        record = record_of(bc)
        if record is not None and np.any(g[repeated] != previous):
            orders = _orders_of_dofs(record.space, len(g))[repeated]
            overwritten.append(_Overwritten(repeated, orders, g[repeated] - previous))
    return g[:count], overwritten


def _right_hand_side(conditions: Conditions, rows: Rows) -> np.ndarray:
    """The value that each condition takes on its support's data. Collective."""
    if rows.source is None:
        return np.zeros(len(rows.dofs))
    return np.sum(rows.weights * conditions.holds[rows.source].data_at(rows.dofs), axis=1)


def _data_sizes(conditions: Conditions, given: np.ndarray) -> np.ndarray:
    """The sizes of the deflections and of the slopes in the data. Collective."""
    msh = conditions.V.mesh
    sizes = np.array([np.abs(given).max(initial=0), 0.0])
    for hold in conditions.holds:
        sizes = np.maximum(sizes, _sizes_along(hold))
    msh.comm.Allreduce(MPI.IN_PLACE, sizes, op=MPI.MAX)
    extent = np.ptp(bounding_box(msh), axis=0).max()
    return np.array([sizes[0], max(sizes[1], sizes[0] / extent)])


def _sizes_along(hold: Hold) -> list[float]:
    """The largest deflection and slope in one support's data, on this rank."""
    orders = np.array([len(dof.directions) for dof in plate_definition(hold.space).dofs])
    orders = orders.repeat(hold.space.value_size)
    lengths = Cells(hold.space.mesh, hold.cells).size[:, np.newaxis]
    values = hold.data.x.array[cell_dofs(hold.data.function_space, hold.cells)]
    deflections = np.abs(values) * lengths**orders
    slopes = deflections[:, orders > 0] / lengths
    return [deflections.max(initial=0), slopes.max(initial=0)]


def _require_small(rows: Rows, misfits: np.ndarray, allowed: np.ndarray) -> None:
    """Raise ValueError if g misses a condition by more than is allowed."""
    # Only the first two steps have their rows in the units of the derivative that they hold.
    is_in_own_units = rows.step < Step.JOINTS
    if rows.step == Step.ARCS or (is_in_own_units and rows.order > 1):
        return
    is_wrong = misfits > allowed[rows.order if is_in_own_units else 0]
    if not is_wrong.any():
        return
    place = rows.places[is_wrong][0]
    if rows.step == Step.JOINTS:
        raise ValueError(
            "The supports contradict a joint: their data differs between its two sides, as at "
            f"{point_text(place)}. Give both sides the same."
        )
    raise _contradiction("a pin" if np.isnan(place).any() else point_text(place), rows.order)


def _contradiction(place: str, order: int) -> ValueError:
    return ValueError(
        f"Two supports contradict each other at {place}: they give different {_NAMES[order]}. "
        "Where supports meet, give them the same data."
    )


def _orders_of_dofs(V: fem.FunctionSpace, size: int) -> np.ndarray:
    """How often each DOF of a plate space or subspace differentiates."""
    orders = np.zeros(size, dtype=int)
    for part in plate_components(V):
        orders[part.dofmap.list] = [len(dof.directions) for dof in plate_definition(part).dofs]
    return orders


def _place_of_dof(V: fem.FunctionSpace, dof: int) -> str:
    only = np.arange(num_owned_dofs(V)) == dof
    batches = (batch for part in plate_components(V) for batch in owned_stencils(part, only))
    return point_text(next(batches).x[:, 0])
