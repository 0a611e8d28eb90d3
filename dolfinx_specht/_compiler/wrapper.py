"""C code that computes ``A += T' A_parent(T w) T`` around a kernel for the parent elements."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

from ffcx.codegeneration.utils import dtype_to_c_type, dtype_to_scalar_dtype

from .._elements.composite import Element, transformation
from .._elements.definition import Row
from .._elements.frame import Cell, Frame, axes, frame_of
from .affine import vertex_nodes
from .tracing import Trace, c_code, equals

_LARGEST_ON_STACK = 16384  # entries; an Expression's tensor grows with its number of points


def signature(name: str, scalar_type: Any) -> str:
    """The head of a function with the parameters of a UFCx kernel."""
    scalar, real = _c_types(scalar_type)
    return (
        f"void {name}({scalar}* restrict A, const {scalar}* restrict w, "
        f"const {scalar}* restrict c, const {real}* restrict coordinate_dofs, "
        "const int* restrict entity_local_index, const uint8_t* restrict quadrature_permutation, "
        "void* custom_data)"
    )


class Wrapper:
    """Writes the body of one wrapping kernel.

    Args:
        ir: FFCx's representation of the integral or expression on the parent elements.
        scalar_type: The type of A and w.
        geometry: The mesh's Basix element.
    """

    def __init__(self, ir: Any, scalar_type: Any, geometry: Any):
        self._ir, self._geometry = ir, geometry
        self._scalar, self._real = _c_types(scalar_type)
        self._trace = Trace()
        self._sides = range(2 if ir.integral_type == "interior_facet" else 1)

    def body(
        self, kernel: str, arguments: Sequence[Element], *, copies: int = 1, diagonal: bool = False
    ) -> str:
        """C statements that call ``kernel`` and add its transformed result to A.

        Args:
            kernel: Name of the parent's kernel.
            arguments: Parent elements of the test and trial functions, as far as there are any.
            copies: How many vectors a kernel with one argument fills.
            diagonal: Whether A is only the diagonal of the matrix.
        """
        maps = [self._transformation(element) for element in arguments]
        size = copies * prod(len(rows) for rows, _ in maps)
        on_heap = bool(maps) and size > _LARGEST_ON_STACK
        lines = [self._parent_coefficients()]
        if not maps:
            lines.append(f"{self._scalar}* parent_A = A;")
        elif on_heap:
            lines.append(f"{self._scalar}* parent_A = calloc({size}, sizeof({self._scalar}));")
            lines.append("if (!parent_A) abort();")
        else:
            lines.append(f"{self._scalar} parent_A[{size}] = {{0}};")
        lines.append(
            f"{kernel}(parent_A, parent_w, c, coordinate_dofs, entity_local_index, "
            "quadrature_permutation, custom_data);"
        )
        if len(maps) == 1:
            lines += _add_product("parent_A", copies, *maps[0])
        elif len(maps) == 2:
            lines += self._add_matrix(*maps, diagonal=diagonal)
        if on_heap:
            lines.append("free(parent_A);")
        return "\n".join(self._trace.statements(self._real) + lines)

    def _frame(self, side: int, cell: Cell) -> Frame:
        # DOLFINx passes three coordinates for each node.
        define = self._trace.define
        first = side * self._geometry.dim
        starts = [3 * (first + node) for node in vertex_nodes(self._geometry)]
        vertices = [[define(f"coordinate_dofs[{n + i}]") for i in axes(cell)] for n in starts]
        return frame_of(cell, vertices)

    def _transformation(self, element: Element) -> tuple[list[Row], int]:
        """T over one cell, or over both cells of an interior facet."""
        rows: list[Row] = []
        width = 0
        for side in self._sides:
            cell_rows, cell_width = transformation(element, partial(self._frame, side))
            rows += [{width + column: entry for column, entry in row.items()} for row in cell_rows]
            width += cell_width
        return rows, width

    def _parent_coefficients(self) -> str:
        entries, offset = [], 0
        for coefficient in sorted(
            self._ir.coefficient_offsets, key=self._ir.coefficient_offsets.get
        ):
            rows, width = self._transformation(coefficient.ufl_element())
            entries += [_combination(row, f"w[{offset} + {{}}]") for row in rows]
            offset += width
        return f"const {self._scalar} parent_w[] = {{{', '.join(entries) or 0}}};"

    def _add_matrix(
        self, test: tuple[list[Row], int], trial: tuple[list[Row], int], *, diagonal: bool
    ) -> list[str]:
        height = test[1]
        width = len(trial[0])
        lines = [f"{self._scalar} half[{height * width}];", f"for (int j = 0; j < {width}; ++j) {{"]
        for i, column in enumerate(_columns(*test)):
            total = _combination(column, f"parent_A[{width} * {{}} + j]")
            lines.append(f"  half[{width * i} + j] = {total};")
        lines.append("}")
        if not diagonal:
            return lines + _add_product("half", height, *trial)
        return lines + [
            f"A[{i}] += {_combination(column, f'half[{width * i} + {{}}]')};"
            for i, column in enumerate(_columns(*trial))
        ]


def _c_types(scalar_type: Any) -> tuple[str, str]:
    return dtype_to_c_type(scalar_type), dtype_to_c_type(dtype_to_scalar_dtype(scalar_type))


def _add_product(matrix: str, height: int, rows: list[Row], width: int) -> list[str]:
    """``A += matrix T``, for a row-major matrix with the given number of rows."""
    lines = [f"for (int i = 0; i < {height}; ++i) {{"]
    for j, column in enumerate(_columns(rows, width)):
        total = _combination(column, f"{matrix}[{len(rows)} * i + {{}}]")
        lines.append(f"  A[{width} * i + {j}] += {total};")
    return [*lines, "}"]


def _columns(rows: list[Row], width: int) -> list[Row]:
    return [{i: row[j] for i, row in enumerate(rows) if j in row} for j in range(width)]


def _combination(weights: Row, access: str) -> str:
    """The sum of each weight times ``access`` with the weight's index filled in."""
    terms = [
        access.format(index) if equals(weight, 1) else f"{c_code(weight)} * {access.format(index)}"
        for index, weight in weights.items()
    ]
    return " + ".join(terms) or "0"
