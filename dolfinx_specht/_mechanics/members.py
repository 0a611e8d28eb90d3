"""Beams along the edges of a plate."""

from typing import Any

import numpy as np

import ufl
from dolfinx import mesh

from .._mesh.cells import mesh_of
from .._mesh.facets import boundary_facets, local_indices, tagged_facets
from .._mesh.outline import Line, Outline, line_of
from .._parallel import any_rank, errors_shared
from .._warning import warn
from .material import not_negative

# The tags of a beam's edges. On a cut, each of the two sides takes half of the beam.
_BOUNDARY = 1
_CUT = 2
_INSIDE = 3


def beam_form(u: Any, v: Any, ds: ufl.Measure, *, EI: Any, GJ: Any = 0.0) -> ufl.Form:
    """The stiffness of beams that follow edges, to add to ``bending_form``. Collective.

    Each tagged edge counts once: on the boundary, inside the plate, or on a cut of which both sides
    are tagged. Each beam of a form may have tags of its own.

    Args:
        u: The deflection: a trial function, Function or component.
        v: The test function.
        ds: A ``ds`` or ``dS`` with the beams' tag; which of the two makes no difference. Plain
            ``ufl.ds`` is the whole boundary.
        EI: The bending stiffness, about the plate's midplane; a number or UFL.
        GJ: The torsional stiffness.

    Returns:
        A form with the arguments of u and v.

    Raises:
        ValueError: If no edge has the tag.

    Example:
        >>> rib = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[0], 0.5))
        >>> dS = ufl.dS(msh, subdomain_data=mesh.meshtags(msh, 1, rib, 1))
        >>> a = specht.bending_form(u, v) + specht.beam_form(u, v, dS(1), EI=5.0, GJ=1.0)
    """
    require_edge_measure(ds, "beam_form")
    if getattr(v, "ufl_shape", None) != () or mesh_of(v).topology.dim != 2:
        raise ValueError("beam_form is for plates, and needs a scalar deflection in the plane.")
    msh = mesh_of(v)
    EI = ufl.as_ufl(not_negative(EI, "EI"))
    GJ = ufl.as_ufl(not_negative(GJ, "GJ"))
    normal = ufl.FacetNormal(msh)
    tangent = ufl.perp(normal)

    def integral(measure: ufl.Measure) -> ufl.Form:
        mean = ufl.avg if measure.integral_type() == "interior_facet" else ufl.as_ufl
        energy = 0
        for stiffness, direction in ((EI, tangent), (GJ, normal)):
            of_u, of_v = (ufl.dot(ufl.grad(ufl.grad(w)) * tangent, direction) for w in (u, v))
            energy += mean(stiffness) * ufl.inner(mean(of_u), mean(of_v))
        return energy * measure

    if ds.subdomain_data() is None and not isinstance(ds.subdomain_id(), str):
        warn(
            "The beam's measure has no tags, so its edges cannot be checked: ds drops those inside "
            "the plate, and dS those on the boundary or on a cut. Give it subdomain_data."
        )
        return integral(ds)

    tags, present = _tags_by_place(msh, beam_line(msh, ds))
    terms = []
    for place in present:
        kind = "dS" if place == _INSIDE else "ds"
        measure = ufl.Measure(kind, msh, place, metadata=ds.metadata(), subdomain_data=tags)
        terms.append(0.5 * integral(measure) if place == _CUT else integral(measure))
    return sum(terms[1:], terms[0])


def require_edge_measure(ds: Any, caller: str) -> None:
    """Raise ValueError unless a measure can say where a beam lies."""
    kind = ds.integral_type() if isinstance(ds, ufl.Measure) else None
    if kind != "exterior_facet" and (kind != "interior_facet" or ds.subdomain_id() == "everywhere"):
        raise ValueError(f"{caller} needs ufl.ds, or a ufl.dS with the tag of the beam's edges.")


def beam_line(msh: mesh.Mesh, ds: ufl.Measure) -> Line:
    """The edges that have a measure's tag on any rank, wherever they lie. Collective."""
    if isinstance(ds.subdomain_id(), str):
        return line_of(msh, boundary_facets(msh), None)
    msh.topology.create_connectivity(2, 1)
    tags = ds.subdomain_data()
    with errors_shared(msh.comm):
        is_on_edges = getattr(tags, "topology", None) is msh.topology._cpp_object and tags.dim == 1
        if not is_on_edges and not isinstance(tags, list):
            raise ValueError("A beam's measure needs tags on the edges of the plate's own mesh.")
        edges = tagged_facets(msh, ds)
    if not any_rank(msh.comm, len(edges) > 0):
        raise ValueError(
            f"No edge has the beam's tag {ds.subdomain_id()}. Check the tag, and that the beam "
            "follows edges of the mesh."
        )
    return line_of(msh, edges, None)


def _tags_by_place(msh: mesh.Mesh, line: Line) -> tuple[mesh.MeshTags, list[int]]:
    """Tags that say where each edge of a line lies, and those that any rank has. Collective."""
    outline = Outline(msh, [line])
    half_edges = outline.half_edges_of(2 * line.edges)
    places = np.where(outline.is_boundary[half_edges], _BOUNDARY, _INSIDE)
    places[np.isin(outline.twins()[half_edges] // 2, half_edges // 2)] = _CUT
    edges = local_indices(msh, 1, line.edges)
    here = np.flatnonzero(edges >= 0)
    here = here[np.argsort(edges[here])]
    tags = mesh.meshtags(msh, 1, edges[here], places[here].astype(np.int32))
    return tags, np.unique(places).tolist()
