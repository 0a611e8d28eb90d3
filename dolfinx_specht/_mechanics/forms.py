"""Kirchhoff plate mechanics in UFL."""

from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._elements.parts import plate_elements
from .._fields.dofs import scalar_type
from .._fields.fitness import warn_of_third_derivatives
from .._mesh.cells import mesh_of
from .._mesh.checks import require_plate
from .._warning import warn
from .material import finite, is_matrix, poisson_ratio, rigidity


def bending_form(
    u: Any, v: Any, *, D: Any = 1.0, nu: Any = 0.3, dx: ufl.Measure = ufl.dx
) -> ufl.Form:
    """The integral of D ((1 - nu) hess(u) : hess(v) + nu lap(u) lap(v)), cell by cell.

    Args:
        u: The deflection: a trial function, Function or scalar expression.
        v: The test function, or any other scalar expression.
        D: Flexural rigidity, a number or UFL. Or an anisotropic stiffness: the 3 x 3 matrix that
            gives -(M_xx, M_yy, M_xy) from (w_xx, w_yy, 2 w_xy), which includes nu.
        nu: Poisson's ratio, a number in (-1, 0.5] or UFL. In a solid it must exceed -0.5.
        dx: The measure.

    Returns:
        A form with the arguments of u and v: bilinear for a trial and a test function.

    Raises:
        ValueError: If D or nu is a number or a Constant that no material has.

    Example:
        >>> D = specht.flexural_rigidity(E=210e9, thickness=0.01, nu=0.3)
        >>> a = specht.bending_form(u, v, D=D, nu=0.3)
    """
    form = ufl.inner(-moments(u, D=D, nu=nu), _hessian(v)) * dx
    for warning in {plate.definition.warning for plate in plate_elements(u)} - {""}:
        warn(warning)
    return form


def trunc_form(
    u: Any, v: Any, *, D: Any = 1.0, nu: Any = 0.3, dx: ufl.Measure = ufl.dx
) -> ufl.Form:
    """The TRUNC form, which converges on any mesh of Zienkiewicz triangles.

    It is ``bending_form`` without the terms that couple a function's quadratic interpolant, at the
    vertices and midpoints, with the cubic remainder.

    Args:
        u: The deflection: a trial function, Function or component, on a Zienkiewicz space.
        v: The test function, likewise.
        D: As for ``bending_form``.
        nu: Poisson's ratio, a number or UFL.
        dx: A measure of cells.

    Returns:
        A form with the arguments of u and v.

    Raises:
        ValueError: If the space is of another element.

    Example:
        >>> Z = fem.functionspace(msh, specht.element("Zienkiewicz"))
        >>> a = specht.trunc_form(ufl.TrialFunction(Z), ufl.TestFunction(Z))
    """
    parts = zip(_truncated_hessians(u), _truncated_hessians(v), strict=True)
    return sum(ufl.inner(_stresses(of_u, D, nu), of_v) for of_u, of_v in parts) * dx


def curvature_load(
    v: Any, curvature: Any, *, D: Any = 1.0, nu: Any = 0.3, dx: ufl.Measure = ufl.dx
) -> ufl.Form:
    """The load of a stress-free curvature, as from a temperature gradient or from shrinkage.

    Pass the same curvature as ``initial_curvature`` to ``moments``, ``shear_forces``,
    ``weak_support`` and ``error_indicators``.

    Args:
        v: The test function.
        curvature: The Hessian that a free plate takes: a 2 x 2 tensor, or a scalar for both axes.
        D: As for ``bending_form``.
        nu: Poisson's ratio, a number or UFL.
        dx: The measure.

    Returns:
        A linear form.

    Raises:
        ValueError: If D or nu is a number or a Constant that no material has.

    Example:
        >>> L = specht.curvature_load(v, 1e-5 * 20 / 0.2)  # alpha times 20 K, over the thickness
    """
    hessian = _hessian(v)
    integrand = ufl.inner(_stresses(_curvature(curvature, hessian), D, nu), hessian)
    if isinstance(integrand, ufl.classes.Zero):  # UFL has dropped the test function
        msh = mesh_of(v)
        integrand = ufl.inner(fem.Constant(msh, scalar_type(msh).type(0)), v)
    return integrand * dx


