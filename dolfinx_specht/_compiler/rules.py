"""Give cell integrals the quadrature that composite and rational elements need."""

import ufl
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives, extract_elements

from .._elements.composite import plate_parts
from .._elements.quadrature import Regularity, cell_rule


def with_adapted_rules(form: ufl.Form) -> ufl.Form:
    """The form with each such integral's degree, given or estimated, applied piece by piece."""
    return ufl.Form([_adapted(integral) for integral in form.integrals()])


def _adapted(integral: ufl.Integral) -> ufl.Integral:
    elements, metadata = extract_elements(integral), integral.metadata()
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
