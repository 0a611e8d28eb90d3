"""Function spaces whose DOFs this package numbers itself."""

from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np

import basix.ufl
from dolfinx import cpp, fem, graph, la, mesh

from .._mesh.cells import cell_nodes
from .._parallel import sum_shared_entries

_MESSAGE_TAG = 1273  # any that DOLFINx does not use itself


def space_on_cells(msh: mesh.Mesh, element: Any, cells: np.ndarray) -> fem.FunctionSpace:
    """A quadrature space whose functions store values for some owned cells alone.

    Each of those cells has one block of values, and all others share a block that stays zero.
    DOLFINx packs a block just as it packs the points of a quadrature element.
    """
    blocks = np.full((len(cell_nodes(msh)), 1), len(cells), dtype=np.int32)
    blocks[cells, 0] = np.arange(len(cells))
    constants = _constants(msh.topology.cell_type.name, element.dim, msh.geometry.x.dtype)
    index_map = _serial_index_map(2 ** len(cells).bit_length())
    space = fem.FunctionSpace(msh, element, _cpp_space(msh, constants, index_map, blocks))
    space._loaded_cells = cells
    return space


def with_shape(Q: fem.FunctionSpace, shape: tuple[int, ...]) -> fem.FunctionSpace:
    """A scalar space with a tensor in place of each DOF. It shares the numbering."""
    if not shape:
        return Q
    element = basix.ufl.blocked_element(Q.ufl_element(), shape)
    cpp_space = _cpp_space(Q.mesh, element, Q.dofmap.index_map, Q.dofmap.list)
    return fem.FunctionSpace(Q.mesh, element, cpp_space)


def split_between_regions(
    Q: fem.FunctionSpace, regions: np.ndarray, count: int
) -> fem.FunctionSpace:
    """A scalar Lagrange space with DOFs of its own for each region. Collective.

    Args:
        Q: The continuous space.
        regions: The number of the region of each owned and ghost cell.
        count: The number of regions.
    """
    comm, index_map = Q.mesh.comm, Q.dofmap.index_map
    marks = la.vector(index_map)
    numbers = la.vector(index_map, dtype=np.int64)
    owned, ghosts = [], []
    for region in range(count):
        marks.array[:] = 0
        marks.array[Q.dofmap.list[regions == region]] = 1
        dofs = np.flatnonzero(sum_shared_entries(marks))
        owned.append(dofs[dofs < index_map.size_local])
        ghosts.append(dofs[dofs >= index_map.size_local])

    # As in any DOLFINx space, all owned DOFs come before the ghosts.
    starts = np.cumsum([0, *map(len, owned + ghosts)])
    first_global = comm.exscan(int(starts[count])) or 0
    layout = np.empty_like(Q.dofmap.list)
    places = np.zeros(len(marks.array), dtype=np.int32)
    ghost_numbers = []
    for region in range(count):
        places[owned[region]] = np.arange(*starts[region : region + 2])
        places[ghosts[region]] = np.arange(*starts[count + region : count + region + 2])
        layout[regions == region] = places[Q.dofmap.list[regions == region]]
        numbers.array[:] = first_global + places.astype(np.int64)
        numbers.scatter_forward()
        ghost_numbers.append(numbers.array[ghosts[region]])
    owners = index_map.owners[np.concatenate(ghosts) - index_map.size_local]
    split_map = cpp.common.IndexMap(
        comm, starts[count], np.concatenate(ghost_numbers), owners, _MESSAGE_TAG
    )
    return fem.FunctionSpace(
        Q.mesh, Q.ufl_element(), _cpp_space(Q.mesh, Q.ufl_element(), split_map, layout)
    )


def _cpp_space(msh: mesh.Mesh, element: Any, index_map: Any, blocks: np.ndarray) -> Any:
    """The C++ space of an element, with some blocks of DOFs for each cell."""
    real = msh.geometry.x.dtype
    cpp_element = fem.finiteelement(msh.topology.cell_type, element, real)._cpp_object
    layout = cpp.fem.create_element_dof_layout(cpp_element, [])
    links = graph.adjacencylist(np.array(blocks, dtype=np.int32))._cpp_object
    dofmap = cpp.fem.DofMap(layout, index_map, element.block_size, links, element.block_size)
    return getattr(cpp.fem, f"FunctionSpace_{real.name}")(msh._cpp_object, cpp_element, dofmap)


@cache
def _constants(cell: str, count: int, dtype: np.dtype) -> Any:
    """The element with so many constants on a cell."""
    return basix.ufl.element("DG", cell, 0, shape=(count,), dtype=dtype)


@cache
def _serial_index_map(size: int) -> Any:
    """Each takes one of MPI's few communicators, so loads of about the same size share one."""
    return cpp.common.IndexMap(MPI.COMM_SELF, size)
