"""Forms whose kernels do not depend on the plain numbers in them."""

from typing import Any

import numpy as np

import ufl
import ufl.classes as nodes
from dolfinx import fem


def compiled(form: Any, dtype: Any, **options: Any) -> fem.Form:
    """Compile as ``fem.form`` does, with one kernel for all values of plain numbers. Collective."""
    if isinstance(form, ufl.Form) and len(form.ufl_domains()) == 1:
        form = _with_constant(form, form.ufl_domains()[0], np.dtype(dtype))
    return fem.form(form, dtype=dtype, **options)


def _with_constant(form: ufl.Form, domain: ufl.Mesh, dtype: np.dtype) -> ufl.Form:
    """The form with each number as an entry of one Constant."""
    order = _operators([integral.integrand() for integral in form.integrals()])
    numbers = [node.ufl_operands[k].value() for node in order for k in _numbers_in(node)]
    if not numbers or (np.iscomplexobj(numbers) and dtype.kind != "c"):
        return form
    constant = fem.Constant(domain, np.array(numbers, dtype=dtype))
    entries = (
        nodes.Indexed(constant, nodes.MultiIndex((nodes.FixedIndex(k),)))
        for k in range(len(numbers))
    )

    # By identity, since numbers that are equal in one call may differ in the next.
    new: dict[int, Any] = {}
    for node in order:
        operands = [new.get(id(operand), operand) for operand in node.ufl_operands]
        for k in _numbers_in(node):
            is_real = dtype.kind == "c" and not isinstance(operands[k], nodes.ComplexValue)
            operands[k] = ufl.real(next(entries)) if is_real else next(entries)
        if any(a is not b for a, b in zip(operands, node.ufl_operands, strict=True)):
            new[id(node)] = node._ufl_expr_reconstruct_(*operands)
    return ufl.Form([i.reconstruct(new.get(id(i.integrand()))) for i in form.integrals()])


def _operators(roots: list[Any]) -> list[Any]:
    """The operators in some expressions, each once and after its operands."""
    order = []
    seen = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order.append(node)
        elif not node._ufl_is_terminal_ and id(node) not in seen:
            seen.add(id(node))
            stack += [(node, True), *((operand, False) for operand in node.ufl_operands)]
    return order


def _numbers_in(node: Any) -> list[int]:
    """Which operands are numbers that may vary. An exponent sets the degree, so it may not."""
    fixed = None
    if isinstance(node, nodes.Power):
        fixed = 1
    elif isinstance(node, nodes.BesselFunction):  # its order
        fixed = 0
    operands = enumerate(node.ufl_operands)
    return [k for k, operand in operands if isinstance(operand, nodes.ScalarValue) and k != fixed]
