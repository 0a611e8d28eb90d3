"""An expression's values at the nodes of VTK's Lagrange cells, one cell for each smooth piece."""

from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import cpp, mesh

from .._elements.diagonal_split import crossing
from .._elements.frame import TRIANGLE, Cell
from .._elements.parts import plate_elements
from .._elements.quadrature import Regularity
from .._elements.spaces import barycentric
from .._fields.evaluation import sample_cells
from .._fields.evaluator import Evaluator
from .._fields.fitness import warn_of_third_derivatives
from .._mesh.cells import Cells, all_cells, batches, geometry_element, num_owned_cells
from .._mesh.checks import check_mesh
from .._parallel import errors_shared

# On the rim of a piece, evaluation gives the mean of both sides. So each piece is sampled on a
# copy that is smaller by this fraction, and its polynomial is continued from there.
_INSET = 1e-5


def vtk_samples(expr: Any, msh: mesh.Mesh) -> tuple[str, np.ndarray, np.ndarray]:
    """Sample a vector on the owned cells. Collective.

    Returns:
        The type of the VTK cells, and the coordinates and the values by cell, node and component.
    """
    owned = all_cells(msh)[: num_owned_cells(msh)]
    regularities = {plate.definition.space.regularity for plate in plate_elements(expr)}
    degree = _degree(expr, msh)
    if Regularity.SPLIT in regularities:
        return TRIANGLE.name, *_on_pieces(expr, msh, owned, degree)
    element, order = _vtk_element(msh.basix_cell(), degree)
    nodes = element.points[order]
    values = sample_cells(expr, msh, owned, nodes)
    return msh.basix_cell().name, Cells(msh, owned).position(nodes[np.newaxis]), values


def _degree(expr: Any, msh: mesh.Mesh) -> int:
    """A degree that holds the functions in an expression, or nearly if they are rational."""
    functions = ufl.algorithms.extract_coefficients(expr)
    degrees = [function.ufl_element().embedded_superdegree for function in functions]
    for plate in plate_elements(expr):
        if plate.definition.space.regularity == Regularity.RATIONAL:
            degrees.append(plate.definition.space.degree + 2)
    return max([geometry_element(msh).degree, *degrees])


def _vtk_element(cell: Cell, degree: int) -> tuple[Any, np.ndarray]:
    """The Lagrange element with VTK's nodes, and the order in which VTK lists them."""
    variant = basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, cell, degree, variant)
    return element, np.argsort(cpp.io.perm_vtk(mesh.to_type(cell.name), element.dim))


def _on_pieces(
    expr: Any, msh: mesh.Mesh, owned: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates and values on the triangles between each cell's centre and its edges."""
    element, order = _vtk_element(TRIANGLE, degree)
    nodes = element.points[order]
    inner_nodes = nodes + _INSET * (1 / 3 - nodes)
    to_nodes = np.linalg.inv(element.tabulate(0, inner_nodes)[0, :, :, 0][:, order])

    warn_of_third_derivatives(expr)
    evaluator = Evaluator(expr)
    shape = len(owned), len(basix.topology(msh.basix_cell())[1]), len(nodes)
    x = np.empty((*shape, 2))
    values = np.empty((*shape, *expr.ufl_shape), dtype=evaluator.dtype)
    with errors_shared(msh.comm):
        check_mesh(msh)
        for batch in batches(len(owned)):
            cells = Cells(msh, owned[batch])
            for edge in range(shape[1]):
                inside = _piece_points(cells, edge, inner_nodes)
                x[batch, edge] = to_nodes @ inside
                values[batch, edge] = to_nodes @ evaluator(cells, cells.pull_back_many(inside))
    return x.reshape(-1, *x.shape[2:]), values.reshape(-1, *values.shape[2:])


def _piece_points(cells: Cells, edge: int, points: np.ndarray) -> np.ndarray:
    """Map points from inside the reference triangle to each cell's piece at an edge."""
    ends = basix.topology(cells.type)[1][edge]
    if cells.type == TRIANGLE:
        centres = cells.vertices.mean(axis=1)
    else:
        spokes = crossing(cells.vertices.transpose(1, 2, 0))[1]
        centres = cells.vertices[:, 0] - np.transpose(spokes[0])
    weights = barycentric(points)
    x = weights @ np.concatenate([centres[:, np.newaxis], cells.vertices[:, ends]], axis=1)
    if len(cells.curved) == 0:
        return x
    # Only the outer edge bends. Its offset from the chord fades towards the inner edges.
    _, first, second = weights.T
    along = (1 + second - first) / 2
    on_edge = np.column_stack([1 - along, along]) @ basix.geometry(TRIANGLE)[ends]
    offsets = cells.position(on_edge[np.newaxis]) - cells.push_forward(on_edge)
    blend = first * second / (along * (1 - along))
    return x + blend[:, np.newaxis] * offsets
