"""The loads and reactions on a part of a plate, as their work on the deflections 1, x and y.

On those motions the plate's own terms vanish from the residual, and only the external ones remain.
"""

from collections.abc import Iterator

import numpy as np

import basix
import ufl
from dolfinx import fem, mesh
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives

from .._compiler.numbers import compiled
from .._elements.parts import plate_elements
from .._fields.dofs import scalar_type
from .._fields.evaluation import values_in_cells
from .._fields.extremes import Evaluators
from .._mechanics.rigid import component_values, plate_components
from .._mesh import clipping
from .._mesh.facets import tagged
from .._mesh.polygons import Region
from .._mesh.subdomains import integrals_with_tags
from .._parallel import errors_shared, sum_shared_entries
from .._supports.conditions import Conditions
from .._supports.records import WEAK, Joint, record_of
from .reactions import Reaction, remembered_reactions
from .walls import Wall

# The inner points of Lobatto's five-point rule on [0, 1], which are the nodes of quartic elements.
_NODES = 0.5 + np.array([-1, 0, 1]) * (3 / 28) ** 0.5
_WEIGHTS = np.array([49, 64, 49]) / 180
_HIGHEST_DEGREE = 14  # of a rule; it suits a foundation under any element
_LOADS = "specht_external_terms"  # in a UFL form's cache


def external_forces(F: ufl.Form, conditions: Conditions, region: Region) -> np.ndarray:
    """The force within a region, and its first moments about the origin. Collective."""
    V = conditions.V
    (v,) = F.arguments()
    msh = V.mesh
    total = np.zeros(3)
    for bc, reaction in zip(conditions.bcs, remembered_reactions(F, conditions), strict=True):
        if not isinstance(record_of(bc), Joint):  # the two sides of a hinge cancel
            total = total + _of_support(bc, reaction, region)

    if _LOADS not in F._cache:
        F._cache[_LOADS] = _external_terms(F, v)
    choice, integrals = F._cache[_LOADS]
    for integral in integrals:
        if "density" in integral.metadata():
            part = _of_placed_load(msh, integral, choice, region, evaluators_of(F))
        elif integral.integral_type() == "cell":
            part = _of_cells(msh, integral, choice, region, evaluators_of(F))
        else:
            part = _of_edges_or_vertices(msh, integral, choice, region)
        total = total - msh.comm.allreduce(part)
    return total


def evaluators_of(F: ufl.Form) -> Evaluators:
    """The cache of evaluators that all sections of one residual share."""
    return F._cache.setdefault("specht_evaluators", Evaluators())


def _external_terms(F: ufl.Form, v: ufl.Argument) -> tuple[fem.Constant, list[ufl.Integral]]:
    """The weights of a rigid motion, and the integrals that remain with it in place of v."""
    V = v.ufl_function_space()
    msh = V.mesh
    direction = component_values(V, next(plate_components(V)))
    choice = fem.Constant(msh, np.zeros(3, dtype=scalar_type(msh)))
    motion = ufl.dot(choice, ufl.as_vector([1, *ufl.SpatialCoordinate(msh)]))
    motion = ufl.as_tensor(direction.tolist()) * motion if v.ufl_shape else motion

    integrals = []
    for integral in (i for i in integrals_with_tags(F) if WEAK not in i.metadata()):
        density = expand_derivatives(ufl.replace(integral.integrand(), {v: motion}))
        if isinstance(density, ufl.classes.Zero):
            continue
        if integral.ufl_domain() != msh.ufl_domain():
            raise ValueError("Section forces need all loads on the plate's own mesh.")
        integrals.append(integral.reconstruct(density))
    return choice, integrals


def _motions(choice: fem.Constant) -> Iterator[int]:
    """Let the constant pick 1, x and y in turn."""
    for k, row in enumerate(np.eye(3)):
        choice.value[:] = row
        yield k


