"""Specht's 9-DOF triangle (Specht 1988), as Li, Ming and Shi (2020) give it in Remark 3.1."""

from ..definition import Definition
from ..functionals import trapezoid_defects, vertex_jets
from ..spaces import CUBIC_TRACES, PolynomialSpace


def specht() -> Definition:
    """Zienkiewicz's cubics and quartic bubbles, with each mean slope tied to the vertex slopes."""
    return Definition(
        PolynomialSpace(CUBIC_TRACES, degree=4),
        vertex_jets(),
        constraints=trapezoid_defects(),
        complete_degree=2,
    )
