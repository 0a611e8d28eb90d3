"""An element's declaration, and the basis and transformation T that follow from it."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from .frame import TANGENTIAL, Frame, Number, dimension, dot, reference_frame
from .functionals import Functional
from .spaces import Space, jets_from_table

# A row of a sparse matrix: the nonzero entries by column.
Row = dict[int, Number]


class Definition:
    """An element: the functions of an affine-mapped parent space on which constraints vanish.

    The DOFs followed by the constraints must be unisolvent on the parent space. Taken on the
    reference cell, they are the parent's DOFs.

    Attributes:
        space: The parent space.
        dofs: The element's DOFs, by entity and otherwise in the order given.
        constraints: Functionals that vanish on every physical cell.
        complete_degree: The largest k for which the element holds all polynomials of degree k.
        is_continuous: Whether its functions are continuous across cells.
        gives_shear: Whether the third derivatives of its solutions converge, as far as known.
        warning: Why the plain plate form does not converge with it, if that is so.
        parent_dofs: The DOFs, then the constraints.
        order: The highest derivative that a functional takes.
        points: All reference points that the functionals use, each once.
    """

    def __init__(
        self,
        space: Space,
        dofs: Sequence[Functional],
        *,
        constraints: Sequence[Functional] = (),
        complete_degree: int,
        is_continuous: bool = True,
        gives_shear: bool = False,
        warning: str = "",
    ):
        self.space = space
        self.cell = space.cell
        self.dim = dimension(space.cell)
        self.dofs = tuple(sorted(dofs, key=lambda dof: dof.entity))
        self.constraints = tuple(constraints)
        self.complete_degree = complete_degree
        self.is_continuous = is_continuous
        self.gives_shear = gives_shear
        self.warning = warning

        self.parent_dofs = self.dofs + self.constraints + self._further_parent_dofs()
        self.order = max(len(f.directions) for f in self.parent_dofs)
        distinct = dict.fromkeys(point for f in self.parent_dofs for point in f.points)
        self._point_index = {point: index for index, point in enumerate(distinct)}
        self.points = np.array(list(distinct))

        self.nodal_coefficients = _inverse(self.parent_dofs_of(space))
        self._in_parent_dofs = cache(self._expand_in_parent_dofs)

    def _further_parent_dofs(self) -> tuple[Functional, ...]:
        return ()

    def digest(self) -> str:
        """A digest of all that a compiled kernel takes from this element."""
        functionals = repr((self.dofs, self.constraints)).encode()
        return hashlib.sha256(functionals + self.space.key).hexdigest()[:16]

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
                result = dot(
                    tuple(np.moveaxis(result, -2, 0)), frame.vector(direction, f.entity[1])
                )
            results.append((_sign(f, frame) * result).T)
        return np.stack(results, axis=1)

    def apply_on_reference(
        self, functionals: Sequence[Functional], table: np.ndarray
    ) -> np.ndarray:
        """The matrix of functionals (rows) on functions that are tabulated at ``self.points``."""
        jets = [jet[np.newaxis] for jet in jets_from_table(table, self.order, self.dim)]
        return self.apply(functionals, reference_frame(self.cell), jets)[0]

    def parent_dofs_of(self, space: Space) -> np.ndarray:
        """The matrix of the parent's DOFs (rows) on the functions that span a space."""
        return self.apply_on_reference(self.parent_dofs, space.tabulate(self.order, self.points))

    def transformation(self, frame: Frame) -> list[Row]:
        """The rows of T, which gives the parent's DOFs from the element's on a physical cell.

        The chain rule splits each parent DOF into physical functionals. Each of those is a DOF,
        a constraint (hence zero) or purely tangential. A tangential one is the same on every
        cell, so it is a fixed combination of other parent DOFs, whose rows come first.
        """
        columns = {dof: index for index, dof in enumerate(self.dofs)}
        rows: dict[Functional, Row] = {}

        def row_of(f: Functional, waiting: tuple[Functional, ...] = ()) -> Row:
            if f in waiting:
                raise ValueError(
                    "The DOFs on an edge and at its ends do not fix the slope along it, so the "
                    "element cannot be mapped between cells. Add values on the edges."
                )
            if f not in rows:
                row: Row = {}
                for directions, factor in frame.chain_rule(f.directions, f.entity[1]):
                    part = replace(f, directions=directions)
                    if part in columns:
                        sign = _sign(f, frame) * _sign(f, reference_frame(self.cell))
                        add_scaled(row, factor, {columns[part]: sign})
                    elif part not in self.constraints:
                        for other, weight in self._in_parent_dofs(part).items():
                            add_scaled(row, factor * weight, row_of(other, (*waiting, f)))
                rows[f] = row
            return rows[f]

        return [row_of(f) for f in self.dofs + self.constraints]

    def reference_transformation(self) -> np.ndarray:
        """T on the reference cell, as a dense matrix."""
        rows = self.transformation(reference_frame(self.cell))
        return np.array([[row.get(j, 0.0) for j in range(len(self.dofs))] for row in rows])

    def _expand_in_parent_dofs(self, tangential: Functional) -> dict[Functional, float]:
        """A derivative along an edge or a face, as a combination of the parent's DOFs."""
        if not set(tangential.directions) <= set(TANGENTIAL):
            missing = "".join(d.name.lower() for d in tangential.directions)
            raise ValueError(
                "An affine map mixes all derivatives of one order at a point, so they must all be "
                f"DOFs or all be constraints. Add the derivative {missing!r}."
            )
        basis = self.tabulate_parent(self.order, self.points)
        weights = map(_without_round_off, self.apply_on_reference([tangential], basis)[0])
        return {f: weight for f, weight in zip(self.parent_dofs, weights, strict=True) if weight}


def add_scaled(row: Row, factor: Number, other: Row) -> None:
    """Add a multiple of one row to another."""
    for column, entry in other.items():
        row[column] = row.get(column, 0.0) + factor * entry


def _sign(f: Functional, frame: Frame) -> Number:
    """The sign that its edge's orientation gives to a functional."""
    return frame.orientations[f.entity[1]] if f.is_odd else 1.0


def _inverse(vandermonde: np.ndarray) -> np.ndarray:
    functionals, functions = vandermonde.shape
    if functionals != functions:
        raise ValueError(
            f"The space has {functions} functions, but the DOFs and constraints number "
            f"{functionals}. Make the two agree."
        )
    if not np.linalg.cond(vandermonde) < 1e10:
        raise ValueError(
            "The DOFs and constraints are not unisolvent on the space, or its functions are not "
            "independent. Change either, so that only zero has all of them zero."
        )
    return np.linalg.inv(vandermonde)


def _without_round_off(value: float) -> float:
    """The simple fraction that a computed weight of order one stands for, if there is one."""
    fraction = float(Fraction(value).limit_denominator(1000))
    return fraction if abs(value - fraction) < 1e-10 else float(value)
