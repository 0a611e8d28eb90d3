"""The enriching operator E_h of Li, Ming and Shi (2020), (4.1) and (4.2), and its transpose.

E_h is interpolation into the sextic Argyris space, which averages the second derivatives at each
vertex, followed by a projection of those derivatives on clamped edges.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import ufl
from dolfinx import fem, la

from .._compiler.numbers import compiled
from .._elements.parts import plate_elements
from .._elements.registry import element
from .._fields.dofs import cell_dofs, dof_vector, scalar_type
from .._fields.interpolation import interpolate_into, plate_definition
from .._mesh.cells import Cells, batches, mesh_of, num_owned_cells
from .._mesh.checks import require_plate
from .._mesh.facets import Facets, entities_of_owned_cells, global_indices
from .._mesh.outline import Outline
from .._parallel import any_rank, sum_shared_entries
from .densities import Density

# The slope jumps of these are orthogonal to linear functions, on which E_h relies.
_SOURCES = ("quadratic Specht", "reduced Gao-Zhang-Wang")
_ZERO = 1e-12


def enrich(uh: fem.Function) -> fem.Function:
    """A C1 deflection on the sextic Argyris space, as accurate as the given one. Collective.

    It shares the values and slopes at the vertices, and the means over edges and cells. On the
    boundary edges where ``uh`` is clamped at zero, so is the result.

    Args:
        uh: A Function on a quadratic Specht or reduced Gao-Zhang-Wang space or subspace.

    Returns:
        A new Function.

    Raises:
        ValueError: If the element is another one.

    Example:
        >>> smooth = specht.enrich(w)
    """
    if not isinstance(uh, fem.Function):
        raise TypeError(f"enrich takes a Function, such as w.sub(0), not {type(uh).__name__}.")
    enriched = fem.Function(_argyris_space(uh), name=uh.name, dtype=uh.dtype)
    interpolate_into(enriched, uh)
    edges = _clamped_edges(uh)
    if any_rank(uh.function_space.mesh.comm, edges >= 0):
        clamped = Facets(uh.function_space.mesh, edges)
        _clamp(enriched.x, enriched.function_space, clamped, transpose=False)
    return enriched


def enriched_load(v: Any, load: Callable[[Any], ufl.Form]) -> ufl.Form:
    """The linear form ``load(E_h v)``, for a load too rough to act on v itself. Collective.

    This is scheme (4.21) of Li, Ming and Shi (2020). The load is assembled once, by this call.

    Args:
        v: A test function, or a component of one, on a space that ``enrich`` takes.
        load: From a C1 test function to a linear form, such as a moment along a line.

    Returns:
        A linear form in v.

    Raises:
        ValueError: If the element is not one that ``enrich`` takes.

    Example:
        >>> L = specht.enriched_load(v, lambda smooth: smooth.dx(0, 0) * ufl.dx)
    """
    Z = _argyris_space(v)
    msh = Z.mesh
    z = ufl.TestFunction(Z)
    definition = plate_definition(Z)
    form = load(z) if callable(load) and not isinstance(load, ufl.Form) else None
    if not isinstance(form, ufl.Form) or form.arguments() != (z,):
        raise TypeError(
            "The load must be a function from a test function to a linear form in it, such as "
            "lambda z: q * z * ufl.dx."
        )
    vector = fem.assemble_vector(compiled(form, scalar_type(msh)))
    sum_shared_entries(vector)
    # Right for any support: E_h v need only be close to v, and lie in the space of the problem.
    _clamp(vector, Z, Facets(msh, None), transpose=True)

    owned = np.arange(num_owned_cells(msh))
    counts = dof_vector(Z)
    np.add.at(counts.array, cell_dofs(Z, owned), 1)
    shares = vector.array / sum_shared_entries(counts)
    density = Density(v, msh, shares.dtype, degree=5)
    table = density.polynomials.tabulate(definition.order, definition.points)[:, np.newaxis]
    for batch in batches(len(owned)):
        cells = Cells(msh, owned[batch])
        jets = cells.physical_jets(table, definition.order)
        values = definition.apply(definition.dofs, cells.frame, jets)
        density.add(cells, np.einsum("cd,cdf->cf", shares[cell_dofs(Z, cells.indices)], values))
    return density.form(is_tied_to_geometry=True)


def _argyris_space(w: Any) -> fem.FunctionSpace:
    """The space that E_h maps to, once ``w`` is known to lie in one that it maps from."""
    function = w.ufl_operands[0] if isinstance(w, ufl.classes.Indexed) else w
    is_scalar = isinstance(function, ufl.classes.FormArgument) and w.ufl_shape == ()
    if is_scalar:
        require_plate(mesh_of(w), "The enriching operator E_h")
    if not is_scalar or not any(plate.name in _SOURCES for plate in plate_elements(w)):
        raise ValueError(
            f"E_h needs a scalar function on a {' or '.join(_SOURCES)} space. To make any other "
            "deflection C1, interpolate it into an Argyris space."
        )
    msh = mesh_of(w)
    return fem.functionspace(msh, element("Argyris", degree=6, dtype=msh.geometry.x.dtype))


def _clamped_edges(uh: fem.Function) -> np.ndarray:
    """The boundary edges on which all DOFs are zero, up to round-off. Collective."""
    V = uh.function_space
    boundary = Facets(V.mesh, None)
    definition = plate_definition(V)
    lengths = Cells(V.mesh, boundary.cells).size[:, np.newaxis]
    sizes = np.abs(uh.x.array[cell_dofs(V, boundary.cells)])
    sizes = sizes * lengths ** [len(dof.directions) for dof in definition.dofs]
    on_edge = np.array([V.dofmap.dof_layout.entity_closure_dofs(1, edge) for edge in range(3)])
    residues = np.take_along_axis(sizes, on_edge[boundary.local], axis=1).max(axis=1)
    return boundary.indices[residues <= _ZERO * sizes.max(axis=1)]


def _clamp(vector: la.Vector, Z: fem.FunctionSpace, edges: Facets, *, transpose: bool) -> None:
    """Keep only w_nn of the Hessian where edges run straight, and none at corners. Collective."""
    outline = Outline(Z.mesh)
    numbers = np.searchsorted(outline.edges, global_indices(Z.mesh, 1, edges.indices))
    # The clamp follows a curve's chords, which meet in corners.
    chords = outline.chords[2 * numbers]
    lines = outline.tangent[2 * numbers]
    is_on_curve = (outline.is_chord | outline.is_arc)[2 * numbers]
    tangents = np.where(is_on_curve, chords / abs(chords), lines)
    tx, ty = tangents.real, tangents.imag
    terms = np.column_stack([tx * tx, tx * ty, ty * ty, np.ones(len(tx))])
    sums = la.vector(Z.mesh.topology.index_map(0), 4)
    np.add.at(sums.array.reshape(-1, 4), edges.vertices, terms[:, np.newaxis])
    totals = sum_shared_entries(sums).reshape(-1, 4)[entities_of_owned_cells(Z.mesh, 0)]

    cells, corners = np.nonzero(totals[:, :, 3])
    xx, xy, yy, _ = (totals[cells, corners] / totals[cells, corners, 3:]).T
    is_straight = xx * yy - xy**2 <= 1e-14
    normal = np.column_stack([yy, -xy, xx]) * is_straight[:, np.newaxis]  # n_x^2, n_x n_y, n_y^2
    onto = normal
    along = normal * [1, 2, 1]
    if transpose:
        onto, along = along, onto

    hessians = np.array([Z.dofmap.dof_layout.entity_dofs(0, i)[3:] for i in range(3)])
    dofs = np.take_along_axis(Z.dofmap.list[cells], hessians[corners], axis=1)
    # A rank that holds a vertex as a ghost may own no cell there, so the result is shared.
    projected = dof_vector(Z, vector.array.dtype)
    counts = dof_vector(Z)
    projected.array[dofs] = onto * np.sum(along * vector.array[dofs], axis=1, keepdims=True)
    counts.array[dofs] = 1
    total = sum_shared_entries(projected)
    count = sum_shared_entries(counts)
    vector.array[count > 0] = total[count > 0] / count[count > 0]
