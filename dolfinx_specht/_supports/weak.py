"""Supports as symmetric Nitsche terms."""

from typing import Any

import numpy as np

import ufl
from dolfinx import mesh

from .._elements.parts import plate_elements
from .._elements.quadrature import Regularity
from .._fields.interpolation import as_expression, is_python_callable
from .._mechanics.forms import moments
from .._mechanics.material import largest_stiffness
from .._mesh.cells import mesh_of
from .._mesh.checks import check_domain
from .._mesh.facets import Facets, boundary_facets
from .._parallel import any_rank, errors_shared
from . import trace_constants

MARK = "weak_support"  # in the metadata, so that reactions can tell these terms from the plate's
_KINDS = ("clamped", "simply_supported", "guided")


def weak_support(
    u: Any,
    v: Any,
    kind: str,
    *,
    ds: ufl.Measure = ufl.ds,
    D: Any = 1.0,
    nu: Any = 0.3,
    value: Any = None,
) -> ufl.Form:
    """Nitsche terms to add to ``bending_form``, beside the strong condition. Collective.

    They restore the full rate on straight, slanted edges. They are consistent and symmetric, and
    their penalty follows from each cell's shape, so that the form stays positive on any mesh.

    Args:
        u: The deflection: a trial function, Function or component.
        v: The test function.
        kind: ``"clamped"``, ``"simply_supported"`` or ``"guided"``.
        ds: The supported part of the boundary. Only a clamped one may be curved.
        D: Flexural rigidity, as in the bending form.
        nu: Poisson's ratio, as in the bending form.
        value: The deflection that supplies the data: a number, UFL or a Function. The result then
            has linear terms too; split the whole residual with ``ufl.lhs`` and ``ufl.rhs``.
    """
    msh = mesh_of(v)
    check_domain(msh.ufl_domain())
    boundary = boundary_facets(msh)
    msh.topology.create_connectivity(msh.topology.dim, msh.topology.dim - 1)
    with errors_shared(msh.comm):
        if kind not in _KINDS:
            raise ValueError(f"Unknown kind of support {kind!r}. Choose from: {', '.join(_KINDS)}.")
        M_u, M_v = moments(u, D=D, nu=nu), moments(v, D=D, nu=nu)
        gap = u if value is None else u - _scalar_data(value)
        facets = _facets(msh, ds, boundary)
    is_chord = Facets(msh, facets).bends.all(axis=1)
    if any_rank(msh.comm, is_chord) and kind != "clamped":
        raise ValueError(
            f"These edges follow a curve, and holding a {kind} plate along its chords makes it too "
            "stiff (Babuska's paradox). Restrict ds to the straight edges; on the curve use the "
            "strong condition alone."
        )

    n = ufl.FacetNormal(msh)
    dim, across = msh.topology.dim, ufl.outer(n, n)
    held = {
        "clamped": ufl.Identity(dim),
        "simply_supported": ufl.Identity(dim) - across,
        "guided": across,
    }[kind]
    slope_u, slope_v = held * ufl.grad(gap), held * ufl.grad(v)

    ds, (of_values, of_gradients) = _measure_and_bounds(v, ds)
    # Each facet has two consistency terms. With this margin each takes at most one share of the
    # cell's bending energy, and one share remains, so the form stays positive.
    shares = 2 * msh.ufl_cell().num_facets + 1
    scale = shares * largest_stiffness(D, nu, dim) * ufl.FacetArea(msh) / ufl.CellVolume(msh)
    terms = ufl.inner(M_u * n, slope_v) + ufl.inner(slope_u, M_v * n)
    terms += of_values * scale * ufl.inner(slope_u, slope_v)
    if kind != "guided":
        K = ufl.JacobianInverse(msh)
        terms -= ufl.inner(ufl.div(M_u), n * v) + ufl.inner(n * gap, ufl.div(M_v))
        # |div M|^2 <= dim |grad M|^2 <= dim |K|^2 |reference gradient of M|^2
        terms += dim * ufl.inner(K, K) * of_gradients * scale * ufl.inner(gap, v)
    return terms * ds(metadata={**(ds.metadata() or {}), MARK: True})


def _measure_and_bounds(v: Any, ds: ufl.Measure) -> tuple[ufl.Measure, list[float]]:
    """The trace constants for the second derivatives of v, and the measure that they hold for."""
    degree = ufl.algorithms.estimate_total_polynomial_degree(v)
    spaces = [plate.definition.space for plate in plate_elements(v)]
    if all(space.regularity == Regularity.POLYNOMIAL for space in spaces):
        return ds, list(trace_constants.of_polynomials(mesh_of(v).basix_cell(), degree))
    # A rational element's shear force is unbounded at the vertices, so its bound depends on the
    # quadrature points.
    degree = (ds.metadata() or {}).get("quadrature_degree", 2 * degree + 2)
    bounds = [trace_constants.of_space(space, degree) for space in spaces]
    return ds(metadata={"quadrature_degree": degree}), np.max(bounds, axis=0).tolist()


def _scalar_data(value: Any) -> Any:
    if is_python_callable(value):
        raise TypeError("weak_support cannot put a callable in a form. Pass UFL or a Function.")
    data = as_expression(value)
    if data.ufl_shape != ():
        raise ValueError(f"The data has shape {data.ufl_shape}, but the deflection is a scalar.")
    return data


def _facets(msh: mesh.Mesh, ds: ufl.Measure, boundary: np.ndarray) -> np.ndarray:
    """The facets over which DOLFINx will integrate, among those on the boundary."""
    if not isinstance(ds, ufl.Measure) or ds.integral_type() != "exterior_facet":
        raise ValueError(
            "weak_support needs a measure of the boundary, such as ufl.ds. Along interior lines "
            "use the strong condition alone."
        )
    if ds.ufl_domain() not in (None, msh.ufl_domain()):
        raise ValueError("weak_support needs a measure on the mesh of the test function.")
    if ds.subdomain_id() == "everywhere":
        return boundary
    ids, data = np.atleast_1d(ds.subdomain_id()), ds.subdomain_data()
    if data is None:
        raise ValueError("The measure has a subdomain id but no tags. Give it subdomain_data.")
    if not isinstance(data, list):
        return np.intersect1d(data.indices[np.isin(data.values, ids)], boundary)
    pairs = [np.ravel(entities) for tag, entities in data if tag in ids]
    cells, local = np.concatenate([[], *pairs]).astype(np.int32).reshape(-1, 2).T
    facets_of = msh.topology.connectivity(msh.topology.dim, msh.topology.dim - 1)
    return facets_of.array[facets_of.offsets[cells] + local]
