"""The polynomial C1 triangles, with second derivatives at the vertices."""

from ..definition import Definition
from ..frame import TRIANGLE
from ..functionals import (
    SLOPE,
    cell_moments,
    edge_moments,
    edge_series,
    in_cell,
    mean_rule,
    mean_slopes,
    vertex_jets,
)
from ..spaces import PolynomialSpace


def argyris(degree: int = 5) -> Definition:
    """All polynomials of a degree. The sextics have the DOFs of Li, Ming and Shi (2020)."""
    if degree == 5:
        dofs = mean_slopes()
    elif degree == 6:
        dofs = edge_moments(0) + mean_slopes() + edge_moments(1, SLOPE)
        dofs += in_cell(*mean_rule(TRIANGLE))
    elif degree in range(7, 11):
        k = int(degree)
        dofs = edge_series(k - 5, (), k) + edge_series(k - 4, SLOPE, k) + cell_moments(k - 6, k)
    else:
        raise ValueError(f"degree must be a whole number from 5 to 10, not {degree!r}.")
    space = PolynomialSpace(degree=int(degree))
    return Definition(space, vertex_jets(2) + dofs, complete_degree=space.degree, gives_shear=True)


def bell() -> Definition:
    """The quintics whose normal slope is cubic on each edge."""
    return Definition(
        PolynomialSpace(degree=5),
        vertex_jets(2),
        constraints=edge_moments(4, SLOPE),
        complete_degree=4,
        gives_shear=True,
    )
