"""Quantities derived from the moments."""

from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._elements.parts import plate_elements
from .._fields.fitness import warn_of_third_derivatives
from .._mechanics.material import positive
from .._mesh.cells import mesh_of


def principal_moments(M: Any) -> Any:
    """The greater and the lesser principal moment, as a UFL vector.

    Args:
        M: A 2 x 2 tensor of moments.
    """
    mean, radius_squared = _mohr_circle(M)
    return ufl.as_vector([mean + ufl.sqrt(radius_squared), mean - ufl.sqrt(radius_squared)])


def von_mises(M: Any, thickness: Any) -> Any:
    """The von Mises stress of bending at the surfaces, where the stress is 6 M / t^2, in UFL.

    Args:
        M: A 2 x 2 tensor of moments.
        thickness: A number or UFL.
    """
    mean, radius_squared = _mohr_circle(M)
    return 6 / positive(thickness, "The thickness") ** 2 * ufl.sqrt(mean**2 + 3 * radius_squared)


def recover(expr: Any, degree: int | None = None) -> fem.Function:
    """The continuous Lagrange function that is nearest in L2, such as to the moments. Collective.

    Args:
        expr: UFL of any shape. Where it truly jumps, as with the thickness, it is smeared.
        degree: By default, one more than that of the curvatures that the element holds.
    """
    from petsc4py import PETSc

    from .problem import PlateProblem

    if not isinstance(expr, ufl.core.expr.Expr):
        raise TypeError(f"Expected a UFL expression, not {type(expr).__name__}.")
    if degree is None:
        degree = max([2, *(p.definition.complete_degree for p in plate_elements(expr))]) - 1
    if not isinstance(degree, int | np.integer) or degree < 1:
        raise ValueError(f"degree must be a positive integer, not {degree!r}.")
    msh = mesh_of(expr)
    warn_of_third_derivatives(expr)
    Q = fem.functionspace(msh, ("Lagrange", int(degree)))
    u, v = ufl.TrialFunction(Q), ufl.TestFunction(Q)
    options = {"pc_type": "jacobi", "ksp_rtol": 1e4 * np.finfo(PETSc.RealType).eps}
    problem = PlateProblem(
        ufl.inner(u, v) * ufl.dx,
        ufl.ZeroBaseForm((v,)),
        refine=False,
        petsc_options=options,
        petsc_options_prefix="specht_recover_",
    )
    result = fem.Function(fem.functionspace(msh, ("Lagrange", int(degree), expr.ufl_shape or None)))
    # One compiled load serves all components.
    indices = list(np.ndindex(expr.ufl_shape))
    choice = fem.Constant(msh, np.zeros(len(indices), dtype=result.dtype))
    load = ufl.inner(sum(choice[k] * expr[index] for k, index in enumerate(indices)), v) * ufl.dx
    for k, row in enumerate(np.eye(len(indices))):
        choice.value[:] = row
        result.x.array[k :: len(indices)] = problem.solve(load).x.array
    return result


def _mohr_circle(M: Any) -> tuple[Any, Any]:
    if getattr(M, "ufl_shape", None) != (2, 2):
        raise ValueError("Expected a 2 x 2 tensor of moments, such as the result of moments(w).")
    return ufl.tr(M) / 2, ((M[0, 0] - M[1, 1]) / 2) ** 2 + ((M[0, 1] + M[1, 0]) / 2) ** 2
