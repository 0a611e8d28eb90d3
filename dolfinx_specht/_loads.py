"""Concentrated loads."""

from typing import Any

import numpy as np
import numpy.typing as npt

import basix
import basix.ufl
import ufl
import ufl.classes as nodes
from dolfinx import fem
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.checks import is_cellwise_constant
from ufl.corealg.traversal import unique_pre_traversal

from ._fields.cells import Cells, cell_dofs, mesh_of, scalar_type
from ._fields.points import locate, values_at_points

_POLYNOMIAL_NODES = (
    nodes.Terminal,
    nodes.Grad,
    nodes.Sum,
    nodes.Product,
    nodes.Indexed,
    nodes.IndexSum,
    nodes.ComponentTensor,
    nodes.ListTensor,
)


def point_load(v: Any, points: npt.ArrayLike, forces: npt.ArrayLike) -> ufl.Form:
    """The linear form that sums force times v over the points. Collective.

    A point may lie in a cell, on an edge or at a vertex. It counts once, on any partition.

    Args:
        v: The test function, or a component or derivative of one: ``v.dx(0)`` applies a couple.
        points: Shape (n, 2), or (n, 3) with z = 0. Every rank passes the same points.
        forces: Numbers of shape ``(n, *v.ufl_shape)``, or one force for all points. To vary the
            load without building it again, multiply the form by a ``fem.Constant``.
    """
    degree = _polynomial_degree(v)
    msh = mesh_of(v)
    hits = locate(msh, points)
    forces = values_at_points(msh.comm, forces, len(hits.x), v.ufl_shape, "forces")

    # On polynomials of this degree, a point's delta acts like the density whose coefficients in
    # an orthonormal basis are that basis's values at the point.
    element = basix.ufl.element(
        "DG",
        msh.basix_cell(),
        degree,
        lagrange_variant=basix.LagrangeVariant.legendre,
        shape=v.ufl_shape or None,
        dtype=msh.geometry.x.dtype,
    )
    density = fem.Function(
        fem.functionspace(msh, element), name="point_load", dtype=scalar_type(msh, forces)
    )
    if len(hits.cells) > 0:
        basis = element.basix_element.tabulate(0, hits.X)[0, :, :, 0]
        weights = hits.shares / Cells(msh, hits.cells).scale
        values = np.einsum("h,hd,h...->hd...", weights, basis, forces[hits.points])
        np.add.at(
            density.x.array, cell_dofs(density.function_space, hits.cells).ravel(), values.ravel()
        )
    density.x.scatter_forward()
    return ufl.inner(density, v) * ufl.dx(domain=msh, degree=2 * degree)


def _polynomial_degree(v: Any) -> int:
    if not isinstance(v, ufl.core.expr.Expr):
        raise TypeError(f"point_load takes a test function first, not {type(v).__name__}.")
    expanded = expand_derivatives(v)
    for node in unique_pre_traversal(expanded):
        is_scaling = isinstance(node, nodes.Division) and is_cellwise_constant(node.ufl_operands[1])
        if not (is_scaling or isinstance(node, _POLYNOMIAL_NODES)):
            raise ValueError(
                "point_load needs a test function, or sums and products of its components and "
                f"derivatives, but found {type(node).__name__}. Move other factors into the forces."
            )
    return estimate_total_polynomial_degree(expanded)
