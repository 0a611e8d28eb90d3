"""Give cell integrals the quadrature that composite and rational elements need."""

from typing import Any

import numpy as np

import basix
import ufl
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives, extract_elements

from .._elements.composite import has_plate, plate_parts
from .._elements.orders import derivatives_in, may_bend
from .._elements.parts import cell_kinds, plate_elements
from .._elements.quadrature import Regularity, cell_rule
from .._elements.spaces import Space
from .._versions import cell_name
from .._warning import warn

_NO_FIXED_POINTS = "Its points must follow each cell's diagonals: put the data in a DG space."


def with_adapted_rules(form: ufl.Form) -> ufl.Form:
    """The form with each such integral's degree, given or estimated, applied piece by piece."""
    return ufl.Form([_adapted(integral) for integral in form.integrals()])


def quadrature_rule(element: Any, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that suit an element's pieces, for ``basix.ufl.quadrature_element``.

    Args:
        element: A plate element, or a blocked or mixed one that holds one.
        degree: The degree for which the rule is exact on each piece.

    Returns:
        The points on the reference cell, and their weights.

    Raises:
        ValueError: If no fixed points suit the element, as on a general quadrilateral.

    Example:
        >>> points, weights = specht.quadrature_rule(specht.element("HCT"), 2)
        >>> len(weights)
        9
    """
    spaces = (
        [plate.definition.space for plate in plate_parts(element)] if has_plate(element) else []
    )
    if not spaces or not isinstance(degree, int | np.integer) or degree < 0:
        raise ValueError("quadrature_rule takes a dolfinx_specht element and a degree from 0 on.")
    if "quadrilateral" in cell_kinds([element]):
        raise ValueError(f"No fixed rule suits this element. {_NO_FIXED_POINTS}")
    return cell_rule(spaces[0].cell, max(space.regularity for space in spaces), int(degree))


def warn_of_poor_rules(form: ufl.Form) -> None:
    """Warn if a rule that the user chose fails the patch test, so that nothing converges."""
    for given in form.integrals_by_type("cell"):
        if "density" in given.metadata() or not may_bend(given):
            continue
        if _chosen_rule(given) is None:
            continue
        integral = _adapted(given)
        rule = _chosen_rule(integral)
        if rule is None:
            continue
        tests = [
            f
            for f, k in derivatives_in(integral.integrand())
            if k == 2 and isinstance(f, ufl.Argument)
        ]
        for plate in {plate for f in tests for plate in plate_elements(f)}:
            space = plate.definition.space
            if integral is given and "quadrilateral" in cell_kinds([plate]):
                warn(
                    f"The {plate.name} element will not converge with this rule. {_NO_FIXED_POINTS}"
                )
            elif not _integrates_curvatures(space, *rule):
                warn(
                    f"This quadrature rule does not integrate the curvatures of the {plate.name} "
                    "element, so the solution will not converge. Leave the degree to UFL, or for a "
                    "quadrature space take the points and weights from "
                    f"dolfinx_specht.quadrature_rule(element, {2 * space.degree - 4})."
                )


def _chosen_rule(integral: ufl.Integral) -> tuple[np.ndarray, np.ndarray] | None:
    metadata = integral.metadata()
    cell = basix.CellType[cell_name(integral.ufl_domain().ufl_cell())]
    for element in extract_elements(integral):
        if element.has_custom_quadrature:
            return element.custom_quadrature()
    scheme = metadata.get("quadrature_rule", "default")
    if scheme == "custom":
        return metadata["quadrature_points"], metadata["quadrature_weights"]
    if scheme == "vertex":
        vertices = basix.geometry(cell)
        return vertices, np.full(len(vertices), basix.cell.volume(cell) / len(vertices))
    degree = metadata.get("quadrature_degree", -1)
    return None if degree < 0 else cell_rule(cell, Regularity.POLYNOMIAL, degree, scheme)


def _integrates_curvatures(space: Space, points: np.ndarray, weights: np.ndarray) -> bool:
    exact = cell_rule(space.cell, space.regularity, space.degree)
    found, wanted = (
        w @ space.tabulate(2, np.asarray(X, dtype=np.float64))[1 + np.shape(X)[1] :]
        for X, w in ((points, weights), exact)
    )
    return bool(np.abs(found - wanted).max() <= 1e-5 * np.abs(wanted).max())


def _adapted(integral: ufl.Integral) -> ufl.Integral:
    elements = extract_elements(integral)
    metadata = integral.metadata()
    spaces = [plate.definition.space for element in elements for plate in plate_parts(element)]
    regularity = max((space.regularity for space in spaces), default=Regularity.POLYNOMIAL)
    scheme = metadata.get("quadrature_rule", "default")
    has_own_points = scheme in ("custom", "vertex") or any(
        e.has_custom_quadrature for e in elements
    )
    if regularity == Regularity.POLYNOMIAL or has_own_points or integral.integral_type() != "cell":
        return integral

    degree = metadata.get("quadrature_degree", -1)
    if degree < 0:
        degree = estimate_total_polynomial_degree(expand_derivatives(integral.integrand()))
    points, weights = cell_rule(spaces[0].cell, regularity, degree, scheme)
    rule = {
        "quadrature_rule": "custom",
        "quadrature_degree": degree,
        "quadrature_points": points,
        "quadrature_weights": weights,
    }
    return integral.reconstruct(metadata=metadata | rule)
