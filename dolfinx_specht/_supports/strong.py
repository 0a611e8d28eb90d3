"""Supports as stock DirichletBC objects.

Masks of DOFs cover the owned and ghost entries of a Function on the collapsed space, and all
ranks agree on them.
"""

from functools import partial
from typing import Any

import numpy as np
import numpy.typing as npt

import basix
from dolfinx import fem, mesh

from .._elements.definition import Definition
from .._elements.frame import TETRAHEDRON, axes
from .._elements.functionals import SLOPE
from .._fields.dofs import cell_dofs, dof_vector, scalar_type
from .._fields.interpolation import interpolate_into, plate_definition, shares_element_and_mesh
from .._mesh.cells import Cells, all_cells
from .._mesh.facets import Facets
from .._mesh.points import at_vertices, locate, values_at_points
from .._mesh.seams import warn_of_seams
from .._parallel import any_rank, errors_shared, sum_shared_entries
from .._warning import warn
from .faces import HeldFaces
from .lines import HELD, HeldLine, HeldOutline, has_vertex_slopes, held_edge_dofs, held_line
from .records import Hold, Snapshot, Support

_OFF_AXIS = 1e-3  # radians, by which an edge may miss an axis and still count as along it
_NO_AXIS = np.zeros((1, 1, 3), dtype=bool)  # for facets that are not known to be normal to one


def clamped(
    V: fem.FunctionSpace, facets: Any = None, *, value: Any = None, corners: Any = None
) -> fem.DirichletBC:
    """Hold the deflection and the slopes along edges. Collective.

    This package's solvers impose the exact condition. DOLFINx's own see only the Cartesian DOFs
    that it fixes, and need ``weak_support`` on curved edges, and for the full rate on slanted ones.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, or of a solid's faces. They may be interior. By default
            the whole boundary.
        value: The deflection, whose derivatives give the slopes: a number, UFL expression,
            Function or callable. By default zero. A Function with the element and mesh of ``V``
            stays linked to the condition; anything else is evaluated by this call, and again by
            the result's ``update()``.
        corners: All points at which these edges have corners; elsewhere they count as straight or
            curved. By default a corner is a sharp turn, or a gentle one between straight runs.

    Returns:
        An entry for ``bcs``. It is a ``DirichletBC`` that also has ``update()``.

    Raises:
        ValueError: If no rank selects a facet, the element lacks the DOFs to hold, or the value is
            not finite.

    Example:
        >>> left = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0], 0))
        >>> bcs = [specht.clamped(V, left)]
    """
    return _facet_support(V, facets, value, corners, HELD["clamped"])


def simply_supported(
    V: fem.FunctionSpace,
    facets: Any = None,
    *,
    value: Any = None,
    corners: Any = None,
    compression_only: bool = False,
) -> fem.DirichletBC:
    """Hold the deflection along edges and leave them free to rotate. Collective.

    This package's solvers impose the exact condition. With DOLFINx's own, add ``weak_support``
    unless the plate is a rectangle along the axes. Without it, obtuse and re-entrant corners put
    the whole solution off by several per cent or more.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, or of a solid's faces. They may be interior. By default
            the whole boundary.
        value: The deflection, as for ``clamped``.
        corners: As for ``clamped``.
        compression_only: Whether the plate may lift off, against the direction of positive loads.
            Only this package's problem classes can solve that.

    Returns:
        An entry for ``bcs``. It is a ``DirichletBC`` that also has ``update()``.

    Raises:
        ValueError: If no rank selects a facet, the element lacks the DOFs to hold, or the value is
            not finite.

    Example:
        >>> settlement = 1e-3 * ufl.SpatialCoordinate(msh)[0]
        >>> bcs = [specht.simply_supported(V, value=settlement)]
    """
    held = HELD["simply_supported"]
    return _facet_support(V, facets, value, corners, held, lifts_off=compression_only)


