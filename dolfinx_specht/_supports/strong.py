"""Supports as stock DirichletBC objects.

Masks of DOFs cover the owned and ghost entries of a Function on the collapsed space, and all
ranks agree on them.
"""

from typing import Any

import numpy as np
import numpy.typing as npt

import basix
from dolfinx import fem

from .._elements.frame import Cell, axes
from .._elements.functionals import SLOPE, Functional
from .._fields.dofs import cell_dofs, dof_vector, scalar_type
from .._fields.interpolation import interpolate_into, plate_definition, shares_element_and_mesh
from .._mesh.cells import Cells, all_cells, vertex_weights
from .._mesh.facets import Facets
from .._mesh.points import locate, values_at_points
from .._parallel import any_rank, errors_shared, sum_over_ranks, sum_shared_entries


def clamped(V: fem.FunctionSpace, facets: Any = None, *, value: Any = None) -> fem.DirichletBC:
    """Fix the deflection and the slopes along edges. Collective.

    Second derivatives at the vertices are fixed only as far as the condition implies, and only on
    straight edges that are parallel to an axis. On slanted ones, ``weak_support`` restores the full
    rate of an element that has such DOFs.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, which may be interior. By default the whole boundary.
        value: The deflection, whose derivatives give the slopes: a number, UFL expression,
            Function or callable. By default zero. A Function with the element and mesh of ``V``
            stays linked to the condition; anything else is evaluated once, by this call.
    """
    return _facet_support(V, facets, value, held=(0, 1))


def simply_supported(
    V: fem.FunctionSpace, facets: Any = None, *, value: Any = None
) -> fem.DirichletBC:
    """Fix the deflection along edges and leave them free to rotate. Collective.

    This fixes the vertex values, and the derivatives along straight edges that are parallel to an
    axis. The solution converges on any edge; on slanted ones, ``weak_support`` restores the full
    rate.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, which may be interior. By default the whole boundary.
        value: The deflection, as for ``clamped``.
    """
    return _facet_support(V, facets, value, held=(0,))


def guided(V: fem.FunctionSpace, facets: Any = None, *, value: Any = None) -> fem.DirichletBC:
    """Fix the slope across edges and leave them free to deflect, as on a symmetry line. Collective.

    This fixes each edge's mean normal slope, and the normal slope at the vertices of straight edges
    that are parallel to an axis. On slanted edges, ``weak_support`` restores the full rate. An
    element without edge DOFs has nothing to fix there, and raises ValueError.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, which may be interior. By default the whole boundary.
        value: A deflection whose normal slope is imposed, as for ``clamped``.
    """
    return _facet_support(V, facets, value, held=(1,))


def pinned(
    V: fem.FunctionSpace, points: npt.ArrayLike, *, values: npt.ArrayLike | None = None
) -> fem.DirichletBC:
    """Fix the deflection at vertices of the mesh. Collective.

    Args:
        V: A plate space, or a subspace that is one.
        points: Shape (n, gdim), or (n, 3) padded with zeros. Every rank passes the same points.
        values: The deflections: numbers, one for each point or one for all. By default zero.
    """
    collapsed = _collapsed(V)
    hits = locate(V.mesh, points)
    if len(hits.x) == 0:
        raise ValueError("No rank selected any point. Pass the same points on every rank.")
    values = np.zeros(V.value_shape) if values is None else values
    values = values_at_points(V.mesh.comm, values, len(hits.x), V.value_shape, "values")

    cells = Cells(V.mesh, hits.cells)
    vertices = vertex_weights(cells.type, hits.X).argmax(axis=1)
    nearest = cells.vertices[np.arange(len(vertices)), vertices]
    at_vertex = np.linalg.norm(hits.x[hits.points] - nearest, axis=1) <= cells.resolution
    counts = sum_over_ranks(V.mesh.comm, np.bincount(hits.points[at_vertex], minlength=len(values)))
    if not counts.all():
        raise ValueError(
            f"The point {tuple(hits.x[counts.argmin()].tolist())} is not at a vertex of the mesh. "
            "Put a vertex there, for example by embedding the point in the gmsh model."
        )

    dofs = enumerate(plate_definition(V).dofs)
    value_dofs = [i for i, dof in dofs if dof.entity[0] == 0 and not dof.directions]
    if not value_dofs:
        raise ValueError("This element has no values at the vertices, so it cannot be pinned.")
    local = np.array(value_dofs)[vertices]
    columns = V.value_size * local[:, np.newaxis] + np.arange(V.value_size)
    dofs = np.take_along_axis(cell_dofs(collapsed, hits.cells), columns, axis=1)[at_vertex].ravel()
    given = values[hits.points[at_vertex]].ravel()

    totals, weights = dof_vector(collapsed, np.result_type(given, float)), dof_vector(collapsed)
    totals.array[dofs], weights.array[dofs] = given, 1
    weight = sum_shared_entries(weights)
    mean = sum_shared_entries(totals) / np.maximum(weight, 1)
    with errors_shared(V.mesh.comm):
        if not np.allclose(mean[dofs], given, rtol=1e-12, atol=0):
            raise ValueError("A vertex is pinned twice, with different values. List it once.")
    g = fem.Function(collapsed, dtype=scalar_type(V.mesh, values))
    g.x.array[:] = mean
    return _dirichletbc(g, V, collapsed, weight > 0)


