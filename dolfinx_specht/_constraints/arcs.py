"""The conditions along curved edges: each DOF of such an edge, taken on the arc, is held."""

from collections.abc import Iterator

import numpy as np

import basix

from .._elements.definition import Definition
from .._elements.frame import EDGES, TRIANGLE, Direction
from .._elements.functionals import Functional
from .._fields.basis import basis_jets
from .._fields.dofs import cell_dofs, global_dofs
from .._mesh.cells import Cells
from .._supports.components import Component
from .._supports.lines import HeldLine
from .rows import Rows, Step


def rows_on_arcs(
    component: Component, line: HeldLine, half_edges: np.ndarray, source: int
) -> Iterator[Rows]:
    """The conditions of a support on the curved edges among some half-edges. Collective.

    The first DOF of each condition is the edge's own. Inside the plate, both sides add up.
    """
    outline, definition = component.outline, component.definition
    edges = np.unique(half_edges[outline.is_arc[half_edges]] // 2)
    if len(edges) == 0:
        return
    lengths = np.abs(outline.chords[2 * edges, np.newaxis])
    functionals = [dof for dof in definition.dofs if dof.entity == (1, 0)]
    for column, functional in enumerate(functionals):
        order = len(functional.directions)
        if order in line.held:
            cell_numbers, cell_weights = _in_cells(component, edges, column)
            own = component.dofs.on_edges[2 * edges, column, np.newaxis]
            dofs = np.hstack([own, cell_numbers])
            weights = np.pad(cell_weights, [(0, 0), (1, 0)]) * lengths**order
            units = np.zeros(dofs.shape)
            units[:, :1] = lengths**order
            yield Rows(Step.ARCS, order, dofs, weights, units, outline.z[2 * edges], source)


def _in_cells(component: Component, edges: np.ndarray, column: int) -> tuple[np.ndarray, ...]:
    """By edge, the DOFs of the cells on both its sides, and the weights of one DOF on the arc."""
    outline = component.outline
    definition = component.definition
    space = component.space
    facets = outline.facets
    is_chosen = np.isin(outline.edge_of_facet, edges)
    cells, local_edges = facets.cells[is_chosen], facets.local[is_chosen]
    weights = np.zeros((len(cells), len(definition.dofs)))
    for edge in np.unique(local_edges):
        functional = [dof for dof in definition.dofs if dof.entity == (1, edge)][column]
        group = Cells(space.mesh, cells[local_edges == edge])
        weights[local_edges == edge] = _on_arc(definition, functional, group)
    numbers = global_dofs(space, cell_dofs(space, cells).ravel()).reshape(weights.shape)

    parts = space.mesh.comm.allgather((outline.edge_of_facet[is_chosen], numbers, weights))
    of_edge, numbers, weights = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(of_edge, kind="stable")
    first = order[np.searchsorted(of_edge[order], edges, side="left")]
    last = order[np.searchsorted(of_edge[order], edges, side="right") - 1]
    # On the boundary, both halves come from the one cell.
    both_numbers = np.hstack([numbers[first], numbers[last]])
    both_weights = np.hstack([weights[first], weights[last]])
    return both_numbers, both_weights / 2


def _on_arc(definition: Definition, dof: Functional, cells: Cells) -> np.ndarray:
    """By cell, an edge's DOF of each basis function, taken on the arc in place of the chord."""
    points = np.array(dof.points)[np.newaxis]
    edge = dof.entity[1]
    start, end = basix.geometry(TRIANGLE)[EDGES[edge]]
    tangent, _, speed = cells.along(points, end - start)
    orientation = cells.frame.orientations[edge][:, np.newaxis]
    weights = dof.weights * speed / cells.edge_lengths[:, [edge]] * orientation**dof.is_odd
    values = basis_jets(definition, cells, cells.straightened(points), len(dof.directions))[-1]
    for direction in dof.directions:
        vector = tangent if direction == Direction.TANGENT else tangent @ [[0, -1], [1, 0]]
        values = np.einsum("cp...i,cpi,c->cp...", values, vector, orientation[:, 0])
    return np.einsum("cp,cpd->cd", weights, values)
