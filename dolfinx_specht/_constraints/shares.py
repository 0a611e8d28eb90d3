"""Which support carries the force on each DOF."""

import numpy as np

from .._fields.dofs import cell_dofs, dof_vector, num_owned_dofs
from .._mesh.cells import num_owned_cells
from .._parallel import sum_shared_entries
from .._supports.conditions import fixed_mask
from .._supports.lines import has_vertex_slopes, least_squares_inverse, slope_shares
from .._supports.records import record_of
from .constraint_set import ConstraintSet
from .rows import Rows, Step


def split_forces(
    constraints: ConstraintSet, forces: np.ndarray, *, spread: bool
) -> tuple[np.ndarray, np.ndarray]:
    """By condition and owned DOF, its part of the force and whether it holds that DOF. Collective.

    Args:
        constraints: On a space with one scalar plate component.
        forces: The residual on the owned DOFs.
        spread: Whether weak terms spread the forces over the cells beside the supports.
    """
    V, conditions = constraints.V, constraints.conditions
    rows = [_rows_of(constraints, record_of(bc)) for bc in conditions.bcs]
    weights = np.zeros((len(rows), len(dof_vector(V).array)))
    for own_weights, bc, own_rows in zip(weights, conditions.bcs, rows, strict=True):
        own_weights[:] = fixed_mask(V, [bc]) | _held_mask(constraints, own_rows)
    is_held = weights > 0

    if spread or constraints.has_arcs:
        cells = cell_dofs(V, np.arange(num_owned_cells(V.mesh)))
        is_free = ~is_held.any(axis=0)
        for own_weights in weights:
            nearby = dof_vector(V)
            np.add.at(nearby.array, cells, own_weights[cells].sum(axis=1, keepdims=True))
            own_weights += is_free * sum_shared_entries(nearby)
    weights = weights[:, : num_owned_dofs(V)]
    carried, holds = forces * weights / np.maximum(weights.sum(axis=0), 1), weights > 0

    for component in constraints.components:
        if (component.lines or component.walls) and has_vertex_slopes(component.definition):
            slopes = component.dofs.at_vertices[:, 1:3]
            _split_couples(constraints, slopes, rows, is_held, forces, carried, holds)
    return carried, holds


def _rows_of(constraints: ConstraintSet, record: object) -> list[Rows]:
    holds = constraints.conditions.holds
    return [r for r in constraints.rows if r.source is not None and holds[r.source] is record]


def _held_mask(constraints: ConstraintSet, rows: list[Rows]) -> np.ndarray:
    """For each owned and ghost DOF, whether some conditions on straight edges weigh it."""
    shared, marks = constraints.shared, dof_vector(constraints.V)
    is_weighed = np.zeros(len(shared), dtype=bool)
    is_weighed[shared.matrix([block for block in rows if block.step != Step.ARCS]).columns] = True
    shared.scatter(is_weighed, marks.array)
    marks.scatter_forward()
    return marks.array > 0


def _split_couples(
    constraints: ConstraintSet,
    slopes: np.ndarray,
    rows: list[list[Rows]],
    is_held: np.ndarray,
    forces: np.ndarray,
    carried: np.ndarray,
    holds: np.ndarray,
) -> None:
    """At the vertices of the outline, give each condition the couple in the direction it holds."""
    first = constraints.V.dofmap.index_map.local_range[0] * constraints.V.dofmap.index_map_bs
    slopes = slopes[(first <= slopes[:, 0]) & (slopes[:, 0] < first + len(forces))]
    slopes = slopes[np.argsort(slopes[:, 0])]
    local = slopes - first
    projections = np.zeros((len(rows), len(slopes), 2, 2))
    for projection, own_rows, own_dofs in zip(projections, rows, is_held, strict=True):
        normal = _normal_matrices(slopes[:, 0], own_rows)
        projection[:] = least_squares_inverse(normal) @ normal
        has_no_rows = ~normal.any(axis=(1, 2))[:, np.newaxis]
        projection[:, [0, 1], [0, 1]] += has_no_rows * own_dofs[local]

    takes_part = projections.any(axis=(2, 3))
    held = np.flatnonzero(takes_part.any(axis=0))
    totals, counts = projections.sum(axis=0)[held], takes_part.sum(axis=0)[held]
    for k, (projection, is_part) in enumerate(zip(projections, takes_part[:, held], strict=True)):
        shares = slope_shares(projection[held], totals, counts)
        carried[k, local[held]] = np.einsum("v,vi,vij->vj", is_part, forces[local[held]], shares)
        holds[k, local[held]] = is_part[:, np.newaxis]


def _normal_matrices(x_slopes: np.ndarray, rows: list[Rows]) -> np.ndarray:
    """Those of the conditions on the gradient, for the vertices with some ascending DOFs w_x."""
    normal = np.zeros((len(x_slopes), 2, 2))
    for block in rows:
        if block.step in (Step.SLOPES, Step.CONTACT) and block.dofs.shape[1] > 2:
            block = block.where(np.isin(block.dofs[:, 1], x_slopes))
            weights = block.weights[:, 1:3] / block.units[:, 1:3]
            products = weights[:, :, np.newaxis] * weights[:, np.newaxis]
            np.add.at(normal, np.searchsorted(x_slopes, block.dofs[:, 1]), products)
    return normal
