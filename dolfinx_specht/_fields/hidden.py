"""The Functions that this package puts into users' forms."""

import sys
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np

import basix.ufl
from dolfinx import cpp, fem, graph, mesh

from .._mesh.cells import cell_nodes


def hidden_function(V: fem.FunctionSpace, name: str, dtype: Any) -> fem.Function:
    """A Function; dolfinx-adjoint's if that is in use, since it fails on any other in a form."""
    create = getattr(sys.modules.get("dolfinx_adjoint"), "Function", fem.Function)
    return create(V, name=name, dtype=dtype)


def space_on_cells(msh: mesh.Mesh, element: Any, cells: np.ndarray) -> fem.FunctionSpace:
    """A quadrature space whose functions store values for some owned cells alone.

    Each of those cells has one block of values, and all others share a block that stays zero.
    DOLFINx packs a block just as it packs the points of a quadrature element.
    """
    blocks = np.full((len(cell_nodes(msh)), 1), len(cells), dtype=np.int32)
    blocks[cells, 0] = np.arange(len(cells))
    constants, layout = _constants(msh.topology.cell_type, element.dim, msh.geometry.x.dtype)
    index_map = _index_map(2 ** len(cells).bit_length())
    links = graph.adjacencylist(blocks)._cpp_object
    dofmap = cpp.fem.DofMap(layout, index_map, element.dim, links, element.dim)
    create = getattr(cpp.fem, f"FunctionSpace_{msh.geometry.x.dtype.name}")
    space = fem.FunctionSpace(msh, element, create(msh._cpp_object, constants, dofmap))
    space._loaded_cells = cells
    return space


@cache
def _constants(cell: mesh.CellType, count: int, dtype: np.dtype) -> tuple[Any, Any]:
    """The C++ element with so many constants on a cell, and its layout."""
    element = basix.ufl.element("DG", cell.name, 0, shape=(count,), dtype=dtype)
    constants = fem.finiteelement(cell, element, dtype)._cpp_object
    return constants, cpp.fem.create_element_dof_layout(constants, [])


@cache
def _index_map(size: int) -> Any:
    """Each takes one of MPI's few communicators, so loads of about the same size share one."""
    return cpp.common.IndexMap(MPI.COMM_SELF, size)
