"""Replace FFCx's static tables by arrays that a kernel fills on each curved triangle.

A plate function is the polynomial of the straight triangle, so its tables are taken where the
quadrature points lie in that triangle. A composite element's points must also follow its straight
inner edges. They then move on the reference cell, and all other tables are filled afresh too.
"""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import basix
import ufl
from ffcx.codegeneration.utils import dtype_to_c_type, dtype_to_scalar_dtype
from ffcx.ir.elementtables import get_modified_terminal_element
from ffcx.ir.representationutils import map_integral_points

from .._elements.frame import EDGES, TRIANGLE
from .._elements.jet_elements import Derivative
from .._elements.quadrature import Regularity
from .._elements.spaces import barycentric

_ACCESS = r"\[(0|quadrature_permutation\[\d\])\]\[(0|entity_local_index\[\d\])\]"


def helpers(scalar_type: Any) -> str:
    """The C functions that the code from this module calls."""
    source = Path(__file__).with_name("curved.h").read_text()
    return f"#include <string.h>\n#define SPECHT_REAL {_real(scalar_type)}\n{source}"


def rule_digest(points: np.ndarray) -> str:
    """What tells one quadrature rule from others."""
    return hashlib.sha256(np.asarray(points, dtype=np.float64).tobytes()).hexdigest()


def curved_test(geometry: Any, scalar_type: Any) -> str:
    """A C expression that tells whether the kernel's cell is curved."""
    epsilon = float(np.finfo(dtype_to_scalar_dtype(scalar_type)).eps)
    nodes = _array(geometry.points, literal=True)
    return f"specht_is_curved(coordinate_dofs, {geometry.dim}, {nodes}, {epsilon!r})"


