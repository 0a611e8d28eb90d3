"""Replace plate elements by their parents in a form or an expression."""

from collections.abc import Iterable
from typing import Any

import ufl
import ufl.classes as nodes
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from .._elements.composite import has_plate, with_parents
from .._elements.parts import cell_kinds
from .._versions import cell_name, on_other_domains
from .affine import AffineMesh


class _Swap(MultiFunction):
    """Replaces terminals and nothing else.

    ``ufl.replace`` also expands derivatives. That can drop coefficients and constants, which
    DOLFINx still packs by their position in the original form.
    """

    def __init__(self, domains: dict[ufl.Mesh, ufl.Mesh]):
        super().__init__()
        self._domains = domains

    expr = MultiFunction.reuse_if_untouched

    def form_argument(self, o: Any) -> Any:
        domain = o.ufl_function_space().ufl_domain()
        element = o.ufl_element()
        if domain not in self._domains and not has_plate(element):
            return o
        space = ufl.FunctionSpace(self._domains.get(domain, domain), with_parents(element))
        if isinstance(o, ufl.Argument):
            return ufl.Argument(space, o.number(), o.part())
        return ufl.Coefficient(space, o.count())

    def constant(self, o: Any) -> Any:
        domain = self._domains.get(o.ufl_domain())
        return o if domain is None else ufl.Constant(domain, o.ufl_shape, o.count())

    def geometric_quantity(self, o: Any) -> Any:
        domain = self._domains.get(ufl.domain.extract_unique_domain(o))
        if domain is None:
            return o
        is_simplex = cell_name(domain.ufl_cell()) in ("interval", "triangle", "tetrahedron")
        if isinstance(o, nodes.CellDiameter | nodes.Circumradius) and not is_simplex:
            # With a constant Jacobian, UFL would use its formulas for a simplex.
            return map_integrand_dags(self, apply_geometry_lowering(o))
        return type(o)(domain)


def plate_functions(ufl_object: Any) -> list[ufl.classes.FormArgument]:
    """The arguments and coefficients of a form or expression that involve a plate element."""
    if isinstance(ufl_object, ufl.Form):
        functions = [*ufl_object.arguments(), *ufl_object.coefficients()]
    else:
        functions = list(extract_type(ufl_object, ufl.classes.FormArgument))
    return [f for f in functions if has_plate(f.ufl_element())]


def plate_cells(ufl_object: Any) -> set[str]:
    """The kinds of cell that a form's or expression's plate elements need."""
    return cell_kinds(f.ufl_element() for f in plate_functions(ufl_object))


def plate_domains(ufl_object: Any) -> set[ufl.Mesh]:
    """The meshes of a form's or expression's plate functions."""
    return {f.ufl_function_space().ufl_domain() for f in plate_functions(ufl_object)}


def swap_to_parents(ufl_object: Any, affine: Iterable[ufl.Mesh]) -> Any:
    """The same form or expression on the parent elements, with all numbers and counts kept.

    Args:
        ufl_object: The form or expression.
        affine: The meshes whose cells may be taken for affine.
    """
    domains = {d: AffineMesh(d) for d in affine if not d.is_piecewise_linear_simplex_domain()}
    swapped = map_integrand_dags(_Swap(domains), ufl_object)
    if isinstance(swapped, ufl.Form):
        return ufl.Form([on_other_domains(integral, domains) for integral in swapped.integrals()])
    return swapped
