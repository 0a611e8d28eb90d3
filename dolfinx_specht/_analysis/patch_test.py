"""The patch test: whether an element can hold a state of constant curvature."""

import warnings
from collections.abc import Callable
from itertools import combinations_with_replacement
from math import prod
from typing import Any

import numpy as np

import ufl
from dolfinx import fem, mesh

from .._compiler.numbers import compiled
from .._elements.ufl_elements import PlateElement
from .._fields.dofs import scalar_type
from .._mesh.cells import Cells, all_cells
from .._mesh.facets import boundary_facets
from .._parallel import sum_over_ranks


def patch_test(
    element: Any,
    msh: mesh.Mesh,
    *,
    form: Callable[[Any, Any], ufl.Form] | None = None,
    order: int = 2,
) -> float:
    """The defect of an element on a mesh: round-off if it passes. Collective.

    Every DOF on the boundary is set from a monomial of degree ``order``, which then is the exact
    solution without load. The defect is the largest relative error of the discrete solution's
    derivatives of that order, in L2. It is infinite if the matrix is singular.

    Args:
        element: A scalar plate element.
        msh: Any mesh with DOFs inside. Uneven ones are the harder test.
        form: From trial and test function to the bilinear form, such as ``trunc_form``. By
            default, the inner product of the derivatives of that order.
        order: 2 for plates, 3 for sixth-order problems, and so on.

    Returns:
        The defect.

    Raises:
        ValueError: If the element is no scalar one of this package, or no DOF lies inside.

    Example:
        >>> specht.patch_test(specht.element("Specht"), msh) < 1e-9
        True
    """
    from dolfinx.fem.petsc import LinearProblem

    if not isinstance(order, int | np.integer) or order < 1:
        raise ValueError(f"order must be a positive integer, not {order!r}.")
    V = fem.functionspace(msh, element)
    if not isinstance(element, PlateElement):
        raise ValueError("The patch test takes a scalar dolfinx_specht element.")
    boundary = fem.locate_dofs_topological(V, msh.topology.dim - 1, boundary_facets(msh))
    dtype = scalar_type(msh)
    data = fem.Function(V, dtype=dtype)
    bc = fem.dirichletbc(data, boundary)
    if msh.comm.allreduce(bc.dof_indices()[1]) == V.dofmap.index_map.size_global:
        raise ValueError("The mesh has no DOF inside, so any element would pass. Use a finer one.")

    def derivatives(w: Any) -> Any:
        for _ in range(order):
            w = ufl.grad(w)
        return w

    def energy(u: Any, v: Any) -> ufl.Form:
        return ufl.inner(derivatives(u), derivatives(v)) * ufl.dx

    # Centred, so that the mesh's position costs no digits.
    vertices = Cells(msh, all_cells(msh)).vertices.reshape(-1, msh.topology.dim)
    totals = sum_over_ranks(msh.comm, np.r_[vertices.sum(axis=0), len(vertices)])
    x = ufl.SpatialCoordinate(msh) - fem.Constant(msh, (totals[:-1] / totals[-1]).astype(dtype))
    monomials = list(combinations_with_replacement(range(msh.topology.dim), order))
    choice = fem.Constant(msh, np.zeros(len(monomials), dtype=dtype))
    exact = sum(choice[k] * prod(x[i] for i in axes) for k, axes in enumerate(monomials))

    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (form or energy)(u, v)
    L = ufl.ZeroBaseForm((v,))
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    with warnings.catch_warnings():  # advice on modelling does not apply to polynomials
        warnings.simplefilter("ignore", UserWarning)
        problem = LinearProblem(
            a, L, bcs=[bc], petsc_options=options, petsc_options_prefix="specht_patch_test_"
        )
    squares = [compiled(energy(w, w), dtype) for w in (problem.u - exact, exact)]
    defects = []
    for row in np.eye(len(monomials)):
        choice.value[:] = row
        data.interpolate(exact)
        problem.solve()
        if problem.solver.getConvergedReason() < 0:
            return float("inf")
        error, size = sum_over_ranks(msh.comm, np.real([fem.assemble_scalar(s) for s in squares]))
        defects.append(np.sqrt(error / size))
    return float(max(defects))
