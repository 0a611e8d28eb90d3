"""The values and derivatives of data that is to be interpolated.

Given cells, a sampler returns the physical derivatives at an element's points: one array for each
order, indexed by cell, point, component and axes.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

import basix
import ufl

from .._elements.definition import Definition
from .._elements.diagonal_split import DiagonalSplit
from .._mesh.cells import Cells
from .evaluator import Evaluator

Sampler = Callable[[Cells], list[np.ndarray]]

# Higher still would trade truncation error for round-off, unless the element needs it.
_LEAST_FIT_DEGREE = 8


def derivative_evaluators(expr: Any, definition: Definition) -> list[Evaluator]:
    """Evaluators of an expression and of its derivatives up to the DOFs' order. Collective."""
    has_domain = bool(ufl.domain.extract_domains(expr))
    evaluators = [Evaluator(expr)]
    for _ in range(definition.order):
        expr = ufl.grad(expr) if has_domain else ufl.zero(*expr.ufl_shape, definition.dim)
        evaluators.append(Evaluator(expr))
    return evaluators


def expression_sampler(expr: Any, definition: Definition) -> Sampler:
    """Exact derivatives of a UFL expression. Collective."""
    evaluators = derivative_evaluators(expr, definition)
    size = prod(expr.ufl_shape)
    X = definition.points[np.newaxis]

    def sample(cells: Cells) -> list[np.ndarray]:
        return [
            evaluator(cells, X).reshape(len(cells.indices), X.shape[1], size, *(cells.dim,) * order)
            for order, evaluator in enumerate(evaluators)
        ]

    return sample


def callable_sampler(f: Callable[[np.ndarray], Any], size: int, definition: Definition) -> Sampler:
    """Derivatives of the polynomial that matches ``f(x)`` at a lattice of points in each cell."""
    degree = max(_LEAST_FIT_DEGREE, definition.space.degree, definition.complete_degree + 2)
    lagrange = basix.create_element(
        basix.ElementFamily.P, definition.cell, degree, basix.LagrangeVariant.gll_warped
    )
    table = np.asarray(lagrange.tabulate(definition.order, definition.points))[..., 0]

    def sample(cells: Cells) -> list[np.ndarray]:
        x = cells.push_forward(lagrange.points).reshape(-1, cells.dim)
        values = np.asarray(f(np.vstack([x.T, np.zeros((3 - cells.dim, len(x)))])))
        if values.shape != (size, len(x)) and (size, values.shape) != (1, (len(x),)):
            raise ValueError(
                f"Given points of shape (3, n), the callable must return shape ({size}, n); with "
                f"n = {len(x)} it returned shape {values.shape}."
            )
        values = values.reshape(size, len(cells.indices), -1)
        # Differencing first keeps a large offset out of the slopes' round-off.
        offset = values[:, :, :1]
        fitted = np.einsum("vcl,dpl->dcpv", values - offset, table, optimize=True)
        jets = cells.physical_jets(fitted, definition.order)
        if isinstance(definition, DiagonalSplit):  # the Jacobian varies over the cell
            J = np.stack([cells.position(definition.points[np.newaxis], (k,)) for k in (0, 1)], -1)
            jets[1] = np.einsum("rcpv,cpri->cpvi", fitted[1:], np.linalg.inv(J))
        jets[0] = jets[0] + offset.transpose(1, 2, 0)
        return jets

    return sample
