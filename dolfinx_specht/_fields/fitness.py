"""Warnings for results that an element cannot give."""

from typing import Any

import numpy as np

import ufl
from dolfinx import fem, mesh

from .._elements.orders import differentiated_plates
from .._elements.parts import plate_elements
from .._mesh.cells import precision
from .._mesh.outline import Outline
from .._warning import point_text, warn


def warn_of_third_derivatives(expr: Any) -> None:
    """Warn if an expression has third derivatives of an element on which they do not converge."""
    if all(plate.definition.gives_shear for plate in plate_elements(expr)):
        return
    plates = differentiated_plates(expr, 3)
    for name in sorted({plate.name for plate in plates if not plate.definition.gives_shear}):
        warn(
            f"Third derivatives, such as shear forces, do not converge on the {name} element. Use "
            "the quadratic Specht or Argyris element, or take the forces from reactions."
        )


def note_pins(function: fem.Function, points: np.ndarray, order: int = 2) -> None:
    """Note that a function's derivatives of some order have no limit at some pins."""
    function._specht_pins = order, points


def inherit_pins(result: fem.Function, expr: Any) -> None:
    """Note the pins at which an expression has no limit on a Function that stands for it."""
    note_pins(result, _pins_in(expr), order=0)


def warn_of_moments_at_pins(expr: Any, msh: mesh.Mesh, points: np.ndarray) -> None:
    """Warn if an expression is evaluated at a pin where it has no limit. Collective."""
    pins = _pins_in(expr)
    if len(pins) == 0:
        return
    z = points @ [1, 1j]
    tolerance = precision(msh)
    met = [pin for pin in pins @ [1, 1j] if np.any(np.abs(z - pin) <= tolerance)]
    if met:  # under a convex corner the moments are finite
        outline = Outline(msh)
        corners = outline.z[(outline.sector > 0) & (outline.sector < 0.9 * np.pi)]
        met = [pin for pin in met if not np.any(np.abs(corners - pin) <= tolerance)]
    if met:
        warn(
            f"The moment over the pin at {point_text(met[0])} has no limit, and grows with every "
            "refinement. Evaluate it at the column's face, take section_forces across the column, "
            "or give the column an area with patch_load(u * v, polygon, k)."
        )


def _pins_in(expr: Any) -> np.ndarray:
    """The pins at which an expression has no limit."""
    points = [np.zeros((0, 2))]
    seen = set()
    stack = [(expr, 0)]
    while stack:
        node, order = stack.pop()
        if (id(node), order) in seen:
            continue
        seen.add((id(node), order))
        if isinstance(node, fem.Function) and hasattr(node, "_specht_pins"):
            least_order, pins = node._specht_pins
            points += [pins] if order >= least_order else []
        order += isinstance(node, ufl.classes.Derivative)
        stack += [(operand, order) for operand in node.ufl_operands]
    return np.unique(np.concatenate(points), axis=0)
