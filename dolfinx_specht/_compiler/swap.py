"""Replace plate elements by their parents in a form or an expression."""

from typing import Any

import ufl
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from .._elements.composite import has_plate, with_parents


class _Swap(MultiFunction):
    """Replaces terminals and nothing else.

    ``ufl.replace`` also expands derivatives. That can drop coefficients and constants, which
    DOLFINx still packs by their position in the original form.
    """

    def __init__(self, mapping: dict[Any, Any]):
        super().__init__()
        self._mapping = mapping

    expr = MultiFunction.reuse_if_untouched

    def terminal(self, o: Any) -> Any:
        return self._mapping.get(o, o)


def plate_functions(ufl_object: Any) -> list[ufl.classes.FormArgument]:
    """The arguments and coefficients of a form or expression that involve a plate element."""
    if isinstance(ufl_object, ufl.Form):
        functions = [*ufl_object.arguments(), *ufl_object.coefficients()]
    else:
        functions = list(extract_type(ufl_object, ufl.classes.FormArgument))
    return [f for f in functions if has_plate(f.ufl_element())]


def swap_to_parents(ufl_object: Any) -> Any:
    """The same form or expression on the parent elements, with all numbers and counts kept."""
    mapping = {}
    for f in plate_functions(ufl_object):
        domain = f.ufl_function_space().ufl_domain()
        space = ufl.FunctionSpace(domain, with_parents(f.ufl_element()))
        if isinstance(f, ufl.Argument):
            mapping[f] = ufl.Argument(space, f.number(), f.part())
        else:
            mapping[f] = ufl.Coefficient(space, f.count())
    return map_integrand_dags(_Swap(mapping), ufl_object)
