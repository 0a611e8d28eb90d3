"""Errors against a known solution."""

from typing import Any, NamedTuple

import numpy as np

import ufl
from dolfinx import fem

from .._compiler.numbers import compiled
from .._fields.interpolation import is_python_callable
from .._mesh.cells import mesh_of
from .._parallel import sum_over_ranks

_DEGREE_MARGIN = 3  # by which the exact solution is resolved better than the discrete one


class ErrorNorms(NamedTuple):
    """The absolute sizes of an error.

    Attributes:
        L2: Its norm.
        H1: That of its gradient, taken cell by cell.
        H2: That of its Hessian, taken cell by cell.
    """

    L2: float
    H1: float
    H2: float


def error_norms(uh: Any, exact: Any) -> ErrorNorms:
    """The absolute error of a discrete solution, summed over all ranks. Collective.

    Args:
        uh: A Function, or a UFL expression such as a component of one.
        exact: A UFL expression, a Function on the same mesh, a number, or a callable as for
            ``Function.interpolate``.

    Returns:
        A named tuple with the fields ``L2``, ``H1`` and ``H2``.

    Raises:
        ValueError: If the two differ in shape, or live on different meshes.

    Example:
        >>> w.interpolate(lambda x: x[0] ** 3)
        >>> bool(specht.error_norms(w, ufl.SpatialCoordinate(msh)[0] ** 3).H2 < 1e-9)
        True
    """
    if not isinstance(uh, ufl.core.expr.Expr) or not ufl.algorithms.extract_coefficients(uh):
        raise TypeError("error_norms takes the discrete solution, a Function, first.")
    msh = mesh_of(uh)
    dtype = ufl.algorithms.extract_coefficients(uh)[0].dtype
    degree = ufl.algorithms.estimate_total_polynomial_degree(uh) + _DEGREE_MARGIN
    if is_python_callable(exact):
        space = fem.functionspace(msh, ("Lagrange", degree, uh.ufl_shape or None))
        exact, values = fem.Function(space, dtype=dtype), exact
        exact.interpolate(values)
    exact = ufl.as_ufl(exact)
    if exact.ufl_shape != uh.ufl_shape:
        raise ValueError(f"The exact solution has shape {exact.ufl_shape}, not {uh.ufl_shape}.")

    error = uh - exact
    dx = ufl.dx(domain=mesh_of(error), degree=2 * degree)
    squares = [ufl.inner(e, e) for e in (error, ufl.grad(error), ufl.grad(ufl.grad(error)))]
    # One kernel gives all three for each cell.
    per_cell = ufl.TestFunction(fem.functionspace(msh, ("DG", 0, (3,))))
    form = compiled(ufl.inner(ufl.as_vector(squares), per_cell) * dx, dtype)
    totals = fem.assemble_vector(form).array.real.reshape(-1, 3).sum(axis=0, dtype=np.float64)
    return ErrorNorms(*np.sqrt(sum_over_ranks(msh.comm, totals)).tolist())
