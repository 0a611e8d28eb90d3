"""The conditions along curved edges: each DOF of such an edge, taken on the arc, is held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import basix

from .._elements.frame import EDGES, TRIANGLE, Direction
from .._elements.functionals import Functional
from .._fields.basis import basis_jets
from .._fields.dofs import cell_dofs
from .._mesh.cells import Cells
from .parts import Part
from .support import Support


class ArcRows(NamedTuple):
    """For some owned cells, weights on their DOFs of the deflection less a support's data.

    Attributes:
        slaves: The DOF that each row determines. Inside the plate, both sides' rows add up.
        dofs: Each cell's DOFs.
        weights: On those.
        support: Whose data.
        data: Where that has the same DOFs.
    """

    slaves: np.ndarray
    dofs: np.ndarray
    weights: np.ndarray
    support: Support
    data: np.ndarray


def arc_rows(part: Part) -> Iterator[ArcRows]:
    """Those of all strong supports of a component."""
    outline, facets = part.outline, part.outline.facets
    for (support, component), line in zip(part.supports, part.lines, strict=True):
        is_on = (outline.is_on(line.line) & outline.is_arc)[outline.half_edges[:, 0]]
        for column, dof in enumerate(part.definition.dofs):
            if dof.entity[0] == 1 and len(dof.directions) in line.held:
                cells = Cells(
                    part.space.mesh, facets.cells[is_on & (facets.local == dof.entity[1])]
                )
                if len(cells.indices) > 0:
                    dofs, data = (
                        cell_dofs(part.space, cells.indices),
                        support._data_dofs(cells.indices, component),
                    )
                    yield ArcRows(dofs[:, column], dofs, _on_arc(part, dof, cells), support, data)


def _on_arc(part: Part, dof: Functional, cells: Cells) -> np.ndarray:
    points, edge = np.array(dof.points)[np.newaxis], dof.entity[1]
    start, end = basix.geometry(TRIANGLE)[EDGES[edge]]
    tangent, _, speed = cells.along(points, end - start)
    orientation = cells.frame.orientations[edge][:, np.newaxis]
    weights = dof.weights * speed / cells.edge_lengths[:, [edge]] * orientation**dof.is_odd
    values = basis_jets(part.definition, cells, cells.straightened(points), len(dof.directions))[-1]
    for direction in dof.directions:
        vector = tangent if direction == Direction.TANGENT else tangent @ [[0, -1], [1, 0]]
        values = np.einsum("cp...i,cpi,c->cp...", values, vector, orientation[:, 0])
    return np.einsum("cp,cpd->cd", weights, values)
