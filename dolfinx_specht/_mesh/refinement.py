"""Refinement that follows the curves of a plate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

import basix.ufl
import ufl
from dolfinx import cpp, fem, la, mesh

from .._elements.frame import EDGES, TRIANGLE
from .._elements.spaces import barycentric
from .._parallel import any_rank, errors_shared, sum_shared_entries
from .._versions import create_geometry
from .cells import Cells, all_cells, cell_nodes, checked_indices, geometry_element, num_owned_cells
from .checks import check_mesh, require_plate
from .facets import entities_of_owned_cells, shared_values
from .outline import Outline, line_of, refinements
from .reading.plate_mesh import all_tags
from .runs import cross


def refine(msh: Any, cells: Any = None, *, corners: Any = None) -> Any:
    """Bisect cells of a mesh of triangles, with the new vertices on its curves. Collective.

    The curves come from the nodes of a higher-order mesh, whose degree is kept. On a first-order
    mesh they are guessed as for the supports, on the boundary and along the borders of tags.

    Args:
        msh: A mesh, or DOLFINx's ``MeshData``.
        cells: Local indices of the cells to refine, as from ``mark``. By default all.
        corners: On a first-order mesh, all corners of those lines, in place of the guess.

    Returns:
        The refined mesh; for ``MeshData``, the same with the tags carried over.

    Raises:
        ValueError: If the cells are no triangles.

    Example:
        >>> specht.refine(msh).topology.index_map(2).size_global
        2048
    """
    data, msh = triangles_of(msh, "refine", "dolfinx.mesh.refine or uniform_refine")
    with errors_shared(msh.comm):
        cells = None if cells is None else checked_indices(cells, len(all_cells(msh)), "cells")
    fine, parents = _bisected(msh, cells)
    coarse = Cells(msh, parents)
    children = Cells(fine, np.arange(len(parents))).vertices
    places = np.stack([barycentric(coarse.pull_back(children[:, i])) for i in range(3)], axis=1)
    return subdivided(data, msh, Children(fine, parents, np.round(2 * places) / 2), corners)


class Children(NamedTuple):
    """A subdivision of a mesh of triangles.

    Attributes:
        mesh: One with its topology. Each rank owns the children of its own cells.
        parents: For each owned cell of that, the cell in which it lies.
        places: By child and vertex, the barycentric coordinates in the parent, as binary fractions.
    """

    mesh: mesh.Mesh
    parents: np.ndarray
    places: np.ndarray


def triangles_of(given: Any, caller: str, remedy: str) -> tuple[Any, mesh.Mesh]:
    """The MeshData or None, and the mesh, which must consist of sound triangles. Collective."""
    data = None if isinstance(given, mesh.Mesh) else given
    msh = given if data is None else getattr(data, "mesh", None)
    if not isinstance(msh, mesh.Mesh):
        raise TypeError(f"{caller} takes a mesh or MeshData first.")
    require_plate(msh, caller, "Use dolfinx.mesh.refine, or set the sizes in gmsh.")
    if msh.basix_cell() != TRIANGLE:
        raise ValueError(f"{caller} takes triangles. For other cells use {remedy}.")
    msh.topology.create_connectivity(2, 1)
    msh.topology.create_connectivity(1, 2)
    with errors_shared(msh.comm):
        check_mesh(msh)
    return data, msh


def tags_of(data: Any) -> dict[str, mesh.MeshTags]:
    """The tags that some MeshData has, by the name of their field."""
    names = ("cell_tags", "facet_tags", "ridge_tags", "peak_tags")
    return {name: getattr(data, name) for name in names if getattr(data, name, None) is not None}


def tagged_lines(msh: mesh.Mesh, tags: dict[str, mesh.MeshTags]) -> np.ndarray:
    """This rank's edges on the boundary, between regions, or with a tag. Collective."""
    edges = entities_of_owned_cells(msh, 1)
    marks = la.vector(msh.topology.index_map(1), 3)
    values = {name: shared_values(msh, t.dim, t.indices, t.values) for name, t in tags.items()}
    regions = values.get("cell_tags", np.zeros(len(edges)))
    regions = np.nan_to_num(regions[: len(edges), np.newaxis], nan=-0.5)
    np.add.at(marks.array.reshape(-1, 3), edges, (regions ** [0, 1, 2])[:, np.newaxis])
    sides, total, squares = sum_shared_entries(marks).reshape(-1, 3).T
    is_line = (sides == 1) | (sides * squares != total**2)
    if "facet_tags" in tags:
        is_line |= ~np.isnan(values["facet_tags"])
    return np.flatnonzero(is_line)


