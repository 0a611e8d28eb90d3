"""Specht's triangle, and the hierarchy that continues the quadratic Specht triangle."""

from numpy.polynomial import Legendre, Polynomial

from ..definition import Definition
from ..functionals import SLOPE, cell_moments, edge_series, trapezoid_defects, vertex_jets
from ..spaces import CUBIC_TRACES, PolynomialSpace, ShapeFunction, cyclic
from .quadratic_specht import quadratic_specht


def specht(degree: int = 2) -> Definition:
    """The Specht triangle that holds all polynomials of a degree."""
    if degree not in range(2, 9):
        raise ValueError(f"degree must be a whole number from 2 to 8, not {degree!r}.")
    if degree == 2:
        return _original()
    return quadratic_specht() if degree == 3 else _higher(int(degree))


def _original() -> Definition:
    """Zienkiewicz's cubics and quartic bubbles, with each mean slope tied to the vertex slopes.

    It is due to Specht (1988), as Li, Ming and Shi (2020) give it in Remark 3.1.
    """
    return Definition(
        PolynomialSpace(CUBIC_TRACES, degree=4),
        vertex_jets(),
        constraints=trapezoid_defects(),
        complete_degree=2,
    )


def _higher(k: int) -> Definition:
    """The polynomials of degree k, and three bubbles.

    On each edge the bubbles' twist is orthogonal to the Legendre polynomial of degree k - 1. So the
    slope is continuous against polynomials of degree k - 2, with one DOF fewer than that suggests.
    """
    even = k + k % 2
    highest = even + 2
    space = PolynomialSpace(degree=k).enriched([*_differences(k), _antisymmetric(even)], highest)
    dofs = edge_series(k - 3, (), highest) + edge_series(k - 2, SLOPE, highest)
    dofs += cell_moments(k - 6, highest)
    return Definition(space, vertex_jets() + dofs, complete_degree=k, gives_shear=True)


def _differences(k: int) -> list[ShapeFunction]:
    """q_1 - q_2 and q_2 - q_3, where q_i = l_1 l_2 l_3 L_k'(2 l_i - 1)."""
    slope = Legendre.basis(k).deriv()
    return cyclic(lambda a, b, c: a * b * c * (slope(2 * a - 1) - slope(2 * b - 1)))[:2]


def _antisymmetric(even: int) -> ShapeFunction:
    """The bubble that changes its sign when two vertices swap."""
    slope = Legendre.basis(even).deriv().convert(kind=Polynomial)
    r = (Polynomial([0, 1]) - slope / slope(1)) // Polynomial([1, 0, -1])
    terms = cyclic(lambda a, b, c: b * c * r(b - c))
    return lambda a, b, c: a * b * c * sum(term(a, b, c) for term in terms)
