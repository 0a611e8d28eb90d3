"""Warnings for problems that are posed as with Lagrange elements, and would come out wrong."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._elements.frame import TETRAHEDRON, axes
from .._elements.orders import argument_orders, derivatives_in, may_bend
from .._fields.dofs import cell_dofs
from .._fields.interpolation import plate_definition
from .._fields.selection import dof_kind
from .._mechanics.rigid import component_values, plate_components
from .._mechanics.rigidity import Rigidity
from .._mesh.cells import Cells, all_cells
from .._parallel import any_rank
from .._warning import warn
from .components import contains
from .conditions import Conditions, fixed_mask
from .creases import warn_of_creases
from .lines import has_vertex_slopes
from .records import WEAK

_MOST_TENSION = 1.0  # N h^2 / D, at which Morley's deflection is off by a few per cent


def review(a: ufl.Form, conditions: Conditions) -> None:
    """Warn of what in a bilinear form and its conditions the elements cannot do. Collective."""
    V, by_hand = conditions.V, conditions.by_hand
    for part in plate_components(V):
        definition = plate_definition(part)
        if definition.order > 1 and any_rank(V.mesh.comm, len(by_hand) > 0):
            _review_clamp(a, part, fixed_mask(V, by_hand))
        if not definition.is_continuous and definition.complete_degree > 1 and definition.dim > 1:
            _review_jumps(a, V, part)
        if definition.cell == TETRAHEDRON:
            holds = [hold for hold in conditions.holds if contains(hold.space, part)]
            warn_of_creases(V.mesh, [hold.faces for hold in holds if hold.faces is not None])
        if definition.dim > 1 and not has_vertex_slopes(definition):
            _require_all_curvatures(a, V, part)


def review_load(a: Any, L: Any) -> None:
    """Warn if weak supports lack the terms for a load that acts on the curvatures."""

    def has_weak_terms(form: Any) -> bool:
        return any(WEAK in integral.metadata() for integral in form.integrals())

    if isinstance(L, ufl.Form) and has_weak_terms(a) and not has_weak_terms(L):
        spread = [i for i in L.integrals_by_type("cell") if "density" not in i.metadata()]
        if any(may_bend(i) and 2 in argument_orders(i)[0] for i in spread):
            warn(
                "The load acts on the curvatures, but weak_support does not know of it, so the "
                "moments at its edges can be wrong. Give it initial_curvature, and split the "
                "residual with ufl.lhs and ufl.rhs."
            )


def review_residual_load(L: Any, has_springs: bool) -> None:
    """Warn if a load holds a plate's own bending forces, which lack those of its corner springs."""
    if not has_springs or not isinstance(L, ufl.Form):
        return
    V = L.arguments()[0].ufl_function_space() if L.arguments() else None
    for integral in filter(may_bend, L.integrals_by_type("cell")):
        curvatures = {f for f, order in derivatives_in(integral.integrand()) if order == 2}
        has_test = any(isinstance(f, ufl.Argument) for f in curvatures)
        if has_test and any(getattr(f, "function_space", None) == V for f in curvatures):
            warn(
                "The load holds the bending forces of a Function, as a residual does. This plate "
                "has springs at corners or hinges that are no term of its form, so a loop of such "
                "solves drifts by several per cent. Use NonlinearPlateProblem, or Constraints in "
                "your own loop; in a time step, solve for the new deflection itself."
            )
            return


def may_stand_on_edges(L: Any) -> bool:
    """Whether a load consists of forces alone, some of them along edges or placed by position."""
    integrals = L.integrals() if isinstance(L, ufl.Form) else ()
    is_placed = any(i.integral_type() != "cell" or "density" in i.metadata() for i in integrals)
    return is_placed and all(argument_orders(integral)[0] <= {0} for integral in integrals)