def subdivided(data: Any, msh: mesh.Mesh, children: Children, corners: Any = None) -> Any:
    """The mesh or MeshData of a subdivision, with its nodes on the curves. Collective."""
    tags = tags_of(data)
    fine, parents, places = children
    if geometry_element(msh).degree > 1:
        bends = _bends_of_nodes(msh)
    else:
        bends = _bends_of_outline(msh, tags, corners)
    fine = _with_nodes(fine, msh, _nodes(Cells(msh, parents), bends[parents], places))
    if msh.ufl_domain() in refinements:
        refinements[fine.ufl_domain()] = refinements[msh.ufl_domain()] + 1
    if data is None:
        return fine
    carried = {name: _carried(t, msh, fine, parents, places) for name, t in all_tags(data).items()}
    return data._replace(mesh=fine, **carried)


def _bends_of_nodes(msh: mesh.Mesh) -> np.ndarray:
    """By owned cell and edge, the polynomial in s of the angle that ``_on_curve`` takes."""
    cells = Cells(msh, np.arange(num_owned_cells(msh)))
    z = cells.nodes[cells.curved] @ [1, 1j]
    count = cells.geometry.degree - 1
    inner = z[:, cells.geometry.entity_dofs[1]]
    ends = z[:, EDGES]
    ratios = (inner - ends[..., :1]) / (ends[..., 1:] - inner)
    powers = polynomial.polyvander(np.abs(ratios) / (1 + np.abs(ratios)), count - 1)
    angles = np.where(np.abs(np.angle(ratios)) > 1e-10, np.angle(ratios), 0)
    bends = np.zeros((len(cells.indices), 3, count))
    bends[cells.curved] = np.linalg.solve(powers, angles[..., np.newaxis])[..., 0]
    return bends


def _bends_of_outline(msh: mesh.Mesh, tags: dict[str, Any], corners: Any) -> np.ndarray:
    """The bends of a first-order mesh's edges, from the curves that they stand for."""
    outline = Outline(msh, [line_of(msh, tagged_lines(msh, tags), corners)])
    h = outline.half_edges
    bends = np.zeros((num_owned_cells(msh), 3, 2))
    is_curve = outline.is_chord[h] & (outline.offset[h] == 0).all(axis=1, keepdims=True)
    first, second = (np.angle(outline.tangent[h] / outline.chords[h]) * is_curve * [1, -1]).T
    bends[outline.facets.cells, outline.facets.local] = np.c_[first, second - first]
    return bends


