"""The tables of a quadrilateral that is split by its diagonals."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

import basix

from .._elements.diagonal_split import SIDES, crossing, piece_coordinates
from .._elements.frame import QUADRILATERAL, Frame
from .._elements.jet_elements import Derivative
from .affine import vertex_nodes
from .tables import Filler, fitted
from .tracing import Trace, c_code


class QuadrilateralFiller(Filler):
    """Calls the functions in ``quadrilateral.h``."""

    def prepare(self, side: int, choice: str) -> str:
        """Define the spokes, the points' places in the pieces, and any points that have moved."""
        X = self.reference_points()
        count = self.count
        blend = self.lagrange(X)[..., vertex_nodes(self.geometry)]
        if self.moves:
            shares, local, _ = piece_coordinates(basix.geometry(QUADRILATERAL)[np.newaxis], X)
            blend = np.einsum("cps,cpsi,siv->cpv", shares, local, np.eye(4)[SIDES])

        def components_of_spokes(frame: Frame) -> dict[int, Any]:
            _, vectors = crossing(frame.vertices)
            return dict(enumerate(component for vector in vectors for component in vector))

        spokes = self._traced(side, f"spokes{side}", components_of_spokes)
        code = (
            f"double spokes{side}[8], K{side}[4][4];\n{spokes}\n"
            f"{self.storage}double x{side}[{2 * count}], local{side}[{count}][4][3];\n"
            f"specht_offsets({count}, {self.constant('blend', blend)} + {4 * count} * {choice}, "
            f"spokes{side}, x{side});\n"
            f"specht_locate({count}, spokes{side}, x{side}, K{side}, local{side});"
        )
        if not self.moves:
            return code
        return code + (
            f"\ndouble moved[{2 * count}], ratios[{count}];\n"
            f"specht_unmap({count}, spokes0, x0, {self.constant('guesses', X)}, K0, local0, moved, "
            "ratios);"
        )

    def plate_table(self, element: Derivative, side: int, array: str) -> str:
        """Fill an array for a plate element."""
        name = f"bezier_{element.definition.digest()}_{side}"
        x, y = element.counts
        self.define(name, partial(self._bezier, element.definition, side, name))
        return (
            f"specht_bezier({element.dim}, {name}, K{side}, {x}, {y}, {self.count}, local{side}, "
            f"{array}[0]);"
        )

    def stock_table(self, values: Callable[..., np.ndarray], degree: int, array: str) -> str:
        """Fill an array with some polynomials at the moved points."""
        X, _ = basix.make_quadrature(QUADRILATERAL, 2 * degree + 4)
        s, t = 2 * X.T - 1
        series = fitted(chebyshev.chebvander2d(s, t, [degree] * 2), values(X))
        return (
            f"specht_chebyshev({degree}, {series.shape[1]}, {self.constant(f'{array}_p', series)}, "
            f"{self.count}, moved, {array}[0]);"
        )

    def _bezier(self, definition: Any, side: int, name: str) -> str:
        def entries(frame: Frame) -> dict[int, Any]:
            rows = [row for piece in definition.bezier_rows(frame) for row in piece]
            return {16 * i + j: entry for i, row in enumerate(rows) for j, entry in row.items()}

        return f"double {name}[640] = {{0}};\n{self._traced(side, name, entries)}"

    def _traced(self, side: int, name: str, entries: Callable[[Frame], dict[int, Any]]) -> str:
        """A block that sets some entries of an array from the cell's vertices."""
        trace = Trace()
        starts = [3 * (4 * side + node) for node in vertex_nodes(self.geometry)]
        vertices = [[trace.define(f"coordinate_dofs[{n + k}]") for k in (0, 1)] for n in starts]
        values = entries(Frame(QUADRILATERAL, vertices))
        lines = [f"{name}[{index}] = {c_code(value)};" for index, value in values.items()]
        return "\n".join(["{", *trace.statements("double"), *lines, "}"])
