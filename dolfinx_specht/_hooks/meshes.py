"""Counts how often DOLFINx has refined a mesh, which leaves new vertices on a curve's chords."""

from typing import Any

from dolfinx import mesh

from .._mesh.outline import refinements
from .patching import Stock, hook


def install() -> None:
    """Hook both of DOLFINx's refinements."""
    hook(mesh, "refine", _refine)
    hook(mesh, "uniform_refine", _refine)


def _refine(stock: Stock, msh: Any, *args: Any, **kwargs: Any) -> Any:
    result = stock(msh, *args, **kwargs)
    fine = result[0] if isinstance(result, tuple) else result
    refinements[fine.ufl_domain()] = refinements.get(msh.ufl_domain(), 0) + 1
    return result
