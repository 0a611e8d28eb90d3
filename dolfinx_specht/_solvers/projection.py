"""The L2 projection on a Lagrange space, for any number of fields."""

from petsc4py import PETSc

import numpy as np

import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix

from .._compiler.numbers import compiled
from .._fields.numbering import with_shape
from .._parallel import any_rank
from .linear import solved_together
from .options import direct_options, options_in_force

_PREFIX = "specht_recover_"
_ITERATION = {
    "ksp_type": "cg",
    "pc_type": "jacobi",
    "ksp_rtol": 1e4 * np.finfo(PETSc.RealType).eps,
    "ksp_atol": 0,
}
_SOLVES_FOR_FACTORS = 6  # a factorisation costs about as much as so many solves by iteration
_LARGEST_FOR_FACTORS = 2_000_000  # unknowns; beyond, memory counts for more than time


class Projection:
    """The L2 projection on a Lagrange space. Creating one, and calling it, is collective.

    Args:
        Q: The scalar space.
    """

    def __init__(self, Q: fem.FunctionSpace):
        real = Q.mesh.geometry.x.dtype
        if real != PETSc.RealType:
            raise ValueError(
                f"The mesh has type {real}, but PETSc is built for {np.dtype(PETSc.RealType)}. "
                "Create the mesh and the element with PETSc's precision."
            )
        self._Q = Q
        self._spaces = {(): Q}
        mass = ufl.inner(ufl.TrialFunction(Q), ufl.TestFunction(Q)) * ufl.dx
        self._mass = assemble_matrix(compiled(mass, PETSc.ScalarType))
        self._mass.assemble()
        self._mass.setOption(PETSc.Mat.Option.SPD, True)
        self._ksp = PETSc.KSP().create(Q.mesh.comm)
        self._ksp.setOptionsPrefix(_PREFIX)
        self._ksp.setOperators(self._mass)
        self._solves = 0

    def __call__(self, expr: ufl.core.expr.Expr) -> fem.Function:
        """The nearest function to an expression of any shape."""
        shape, comm = expr.ufl_shape, self._Q.mesh.comm
        if shape not in self._spaces:
            self._spaces[shape] = with_shape(self._Q, shape)
        space = self._spaces[shape]
        result = fem.Function(space, dtype=PETSc.ScalarType)
        load = ufl.inner(expr, ufl.TestFunction(space)) * ufl.dx(domain=space.mesh)
        fem.assemble_vector(result.x.array, compiled(load, PETSc.ScalarType))
        result.x.scatter_reverse(la.InsertMode.add)
        values = result.x.array.reshape(-1, space.value_size)[: self._Q.dofmap.index_map.size_local]
        if any_rank(comm, ~np.isfinite(values)):
            raise ValueError("The expression is not finite everywhere. Check its data.")

        # Of a symmetric tensor, one half is enough.
        components = np.arange(space.value_size).reshape(shape)
        is_square = len(shape) == 2 and shape[0] == shape[1]
        if is_square and not any_rank(comm, values != values[:, components.T.ravel()]):
            components = np.minimum(components, components.T)
        distinct, columns = np.unique(components.ravel(), return_inverse=True)
        values[:] = self._solved(values[:, distinct])[:, columns]
        result.x.scatter_forward()
        return result

    def _solved(self, loads: np.ndarray) -> np.ndarray:
        # Without knowing how many fields will come, it is best to pay for factors once about as
        # much has gone into iterations.
        self._solves += loads.shape[1]
        size = self._mass.size[0]
        has_small_factors = size <= _LARGEST_FOR_FACTORS and self._Q.mesh.topology.dim < 3
        is_direct = self._solves > _SOLVES_FOR_FACTORS and has_small_factors
        options = direct_options(size) if is_direct else _ITERATION
        with options_in_force(_PREFIX, options, {}):
            if self._ksp.getType() != options["ksp_type"]:
                self._ksp.setFromOptions()
            solutions = solved_together(self._ksp, loads)
        if self._ksp.getConvergedReason() < 0:
            raise RuntimeError("The projection failed, which points to a lack of memory.")
        return solutions
