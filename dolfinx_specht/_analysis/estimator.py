"""A residual error estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import fem, la

from .._constraints.constraint_set import ConstraintSet
from .._constraints.held_edges import HeldEdges
from .._elements.frame import EDGES, TRIANGLE
from .._elements.quadrature import Regularity
from .._elements.spaces import PolynomialSpace
from .._fields.evaluator import Evaluator
from .._fields.interpolation import as_expression, plate_definition
from .._mechanics.forms import moments
from .._mechanics.material import stiffness_scale
from .._mesh.cells import Cells, batches, mesh_of, num_owned_cells
from .._mesh.checks import require_plate
from .._mesh.facets import entities_of_owned_cells
from .._parallel import any_rank, errors_shared, sum_shared_entries
from .._supports.conditions import Conditions


def error_indicators(
    w: fem.Function,
    load: Any,
    *,
    bcs: Sequence[fem.DirichletBC],
    D: Any = 1.0,
    nu: Any = 0.3,
    value: Any = None,
    initial_curvature: Any = None,
) -> fem.Function:
    """Each cell's part in a residual estimate of the energy error, on a DG0 space. Collective.

    The estimate for the whole plate is ``dolfinx.la.norm`` of the result's ``x``.

    Args:
        w: The solution, on a polynomial triangle.
        load: The pressure, a number or UFL. On a foundation, ``q - k * w``.
        bcs: All supports. Other boundary edges count as free.
        D: As in the bending form.
        nu: As in the bending form.
        value: The deflection that supplied the supports' data, if that is not zero.
        initial_curvature: That of any ``curvature_load``.

    Returns:
        A Function with one value for each cell.

    Raises:
        ValueError: If the element is no polynomial triangle, or ``bcs`` has a joint or a support
            that takes only compression.

    Example:
        >>> indicators = specht.error_indicators(w, 1.0, bcs=bcs)
        >>> finer = specht.refine(msh, specht.mark(indicators))
    """
    if not isinstance(w, fem.Function) or w.ufl_shape != ():
        raise TypeError("error_indicators takes the deflection, a scalar Function, first.")
    V = w.function_space
    msh = mesh_of(w)
    require_plate(msh, "error_indicators")
    definition = plate_definition(V)
    if definition.cell != TRIANGLE or definition.space.regularity != Regularity.POLYNOMIAL:
        raise ValueError("The estimator needs a polynomial triangle, such as quadratic Specht.")
    conditions = Conditions(V, bcs)
    with errors_shared(msh.comm):
        load = as_expression(load)
        if load.ufl_shape != ():
            raise ValueError(f"The load must be a scalar, but has shape {load.ufl_shape}.")
        if conditions.joints or conditions.may_lift_off:
            raise ValueError(
                "The estimator knows neither joints nor supports that take only compression. "
                "Choose the cells to refine yourself."
            )
        M = moments(w, D=D, nu=nu, initial_curvature=initial_curvature)
        gap = w if value is None else w - as_expression(value)
    held = HeldEdges(conditions)
    if value is None and any_rank(msh.comm, ConstraintSet(conditions).lifting(w.dtype)):
        raise ValueError(
            "The supports' data is not zero. Pass it as value, or zero for pins alone."
        )

    scale = stiffness_scale(D)
    squares = _cell_terms(w, load, M, scale) + _edge_terms(w, gap, M, scale, held)
    space = fem.functionspace(msh, ("DG", 0))
    indicators = fem.Function(space, name="error", dtype=w.x.array.real.dtype)
    owned_dofs = space.dofmap.list[: len(squares), 0]
    indicators.x.array[owned_dofs] = np.sqrt(squares)
    indicators.x.scatter_forward()
    return indicators


def _cell_terms(w: fem.Function, load: Any, M: Any, scale: Any) -> np.ndarray:
    """h^4 (|q + div div M|^2 + |q - its projection|^2) / D on each owned cell. Collective."""
    msh = mesh_of(w)
    definition = plate_definition(w.function_space)
    evaluator = Evaluator(ufl.as_vector([load + ufl.div(ufl.div(M)), load, scale]))
    X, weights = basix.make_quadrature(TRIANGLE, 2 * definition.complete_degree)
    # Li, Ming and Shi's oscillation is about the mean. It would hide a higher element's rate.
    basis = PolynomialSpace(degree=max(definition.complete_degree - 3, 0)).tabulate(0, X)[0]
    owned = np.arange(num_owned_cells(msh))
    squares = np.empty(len(owned))
    for batch in batches(len(owned)):
        cells = Cells(msh, owned[batch])
        residual, q, D = np.moveaxis(evaluator(cells, cells.straightened(X[np.newaxis])), -1, 0)
        oscillation = q - (q * weights) @ basis @ basis.T
        density = (np.abs(residual) ** 2 + np.abs(oscillation) ** 2) / np.abs(D)
        squares[batch] = _size(w, np.sqrt(cells.scale)) ** 4 * cells.scale * (density @ weights)
    return squares


def _edge_terms(w: fem.Function, gap: Any, M: Any, scale: Any, held: HeldEdges) -> np.ndarray:
    """Each owned cell's share of the jumps and of the boundary conditions' defects. Collective.

    Both sides add their values to a vector over the edges, so the mesh needs no ghost cells.
    """
    msh = mesh_of(w)
    degree = plate_definition(w.function_space).space.degree
    evaluators = [Evaluator(e) for e in (gap, ufl.grad(gap), M, ufl.grad(M), ufl.as_ufl(scale))]
    nodes, weights = np.polynomial.legendre.leggauss(degree)
    edges = entities_of_owned_cells(msh, 1)
    corners = basix.geometry(TRIANGLE)
    sums = la.vector(msh.topology.index_map(1), 5 * degree, dtype=w.dtype)
    lengths = np.empty(edges.shape)
    for batch in batches(len(edges)):
        cells = Cells(msh, np.arange(len(edges))[batch])
        lengths[batch] = cells.edge_lengths
        for edge, (start, end) in enumerate(corners[EDGES]):
            X = (start + np.outer((nodes + 1) / 2, end - start))[np.newaxis]
            Y = cells.straightened(X)
            value, slope, moment, change, D = (evaluate(cells, Y) for evaluate in evaluators)
            orientation = cells.frame.orientations[edge][:, np.newaxis, np.newaxis]
            t, turning, _ = cells.along(X, end - start)
            t = orientation * t
            quarter = np.array([[0, -1], [1, 0]])
            n = t @ quarter
            outwards = cells.vertices.mean(axis=1) - cells.vertices[:, edge]
            side = np.sign(np.sum(np.transpose(cells.frame.normals[edge]) * outwards, axis=1))
            side = side[:, np.newaxis]
            shear = np.einsum("cpijj,cpi->cp", change, n)
            shear += np.einsum("cpijk,cpi,cpj,cpk->cp", change, n, t, t, optimize=True)
            for a, b in ((turning @ quarter, t), (n, turning)):  # an arc turns the twisting moment
                shear += np.einsum("cpij,cpi,cpj->cp", moment, a, b)
            traces = (
                value,
                np.einsum("cpi,cpi->cp", slope, n),
                np.einsum("cpij,cpi,cpj->cp", moment, n, n),
                shear,
            )
            terms = np.stack([*(side * trace for trace in traces), D], axis=1)
            is_reversed = cells.frame.orientations[edge] < 0
            terms[is_reversed] = terms[is_reversed, :, ::-1]
            np.add.at(sums.array.reshape(-1, 5, degree), edges[batch, edge], terms)

    totals = np.abs(sum_shared_entries(sums).reshape(-1, 5, degree))
    jumps = (totals[:, :4] ** 2 @ weights / 2)[edges]
    D = (totals[:, 4] @ weights / 2)[edges]
    sides = held.sides[edges]
    h = _size(w, lengths)
    D = D / sides
    is_inside = sides == 2
    terms = (
        (is_inside | held.exact_value[edges]) * D / h**3 * jumps[..., 0]
        + (is_inside | held.exact_slope[edges]) * D / h * jumps[..., 1]
        + ~held.slope[edges] * h / D * jumps[..., 2]
        + ~held.value[edges] * h**3 / D * jumps[..., 3]
    )
    return np.sum(terms * lengths / sides, axis=1)


def _size(w: fem.Function, length: np.ndarray) -> np.ndarray:
    """The length that the element resolves, which keeps the estimate near the error."""
    return length / (2 * plate_definition(w.function_space).space.degree)
