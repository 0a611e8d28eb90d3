"""Continuous fields from those that jump between cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import fem, mesh

from .._elements.parts import plate_elements
from .._fields.evaluation import sample_cells
from .._fields.fitness import warn_of_third_derivatives
from .._mesh.cells import all_cells, mesh_of
from .._mesh.facets import shared_values
from .._parallel import any_rank, errors_shared
from .problem import PlateProblem

_MOST_REGIONS = 100
_OUTSIDE = 1e-20  # the weight of the other regions, which only keeps the matrix regular


def recover(expr: Any, degree: int | None = None, *, regions: Any = None) -> fem.Function:
    """The continuous Lagrange function that is nearest in L2, such as to the moments. Collective.

    Args:
        expr: UFL of any shape. Without ``regions`` a true jump is smeared.
        degree: By default, one more than that of the curvatures that the element holds.
        regions: Cell tags, or a scalar that is constant on each region, such as the thickness. The
            result is then continuous only within each.
    """
    from petsc4py import PETSc

    if not isinstance(expr, ufl.core.expr.Expr):
        raise TypeError(f"Expected a UFL expression, not {type(expr).__name__}.")
    if degree is None:
        degree = max([2, *(p.definition.complete_degree for p in plate_elements(expr))]) - 1
    if not isinstance(degree, int | np.integer) or degree < 1:
        raise ValueError(f"degree must be a positive integer, not {degree!r}.")
    msh, shape = mesh_of(expr), expr.ufl_shape or None
    warn_of_third_derivatives(expr)
    Q = fem.functionspace(msh, ("Lagrange", int(degree)))
    u, v = ufl.TrialFunction(Q), ufl.TestFunction(Q)
    weight: Any = 1 if regions is None else fem.Function(fem.functionspace(msh, ("DG", 0)))
    options = {"pc_type": "jacobi", "ksp_rtol": 1e4 * np.finfo(PETSc.RealType).eps}
    problem = PlateProblem(
        weight * ufl.inner(u, v) * ufl.dx,
        ufl.ZeroBaseForm((v,)),
        refine=False,
        petsc_options=options,
        petsc_options_prefix="specht_recover_",
    )
    result = fem.Function(fem.functionspace(msh, ("Lagrange", int(degree), shape)))
    # One compiled load serves all components.
    indices = list(np.ndindex(expr.ufl_shape))
    choice = fem.Constant(msh, np.zeros(len(indices), dtype=result.dtype))
    chosen = sum(choice[k] * expr[index] for k, index in enumerate(indices))
    load = weight * ufl.inner(chosen, v) * ufl.dx

    def project() -> fem.Function:
        for k, row in enumerate(np.eye(len(indices))):
            choice.value[:] = row
            result.x.array[k :: len(indices)] = problem.solve(load).x.array
        return result

    if regions is None:
        return project()
    pieces = fem.Function(fem.functionspace(msh, ("DG", int(degree), shape)))
    for cells in _cells_by_region(msh, regions):
        weight.x.array[:] = _OUTSIDE
        weight.x.array[weight.function_space.dofmap.list[cells]] = 1
        pieces.interpolate(project(), cells)
    return pieces


def _cells_by_region(msh: mesh.Mesh, regions: Any) -> Iterator[np.ndarray]:
    """The owned and ghost cells of each. Collective."""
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
        if any_rank(msh.comm, ~np.isclose(samples, labels := samples[:, :1], atol=0)):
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
    return (np.flatnonzero(numbers == k).astype(np.int32) for k in range(len(distinct)))
