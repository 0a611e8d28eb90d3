"""Warnings for results that an element cannot give."""

from typing import Any

from .._elements.orders import differentiated_plates
from .._elements.parts import plate_elements
from .._warning import warn


def warn_of_third_derivatives(expr: Any) -> None:
    """Warn if an expression takes them of an element on which they do not converge."""
    if all(plate.definition.gives_shear for plate in plate_elements(expr)):
        return
    for name in sorted(
        {p.name for p in differentiated_plates(expr, 3) if not p.definition.gives_shear}
    ):
        warn(
            f"Third derivatives, such as shear forces, do not converge on the {name} element. Use "
            "the quadratic Specht or Argyris element, or take the forces from reactions."
        )
