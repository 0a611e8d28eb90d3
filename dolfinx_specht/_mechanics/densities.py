"""Linear functionals as UFL forms: weighted sums of values at fixed points in each cell."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import basix.ufl
import ufl
from dolfinx import fem, mesh

from .._elements.quadrature import Regularity, cell_rule
from .._elements.spaces import PolynomialSpace, Space
from .._elements.split_space import piece_shares
from .._fields.dofs import cell_dofs
from .._mesh.cells import Cells


class Density:
    """Any functional on some functions of each cell, as weights on their values. Collective.

    Args:
        v: The expression that the functional is to act on.
        msh: Its mesh.
        dtype: The scalar type of the weights.
        degree: The functions include the polynomials of this degree.
        spaces: They include these too; a composite one with all polynomials on its pieces.
        order: And the derivatives of a rational one, up to this order.
    """

    def __init__(
        self,
        v: Any,
        msh: mesh.Mesh,
        dtype: Any,
        degree: int,
        spaces: Iterable[Space] = (),
        order: int = 0,
    ):
        self.polynomials = PolynomialSpace(degree=degree, cell=msh.basix_cell())
        regularities = {space: space.regularity for space in spaces}
        self._is_split = Regularity.SPLIT in regularities.values()
        self._rational = [s for s, kind in regularities.items() if kind == Regularity.RATIONAL]
        self._order = order

        # Enough points to tell all these functions apart.
        kind = Regularity.SPLIT if self._is_split or self._rational else Regularity.POLYNOMIAL
        margin = 2 * (order + 2) * len(self._rational)
        points, _ = cell_rule(msh.basix_cell(), kind, 2 * degree + margin)
        points = points * (1 - 1e-4)  # FFCx confuses rules that differ only in their weights
        self._to_weights = np.linalg.pinv(self.tabulate(points), 1e-12)

        element = basix.ufl.quadrature_element(
            msh.basix_cell(),
            v.ufl_shape,
            points=points,
            weights=np.ones(len(points)),
            dtype=msh.geometry.x.dtype,
        )
        self._function = fem.Function(fem.functionspace(msh, element), name="load", dtype=dtype)
        # UFL merges integrals with equal metadata, and would then use these points for both.
        rule = {"density": repr(element)}
        self._form = ufl.inner(self._function, v) * ufl.dx(domain=msh, metadata=rule)

    def tabulate(self, X: np.ndarray) -> np.ndarray:
        """A spanning set of the functions, indexed by reference point and function."""
        table = self.polynomials.tabulate(0, X)[0]
        tables = [share * table for share in piece_shares(X)] if self._is_split else [table]
        for space in self._rational:
            tables += list(space.tabulate(self._order, X))
        return np.hstack(tables)

    def add(self, cells: Cells, values: np.ndarray) -> None:
        """Add a functional for each of some owned cells, by its values on the spanning set.

        The values are indexed by cell, spanning function and component of v.
        """
        weights = np.einsum("cf...,fp,c->cp...", values, self._to_weights, 1 / cells.scale)
        dofs = cell_dofs(self._function.function_space, cells.indices)
        np.add.at(self._function.x.array, dofs.ravel(), weights.ravel())

    def form(self) -> ufl.Form:
        """The sum of the functionals, applied to v. Collective."""
        self._function.x.scatter_forward()
        return self._form
