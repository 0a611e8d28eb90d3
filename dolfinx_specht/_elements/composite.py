"""Plate elements inside blocked and mixed elements."""

from collections.abc import Callable, Iterator
from typing import Any

import basix.ufl

from .._versions import block_shape
from .definition import Row
from .frame import Cell, Frame
from .jet_elements import JetElement
from .ufl_elements import ParentElement, PlateElement

Element = Any  # any element of basix.ufl


def has_plate(element: Element) -> bool:
    """Whether an element is, or holds, a plate element."""
    parts = getattr(element, "sub_elements", ())  # a space need not have a UFL element
    return isinstance(element, PlateElement) or any(map(has_plate, parts))


def scalar_plate(element: Element) -> PlateElement | None:
    """The plate element itself or the one that is blocked; None for anything else."""
    if isinstance(element, basix.ufl._BlockedElement):
        element = element.sub_elements[0]
    return element if isinstance(element, PlateElement) else None


def plate_parts(element: Element) -> list[PlateElement]:
    """The scalar plate elements that an element consists of."""
    plates = map(scalar_plate, unmixed_parts(element))
    return [plate for plate in plates if plate is not None]


def with_parents(element: Element) -> Element:
    """The element with each plate element in it replaced by its parent."""
    if isinstance(element, PlateElement):
        return element.parent
    if not has_plate(element):
        return element
    if element.is_mixed:
        return basix.ufl.mixed_element([with_parents(e) for e in element.sub_elements])
    return basix.ufl.blocked_element(
        with_parents(element.sub_elements[0]), block_shape(element), element.is_symmetric or None
    )


def unmixed_parts(element: Element) -> Iterator[Element]:
    """The elements that a nested mixed element consists of, in the order of their DOFs."""
    if element.is_mixed:
        for sub_element in element.sub_elements:
            yield from unmixed_parts(sub_element)
    else:
        yield element


def transformation(element: Element, frame: Callable[[Cell], Frame]) -> tuple[list[Row], int]:
    """The rows of T and its number of columns, for a result of ``with_parents``.

    T is the identity on every part that is not a parent. ``frame`` is called for the others only.
    """
    rows: list[Row] = []
    columns = 0
    for part in unmixed_parts(element):
        part = part.parent if isinstance(part, JetElement) else part
        scalar = part.sub_elements[0] if part.sub_elements else part
        if isinstance(scalar, ParentElement):
            block_size = part.block_size
            rows += [
                {columns + block_size * column + component: entry for column, entry in row.items()}
                for row in scalar.definition.transformation(frame(scalar.definition.cell))
                for component in range(block_size)
            ]
            columns += block_size * len(scalar.definition.dofs)
        else:
            rows += [{columns + index: 1.0} for index in range(part.dim)]
            columns += part.dim
    return rows, columns
