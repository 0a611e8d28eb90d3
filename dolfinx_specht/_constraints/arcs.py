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
from .._parallel import joined_over_ranks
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
    if len(edges) == 0 or not _edge_dofs(definition, 0):
        return
    lengths = np.abs(outline.chords[2 * edges, np.newaxis])
    cell_numbers, cell_weights = _in_cells(component, edges)
    for column, functional in enumerate(_edge_dofs(definition, 0)):
        order = len(functional.directions)
        if order in line.held:
            own = component.dofs.on_edges[2 * edges, column, np.newaxis]
            dofs = np.hstack([own, cell_numbers])
            weights = np.pad(cell_weights[:, column], [(0, 0), (1, 0)]) * lengths**order
            units = np.zeros(dofs.shape)
            units[:, :1] = lengths**order
            yield Rows(Step.ARCS, order, dofs, weights, units, outline.z[2 * edges], source)


def _edge_dofs(definition: Definition, edge: int) -> list[Functional]:
    return [dof for dof in definition.dofs if dof.entity == (1, edge)]


def _in_cells(component: Component, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """By edge, the DOFs of the cells on both its sides, and their weights in its own DOFs."""
    outline = component.outline
    definition = component.definition
    space = component.space
    facets = outline.facets
    is_chosen = np.isin(outline.edge_of_facet, edges)
    cells, local_edges = facets.cells[is_chosen], facets.local[is_chosen]
    per_cell = len(definition.dofs)
    weights = np.zeros((len(cells), len(_edge_dofs(definition, 0)), per_cell))
    for edge in np.unique(local_edges):
        group = Cells(space.mesh, cells[local_edges == edge])
        weights[local_edges == edge] = _on_arcs(definition, edge, group)
    numbers = global_dofs(space, cell_dofs(space, cells).ravel()).reshape(len(cells), per_cell)

    of_edge = outline.edge_of_facet[is_chosen]
    of_edge, numbers, weights = joined_over_ranks(space.mesh.comm, of_edge, numbers, weights)
    order = np.argsort(of_edge, kind="stable")
    first = order[np.searchsorted(of_edge[order], edges, side="left")]
    last = order[np.searchsorted(of_edge[order], edges, side="right") - 1]
    # On the boundary, both halves come from the one cell.
    both_numbers = np.hstack([numbers[first], numbers[last]])
    both_weights = np.concatenate([weights[first], weights[last]], axis=-1)
    return both_numbers, both_weights / 2


def _on_arcs(definition: Definition, edge: int, cells: Cells) -> np.ndarray:
    """By cell, an edge's DOFs of each basis function, taken on the arc in place of the chord."""
    dofs = _edge_dofs(definition, edge)
    result = np.zeros((len(cells.vertices), len(dofs), len(definition.dofs)))

    # The DOFs share most of their points, and the basis is dear at high degrees.
    all_points = np.concatenate([dof.points for dof in dofs])
    points, places = np.unique(all_points, axis=0, return_inverse=True)
    ends = np.cumsum([len(dof.points) for dof in dofs])
    places_by_dof = np.split(places.ravel(), ends[:-1])
    highest = max(len(dof.directions) for dof in dofs)
    jets = basis_jets(definition, cells, cells.straightened(points[np.newaxis]), highest)

    start, end = basix.geometry(TRIANGLE)[EDGES[edge]]
    tangent, _, speed = cells.along(points[np.newaxis], end - start)
    normal = tangent @ [[0, -1], [1, 0]]
    stretch = speed / cells.edge_lengths[:, [edge]]
    orientation = cells.frame.orientations[edge]
    for column, (dof, own) in enumerate(zip(dofs, places_by_dof, strict=True)):
        weights = dof.weights * stretch[:, own] * orientation[:, np.newaxis] ** dof.is_odd
        values = jets[len(dof.directions)][:, own]
        for direction in dof.directions:
            vector = tangent if direction == Direction.TANGENT else normal
            values = np.einsum("cp...i,cpi,c->cp...", values, vector[:, own], orientation)
        result[:, column] = np.einsum("cp,cpd->cd", weights, values)
    return result
