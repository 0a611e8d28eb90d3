"""From blocks of surface elements to cells of one type, in DOLFINx's order."""

import numpy as np

import basix

from ..._elements.frame import QUADRILATERAL, TRIANGLE, Cell
from ..._elements.spaces import barycentric
from ..pieces import coincident
from ..runs import cross
from .source import Block
from .tags import entity_keys

# The two ways to split a quadrilateral, by its vertices in DOLFINx's order.
_SPLITS = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])
_DEGREES = {(k + 1) * (k + 2) // 2: k for k in range(1, 11)}  # of triangles, by their nodes


def reference_nodes(cell: Cell, degree: int) -> np.ndarray:
    """The nodes of a cell of some degree, in DOLFINx's order."""
    return _lagrange(degree, cell).points


def is_quadrilateral(block: Block) -> bool:
    """Whether a block of surface elements is one of quadrilaterals."""
    return bool(np.isclose(block.places, 1).all(axis=1).any())


def degree_of(block: Block) -> int:
    """The degree of a block's geometry, or ValueError if it cannot be read."""
    degrees = {4: 1, 8: 2, 9: 2} if is_quadrilateral(block) else _DEGREES
    has_inner_nodes = np.any(barycentric(block.places).min(axis=1) > 1e-9)
    # Without inner nodes, a triangle of the fifth order has as many as a complete quartic one.
    is_incomplete = len(block.places) > 9 and not has_inner_nodes
    if len(block.places) not in degrees or is_incomplete:
        raise ValueError(
            f"The mesh has cells with {len(block.places)} nodes. Use complete triangles, or "
            "quadrilaterals of the first or second order."
        )
    return degrees[len(block.places)]


def triangles(block: Block, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The block as triangles, the element that each comes from, and all points, old and new."""
    X = reference_nodes(TRIANGLE, degree_of(block))
    if not is_quadrilateral(block):
        return _nodes_at(block, X), np.arange(len(block.nodes)), z
    square = basix.geometry(QUADRILATERAL)
    corners = z[_nodes_at(block, square)][:, _SPLITS]
    sides = corners - np.roll(corners, 1, axis=-1)
    areas = cross(sides[..., 0], sides[..., 1])
    shapes = areas * np.sign(areas.sum(axis=2, keepdims=True)) / np.sum(np.abs(sides) ** 2, axis=-1)
    # The margin keeps round-off from choosing the diagonal of a rectangle.
    choice = (shapes[:, 1].min(axis=1) > shapes[:, 0].min(axis=1) + 1e-3).astype(int)
    if (shapes[np.arange(len(choice)), choice] <= 0).any():
        raise ValueError("The mesh has a quadrilateral that crosses itself or is flat. Mesh again.")
    places = barycentric(X) @ square[_SPLITS]
    cells = _nodes_at(block, places)[np.arange(len(choice)), choice]
    if len(X) > 3:  # the diagonal must be straight, wherever a middle node lay
        is_middle = np.isclose(places, 0.5).all(axis=-1)[choice]
        cells[is_middle] = (len(z) + np.arange(len(cells))).repeat(2)
        ends = z[_nodes_at(block, square)]
        z = np.r_[z, np.where(choice, ends[:, 1] + ends[:, 2], ends[:, 0] + ends[:, 3]) / 2]
    return cells.reshape(-1, len(X)), np.arange(len(choice)).repeat(2), z


def element_edges(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each edge of a block's elements; and its middle node, or -1."""
    cell = QUADRILATERAL if is_quadrilateral(block) else TRIANGLE
    ends = basix.geometry(cell)[basix.topology(cell)[1]]
    middles = _nodes_at(block, ends.mean(axis=1)).ravel()
    if degree_of(block) != 2:
        middles = np.full_like(middles, -1)
    return _nodes_at(block, ends).reshape(-1, 2), middles


def quadrilaterals(block: Block, z: np.ndarray, tolerance: float) -> np.ndarray:
    """The block's vertices, or ValueError unless it consists of straight quadrilaterals."""
    if not is_quadrilateral(block):
        raise ValueError("The mesh has triangles. Leave out quadrilaterals=True to get only those.")
    vertices = _nodes_at(block, basix.geometry(QUADRILATERAL))
    if degree_of(block) > 1:
        ends = z[vertices][:, basix.topology(QUADRILATERAL)[1]]
        middles = z[_nodes_at(block, reference_nodes(QUADRILATERAL, 2)[4:8])]
        chords = np.diff(ends)[..., 0]
        is_bent = np.abs(cross(chords, middles - ends[..., 0])) > tolerance * np.abs(chords)
        if np.any(is_bent & (_nodes_at(block, reference_nodes(QUADRILATERAL, 2)[4:8]) >= 0)):
            raise ValueError("Only triangles can be curved. Leave out quadrilaterals=True.")
    return vertices


def of_one_degree(parts: list[np.ndarray], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some arrays of triangles together, with all nodes of the highest degree; and all points."""
    width = max(part.shape[1] for part in parts)
    if all(part.shape[1] == width and part.min() >= 0 for part in parts):
        return np.vstack(parts), z
    highest = _lagrange(_DEGREES[width])
    cells, places = [], []
    for part in parts:
        own = _lagrange(_DEGREES[part.shape[1]])
        straight = z[part[:, :3]] @ barycentric(own.points).T
        nodes = np.where(part < 0, straight, z[part])
        places.append(nodes @ own.tabulate(0, highest.points)[0, :, :, 0].T)
        lacking = [(0, 0), (0, width - 3)]
        cells.append(
            part if part.shape[1] == width else np.pad(part[:, :3], lacking, constant_values=-1)
        )
    all_cells, all_places = np.vstack(cells), np.vstack(places)

    # A node on an edge is known by the edge and by its place from the edge's lower vertex.
    ends = all_cells[:, basix.topology(TRIANGLE)[1]]
    on_edges = np.array(highest.entity_dofs[1])
    _, edges = np.unique(entity_keys(ends), return_inverse=True)
    steps = np.arange(on_edges.shape[1])
    along = np.where((ends[..., 0] < ends[..., 1])[..., np.newaxis], steps, steps[::-1])
    keys = all_cells.size + np.arange(all_cells.size).reshape(all_cells.shape)
    keys[:, on_edges] = edges.reshape(-1, 3, 1) * len(steps) + along
    existing = np.full(2 * all_cells.size, -1)
    np.maximum.at(existing, keys, all_cells)
    all_cells = np.where(all_cells < 0, existing[keys], all_cells)
    is_new = all_cells < 0
    _, first, numbers = np.unique(keys[is_new], return_index=True, return_inverse=True)
    all_cells[is_new] = len(z) + numbers
    return all_cells, np.concatenate([z, all_places[is_new][first]])


def _lagrange(degree: int, cell: Cell = TRIANGLE) -> basix.finite_element.FiniteElement:
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    return basix.create_element(family, cell, degree, variant)


def first_copies(z: np.ndarray, cells: np.ndarray, tolerance: float) -> np.ndarray:
    """For each point, the first of those in use that lie at the same place."""
    used = np.flatnonzero(np.bincount(cells.ravel(), minlength=len(z)))
    gaps = np.abs(z[cells[:, 1:]] - z[cells[:, :1]])
    first = np.arange(len(z))
    reach = min(tolerance, 0.05 * gaps[gaps > 0].min(initial=np.inf))
    first[used] = used[coincident(z[used], reach)]
    return first


def _nodes_at(block: Block, places: np.ndarray) -> np.ndarray:
    """For each element, its nodes that lie nearest to some reference points."""
    distances = np.abs(places[..., np.newaxis, :] - block.places).sum(axis=-1)
    return block.nodes[:, distances.argmin(axis=-1)]
