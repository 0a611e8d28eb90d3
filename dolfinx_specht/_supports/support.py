"""Boundary conditions that know more than which DOFs they fix."""

import warnings
from typing import Any

import numpy as np

from dolfinx import fem, mesh

from .._fields.dofs import cell_dofs
from .._mesh.facets import Facets, entities_of_owned_cells, global_indices
from .._mesh.outline import Line, refinements
from .._mesh.points import at_vertices, locate
from .lines import HeldLine, HeldOutline
from .springs import position


class Support(fem.DirichletBC):
    """A DirichletBC with the exact condition, of which it may fix only a part.

    Args:
        bc: The stock condition.
        V: Its space.
        g: Its data.
        line: What it holds in a plane. Without one, the stock condition is exact.
    """

    def __init__(
        self, bc: fem.DirichletBC, V: fem.FunctionSpace, g: fem.Function, line: HeldLine | None
    ):
        super().__init__(bc._cpp_object)
        self._space, self._data, self._line = V, g, line

    def _data_dofs(self, cells: np.ndarray, component: int) -> np.ndarray:
        """For each cell, where the data has the DOFs of one component."""
        return cell_dofs(self._data.function_space, cells)[:, component :: self._space.value_size]


def held_line(
    msh: mesh.Mesh, facets: Facets, held: tuple[int, ...], value: Any, corners: Any
) -> tuple[HeldLine, HeldOutline]:
    """A support's line and outline, with a warning if its corners are in doubt. Collective."""
    edges = _of_all_ranks(msh, 1, facets.indices)
    line = Line(edges, None if corners is None else _corner_vertices(msh, facets, corners))
    outline = HeldOutline(msh, [entry := HeldLine(line, held, value)])
    is_on = outline.is_on(line) & (len(held) == 1)  # a clamp is the same with and without corners
    is_doubtful = is_on & outline.doubts(refinements.get(msh.ufl_domain(), 0))
    if corners is None and is_doubtful.any():
        warnings.warn(
            f"The supported edges have gentle corners, as at "
            f"{position(outline, outline.start[is_doubtful.argmax()])}, and count as a polygon. If "
            "they stand for a curve, as after dolfinx.mesh.refine, the result can be off by a "
            "quarter (Babuska's paradox): use dolfinx_specht.refine, or pass corners=[]. If they "
            "are a polygon, pass its corners.",
            stacklevel=4,
        )
    if (is_overruled := is_on & outline.is_overruled).any():
        warnings.warn(
            f"The supported edges turn too sharply at "
            f"{position(outline, outline.start[is_overruled.argmax()])} to be a curve, so that "
            "stays a corner. List all corners in corners=.",
            stacklevel=4,
        )
    return entry, outline


def _corner_vertices(msh: mesh.Mesh, facets: Facets, points: Any) -> np.ndarray:
    hits = locate(msh, points)
    local, is_there = at_vertices(msh, hits)
    vertices = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[hits.cells, local])[is_there]
    pairs = np.vstack(msh.comm.allgather(np.c_[hits.points[is_there], vertices]))
    pairs = pairs[np.isin(pairs[:, 1], _of_all_ranks(msh, 0, facets.vertices))]
    if len(missing := np.setdiff1d(np.arange(len(hits.x)), pairs[:, 0])) > 0:
        raise ValueError(
            f"The corner {tuple(hits.x[missing[0]].tolist())} is not on the supported edges. Pass "
            "only this support's own corners."
        )
    return np.unique(pairs[:, 1])


def _of_all_ranks(msh: mesh.Mesh, dim: int, entities: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate(msh.comm.allgather(global_indices(msh, dim, entities).ravel())))
