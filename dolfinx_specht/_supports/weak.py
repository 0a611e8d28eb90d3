"""Supports as symmetric Nitsche terms."""

from functools import cache
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import mesh

from .._elements.frame import CELL, EDGES, VERTICES
from .._fields.cells import check_domain, mesh_of
from .._fields.interpolation import as_expression, is_python_callable
from .._forms import moments
from .._material import poisson_ratio, rigidity
from .._parallel import any_rank, errors_shared
from .edges import Edges, boundary_facets

_KINDS = ("clamped", "simply_supported", "guided")

# A cell has at most three edges, each with two consistency terms. With this margin each term
# takes at most a seventh of the cell's bending energy, so the form stays positive.
_MARGIN = 7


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
        D, nu = rigidity(D), poisson_ratio(nu)
        M_u, M_v = moments(u, D=D, nu=nu), moments(v, D=D, nu=nu)
        gap = u if value is None else u - _scalar_data(value)
        facets = _facets(msh, ds, boundary)
    is_chord = Edges(msh, facets).bends.all(axis=1)
    if any_rank(msh.comm, is_chord) and kind != "clamped":
        raise ValueError(
            f"These edges follow a curve, and holding a {kind} plate along its chords makes it too "
            "stiff (Babuska's paradox). Restrict ds to the straight edges; on the curve use the "
            "strong condition alone."
        )

    n = ufl.FacetNormal(msh)
    across = ufl.outer(n, n)
    held = {
        "clamped": ufl.Identity(2),
        "simply_supported": ufl.Identity(2) - across,
        "guided": across,
    }[kind]
    slope_u, slope_v = held * ufl.grad(gap), held * ufl.grad(v)

    degree = ufl.algorithms.estimate_total_polynomial_degree(v)
    of_values, of_gradients = _trace_constants(max(degree - 2, 0))
    scale = _MARGIN * D * (1 + abs(nu)) * ufl.FacetArea(msh) / ufl.CellVolume(msh)
    terms = ufl.inner(M_u * n, slope_v) + ufl.inner(slope_u, M_v * n)
    terms += of_values * scale * ufl.inner(slope_u, slope_v)
    if kind != "guided":
        K = ufl.JacobianInverse(msh)
        terms -= ufl.inner(ufl.div(M_u), n * v) + ufl.inner(n * gap, ufl.div(M_v))
        # |div M|^2 <= 2 |grad M|^2 <= 2 |K|^2 |reference gradient of M|^2
        terms += 2 * ufl.inner(K, K) * of_gradients * scale * ufl.inner(gap, v)
    return terms * ds


@cache
def _trace_constants(degree: int) -> tuple[float, float]:
    """Bounds on a polynomial's mean square on an edge, as multiples of its mean square in the cell.

    The first is for its values, the second for its gradient on the reference cell.
    """
    positions, weights = basix.make_quadrature(basix.CellType.interval, 2 * degree)
    bounds = []
    for first, second in VERTICES[EDGES]:
        table = basix.polynomials.tabulate_polynomial_set(
            CELL, basix.PolysetType.standard, degree, 1, first + positions * (second - first)
        )
        grams = basix.cell.volume(CELL) * np.einsum("q,diq,djq->dij", weights, table, table)
        bounds.append(np.linalg.eigvalsh([grams[0], grams[1] + grams[2]])[:, -1])
    # Rounded, so that the compiled form's cache key does not depend on LAPACK's last digits.
    of_values, of_gradients = np.max(bounds, axis=0).round(6).tolist()
    return of_values, of_gradients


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
