"""Which meshes the elements can be right on."""

from collections.abc import Collection

import numpy as np

import basix
import ufl
from dolfinx import mesh

from .._elements.frame import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from .._elements.spaces import barycentric
from .._versions import cell_name, dimensions, geometry_dofmaps
from .cells import Cells, all_cells, batches, geometry_element
from .facets import tagged
from .memory import remembered
from .subdomains import integrals_with_tags

NO_GHOSTS = (
    "A dS integral runs between two ranks, and the mesh has no ghost cells. Create it with "
    "dolfinx.mesh.GhostMode.shared_facet, as dolfinx_specht.read_mesh does."
)
_CELL_NAMES = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")
_SKEW = 1e-9  # mesh generators place points less exactly than round-off allows


def check_domain(domain: ufl.Mesh) -> None:
    """Raise ValueError unless the cells are of a known type and fill their space."""
    name = cell_name(domain.ufl_cell())
    if name not in _CELL_NAMES:
        raise ValueError(
            f"dolfinx_specht needs a mesh of triangles, quadrilaterals, tetrahedra or boxes, but "
            f"the cell type is {name}. Mesh a solid with tetrahedra, or a plate's midsurface."
        )
    tdim, gdim = dimensions(domain)
    if gdim != tdim:
        raise ValueError(
            f"dolfinx_specht needs a flat mesh, not a {'surface' if tdim == 2 else 'curve'} in "
            f"{gdim}D. If it is parallel to the first {tdim} axes, create it with gdim={tdim}. "
            "Otherwise use dolfinx_specht.read_mesh, since gdim only drops coordinates and would "
            "shorten it."
        )
    degree = domain.ufl_coordinate_element().embedded_superdegree
    if degree != 1 and name != "triangle":
        remedy = "Create it with degree 1."
        if name == "quadrilateral":
            remedy = "dolfinx_specht.read_mesh splits quadratic quadrilaterals."
        raise ValueError(
            f"dolfinx_specht supports curved cells only if they are triangles (this {name} mesh "
            f"has degree {degree}). {remedy}"
        )


def require_plate(msh: mesh.Mesh, caller: str, remedy: str = "") -> None:
    """Raise ValueError if the mesh is that of a solid."""
    if msh.topology.dim == 3:
        raise ValueError(f"{caller} is for plates, and this mesh is a solid. {remedy}".strip())


def check_mesh(msh: mesh.Mesh, kinds: Collection[str] = ()) -> None:
    """Raise ValueError unless this rank's cells are sound, and of the kinds that elements need."""
    if len(geometry_dofmaps(msh.geometry)) > 1:
        raise ValueError(
            "dolfinx_specht needs a mesh of one cell type, not of several. "
            "dolfinx_specht.read_mesh splits a mixed mesh into triangles."
        )
    remembered(
        msh, ("cells", "box" in kinds), lambda: _check_cells(msh, kinds), is_collective=False
    )


def curved_cells(msh: mesh.Mesh) -> np.ndarray:
    """The owned and ghost cells that are curved."""

    def find() -> np.ndarray:
        indices = all_cells(msh)
        parts = (indices[k][Cells(msh, indices[k]).curved] for k in batches(len(indices)))
        return np.concatenate([indices[:0], *parts])

    if geometry_element(msh).degree == 1:
        return np.zeros(0, dtype=np.int32)
    return remembered(msh, "curved", find, is_collective=False)


def _check_cells(msh: mesh.Mesh, kinds: Collection[str]) -> None:
    check_domain(msh.ufl_domain())
    indices = all_cells(msh)
    for batch in batches(len(indices)):
        cells = Cells(msh, indices[batch])
        with np.errstate(invalid="ignore", divide="ignore"):
            flat = cells.vertices[_is_degenerate(cells)]
        if len(flat) > 0:
            raise ValueError(
                f"The mesh has a degenerate cell, with vertices {flat[0].tolist()}: its size is "
                "zero, nearly zero or not finite. Mesh again, after merging any points that "
                "nearly coincide, as by gmsh.model.occ.removeAllDuplicates()."
            )
        folded = _folded(msh, cells)
        if len(folded) > 0:
            raise ValueError(
                f"The curved cell with vertices {folded[0].tolist()} is folded or inverted. Refine "
                "the mesh there, or let gmsh untangle it with Mesh.HighOrderOptimize."
            )
        if cells.type == QUADRILATERAL and not _is_convex(cells).all():
            bent = cells.vertices[~_is_convex(cells)]
            raise ValueError(
                f"The quadrilateral with vertices {bent[0].tolist()} is not convex, or its "
                "vertices are not in DOLFINx's order. dolfinx_specht.read_mesh can split it into "
                "triangles."
            )
        if "box" in kinds or cells.type == HEXAHEDRON:
            check_boxes(cells)


