"""Beams along the edges of a plate."""

from typing import Any

import ufl

from .._mesh.cells import mesh_of
from .material import not_negative


def beam_form(u: Any, v: Any, ds: ufl.Measure, *, EI: Any, GJ: Any = 0.0) -> ufl.Form:
    """The stiffness of beams that follow edges of any direction, to add to ``bending_form``.

    Args:
        u: The deflection: a trial function, Function or component.
        v: The test function.
        ds: A tagged ``ds`` on the boundary, or a tagged ``dS`` inside the plate.
        EI: The bending stiffness, about the plate's midplane; a number or UFL.
        GJ: The torsional stiffness.
    """
    kind = ds.integral_type() if isinstance(ds, ufl.Measure) else None
    if kind != "exterior_facet" and (kind != "interior_facet" or ds.subdomain_id() == "everywhere"):
        raise ValueError("beam_form needs ufl.ds, or a ufl.dS with the tag of the beam's edges.")
    if getattr(v, "ufl_shape", None) != () or mesh_of(v).topology.dim != 2:
        raise ValueError("beam_form needs a scalar deflection in the plane.")
    n = ufl.FacetNormal(mesh_of(v))

    def mean(expr: Any) -> Any:
        return expr if kind == "exterior_facet" else ufl.avg(expr)

    def term(stiffness: Any, direction: Any) -> Any:
        of_u, of_v = (ufl.dot(ufl.grad(ufl.grad(w)) * ufl.perp(n), direction) for w in (u, v))
        return mean(ufl.as_ufl(stiffness)) * ufl.inner(mean(of_u), mean(of_v))

    return (term(not_negative(EI, "EI"), ufl.perp(n)) + term(not_negative(GJ, "GJ"), n)) * ds
