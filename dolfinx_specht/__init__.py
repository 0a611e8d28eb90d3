"""Plate-bending elements for FEniCSx, centred on the quadratic Specht triangle.

Importing the package teaches DOLFINx to compile, interpolate and evaluate on these elements.
"""

from ._requirements import require_dolfinx as _require_dolfinx

_require_dolfinx()

from . import _hooks
from ._elements.custom import custom_element, functional
from ._elements.registry import element, families
from ._enrichment import enrich, enriched_load
from ._estimator import error_indicators
from ._fields.evaluation import evaluate
from ._forms import bending_form, moments, shear_forces, trunc_form
from ._loads import point_load
from ._marking import mark
from ._material import flexural_rigidity, orthotropic_rigidity
from ._modes import buckling_modes, vibration_modes
from ._norms import error_norms
from ._patch_test import patch_test
from ._plotting import plot
from ._problem import PlateProblem, use_multigrid
from ._reactions import reactions
from ._stresses import principal_moments, recover, von_mises
from ._supports.strong import clamped, guided, pinned, simply_supported
from ._supports.weak import weak_support
from ._vtk import write_vtk

_hooks.install()

__version__ = "0.1.0"
__all__ = [
    "PlateProblem",
    "bending_form",
    "buckling_modes",
    "clamped",
    "custom_element",
    "element",
    "enrich",
    "enriched_load",
    "error_indicators",
    "error_norms",
    "evaluate",
    "families",
    "flexural_rigidity",
    "functional",
    "guided",
    "mark",
    "moments",
    "orthotropic_rigidity",
    "patch_test",
    "pinned",
    "plot",
    "point_load",
    "principal_moments",
    "reactions",
    "recover",
    "shear_forces",
    "simply_supported",
    "trunc_form",
    "use_multigrid",
    "vibration_modes",
    "von_mises",
    "weak_support",
    "write_vtk",
]
