"""Geometric refinement towards points, where a plate is singular."""

from typing import Any

import numpy as np

import basix.ufl
import ufl
from dolfinx import graph, mesh

from .._elements.frame import EDGES
from .._versions import ghosting_partitioner
from .cells import Cells, bounding_box, num_owned_cells
from .facets import entities_of_owned_cells, global_indices, local_indices, shared_values
from .outline import Outline, line_of
from .points import at_vertices, locate
from .refinement import Children, refine, subdivided, tagged_lines, tags_of, triangles_of

# Where the rays from a cell's tip meet its far edge. Without the median, the rings' errors in the
# angle add up to a per cent on anisotropic plates.
_RAYS = (0, 1, 0.5)
_BISECTIONS = 3  # the first levels, which blend into the mesh around
_MOST_LEVELS = 24  # beyond, round-off in the matrix defeats the solvers
_LEAST_DIGITS = 1e4  # the smallest edge, in units of the last place of a coordinate


def grade(msh: Any, points: Any = None, *, levels: int = 14) -> Any:
    """Refine a mesh of triangles geometrically towards some of its vertices. Collective.

    Each level halves the cells at the points, and adds a few dozen cells around each.
    New vertices lie on the mesh's curves, as with ``refine``.

    Args:
        msh: A mesh, or DOLFINx's ``MeshData``.
        points: Vertices of the mesh, the same on every rank. By default its corners, its tagged
            vertices, and where its tagged lines and the borders of its regions end, turn or meet.
            The mesh does not know where an untagged support, beam or step ends; list those.
        levels: How often to halve.

    Returns:
        The graded mesh; for ``MeshData``, the same with the tags carried over.

    Raises:
        ValueError: If a point is no vertex, or the cells are no triangles.

    Example:
        >>> graded = specht.grade(msh, [(0.5, 0)], levels=6)
    """
    given = msh
    data, msh = triangles_of(given, "grade", "read_mesh, which splits quadrilaterals")
    if not isinstance(levels, int | np.integer) or not 0 <= levels <= _MOST_LEVELS:
        raise ValueError(f"levels must be an integer from 0 to {_MOST_LEVELS}, not {levels!r}.")
    targets = _singular_points(msh, tags_of(data)) if points is None else _vertices(msh, points)
    if levels == 0 or len(targets) == 0:
        return given

    z = _corners_of_cells(msh)
    _require_digits(msh, z[np.isin(z, targets).any(axis=1)], levels)
    # Bisection also leaves no cell with two of the points.
    graded = given
    for _ in range(min(levels, _BISECTIONS)):
        graded = refine(graded, _two_rings(msh, targets))
        data, msh = triangles_of(graded, "grade", "")
    if levels <= _BISECTIONS:
        return graded
    return subdivided(data, msh, _rings(msh, targets, levels - _BISECTIONS))


def _corners_of_cells(msh: mesh.Mesh) -> np.ndarray:
    return Cells(msh, np.arange(num_owned_cells(msh))).vertices @ [1, 1j]


def _two_rings(msh: mesh.Mesh, targets: np.ndarray) -> np.ndarray:
    """The owned cells at some vertices, and those that touch these. Collective."""
    z = _corners_of_cells(msh)
    first_ring = z[np.isin(z, targets).any(axis=1)]
    return np.flatnonzero(np.isin(z, np.concatenate(msh.comm.allgather(first_ring))).any(axis=1))


def _vertices(msh: mesh.Mesh, points: Any) -> np.ndarray:
    """The exact x + iy of the vertices at some points, on every rank. Collective."""
    hits = locate(msh, points)
    local, is_there = at_vertices(msh, hits)
    z = Cells(msh, hits.cells).vertices[np.arange(len(local)), local] @ [1, 1j]
    return np.concatenate(msh.comm.allgather(z[is_there]))


def _singular_points(msh: mesh.Mesh, tags: dict[str, mesh.MeshTags]) -> np.ndarray:
    """The tagged vertices, and those where a line ends, turns or changes its tag."""
    outline = Outline(msh, [line_of(msh, tagged_lines(msh, tags), None)])
    is_special = ~outline.is_smooth | (np.bincount(outline.start) != 2)[outline.start]
    found = []
    for own in tags.values():
        if own.dim == 1:
            values = np.nan_to_num(shared_values(msh, 1, own.indices, own.values), nan=-0.5)
            local = local_indices(msh, 1, outline.edges)
            is_owned = (local >= 0) & (local < msh.topology.index_map(1).size_local)
            labels = np.zeros(len(local))
            labels[is_owned] = values[local[is_owned]]
            labels = msh.comm.allreduce(labels).repeat(2)
            is_special |= labels != labels[outline.onward[np.arange(len(labels)) ^ 1]]
        elif own.dim == 0:
            is_tagged = ~np.isnan(shared_values(msh, 0, own.indices, own.values))
            is_tagged = is_tagged[entities_of_owned_cells(msh, 0)]
            found += msh.comm.allgather(_corners_of_cells(msh)[is_tagged])
    return np.concatenate([outline.z[is_special], *found])


