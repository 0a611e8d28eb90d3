"""Boundary conditions that know more than which DOFs they fix."""

from typing import Any

import numpy as np

from dolfinx import fem, mesh

from .._fields.dofs import cell_dofs
from .._fields.interpolation import plate_definition
from .._mesh.cells import Cells
from .._mesh.facets import Facets
from .._mesh.outline import line_of, refinements
from .._parallel import any_rank
from .._versions import condition_arguments
from .._warning import warn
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
        super().__init__(*condition_arguments(bc, V, g))
        self._space, self._data, self._line = V, g, line
        self._cells, self._is_frozen = Cells(V.mesh, np.zeros(0, dtype=np.int32)), False
        # Where only weak terms can hold the slope, and whether the last form had those.
        self._loose_edges, self._was_completed = np.zeros(0, dtype=np.int64), False
        self._normals: Any = None  # by cell, edge and axis, where the mask relies on a direction

    def _remember(self, facets: Facets, *, is_frozen: bool) -> None:
        """Keep the cells along the edges, and whether the data was evaluated on them for good."""
        self._cells, self._is_frozen = Cells(self._space.mesh, facets.cells), is_frozen
        if self._line is not None and (
            len(self._line.held) == 1 or plate_definition(self._space).order > 1
        ):
            cells, is_own = (
                self._cells,
                facets.local[:, np.newaxis] == np.arange(self._cells.edge_lengths.shape[1]),
            )
            is_flat = np.abs(cells.edge_vectors) < 1e-3 * cells.edge_lengths[..., np.newaxis]
            self._normals = is_flat & is_own[..., np.newaxis]

    def _notice_motion(self, *, is_stock: bool) -> None:
        """Warn if the mesh has moved so that the data, or else the mask, is stale. Collective."""
        before, msh = self._cells, self._space.mesh
        now = Cells(msh, before.indices)
        is_moved = now.vertices != before.vertices
        is_turned: Any = False
        if is_stock and self._normals is not None:
            cell, edge, axis = np.nonzero(self._normals)
            is_turned = np.any(
                np.abs(now.edge_vectors[cell, edge, axis]) > 1e-3 * now.edge_lengths[cell, edge]
            )
        if any_rank(msh.comm, np.array(is_turned or (self._is_frozen and is_moved.any()))):
            warn(
                "The mesh has moved since a support was made, so the DOFs that it fixes or their "
                "values may be wrong. Create the support again."
            )

    def _data_dofs(self, cells: np.ndarray, component: int) -> np.ndarray:
        """For each cell, where the data has the DOFs of one component."""
        return cell_dofs(self._data.function_space, cells)[:, component :: self._space.value_size]


class Joint(Support):
    """Ties edges to others, and fixes no DOF.

    Attributes:
        _pairs: Two rows of half-edges, each as twice its edge's global index, plus its direction.
    """

    _pairs: np.ndarray
    _is_hinge: bool


class Bearing(Support):
    """Pins that let go of the plate rather than pull it.

    Attributes:
        _wall: The line for which they stand, if any.
    """

    _wall: HeldLine | None = None


def held_line(
    msh: mesh.Mesh, facets: Facets, held: tuple[int, ...], value: Any, corners: Any
) -> tuple[HeldLine, HeldOutline]:
    """A support's line and outline, with a warning if its corners are in doubt. Collective."""
    line = line_of(msh, facets.indices, corners)
    outline = HeldOutline(msh, [entry := HeldLine(line, held, value)])
    is_on = outline.is_on(line) & (len(held) == 1)  # a clamp is the same with and without corners
    is_doubtful = is_on & outline.doubts(refinements.get(msh.ufl_domain(), 0))
    if corners is None and is_doubtful.any():
        warn(
            f"The supported edges have gentle corners, as at "
            f"{position(outline, outline.start[is_doubtful.argmax()])}, and count as a polygon. If "
            "they stand for a curve, as after dolfinx.mesh.refine, the result can be off by a "
            "quarter (Babuska's paradox): use dolfinx_specht.refine, or pass corners=[]. If they "
            "are a polygon, pass its corners."
        )
    if (is_overruled := is_on & outline.is_overruled).any():
        warn(
            f"The supported edges turn too sharply at "
            f"{position(outline, outline.start[is_overruled.argmax()])} to be a curve, so that "
            "stays a corner. List all corners in corners=."
        )
    return entry, outline
