"""Elements whose space depends on the cell's shape in a way that no fixed constraint describes."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .definition import Definition, Row, add_scaled
from .frame import Frame, Number, dot
from .functionals import Functional
from .spaces import PolynomialSpace

Matrix = Any  # rows of Numbers


class ShapeDependentDefinition(Definition):
    """An element on a fixed space plus two combinations of terms, with weights from the cell.

    Args:
        space: The parent space, which holds all of these.
        dofs: The DOFs. With the constraints, they are unisolvent on the element's space.
        dependent: Values that complete them to the parent's DOFs.
        fixed: The part of the space that is the same on every cell.
        terms: The functions that are combined.
        weights: From a cell to a matrix with a row for each term and a column for each combination.
        **options: As for Definition.
    """

    def __init__(
        self,
        space: PolynomialSpace,
        dofs: Sequence[Functional],
        *,
        dependent: Sequence[Functional],
        fixed: PolynomialSpace,
        terms: PolynomialSpace,
        weights: Callable[[Frame], Matrix],
        **options: Any,
    ):
        self._dependent = tuple(dependent)
        self._weights = weights
        self._key = fixed.key + terms.key
        super().__init__(space, dofs, **options)
        known = len(self.dofs) + len(self.constraints)
        of_fixed = self.parent_dofs_of(fixed)
        of_terms = self.parent_dofs_of(terms)
        # On the fixed space, `extension` gives the dependent DOFs from the known ones, and
        # `detector` gives zero. What the detector sees thus reveals the two combinations.
        self._extension = of_fixed[known:] @ np.linalg.pinv(of_fixed[:known])
        self._detector = np.linalg.svd(of_fixed[:known])[0][:, -2:].T
        self._detected = self._detector @ of_terms[:known]
        self._excess = of_terms[known:] - self._extension @ of_terms[:known]

    def _further_parent_dofs(self) -> tuple[Functional, ...]:
        return self._dependent

    def digest(self) -> str:
        """A digest of all that a compiled kernel takes from this element."""
        return hashlib.sha256(super().digest().encode() + self._key).hexdigest()[:16]

    def transformation(self, frame: Frame) -> list[Row]:
        """The rows of T: as for any element, and then those of the dependent DOFs."""
        rows = super().transformation(frame)
        weights = self._weights(frame)
        (a, b), (c, d) = _product(self._detected, weights)
        scale = 1.0 / (a * d - b * c)
        amounts = _product([[scale * d, -scale * b], [-scale * c, scale * a]], self._detector)
        corrections = _product(_product(self._excess, weights), amounts)
        dependent: list[Row] = [{} for _ in self._dependent]
        for (i, j), entry in np.ndenumerate(self._extension):
            add_scaled(dependent[i], entry + corrections[i][j], rows[j])
        return rows + dependent


def _product(left: Matrix, right: Matrix) -> list[list[Number]]:
    return [[dot(row, column) for column in zip(*right, strict=True)] for row in left]
