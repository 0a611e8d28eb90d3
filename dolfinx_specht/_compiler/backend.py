"""An FFCx language backend: C, with every kernel wrapped in the transformation T.

FFCx imports this module by name and calls ``generator`` on ``integral``, ``expression``, ``form``
and ``file``. The options named ``specht_*`` come from ``jit.py``.
"""

from math import prod
from types import SimpleNamespace
from typing import Any

from .._versions import c_generator
from . import tables
from .parent_kernel import filler, parent_kernel_body
from .triangle_tables import curved_test
from .wrapper import Wrapper, signature

Code = tuple[str, str]  # header and implementation
ARGUMENTS = "A, w, c, coordinate_dofs, entity_local_index, quadrature_permutation, custom_data"

# Tables and geometry are written out whole, and the C compiler drops what a kernel does not use.
_ALLOW_UNUSED = """
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-variable"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#endif
"""


def _integral(ir: Any, domain: Any, options: dict[str, Any]) -> Code:
    """The code of an integral: the parent's kernel, and the one that wraps it in T."""
    name = f"{ir.expression.name}_{domain.name}"
    scalar_type = options["scalar_type"]
    body = _wrapper(ir, options).body(
        f"parent_{name}", options["specht_arguments"], diagonal=options["specht_diagonal"]
    )
    parent = _function(
        f"parent_{name}", parent_kernel_body(ir, domain, options, options["specht_fills"]), options
    )
    if options["specht_straight"] and ir.expression.integral_type == "cell":
        # The form's code will choose between this kernel and a straight one.
        options["specht_straight"].curved[ir.expression.name] = ir
        parent = parent.replace(f"parent_{name}(", f"curved_{name}(", 1)
        parent += f"static {signature(f'parent_{name}', scalar_type)};\n"
    # Without an integrand, FFCx gives the UFCx structure around an empty kernel.
    no_tables: dict[Any, dict] = {domain: {}}
    empty = ir.expression._replace(integrand={}, unique_tables=no_tables)
    header, stock = c_generator("integral")(ir._replace(expression=empty), domain, options)
    return header, parent + _replace_kernel(stock, name, f"empty_{name}", body, scalar_type)


def _expression(ir: Any, options: dict[str, Any]) -> Code:
    """The code of an expression: the parent's kernel, and the one that wraps it in T."""
    name = ir.expression.name
    scalar_type = options["scalar_type"]
    ((cell, rule),) = ir.expression.integrand
    body = _wrapper(ir, options).body(
        f"parent_{name}",
        options["specht_arguments"] if ir.expression.tensor_shape else (),
        copies=len(rule.points) * prod(ir.expression.shape),
    )
    header, stock = c_generator("expression")(ir, options)
    if options["specht_fills"]:
        start = stock.index("{", stock.index(f"void tabulate_tensor_{name}(")) + 1
        stock = stock[:start] + filler(ir.expression, (cell, rule), options)(stock[start:])
    return header, _replace_kernel(stock, name, f"parent_{name}", body, scalar_type)


def _form(ir: Any, options: dict[str, Any]) -> Code:
    """The code of a form. On a curved mesh, it also chooses each cell's kernel."""
    header, code = c_generator("form")(
        ir._replace(rank=1) if options["specht_diagonal"] else ir, options
    )
    if not options["specht_straight"]:
        return header, code
    kernels = options["specht_straight"]
    geometry = options["specht_geometry"].basix_element
    bodies = kernels.bodies(ir, options)
    for name in kernels.curved:
        body = f"curved_{name}_triangle({ARGUMENTS});"
        if name in bodies:
            test = curved_test(geometry, options["scalar_type"])
            body = f"if ({test})\n  {body}\nelse\n{{\n{bodies[name]}\n}}"
        code += _function(f"parent_{name}_triangle", body, options)
    return header, code


def _file(options: dict[str, Any]) -> tuple[Code, Code]:
    """The start and the end of the generated file."""
    (header, start), end = c_generator("file")(options)
    helpers = tables.helpers(options) if options["specht_fills"] else ""
    return (header, start + _ALLOW_UNUSED + helpers), end


def _wrapper(ir: Any, options: dict[str, Any]) -> Wrapper:
    return Wrapper(ir.expression, options["scalar_type"], options["specht_geometry"].basix_element)


def _function(name: str, body: str, options: dict[str, Any]) -> str:
    return f"static {signature(name, options['scalar_type'])}\n{{\n{body}\n}}\n"


def _replace_kernel(stock: str, name: str, renamed: str, body: str, scalar_type: Any) -> str:
    """Rename the kernel in FFCx's code, and give its name to a function with the given body."""
    kernel = f"tabulate_tensor_{name}"
    if stock.count(f"void {kernel}(") != 1:
        raise RuntimeError("FFCx generated code of an unknown shape. Use a released FFCx.")
    head = signature(kernel, scalar_type)
    stock = stock.replace(f"void {kernel}(", f"static inline void {renamed}(")
    return f"{head};\n{stock}\n{head}\n{{\n{body}\n}}\n"


integral = SimpleNamespace(generator=_integral)
expression = SimpleNamespace(generator=_expression)
form = SimpleNamespace(generator=_form)
file = SimpleNamespace(generator=_file, suffixes=(".h", ".c"))
