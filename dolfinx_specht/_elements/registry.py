"""Elements by name."""

import inspect
import re
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import numpy.typing as npt

import basix.ufl
import ufl

from .definition import Definition
from .families.quadratic_specht import quadratic_specht
from .families.specht import specht
from .frame import CELL
from .ufl_elements import PlateElement

_FAMILIES: dict[str, Callable[..., Definition]] = {
    "quadratic Specht": quadratic_specht,
    "Specht": specht,
}
# Other names for a family with its default parameters.
_ALIASES = {"Gao-Zhang-Wang": "quadratic Specht"}


def families() -> list[str]:
    """The names of the element families."""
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
        shape: Value shape, for a vector or tensor of plate fields.
        dtype: The type of the mesh coordinates. Defaults to float64.
        **parameters: The family's own. The quadratic Specht triangle takes ``alpha``: three
            numbers that sum to -72, by default (-24, -24, -24).

    Returns:
        A UFL element.
    """
    name = _spelled_out(family)
    canonical = _ALIASES.get(name, name)
    define = _FAMILIES[canonical]
    accepted = [] if name in _ALIASES else list(inspect.signature(define).parameters)
    if unknown := sorted(set(parameters) - set(accepted)):
        raise ValueError(
            f"The {name} element has no parameter {unknown[0]!r}; it takes "
            f"{', '.join(accepted) or 'none'}."
        )
    if cell is not None and (cell_name := _cell_name(cell)) != CELL.name:
        raise ValueError(f"The {name} element needs {CELL.name} cells, not {cell_name!r}.")
    dtype = np.dtype(np.float64 if dtype is None else dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(
            f"dtype is the type of the mesh coordinates, float32 or float64, not {dtype}. "
            "Complex problems use a real element too."
        )
    if shape is not None and not _is_shape(shape):
        raise ValueError(f"shape must be a tuple of positive integers, not {shape!r}.")

    recreate = partial(element, canonical, dtype=dtype.name, **deepcopy(parameters))
    scalar = PlateElement(canonical, define(**parameters), dtype, recreate)
    return basix.ufl.blocked_element(scalar, tuple(map(int, shape))) if shape else scalar


def _spelled_out(family: str) -> str:
    def key(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold()

    names = [*_FAMILIES, *_ALIASES]
    for name in names:
        if isinstance(family, str) and key(family) == key(name):
            return name
    raise ValueError(f"Unknown element family {family!r}. Choose from: {', '.join(names)}.")


def _cell_name(cell: Any) -> str:
    """The name of a cell given as a string or as a UFL, Basix or DOLFINx cell type."""
    return cell.cellname if isinstance(cell, ufl.Cell) else getattr(cell, "name", cell)


def _is_shape(shape: Any) -> bool:
    return isinstance(shape, tuple | list) and all(
        isinstance(n, int | np.integer) and n > 0 for n in shape
    )
