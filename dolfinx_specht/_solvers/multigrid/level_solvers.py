"""The preconditioners of multigrid's finest and coarsest levels, as PETSc Python contexts."""

from itertools import chain, pairwise
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from ..._fields.dofs import num_owned_dofs
from ..options import direct_options, options_in_force

_SHIFT = 1e4 * np.finfo(PETSc.RealType).eps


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

    def __init__(self, V: fem.FunctionSpace):
        count, dofs, layout = num_owned_dofs(V), V.dofmap.list, V.ufl_element().entity_dofs
        starts_block = np.ones(count + 1, dtype=bool)
        for previous, local in chain(*map(pairwise, chain(*layout))):
            here = dofs[:, local]
            starts_block[here[(here == dofs[:, previous] + 1) & (here < count)]] = False
        self._sizes = np.diff(np.flatnonzero(starts_block)).astype(PETSc.IntType)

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
        self._inner.setOptionsPrefix(prefix := f"{pc.getOptionsPrefix()}shifted_")
        with options_in_force(prefix, direct_options(shifted.size[0], is_symmetric=False), {}):
            self._inner.setFromOptions()
            self._inner.setUp()
