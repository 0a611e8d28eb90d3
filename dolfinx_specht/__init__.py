"""Plate-bending elements for FEniCSx, centred on the quadratic Specht triangle.

Importing the package teaches DOLFINx to compile, interpolate and evaluate on these elements.
"""

import sys as _sys

from . import _versions  # noqa: F401  (first, since it says so if DOLFINx is missing)

# isort: split
from . import _analysis, _hooks
from ._analysis.beam_forces import beam_forces
from ._analysis.constraints import Constraints
from ._analysis.design import envelope, wood_armer
from ._analysis.estimator import error_indicators
from ._analysis.marking import mark
from ._analysis.modes import buckling_modes, vibration_modes
from ._analysis.nonlinear_problem import NonlinearPlateProblem
from ._analysis.norms import error_norms
from ._analysis.patch_test import patch_test
from ._analysis.problem import PlateProblem, use_multigrid
from ._analysis.reactions import reactions
from ._analysis.recovery import recover
from ._analysis.sections import section_forces
from ._analysis.stresses import principal_moments, von_mises
from ._compiler.rules import quadrature_rule
from ._elements.custom import custom_element, functional
from ._elements.registry import element, families
from ._fields.evaluation import evaluate
from ._fields.selection import locate_dofs
from ._mechanics.enrichment import enrich, enriched_load
from ._mechanics.forms import bending_form, curvature_load, moments, shear_forces, trunc_form
from ._mechanics.laminates import laminate_rigidity
from ._mechanics.loads import point_load
from ._mechanics.material import flexural_rigidity, orthotropic_rigidity
from ._mechanics.members import beam_form
from ._mechanics.spread_loads import line_load, patch_load
from ._mesh.cutting import cut
from ._mesh.grading import grade
from ._mesh.reading.reader import read_mesh
from ._mesh.refinement import refine
from ._nitsche.weak import weak_support
from ._output.plotting import plot
from ._output.vtk import write_vtk
from ._supports.joints import hinge, periodic
from ._supports.strong import clamped, guided, pinned, simply_supported

_hooks.install()
# Pickled results may name these modules.
_sys.modules[f"{__name__}._norms"] = _analysis.norms
_sys.modules[f"{__name__}._reactions"] = _analysis.reactions

__version__ = "0.1.0"
__all__ = [
    "Constraints",
    "NonlinearPlateProblem",
    "PlateProblem",
    "beam_forces",
    "beam_form",
    "bending_form",
    "buckling_modes",
    "clamped",
    "curvature_load",
    "custom_element",
    "cut",
    "element",
    "enrich",
    "enriched_load",
    "envelope",
    "error_indicators",
    "error_norms",
    "evaluate",
    "families",
    "flexural_rigidity",
    "functional",
    "grade",
    "guided",
    "hinge",
    "laminate_rigidity",
    "line_load",
    "locate_dofs",
    "mark",
    "moments",
    "orthotropic_rigidity",
    "patch_load",
    "patch_test",
    "periodic",
    "pinned",
    "plot",
    "point_load",
    "principal_moments",
    "quadrature_rule",
    "reactions",
    "read_mesh",
    "recover",
    "refine",
    "section_forces",
    "shear_forces",
    "simply_supported",
    "trunc_form",
    "use_multigrid",
    "vibration_modes",
    "von_mises",
    "weak_support",
    "wood_armer",
    "write_vtk",
]
