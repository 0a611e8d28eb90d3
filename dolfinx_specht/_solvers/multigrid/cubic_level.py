"""The quadratic Specht triangle as the first coarse level of the higher Specht triangles."""

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from ..._elements.definition import Definition
from ..._elements.frame import EDGES
from ..._elements.functionals import Functional
from ..._elements.registry import element
from ..._fields.dofs import dof_vector, num_owned_dofs
from ..._fields.interpolation import plate_definition
from ..._mesh.cells import Cells, batches
from ..sparse import rows_as_csr, sum_of_csr


def has_cubic_level(V: fem.FunctionSpace) -> bool:
    """Whether a space is of one higher Specht triangle."""
    element = V.ufl_element()
    return getattr(element, "name", "") == "Specht" and element.definition.complete_degree > 3


def cubic_level(
    V: fem.FunctionSpace, is_free: np.ndarray
) -> tuple[fem.FunctionSpace, np.ndarray, PETSc.Mat]:
    """The cubic space, which of its owned DOFs are free, and the matrix from those. Collective."""
    W = fem.functionspace(V.mesh, element("Specht", degree=3, dtype=V.mesh.geometry.x.dtype))
    fine, cubic = plate_definition(V), plate_definition(W)
    marks = dof_vector(V)
    marks.array[: len(is_free)] = is_free
    marks.scatter_forward()
    copies = [_same_dof(fine, dof) for dof in cubic.dofs]
    is_coarse_free = np.zeros(len(dof_vector(W).array), dtype=bool)
    is_coarse_free[W.dofmap.list] = marks.array[V.dofmap.list[:, copies]] > 0
    owned = is_coarse_free[: num_owned_dofs(W)]

    numbers = dof_vector(W, np.int64)
    first = V.mesh.comm.exscan(int(owned.sum())) or 0
    numbers.array[: len(owned)] = np.where(owned, first + np.cumsum(owned) - 1, -1)
    numbers.scatter_forward()

    # Any one cell at a DOF gives its row.
    places = np.empty(len(marks.array), dtype=np.int64)
    places[V.dofmap.list.ravel()] = np.arange(V.dofmap.list.size)
    cells, local = np.divmod(places[: len(is_free)], len(fine.dofs))
    weights = np.zeros((len(is_free), len(cubic.dofs)))
    order = np.argsort(cells, kind="stable")
    for batch in batches(len(V.dofmap.list)):
        rows = order[slice(*np.searchsorted(cells, [batch.start, batch.stop], sorter=order))]
        indices = np.arange(len(V.dofmap.list))[batch]
        matrices = _cell_matrices(fine, cubic, Cells(V.mesh, indices))
        weights[rows] = matrices[local[rows], :, cells[rows] - batch.start]
    columns = numbers.array[W.dofmap.list[cells]]
    is_entry = (weights != 0) & (columns >= 0) & is_free[:, np.newaxis]
    sizes = int(owned.sum()), V.mesh.comm.allreduce(int(owned.sum()))
    csr = rows_as_csr(is_entry.sum(axis=1), columns[is_entry], weights[is_entry])
    return W, owned, sum_of_csr(V.mesh.comm, sizes, csr)


def _same_dof(fine: Definition, dof: Functional) -> int:
    """The place of a cubic DOF among the higher element's, where the mean slope comes first."""
    kinds = [(own.entity, own.directions) for own in fine.dofs]
    return kinds.index((dof.entity, dof.directions))


def _cell_matrices(fine: Definition, cubic: Definition, cells: Cells) -> np.ndarray:
    """The higher DOFs of the cubic basis, by the one, the other and cell.

    The cubic element's slope jumps between cells. On an edge it counts as the parabola that its
    DOFs there give, which both cells share.
    """
    frame = cells.frame
    count = len(cells.indices)
    T = np.zeros((len(cubic.dofs), len(cubic.dofs), count))
    for i, row in enumerate(cubic.transformation(frame)):
        for j, entry in row.items():
            T[i, j] = entry

    matrices = np.zeros((len(fine.dofs), len(cubic.dofs), count))
    for column, dof in enumerate(cubic.dofs):
        matrices[_same_dof(fine, dof), column] = 1
    for index, dof in enumerate(fine.dofs):
        if dof.entity[0] > 0 and not dof.directions:
            on_parent = dof.weights @ cubic.tabulate_parent(0, np.array(dof.points))[0]
            on_parent[np.abs(on_parent) < 1e-13] = 0
            sign = frame.orientations[dof.entity[1]] if dof.is_odd else 1
            matrices[index] = sign * np.tensordot(on_parent, T, 1)
    for edge, (start, end) in enumerate(EDGES):
        mean = _same_dof(fine, cubic.dofs[9 + edge])
        normal = np.array(frame.normals[edge])
        orientation = frame.orientations[edge]
        at_start, at_end = (slice(3 * vertex + 1, 3 * vertex + 3) for vertex in (start, end))
        matrices[mean + 1, at_start] = -orientation * normal / 6
        matrices[mean + 1, at_end] = orientation * normal / 6
        if fine.complete_degree > 4:
            matrices[mean + 2, at_start] = matrices[mean + 2, at_end] = normal / 10
            matrices[mean + 2, 9 + edge] = -1 / 5
    return matrices
