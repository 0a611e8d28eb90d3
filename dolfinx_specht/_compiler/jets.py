"""Replace the derivatives of plate functions by components of jet elements."""

from math import prod
from typing import Any

import numpy as np

import basix.ufl
import ufl
import ufl.classes as nodes
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.algorithms.analysis import extract_elements, extract_type
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from .._elements.composite import has_plate, scalar_plate, unmixed_parts, with_parents
from .._elements.jet_elements import JetElement, jet_count
from .._elements.orders import peeled
from .._elements.quadrature import Regularity
from .._elements.spaces import derivative_index
from .._versions import block_shape

_MOST_EXTRA_DEGREE = 6  # what a cell's bend adds beyond this is of a high power of the cell's size


def is_curved(domain: ufl.Mesh) -> bool:
    """Whether a mesh's cells may be curved."""
    return domain.ufl_coordinate_element().embedded_superdegree > 1


def require_curvable(element: Any) -> None:
    """Raise ValueError unless an element can be right on curved cells."""
    for plate in filter(None, map(scalar_plate, unmixed_parts(element))):
        if plate.definition.space.regularity == Regularity.RATIONAL:
            raise ValueError(
                f"The {plate.name} element has poles just outside its straight triangle, so it "
                "cannot have curved cells. Use a first-order mesh, or the HCT element."
            )


def with_degree(integral: ufl.Integral, straight: ufl.Integral) -> ufl.Integral:
    """An integral with a quadrature degree that suits its cells, unless it has one."""
    has_points = any(element.has_custom_quadrature for element in extract_elements(integral))
    if has_points or integral.metadata().get("quadrature_degree", -1) >= 0:
        return integral
    domain = integral.ufl_domain()
    if is_curved(domain):
        degree = estimate_total_polynomial_degree(expand_derivatives(straight.integrand()))
        bend = domain.ufl_coordinate_element().embedded_superdegree - 1
        degree += min(degree * bend, _MOST_EXTRA_DEGREE) + 2 * bend
    else:
        stand_in = map_expr_dag(_OnPieces(), expand_derivatives(integral.integrand()))
        degree = estimate_total_polynomial_degree(stand_in)
    return integral.reconstruct(metadata=integral.metadata() | {"quadrature_degree": degree})


def with_jets(expressions: list[Any]) -> list[Any]:
    """Expressions of the same values, with all numbers and counts kept."""
    expanded = [expand_derivatives(expr) for expr in expressions]
    derivatives = [peeled(node) for expr in expanded for node in extract_type(expr, nodes.Grad)]
    swap = _Swap(max([order for f, order in derivatives if _is_plate(f)], default=0))
    results = [map_expr_dag(swap, expr) for expr in expanded]
    # DOLFINx packs coefficients and constants by their position in the original form. So those
    # that the expansion has dropped come back, in a factor that FFCx will reduce to 1.
    before, after = (
        set().union(*(extract_type(e, (ufl.Coefficient, ufl.Constant)) for e in group))
        for group in (expressions, expanded)
    )
    for dropped in sorted(before - after, key=lambda terminal: terminal.count()):
        terminal = swap.function(dropped) if _is_plate(dropped) else dropped
        entry = 2 * terminal[(0,) * len(terminal.ufl_shape)]
        unit = 1 + ufl.diff(entry, ufl.variable(entry))
        index = next((i for i, e in enumerate(results) if not isinstance(e, nodes.Zero)), 0)
        results[index] = unit * results[index]
    return results


def jet_element(element: Any, order: int) -> Any:
    """An element with each plate part in it replaced by the jets of its parent."""
    if not has_plate(element):
        return element
    if element.is_mixed:
        return basix.ufl.mixed_element([jet_element(e, order) for e in element.sub_elements])
    return JetElement(with_parents(element), order)


class _OnPieces(MultiFunction):
    """Gives each function on quadrilaterals the degree that it has, or nearly, in x and y."""

    expr = MultiFunction.reuse_if_untouched

    def grad(self, o: Any) -> Any:
        f, order = peeled(o)
        if not isinstance(f, nodes.FormArgument):
            return o
        degree = max(
            p.embedded_superdegree - order if has_plate(p) else 2 * p.embedded_superdegree
            for p in unmixed_parts(f.ufl_element())
        )
        element = basix.ufl.element(
            "DG", "quadrilateral", max(degree, 0), shape=o.ufl_shape or None
        )
        return ufl.Coefficient(ufl.FunctionSpace(f.ufl_function_space().ufl_domain(), element))

    form_argument = grad


class _Swap(MultiFunction):
    """Replaces each derivative of a plate function by a component of its jet."""

    def __init__(self, order: int):
        super().__init__()
        self._order = order

    expr = MultiFunction.reuse_if_untouched

    def function(self, f: Any) -> Any:
        domain = f.ufl_function_space().ufl_domain()
        space = ufl.FunctionSpace(domain, jet_element(f.ufl_element(), self._order))
        if isinstance(f, ufl.Argument):
            return ufl.Argument(space, f.number(), f.part())
        return ufl.Coefficient(space, f.count())

    def grad(self, o: Any) -> Any:
        f, order = peeled(o)
        if not _is_plate(f):
            return o
        stock = jets = self.function(f)
        for _ in range(order):
            stock = nodes.Grad(stock)
        entries = []
        start = 0
        count = jet_count(self._order)
        for part in unmixed_parts(f.ufl_element()):
            size = ufl.FunctionSpace(f.ufl_function_space().ufl_domain(), part).value_size
            for component, axes in np.ndindex(size, 2**order):
                axes = tuple(map(int, np.unravel_index(axes, (2,) * order)))
                if has_plate(part):
                    block = _block(part, component)
                    entries.append(jets[start + count * block + derivative_index(axes, 2)])
                else:
                    entries.append(stock[(start + component, *axes)])
            start += count * part.block_size if has_plate(part) else size
        return _shaped(entries, o.ufl_shape)

    form_argument = grad


def _block(part: Any, component: int) -> int:
    """The scalar block that holds a component. A symmetric tensor shares some."""
    if not part.is_symmetric:
        return component
    return part.pullback._symmetry[np.unravel_index(component, block_shape(part))]


def _shaped(entries: list[Any], shape: tuple[int, ...]) -> Any:
    """A UFL tensor of a shape, from its entries in row-major order."""
    if not shape:
        return entries[0]
    size = prod(shape[1:])
    return ufl.as_tensor([_shaped(entries[i * size :][:size], shape[1:]) for i in range(shape[0])])


def _is_plate(f: Any) -> bool:
    return isinstance(f, nodes.FormArgument) and has_plate(f.ufl_element())
