"""The preconditioners of multigrid's finest and coarsest levels, as PETSc Python contexts."""

from typing import Any

from petsc4py import PETSc

import numpy as np

import basix
from dolfinx import fem

from ..._fields.interpolation import plate_definition
from ..._mechanics.rigid import plate_components
from ..options import direct_options, options_in_force

_SHIFT = 1e4 * np.finfo(PETSc.RealType).eps


def entity_blocks(V: fem.FunctionSpace, rows: np.ndarray) -> np.ndarray:
    """The lengths of the runs of one mesh entity, among some owned plate DOFs. Collective."""
    topology = V.mesh.topology
    labels = np.zeros(len(rows) + 1, dtype=np.int64)
    counts = [len(entities) for entities in basix.topology(V.mesh.basix_cell())]
    for part in plate_components(V):
        for dofs, dof in zip(part.dofmap.list.T, plate_definition(part).dofs, strict=True):
            dim, index = dof.entity
            topology.create_connectivity(topology.dim, dim)
            entities = topology.connectivity(topology.dim, dim).array[index :: counts[dim]]
            labels[dofs.clip(max=len(rows))] = len(counts) * entities.astype(np.int64) + dim
    starts = np.flatnonzero(np.diff(labels[:-1][rows], prepend=-1, append=-1))
    return np.diff(starts).astype(PETSc.IntType)


class _Context:
    """Frees its inner preconditioner with the outer one, which petsc4py under MPI would not."""

    _inner: Any = None

    def destroy(self, pc: PETSc.PC) -> None:
        if self._inner is not None:
            self._inner.destroy()

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._inner.apply(b, x)


class EntityJacobi(_Context):
    """Block Jacobi with a block for each vertex, edge and cell.

    In a distorted cell the DOFs of a vertex are strongly coupled, which point Jacobi ignores.
    """

    def __init__(self, sizes: np.ndarray):
        self._sizes = sizes

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        matrix.setVariableBlockSizes(self._sizes)
        self.destroy(pc)
        self._inner = PETSc.PC().create(pc.comm)
        self._inner.setType("vpbjacobi")
        self._inner.setOperators(matrix)
        self._inner.setUp()


class ShiftedFactor(_Context):
    """A direct solver for the coarsest splines, which need not be independent on the plate."""

    def setUp(self, pc: PETSc.PC) -> None:
        shifted = pc.getOperators()[1].copy()
        diagonal = shifted.getDiagonal()
        diagonal.array[:] = np.where(diagonal.array == 0, 1, diagonal.array * (1 + _SHIFT))
        shifted.setDiagonal(diagonal)
        self.destroy(pc)
        self._inner = PETSc.PC().create(pc.comm)
        self._inner.setOperators(shifted)
        prefix = f"{pc.getOptionsPrefix()}shifted_"
        self._inner.setOptionsPrefix(prefix)
        options = direct_options(shifted.size[0], is_symmetric=False)
        if pc.comm.size > 1:  # so small a problem is soonest solved on one rank
            options = {f"telescope_{name}": value for name, value in options.items()}
            options |= {"pc_type": "telescope", "pc_telescope_reduction_factor": pc.comm.size}
        with options_in_force(prefix, options, {}):
            self._inner.setFromOptions()
            self._inner.setUp()
            self._inner.apply(*shifted.createVecs())  # only this sets up the one rank's solver