def guided(
    V: fem.FunctionSpace, facets: Any = None, *, value: Any = None, corners: Any = None
) -> fem.DirichletBC:
    """Hold the slope across edges but not the deflection, as on a line of symmetry. Collective.

    This package's solvers impose the exact condition. With DOLFINx's own, add ``weak_support``
    unless the plate is a rectangle along the axes.

    Args:
        V: A plate space, or a subspace that is one.
        facets: Local indices of the edges, or of a solid's faces. They may be interior. By default
            the whole boundary.
        value: A deflection whose normal slope is imposed, as for ``clamped``.
        corners: As for ``clamped``.

    Returns:
        An entry for ``bcs``. It is a ``DirichletBC`` that also has ``update()``.

    Raises:
        ValueError: If no rank selects a facet, the element lacks the DOFs to hold, or the value is
            not finite.

    Example:
        >>> left = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0], 0))
        >>> symmetry = specht.guided(V, left)
    """
    return _facet_support(V, facets, value, corners, HELD["guided"])


def pinned(
    V: fem.FunctionSpace,
    points: npt.ArrayLike,
    *,
    values: npt.ArrayLike | None = None,
    compression_only: bool = False,
) -> fem.DirichletBC:
    """Fix the deflection at vertices of the mesh. Collective.

    Args:
        V: A plate space, or a subspace that is one.
        points: Shape (n, gdim), or (n, 3) padded with zeros. Every rank passes the same points.
        values: The deflections: numbers, one for each point or one for all. By default zero. The
            result's ``update()`` reads an array of them again.
        compression_only: As for ``simply_supported``.

    Returns:
        An entry for ``bcs``. It is a ``DirichletBC`` that also has ``update()``.

    Raises:
        ValueError: If a point is no vertex, or the element has no values at the vertices.

    Example:
        >>> columns = specht.pinned(V, [(0, 0), (1, 0), (1, 1), (0, 1)])
    """
    collapsed = _collapsed(V)
    hits = locate(V.mesh, points)
    if len(hits.x) == 0:
        raise ValueError("No rank selected any point. Pass the same points on every rank.")
    values = np.zeros(V.value_shape) if values is None else values

    def checked_values() -> np.ndarray:
        return values_at_points(V.mesh.comm, values, len(hits.x), V.value_shape, "values")

    g = fem.Function(collapsed, dtype=scalar_type(V.mesh, checked_values()))
    vertices, at_vertex = at_vertices(V.mesh, hits)

    dofs = enumerate(plate_definition(V).dofs)
    value_dofs = [i for i, dof in dofs if dof.entity[0] == 0 and not dof.directions]
    if not value_dofs:
        raise ValueError("This element has no values at the vertices, so it cannot be pinned.")
    local = np.array(value_dofs)[vertices]
    columns = V.value_size * local[:, np.newaxis] + np.arange(V.value_size)
    dofs = np.take_along_axis(cell_dofs(collapsed, hits.cells), columns, axis=1)[at_vertex].ravel()
    weights = dof_vector(collapsed)
    weights.array[dofs] = 1
    copies = sum_shared_entries(weights)

    def evaluate() -> None:
        given = checked_values()[hits.points[at_vertex]].ravel()
        totals = dof_vector(collapsed, np.result_type(given, float))
        totals.array[dofs] = given
        mean = sum_shared_entries(totals) / np.maximum(copies, 1)
        with errors_shared(V.mesh.comm):
            if not np.allclose(mean[dofs], given, rtol=1e-12, atol=0):
                raise ValueError("A vertex is pinned twice, with different values. List it once.")
        g.x.array[:] = mean

    evaluate()
    hold = Hold(V, g, hits.cells, evaluate, lifts_off=compression_only, points=hits.x)
    return _support(hold, collapsed, copies > 0)


def _support(hold: Hold, collapsed: fem.FunctionSpace, fixed: np.ndarray) -> Support:
    """The user's condition for a record, which fixes a mask of the collapsed space's DOFs."""
    if hold.lifts_off and (hold.space.value_size > 1 or hold.data.dtype.kind == "c"):
        raise ValueError("compression_only needs a real scalar deflection. Pass one component.")
    return Support(_dirichletbc(hold.data, hold.space, collapsed, fixed), hold.data, hold)


def _marked(V: fem.FunctionSpace, facets: Facets, flags: np.ndarray) -> np.ndarray:
    """The mask of the DOFs that any facet's cell flags. Collective."""
    marks = dof_vector(V)
    marks.array[cell_dofs(V, facets.cells)[flags.repeat(V.value_size, axis=1)]] = 1
    return sum_shared_entries(marks) > 0