def _facet_support(
    V: fem.FunctionSpace, selection: Any, value: Any, held: tuple[int, ...]
) -> fem.DirichletBC:
    """Hold the derivatives of the given orders across the selected facets. Collective."""
    collapsed, definition = _collapsed(V), plate_definition(V)
    facets = Facets(V.mesh, selection)
    _check_dofs(V, facets, held)
    is_fixed = np.column_stack([_holds(facets, definition.cell, f, held) for f in definition.dofs])

    marks = dof_vector(collapsed)
    marks.array[cell_dofs(collapsed, facets.cells)[is_fixed.repeat(V.value_size, axis=1)]] = 1
    fixed = sum_shared_entries(marks) > 0
    if shares_element_and_mesh(value, collapsed):
        g = value
    else:
        g = fem.Function(collapsed, dtype=scalar_type(V.mesh))
        if value is not None:
            interpolate_into(g, value, np.unique(facets.cells), only=fixed)
    return _dirichletbc(g, V, collapsed, fixed)


def _check_dofs(V: fem.FunctionSpace, facets: Facets, held: tuple[int, ...]) -> None:
    """Raise ValueError if the element lacks the DOFs to hold. Collective."""
    definition = plate_definition(V)
    kinds = {(f.entity[0], len(f.directions)) for f in definition.dofs if not f.is_odd}
    if 0 in held and (0, 0) not in kinds:
        raise ValueError("This element has no values at the vertices to hold. Use weak_support.")
    is_slanted = any_rank(V.mesh.comm, ~facets.normal_to.any(axis=1))
    gradients_do = (0, 1) in kinds and (0 in held or not is_slanted)
    has_edge_slopes = any(f.directions == SLOPE for f in definition.dofs)
    if 1 in held and not (gradients_do or has_edge_slopes):
        raise ValueError(
            "This element has no DOF for the slope across these edges. On straight boundary edges "
            "use weak_support alone; on curves and interior lines use the quadratic Specht element."
        )


def _holds(facets: Facets, cell: Cell, dof: Functional, held: tuple[int, ...]) -> np.ndarray:
    """For each facet, whether holding these derivatives across it fixes a DOF of its cell."""
    (dim, index), order = dof.entity, len(dof.directions)
    corners = np.array(basix.topology(cell)[-2])[facets.local]
    if dim == 0:
        if all(across in held for across in range(order + 1)):  # whatever the facet's direction
            return (corners == index).any(axis=1)
        # A chord may be parallel to an axis by chance, but the curve at its ends is not.
        on_straight_end = ((corners == index) & ~facets.bends).any(axis=1)
        normals = [dof.directions.count(axis) in held for axis in axes(cell)]
        return on_straight_end & facets.normal_to[:, normals].any(axis=1)
    is_held = (facets.local == index) & (dim == 1) & (order in held)
    # A chord follows a curve only at its ends and in its mean normal. Holding more of it than
    # that acts like a clamp.
    is_mean_slope = order == 1 and not dof.is_odd
    return is_held if is_mean_slope or len(held) == 2 else is_held & ~facets.bends.any(axis=1)


def _collapsed(V: fem.FunctionSpace) -> fem.FunctionSpace:
    if not isinstance(V, fem.FunctionSpace):
        raise TypeError(f"A support takes a FunctionSpace first, not {type(V).__name__}.")
    plate_definition(V)
    return V.collapse()[0] if len(V.component()) > 0 else V


def _dirichletbc(
    g: fem.Function, V: fem.FunctionSpace, collapsed: fem.FunctionSpace, fixed: np.ndarray
) -> fem.DirichletBC:
    """The condition that gives V the values of g, on a mask of the collapsed space's DOFs."""
    cells = all_cells(V.mesh)
    is_fixed = fixed[cell_dofs(collapsed, cells)]
    # Sorted, because DOLFINx expects the owned DOFs first.
    in_V, first = np.unique(cell_dofs(V, cells)[is_fixed], return_index=True)
    return fem.dirichletbc(g, [in_V, cell_dofs(g.function_space, cells)[is_fixed][first]], V)
