"""Boundary conditions that know more than which DOFs they fix."""

import warnings
from typing import Any

import numpy as np

from dolfinx import fem, mesh

from .._fields.dofs import cell_dofs
from .._mesh.facets import Facets
from .._mesh.outline import line_of, refinements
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
    line = line_of(msh, facets.indices, corners)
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
