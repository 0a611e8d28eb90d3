"""The kernels with which the straight cells of a curved mesh keep their speed."""

from collections import defaultdict
from typing import Any

import ufl
from ffcx.analysis import analyze_ufl_objects
from ffcx.ir.representation import compute_ir

from .._elements.frame import TRIANGLE
from .parent_kernel import parent_kernel_body


class StraightKernels:
    """A form's kernels for straight cells. As an FFCx option it adds nothing to the cache key.

    Args:
        form: The form on the parent elements and the affine view of its mesh.

    Attributes:
        curved: FFCx's representation of each cell integral of the curved form, by name.
    """

    def __init__(self, form: ufl.Form):
        self._form = form
        self.curved: dict[str, Any] = {}

    def __repr__(self) -> str:
        return "straight kernels"

    def bodies(self, form_ir: Any, options: dict[str, Any]) -> dict[str, str]:
        """C statements for those cell integrals of the curved form that have a straight twin."""
        if not self.curved:
            return {}
        # The other integrals only keep their coefficients in place, and need no code.
        analysis = analyze_ufl_objects([self._form], options["scalar_type"])
        (data,) = analysis.form_data
        data.integral_data[:] = [d for d in data.integral_data if d.integral_type == "cell"]
        ir = compute_ir(analysis, {}, "straight", options, False)
        curved = _subdomains(form_ir)
        straight = _subdomains(ir.forms[0])
        twins = {straight[twin.expression.name]: twin for twin in ir.integrals}
        ids = [[i for group in names.values() for i in group] for names in (curved, straight)]
        if any(len(set(group)) < len(group) for group in ids):  # kernels that share cells
            return {}
        return {
            name: parent_kernel_body(twins[group], TRIANGLE, options)
            for name, group in curved.items()
            if group in twins and _layout(twins[group]) == _layout(self.curved[name])
        }


def _subdomains(form_ir: Any) -> dict[str, frozenset[int]]:
    """The subdomain ids of each cell integral, by the name of its kernel."""
    groups = defaultdict(set)
    for name, i in zip(form_ir.integral_names["cell"], form_ir.subdomain_ids["cell"], strict=True):
        groups[name].add(i)
    return {name: frozenset(group) for name, group in groups.items()}


def _layout(ir: Any) -> list[Any]:
    """Where a kernel expects its data."""
    offsets = ir.expression.coefficient_offsets, ir.expression.original_constant_offsets
    return [ir.enabled_coefficients, *({f.count(): n for f, n in o.items()} for o in offsets)]
