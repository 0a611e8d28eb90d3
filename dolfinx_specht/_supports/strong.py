"""Supports as stock DirichletBC objects.

Masks of DOFs cover the owned and ghost entries of a Function on the collapsed space, and all
ranks agree on them.
"""

from typing import Any

import numpy as np
import numpy.typing as npt

from dolfinx import fem

from .._elements.frame import AXES, EDGES, Direction
from .._fields.cells import Cells, all_cells, barycentric, cell_dofs, dof_vector, scalar_type
from .._fields.interpolation import interpolate_into, plate_definition, shares_element_and_mesh
from .._fields.points import locate, values_at_points
from .._parallel import any_rank, errors_shared, sum_over_ranks, sum_shared_entries
from .edges import Edges


def clamped(V: fem.FunctionSpace, facets: Any = None, *, value: Any = None) -> fem.DirichletBC:
    """Fix the deflection and the slopes along edges. Collective.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, which may be interior. By default the whole boundary.
        value: The deflection, whose derivatives give the slopes: a number, UFL expression,
            Function or callable. By default zero. A Function with the element and mesh of ``V``
            stays linked to the condition; anything else is evaluated once, by this call.
    """
    support = _EdgeSupport(V, facets)
    support.fix()
    for direction in (*AXES, Direction.NORMAL):
        support.fix(direction)
    return support.condition(value)


def simply_supported(
    V: fem.FunctionSpace, facets: Any = None, *, value: Any = None
) -> fem.DirichletBC:
    """Fix the deflection along edges and leave them free to rotate. Collective.

    This fixes the vertex values, and the slope along straight edges that are parallel to an axis.
    The solution converges on any edge; on slanted ones, ``weak_support`` restores the full rate.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, which may be interior. By default the whole boundary.
        value: The deflection, as for ``clamped``.
    """
    support = _EdgeSupport(V, facets)
    support.fix()
    for axis in AXES:
        support.fix(axis, on_straight_edges_along=axis)
    return support.condition(value)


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
    support = _EdgeSupport(V, facets)
    is_slanted = ~(support.edges.parallel_to(Direction.X) | support.edges.parallel_to(Direction.Y))
    has_edge_slopes = any(dof.directions == (Direction.NORMAL,) for dof in plate_definition(V).dofs)
    if any_rank(V.mesh.comm, is_slanted) and not has_edge_slopes:
        raise ValueError(
            "This element has no DOF for the slope across a slanted edge. On straight boundary "
            "edges use weak_support(u, v, 'guided') alone; on curves and interior lines use the "
            "quadratic Specht element."
        )
    support.fix(Direction.NORMAL)
    for along, across in (AXES, AXES[::-1]):
        support.fix(across, on_straight_edges_along=along)
    return support.condition(value)


def pinned(
    V: fem.FunctionSpace, points: npt.ArrayLike, *, values: npt.ArrayLike | None = None
) -> fem.DirichletBC:
    """Fix the deflection at vertices of the mesh. Collective.

    Args:
        V: A plate space, or a subspace that is one.
        points: Shape (n, 2), or (n, 3) with z = 0. Every rank passes the same points.
        values: The deflections: numbers, one for each point or one for all. By default zero.
    """
    collapsed = _collapsed(V)
    hits = locate(V.mesh, points)
    if len(hits.x) == 0:
        raise ValueError("No rank selected any point. Pass the same points on every rank.")
    values = np.zeros(V.value_shape) if values is None else values
    values = values_at_points(V.mesh.comm, values, len(hits.x), V.value_shape, "values")

    cells = Cells(V.mesh, hits.cells)
    vertices = barycentric(hits.X).argmax(axis=1)
    nearest = cells.vertices[np.arange(len(vertices)), vertices]
    at_vertex = np.linalg.norm(hits.x[hits.points] - nearest, axis=1) <= cells.resolution
    counts = sum_over_ranks(V.mesh.comm, np.bincount(hits.points[at_vertex], minlength=len(values)))
    if not counts.all():
        raise ValueError(
            f"The point {tuple(hits.x[counts.argmin()].tolist())} is not at a vertex of the mesh. "
            "Put a vertex there, for example by embedding the point in the gmsh model."
        )

    value_dofs = {f.entity: i for i, f in enumerate(plate_definition(V).dofs) if not f.directions}
    local = np.array([value_dofs[0, vertex] for vertex in range(3)])[vertices]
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


class _EdgeSupport:
    """Collects the DOFs to fix on some edges. Creating it and ``condition`` are collective."""

    def __init__(self, V: fem.FunctionSpace, facets: Any):
        self._V, self._collapsed = V, _collapsed(V)
        self._dofs = plate_definition(V).dofs
        self.edges = Edges(V.mesh, facets)
        self._fixed = np.zeros((len(self.edges.cells), len(self._dofs)), dtype=bool)

    def fix(self, *directions: Direction, on_straight_edges_along: Direction | None = None) -> None:
        """Fix the DOFs on the edges and their ends that differentiate in these directions."""
        holds = np.ones((len(self.edges.cells), 3), dtype=bool)  # first end, second end, interior
        if on_straight_edges_along is not None:
            holds &= self.edges.parallel_to(on_straight_edges_along)[:, np.newaxis]
            # A chord may be parallel to an axis by chance, but the curve at its ends is not.
            holds[:, :2] &= ~self.edges.bends
        matches = np.array(
            [
                [
                    [f.entity == entity and f.directions == directions for f in self._dofs]
                    for entity in ((0, first), (0, second), (1, edge))
                ]
                for edge, (first, second) in enumerate(EDGES)
            ]
        )
        self._fixed |= (matches[self.edges.local] & holds[:, :, np.newaxis]).any(axis=1)

    def condition(self, value: Any) -> fem.DirichletBC:
        """The condition that gives the fixed DOFs those of ``value``."""
        V, marks = self._collapsed, dof_vector(self._collapsed)
        marks.array[cell_dofs(V, self.edges.cells)[self._fixed.repeat(V.value_size, axis=1)]] = 1
        fixed = sum_shared_entries(marks) > 0
        if shares_element_and_mesh(value, V):
            g = value
        else:
            g = fem.Function(V, dtype=scalar_type(V.mesh))
            if value is not None:
                interpolate_into(g, value, np.unique(self.edges.cells), only=fixed)
        return _dirichletbc(g, self._V, V, fixed)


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
