"""Which support carries the force on each DOF."""

import numpy as np

from dolfinx import fem

from .._fields.dofs import cell_dofs, dof_vector, num_owned_dofs
from .._mesh.cells import num_owned_cells
from .._parallel import sum_shared_entries
from .arcs import Arcs
from .lines import slope_shares, vertex_powers
from .masks import fixed_mask
from .parts import Parts
from .support import Support
from .vertex_constraints import VertexConstraints


def split_forces(
    V: fem.FunctionSpace, bcs: list[fem.DirichletBC], forces: np.ndarray, *, spread: bool
) -> tuple[np.ndarray, np.ndarray]:
    """By support and owned DOF, its part of the force and whether it holds that DOF. Collective.

    Args:
        V: A space with one scalar plate component.
        bcs: Checked conditions on that.
        forces: The residual on the owned DOFs.
        spread: Whether weak terms spread the forces over the cells beside the supports.
    """
    count, parts = num_owned_dofs(V), list(Parts(V)(bcs))
    weights = np.zeros((len(bcs), len(dof_vector(V).array)))
    for row, bc in zip(weights, bcs, strict=True):
        row[:] = fixed_mask(V, [bc])
    slopes = []
    for part in parts:
        vertices = VertexConstraints(part, np.zeros(count, dtype=bool))
        spread |= bool((part.outline.is_arc & part.outline.held.any(axis=1)).any())
        grams = np.zeros((len(bcs), len(vertices.dofs), 2, 2))
        for row, gram, bc in zip(weights, grams, bcs, strict=True):
            if isinstance(bc, Support) and bc._line is not None:
                marks = dof_vector(V)
                marks.array[vertices.dofs[vertices.held_dofs(bc)]] = 1
                row[:] = np.maximum(row, sum_shared_entries(marks))
            if vertex_powers(part.definition)[1:3] == [(1, 0), (0, 1)]:
                gram[:] = vertices.held_slopes(bc)
                is_stock = ~gram.any(axis=(1, 2))[:, np.newaxis]
                gram[:, [0, 1], [0, 1]] += is_stock * row[vertices.dofs[:, 1:3]]
        if grams.size > 0 and grams.any():
            slopes.append((vertices.dofs[:, 1:3], grams))

    is_free, owned = ~weights.any(axis=0), cell_dofs(V, np.arange(num_owned_cells(V.mesh)))
    for row in weights if spread else ():
        nearby = dof_vector(V)
        np.add.at(nearby.array, owned, row[owned].sum(axis=1, keepdims=True))
        row += is_free * sum_shared_entries(nearby)
    weights = weights[:, :count]
    carried = forces * weights / np.maximum(weights.sum(axis=0), 1)
    for dofs, grams in slopes:
        holds, totals = grams.any(axis=(2, 3)), grams.sum(axis=0)
        at = np.flatnonzero(holds.any(axis=0))
        for row, weight, gram, has in zip(carried, weights, grams, holds, strict=True):
            shares = slope_shares(gram[at], totals[at], holds.sum(axis=0)[at])
            row[dofs[at]] = np.einsum("v,vi,vij->vj", has[at], forces[dofs[at]], shares)
            weight[dofs[at]] = has[at, np.newaxis]
    return carried, weights > 0


def along_arcs(V: fem.FunctionSpace, bc: fem.DirichletBC, forces: np.ndarray) -> np.ndarray:
    """A support's forces, with those of its arcs moved from their cells to the arcs. Collective."""
    parts = [p for p in Parts(V)([bc]) if (p.outline.is_arc & p.outline.held.any(axis=1)).any()]
    return Arcs(V, parts, fixed_mask(V, [])).on_arcs(forces) if parts else forces