def moments(w: Any, *, D: Any = 1.0, nu: Any = 0.3, initial_curvature: Any = None) -> Any:
    """The tensor of moments per unit length, with M_xx = -D (w_xx + nu w_yy).

    Args:
        w: The deflection.
        D: As for ``bending_form``.
        nu: Poisson's ratio, a number or UFL.
        initial_curvature: The one that is free of stress, as in ``curvature_load``.

    Returns:
        A symmetric UFL tensor, which jumps slightly between cells. Sagging is positive.

    Raises:
        ValueError: If D or nu is a number or a Constant that no material has.

    Example:
        >>> specht.evaluate(specht.moments(w)[0, 0], [(0.5, 0.5)]).round(3)
        array([0.023])
    """
    hessian = _hessian(w)
    if initial_curvature is not None:
        hessian = hessian - _curvature(initial_curvature, hessian)
    return -_stresses(hessian, D, nu)


def shear_forces(w: Any, *, D: Any = 1.0, nu: Any = 0.3, initial_curvature: Any = None) -> Any:
    """The shear forces per unit length Q = div M, cell by cell; -D grad(lap w) for constant D, nu.

    These third derivatives converge one order more slowly than the moments: at first order on the
    quadratic Specht triangle. On elements of lower order they do not converge, and this warns. For
    the force across a cut, ``section_forces`` is far more accurate.

    Args:
        w: The deflection.
        D: As for ``bending_form``.
        nu: Poisson's ratio, a number or UFL.
        initial_curvature: The one that is free of stress, as in ``curvature_load``.

    Returns:
        A UFL vector.

    Raises:
        ValueError: If D or nu is a number or a Constant that no material has.

    Example:
        >>> Q = specht.shear_forces(w)
    """
    forces = ufl.div(moments(w, D=D, nu=nu, initial_curvature=initial_curvature))
    warn_of_third_derivatives(forces)
    return forces


def _curvature(given: Any, hessian: Any) -> Any:
    """A symmetric tensor of the Hessian's shape."""
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0):
        given = ufl.as_tensor(given.tolist() if isinstance(given, np.ndarray) else given)
    if getattr(given, "ufl_shape", ()) == ():
        return finite(given, "The curvature") * ufl.Identity(hessian.ufl_shape[0])
    if given.ufl_shape != hessian.ufl_shape:
        raise ValueError(
            f"The curvature must be a scalar or of shape {hessian.ufl_shape}, not "
            f"{given.ufl_shape}."
        )
    return ufl.sym(given)


def _stresses(hessian: Any, D: Any, nu: Any) -> Any:
    dim = hessian.ufl_shape[0]
    D = rigidity(D)
    nu = poisson_ratio(nu, dim)
    if is_matrix(D):
        if dim != 2 or not (isinstance(nu, float) and nu == 0.3):
            raise ValueError(
                "A 3 x 3 D is for plates in two dimensions, and includes nu. Leave nu out."
            )
        xx, yy, xy = D * ufl.as_vector([hessian[0, 0], hessian[1, 1], 2 * hessian[0, 1]])
        return ufl.as_matrix([[xx, xy], [xy, yy]])
    return D * ((1 - nu) * hessian + nu * ufl.tr(hessian) * ufl.Identity(dim))


def _truncated_hessians(w: Any) -> tuple[Any, Any]:
    """The Hessians of the quadratic part of w, and of the cubic remainder."""
    hessian = _hessian(w)
    require_plate(mesh_of(w), "trunc_form")
    if {plate.name for plate in plate_elements(w)} != {"Zienkiewicz"}:
        raise ValueError(
            "trunc_form needs functions on a Zienkiewicz space. With other elements use "
            "bending_form."
        )
    domain = ufl.domain.extract_unique_domain(w)
    K = ufl.JacobianInverse(domain)
    third = ufl.grad(hessian)
    gradients = [-K[0, :] - K[1, :], K[0, :], K[1, :]]  # of the barycentric coordinates
    vertices = [ufl.classes.CellVertices(domain)[i, :] for i in range(3)]
    # The remainder combines the functions l_i l_j (l_i - l_j). Along its own edge each has the
    # third derivative 12, and the other two vanish. Its Hessian is expanded about the centroid.
    cubic = ufl.dot(third, ufl.SpatialCoordinate(domain) - sum(vertices[1:], vertices[0]) / 3)
    for i, j in ((0, 1), (1, 2), (2, 0)):
        edge = vertices[j] - vertices[i]
        amount = ufl.dot(ufl.dot(ufl.dot(third, edge), edge), edge) / 12
        first, second = (ufl.outer(gradients[k], gradients[k]) for k in (i, j))
        cubic += 2 / 3 * amount * (first - second)
    return hessian - cubic, cubic


def _hessian(w: Any) -> Any:
    if not isinstance(w, ufl.core.expr.Expr):
        raise TypeError(f"The deflection must be a Function or UFL, not {type(w).__name__}.")
    if w.ufl_shape != ():
        raise ValueError(
            f"The deflection must be a scalar, but has shape {w.ufl_shape}. Pass one component."
        )
    return ufl.grad(ufl.grad(w))
