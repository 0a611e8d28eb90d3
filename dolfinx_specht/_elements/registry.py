"""Elements by name."""

import inspect
import re
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy.typing as npt

import basix.ufl
import ufl

from .._versions import cell_name
from .definition import Definition
from .families import (
    argyris,
    boxes,
    classical,
    hsieh_clough_tocher,
    rational,
    shih_gao,
    specht,
    tetrahedra,
)
from .families.fraeijs_de_veubeke_sander import (
    fraeijs_de_veubeke_sander,
    reduced_fraeijs_de_veubeke_sander,
)
from .families.quadratic_specht import quadratic_specht, reduced_gao_zhang_wang
from .frame import HEXAHEDRON, INTERVAL, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from .ufl_elements import plate_element

_FAMILIES: dict[str, Callable[..., Definition]] = {
    "quadratic Specht": quadratic_specht,
    "Specht": specht.specht,
    "reduced Gao-Zhang-Wang": reduced_gao_zhang_wang,
    "Shih-Gao": shih_gao.shih_gao,
    "reduced Shih-Gao": shih_gao.reduced_shih_gao,
    "Zienkiewicz": classical.zienkiewicz,
    "Morley": classical.morley,
    "Fraeijs de Veubeke": classical.fraeijs_de_veubeke,
    "Hermite": classical.hermite,
    "Adini": boxes.adini,
    "Bogner-Fox-Schmit": boxes.bogner_fox_schmit,
    "Argyris": argyris.argyris,
    "Bell": argyris.bell,
    "HCT": hsieh_clough_tocher.hct,
    "reduced HCT": hsieh_clough_tocher.reduced_hct,
    "singular Zienkiewicz": rational.singular_zienkiewicz,
    "reduced singular Zienkiewicz": rational.reduced_singular_zienkiewicz,
    "Birkhoff-Mansfield": rational.birkhoff_mansfield,
    "reduced Birkhoff-Mansfield": rational.reduced_birkhoff_mansfield,
    "Fraeijs de Veubeke-Sander": fraeijs_de_veubeke_sander,
    "reduced Fraeijs de Veubeke-Sander": reduced_fraeijs_de_veubeke_sander,
}
# The cells of the families that are not for triangles alone, with the default first. Where there
# are several, the family's function takes the cell.
_CELLS = {
    "Hermite": (TRIANGLE, INTERVAL),
    "Adini": (QUADRILATERAL, INTERVAL, HEXAHEDRON),
    "Bogner-Fox-Schmit": (QUADRILATERAL,),
    "Fraeijs de Veubeke-Sander": (QUADRILATERAL,),
    "reduced Fraeijs de Veubeke-Sander": (QUADRILATERAL,),
}
_TETRAHEDRA: dict[str, Callable[..., Definition]] = {
    "quadratic Specht": tetrahedra.quadratic_specht,
    "Specht": tetrahedra.specht,
    "Morley": tetrahedra.morley,
}
# Other names for a family with its default parameters.
_ALIASES = {"Gao-Zhang-Wang": "quadratic Specht"}
_made: dict[tuple, basix.ufl._ElementBase] = {}


def families() -> list[str]:
    """The names of the element families.

    Returns:
        A list of the names that ``element`` takes, without aliases.

    Example:
        >>> specht.families()[:2]
        ['quadratic Specht', 'Specht']
    """
    return list(_FAMILIES)


def element(
    family: str,
    cell: Any = None,
    *,
    shape: tuple[int, ...] | None = None,
    dtype: npt.DTypeLike | None = None,
    **parameters: Any,
) -> basix.ufl._ElementBase:
    """Create a plate element, for ``dolfinx.fem.functionspace`` or ``basix.ufl.mixed_element``.

    Args:
        family: One of ``families()``. Case, spaces and hyphens are ignored.
        cell: The cell type, as a name or a UFL, Basix or DOLFINx object. Defaults to the family's.
            Morley, Specht and quadratic Specht also have a ``"tetrahedron"``, without parameters.
        shape: Value shape, for a vector or tensor of plate fields.
        dtype: The type of the mesh coordinates. Defaults to float64.
        **parameters: The family's own. The quadratic Specht triangle takes ``alpha``: three
            numbers that sum to -72, by default (-24, -24, -24). Adini takes ``order``, from 1 to 4
            and by default 2. Specht takes ``degree`` from 2 to 8, Argyris from 5 to 10, and HCT 3
            or 4; by default the least.

    Returns:
        A UFL element.

    Raises:
        ValueError: If there is no such family, or it lacks the cell or a parameter.

    Example:
        >>> specht.element("quadratic Specht").dim
        12
        >>> specht.element("Specht", degree=5).dim
        24
        >>> specht.element("quadratic Specht", "tetrahedron", shape=(3,)).dim
        84
    """
    name = _spelled_out(family)
    canonical = _ALIASES.get(name, name)
    cells = {known.name: known for known in _CELLS.get(canonical, (TRIANGLE,))}
    cell = next(iter(cells)) if cell is None else _cell_name(cell)
    if cell == TETRAHEDRON.name:
        define = _tetrahedral(name)
        name = f"tetrahedral {name}"
    elif cell not in cells:
        raise ValueError(f"The {name} element needs {' or '.join(cells)} cells, not {cell!r}.")
    elif len(cells) > 1:
        define = partial(_FAMILIES[canonical], cells[cell])
    else:
        define = _FAMILIES[canonical]
    accepted = [] if name in _ALIASES else list(inspect.signature(define).parameters)
    if unknown := sorted(set(parameters) - set(accepted)):
        raise ValueError(
            f"The {name} element has no parameter {unknown[0]!r}; it takes "
            f"{', '.join(accepted) or 'none'}."
        )

    # Elements never change, so those without real parameters are made only once.
    is_plain = all(type(value) is int for value in parameters.values())
    key = canonical, cell, repr((parameters, shape, dtype)) if is_plain else None
    if key not in _made or not is_plain:
        definition = define(**parameters)
        recreate = partial(element, canonical, cell, **deepcopy(parameters))
        _made[key] = plate_element(canonical, definition, recreate, shape, dtype)
    return _made[key]


def _tetrahedral(name: str) -> Callable[..., Definition]:
    if name not in _TETRAHEDRA:
        raise ValueError(
            f"The {name} element has no tetrahedron. Choose from: {', '.join(_TETRAHEDRA)}."
        )
    return _TETRAHEDRA[name]


def _spelled_out(family: str) -> str:
    def key(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold()

    if isinstance(family, str) and key(family) == "trunc":
        raise ValueError(
            "TRUNC is a bilinear form, not an element. Use element('Zienkiewicz') with trunc_form "
            "in place of bending_form."
        )
    names = [*_FAMILIES, *_ALIASES]
    for name in names:
        if isinstance(family, str) and key(family) == key(name):
            return name
    raise ValueError(f"Unknown element family {family!r}. Choose from: {', '.join(names)}.")


def _cell_name(cell: Any) -> str:
    """The name of a cell given as a string or as a UFL, Basix or DOLFINx cell type."""
    return cell_name(cell) if isinstance(cell, ufl.Cell) else getattr(cell, "name", cell)
