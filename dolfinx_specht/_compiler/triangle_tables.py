"""The tables of a curved triangle.

A plate function is the polynomial of the straight triangle, so its tables are taken where the
quadrature points lie in that triangle.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import basix
from ffcx.codegeneration.utils import dtype_to_scalar_dtype

from .._elements.frame import EDGES, TRIANGLE
from .._elements.jet_elements import Derivative
from .._elements.quadrature import Regularity
from .._elements.spaces import barycentric
from .tables import Filler, c_array, fitted


def curved_test(geometry: Any, scalar_type: Any) -> str:
    """A C expression that tells whether the kernel's cell is curved."""
    epsilon = float(np.finfo(dtype_to_scalar_dtype(scalar_type)).eps)
    nodes = f"(const double[]){c_array(geometry.points)}"
    return f"specht_is_curved(coordinate_dofs, {geometry.dim}, {nodes}, {epsilon!r})"


class TriangleFiller(Filler):
    """Calls the functions in ``triangle.h``."""

    def prepare(self, side: int, choice: str) -> str:
        """Define the points in the straight triangle, and any that have moved."""
        nodes = self.geometry.dim
        count = self.count
        X = self.reference_points()
        blend = self._split_map(X[0])[:, 0] if self.moves else self.lagrange(X)
        code = (
            f"{self.storage}double K{side}[4], nodes{side}[{2 * nodes}], Y{side}[{2 * count}];\n"
            f"specht_straighten(coordinate_dofs + {3 * nodes * side}, {nodes}, K{side}, "
            f"nodes{side});\n"
            f"specht_combine({count}, {nodes}, {self.constant('blend', blend)} + {count * nodes} * "
            f"{choice}, nodes{side}, Y{side});"
        )
        if not self.moves:
            return code
        degree = self.geometry.degree
        lagrange = self.constant("lagrange", _monomials(self.lagrange, degree, is_split=False))
        slopes = self.constant("slopes", self._split_map(X[0])[:, 1:])
        return code + (
            f"\ndouble tangents[{4 * count}], moved[{2 * count}], ratios[{count}];\n"
            f"specht_combine({2 * count}, {nodes}, {slopes}, nodes0, tangents);\n"
            f"specht_pull_back({degree}, {nodes}, {lagrange}, nodes0, {count}, Y0, tangents, "
            "moved, ratios);"
        )

    def plate_table(self, element: Derivative, side: int, array: str) -> str:
        """Fill an array for a plate element."""
        definition, space = element.definition, element.definition.space
        is_split = space.regularity == Regularity.SPLIT
        table = _monomials(lambda X: definition.tabulate_parent(0, X)[0], space.degree, is_split)
        name = self.constant(f"parent_{definition.digest()}", table)
        x, y = element.counts
        return (
            f"specht_tabulate({len(table)}, {space.degree}, {element.dim}, {name}, K{side}, {x}, "
            f"{y}, {self.count}, Y{side}, {array}[0]);"
        )

    def stock_table(self, values: Callable[..., np.ndarray], degree: int, array: str) -> str:
        """Fill an array with some polynomials at the moved points."""
        table = _monomials(values, degree, is_split=False)
        return (
            f"specht_tabulate(1, {degree}, {table.shape[2]}, {self.constant(f'{array}_p', table)}, "
            f"0, 0, 0, {self.count}, moved, {array}[0]);"
        )

    def _split_map(self, X: np.ndarray) -> np.ndarray:
        """By point, the nodes' weights in the map of a split cell and in its two derivatives.

        It keeps the lines to the centroid straight: each piece is a cell of the geometry's degree,
        of whose nodes only those on the outer edge are displaced.
        """
        geometry = self.geometry
        corners = basix.geometry(TRIANGLE)
        gradients = np.broadcast_to([[[-1, 1, 0]], [[-1, 0, 1]]], (2, len(X), 3))
        linear = np.stack([barycentric(X), *gradients], axis=1)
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
    corners = basix.geometry(TRIANGLE)
    pieces = [np.vstack([[1 / 3, 1 / 3], corners[e]]) for e in EDGES] if is_split else [corners]
    results = []
    for vertices in pieces:
        points = barycentric(X) @ vertices
        s, t = (points - 1 / 3).T
        powers = np.transpose(
            [s ** (k - j) * t**j for k in range(degree + 1) for j in range(k + 1)]
        )
        results.append(fitted(powers, values(points)))
    return np.array(results)
