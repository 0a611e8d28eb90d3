"""The triangles of Shih and Gao (1994), sections 3 and 5. Neither is continuous."""

from collections.abc import Sequence

from ..definition import Definition
from ..frame import Frame, dot
from ..functionals import Functional, edge_moments, mean_slopes, trapezoid_defects, vertex_jets
from ..shape_dependent import Matrix, ShapeDependentDefinition
from ..spaces import PolynomialSpace, ShapeFunction, cyclic


def shih_gao() -> Definition:
    """The cubics and two quartics that depend on the cell's angles."""
    return _definition(vertex_jets() + mean_slopes(), [], complete_degree=3)


def reduced_shih_gao() -> Definition:
    """The modified Specht element, with each mean slope tied to the vertex slopes."""
    return _definition(vertex_jets(), trapezoid_defects(), complete_degree=2)


def _definition(
    dofs: Sequence[Functional], constraints: Sequence[Functional], complete_degree: int
) -> Definition:
    return ShapeDependentDefinition(
        PolynomialSpace(degree=4),
        dofs,
        constraints=constraints,
        dependent=edge_moments(0),
        fixed=PolynomialSpace(degree=3),
        terms=PolynomialSpace([_term(i, n) for i in range(3) for n in range(3)], degree=4),
        weights=_weights,
        complete_degree=complete_degree,
        is_continuous=False,
    )


def _term(i: int, n: int) -> ShapeFunction:
    """One term of the paper's quartic Q_i.

    Q_i is the sum over n of G_in / G_ii times these, where G_in = grad l_i . grad l_n.
    """
    cubic = cyclic(lambda i, j, k: j**3 + k**3 + 3 * i * j * k)[i]
    return lambda *coordinates: coordinates[n] * cubic(*coordinates)


def _weights(frame: Frame) -> Matrix:
    """The weights of the terms in Q_1 - Q_2 and in Q_2 - Q_3, on one cell."""
    # G is proportional to the scalar products of the edges, once these run around the cell.
    t = frame.tangents
    sense = (1, -1, 1)
    signs = ((1, 0), (-1, 1), (0, -1))
    return [
        [sign * sense[i] * sense[n] * dot(t[i], t[n]) / dot(t[i], t[i]) for sign in signs[i]]
        for i in range(3)
        for n in range(3)
    ]
