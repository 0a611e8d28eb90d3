"""The polynomial C1 triangles, with second derivatives at the vertices."""

from ..definition import Definition
from ..frame import TRIANGLE
from ..functionals import SLOPE, edge_moments, in_cell, mean_rule, mean_slopes, vertex_jets
from ..spaces import PolynomialSpace


def argyris(degree: int = 5) -> Definition:
    """All quintics, or all sextics with the DOFs of Li, Ming and Shi (2020), section 4."""
    if degree == 5:
        dofs = mean_slopes()
    elif degree == 6:
        dofs = edge_moments(0) + mean_slopes() + edge_moments(1, SLOPE)
        dofs += in_cell(*mean_rule(TRIANGLE))
    else:
        raise ValueError(f"degree must be 5 or 6, not {degree!r}.")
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
