"""The kernel of an integral on the parent elements.

It is FFCx's, but for the blocks of a cell matrix whose factor is constant on the cell. Their sum
over the quadrature points is taken here, once, instead of on every cell.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ffcx.codegeneration.backend import FFCXBackend
from ffcx.codegeneration.integral_generator import IntegralGenerator

from .._elements.ufl_elements import ParentElement
from .._versions import c_formatter, cell_name
from .quadrilateral_tables import QuadrilateralFiller
from .tables import Filler
from .triangle_tables import TriangleFiller


def parent_kernel_body(ir: Any, domain: Any, options: dict[str, Any], fills: bool = False) -> str:
    """C statements that add the integral to A, with static tables unless it ``fills`` them."""
    rules = [rule for cell, rule in ir.expression.integrand if cell == domain]
    if len({rule.id() for rule in rules}) < len(rules):
        raise ValueError(
            "FFCx gives two quadrature rules in this form one name, and would mix up their tables. "
            "Change the points or the degree of one."
        )
    # One scope for each rule: within a scope, FFCx reuses the values that it computed for a
    # one-point rule at the points of all later rules.
    bodies = [_rule_body(ir, domain, rule, options, fills) for rule in rules]
    return "\n".join(f"{{\n{body}\n}}" for body in bodies)


def filler(ir: Any, key: tuple[Any, Any], options: dict[str, Any]) -> Filler:
    """The object that replaces the static tables in the code of one quadrature rule."""
    is_triangle = cell_name(options["specht_geometry"].cell) == "triangle"
    return (TriangleFiller if is_triangle else QuadrilateralFiller)(ir, key, options)


def _rule_body(ir: Any, cell: Any, rule: Any, options: dict[str, Any], fills: bool) -> str:
    """C statements that add one quadrature rule's part of the integral to A."""
    integrand = ir.expression.integrand[cell, rule]
    is_cell_matrix = ir.expression.integral_type == "cell" and ir.rank == 2
    constant: dict[Any, list] = defaultdict(list)
    varying: dict[Any, list] = defaultdict(list)
    for dofs, blocks in integrand["block_contributions"].items():
        for block in blocks:
            group = (
                constant
                if is_cell_matrix and not fills and block.all_factors_piecewise
                else varying
            )
            group[dofs].append(block)

    remaining = {(cell, rule): integrand | {"block_contributions": varying}}
    ir = ir._replace(expression=ir.expression._replace(integrand=remaining))
    generator = IntegralGenerator(ir, FFCXBackend(ir, options))
    as_c = c_formatter(options["scalar_type"])
    code = [as_c(generator.generate(cell))]
    if fills:
        return filler(ir.expression, (cell, rule), options)(code[0])

    for dofs, blocks in constant.items():
        nodes = integrand["factorization"].nodes
        value_dofs = [_value_dofs(nodes[a.ma_index]["mt"]) for a in blocks[0].ma_data]
        matrices: dict[str, Any] = defaultdict(int)
        for block in blocks:
            ((node, _),) = block.factor_indices_comp_indices
            factor = as_c(generator.get_var(None, None, nodes[node]["expression"]))
            matrices[factor] += _integrate(block, rule.weights)
        matrices = {factor: _rounded(matrix, *value_dofs) for factor, matrix in matrices.items()}
        code.append(_add_matrices(matrices, dofs, ir.expression.tensor_shape[1]))
    return "\n".join(code)


def _integrate(block: Any, weights: np.ndarray) -> np.ndarray:
    """The sum over the quadrature points of a block's test times its trial functions."""
    test, trial = (
        np.broadcast_to(table, (len(weights), table.shape[1]))
        for table in (argument.tabledata.values[0, 0] for argument in block.ma_data)
    )
    return (test.T * weights) @ trial


def _value_dofs(argument: Any) -> list[int]:
    """The DOFs that are 1 on the constant function, if the argument is on a parent element."""
    element, _, _ = argument.terminal.ufl_element().get_component_element(argument.flat_component)
    if not isinstance(element, ParentElement):
        return []
    dofs = enumerate(element.definition.parent_dofs)
    return [i for i, dof in dofs if not dof.directions and np.isclose(sum(dof.weights), 1)]


def _rounded(matrix: np.ndarray, rows: list[int], columns: list[int]) -> np.ndarray:
    """The matrix, changed by round-off so that what should vanish on constants does so exactly.

    Every cell repeats this matrix's error. On constants that error would act as an elastic
    foundation whose stiffness grows as h^-4.
    """
    sizes = np.abs(matrix)
    for view, dofs in ((sizes, rows), (sizes.T, columns)):
        view[dofs] = view[dofs].max(axis=0, initial=0)
    step = np.spacing(16 * sizes)  # the same for entries that are summed, so that sums are exact
    matrix = np.round(matrix / step) * step
    for view, dofs in ((matrix, rows), (matrix.T, columns)):
        defect = view[dofs].sum(axis=0)
        if dofs and np.abs(defect).max() < 1e-12 * sizes.max():
            view[dofs[0]] -= defect
    return matrix


def _add_matrices(matrices: dict[str, np.ndarray], dofs: tuple[Any, Any], width: int) -> str:
    """Add each matrix times its factor to the evenly spaced rows and columns ``dofs`` of A."""
    rows, columns = dofs
    table = np.array(list(matrices.values()), dtype=np.float64)
    entries = ", ".join(map(repr, table.ravel().tolist()))
    total = " + ".join(
        f"({factor}) * reference[{k * table[0].size} + {len(columns)} * i + j]"
        for k, factor in enumerate(matrices)
    )
    return (
        f"{{\nstatic const double reference[] = {{{entries}}};\n"
        f"for (int i = 0; i < {len(rows)}; ++i)\n"
        f"  for (int j = 0; j < {len(columns)}; ++j)\n"
        f"    A[{width} * ({_index(rows, 'i')}) + {_index(columns, 'j')}] += {total};\n}}"
    )


def _index(dofs: tuple[int, ...], counter: str) -> str:
    stride = dofs[1] - dofs[0] if len(dofs) > 1 else 1
    return f"{dofs[0]} + {stride} * {counter}"