def check_boxes(cells: Cells) -> None:
    """Raise ValueError unless some cells are boxes with sides parallel to the axes."""
    skewed = cells.vertices[~_is_box(cells)]
    if len(skewed) > 0:
        raise ValueError(
            f"The cell with vertices {skewed[0].tolist()} is not a box with sides parallel to the "
            "axes. In the plane, dolfinx_specht.element('Fraeijs de Veubeke-Sander') takes any "
            "convex quadrilateral."
        )


def _is_convex(cells: Cells) -> np.ndarray:
    ring = cells.vertices[:, [0, 1, 3, 2]] @ [1, 1j]
    sides = ring - np.roll(ring, 1, axis=1)
    sines = np.sin(np.angle(sides / np.roll(sides, 1, axis=1)))
    return (sines * np.sign(sines[:, :1]) > np.sqrt(cells.epsilon)).all(axis=1)


def _is_degenerate(cells: Cells) -> np.ndarray:
    """Whether a cell is too flat for its second derivatives to have any correct digit."""
    if cells.type == TRIANGLE:
        altitude = cells.scale / cells.size
    elif cells.type == TETRAHEDRON:
        altitude = cells.scale / np.linalg.norm(cells.face_areas, axis=2).max(axis=1)
    else:
        altitude = cells.edge_lengths.min(axis=1)
    return ~(altitude > np.sqrt(cells.epsilon) * cells.size + cells.resolution)


def _folded(msh: mesh.Mesh, cells: Cells) -> np.ndarray:
    """The vertices of the cells whose Jacobian does not keep the sign of the straight cell's."""
    if cells.geometry.degree == 1:
        return cells.vertices[:0]
    curved = Cells(msh, cells.indices[cells.curved])
    X = basix.create_lattice(
        TRIANGLE, 6 * cells.geometry.degree, basix.LatticeType.equispaced, True
    )
    # Two edges along one smooth curve make a straight angle, where the Jacobian vanishes.
    least = np.where(barycentric(X).max(axis=1) > 1 - 1e-9, -1e-3, 0)
    return curved.vertices[~(curved.stretch(X[np.newaxis]) > least).all(axis=1)]


def _is_box(cells: Cells) -> np.ndarray:
    along = np.abs(cells.jacobian).argmax(axis=1)  # the physical axis of each reference axis
    scaling = cells.jacobian * (np.arange(cells.dim)[:, np.newaxis] == along[:, np.newaxis])
    box = cells.vertices[:, :1] + basix.geometry(cells.type) @ scaling.transpose(0, 2, 1)
    fits = np.abs(box - cells.vertices).max(axis=(1, 2)) <= _SKEW * cells.size + cells.resolution
    return fits & scaling.any(axis=2).all(axis=1)


def check_ghosts(form: ufl.Form) -> None:
    """Raise ValueError if an interior facet of this rank's integrals lacks its second cell."""
    integrals = integrals_with_tags(form, "interior_facet")
    for integral in (i for i in integrals if i.ufl_domain().ufl_cargo() is not None):
        topology = integral.ufl_domain().ufl_cargo().topology
        ids = integral.subdomain_id()
        facets = topology.interprocess_facets()
        tags = integral.subdomain_data()
        facets = facets[facets < topology.index_map(topology.dim - 1).size_local]
        if isinstance(tags, mesh.MeshTags) and not isinstance(ids, str):
            facets = np.intersect1d(facets, tagged(ids, tags))
        elif not isinstance(ids, str):
            continue
        sides = np.diff(topology.connectivity(topology.dim - 1, topology.dim).offsets)
        if np.any(sides[facets] < 2):
            raise ValueError(NO_GHOSTS)


def check_boundary_tags(form: ufl.Form) -> None:
    """Raise ValueError if a ds has the tag of inner facets, which DOLFINx 0.10 would integrate."""
    for integral in integrals_with_tags(form, "exterior_facet"):
        ids = integral.subdomain_id()
        tags = integral.subdomain_data()
        if isinstance(tags, mesh.MeshTags) and not isinstance(ids, str):
            topology = integral.ufl_domain().ufl_cargo().topology
            sides = np.diff(topology.connectivity(topology.dim - 1, topology.dim).offsets)
            facets = tagged(ids, tags)
            facets = facets[facets < topology.index_map(topology.dim - 1).size_local]
            if np.any(sides[facets] > 1) or np.isin(facets, topology.interprocess_facets()).any():
                raise ValueError(
                    "The tag of a ds also marks facets inside the mesh, which DOLFINx 0.10 would "
                    "take for boundary. Give those a tag of their own, or use DOLFINx 0.11."
                )
