"""Supports as symmetric Nitsche terms."""

from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import mesh

from .._corners.reading import FormTerms
from .._elements.diagonal_split import crossing
from .._elements.frame import TETRAHEDRON, TRIANGLE
from .._elements.parts import cell_kinds, plate_elements
from .._elements.quadrature import Regularity
from .._fields.interpolation import as_expression, is_python_callable
from .._mechanics.forms import moments
from .._mechanics.material import largest_stiffness, stiffness_scale
from .._mesh.cells import mesh_of
from .._mesh.checks import NO_GHOSTS, check_domain
from .._mesh.facets import Facets, facets_of_integral
from .._parallel import errors_shared
from .._supports.lines import HELD, held_line
from .._supports.records import WEAK
from . import trace_constants
from .point_terms import PointTerms, corner_field


def weak_support(
    u: Any,
    v: Any,
    kind: str,
    *,
    ds: ufl.Measure = ufl.ds,
    D: Any = 1.0,
    nu: Any = 0.3,
    value: Any = None,
    corners: Any = None,
    initial_curvature: Any = None,
) -> ufl.Form:
    """Terms that give DOLFINx's own solvers the exact support, beside its DirichletBC. Collective.

    They are Nitsche's terms along the edges, and springs at the corners that need them. They are
    symmetric, and their penalty follows from each cell's shape, so that the form stays positive.

    Args:
        u: The deflection: a trial function, Function or component.
        v: The test function.
        kind: ``"clamped"``, ``"simply_supported"`` or ``"guided"``.
        ds: The supported part of the boundary, or a tagged ``dS`` for lines inside the plate.
        D: Flexural rigidity, as in the bending form.
        nu: Poisson's ratio, as in the bending form.
        value: The deflection that supplies the data: a number, UFL or a Function. The result then
            has linear terms too; split the whole residual with ``ufl.lhs`` and ``ufl.rhs``.
        corners: As for ``clamped``.
        initial_curvature: That of any ``curvature_load``. It too gives linear terms.

    Returns:
        A form to add to the bending form, or to the residual if it has data.

    Raises:
        ValueError: If the kind is unknown, the measure is none of edges, or the cells are
            tetrahedra.

    Example:
        >>> a = specht.bending_form(u, v) + specht.weak_support(u, v, "simply_supported")
    """
    msh = mesh_of(v)
    check_domain(msh.ufl_domain())
    if msh.basix_cell() == TETRAHEDRON:
        raise ValueError(
            "weak_support is for plates. On tetrahedra, PlateProblem and NonlinearPlateProblem "
            "hold every support exactly without it."
        )
    msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    msh.topology.create_connectivity(msh.topology.dim, msh.topology.dim - 1)
    with errors_shared(msh.comm):
        if kind not in HELD:
            raise ValueError(f"Unknown kind of support {kind!r}. Choose from: {', '.join(HELD)}.")
        gap = u if value is None else u - _scalar_data(value)
        selection = _facets(msh, ds)
        rule, bounds = _measure_and_bounds(v, ds)
        M = moments(u, D=D, nu=nu, initial_curvature=initial_curvature)
        terms = _nitsche_terms(M, v, gap, HELD[kind], D, nu, bounds)
    facets = Facets(msh, selection)
    if msh.topology.dim != 2:
        return _integrated(terms, rule)

    line, outline = held_line(msh, facets, HELD[kind], value, corners)
    plates = plate_elements(v)
    if not plates:
        if kind != "clamped" and outline.is_chord[outline.is_on(line.line)].any():
            raise ValueError(
                f"These edges follow a curve, and holding a {kind} plate along its chords makes it "
                "too stiff (Babuska's paradox). Use a dolfinx_specht element."
            )
        return _integrated(terms, rule)
    plate = min(plates, key=repr)
    space = ufl.FunctionSpace(msh.ufl_domain(), plate)
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    bending = ufl.inner(-moments(trial, D=D, nu=nu), ufl.grad(ufl.grad(test))) * ufl.dx(msh)
    reading = FormTerms(bending, msh, np.ones(()))
    field = corner_field(msh, v + stiffness_scale(D))
    points = PointTerms(field, v, line, plate.definition, stiffness_scale(D), reading)
    points.allow_for([points])
    at_points, at_ends = points.form(gap, v)
    return _integrated((1 - field[5]) * terms, rule) + _integrated(at_points, ds(metadata=at_ends))


