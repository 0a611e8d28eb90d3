"""Concentrated loads."""

from typing import Any

import numpy as np
import numpy.typing as npt

import ufl
import ufl.classes as nodes
from dolfinx import mesh
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.checks import is_cellwise_constant
from ufl.corealg.traversal import unique_pre_traversal

from .._elements.parts import plate_elements
from .._elements.quadrature import Regularity
from .._fields.dofs import scalar_type
from .._mesh.cells import Cells, mesh_of
from .._mesh.points import locate, values_at_points
from .densities import Batch, Density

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

    A point may lie in a cell, on an edge or at a vertex. It counts once, on any partition. If the
    mesh moves later, the point moves with it and keeps its force.

    Args:
        v: The test function, or a component or derivative of one: ``v.dx(0)`` applies a couple.
        points: Shape (n, gdim), or (n, 3) padded with zeros. Every rank passes the same points.
        forces: Numbers of shape ``(n, *v.ufl_shape)``, or one force for all points. To vary the
            load without building it again, multiply the form by a ``fem.Constant``.

    Returns:
        A form with the arguments of v. For ``u * v`` it is bilinear: a spring or a mass.

    Raises:
        ValueError: If a point lies outside the mesh, or the forces have the wrong shape.

    Example:
        >>> L = specht.point_load(v, [(0.3, 0.4), (0.5, 0.5)], [1.0, 2.0])
        >>> spring = specht.point_load(u * v, [(0.5, 0.5)], 1e3)
    """
    if not isinstance(v, ufl.core.expr.Expr):
        raise TypeError(f"point_load takes a test function first, not {type(v).__name__}.")
    msh = mesh_of(v)
    hits = locate(msh, points)
    forces = values_at_points(msh.comm, forces, len(hits.x), v.ufl_shape, "forces")
    density = density_for(v, msh, forces)

    def within(region: Any) -> list[Batch]:
        shares = hits.shares
        if region is not None:
            x = Cells(msh, hits.cells).push_forward(hits.X[:, np.newaxis])[:, 0]
            shares = shares * region.shares(x @ [1, 1j])
        own = np.einsum("h,h...->h...", shares, forces[hits.points])
        return [(hits.cells, hits.X[:, np.newaxis], own[:, np.newaxis])]

    density.place(within(None), within)
    return density.form()


def density_for(v: Any, msh: mesh.Mesh, forces: np.ndarray) -> Density:
    """An empty density that can carry these forces on the expression v. Collective."""
    expanded = expand_derivatives(v)
    spaces = [p.definition.space for p in plate_elements(v)]
    _check_factors(expanded, any(space.regularity == Regularity.RATIONAL for space in spaces))
    degree = estimate_total_polynomial_degree(expanded)
    order = _derivative_order(expanded)
    return Density(v, msh, scalar_type(msh, forces), degree, spaces, order)


def _check_factors(expr: Any, is_rational: bool) -> None:
    """Raise ValueError unless the expression lies in a space that a Density can span."""
    for node in unique_pre_traversal(expr):
        is_scaling = isinstance(node, nodes.Division) and is_cellwise_constant(node.ufl_operands[1])
        if not (is_scaling or isinstance(node, _POLYNOMIAL_NODES)):
            raise ValueError(
                "This load needs a test function, or sums and products of its components and "
                f"derivatives, but found {type(node).__name__}. Move other factors into the forces."
            )
        is_product = isinstance(node, nodes.Product)
        if is_rational and is_product and not any(map(is_cellwise_constant, node.ufl_operands)):
            raise ValueError(
                "On a rational element, this load allows only constant factors. Move the others "
                "into the forces."
            )


def _derivative_order(expr: Any) -> int:
    return isinstance(expr, nodes.Grad) + max(map(_derivative_order, expr.ufl_operands), default=0)
