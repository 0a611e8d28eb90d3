"""Quantities derived from the moments."""

from typing import Any

import ufl

from .._mechanics.material import positive


def principal_moments(M: Any) -> Any:
    """The greater and the lesser principal moment, as a UFL vector.

    Args:
        M: A 2 x 2 tensor of moments.

    Returns:
        A UFL vector of length 2.

    Raises:
        ValueError: If M is no 2 x 2 tensor.

    Example:
        >>> greater, lesser = specht.principal_moments(specht.moments(w))
    """
    mean, radius_squared = _mohr_circle(M)
    return ufl.as_vector([mean + ufl.sqrt(radius_squared), mean - ufl.sqrt(radius_squared)])


def von_mises(M: Any, thickness: Any) -> Any:
    """The von Mises stress of bending at the surfaces, where the stress is 6 M / t^2, in UFL.

    Args:
        M: A 2 x 2 tensor of moments.
        thickness: A number or UFL.

    Returns:
        A UFL scalar.

    Raises:
        ValueError: If M is no 2 x 2 tensor.

    Example:
        >>> stress = specht.von_mises(specht.moments(w), thickness=0.01)
    """
    mean, radius_squared = _mohr_circle(M)
    return 6 / positive(thickness, "The thickness") ** 2 * ufl.sqrt(mean**2 + 3 * radius_squared)


def is_principal(expr: Any) -> bool:
    """Whether a vector is a result of ``principal_moments``, perhaps scaled."""
    for node in ufl.corealg.traversal.unique_pre_traversal(expr):
        if isinstance(node, ufl.classes.ListTensor) and node.ufl_shape == expr.ufl_shape == (2,):
            terms = node.ufl_operands[0].ufl_operands
            for root, mean in (terms, terms[::-1]) if len(terms) == 2 else ():
                if isinstance(root, ufl.classes.Sqrt) and bool(node.ufl_operands[1] == mean - root):
                    return True
    return False


def _mohr_circle(M: Any) -> tuple[Any, Any]:
    """The centre of Mohr's circle for a tensor, and the square of its radius."""
    if getattr(M, "ufl_shape", None) != (2, 2):
        raise ValueError("This is for plates, and takes a 2 x 2 tensor, as from moments(w).")
    return ufl.tr(M) / 2, ((M[0, 0] - M[1, 1]) / 2) ** 2 + ((M[0, 1] + M[1, 0]) / 2) ** 2