class Filler:
    """Rewrites the code of one quadrature rule.

    Args:
        ir: FFCx's representation of the integral or expression.
        key: The rule's key in that.
        options: The backend's options.
    """

    def __init__(self, ir: Any, key: tuple[Any, Any], options: dict[str, Any]):
        self._ir, self._rule, self._real = ir, key[1], _real(options["scalar_type"])
        self._geometry = _in_double(options["specht_geometry"].basix_element)
        self._moves = rule_digest(self._rule.points) in options["specht_split_rules"]
        # An expression may have any number of points, too many for the stack.
        self._storage = "static _Thread_local " if ir.integral_type == "expression" else ""
        self._lines: dict[str, str] = {}
        self._tables, self._degrees = {}, {}
        for node in ir.integrand[key]["factorization"].nodes.values():
            if (table := node.get("tr")) is not None and table.ttype != "zeros":
                element, _, counts, component = get_modified_terminal_element(node["mt"])
                self._degrees[table.name] = element.embedded_superdegree
                element = element.get_component_element(component)[0]
                if isinstance(element, Derivative) or (self._moves and not table.is_piecewise):
                    self._tables[table.name] = element, counts

    def __call__(self, code: str) -> str:
        """The code with arrays in place of the tables."""
        for name, (element, counts) in self._tables.items():
            code = re.sub(rf"static const \w+ {name}\[[^;]*;", "", code)
            code = re.sub(name + _ACCESS, partial(self._table, name, element, counts), code)
        if self._moves:
            self._points("0", "0")
            code = re.sub(
                rf"static const \w+ (weights_{self._rule.id()})\[[^;]*;",
                rf"const {self._real}* \1 = moved_weights;",
                code,
            )
        return "\n".join([*self._lines.values(), code])

    def _table(self, name: str, element: Any, counts: Any, access: re.Match) -> str:
        side, count = self._points(*access.groups()), len(self._rule.points)
        array = f"{name}_s{side}"
        if array in self._lines:
            return array
        if isinstance(element, Derivative):
            space, counts = element.definition.space, element.counts
            degree, is_split = space.degree, space.regularity == Regularity.SPLIT
            tabulate, K, points = element.definition.tabulate_parent, f"K{side}", f"Y{side}"
            label = f"parent_{element.definition.digest()}"
        else:
            degree, is_split, label = self._degrees[name], False, f"polynomials_{name}"
            tabulate, K, points = element.tabulate, "identity", "moved"
        polynomials = _monomials(lambda X: tabulate(0, X)[0], degree, is_split)
        pieces, _, size = polynomials.shape
        self._lines.setdefault(label, f"static const double {label}[] = {_array(polynomials)};")
        self._lines[array] = (
            f"{self._storage}{self._real} {array}[{count}][{size}];\n"
            f"specht_tabulate({pieces}, {degree}, {size}, {label}, {K}, {counts[0]}, {counts[1]}, "
            f"{count}, {points}, {array}[0]);"
        )
        return array

    def _points(self, permutation: str, entity: str) -> int:
        """Define the points in the straight triangle, on the side that a table is read for."""
        side, nodes, count = int(entity.endswith("[1]")), self._geometry.dim, len(self._rule.points)
        if f"Y{side}" in self._lines:
            return side
        X = self._reference_points()
        blend = self._split_map(X[0, 0])[:, 0] if self._moves else self._lagrange(X)
        self._lines.setdefault("blend", f"static const double blend[] = {_array(blend)};")
        self._lines[f"Y{side}"] = (
            f"{self._storage}double K{side}[4], nodes{side}[{2 * nodes}], Y{side}[{2 * count}];\n"
            f"specht_straighten(coordinate_dofs + {3 * nodes * side}, {nodes}, K{side}, "
            f"nodes{side});\n"
            f"specht_combine({count}, {nodes}, blend + {count * nodes} * "
            f"({X.shape[1]} * {permutation} + {entity}), nodes{side}, Y{side});"
        )
        if self._moves:
            degree = self._geometry.degree
            lagrange = _monomials(self._lagrange, degree, is_split=False)
            self._lines["moved"] = (
                "static const double identity[] = {1, 0, 0, 1}, "
                f"lagrange[] = {_array(lagrange)}, "
                f"slopes[] = {_array(self._split_map(X[0, 0])[:, 1:])}, "
                f"rule[] = {_array(self._rule.weights)};\n"
                f"double tangents[{4 * count}], moved[{2 * count}];\n"
                f"{self._real} moved_weights[{count}];\n"
                f"specht_combine({2 * count}, {nodes}, slopes, nodes0, tangents);\n"
                f"specht_pull_back({degree}, {nodes}, lagrange, nodes0, {count}, Y0, tangents, "
                "rule, moved, moved_weights);"
            )
        return side

    def _reference_points(self) -> np.ndarray:
        """By permutation, entity, point and axis."""
        points, kind = np.asarray(self._rule.points, dtype=np.float64), self._ir.entity_type
        if kind == "cell":
            return points[np.newaxis, np.newaxis]
        variants = [points, 1 - points] if kind == "facet" else [points]
        kind, cell = "exterior_facet" if kind == "facet" else kind, ufl.triangle
        return np.array(
            [[map_integral_points(p, kind, cell, i) for i in range(3)] for p in variants]
        )

    def _lagrange(self, X: np.ndarray) -> np.ndarray:
        table = self._geometry.tabulate(0, np.ascontiguousarray(X.reshape(-1, 2)))
        return table.reshape(*X.shape[:-1], -1)

    def _split_map(self, X: np.ndarray) -> np.ndarray:
        """By point, the nodes' weights in a map and its two derivatives.

        It keeps the lines to the centroid straight: each piece is a cell of the geometry's degree,
        of whose nodes only those on the outer edge are displaced.
        """
        geometry, corners = self._geometry, basix.geometry(TRIANGLE)
        linear = np.stack(
            [barycentric(X), *np.broadcast_to([[[-1, 1, 0]], [[-1, 0, 1]]], (2, len(X), 3))], 1
        )
        weights = np.pad(linear, [(0, 0), (0, 0), (0, geometry.dim - 3)])
        for piece in range(len(EDGES)):
            here = np.flatnonzero(barycentric(X).argmin(axis=1) == piece)
            vertices = np.where(np.arange(3)[:, np.newaxis] == piece, 1 / 3, corners)
            inverse = np.linalg.inv(vertices[1:] - vertices[0])
            table = geometry.tabulate(1, (X[here] - vertices[0]) @ inverse)[..., 0]
            table[1:] = np.einsum("ir,rpn->ipn", inverse, table[1:])
            nodes = geometry.entity_dofs[1][piece]
            shifts = np.eye(geometry.dim)[nodes]
            shifts[:, :3] -= barycentric(geometry.points[nodes])
            weights[here] += (table[:, :, nodes] @ shifts).transpose(1, 0, 2)
        return weights


def _monomials(
    values: Callable[[np.ndarray], np.ndarray], degree: int, is_split: bool
) -> np.ndarray:
    """The coefficients of some functions, by piece, monomial and function."""
    X, _ = basix.make_quadrature(TRIANGLE, 2 * degree + 2)
    corners, results = basix.geometry(TRIANGLE), []
    for vertices in (
        [np.vstack([[1 / 3, 1 / 3], corners[e]]) for e in EDGES] if is_split else [corners]
    ):
        points = barycentric(X) @ vertices
        s, t = (points - 1 / 3).T
        powers = np.transpose(
            [s ** (k - j) * t**j for k in range(degree + 1) for j in range(k + 1)]
        )
        table = values(points)
        results.append(np.linalg.lstsq(powers, table, rcond=None)[0])
        if np.abs(powers @ results[-1] - table).max() > 1e-4 * np.abs(table).max():
            raise ValueError(
                "On curved cells a composite element cannot share an integral with a stock element "
                "that is not polynomial. Use a polynomial element for either."
            )
    return np.array(results)


def _in_double(element: Any) -> Any:
    return basix.create_element(
        element.family, element.cell_type, element.degree, element.lagrange_variant
    )


def _real(scalar_type: Any) -> str:
    return dtype_to_c_type(dtype_to_scalar_dtype(scalar_type))


def _array(values: np.ndarray, *, literal: bool = False) -> str:
    entries = ", ".join(map(repr, np.ravel(values).astype(np.float64).tolist()))
    return f"(const double[]){{{entries}}}" if literal else f"{{{entries}}}"
