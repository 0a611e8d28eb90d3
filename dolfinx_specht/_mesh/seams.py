"""Where a mesh's topology and its geometry disagree about which cells are neighbours."""

from typing import Any

import numpy as np

import basix
from dolfinx import la, mesh

from .._elements.frame import TETRAHEDRON
from .._parallel import errors_shared, joined_over_ranks, sum_shared_entries
from .._warning import point_text, warn
from .cells import Cells, geometry_element, num_owned_cells, precision
from .facets import Facets, boundary_facets, entities_of_owned_cells, global_indices
from .memory import remembered
from .pieces import pieces
from .points import in_boxes

_REMEDY = "If the plate is whole there, use gmsh's fragment, or read_mesh with merge=True"


def warn_of_seams(msh: mesh.Mesh, *, is_all_supported: bool = False, hinged: Any = ()) -> None:
    """Warn of boundaries that touch, unless they may well be a slit. Collective.

    Args:
        msh: The mesh.
        is_all_supported: Whether a support is about to hold the whole boundary.
        hinged: The global indices of the edges that hinges join.
    """
    key = "seams", np.asarray(hinged).tobytes()
    found = remembered(msh, key, lambda: _touching_boundary(msh, hinged))
    if found is None:
        return
    facets, x, is_hanging = found
    is_split = pieces(msh)[0] > 1
    if len(x) > 0 and (is_hanging.any() or is_split or is_all_supported):
        kind = "nodes that do not match" if is_hanging.any() else "duplicate nodes"
        effect = "gets a support under it" if is_all_supported else "carries no force across"
        slit = "pass the facets to support" if is_all_supported else "ignore this warning"
        warn(
            f"The mesh has a seam of {kind}, as at {point_text(x[is_hanging.argmax()])}. It "
            f"counts as boundary, and so {effect}. {_REMEDY}. If it is a slit or a joint, {slit}."
        )
    elif is_split and msh.topology.dim > 1:
        pairs = np.c_[
            global_indices(msh, 0, facets.vertices).ravel(),
            pieces(msh)[1][facets.cells].repeat(facets.vertices.shape[1]),
        ]
        vertices = np.unique(np.vstack(msh.comm.allgather(pairs)), axis=0)[:, 0]
        if len(np.unique(vertices)) < len(vertices):
            warn(
                "Pieces of the mesh touch at single vertices, where the result does not converge. "
                "Join them along edges, or separate them."
            )


def check_glue(msh: mesh.Mesh, *, has_oriented_dofs: bool) -> None:
    """Raise ValueError unless cells agree on the facets that they share. Collective."""
    topology = msh.topology
    if msh.basix_cell() == TETRAHEDRON:
        return _check_faces(msh)
    if topology.dim != 2:
        return
    has_one_position = msh.geometry.index_map().size_global == topology.index_map(0).size_global
    if geometry_element(msh).degree == 1 and has_one_position:
        return
    topology.create_connectivity(2, 1)
    cells = Cells(msh, np.arange(num_owned_cells(msh)))
    edges = entities_of_owned_cells(msh, 1)
    ends = global_indices(msh, 0, entities_of_owned_cells(msh, 0))[:, basix.topology(cells.type)[1]]
    vectors = cells.edge_vectors * np.sign(np.diff(ends))
    terms = np.dstack([vectors, np.sign(np.sign(vectors) @ [2, 1]), np.ones(edges.shape)])
    totals = la.vector(topology.index_map(1), 4)
    np.add.at(totals.array.reshape(-1, 4), edges, terms)
    totals = sum_shared_entries(totals).reshape(-1, 4)[edges]
    gaps = np.abs(terms - totals / totals[..., 3:])
    tolerance = precision(msh)
    with errors_shared(msh.comm):
        turned = cells.vertices[(gaps[..., :2] > tolerance).any(axis=(1, 2))]
        if len(turned) > 0:
            raise ValueError(
                "The mesh is glued along edges that are not parallel, as near "
                f"{point_text(turned[0, 0])}. Slopes along x and y mean different things on the "
                "two sides. Mesh the whole plate."
            )
        flipped = cells.vertices[(gaps[..., 2] > 0).any(axis=1)]
        if has_oriented_dofs and len(flipped) > 0:
            raise ValueError(
                f"The two sides of a periodic seam, as near {point_text(flipped[0, 0])}, orient "
                "an edge differently, because it is vertical only up to round-off. Make its x "
                "exactly constant, as by msh.geometry.x[:] = msh.geometry.x.round(12)."
            )


def _check_faces(msh: mesh.Mesh) -> None:
    """Raise ValueError unless the two tetrahedra at each face lie on its opposite sides."""
    msh.topology.create_connectivity(3, 2)
    faces = entities_of_owned_cells(msh, 2)
    cells = Cells(msh, np.arange(len(faces)))
    normals = cells.face_areas / np.linalg.norm(cells.face_areas, axis=2, keepdims=True)
    totals = la.vector(msh.topology.index_map(2), 4)
    np.add.at(totals.array.reshape(-1, 4), faces, np.dstack([normals, np.ones(faces.shape)]))
    totals = sum_shared_entries(totals).reshape(-1, 4)[faces]
    is_folded = (totals[..., 3] > 1) & (np.abs(totals[..., :3]).max(axis=2) > 1e-3)
    with errors_shared(msh.comm):
        if is_folded.any():
            centre = cells.vertices[is_folded.any(axis=1)][0].mean(axis=0)
            raise ValueError(
                f"The mesh is folded near {point_text(centre)}: two tetrahedra do not lie on "
                "opposite sides of the face that they share. Mesh again, or move its points less."
            )


def _touching_boundary(msh: mesh.Mesh, hinged: Any) -> tuple[Facets, np.ndarray, np.ndarray] | None:
    edges = boundary_facets(msh)
    edges = edges[~np.isin(global_indices(msh, msh.topology.dim - 1, edges), hinged)]
    if msh.comm.allreduce(len(edges)) == 0:
        return None
    facets = Facets(msh, edges)
    return facets, *_touching(msh, facets)


def _touching(msh: mesh.Mesh, facets: Facets) -> tuple[np.ndarray, np.ndarray]:
    """The midpoints of boundary facets that lie in other cells, and whether not at their own."""
    dim = msh.topology.dim
    cell_type = msh.basix_cell()
    tolerance = precision(msh)
    middles = basix.geometry(cell_type)[basix.topology(cell_type)[-2]].mean(axis=1)
    own = Cells(msh, facets.cells).position(middles[facets.local, np.newaxis])[:, 0]
    x = np.vstack(msh.comm.allgather(own))
    sources = np.concatenate(msh.comm.allgather(global_indices(msh, dim, facets.cells)))
    points, indices = in_boxes(msh, np.unique(facets.cells), x, tolerance)
    is_other = global_indices(msh, dim, indices) != sources[points]
    points = points[is_other]
    cells = Cells(msh, indices[is_other])
    X = cells.unstraightened(cells.pull_back(x[points])[:, np.newaxis])[:, 0]
    altitudes = cells.scale / cells.size ** (dim - 1)
    is_inside = cells.depth(X) >= -np.minimum(tolerance, 1e-3 * altitudes)
    is_hanging = np.abs(X[:, np.newaxis] - middles).max(axis=2).min(axis=1) > 1e-2
    points, is_hanging = joined_over_ranks(msh.comm, points[is_inside], is_hanging[is_inside])
    return x[points], is_hanging
