"""The parts of a mesh that a form's integrals cover.

DOLFINx takes one set of tags for each kind of integral. Beams bring their own, and so may users.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import ufl
from dolfinx import fem


class _Subdomains(list):
    """Pairs of a number and its integration entities, as DOLFINx takes them in place of tags."""

    def ufl_id(self) -> int:
        """What UFL compares subdomain data by."""
        return id(self)


def integrals_with_tags(form: ufl.Form, kind: str | None = None) -> list[ufl.Integral]:
    """A form's integrals, or those of one kind. One without tags gets the first of its kind's."""
    integrals = form.integrals() if kind is None else form.integrals_by_type(kind)
    first_tags: dict[str, Any] = {}
    for integral in integrals:
        if integral.subdomain_data() is not None:
            first_tags.setdefault(integral.integral_type(), integral.subdomain_data())
    return [
        integral.reconstruct(subdomain_data=first_tags.get(integral.integral_type()))
        if integral.subdomain_data() is None
        else integral
        for integral in integrals
    ]


def with_merged_tags(form: ufl.Form) -> ufl.Form:
    """An equal form that has one set of subdomains for each kind of integral. Collective.

    Point, line and patch loads are confined to the cells on which they lie.

    Raises:
        ValueError: If an integral has a subdomain id without tags, and the others' tags differ.
    """
    merged, has_changed = [], False
    for kind in dict.fromkeys(integral.integral_type() for integral in form.integrals()):
        integrals = integrals_with_tags(form, kind)
        if _needs_merging(form.integrals_by_type(kind)):
            integrals = _renumbered(integrals)
            has_changed = True
        merged += integrals
    return ufl.Form(merged) if has_changed else form


def loaded_cells(integral: ufl.Integral) -> np.ndarray | None:
    """The owned cells on which a point, line or patch load lies; None for any other integral."""
    if "density" not in integral.metadata() or not isinstance(integral.subdomain_id(), str):
        return None
    functions = ufl.algorithms.extract_coefficients(integral)
    spaces = [function.ufl_function_space() for function in functions]
    cells = [space._loaded_cells for space in spaces if hasattr(space, "_loaded_cells")]
    return np.concatenate(cells) if cells else None


def _needs_merging(integrals: Sequence[ufl.Integral]) -> bool:
    """Whether some integrals of one kind have different tags, or loads among them."""
    tags = {id(i.subdomain_data()) for i in integrals if i.subdomain_data() is not None}
    untagged = [i for i in integrals if i.subdomain_data() is None]
    lacks_tags = any(not isinstance(integral.subdomain_id(), str) for integral in untagged)
    if lacks_tags and len(tags) > 1:
        raise ValueError(
            "A measure has a subdomain id but no tags, and the form's other measures have "
            "different tags. Give each measure its subdomain_data."
        )
    return len(tags) > 1 or any(loaded_cells(integral) is not None for integral in integrals)


def _renumbered(integrals: list[ufl.Integral]) -> list[ufl.Integral]:
    """Integrals of one kind, with a number for each pair of tags and id that they use."""
    subdomains = _Subdomains()
    cells_of_loads = [loaded_cells(integral) for integral in integrals]
    loaded = [cells for cells in cells_of_loads if cells is not None]
    if loaded:  # a load is zero outside its own cells, so all can share one kernel
        subdomains.append((0, np.unique(np.concatenate(loaded)).astype(np.int32)))

    numbers: dict[tuple[int, int], int] = {}

    def number_of(integral: ufl.Integral, tag: int) -> int:
        key = id(integral.subdomain_data()), tag
        if key not in numbers:
            numbers[key] = len(subdomains)
            subdomains.append((numbers[key], _entities(integral, tag)))
        return numbers[key]

    result = []
    for integral, cells in zip(integrals, cells_of_loads, strict=True):
        ids = integral.subdomain_id()
        if cells is not None:
            ids = 0
        elif isinstance(ids, tuple):
            ids = tuple(number_of(integral, tag) for tag in ids)
        elif not isinstance(ids, str):
            ids = number_of(integral, ids)
        result.append(integral.reconstruct(subdomain_id=ids, subdomain_data=subdomains))
    return result


def _entities(integral: ufl.Integral, tag: int) -> np.ndarray:
    """The entities that DOLFINx would take from an integral's tags, flattened. Collective."""
    kind = getattr(fem.IntegralType, integral.integral_type())
    found = fem.forms.get_integration_domains(kind, integral.subdomain_data(), [tag])
    parts = [np.ravel(entities) for number, entities in found if number == tag]
    return np.concatenate([[], *parts]).astype(np.int32)
