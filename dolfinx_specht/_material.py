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
    """
    E, thickness = positive(E, "Young's modulus E"), positive(thickness, "The thickness")
    return E * thickness**3 / (12 * (1 - poisson_ratio(nu) ** 2))


def rigidity(D: Any) -> Any:
    """D as a float or UFL, if it is admissible."""
    return positive(D, "The flexural rigidity D")


def positive(value: Any, name: str) -> Any:
    """A constant as a float or UFL, if it is positive as far as can be seen."""
    value, number = _scalar(value, name)
    if number is not None and not number.real > 0:
        raise ValueError(f"{name} must be positive, not {number}.")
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