def _nitsche_terms(
    M_u: Any, v: Any, gap: Any, held: tuple[int, ...], D: Any, nu: Any, bounds: list[float]
) -> Any:
    msh = mesh_of(v)
    of_values, of_gradients = bounds
    M_v = moments(v, D=D, nu=nu)
    dim = msh.topology.dim
    n = ufl.FacetNormal(msh)
    along = ufl.Identity(dim) - ufl.outer(n, n)
    across = ufl.outer(n, n)
    slopes = {(0, 1): ufl.Identity(dim), (0,): along, (1,): across}[held]
    slope_u, slope_v = slopes * ufl.grad(gap), slopes * ufl.grad(v)

    # Each facet has two consistency terms. With this margin each takes at most one share of the
    # cell's bending energy, and one share remains, so the form stays positive.
    shares = 2 * len(basix.topology(msh.basix_cell())[-2]) + 1
    per_volume, stretch = _piece_at_facet(v)
    scale = shares * largest_stiffness(D, nu, dim) * per_volume
    terms = ufl.inner(M_u * n, slope_v) + ufl.inner(slope_u, M_v * n)
    terms += of_values * scale * ufl.inner(slope_u, slope_v)
    if 0 in held:
        terms -= ufl.inner(ufl.div(M_u), n * v) + ufl.inner(n * gap, ufl.div(M_v))
        # |div M|^2 <= dim |grad M|^2 <= dim |K|^2 |reference gradient of M|^2
        terms += dim * stretch * of_gradients * scale * ufl.inner(gap, v)
    return terms


def _piece_at_facet(v: Any) -> tuple[Any, Any]:
    """The facet's size over that of the cell or piece at it, and a bound on that one's |K|^2."""
    msh = mesh_of(v)
    length = abs(ufl.classes.FacetJacobianDeterminant(msh))
    K = ufl.JacobianInverse(msh)
    if _is_split_by_diagonals(v):
        vertices = [ufl.classes.CellVertices(msh)[i, :] for i in range(4)]
        spokes = [ufl.as_vector(spoke) for spoke in crossing(vertices)[1]]
        centre = vertices[0] - spokes[0]
        n = ufl.FacetNormal(msh)
        height = abs(ufl.dot(ufl.SpatialCoordinate(msh) - centre, n))
        return 2 / height, sum(ufl.dot(s, s) for s in spokes) / (length * height) ** 2
    if msh.topology.dim != 2:
        return ufl.FacetArea(msh) / ufl.CellVolume(msh), ufl.inner(K, K)
    # The same from the Jacobians, which UFL also has on curved cells.
    volume = basix.cell.volume(msh.basix_cell()) * abs(ufl.JacobianDeterminant(msh))
    return length / volume, ufl.inner(K, K)


def _is_split_by_diagonals(v: Any) -> bool:
    return "quadrilateral" in cell_kinds(plate_elements(v))


def _integrated(terms: Any, ds: ufl.Measure) -> ufl.Form:
    """Along an interior line, each side is held like an edge of a plate of its own."""
    terms = terms("+") + terms("-") if ds.integral_type() == "interior_facet" else terms
    return terms * ds(metadata={**(ds.metadata() or {}), WEAK: True})


def _measure_and_bounds(v: Any, ds: ufl.Measure) -> tuple[ufl.Measure, list[float]]:
    """The trace constants for the second derivatives of v, and the measure that they hold for."""
    degree = ufl.algorithms.estimate_total_polynomial_degree(v)
    spaces = [plate.definition.space for plate in plate_elements(v)]
    if _is_split_by_diagonals(v):
        return ds, list(trace_constants.of_polynomials(TRIANGLE, degree))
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


def _facets(msh: mesh.Mesh, ds: ufl.Measure) -> np.ndarray:
    """The facets over which DOLFINx will integrate."""
    kind = ds.integral_type() if isinstance(ds, ufl.Measure) else None
    is_interior = kind == "interior_facet" and ds.subdomain_id() != "everywhere"
    if kind != "exterior_facet" and not is_interior:
        raise ValueError(
            "weak_support needs a measure of the boundary, such as ufl.ds, or a ufl.dS with the "
            "tag of an interior line."
        )
    if ds.ufl_domain() not in (None, msh.ufl_domain()):
        raise ValueError("weak_support needs a measure on the mesh of the test function.")
    facets = facets_of_integral(msh, ds)
    dim = msh.topology.dim
    sides = np.diff(msh.topology.connectivity(dim - 1, dim).offsets)[facets]
    if is_interior and np.any(sides < 2):
        raise ValueError(NO_GHOSTS)
    return facets
