"""The exact linear conditions of a list of supports."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx import fem

from .._fields.dofs import cell_dofs, dof_vector, num_owned_dofs
from .._fields.interpolation import plate_definition
from .._fields.stencils import owned_stencils
from .._mechanics.rigid import plate_components
from .._mesh.cells import Cells, bounding_box
from .._parallel import any_rank, errors_shared
from .arcs import Arcs
from .lines import held_edge_dofs
from .masks import fixed_mask
from .parts import Part
from .support import Support
from .ties import Ties
from .vertex_constraints import VertexConstraints

# By how much two supports may differ, in the deflection and in a slope, relative to their data.
# Slopes are interpolated from the cells beside each support, and differ by that error.
_TOLERANCES = np.array([1e-3, 5e-2])


class Entries(NamedTuple):
    """Entries of a sparse matrix, by positions in ``Function.x.array``. Repeated ones add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class _EdgeDofs(NamedTuple):
    """Owned DOFs of straight edges that a support fixes, their orders, and where their data is."""

    support: Support
    dofs: np.ndarray
    orders: np.ndarray
    data: np.ndarray


class Constraints:
    """Each DOF is fixed, free, or a slave: a combination of others. Everything is collective.

    Args:
        V: The space.
        bcs: Checked conditions on it.
        parts: Those among them that have lines, by component.

    Attributes:
        is_fixed: For each owned and ghost DOF.
        is_slave: For each owned DOF.
        masters: The rows of the slaves, for zero data.
        ties: The joints of each component that has any. Their slaves' rows are their own.
        has_arcs: Whether some are those of curved edges, whose masters may be slaves too.
        has_inner_arcs: Whether such edges have cells on both sides.
        springs: The stiffness of the corners' springs that no weak term carries.
    """

    def __init__(self, V: fem.FunctionSpace, bcs: list[fem.DirichletBC], parts: Iterable[Part]):
        self._V, self._parts, count = V, list(parts), num_owned_dofs(V)
        self._stock = [bc for bc in bcs if not isinstance(bc, Support) or bc._line is None]
        self._is_stock = fixed_mask(V, self._stock)[:count]
        self._vertices = [VertexConstraints(part, self._is_stock) for part in self._parts]
        self._edges = [edges for part in self._parts for edges in _edge_dofs(part, count)]

        marks, self.is_slave = dof_vector(V), np.zeros(count, dtype=bool)
        marks.array[:count] = self._is_stock
        for edges in self._edges:
            marks.array[edges.dofs] = 1
        masters, springs, from_free = [], [], []
        for part, vertices in zip(self._parts, self._vertices, strict=True):
            follows, matrices = vertices.solved()
            follows &= ~self._is_stock[vertices.dofs]
            marks.array[vertices.dofs[follows & ~matrices.any(axis=2)]] = 1
            self.is_slave[vertices.dofs[follows & matrices.any(axis=2)]] = True
            masters.append(_entries(vertices.dofs, matrices * follows[:, :, np.newaxis]))
            stays = np.eye(follows.shape[1]) * ~follows[:, np.newaxis]
            from_free.append(
                (stays + matrices * follows[:, :, np.newaxis])
                * ~self._is_stock[vertices.dofs][:, np.newaxis]
            )
            for spring in part.springs:
                slot = vertices.slots[spring.vertex]
                if slot >= 0 and not part.is_weak[spring.vertex]:
                    springs.append(
                        _entries(vertices.dofs[[slot], 1:3], spring.stiffness[np.newaxis])
                    )
        marks.scatter_forward()
        self.is_fixed = marks.array > 0
        held = [(p.outline, p.outline.is_arc & p.outline.held.any(axis=1)) for p in self._parts]
        self.has_arcs = any(is_arc.any() for _, is_arc in held)
        self.has_inner_arcs = any((is_arc & ~outline.is_boundary).any() for outline, is_arc in held)
        if self.has_arcs:
            self._arcs = Arcs(V, self._parts, self.is_fixed)
            self.is_slave |= self._arcs.is_slave[:count]
            masters += [Entries(*entries) for entries in self._arcs.masters()]
        self.masters, self.springs = _joined(masters), _joined(springs)
        self.ties = [
            Ties(part, vertices, blocks, self.is_fixed[:count] | self.is_slave)
            for part, vertices, blocks in zip(self._parts, self._vertices, from_free, strict=True)
            if part.joints
        ]
        for ties in self.ties:
            self.is_slave[ties.slaves] = True

    def lifting(self, dtype: np.dtype) -> np.ndarray:
        """The owned DOFs of a function that meets the conditions with their present data."""
        V, count = self._V, len(self.is_slave)
        w, misfits = np.zeros(len(self.is_fixed), dtype=dtype), []
        has_data = [
            support._data.x.array.any() for part in self._parts for support, _ in part.supports
        ]
        if not self._stock and not any_rank(V.mesh.comm, np.array(has_data)):
            return w[:count]
        is_set = np.zeros(count, dtype=bool)
        # Of two hand-made conditions the later one holds, as in DOLFINx.
        for bc in sorted(self._stock, key=lambda bc: isinstance(bc, Support)):
            dofs = bc.dof_indices()[0]
            before = w[dofs := dofs[dofs < count]]
            bc.set(w)
            if isinstance(bc, Support) and any_rank(V.mesh.comm, w[dofs] != before):
                orders = _orders(bc._space, len(w))[dofs]
                misfits.append((orders, dofs, w[dofs], is_set[dofs] * (w[dofs] - before)))
            is_set[dofs] = True
        stock = w[:count].copy()
        for support, dofs, orders, data in self._edges:
            values = support._data.x.array[data]
            misfits.append((orders, dofs, values, is_set[dofs] * (values - w[dofs])))
            w[dofs], is_set[dofs] = values, True
        for vertices in self._vertices:
            misfits += vertices.set_data(w)
        self._require_agreement(misfits)
        w = np.where(self._is_stock, stock, w[:count])
        for ties in self.ties:
            ties.adjust(w)
        return self._arcs.adjusted(w) if self.has_arcs else w

    def _require_agreement(self, misfits: list[tuple]) -> None:
        V, comm = self._V, self._V.mesh.comm
        columns = [
            np.broadcast_arrays(*entry) for entry in [tuple(np.zeros((4, 0), int)), *misfits]
        ]
        orders, dofs, data, misfit = map(np.concatenate, zip(*columns, strict=True))
        if not any_rank(comm, misfit != 0):
            return
        sizes = np.array([np.abs(data[orders == k]).max(initial=0) for k in (0, 1)], dtype=float)
        for part in self._parts:
            sizes = np.maximum(sizes, _data_sizes(part))
        comm.Allreduce(MPI.IN_PLACE, sizes, op=MPI.MAX)
        sizes[1] = max(sizes[1], sizes[0] / np.ptp(bounding_box(V.mesh), axis=0).max())
        allowed = _TOLERANCES * sizes
        for order, name in enumerate(("deflections", "slopes")):
            with errors_shared(comm):
                if len(bad := dofs[(orders == order) & (np.abs(misfit) > allowed[order])]) > 0:
                    raise ValueError(
                        f"Two supports contradict each other at {_position(V, bad[0])}: they give "
                        f"different {name}. Where supports meet, give them the same data."
                    )


