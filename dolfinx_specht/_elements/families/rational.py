"""The rational C1 triangles of Ciarlet (1978), section 6.1."""

from ..definition import Definition
from ..functionals import SLOPE, edge_moments, mean_slopes, trapezoid_defects, vertex_jets
from ..rational_space import RationalSpace
from ..spaces import CUBIC_TRACES, ZIENKIEWICZ, PolynomialSpace


def singular_zienkiewicz() -> Definition:
    """Zienkiewicz's cubics and l_i l_j^2 l_k^2 / ((1 - l_j) (1 - l_k))."""
    space = RationalSpace(PolynomialSpace(ZIENKIEWICZ, degree=3), (1, 2, 2), (0, 1, 1))
    return Definition(space, vertex_jets() + mean_slopes(), complete_degree=2)


def reduced_singular_zienkiewicz() -> Definition:
    """The singular Zienkiewicz functions whose normal slope is linear on each edge."""
    space = singular_zienkiewicz().space
    return Definition(space, vertex_jets(), constraints=trapezoid_defects(), complete_degree=2)


def birkhoff_mansfield() -> Definition:
    """The quartics that are cubic on each edge, and l_i^2 l_j / (1 - l_k)."""
    space = RationalSpace(PolynomialSpace(CUBIC_TRACES, degree=4), (2, 1, 0), (0, 0, 1))
    dofs = vertex_jets() + mean_slopes() + edge_moments(1, SLOPE)
    return Definition(space, dofs, complete_degree=3, gives_shear=True)


def reduced_birkhoff_mansfield() -> Definition:
    """The Birkhoff-Mansfield functions whose normal slope is quadratic on each edge."""
    space = birkhoff_mansfield().space
    dofs = vertex_jets() + mean_slopes()
    return Definition(
        space, dofs, constraints=edge_moments(3, SLOPE), complete_degree=3, gives_shear=True
    )
