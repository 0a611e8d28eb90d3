"""An FFCx language backend: C, with every kernel wrapped in the transformation T.

FFCx imports this module by name and calls ``generator`` on ``integral``, ``expression``, ``form``
and ``file``. The options named ``specht_*`` come from ``jit.py``.
"""

from math import prod
from types import SimpleNamespace
from typing import Any

from ffcx.codegeneration import C

from .parent_kernel import parent_kernel_body
from .wrapper import Wrapper, signature

Code = tuple[str, str]  # header and implementation

# Tables and geometry are written out whole, and the C compiler drops what a kernel does not use.
_ALLOW_UNUSED = """
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-variable"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#endif
"""


def _integral(ir: Any, domain: Any, options: dict[str, Any]) -> Code:
    name = f"{ir.expression.name}_{domain.name}"
    scalar_type = options["scalar_type"]
    body = Wrapper(ir.expression, scalar_type).body(
        f"parent_{name}", options["specht_arguments"], diagonal=options["specht_diagonal"]
    )
    parent = parent_kernel_body(ir, domain, options)
    # Without an integrand, FFCx gives the UFCx structure around an empty kernel.
    no_tables: dict[Any, dict] = {domain: {}}
    empty = ir.expression._replace(integrand={}, unique_tables=no_tables)
    header, stock = C.integral.generator(ir._replace(expression=empty), domain, options)
    parent = f"static {signature(f'parent_{name}', scalar_type)}\n{{\n{parent}\n}}\n"
    return header, parent + _replace_kernel(stock, name, f"empty_{name}", body, scalar_type)


def _expression(ir: Any, options: dict[str, Any]) -> Code:
    name, scalar_type = ir.expression.name, options["scalar_type"]
    ((_, rule),) = ir.expression.integrand
    body = Wrapper(ir.expression, scalar_type).body(
        f"parent_{name}",
        options["specht_arguments"] if ir.expression.tensor_shape else (),
        copies=len(rule.points) * prod(ir.expression.shape),
    )
    header, stock = C.expression.generator(ir, options)
    return header, _replace_kernel(stock, name, f"parent_{name}", body, scalar_type)


def _form(ir: Any, options: dict[str, Any]) -> Code:
    return C.form.generator(ir._replace(rank=1) if options["specht_diagonal"] else ir, options)


def _file(options: dict[str, Any]) -> tuple[Code, Code]:
    (header, start), end = C.file.generator(options)
    return (header, start + _ALLOW_UNUSED), end


def _replace_kernel(stock: str, name: str, renamed: str, body: str, scalar_type: Any) -> str:
    """Rename the kernel in FFCx's code, and give its name to a function with the given body."""
    kernel = f"tabulate_tensor_{name}"
    if stock.count(f"void {kernel}(") != 1:
        raise RuntimeError("FFCx generated code of an unknown shape. Use FFCx 0.11.")
    head = signature(kernel, scalar_type)
    stock = stock.replace(f"void {kernel}(", f"static inline void {renamed}(")
    return f"{head};\n{stock}\n{head}\n{{\n{body}\n}}\n"


integral = SimpleNamespace(generator=_integral)
expression = SimpleNamespace(generator=_expression)
form = SimpleNamespace(generator=_form)
file = SimpleNamespace(generator=_file, suffixes=C.file.suffixes)