def _edge_dofs(part: Part, count: int) -> Iterator[_EdgeDofs]:
    outline, facets = part.outline, part.outline.facets
    h = outline.half_edges[:, 0]
    orders = np.array([len(f.directions) for f in part.definition.dofs])
    dofs = cell_dofs(part.space, facets.cells)
    for (support, component), line in zip(part.supports, part.lines, strict=True):
        is_held = held_edge_dofs(part.definition, line.held, facets.local, outline.is_chord[h])
        is_held &= (outline.is_on(line.line) & ~outline.is_arc)[h, np.newaxis] & (dofs < count)
        data = support._data_dofs(facets.cells, component)
        yield _EdgeDofs(support, dofs[is_held], (orders * is_held)[is_held], data[is_held])


def _data_sizes(part: Part) -> np.ndarray:
    """The largest deflection and slope of the data in the cells along the supports."""
    cells = Cells(part.space.mesh, part.outline.facets.cells)
    orders, sizes = np.array([len(f.directions) for f in part.definition.dofs]), np.zeros(2)
    for support, component in part.supports:
        values = np.abs(support._data.x.array[support._data_dofs(cells.indices, component)])
        values = values * cells.size[:, np.newaxis] ** orders
        slopes = values[:, orders > 0] / cells.size[:, np.newaxis]
        sizes = np.maximum(sizes, [values.max(initial=0), slopes.max(initial=0)])
    return sizes


def _orders(V: fem.FunctionSpace, size: int) -> np.ndarray:
    """How often each DOF of a plate space or subspace differentiates."""
    orders = np.zeros(size, dtype=int)
    for part in plate_components(V):
        orders[part.dofmap.list] = [len(f.directions) for f in plate_definition(part).dofs]
    return orders


def _position(V: fem.FunctionSpace, dof: int) -> str:
    only = np.arange(num_owned_dofs(V)) == dof
    x = next(batch.x[:, 0] for part in plate_components(V) for batch in owned_stencils(part, only))
    return f"({', '.join(f'{coordinate:.6g}' for coordinate in x)})"


def _entries(dofs: np.ndarray, blocks: np.ndarray) -> Entries:
    block, row, column = np.nonzero(blocks)
    return Entries(dofs[block, row], dofs[block, column], blocks[block, row, column])


def _joined(parts: list[Entries]) -> Entries:
    none = Entries(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0))
    return Entries(*map(np.concatenate, zip(none, *parts, strict=True)))
