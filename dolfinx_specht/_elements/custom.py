"""Triangles that users define."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import numpy.typing as npt

import basix.ufl

from .definition import Definition
from .frame import INTERVAL, TRIANGLE, Direction
from .functionals import SLOPE, Functional, at_vertices, in_cell, mean_rule, on_edges
from .spaces import PolynomialSpace, ShapeFunction, barycentric, sample
from .ufl_elements import plate_element

_LARGEST_DEGREE = 10


def functional(
    entity: str,
    derivative: str = "",
    *,
    points: npt.ArrayLike | None = None,
    weights: npt.ArrayLike | Callable[..., Any] | None = None,
) -> Sequence[Functional]:
    """A DOF or constraint for ``custom_element``, repeated on each entity of a kind.

    Args:
        entity: ``"vertex"``, ``"edge"`` or ``"cell"``.
        derivative: ``""`` for the value. At a vertex or in the cell, letters such as ``"xy"``. On
            an edge, ``"n"`` for the normal slope.
        points: Positions s from 0 to 1 on an edge, or barycentric triples in the cell. By default,
            a Gauss rule of degree 11 that gives the mean.
        weights: One for each point, or a function of s or of (l1, l2, l3) by which to multiply
            the mean. On an edge they must be even or odd about the midpoint.

    Returns:
        The functionals on all such entities, as one entry for ``dofs`` or ``constraints``.

    Raises:
        ValueError: If the derivative, the points or the weights do not suit the entity.

    Example:
        >>> slope_moment = specht.functional("edge", "n", weights=lambda s: 2 * s - 1)
    """
    if entity not in ("vertex", "edge", "cell"):
        raise ValueError(f"The entity must be 'vertex', 'edge' or 'cell', not {entity!r}.")
    is_known = derivative in ("", "n") if entity == "edge" else set(derivative) <= set("xy")
    if not is_known:
        raise ValueError(
            "The derivative must be '' or 'n' on an edge, and made of 'x' and 'y' elsewhere; got "
            f"{derivative!r}."
        )
    if entity == "edge":
        positions, mean = mean_rule(INTERVAL)
        positions, weights = _rule(points, weights, positions, mean)
        return on_edges(positions[:, 0], weights, SLOPE if derivative else ())
    directions = tuple(sorted(Direction[axis.upper()] for axis in derivative))
    if entity == "cell":
        positions, mean = mean_rule(TRIANGLE)
        positions, weights = _rule(points, weights, barycentric(positions), mean)
        if not np.allclose(positions.sum(axis=1), 1):
            raise ValueError("Barycentric coordinates must sum to 1.")
        return in_cell(positions[:, 1:], weights, directions)
    if points is not None or weights is not None:
        raise ValueError("A vertex functional takes neither points nor weights.")
    return at_vertices([directions])


def custom_element(
    span: Iterable[ShapeFunction],
    dofs: Iterable[Sequence[Functional]],
    *,
    constraints: Iterable[Sequence[Functional]] = (),
    shape: tuple[int, ...] | None = None,
    dtype: npt.DTypeLike | None = None,
) -> basix.ufl._ElementBase:
    """Create a triangle from a space and its DOFs. It works wherever ``element``'s results do.

    Args:
        span: Independent polynomials of degree 10 at most, as functions of arrays (l1, l2, l3).
        dofs: Results of ``functional``. On each vertex, edge or cell the DOFs follow this order.
        constraints: Results of ``functional`` that vanish on every cell, and so reduce the space.
        shape: As for ``element``.
        dtype: As for ``element``.

    Returns:
        A UFL element.

    Raises:
        ValueError: If the DOFs and constraints are not unisolvent on the space, or cannot be mapped
            between cells.

    Example:
        >>> powers = [(p, q) for p in range(3) for q in range(3 - p)]
        >>> quadratics = [lambda a, b, c, p=p, q=q: a**p * b**q for p, q in powers]
        >>> dofs = [specht.functional("vertex"), specht.functional("edge", "n")]
        >>> morley = specht.custom_element(quadratics, dofs)
    """
    span = list(span)
    dofs = list(dofs)
    constraints = list(constraints)
    if not span or not dofs:
        raise ValueError("An element needs at least one function and one DOF.")
    if not all(isinstance(f, Functional) for f in chain(*dofs, *constraints)):
        raise ValueError("The DOFs and constraints must be lists of the results of functional.")
    definition = Definition(
        _polynomial_space(span),
        list(chain(*dofs)),
        constraints=list(chain(*constraints)),
        # Claim nothing. UFL then asks for a restriction on interior facets.
        complete_degree=-1,
        is_continuous=False,
        gives_shear=True,  # the user's to judge
    )
    definition.reference_transformation()  # raises if there is none
    recreate = partial(custom_element, span, dofs, constraints=constraints)
    return plate_element("custom", definition, recreate, shape, dtype)


def _rule(points: Any, weights: Any, nodes: np.ndarray, mean: np.ndarray) -> tuple[Any, Any]:
    """The user's points and weights, with those of the mean as defaults."""
    if points is not None:
        nodes = np.reshape(np.asarray(points, dtype=float), (-1, nodes.shape[1]))
        mean = np.ones(len(nodes)) / len(nodes)
    if weights is not None:
        mean = mean * weights(*nodes.T) if callable(weights) else np.asarray(weights, dtype=float)
    is_inside = len(nodes) > 0 and np.all((nodes >= 0) & (nodes <= 1))
    if not is_inside or mean.shape != (len(nodes),) or not np.isfinite(mean).all():
        raise ValueError("The points must lie in the entity, and each must have a finite weight.")
    return nodes, mean


def _polynomial_space(span: list[ShapeFunction]) -> PolynomialSpace:
    """The span at the least degree that holds it."""
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 100)[:, 1:]
    values = sample(span, points).T
    for degree in range(1, _LARGEST_DEGREE + 1):
        space = PolynomialSpace(span, degree=degree)
        errors = np.abs(space.tabulate(0, points)[0] - values)
        if np.isrealobj(values) and np.all(errors <= 1e-11 * np.abs(values).max(axis=0)):
            return space
    raise ValueError(f"The span must be real polynomials of degree {_LARGEST_DEGREE} at most.")
