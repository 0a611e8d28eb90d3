"""Elements on intervals, rectangles and bricks whose sides are parallel to the axes."""

from itertools import product
from math import prod

import numpy as np

from ..definition import Definition
from ..frame import QUADRILATERAL, Cell, Direction, dimension
from ..functionals import at_vertices, vertex_jets
from ..spaces import PolynomialSpace, ShapeFunction

_ORDERS = (1, 2, 3, 4)


def adini(cell: Cell = QUADRILATERAL, order: int = 2) -> Definition:
    """The family of Gao, Zhang and Wang (2011), section 2. Order 2 is Adini's rectangle."""
    if not isinstance(order, int | np.integer) or order not in _ORDERS:
        raise ValueError(f"order must be 1, 2, 3 or 4, not {order!r}.")
    # Multilinear functions, times the monomials in the squared coordinates of degree below order.
    all_powers = product(range(2 * order), repeat=dimension(cell))
    span = [_monomial(powers) for powers in all_powers if sum(p // 2 for p in powers) < order]
    return Definition(
        PolynomialSpace(span, degree=2 * order - 1, cell=cell),
        vertex_jets(order - 1, cell),
        complete_degree=2 * order - 1,
        gives_shear=order > 1 and dimension(cell) == 1,
        warning="Order 1 has no slopes and cannot bend a plate. Use order=2." if order == 1 else "",
    )


def bogner_fox_schmit() -> Definition:
    """The bicubics, with the twist w_xy at the vertices."""
    x, y = Direction.X, Direction.Y
    return Definition(
        PolynomialSpace(degree=3, cell=QUADRILATERAL),
        at_vertices([(), (x,), (y,), (x, y)], QUADRILATERAL),
        complete_degree=3,
        gives_shear=True,
    )


def _monomial(powers: tuple[int, ...]) -> ShapeFunction:
    return lambda *X: prod((2 * x - 1) ** p for x, p in zip(X, powers, strict=True))
