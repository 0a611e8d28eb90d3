"""Supports along edges, as stock DirichletBC objects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dolfinx import fem, la

from ._elements.frame import AXES, EDGES, Direction
from ._fields.cells import Cells, all_cells, cell_dofs, scalar_type
from ._fields.facets import cell_edges
from ._fields.interpolation import interpolate_into, plate_definition
from ._parallel import sum_shared_entries

# Edges that meet at a smaller change of direction are taken for chords of one curve.
_SINE_OF_LEAST_CORNER = np.sin(np.radians(40))


def clamped(V: fem.FunctionSpace, facets: Any = None, *, value: Any = None) -> fem.DirichletBC:
    """Fix the deflection and the slopes along edges. Collective.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges. By default the whole boundary.
        value: The deflection, whose derivatives give the slopes: a number, UFL expression,
            Function or callable. By default zero. A Function on ``V`` stays linked to the
            condition; anything else is evaluated once, by this call.
    """
    edges = _SupportedEdges(V, facets)
    return edges.condition(edges.dofs(lambda directions: len(directions) <= 1), value)


def simply_supported(
    V: fem.FunctionSpace, facets: Any = None, *, value: Any = None
) -> fem.DirichletBC:
    """Fix the deflection along edges and leave them free to rotate. Collective.

    This fixes the vertex values, and the slope along straight edges that are parallel to an axis.
    On slanted edges and curves the solution converges too, at a lower rate.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges. By default the whole boundary.
        value: The deflection, as for ``clamped``.
    """
    edges = _SupportedEdges(V, facets)
    fixed = edges.dofs(lambda directions: not directions)
    for axis in AXES:
        fixed |= edges.slopes_along(axis)
    return edges.condition(fixed, value)


class _SupportedEdges:
    """Edges of a plate space. Masks cover owned and ghost DOFs alike. All calls are collective."""

    def __init__(self, V: fem.FunctionSpace, facets: Any):
        if not isinstance(V, fem.FunctionSpace):
            raise TypeError(f"A support takes a FunctionSpace first, not {type(V).__name__}.")
        self._definition = plate_definition(V)
        self._V = V
        self._collapsed = V.collapse()[0] if len(V.component()) > 0 else V
        self._cells, self._edges = cell_edges(V.mesh, facets)

    def dofs(
        self, wanted: Callable[[tuple[Direction, ...]], bool], among: Any = True
    ) -> np.ndarray:
        """A mask of the DOFs on the edges, ends included, chosen by their derivative directions.

        ``among`` is a mask of the edges to consider.
        """
        V = self._collapsed
        on_edge = np.array(
            [
                [
                    dof.entity in ((0, a), (0, b), (1, edge)) and wanted(dof.directions)
                    for dof in self._definition.dofs
                ]
                for edge, (a, b) in enumerate(EDGES)
            ]
        )
        chosen = on_edge[self._edges] & np.reshape(among, (-1, 1))
        marks = la.vector(V.dofmap.index_map, V.dofmap.index_map_bs)
        marks.array[cell_dofs(V, self._cells)[np.repeat(chosen, V.value_size, axis=1)]] = 1
        return sum_shared_entries(marks) > 0

    def slopes_along(self, axis: Direction) -> np.ndarray:
        """A mask of the vertex slopes along an axis, on straight edges that are parallel to it.

        A chord of a curve may happen to be parallel too, but the curve's tangent at its ends is
        not, and fixing the slope there would stiffen the plate.
        """
        cells = Cells(self._V.mesh, self._cells)
        tangents = cells.edge_vectors[np.arange(len(self._edges)), self._edges]
        deviation = np.abs(tangents[:, 1 - axis])
        is_parallel = deviation <= cells.resolution
        is_close = deviation < _SINE_OF_LEAST_CORNER * np.linalg.norm(tangents, axis=1)

        def is_slope(directions: tuple[Direction, ...]) -> bool:
            return directions == (axis,)

        return self.dofs(is_slope, is_parallel) & ~self.dofs(is_slope, is_close & ~is_parallel)

    def condition(self, fixed: np.ndarray, value: Any) -> fem.DirichletBC:
        """The condition that gives the masked DOFs those of ``value``."""
        V, collapsed = self._V, self._collapsed
        if isinstance(value, fem.Function) and value.function_space == collapsed:
            g = value
        else:
            g = fem.Function(collapsed, dtype=scalar_type(V.mesh))
            if value is not None:
                interpolate_into(g, value, np.unique(self._cells), only=fixed)

        cells = all_cells(V.mesh)
        in_V = np.empty(len(fixed), dtype=np.int32)
        in_V[cell_dofs(collapsed, cells)] = cell_dofs(V, cells)
        in_g = np.flatnonzero(fixed).astype(np.int32)
        in_g = in_g[np.argsort(in_V[in_g])]  # DOLFINx expects the owned DOFs first
        return fem.dirichletbc(g, [in_V[in_g], in_g], V)
