"""The conditions along curved edges: each DOF of such an edge, taken on the arc, is held."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import basix
from dolfinx import fem, la

from .._elements.frame import EDGES, TRIANGLE, Direction
from .._elements.functionals import Functional
from .._fields.basis import basis_jets
from .._fields.dofs import cell_dofs, dof_vector
from .._mesh.cells import Cells
from .._parallel import any_rank, sum_shared_entries
from .parts import Part
from .support import Support

_MOST_SWEEPS = 28  # fewer than the solvers' depth of substitution


class _Rows(NamedTuple):
    """For one edge of some owned cells, weights on their DOFs of the deflection less some data.

    Attributes:
        slaves: By cell, the edge's DOFs. Inside the plate, both sides' rows add up.
        dofs: By cell, all its DOFs.
        weights: By cell, for each DOF of the edge, on those; zero where it is not held.
        support: Whose data.
        data: Where that has the same DOFs.
    """

    slaves: np.ndarray
    dofs: np.ndarray
    weights: np.ndarray
    support: Support
    data: np.ndarray


class Arcs:
    """The conditions, solved for the DOFs of each edge together. Everything is collective.

    Args:
        V: The space.
        parts: Its components with their supports.
        is_fixed: For each owned and ghost DOF, whether something else fixes it.

    Attributes:
        is_slave: For each owned and ghost DOF, whether these conditions determine it.
    """

    def __init__(self, V: fem.FunctionSpace, parts: Sequence[Part], is_fixed: np.ndarray):
        self._V, self._given = V, [rows for part in parts for rows in _rows(part)]
        width = max(sum(f.entity == (1, 0) for f in part.definition.dofs) for part in parts)
        pivots = la.vector(V.dofmap.index_map, V.dofmap.index_map_bs * (width + 1))
        for slaves, dofs, weights, _, _ in self._given:
            own = weights @ (dofs[:, :, np.newaxis] == slaves[:, np.newaxis])
            table = pivots.array.reshape(-1, width + 1)
            np.add.at(table[:, : slaves.shape[1]], slaves, own)
            np.add.at(table[:, -1], slaves, weights.any(axis=2))
        table = sum_shared_entries(pivots).reshape(-1, width + 1)
        self.is_slave = (table[:, -1] > 0) & ~is_fixed

        self._inverses, self._solved = [], []
        for rows in self._given:
            is_slave, size = self.is_slave[rows.slaves], rows.slaves.shape[1]
            both = is_slave[:, :, np.newaxis] & is_slave[:, np.newaxis]
            inverse = both * np.linalg.pinv(np.where(both, table[rows.slaves, :size], np.eye(size)))
            self._inverses.append(inverse)
            self._solved.append(rows._replace(weights=inverse @ rows.weights))

    def masters(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows, columns and weights. A master may be the slave of another arc in the same cell."""
        if not self._relaxed(1.0 * self.is_slave, has_data=False)[1]:
            raise ValueError(
                "The curved edges of some cells bend too much to be held together. Refine the mesh "
                "along the curved supports."
            )
        for slaves, dofs, weights, _, _ in self._solved:
            is_own = (dofs[:, :, np.newaxis] == slaves[:, np.newaxis]).any(axis=2)
            c, i, j = np.nonzero(weights * ~(is_own & self.is_slave[dofs])[:, np.newaxis])
            yield slaves[c, i], dofs[c, j], -weights[c, i, j]

    def adjusted(self, w: np.ndarray) -> np.ndarray:
        """Some owned DOFs, with the slaves changed to meet the supports' data."""
        return self._relaxed(w, has_data=True)[0]

    def on_arcs(self, forces: np.ndarray) -> np.ndarray:
        """The supports' forces on the owned DOFs, moved from the arcs' cells to the arcs."""
        given, change = (dof_vector(self._V, forces.dtype) for _ in range(2))
        given.array[: len(forces)] = forces
        given.scatter_forward()
        for (slaves, dofs, weights, _, _), inverse in zip(self._given, self._inverses, strict=True):
            sizes = np.einsum("cij,ci->cj", inverse, given.array[slaves])
            np.add.at(change.array, slaves, sizes)
            np.subtract.at(change.array, dofs, np.einsum("ci,cid->cd", sizes, weights))
        return forces + sum_shared_entries(change)[: len(forces)]

    def _relaxed(self, w: np.ndarray, *, has_data: bool) -> tuple[np.ndarray, bool]:
        """Each edge depends weakly on the others of its cells. Also tells whether they settle."""
        function, misfits = (dof_vector(self._V, w.dtype) for _ in range(2))
        function.array[: len(w)] = w
        for _ in range(_MOST_SWEEPS):
            function.scatter_forward()
            misfits.array[:] = 0
            for slaves, dofs, weights, support, data in self._solved:
                gaps = function.array[dofs] - (support._data.x.array[data] if has_data else 0)
                np.add.at(misfits.array, slaves, np.einsum("cid,cd->ci", weights, gaps))
            function.array[:] -= sum_shared_entries(misfits)
            noise = 1e-14 * (np.abs(function.array) if has_data else 1e3)
            if is_settled := not any_rank(self._V.mesh.comm, ~(np.abs(misfits.array) <= noise)):
                break
        return function.array[: len(w)].copy(), is_settled


def _rows(part: Part) -> Iterator[_Rows]:
    """Those of all strong supports of a component."""
    outline, facets, functionals = part.outline, part.outline.facets, part.definition.dofs
    for (support, component), line in zip(part.supports, part.lines, strict=True):
        is_on = (outline.is_on(line.line) & outline.is_arc)[outline.half_edges[:, 0]]
        for edge in np.unique(facets.local[is_on]):
            cells = Cells(part.space.mesh, facets.cells[is_on & (facets.local == edge)])
            dofs = cell_dofs(part.space, cells.indices)
            columns = [i for i, f in enumerate(functionals) if f.entity == (1, edge)]
            weights = np.zeros((len(dofs), len(columns), len(functionals)))
            for row, column in enumerate(columns):
                if len(functionals[column].directions) in line.held:
                    weights[:, row] = _on_arc(part, functionals[column], cells)
            if weights.any():
                data = support._data_dofs(cells.indices, component)
                yield _Rows(dofs[:, columns], dofs, weights, support, data)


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
