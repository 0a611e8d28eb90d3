"""Where the DOFs of a space lie in a Function."""

from typing import Any

import numpy as np

from dolfinx import default_scalar_type, fem, la, mesh


def num_owned_dofs(V: fem.FunctionSpace) -> int:
    """The number of entries of ``Function.x.array`` that this rank owns."""
    return V.dofmap.index_map.size_local * V.dofmap.index_map_bs


def cell_dofs(V: fem.FunctionSpace, cells: np.ndarray) -> np.ndarray:
    """For each cell, the positions of its DOFs in ``Function.x.array``, in the element's order."""
    blocks = V.dofmap.list.take(cells, axis=0)
    size = V.dofmap.bs
    if size == 1:
        return blocks
    unrolled = size * blocks[:, :, np.newaxis] + np.arange(size, dtype=np.int32)
    return unrolled.reshape(len(cells), size * blocks.shape[1])


def global_dofs(V: fem.FunctionSpace, dofs: np.ndarray) -> np.ndarray:
    """The numbers that all ranks share for some positions in ``Function.x.array``."""
    size = V.dofmap.index_map_bs
    blocks, within = np.divmod(dofs, size)
    return V.dofmap.index_map.local_to_global(blocks.astype(np.int32)) * size + within


def dof_vector(V: fem.FunctionSpace, dtype: Any = np.float64) -> la.Vector:
    """Zeros with the layout of ``Function.x``."""
    return la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype=dtype)


def scalar_type(msh: mesh.Mesh, data: Any = 0.0) -> np.dtype:
    """The mesh's precision, complex if DOLFINx's default scalar or the data is."""
    is_complex = np.iscomplexobj(data) or np.iscomplexobj(default_scalar_type(0))
    return np.result_type(msh.geometry.x.dtype, np.complex64 if is_complex else np.float32)
