"""Plate-bending elements for FEniCSx, centred on the quadratic Specht triangle.

Importing the package teaches DOLFINx to compile, interpolate and evaluate on these elements.
"""

from ._requirements import require_dolfinx as _require_dolfinx

_require_dolfinx()

from . import _hooks
from ._elements.custom import custom_element, functional
from ._elements.registry import element, families
from ._enrichment import enrich, enriched_load
from ._fields.evaluation import evaluate
from ._forms import bending_form, moments, shear_forces, trunc_form
from ._loads import point_load
from ._material import flexural_rigidity
from ._norms import error_norms
from ._patch_test import patch_test
from ._problem import PlateProblem, use_multigrid
from ._supports.strong import clamped, guided, pinned, simply_supported
from ._supports.weak import weak_support

_hooks.install()

__version__ = "0.1.0"
__all__ = [
    "PlateProblem",
    "bending_form",
    "clamped",
    "custom_element",
    "element",
    "enrich",
    "enriched_load",
    "error_norms",
    "evaluate",
    "families",
    "flexural_rigidity",
    "functional",
    "guided",
    "moments",
    "patch_test",
    "pinned",
    "point_load",
    "shear_forces",
    "simply_supported",
    "trunc_form",
    "use_multigrid",
    "weak_support",
]
