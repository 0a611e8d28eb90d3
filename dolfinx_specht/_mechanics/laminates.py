"""The stiffness of a stack of plies, by classical lamination theory."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import ufl

from .._warning import warn
from .material import finite, orthotropic_rigidity

_PROPERTIES = ("E1", "E2", "nu12", "G12", "thickness", "angle")


class Laminate(NamedTuple):
    """The 3 x 3 matrices in N = A e + B k and M = B e + D k.

    Here e holds the midplane's strains (xx, yy, 2 xy), and k = -(w_xx, w_yy, 2 w_xy).

    Attributes:
        A: The stiffness in the plane.
        B: The coupling, which is zero for a symmetric stack.
        D: The bending stiffness. It is ``bending_form``'s ``D`` only if B is zero.
    """

    A: Any
    B: Any
    D: Any


def laminate_rigidity(plies: Iterable[Any]) -> Laminate:
    """The matrices A, B and D of a stack of orthotropic plies, about its midplane.

    Args:
        plies: From the top down, where the plate deflects downwards. Each is a dictionary with the
            keys ``E1``, ``E2``, ``nu12``, ``G12``, ``thickness`` and ``angle`` (in radians), or a
            tuple in that order. They mean what they mean for ``orthotropic_rigidity``.

    Returns:
        Arrays if all properties are numbers, and otherwise UFL matrices.

    Raises:
        ValueError: If a ply lacks a property, or has one that no material has.

    Example:
        >>> carbon = {"E1": 181e3, "E2": 10.3e3, "nu12": 0.28, "G12": 7.17e3, "thickness": 0.125}
        >>> stack = [carbon | {"angle": angle} for angle in (0, np.pi / 2, 0)]
        >>> A, B, D = specht.laminate_rigidity(stack)
        >>> bool(B.any())
        False
    """
    if isinstance(plies, Mapping | str):
        raise TypeError("laminate_rigidity takes a list of plies.")
    layers = [_layer(ply, number) for number, ply in enumerate(plies, start=1)]
    if not layers:
        raise ValueError("A laminate needs at least one ply.")
    is_ufl = any(isinstance(bending, ufl.core.expr.Expr) for _, bending in layers)

    A = B = D = ufl.zero(3, 3) if is_ufl else np.zeros((3, 3))
    top = -sum(thickness for thickness, _ in layers) / 2
    for thickness, bending in layers:
        if is_ufl and isinstance(bending, np.ndarray):
            bending = ufl.as_matrix(bending.tolist())
        stretching = 12 / thickness**2 * bending
        depth = top + thickness / 2
        A = A + stretching
        B = B + depth * stretching
        D = D + bending + depth**2 * stretching
        top = top + thickness
    if is_ufl:
        return Laminate(A, B, D)

    # Round-off would couple what a symmetric or a cross-ply stack keeps apart.
    noise = 1e-14 * np.abs(A).max() * top ** np.arange(3)
    matrices = zip((A, B, D), noise, strict=True)
    return Laminate(*(np.where(np.abs(matrix) > least, matrix, 0) for matrix, least in matrices))


def _layer(ply: Any, number: int) -> tuple[Any, Any]:
    """A ply's thickness, and its bending stiffness about its own midplane."""
    if hasattr(ply, "_asdict"):
        ply = ply._asdict()
    if not isinstance(ply, Mapping):
        if not isinstance(ply, tuple | list | np.ndarray) or len(ply) != len(_PROPERTIES):
            raise ValueError(f"Ply {number} must give {', '.join(_PROPERTIES)}, not {ply!r}.")
        ply = dict(zip(_PROPERTIES, ply, strict=True))
    missing = [name for name in _PROPERTIES if ply.get(name) is None]
    if missing:
        raise ValueError(f"Ply {number} lacks {', '.join(missing)}.")
    unknown = [repr(name) for name in ply if name not in _PROPERTIES]
    if unknown:
        raise ValueError(
            f"Ply {number} has the unknown property {', '.join(unknown)}. Give only "
            f"{', '.join(_PROPERTIES)}."
        )
    try:
        bending = orthotropic_rigidity(**ply)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Ply {number}: {error}") from None
    if isinstance(ply["angle"], Real) and abs(float(ply["angle"])) > 2.001 * np.pi:
        warn(f"Ply {number} is turned by {ply['angle']} radians. For degrees, use np.radians.")
    return finite(ply["thickness"], "The thickness"), bending
