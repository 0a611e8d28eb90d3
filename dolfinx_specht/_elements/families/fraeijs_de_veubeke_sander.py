"""The composite C1 quadrilaterals of Ciarlet (1978), Exercise 6.1.5."""

from ..definition import Definition
from ..diagonal_split import DiagonalSplit
from ..frame import QUADRILATERAL
from ..functionals import mean_slopes, vertex_jets


def fraeijs_de_veubeke_sander() -> Definition:
    """The C1 piecewise cubics, with each edge's mean slope in place of that at its midpoint."""
    dofs = vertex_jets(1, QUADRILATERAL) + mean_slopes(QUADRILATERAL)
    return DiagonalSplit(dofs, complete_degree=3)


def reduced_fraeijs_de_veubeke_sander() -> Definition:
    """The C1 piecewise cubics whose normal slope is linear on each edge."""
    return DiagonalSplit(vertex_jets(1, QUADRILATERAL), complete_degree=2)