def _require_digits(msh: mesh.Mesh, cells: np.ndarray, levels: int) -> None:
    """Raise ValueError if the coordinates cannot resolve the halves of some cells. Collective."""
    shortest = np.abs(cells - np.roll(cells, 1, axis=1)).min(initial=np.inf)
    resolution = np.finfo(msh.geometry.x.dtype).eps * np.abs(bounding_box(msh)).max()
    most = int(np.log2(min(msh.comm.allgather(shortest)) / (_LEAST_DIGITS * resolution)))
    if levels > most:
        raise ValueError(
            f"The mesh's coordinates have digits for only {max(most, 0)} levels. Pass fewer, or "
            "move the mesh nearer to the origin, in double precision."
        )


def _rings(msh: mesh.Mesh, targets: np.ndarray, count: int) -> Children:
    """Cut each cell at a target into a tip and rings, each half as large as the last. Collective.

    This needs no call of DOLFINx's refinement for each level, each of which loses a communicator.
    """
    z = _corners_of_cells(msh)
    split, tips = np.nonzero(np.isin(z, targets))
    whole = np.setdiff1d(np.arange(len(z)), split)
    vertices = global_indices(msh, 0, entities_of_owned_cells(msh, 0))
    corners = np.column_stack([tips, np.array(EDGES)[tips]])  # the tip first
    rows = split[:, np.newaxis]

    # Edge i faces vertex i, so the spoke to one vertex has the number of the other.
    spokes = entities_of_owned_cells(msh, 1)[rows, corners[:, :0:-1]]
    new_numbers, total = _number_new_vertices(msh, spokes, count)
    numbers = np.hstack([vertices[rows, corners], new_numbers])
    nodes, pattern = _pattern(count)
    places = nodes @ np.eye(3)[corners]

    cells = np.vstack([vertices[whole], numbers[:, pattern].reshape(-1, 3)])
    parents = np.concatenate([whole, split.repeat(len(pattern))])
    unsplit = np.broadcast_to(np.eye(3), (len(whole), 3, 3))
    places = np.vstack([unsplit, places[:, pattern].reshape(-1, 3, 3)])
    fine, order = _mesh_in_place(msh, cells, total)
    return Children(fine, parents[order], places[order])


def _pattern(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The barycentric nodes and the cells of a triangle with rings around its vertex 0.

    After the vertices come the nodes on each ray, from the outside in. The pattern is symmetric,
    so the order of the vertices does not matter.
    """
    fractions = 0.5 ** np.arange(1, count + 1)[:, np.newaxis]
    on_rays = [fractions * [0, 1 - s, s] + (1 - fractions) * [1, 0, 0] for s in _RAYS]
    first, second, median = 3 + np.arange(len(_RAYS) * count).reshape(-1, count)
    cells: list[Any] = [[(1, 2, median[0])]]
    for vertex, spoke in ((1, first), (2, second)):
        cells.append([(vertex, median[0], spoke[0]), (0, spoke[-1], median[-1])])
        cells.append(np.column_stack([spoke[:-1], median[:-1], spoke[1:]]))
        cells.append(np.column_stack([median[:-1], median[1:], spoke[1:]]))
    return np.vstack([np.eye(3), *on_rays]), np.vstack(cells)


def _number_new_vertices(msh: mesh.Mesh, spokes: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Number the new vertices on each cell's rays, and give the new total. Collective."""
    own = global_indices(msh, 1, spokes)
    per_cell = len(_RAYS) - 2
    by_rank = msh.comm.allgather(own)
    all_spokes = np.unique(np.concatenate(by_rank))
    starts = len(all_spokes) + per_cell * np.cumsum([0, *map(len, by_rank)])
    inner_rays = starts[msh.comm.rank] + np.arange(per_cell * len(own)).reshape(-1, per_cell)
    rays = np.hstack([np.searchsorted(all_spokes, own), inner_rays])
    old = msh.topology.index_map(0).size_global
    numbers = old + count * rays[..., np.newaxis] + np.arange(count)
    return numbers.reshape(len(own), len(_RAYS) * count), old + count * starts[-1]


def _mesh_in_place(msh: mesh.Mesh, cells: np.ndarray, total: int) -> tuple[mesh.Mesh, np.ndarray]:
    """A topology in which each rank keeps its cells; and its owned cells' rows. Collective."""
    comm = msh.comm
    starts = np.cumsum([0, *comm.allgather(len(cells))])

    def keep(_: Any, parts: int, neighbours: Any, ghosting: bool) -> Any:
        """Each cell goes to this rank, and as a ghost to those of its neighbours."""
        owners = np.searchsorted(starts, neighbours.array, side="right") - 1
        sources = np.repeat(np.arange(len(cells)), np.diff(neighbours.offsets))
        is_abroad = owners != comm.rank
        ghosts = np.unique(np.column_stack([sources[is_abroad], owners[is_abroad]]), axis=0)
        offsets = np.searchsorted(ghosts[:, 0], np.arange(len(cells) + 1))
        ranks = np.insert(ghosts[:, 1], offsets[:-1], comm.rank).astype(np.int32)
        offsets = (offsets + np.arange(len(offsets))).astype(np.int32)
        return graph.adjacencylist(ranks, offsets)._cpp_object

    dtype = msh.geometry.x.dtype
    element = basix.ufl.element("P", "triangle", 1, shape=(2,), dtype=dtype)
    x = np.zeros((len(range(comm.rank, total, comm.size)), 2), dtype=dtype)  # they are set later
    fine = mesh.create_mesh(comm, cells, ufl.Mesh(element), x, ghosting_partitioner(keep))
    return fine, fine.topology.original_cell_index[: num_owned_cells(fine)] - starts[comm.rank]