def _on_curve(start: np.ndarray, end: np.ndarray, bends: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The point from which the ends lie at distances as s to 1 - s, turning by a given angle.

    A constant angle gives a circle, so circles stay exact however often they are refined.
    """
    turned = s * np.exp(1j * polynomial.polyval(s, np.moveaxis(bends, -1, 0), tensor=False))
    return start + (end - start) * turned / (1 - s + turned)


def _nodes(coarse: Cells, bends: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The children's nodes, from their vertices' barycentric coordinates in their parents.

    Only the parts of curved edges are curved. Other edges must stay straight for the full rate.
    """
    z = coarse.vertices @ [1, 1j]
    weights = barycentric(coarse.geometry.points)
    vertices = np.einsum("cvk,ck->cv", places, z)

    def curve(edge: int, chosen: np.ndarray, s: np.ndarray) -> np.ndarray:
        start, end = z[chosen][:, EDGES[edge]].T[:, :, np.newaxis]
        return _on_curve(start, end, bends[chosen, edge, np.newaxis], s)

    is_on = (places == 0) & bends.any(axis=2)[:, np.newaxis]
    for edge, (_, end) in enumerate(EDGES):
        chosen, vertex = np.nonzero(is_on[:, :, edge] & (places[:, :, end] % 1 > 0))
        fractions = places[chosen, vertex, end, np.newaxis]
        vertices[chosen, vertex] = curve(edge, chosen, fractions)[:, 0]
    nodes = vertices @ weights.T
    for edge, child_edge in np.ndindex(3, 3):
        a, b = EDGES[child_edge]
        end = EDGES[edge][1]
        chosen = np.flatnonzero(is_on[:, a, edge] & is_on[:, b, edge])
        inner = np.flatnonzero(weights[:, a] * weights[:, b] > 1e-12)
        t = (1 + weights[inner, b] - weights[inner, a]) / 2
        s, chord = (
            np.outer(v[chosen, a], 1 - t) + np.outer(v[chosen, b], t)
            for v in (places[..., end], vertices)
        )
        blend = weights[inner, a] * weights[inner, b] / (t * (1 - t))
        nodes[np.ix_(chosen, inner)] += blend * (curve(edge, chosen, s) - chord)

    before, after = (
        cross(v[:, 1] - v[:, 0], v[:, 2] - v[:, 0])
        for v in (np.einsum("cvk,ck->cv", places, z), vertices)
    )
    return np.where((before * after > 0)[:, np.newaxis], nodes, np.nan)


def _bisected(msh: mesh.Mesh, cells: np.ndarray | None) -> tuple[mesh.Mesh, np.ndarray]:
    """A first-order refinement, and the parent of each of its owned cells."""
    topology, dtype = msh.topology, msh.geometry.x.dtype
    vertices = topology.connectivity(2, 0).array.reshape(-1, 3)
    index_map = topology.index_map(0)
    x = np.zeros((index_map.size_local + index_map.num_ghosts, 2))
    x[vertices] = Cells(msh, all_cells(msh)).vertices
    element = basix.ufl.element("P", "triangle", 1, shape=(2,), dtype=dtype)
    straight = _on_topology(msh, element, index_map, vertices, x)
    edges = None if cells is None else mesh.compute_incident_entities(topology, cells, 2, 1)
    fine, parent_cells, _ = mesh.refine(straight, edges)
    first = fine.topology.index_map(2).local_range[0]
    return fine, parent_cells[fine.topology.original_cell_index[: num_owned_cells(fine)] - first]


def _with_nodes(fine: mesh.Mesh, coarse: mesh.Mesh, nodes: np.ndarray) -> mesh.Mesh:
    """A mesh with the fine one's topology and the coarse one's degree, on given nodes."""
    if any_rank(fine.comm, np.isnan(nodes)):
        raise ValueError("Following the curves would invert a cell. Start from a finer mesh.")
    element = coarse.ufl_domain().ufl_coordinate_element()
    index_map = fine.geometry.index_map()
    layout = cell_nodes(fine)
    if element.degree > 1:
        dofmap = fem.functionspace(fine, element).dofmap
        index_map, layout = dofmap.index_map, dofmap.list
    totals = la.vector(index_map, 3)
    with_counts = np.stack([nodes.real, nodes.imag, np.ones(nodes.shape)], axis=-1)
    totals.array.reshape(-1, 3)[layout[: len(nodes)]] = with_counts
    totals = sum_shared_entries(totals).reshape(-1, 3)
    result = _on_topology(fine, element, index_map, layout, totals[:, :2] / totals[:, 2:])
    with errors_shared(fine.comm):
        check_mesh(result)
    return result


def _on_topology(
    msh: mesh.Mesh, element: Any, index_map: Any, layout: np.ndarray, x: np.ndarray
) -> mesh.Mesh:
    """A mesh that shares another's topology, and has a geometry of its own."""
    dtype = msh.geometry.x.dtype
    numbers = index_map.local_to_global(np.arange(len(x), dtype=np.int32))
    geometry = create_geometry(
        index_map,
        np.array(layout, dtype=np.int32),
        fem.coordinate_element(element.basix_element),
        x.astype(dtype),
        numbers,
    )
    create = cpp.mesh.Mesh_float64 if dtype == np.float64 else cpp.mesh.Mesh_float32
    result = mesh.Mesh(create(msh.comm, msh.topology._cpp_object, geometry), ufl.Mesh(element))
    result.name = msh.name
    return result


def _carried(
    tags: mesh.MeshTags, coarse: mesh.Mesh, fine: mesh.Mesh, parents: np.ndarray, places: np.ndarray
) -> mesh.MeshTags:
    """Tags on the fine mesh. An entity inherits from the one of its dimension in which it lies."""
    dim = tags.dim
    topology = basix.topology(TRIANGLE)[tags.dim]
    for msh in (coarse, fine):
        msh.topology.create_connectivity(2, dim)
    fine.topology.create_connectivity(dim, 2)
    lies_in = (places[:, :, topology].sum(axis=3) == 1)[:, topology].all(axis=2)
    cell, child, parent = np.nonzero(lies_in)
    coarse_entities = entities_of_owned_cells(coarse, dim)[parents[cell], parent]
    values = shared_values(coarse, dim, tags.indices, tags.values)[coarse_entities]
    entities = entities_of_owned_cells(fine, dim)[cell, child]
    is_tagged = ~np.isnan(values)
    values = shared_values(fine, dim, entities[is_tagged], values[is_tagged])
    indices = np.flatnonzero(~np.isnan(values))
    result = mesh.meshtags(fine, dim, indices, values[indices].astype(tags.values.dtype))
    result.name = tags.name
    return result