def review_load_on_springs(work_on_springs: complex, work: complex) -> None:
    """Warn if much of a load's work is done on the edges that give way beside corner springs."""
    if abs(work_on_springs) > 0.01 * abs(work):
        warn(
            "A load stands on or beside a supported edge next to a singular corner, where the "
            "first cell may turn. That can put the solution off by several per cent. Leave out "
            "what goes straight into the support, or refine there with dolfinx_specht.grade."
        )


def review_bounds(V: fem.FunctionSpace, bounds: Sequence[np.ndarray]) -> None:
    """Warn if a solver's bounds, on the owned DOFs, also limit derivatives. Collective."""
    is_derivative = np.zeros(len(bounds[0]) + 1, dtype=bool)
    for part in plate_components(V):
        columns = [dof_kind(dof) != "" for dof in plate_definition(part).dofs]
        is_derivative[part.dofmap.list[:, columns].clip(max=len(bounds[0]))] = True
    if any_rank(V.mesh.comm, is_derivative[:-1] & (np.abs(bounds) < 1e30).any(axis=0)):
        warn(
            "The solver's bounds also limit the plate's slopes, which are DOFs too. To bound the "
            "deflection, set them only at dolfinx_specht.locate_dofs(V), and to infinity "
            "elsewhere."
        )


def _require_all_curvatures(a: ufl.Form, V: fem.FunctionSpace, part: fem.FunctionSpace) -> None:
    """Without slopes at the vertices, cells can take a curvature that costs nothing one by one."""
    if a.integrals_by_type("interior_facet"):  # a penalty may prevent it
        return
    D = Rigidity(a, V.mesh, component_values(V, part)).at_centres()
    sizes = np.linalg.svd(np.nan_to_num(D), compute_uv=False)
    if any_rank(V.mesh.comm, sizes[:, -1] < 1e-9 * sizes[:, 0]):
        raise ValueError(
            f"The {part.ufl_element().name} element is unstable with this form, which gives some "
            "curvature no energy, as the product of two Laplacians does. Use the product of the "
            "Hessians or bending_form, or the quadratic Specht element."
        )


def _review_clamp(a: ufl.Form, part: fem.FunctionSpace, is_fixed: np.ndarray) -> None:
    definition = plate_definition(part)
    pure = [(axis, axis) for axis in axes(definition.cell)]
    columns = [f.entity[0] == 0 and f.directions in pure for f in definition.dofs]
    if not any(columns):
        return
    is_flat = is_fixed[cell_dofs(part, all_cells(part.mesh))[:, columns]].reshape(-1, len(pure))
    if any_rank(part.mesh.comm, is_flat.all(axis=1)) and _highest(a.integrals_by_type("cell")) < 3:
        warn(
            "A hand-made condition fixes the second derivatives of this element too. That is more "
            "than a clamp: it prescribes the edge moment, and the solution converges only slowly. "
            "Use dolfinx_specht.clamped."
        )


def _review_jumps(a: ufl.Form, V: fem.FunctionSpace, part: fem.FunctionSpace) -> None:
    on_edges = [
        i for i in a.integrals() if "facet" in i.integral_type() and WEAK not in i.metadata()
    ]
    values = component_values(V, part)
    msh = V.mesh
    trouble = "a beam along edges" if _highest(on_edges) > 1 else None
    D, N = (Rigidity(a, msh, values, order).at_centres() for order in (2, 1))
    sizes = Cells(msh, np.arange(len(D))).size
    tensions = np.abs(N).max(axis=(1, 2)) * sizes**2
    is_known = Rigidity(a, msh, values).is_known
    if is_known and any_rank(msh.comm, tensions > _MOST_TENSION * np.abs(D).max(axis=(1, 2))):
        trouble = "in-plane forces that outweigh bending within a cell"
    if trouble:
        warn(
            f"The deflection of the {part.ufl_element().name} element jumps between cells, so it "
            f"cannot take {trouble}. Use the quadratic Specht element."
        )


def _highest(integrals: Any) -> int:
    """The highest order in which an integral has both the test and the trial function."""
    return max((min(max(k, default=0) for k in argument_orders(i)) for i in integrals), default=0)
