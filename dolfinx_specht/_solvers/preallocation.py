"""An empty matrix, with its row lengths counted from the topology.

DOLFINx finds them by building the sparsity pattern, which takes as long as assembly itself.
"""

from petsc4py import PETSc

import numpy as np

from dolfinx import fem
from dolfinx.fem.petsc import create_matrix

from .._fields.dofs import dof_vector, num_owned_dofs
from .._fields.interpolation import is_scalar_plate
from .._mesh.cells import num_owned_cells
from .._mesh.facets import entities_of_owned_cells
from .._parallel import sum_shared_entries
from .sparse import preallocated


def empty_matrix(form: fem.Form, V: fem.FunctionSpace) -> PETSc.Mat:
    """Like ``create_matrix``, for a form with both arguments on V. Collective."""
    couples_cells = V.mesh.comm.allreduce(fem.IntegralType.interior_facet in form.integral_types)
    if not is_scalar_plate(V) or V.mesh.topology.dim != 2 or couples_cells:
        return create_matrix(form)

    comm, index_map = V.mesh.comm, V.dofmap.index_map
    sizes = (index_map.size_local, index_map.size_global)
    A = preallocated(comm, (sizes, sizes), *_row_lengths(V))
    local = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    numbers = PETSc.LGMap().create(
        index_map.local_to_global(local).astype(PETSc.IntType), comm=comm
    )
    A.setLGMap(numbers, numbers)
    A.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    return A


def _row_lengths(V: fem.FunctionSpace) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on each owned row's entries in this rank's columns and in all others. Collective."""
    msh = V.mesh
    layout = V.dofmap.dof_layout
    count = num_owned_dofs(V)
    msh.topology.create_connectivity(2, 1)
    dofs = V.dofmap.list[: num_owned_cells(msh)]
    edges = entities_of_owned_cells(msh, 1)
    is_outer = (np.bincount(edges.ravel())[edges.T] != 2).any(axis=0)
    is_outer[np.flatnonzero(dofs >= count) // layout.num_dofs] = True

    def cells_at_dofs(selected: np.ndarray) -> np.ndarray:
        counts = dof_vector(V)
        counts.array[:] = np.bincount(selected.ravel(), minlength=len(counts.array))
        return sum_shared_entries(counts)[:count].astype(PETSc.IntType)

    cells = cells_at_dofs(dofs)
    is_inner = cells_at_dofs(dofs[is_outer]) == 0
    # Away from the rim of a rank's cells the count is exact. Each cell repeats the DOFs along one
    # edge of the one before it, and a ring of cells meets the first again, but for its centre.
    along_edge, at_vertex = (len(layout.entity_closure_dofs(dim, 0)) for dim in (1, 0))
    exact = cells * (layout.num_dofs - along_edge) + np.where(cells > 2, at_vertex, along_edge)
    bound = cells * layout.num_dofs
    return np.where(is_inner, exact, bound), np.where(is_inner, 0, bound)
