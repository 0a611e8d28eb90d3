"""Continuous fields from those that jump between cells."""

import hashlib
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import fem, mesh

from .._elements.parts import plate_elements
from .._fields.evaluation import sample_cells
from .._fields.fitness import inherit_pins, warn_of_third_derivatives
from .._fields.numbering import split_between_regions
from .._mesh.cells import all_cells, mesh_of
from .._mesh.facets import shared_values
from .._mesh.memory import placement
from .._parallel import any_rank, errors_shared

_MOST_REGIONS = 100
_MOST_PROJECTIONS = 2  # that a mesh keeps, each with its matrix and factors


def recover(expr: Any, degree: int | None = None, *, regions: Any = None) -> fem.Function:
    """The continuous Lagrange function that is nearest in L2, such as to the moments. Collective.

    Args:
        expr: UFL of any shape. Without ``regions`` a true jump is smeared.
        degree: By default, one more than that of the curvatures that the element holds.
        regions: Cell tags, or a scalar that is constant on each region, such as the thickness. The
            result is then continuous only within each.

    Returns:
        A Function of the expression's shape; with ``regions``, on a DG space.

    Raises:
        ValueError: If the expression is not finite, or ``regions`` varies within cells.

    Example:
        >>> M = specht.recover(specht.moments(w))
        >>> M.ufl_shape
        (2, 2)
    """
    if not isinstance(expr, ufl.core.expr.Expr):
        raise TypeError(f"Expected a UFL expression, not {type(expr).__name__}.")
    if degree is None:
        degree = max([2, *(p.definition.complete_degree for p in plate_elements(expr))]) - 1
    if not isinstance(degree, int | np.integer) or degree < 1:
        raise ValueError(f"degree must be a positive integer, not {degree!r}.")
    msh = mesh_of(expr)
    warn_of_third_derivatives(expr)
    numbers, count = (None, 1) if regions is None else _region_of_each_cell(msh, regions)
    result = _projection(msh, int(degree), numbers, count)(expr)
    if regions is not None:
        broken = fem.functionspace(msh, ("DG", int(degree), expr.ufl_shape or None))
        result, continuous = fem.Function(broken, dtype=result.dtype), result
        result.interpolate(continuous)
    inherit_pins(result, expr)
    return result


def _projection(msh: mesh.Mesh, degree: int, regions: np.ndarray | None, count: int) -> Any:
    """The L2 projection that the mesh has kept for this space, or else a new one. Collective."""
    from .._solvers.projection import Projection
    from .._solvers.system import free_petsc_objects

    kept = vars(msh.ufl_domain()).setdefault("_specht_projections", [])
    key = placement(msh), degree, None if regions is None else hashlib.sha1(regions).digest()
    for own_key, projection in kept:
        if not any_rank(msh.comm, own_key != key):
            return projection
    Q = fem.functionspace(msh, ("Lagrange", degree))
    if regions is not None:
        Q = split_between_regions(Q, regions, count)
    del kept[_MOST_PROJECTIONS - 1 :]
    free_petsc_objects(msh.comm)
    kept.insert(0, (key, Projection(Q)))
    return kept[0][1]


def _region_of_each_cell(msh: mesh.Mesh, regions: Any) -> tuple[np.ndarray, int]:
    """A number from zero for each owned and ghost cell, and the number of regions. Collective."""
    with errors_shared(msh.comm):
        is_tags = isinstance(regions, mesh.MeshTags) and regions.dim == msh.topology.dim
        if not is_tags and getattr(regions, "ufl_shape", None) != ():
            raise TypeError("regions must be the cells' MeshTags, or a scalar Function or UFL.")
        if is_tags and regions.topology is not msh.topology._cpp_object:
            raise ValueError("The tags in regions belong to another mesh.")
    if is_tags:
        labels = shared_values(msh, regions.dim, regions.indices, regions.values)
    else:
        X = basix.geometry(msh.basix_cell())
        samples = sample_cells(regions, msh, all_cells(msh), (X + X.mean(axis=0)) / 2).real
        labels = samples[:, :1]
        if any_rank(msh.comm, ~np.isclose(samples, labels, atol=0)):
            raise ValueError(
                "regions varies within cells. Let its steps follow edges, or pass tags."
            )
        labels = labels[:, 0]
    labels = np.nan_to_num(labels, nan=-1e30)
    distinct = np.unique(np.concatenate(msh.comm.allgather(np.unique(labels))))
    # Round-off splits no region, and whole numbers that differ are never one.
    is_new = np.diff(distinct) > np.minimum(1e-7 * np.abs(distinct[1:]), 0.5)
    distinct = distinct[np.r_[True, is_new]]
    numbers = np.searchsorted(distinct, labels, side="right") - 1
    if len(distinct) > _MOST_REGIONS:
        raise ValueError(
            f"regions has {len(distinct)} different values, so it varies within regions. Pass tags."
        )
    return numbers, len(distinct)
