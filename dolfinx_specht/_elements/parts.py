"""The plate elements that a UFL expression draws on."""

from collections.abc import Iterable
from typing import Any

import ufl
import ufl.classes as nodes

from .composite import plate_parts, unmixed_parts
from .definition import Definition
from .diagonal_split import DiagonalSplit
from .frame import TETRAHEDRON, TRIANGLE
from .ufl_elements import PlateElement


def plate_elements(expr: Any) -> set[PlateElement]:
    """The scalar plate elements among ``picked_elements``."""
    return {plate for part in picked_elements(expr) for plate in plate_parts(part)}


def cell_kinds(elements: Iterable[Any]) -> set[str]:
    """The kinds of cell that the plate parts of some elements need, such as "box"."""
    definitions = [plate.definition for element in elements for plate in plate_parts(element)]
    return set(map(_cell_kind, definitions))


def _cell_kind(definition: Definition) -> str:
    if isinstance(definition, DiagonalSplit):
        return "quadrilateral"
    return definition.cell.name if definition.cell in (TRIANGLE, TETRAHEDRON) else "box"


def picked_elements(expr: Any) -> set[Any]:
    """The elements in an expression. Of a mixed function, only the components in use count."""
    elements: set[Any] = set()
    seen = set()
    stack = [expr]
    while stack:
        node = stack.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, nodes.FormArgument):
            elements.update(unmixed_parts(node.ufl_element()))
        elif isinstance(node, nodes.Indexed) and (part := _picked_part(node)) is not None:
            elements.add(part)
        else:
            stack += node.ufl_operands
    return elements


def _picked_part(indexed: Any) -> Any:
    """The element of one fixed component of a mixed function; None for anything else."""
    function, (index, *_) = indexed.ufl_operands
    is_mixed = isinstance(function, nodes.FormArgument) and function.ufl_element().is_mixed
    if not is_mixed or not isinstance(index, nodes.FixedIndex):
        return None
    domain = function.ufl_function_space().ufl_domain()
    parts = unmixed_parts(function.ufl_element())
    by_component = [p for p in parts for _ in range(ufl.FunctionSpace(domain, p).value_size)]
    return by_component[int(index)]
