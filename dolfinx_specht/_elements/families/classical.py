"""The classical nonconforming triangles, after Ciarlet (1978), chapter 6."""

from ..definition import Definition
from ..frame import INTERVAL, TRIANGLE, Cell
from ..functionals import at_centroid, mean_slopes, on_edges, vertex_jets
from ..spaces import QUADRATICS, ZIENKIEWICZ, PolynomialSpace, cyclic
from .boxes import adini


def zienkiewicz() -> Definition:
    """The cubics less their bubble."""
    return Definition(
        PolynomialSpace(ZIENKIEWICZ, degree=3),
        vertex_jets(),
        complete_degree=2,
        warning=(
            "With the Zienkiewicz triangle the plate form converges only if all edges follow three "
            "directions. Use trunc_form on this space, or the Specht element."
        ),
    )


def hermite(cell: Cell = TRIANGLE) -> Definition:
    """The cubics. On an interval this is the beam element."""
    if cell == INTERVAL:
        return adini(cell)
    return Definition(
        PolynomialSpace(degree=3),
        vertex_jets() + at_centroid(),
        complete_degree=3,
        warning=(
            "With the cubic Hermite triangle the plate form does not converge, unless terms on the "
            "edges control the jumps in slope. Use the quadratic Specht element."
        ),
    )


def morley() -> Definition:
    """The quadratics, with vertex values and mean slopes."""
    return Definition(
        PolynomialSpace(degree=2),
        vertex_jets(0) + mean_slopes(),
        complete_degree=2,
        is_continuous=False,
    )


def fraeijs_de_veubeke() -> Definition:
    """A reconstruction from Exercise 6.2.3: Morley's element, three cubes and midpoint values."""
    return Definition(
        PolynomialSpace(QUADRATICS + cyclic(lambda i, j, k: i**3), degree=3),
        vertex_jets(0) + on_edges([0.5], [1.0]) + mean_slopes(),
        complete_degree=2,
        is_continuous=False,
    )
