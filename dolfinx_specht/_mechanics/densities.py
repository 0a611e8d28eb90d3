"""Linear functionals as UFL forms: weighted sums of values at fixed points in some cells."""

import hashlib
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

import basix.ufl
import ufl
from dolfinx import mesh

from .._elements.composite import has_plate
from .._elements.diagonal_split import following_diagonals, piece_coordinates
from .._elements.parts import cell_kinds, picked_elements
from .._elements.quadrature import Regularity, cell_rule
from .._elements.spaces import PolynomialSpace, Space
from .._elements.split_space import piece_shares
from .._fields.dofs import cell_dofs
from .._fields.hidden import hidden_function
from .._fields.numbering import space_on_cells
from .._mesh.cells import Cells, batches, geometry_element
from .._mesh.memory import placement
from .._parallel import any_rank, errors_shared

# Cells, which may repeat; and by cell and point, reference coordinates and forces.
Batch = tuple[np.ndarray, np.ndarray, np.ndarray]
Forces = Callable[[Any], Iterable[Batch]]  # those within a region


class Density:
    """Any functional on some functions of each cell, as weights on their values. Collective.

    Args:
        v: The expression that the functional is to act on.
        msh: Its mesh.
        dtype: The scalar type of the weights.
        degree: The functions include the polynomials of this degree.
        spaces: They include these too; a composite one with all polynomials on its pieces.
        order: And the derivatives of a rational one, up to this order.

    Attributes:
        is_smooth: Whether the functions are smooth on the whole of each cell.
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
        self.degree, self._mesh = degree, msh
        regularities = {space: space.regularity for space in spaces}
        self._is_split = Regularity.SPLIT in regularities.values()
        self._rational = [s for s, kind in regularities.items() if kind == Regularity.RATIONAL]
        self._follows_diagonals = "quadrilateral" in cell_kinds(picked_elements(v))
        if self._follows_diagonals:
            self.polynomials = PolynomialSpace(degree=degree)
        self._order = order
        is_curved = geometry_element(msh).degree > 1 or self._follows_diagonals
        self._stock = PolynomialSpace(degree=degree, cell=msh.basix_cell())
        if any(part.polyset_type != basix.PolysetType.standard for part in picked_elements(v)):
            raise ValueError(
                "A point load cannot act on a stock macro element, which is no polynomial on its "
                "cell. Put a vertex at the point, and integrate with ufl.dP."
            )
        # On these cells a stock function is a polynomial in other coordinates than a plate's.
        self._has_stock = is_curved and any(
            not has_plate(part) and part.embedded_superdegree > 0 for part in picked_elements(v)
        )
        if self._has_stock and order > 0:
            raise ValueError(
                "On these cells a point load cannot act on the derivatives of an expression with "
                "stock functions. Move their values at the points into the forces."
            )

        # Enough points to tell all these functions apart.
        kind = Regularity.SPLIT if self._is_split or self._rational else Regularity.POLYNOMIAL
        margin = 2 * (order + 2) * len(self._rational) + 4 * (is_curved + self._has_stock)
        points, _ = cell_rule(msh.basix_cell(), kind, 2 * degree + margin)
        points = points * (1 - 1e-4)  # FFCx confuses rules that differ only in their weights
        # One weight alone serves a vertex, so that a stiff spring there leaves no round-off.
        self._vertices = (
            np.zeros((0, points.shape[1])) if self._rational else basix.geometry(msh.basix_cell())
        )
        points = np.vstack([self._vertices, points])
        self._points = points

        self.is_smooth = not (self._is_split or self._rational or self._follows_diagonals)
        self._v, self._dtype = v, dtype
        self._cells: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []  # by cell, then point and component together
        self._forces: Forces | None = None

    def tabulate(self, cells: Cells, X: np.ndarray) -> np.ndarray:
        """A spanning set of the functions, by cell (of length 1 if shared), point and function."""
        points = X.reshape(-1, X.shape[2])
        if self._follows_diagonals:
            shares, local, _ = piece_coordinates(cells.vertices, cells.push_forward(X))
            table = self.polynomials.tabulate(0, local.reshape(-1, 2))[0] * shares.reshape(-1, 1)
            tables = [table.reshape(len(points), -1)]
        else:
            table = self.polynomials.tabulate(0, points)[0]
            tables = [part * table for part in piece_shares(points)] if self._is_split else [table]
        for space in self._rational:
            tables += list(space.tabulate(self._order, points))
        if self._has_stock:
            own = cells.unstraightened(X).reshape(points.shape)
            tables.append(self._stock.tabulate(0, own)[0])
        return np.hstack(tables).reshape(*X.shape[:2], -1)

    def add(self, cells: Cells, values: np.ndarray) -> None:
        """Add a functional for each of some owned cells, by its values on the spanning set.

        The values are indexed by cell, spanning function and component of v.
        """
        is_curved = np.isin(np.arange(len(values)), cells.curved)
        if is_curved.any() and not is_curved.all():  # the straight cells share one table
            for rows in (is_curved, ~is_curved):
                self.add(Cells(self._mesh, cells.indices[rows]), values[rows])
            return
        X = cells.straightened(self._points[np.newaxis])
        if self._follows_diagonals:
            X = cells.pull_back_many(following_diagonals(cells.vertices, self._points)[0])
        table = self.tabulate(cells, X)
        flat = values.reshape(*values.shape[:2], -1)
        weights = np.linalg.pinv(table, 1e-12).transpose(0, 2, 1) @ flat
        if np.abs(table.transpose(0, 2, 1) @ weights - flat).max() > 1e-6 * np.abs(flat).max():
            raise ValueError(
                "A loaded cell is too strongly curved or distorted. Refine the mesh there."
            )
        self._add(cells, weights)

    def place(self, forces: Iterable[Batch], within: Forces) -> None:
        """Add forces at points in owned cells, and keep a way to cut them later. Collective."""
        self._forces = within
        with errors_shared(self._mesh.comm):
            for cells, X, values in forces:
                order = np.argsort(cells, kind="stable")
                for batch in batches(len(cells)):
                    self._add_at_points(cells[order[batch]], X[order[batch]], values[order[batch]])

    def _add_at_points(self, indices: np.ndarray, X: np.ndarray, forces: np.ndarray) -> None:
        """Add a batch whose cells are in ascending order."""
        distinct, starts, rows = np.unique(indices, return_index=True, return_inverse=True)
        cells = Cells(self._mesh, distinct)
        shape = forces.shape[2:]
        forces = forces.astype(np.result_type(forces, float))
        if X.shape[1] == 1:  # only a single point can lie on a vertex
            row, vertex = np.nonzero((np.abs(X - self._vertices) < 1e-12).all(axis=2))
            weights = np.zeros((len(distinct), len(self._points), *shape), dtype=forces.dtype)
            np.add.at(weights, (rows[row], vertex), forces[row, 0])
            self._add(cells, weights)
            forces[row] = 0
        table = self.tabulate(Cells(self._mesh, indices), X)
        values = table.transpose(0, 2, 1) @ forces.reshape(*X.shape[:2], -1)
        self.add(cells, np.add.reduceat(values, starts))

    def _add(self, cells: Cells, weights: np.ndarray) -> None:
        self._cells.append(cells.indices)
        self._weights.append(weights.reshape(len(weights), -1))

    def form(self, *, is_tied_to_geometry: bool = False) -> ufl.Form:
        """The sum of the functionals, applied to v."""
        msh, v = self._mesh, self._v
        points = tuple(map(tuple, self._points.tolist()))
        element, name = _quadrature_element(
            msh.basix_cell(), v.ufl_shape, points, msh.geometry.x.dtype
        )
        cells = np.unique(np.concatenate([np.zeros(0, dtype=np.int32), *self._cells]))
        function = hidden_function(space_on_cells(msh, element, cells), "load", self._dtype)
        for indices, weights in zip(self._cells, self._weights, strict=True):
            np.add.at(function.x.array, cell_dofs(function.function_space, indices), weights)
        if self._forces is not None:
            function._forces = self._forces
        if is_tied_to_geometry:
            function._made_for = placement(msh)

        # UFL merges integrals with equal metadata, and would then use these points for both.
        rule = {"density": name, "follows_diagonals": self._follows_diagonals}
        # Without the cell's size, the weights stay forces when the mesh moves.
        density = ufl.inner(function, v) / abs(ufl.JacobianDeterminant(msh))
        return density * ufl.dx(domain=msh, metadata=rule)


@cache
def _quadrature_element(
    cell: Any, shape: tuple[int, ...], points: tuple, dtype: Any
) -> tuple[Any, str]:
    """A quadrature element with unit weights, and a short name for it."""
    rule = {"points": np.array(points), "weights": np.ones(len(points))}
    element = basix.ufl.quadrature_element(cell, shape, **rule, dtype=dtype)
    return element, hashlib.sha1(repr((element, points)).encode()).hexdigest()


def require_current(form: ufl.Form) -> None:
    """Raise ValueError if a form has a density for a mesh that has moved since. Collective."""
    for f in (f for f in form.coefficients() if hasattr(f, "_made_for")):
        msh = f.function_space.mesh
        if any_rank(msh.comm, f._made_for != placement(msh)):
            raise ValueError(
                "The mesh has moved since a load was laid on it. Create the load again."
            )