def _facet_support(
    V: fem.FunctionSpace,
    selection: Any,
    value: Any,
    corners: Any,
    held: tuple[int, ...],
    *,
    lifts_off: bool = False,
) -> Support:
    """Hold the derivatives of the given orders across the selected facets. Collective."""
    collapsed = _collapsed(V)
    definition = plate_definition(V)
    _check_dofs(definition, held)
    facets = Facets(V.mesh, selection)
    if selection is None:
        warn_of_seams(V.mesh, is_all_supported=True)
    line: HeldLine | None = None
    faces = None
    alignment = None
    holds_all = True
    if definition.dim == 2:
        line, outline = held_line(V.mesh, facets, held, value, corners)
        is_fixed = _fixed_in_plane(definition, outline, line)
        if len(held) == 1 or definition.order > 1:
            alignment = partial(_axes_across, V.mesh, facets)
    elif definition.cell == TETRAHEDRON:
        if corners is not None or lifts_off:
            raise ValueError("corners and compression_only are for plates, not for tetrahedra.")
        faces = HeldFaces(V.mesh, facets, held)
        is_fixed, holds_all = faces.fixed_dofs(collapsed)
        alignment = partial(_fixed_on_faces, collapsed, faces)
    else:
        corner_points = Cells(V.mesh, facets.cells).vertices[_at_facets(definition, facets)]
        extent = np.ptp(corner_points, axis=1)
        normal_to = extent == extent.min(axis=1, keepdims=True)
        is_fixed = _fixed_at_vertices(definition, facets.local, held, normal_to[:, np.newaxis])
    fixed = _marked(collapsed, facets, is_fixed)

    is_linked = shares_element_and_mesh(value, collapsed)
    g = value if is_linked else fem.Function(collapsed, dtype=scalar_type(V.mesh))
    copied = None if is_linked else value
    evaluate = partial(_evaluate, g, copied, facets, fixed)
    evaluate()
    hold = Hold(V, g, np.unique(facets.cells), evaluate, line, lifts_off, faces=faces)
    hold.snapshot = Snapshot(V, facets, copied, alignment)
    hold.has_loose_faces = faces is not None and any_rank(V.mesh.comm, not holds_all)
    if line is not None and 1 in held:
        hold.loose_edges = _edges_with_free_slope(definition, outline, line)
    if lifts_off:
        is_value = _fixed_at_vertices(definition, facets.local, (0,), _NO_AXIS)
        return _support(hold, collapsed, _marked(collapsed, facets, is_value))
    return _support(hold, collapsed, fixed)


def _axes_across(msh: mesh.Mesh, facets: Facets) -> np.ndarray:
    """By edge and axis, whether the edge has no extent along the axis."""
    vectors = Cells(msh, facets.cells).edge_vectors[np.arange(len(facets.local)), facets.local]
    return np.abs(vectors) < _OFF_AXIS * np.linalg.norm(vectors, axis=1, keepdims=True)


def _fixed_on_faces(V: fem.FunctionSpace, faces: HeldFaces) -> np.ndarray:
    return faces.fixed_dofs(V)[0]


def _evaluate(g: fem.Function, value: Any, facets: Facets, needed: np.ndarray) -> None:
    """Interpolate a support's value, if it has one, in the cells along its facets. Collective."""
    if value is None:
        return
    V = g.function_space
    definition = plate_definition(g.function_space)
    is_lost = interpolate_into(g, value, np.unique(facets.cells), needed=needed)
    at_ends = _fixed_at_vertices(definition, facets.local, (0, 1), _NO_AXIS)
    # On intervals and bricks every slope that is held is a DOF, and has been checked as needed.
    may_be_slanted = definition.dim == 2 or definition.cell == TETRAHEDRON
    if may_be_slanted and any_rank(V.mesh.comm, is_lost & _marked(V, facets, at_ends)):
        warn(
            "The data's slope is not finite at a vertex, and counts as zero there. At a "
            "removable singularity, supply the limit with ufl.conditional."
        )


def _edges_with_free_slope(
    definition: Definition, outline: HeldOutline, line: HeldLine
) -> np.ndarray:
    """The global indices of a line's edges across which no Cartesian DOFs can hold the slope."""
    has_edge_slopes = any(dof.directions == SLOPE for dof in definition.dofs)
    if len(line.held) == 2 and has_vertex_slopes(definition):
        is_free = outline.is_arc & has_edge_slopes
    else:
        is_slanted = np.abs(np.sin(2 * np.angle(outline.chords))) > 1e-3
        is_free = outline.is_arc | (is_slanted & (not has_edge_slopes))
    return outline.edges[(is_free & outline.is_on(line.line))[::2]]


