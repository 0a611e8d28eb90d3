"""Kirchhoff plate mechanics in UFL."""

from typing import Any

import ufl

from ._material import poisson_ratio, rigidity


def bending_form(
    u: Any, v: Any, *, D: Any = 1.0, nu: Any = 0.3, dx: ufl.Measure = ufl.dx
) -> ufl.Form:
    """The integral of D ((1 - nu) hess(u) : hess(v) + nu lap(u) lap(v)), cell by cell.

    Args:
        u: The deflection: a trial function, Function or scalar expression.
        v: The test function, or any other scalar expression.
        D: Flexural rigidity, a number or UFL.
        nu: Poisson's ratio, a number or UFL.
        dx: The measure.
    """
    return ufl.inner(-moments(u, D=D, nu=nu), _hessian(v)) * dx


def moments(w: Any, *, D: Any = 1.0, nu: Any = 0.3) -> Any:
    """The 2 x 2 tensor of moments per unit length, with M_xx = -D (w_xx + nu w_yy).

    Args:
        w: The deflection.
        D: Flexural rigidity, a number or UFL.
        nu: Poisson's ratio, a number or UFL.
    """
    D, nu, hessian = rigidity(D), poisson_ratio(nu), _hessian(w)
    return -D * ((1 - nu) * hessian + nu * ufl.tr(hessian) * ufl.Identity(hessian.ufl_shape[0]))


def shear_forces(w: Any, *, D: Any = 1.0, nu: Any = 0.3) -> Any:
    """The shear forces per unit length Q = div M, cell by cell; -D grad(lap w) for constant D, nu.

    These third derivatives converge at first order on the quadratic Specht triangle, and do not
    converge on Specht's.

    Args:
        w: The deflection.
        D: Flexural rigidity, a number or UFL.
        nu: Poisson's ratio, a number or UFL.
    """
    return ufl.div(moments(w, D=D, nu=nu))


def _hessian(w: Any) -> Any:
    if not isinstance(w, ufl.core.expr.Expr):
        raise TypeError(f"The deflection must be a Function or UFL, not {type(w).__name__}.")
    if w.ufl_shape != ():
        raise ValueError(
            f"The deflection must be a scalar, but has shape {w.ufl_shape}. Pass one component."
        )
    return ufl.grad(ufl.grad(w))
