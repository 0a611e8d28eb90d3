"""What a list of boundary conditions holds along each edge."""

import numpy as np

from dolfinx import la

from .._elements.frame import EDGES, Direction
from .._elements.functionals import SLOPE
from .._fields.dofs import cell_dofs
from .._fields.interpolation import plate_definition
from .._mesh.cells import Cells, num_owned_cells
from .._mesh.facets import entities_of_owned_cells, local_indices
from .._parallel import sum_shared_entries
from .._supports.conditions import Conditions, fixed_mask
from .._supports.lines import HeldOutline


class HeldEdges:
    """Arrays over the owned and ghost edges of a mesh of triangles. Collective.

    Attributes:
        sides: The number of cells at each edge, on all ranks.
        value: Whether a support holds the deflection there.
        slope: Whether one holds the slope across it.
        exact_value: Whether it holds the deflection all along the edge, unlike on a curve's chord.
        exact_slope: Likewise for the slope.
    """

    def __init__(self, conditions: Conditions):
        V = conditions.V
        msh, dofs = V.mesh, plate_definition(V).dofs
        outline = HeldOutline(msh, conditions.lines)
        cells = Cells(msh, np.arange(num_owned_cells(msh)))
        # What hand-made conditions and rows of pins hold shows only in their DOFs.
        is_fixed = fixed_mask(V, conditions.exact)[cell_dofs(V, cells.indices)]
        edges = entities_of_owned_cells(msh, 1)

        def fixed(dim: int, *directions: Direction) -> np.ndarray:
            """By cell and edge, whether this DOF is fixed on the edge or at both its ends."""
            columns = [
                i
                for i, f in enumerate(dofs)
                if (f.entity[0], f.directions, f.is_odd) == (dim, directions, False)
            ]
            if dim == 1:  # the first on each edge is its mean
                columns = columns[:: max(len(columns) // len(EDGES), 1)]
            if not columns:
                return np.zeros(edges.shape, dtype=bool)
            return is_fixed[:, columns][:, EDGES].all(axis=2) if dim == 0 else is_fixed[:, columns]

        def per_edge(flags: np.ndarray) -> np.ndarray:
            counts = la.vector(msh.topology.index_map(1))
            np.add.at(counts.array, edges, flags)
            return sum_shared_entries(counts).copy()

        slope = fixed(1, *SLOPE)
        if not any(f.directions == SLOPE for f in dofs):
            is_flat = np.abs(cells.edge_vectors) <= cells.resolution[:, np.newaxis, np.newaxis]
            x, y = fixed(0, Direction.X), fixed(0, Direction.Y)
            slope = (x | is_flat[..., 1]) & (y | is_flat[..., 0])

        on_rim = la.vector(msh.topology.index_map(0))
        on_rim.array[outline.facets.vertices[outline.is_boundary[outline.half_edges]]] = 1
        ends_on_rim = (sum_shared_entries(on_rim) > 0)[entities_of_owned_cells(msh, 0)][:, EDGES]
        self.sides = per_edge(np.ones(edges.shape))
        # An edge that cuts off a corner has both ends fixed, but no support under it.
        is_real = (self.sides == 1) | (per_edge(ends_on_rim.all(axis=2)) == 0)
        self.value, self.slope = ((per_edge(flags) > 0) & is_real for flags in (fixed(0), slope))

        local = local_indices(msh, 1, outline.edges)
        h = 2 * np.flatnonzero(local >= 0)
        local = local[local >= 0]
        self.value[local] |= outline.held[h, 0]
        self.slope[local] |= outline.held[h, 1]
        is_exact = self.value & self.slope
        is_exact[np.setdiff1d(np.arange(len(is_exact)), local[outline.is_chord[h]])] = True
        self.exact_value = self.value & is_exact
        self.exact_slope = self.slope & is_exact