def _check_dofs(definition: Definition, held: tuple[int, ...]) -> None:
    """Raise ValueError if the element lacks the DOFs to hold."""
    if definition.cell == TETRAHEDRON:  # each of those has DOFs for both orders
        return
    kinds = {(f.entity[0], len(f.directions)) for f in definition.dofs if not f.is_odd}
    if 0 in held and (0, 0) not in kinds:
        raise ValueError("This element has no values at the vertices to hold. Use weak_support.")
    if 1 in held and not {(0, 1), (1, 1)} & kinds:
        raise ValueError(
            "This element has no DOF for the slope across these edges. Use weak_support alone, or "
            "the quadratic Specht element."
        )


def _at_facets(definition: Definition, facets: Facets) -> tuple[np.ndarray, np.ndarray]:
    corners = np.array(basix.topology(definition.cell)[-2])[facets.local]
    return np.arange(len(corners))[:, np.newaxis], corners


def _fixed_in_plane(definition: Definition, outline: HeldOutline, line: HeldLine) -> np.ndarray:
    """For each cell at the line, the DOFs that the condition fixes whatever the form."""
    is_on = outline.is_on(line.line)[outline.half_edges[:, 0]]
    h = outline.half_edges[is_on]
    local = outline.facets.local[is_on]
    held = line.held
    # At other angles than right ones a slope may need a spring, which weak_support then supplies.
    is_sure = ~outline.is_irregular()[outline.start] | (len(held) == 2)
    is_sure &= ~outline.is_chord & ~outline.is_arc
    tangents = outline.tangent[h]
    normal_to = np.stack([tangents.real == 0, tangents.imag == 0], axis=-1) & is_sure[h, np.newaxis]
    is_on_line = (outline.offset[h] == 0) | (len(held) == 2)
    on_edges = held_edge_dofs(definition, held, local, outline.is_chord[h[:, 0]])
    on_edges &= ~outline.is_arc[h[:, :1]]
    return on_edges | _fixed_at_vertices(definition, local, held, normal_to, is_on_line)


def _fixed_at_vertices(
    definition: Definition,
    local: np.ndarray,
    held: tuple[int, ...],
    normal_to: np.ndarray,
    is_chosen: Any = True,
) -> np.ndarray:
    """For some facets, by their index in a cell, which DOFs of their vertices are held.

    Args:
        definition: The element.
        local: The facets.
        held: The orders of the derivatives that are held across them.
        normal_to: By facet, vertex and axis, whether the facet is normal to that axis.
        is_chosen: By facet and vertex, whether to consider it.
    """
    corners = np.array(basix.topology(definition.cell)[-2])[local]
    columns = []
    for dof in definition.dofs:
        is_held = (corners == dof.entity[1]) & (dof.entity[0] == 0) & is_chosen
        if not set(range(len(dof.directions) + 1)) <= set(held):  # the direction matters
            normals = [
                i for i, a in enumerate(axes(definition.cell)) if dof.directions.count(a) in held
            ]
            is_held &= normal_to[..., normals].any(axis=-1)
        columns.append(is_held.any(axis=1))
    return np.column_stack(columns)


def _collapsed(V: fem.FunctionSpace) -> fem.FunctionSpace:
    if not isinstance(V, fem.FunctionSpace):
        raise TypeError(f"A support takes a FunctionSpace first, not {type(V).__name__}.")
    plate_definition(V)
    return V.collapse()[0] if len(V.component()) > 0 else V


def _dirichletbc(
    g: fem.Function, V: fem.FunctionSpace, collapsed: fem.FunctionSpace, fixed: np.ndarray
) -> fem.DirichletBC:
    """The condition that gives V the values of g, on a mask of the collapsed space's DOFs."""
    cells = all_cells(V.mesh)
    is_fixed = fixed[cell_dofs(collapsed, cells)]
    # Sorted, because DOLFINx expects the owned DOFs first.
    in_V, first = np.unique(cell_dofs(V, cells)[is_fixed], return_index=True)
    return fem.dirichletbc(g, [in_V, cell_dofs(g.function_space, cells)[is_fixed][first]], V)