def _work(z: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The sum of some point forces, and their first moments. The points are x + iy."""
    return forces @ np.c_[np.ones(len(z)), z.real, z.imag]


def _of_cells(
    msh: mesh.Mesh,
    integral: ufl.Integral,
    choice: fem.Constant,
    region: Region,
    evaluators: Evaluators,
) -> np.ndarray:
    """This rank's part of the work of a pressure or a foundation within a region."""
    density = integral.integrand()
    ids = integral.subdomain_id()
    if any(f.ufl_element().is_quadrature for f in ufl.algorithms.extract_coefficients(density)):
        raise ValueError("Section forces need loads that have values everywhere. Use a DG space.")
    evaluator = evaluators(density)
    degree = min(estimate_total_polynomial_degree(density), _HIGHEST_DEGREE)
    total = np.zeros(3, dtype=evaluator.dtype)
    is_smooth = not plate_elements(density)
    with errors_shared(msh.comm):
        for cells, z, weights in clipping.polygon_rule(
            msh, region.corners, degree, is_smooth=is_smooth
        ):
            if not isinstance(ids, str):
                is_tagged = np.isin(cells, tagged(ids, integral.subdomain_data()))
                weights = weights * is_tagged[:, np.newaxis]
            X = clipping.pulled_back(msh, cells, z)
            for k in _motions(choice):
                total[k] += np.sum(weights * values_in_cells(evaluator, msh, cells, X))
    return total


def _of_placed_load(
    msh: mesh.Mesh,
    integral: ufl.Integral,
    choice: fem.Constant,
    region: Region,
    evaluators: Evaluators,
) -> np.ndarray:
    """This rank's part of the work of a point, line or patch load within a region."""
    functions = ufl.algorithms.extract_coefficients(integral)
    function = next((f for f in functions if hasattr(f, "_forces")), None)
    if function is None:
        raise ValueError("An enriched load has no place, so it cannot be cut. Use the plain load.")
    unit = fem.Constant(msh, np.zeros(function.ufl_shape, dtype=scalar_type(msh)))
    density = ufl.replace(
        integral.integrand(), {function: abs(ufl.JacobianDeterminant(msh)) * unit}
    )
    evaluator = evaluators(density)
    parts = function._forces(region)
    total = np.zeros(3, unit.dtype)
    with errors_shared(msh.comm):
        for cells, X, forces in parts:
            for index in np.ndindex(function.ufl_shape):
                unit.value[...] = 0
                unit.value[index] = 1
                values = [values_in_cells(evaluator, msh, cells, X) for _ in _motions(choice)]
                total = total + np.tensordot(values, forces[:, :, *index], 2)
    return total


def _of_edges_or_vertices(
    msh: mesh.Mesh, integral: ufl.Integral, choice: fem.Constant, region: Region
) -> np.ndarray:
    """This rank's part of the work of a load on edges or vertices within a region.

    The load is assembled on quartic Lagrange elements, whose nodes give its values along each edge.
    """
    Q = fem.functionspace(msh, ("Lagrange", 4))
    kind = integral.integral_type()
    q = ufl.avg(ufl.TestFunction(Q)) if kind == "interior_facet" else ufl.TestFunction(Q)
    weighted = integral.reconstruct(ufl.inner(integral.integrand(), q), metadata={})
    form = compiled(ufl.Form([weighted]), choice.dtype)
    work = np.transpose([sum_shared_entries(fem.assemble_vector(form)) for _ in _motions(choice)])
    z = Q.tabulate_dof_coordinates()[:, :2] @ [1, 1j]
    count = Q.dofmap.index_map.size_local
    if kind == "vertex":
        return region.shares(z[:count]) @ work[:count]

    layout = Q.dofmap.dof_layout
    edges = range(len(basix.topology(msh.basix_cell())[1]))
    dofs = Q.dofmap.list[:, [layout.entity_closure_dofs(1, edge) for edge in edges]].reshape(-1, 5)
    # Each row has an edge's two ends, and then its three inner nodes.
    is_owned = dofs[:, 3] < count
    is_loaded = work[dofs[:, 2:]].any(axis=(1, 2))
    dofs = dofs[is_owned & is_loaded]
    _, first_copies = np.unique(dofs[:, 3], return_index=True)
    dofs = dofs[first_copies]
    edge, s, weights = region.rule(z[dofs[:, 0]], z[dofs[:, 1]])
    basis = np.vander(s, 3) @ np.linalg.inv(np.vander(_NODES, 3)) / _WEIGHTS
    return np.einsum("p,pn,pnk->k", weights, basis, work[dofs[edge, 2:]])


def _of_support(bc: fem.DirichletBC, reaction: Reaction, region: Region) -> np.ndarray:
    """The work of a support's reaction within a region."""
    z = reaction.points @ [1, 1j]
    wall = reaction.wall
    whole = reaction._work
    if wall is None:
        shares = region.shares(z)
        if record_of(bc) is not None:
            return _work(z, reaction.forces * shares)
        if len(np.unique(shares)) > 1:
            raise ValueError("The cut crosses a hand-made condition. Use this package's supports.")
        return whole * shares.max(initial=0)

    inside, length = work_of_wall(wall, region)
    if length == 0:
        return inside
    # Weak terms and arcs leave a small moment that has no place, so it is spread evenly.
    ends = (wall.edges @ [1, 1j]).ravel()
    reach = 2 * np.abs(ends - ends[0]).max() * np.array([1, 1j, -1, -1j])
    everywhere, total_length = work_of_wall(wall, Region(ends[0] + reach, 0))
    return inside + (whole - everywhere) * length / total_length


def work_of_wall(wall: Wall, region: Region) -> tuple[np.ndarray, float]:
    """The force and the first moments of a wall's part within a region, and that part's length."""
    a, b = (wall.edges @ [1, 1j]).T
    vertices, rest = wall._rest
    edge, s, weights = region.rule(a, b)
    force, moment = (
        (values[edge] * np.c_[1 - s, s]).sum(axis=1) for values in (wall._force, wall.moment)
    )
    chords = (b - a)[edge]
    work = _work(a[edge] + s * chords, weights * np.abs(chords) * force)
    work += (weights * moment) @ np.c_[0 * s, -chords.imag, chords.real]
    return work + region.shares(vertices) @ rest, weights @ np.abs(chords)
