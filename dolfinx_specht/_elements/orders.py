"""How often an integrand differentiates its test and trial functions."""

from typing import Any

import numpy as np

import ufl
import ufl.classes as nodes
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import cutoff_unique_post_traversal, unique_post_traversal

from .parts import plate_elements
from .ufl_elements import PlateElement


def peeled(expr: Any) -> tuple[Any, int]:
    """The operand of a chain of gradients, and the number of those."""
    order = 0
    while isinstance(expr, nodes.Grad):
        expr = expr.ufl_operands[0]
        order = order + 1
    return expr, order


def derivatives_in(expr: Any) -> set[tuple[Any, int]]:
    """Each function in an expression, with each order in which it appears."""
    is_leaf = [issubclass(kind, nodes.Grad) for kind in ufl.core.expr.Expr._ufl_all_classes_]
    found = map(peeled, cutoff_unique_post_traversal(expand_derivatives(expr), is_leaf))
    return {(f, order) for f, order in found if isinstance(f, nodes.FormArgument)}


def may_bend(integral: ufl.Integral) -> bool:
    """Whether an integral may differentiate an argument twice. It is a quick, safe bound."""
    depths: dict[Any, float] = {}
    for node in unique_post_traversal(integral.integrand()):
        if isinstance(node, nodes.CoefficientDerivative):
            return True
        own = 0 if isinstance(node, ufl.Argument) else -np.inf
        depth = max([own, *(depths[operand] for operand in node.ufl_operands)])
        depths[node] = depth + isinstance(node, nodes.Derivative)
    return depths[integral.integrand()] >= 2


def argument_orders(integral: ufl.Integral) -> tuple[set[int], set[int]]:
    """The orders of the test function's derivatives, and those of the trial function's."""
    found = [
        (f.number(), k)
        for f, k in derivatives_in(integral.integrand())
        if isinstance(f, ufl.Argument)
    ]
    return {k for n, k in found if n == 0}, {k for n, k in found if n == 1}


def differentiated_plates(expr: Any, least: int) -> set[PlateElement]:
    """The plate elements of the functions that an expression differentiates at least so often."""
    plates = {p for f, order in derivatives_in(expr) if order >= least for p in plate_elements(f)}
    return plates & plate_elements(expr)
