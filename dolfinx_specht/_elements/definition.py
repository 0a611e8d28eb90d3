"""An element's declaration, and the basis and transformation T that follow from it."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product
from math import prod

import numpy as np

from .frame import REFERENCE, Direction, Frame, Number
from .functionals import Functional
from .spaces import PolynomialSpace, jets_from_table

# A row of a sparse matrix: the nonzero entries by column.
Row = dict[int, Number]


class Definition:
    """An element: the functions of an affine-mapped parent space on which constraints vanish.

    The DOFs followed by the constraints must be unisolvent on the parent space. Taken on the
    reference cell, they are the parent's DOFs.

    Attributes:
        space: The parent space.
        dofs: The element's DOFs, ordered by entity.
        constraints: Functionals that vanish on every physical cell.
        complete_degree: The largest k for which the element holds all polynomials of degree k.
        order: The highest derivative that a functional takes.
        points: All reference points that the functionals use, each once.
    """

    def __init__(
        self,
        space: PolynomialSpace,
        dofs: Sequence[Functional],
        *,
        constraints: Sequence[Functional] = (),
        complete_degree: int,
    ):
        self.space = space
        self.dofs = tuple(dofs)
        self.constraints = tuple(constraints)
        self.complete_degree = complete_degree

        self._functionals = self.dofs + self.constraints
        self.order = max(len(f.directions) for f in self._functionals)
        distinct = dict.fromkeys(point for f in self._functionals for point in f.points)
        self._point_index = {point: index for index, point in enumerate(distinct)}
        self.points = np.array(list(distinct))

        spanning = space.tabulate(self.order, self.points)
        self.nodal_coefficients = np.linalg.inv(
            self.apply_on_reference(self._functionals, spanning)
        )
        self._in_parent_dofs = cache(self._expand_in_parent_dofs)

    @property
    def parent_dim(self) -> int:
        """Dimension of the parent space."""
        return len(self._functionals)

    def digest(self) -> str:
        """A digest of all that a compiled kernel takes from this element."""
        functionals = repr((self.dofs, self.constraints)).encode()
        return hashlib.sha256(functionals + self.space.coefficients.tobytes()).hexdigest()[:16]

    def tabulate_parent(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The parent's nodal basis, indexed by derivative, point and function."""
        return self.space.tabulate(nderivs, points) @ self.nodal_coefficients

    def apply(
        self, functionals: Sequence[Functional], frame: Frame, jets: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Apply functionals to functions given by their derivatives at ``self.points``.

        Args:
            functionals: What to apply.
            frame: The cells.
            jets: Physical derivatives by order, indexed by cell, point, function and axes.

        Returns:
            An array indexed by cell, functional and function.
        """
        results = []
        for f in functionals:
            at = [self._point_index[point] for point in f.points]
            result = np.einsum("p,cp...->...c", f.weights, jets[len(f.directions)][:, at])
            for direction in f.directions:
                x, y = frame.vector(direction, f.entity[1])
                result = result[..., 0, :] * x + result[..., 1, :] * y
            results.append(result.T)
        return np.stack(results, axis=1)

    def apply_on_reference(
        self, functionals: Sequence[Functional], table: np.ndarray
    ) -> np.ndarray:
        """The matrix of functionals (rows) on functions that are tabulated at ``self.points``."""
        jets = [jet[np.newaxis] for jet in jets_from_table(table, self.order)]
        return self.apply(functionals, REFERENCE, jets)[0]

    def transformation(self, frame: Frame) -> list[Row]:
        """The rows of T, which gives the parent's DOFs from the element's on a physical cell.

        The chain rule splits each parent DOF into physical functionals. Each of those is a DOF,
        a constraint (hence zero) or purely tangential. A tangential one is the same on every
        cell, so it is a fixed combination of parent DOFs whose rows are already known.
        """
        rows: list[Row] = []
        for f in self._functionals:
            row: Row = {}
            images = [frame.push_forward(d, f.entity[1]).items() for d in f.directions]
            for choice in product(*images):
                factor = prod((weight for _, weight in choice), start=1.0)
                part = replace(f, directions=tuple(sorted(d for d, _ in choice)))
                if part in self.dofs:
                    _add_scaled(row, factor, {self.dofs.index(part): 1.0})
                elif part not in self.constraints:
                    for index, weight in self._in_parent_dofs(part).items():
                        _add_scaled(row, factor * weight, rows[index])
            rows.append(row)
        return rows

    def _expand_in_parent_dofs(self, tangential: Functional) -> dict[int, float]:
        if set(tangential.directions) != {Direction.TANGENT}:
            raise ValueError(f"The DOFs are not closed under affine maps: {tangential} is missing.")
        basis = self.tabulate_parent(self.order, self.points)
        weights = map(_without_round_off, self.apply_on_reference([tangential], basis)[0])
        return {index: weight for index, weight in enumerate(weights) if weight != 0}


def _add_scaled(row: Row, factor: Number, other: Row) -> None:
    for column, entry in other.items():
        row[column] = row.get(column, 0.0) + factor * entry


def _without_round_off(value: float) -> float:
    """The simple fraction that a computed weight of order one stands for, if there is one."""
    fraction = float(Fraction(value).limit_denominator(1000))
    return fraction if abs(value - fraction) < 1e-10 else float(value)
