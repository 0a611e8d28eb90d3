"""How large an element's curvatures can be on a facet, given their size in the cell."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

import basix

from .._elements.frame import TRIANGLE, Cell, dimension
from .._elements.quadrature import cell_rule
from .._elements.spaces import PolynomialSpace, Space, derivative_index


@cache
def of_polynomials(cell: Cell, degree: int) -> tuple[float, float]:
    """The bounds for the second derivatives of all polynomials of a degree."""
    # On a box the degree is that in each coordinate, and w_xx keeps all of it in y.
    degree = max(degree - 2, 0) if cell == TRIANGLE or dimension(cell) == 1 else degree
    return _bounds(PolynomialSpace(degree=degree, cell=cell), [()], 2 * degree)


def of_space(space: Space, facet_degree: int) -> tuple[float, float]:
    """The bounds for the second derivatives of a space, under the facet rule of a degree."""
    hessian = list(combinations_with_replacement(range(dimension(space.cell)), 2))
    return _bounds(space, hessian, facet_degree)


def _bounds(
    space: Space, derivatives: Sequence[tuple[int, ...]], facet_degree: int
) -> tuple[float, float]:
    """Bounds on a function's mean square on a facet, as multiples of its mean square in the cell.

    The first is for its values, the second for its gradient on the reference cell. The functions
    are the combinations of the given derivatives of the space.
    """
    cell = space.cell
    dim = dimension(space.cell)

    def table(points: np.ndarray, weights: np.ndarray, *more: int) -> np.ndarray:
        rows = [derivative_index((*d, *more), dim) for d in derivatives]
        values = space.tabulate(len(derivatives[0]) + len(more), points)[rows]
        return np.sqrt(weights / weights.sum())[:, np.newaxis] * np.hstack(list(values))

    _, sizes, modes = np.linalg.svd(
        table(*cell_rule(cell, space.regularity, 2 * space.degree)), full_matrices=False
    )
    independent = sizes > 1e-9 * sizes[0]
    orthonormal = modes[independent].T / sizes[independent]

    facet_type = basix.cell.subentity_types(cell)[-2][0]
    positions = np.zeros((1, 0))
    weights = np.ones(1)
    if dim > 1:
        positions, weights = basix.make_quadrature(facet_type, facet_degree)
    bounds = []
    for corners in basix.geometry(cell)[basix.topology(cell)[-2]]:
        points = corners[0] + positions @ (corners[1:dim] - corners[0])
        gradients = np.vstack([table(points, weights, axis) for axis in range(dim)])
        tables = table(points, weights), gradients
        bounds.append([np.linalg.norm(t @ orthonormal, ord=2) ** 2 for t in tables])
    # Rounded, so that the compiled form's cache key does not depend on LAPACK's last digits.
    of_values, of_gradients = (float(f"{bound:.6g}") for bound in np.max(bounds, axis=0))
    return of_values, of_gradients
