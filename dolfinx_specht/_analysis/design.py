"""What a slab is designed for: moments for the reinforcement, and the worst of several cases."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives, expand_indices

from .._fields.dofs import cell_dofs, scalar_type
from .._fields.evaluation import Samples
from .._fields.extremes import Evaluators
from .._fields.fitness import warn_of_third_derivatives
from .._mesh.cells import all_cells, mesh_of
from .._parallel import errors_shared

_ONE_SHAPE = "envelope needs one or more Functions or UFL expressions of one shape."


class DesignMoments(NamedTuple):
    """The moments that the bars must resist, with an entry for each of their two directions.

    Attributes:
        bottom: A UFL vector, which is never negative.
        top: A UFL vector, which is never positive.
    """

    bottom: Any
    top: Any


class Envelope(NamedTuple):
    """The extremes of a result over load cases, for each component and at each point.

    Attributes:
        least: UFL or a Function, with the shape of the cases.
        greatest: Likewise.
    """

    least: Any
    greatest: Any


def wood_armer(M: Any, *, angles: tuple[float, float] = (0.0, np.pi / 2)) -> DesignMoments:
    """The moments that two layers of bars must resist (Wood 1968, Armer 1968), as UFL vectors.

    The bottom is the face towards which positive loads deflect the plate.

    Args:
        M: A 2 x 2 tensor of moments.
        angles: Those of the bars from the x axis, in radians.

    Returns:
        A ``DesignMoments``, with an entry for each direction of the bars.

    Raises:
        ValueError: If M is no 2 x 2 tensor, or the bars are nearly parallel.

    Example:
        >>> bottom, top = specht.wood_armer(specht.moments(w), angles=(0, np.pi / 3))
    """
    if getattr(M, "ufl_shape", None) != (2, 2):
        raise ValueError("This is for plates, and takes a 2 x 2 tensor, as from moments(w).")
    if np.shape(angles) != (2,) or not abs(np.sin(angles[1] - angles[0])) > 0.1:
        raise ValueError("angles must give two different directions, in radians.")
    bars = np.array([np.cos(angles), np.sin(angles)])
    dual = ufl.as_matrix(np.linalg.inv(bars).round(15).tolist())
    m = M if tuple(angles) == (0, np.pi / 2) else dual * M * dual.T
    twist = abs(m[0, 1] + m[1, 0]) / 2
    return DesignMoments(_needed(m[0, 0], m[1, 1], twist), -_needed(-m[0, 0], -m[1, 1], twist))


def _needed(first: Any, second: Any, twist: Any) -> Any:
    """The sagging moments that two directions of bars must resist, by Wood and Armer's rule."""

    def along(own: Any, other: Any) -> Any:
        # Where the other direction needs no bars, its reserve takes a part of the twist.
        part = ufl.conditional(other < -twist, twist**2 / ufl.max_value(-other, 1e-30), twist)
        return ufl.max_value(own + part, 0)

    return ufl.as_vector([along(first, second), along(second, first)])


def envelope(cases: Iterable[Any] | Mapping[Any, Any], *, degree: int | None = None) -> Envelope:
    """The least and the greatest of a result over load cases.

    Args:
        cases: Functions or UFL of one shape, or a dictionary of them, as from ``solve_all``.
        degree: If given, each case is evaluated as it comes, at the nodes of a DG space of this
            degree, and is not kept. That is collective, exact at the nodes, and suits a generator
            of any length.

    Returns:
        An ``Envelope`` of UFL, which is exact everywhere; or with ``degree``, of two Functions.

    Raises:
        ValueError: If there is no case, or the cases differ in shape.

    Example:
        >>> cases = specht.PlateProblem(a, L, bcs=bcs).solve_all([L, -2 * L])
        >>> least, greatest = specht.envelope(specht.moments(w) for w in cases)
    """
    if isinstance(cases, ufl.core.expr.Expr):
        raise TypeError("envelope takes a list with one expression for each case.")
    cases = cases.values() if isinstance(cases, Mapping) else cases
    if degree is not None:
        return _at_nodes(iter(cases), degree)
    cases = list(cases)
    shapes = {getattr(case, "ufl_shape", None) for case in cases}
    shape = shapes.pop() if len(shapes) == 1 else None
    if shape is None:
        raise ValueError(_ONE_SHAPE)
    if len(cases) > 1 and _are_alike(cases):
        raise ValueError(
            "All cases are the same, since each solve overwrites its Function. Use solve_all."
        )

    def extreme(choose: Callable[[Any, Any], Any], values: list[Any]) -> Any:
        half = len(values) // 2
        if half == 0:  # as a tree, since UFL recurses
            return values[0]
        return choose(extreme(choose, values[:half]), extreme(choose, values[half:]))

    def tensor(choose: Callable[[Any, Any], Any], index: tuple[int, ...]) -> Any:
        if len(index) == len(shape):
            return extreme(choose, [case[index] for case in cases])
        return ufl.as_tensor([tensor(choose, (*index, i)) for i in range(shape[len(index)])])

    return Envelope(tensor(ufl.min_value, ()), tensor(ufl.max_value, ()))


def _at_nodes(cases: Iterator[Any], degree: int) -> Envelope:
    """The extremes at the nodes of a DG space. Collective."""
    if not isinstance(degree, int | np.integer) or degree < 0:
        raise ValueError(f"degree must be a whole number that is not negative, not {degree!r}.")
    case = next(cases, None)
    if not isinstance(case, ufl.core.expr.Expr):
        raise ValueError(_ONE_SHAPE)
    msh = mesh_of(case)
    shape = case.ufl_shape
    warn_of_third_derivatives(case)
    space = fem.functionspace(msh, ("DG", int(degree), shape or None))
    cells = all_cells(msh)
    X = space.element.interpolation_points
    with errors_shared(msh.comm):
        batches = list(Samples(msh, cells, X).batches())
    least = np.full((len(cells), len(X), *shape), np.inf)
    greatest = -least
    evaluators = Evaluators()

    while case is not None:
        if getattr(case, "ufl_shape", None) != shape:
            raise ValueError(_ONE_SHAPE)
        if mesh_of(case).ufl_domain() != msh.ufl_domain():
            raise ValueError("The cases of an envelope must be on one mesh.")
        evaluator = evaluators(case)
        with errors_shared(msh.comm):
            for rows, batch, points in batches:
                values = evaluator(batch, points)
                if np.iscomplexobj(values) and values.imag.any():
                    raise ValueError("Complex values have no envelope. Take ufl.real or abs.")
                least[rows] = np.minimum(least[rows], values.real)
                greatest[rows] = np.maximum(greatest[rows], values.real)
        case = next(cases, None)

    result = Envelope(
        *(fem.Function(space, name=n, dtype=scalar_type(msh)) for n in Envelope._fields)
    )
    for function, values in zip(result, (least, greatest), strict=True):
        function.x.array[cell_dofs(space, cells).ravel()] = values.ravel()
    return result


def _are_alike(cases: list[Any]) -> bool:
    """Whether all cases are the same expression of the same Functions."""
    functions = set(ufl.algorithms.extract_coefficients(cases[0]))
    if any(set(ufl.algorithms.extract_coefficients(case)) != functions for case in cases):
        return False
    indices = list(np.ndindex(cases[0].ufl_shape))
    spelt = {tuple(expand_indices(expand_derivatives(case[i])) for i in indices) for case in cases}
    return len(spelt) == 1
