"""Material constants and their admissible ranges."""

from typing import Any

import numpy as np

import ufl
from dolfinx import fem


def flexural_rigidity(E: Any, thickness: Any, nu: Any) -> Any:
    """The flexural rigidity D = E t^3 / (12 (1 - nu^2)).

    Args:
        E: Young's modulus, positive.
        thickness: The plate's thickness, positive.
        nu: Poisson's ratio, in (-1, 0.5].

    Returns:
        A float if all three are numbers, and otherwise a UFL expression.

    Raises:
        ValueError: If a number or a Constant is out of its range.

    Example:
        >>> round(specht.flexural_rigidity(E=210e9, thickness=0.01, nu=0.3))
        19231
    """
    E = positive(E, "Young's modulus E")
    thickness = positive(thickness, "The thickness")
    return E * thickness**3 / (12 * (1 - poisson_ratio(nu) ** 2))


def orthotropic_rigidity(
    E1: Any, E2: Any, nu12: Any, G12: Any, thickness: Any, *, angle: Any = 0.0
) -> Any:
    """The 3 x 3 bending stiffness of an orthotropic sheet, to pass as ``D``.

    Args:
        E1: Young's modulus along the material's first axis.
        E2: Young's modulus along its second.
        nu12: The contraction along the second axis per unit stretch along the first.
        G12: The shear modulus in the plane.
        thickness: The plate's thickness.
        angle: From the x axis to the first axis, anticlockwise, in radians.

    Returns:
        An array if all arguments are numbers, and otherwise a UFL matrix.

    Raises:
        ValueError: If the properties are those of no material.

    Example:
        >>> D = specht.orthotropic_rigidity(140e9, 10e9, 0.3, 5e9, thickness=0.01, angle=np.pi / 6)
        >>> a = specht.bending_form(u, v, D=D)
    """
    names = "E1", "E2", "G12", "The thickness"
    E1, E2, G12, thickness = map(positive, (E1, E2, G12, thickness), names)
    nu12 = finite(nu12, "nu12")
    angle = finite(angle, "The angle")
    divisor = positive(1 - nu12**2 * E2 / E1, "1 - nu12^2 E2 / E1")
    shared = nu12 * E2 / divisor
    own = [[E1 / divisor, shared, 0], [shared, E2 / divisor, 0], [0, 0, G12]]
    c = ufl.cos(angle)
    s = ufl.sin(angle)
    turn = [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    is_ufl = any(isinstance(x, ufl.core.expr.Expr) for x in (divisor, G12, thickness, angle))
    if is_ufl:
        return thickness**3 / 12 * ufl.as_matrix(turn).T * ufl.as_matrix(own) * ufl.as_matrix(turn)
    return thickness**3 / 12 * np.transpose(turn) @ own @ turn


def is_matrix(D: Any) -> bool:
    """Whether D is given as an anisotropic stiffness."""
    return isinstance(D, list | tuple) or getattr(D, "ufl_shape", getattr(D, "shape", ())) == (3, 3)


def rigidity(D: Any) -> Any:
    """D as a float or UFL, if it is admissible."""
    if not is_matrix(D):
        return positive(D, "The flexural rigidity D")
    if not isinstance(D, ufl.core.expr.Expr):
        if len(D) != 3 or any(not hasattr(row, "__len__") or len(row) != 3 for row in D):
            raise TypeError(f"D must be a number, scalar UFL or a 3 x 3 matrix, not {D!r}.")
        D = ufl.as_matrix([[_scalar(entry, "An entry of D")[0] for entry in row] for row in D])
    entries = D.value if isinstance(D, fem.Constant) else D
    numbers = [_scalar(entries[index], "An entry of D")[1] for index in np.ndindex(3, 3)]
    if None not in numbers:
        matrix = np.reshape(np.array(numbers), (3, 3))
        is_symmetric = np.abs(matrix - matrix.T).max() <= 1e-10 * np.abs(matrix).max()
        if not is_symmetric or np.linalg.eigvalsh(matrix.real)[0] <= 0:
            raise ValueError(f"D must be symmetric and positive definite, not {matrix.tolist()}.")
    return D


def stiffness_scale(D: Any) -> Any:
    """D itself, or a scalar of the size of an anisotropic one."""
    D = rigidity(D)
    return (D[0, 0] + D[1, 1]) / 2 if is_matrix(D) else D


def largest_stiffness(D: Any, nu: Any, dim: int) -> Any:
    """A bound on the moment for a unit curvature."""
    D = rigidity(D)
    if is_matrix(D):
        return D[0, 0] + D[1, 1] + 2 * D[2, 2]  # the sum of its eigenvalues
    return D * (1 + max(dim - 1, 1) * abs(poisson_ratio(nu)))


def finite(value: Any, name: str) -> Any:
    """A constant as a float or UFL."""
    return _scalar(value, name)[0]


def positive(value: Any, name: str) -> Any:
    """A constant as a float or UFL, if it is positive as far as can be seen."""
    value, number = _scalar(value, name)
    if number is not None and not number.real > 0:
        raise ValueError(f"{name} must be positive, not {number}.")
    return value


def not_negative(value: Any, name: str) -> Any:
    """A constant as a float or UFL, if it is positive or zero as far as can be seen."""
    value, number = _scalar(value, name)
    if number is not None and not number.real >= 0:
        raise ValueError(f"{name} must not be negative, unlike {number}.")
    return value


def poisson_ratio(nu: Any, dim: int = 2) -> Any:
    """Poisson's ratio as a float or UFL, if it is admissible."""
    nu, number = _scalar(nu, "Poisson's ratio nu")
    least = -0.5 if dim == 3 else -1  # where the bending energy stops being positive
    if number is not None and not least < number.real <= 0.5:
        raise ValueError(f"Poisson's ratio nu must lie in ({least}, 0.5], not {number}.")
    return nu


def _scalar(value: Any, name: str) -> tuple[Any, complex | None]:
    """The value to use in a form, and the number that it now stands for, unless it is a field."""
    if isinstance(value, ufl.core.expr.Expr):
        if value.ufl_shape != ():
            raise ValueError(f"{name} must be a scalar, but has shape {value.ufl_shape}.")
        if isinstance(value, fem.Constant):
            number = value.value.item()
        elif isinstance(value, ufl.classes.ScalarValue | ufl.classes.Zero):
            number = value(())
        else:
            return value, None
    elif np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iufc":
        value = number = complex(value) if np.iscomplexobj(value) else float(value)
    else:
        raise TypeError(f"{name} must be a number or a scalar UFL expression, not {value!r}.")
    if not np.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    return value, number
