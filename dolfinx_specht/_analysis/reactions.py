"""What the supports exert on the plate."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import fem

from .._compiler.numbers import compiled
from .._corners.judgement import Corners
from .._corners.reading import FormTerms
from .._corners.survey import Holding
from .._fields.dofs import num_owned_dofs
from .._fields.interpolation import plate_definition
from .._mechanics.rigid import component_values, plate_components
from .._mesh.memory import placement
from .._mesh.outline import Outline
from .._parallel import is_same_on_all_ranks, joined_over_ranks, sum_over_ranks, sum_shared_entries
from .._supports.conditions import Conditions
from .._supports.records import WEAK
from .._warning import point_text, warn
from .support_layout import SupportLayout, support_layout
from .walls import Wall

_LARGEST_IMBALANCE = 1e-5
_NOISE = 1e-11  # in a solution, relative to each DOF
_LAST = "specht_reactions"  # in a UFL form's cache


@dataclass(frozen=True, eq=False)
class Reaction:
    """The action of one support on the plate, the same on every rank.

    Attributes:
        force: The total force, positive in the direction of the deflection.
        moment: Its first moments about the origin: the work on the deflections x and y.
        points: The support's nodes, of shape (n, gdim).
        forces: The force at each.
        wall: For a support along edges or a joint, the force and the moment per length; otherwise
            None.
    """

    force: float
    moment: np.ndarray
    points: np.ndarray
    forces: np.ndarray
    wall: Wall | None = None
    _tolerance: float | None = field(default=None, repr=False)
    _singular_corner: complex | None = field(default=None, repr=False)

    def __getattribute__(self, name: str) -> Any:
        if name in ("force", "moment") and self._singular_corner is not None:
            warn(
                f"This support meets another at the singular corner "
                f"{point_text(self._singular_corner)}, so its total has no limit as the mesh is "
                "refined. Their sum has one: make them one support, or add up their forces arrays. "
                "For what they carry near the corner, take section_forces on a perimeter around it."
            )
        return super().__getattribute__(name)

    @property
    def _work(self) -> np.ndarray:
        """The force and its first moments, without a warning."""
        return np.r_[vars(self)["force"], vars(self)["moment"]]

    def force_at(self, point: npt.ArrayLike) -> float:
        """The force at one node: a column's, or at a corner the corner force."""
        distances = np.linalg.norm(self.points - np.ravel(point)[: self.points.shape[1]], axis=1)
        tolerance = self._tolerance
        if tolerance is None:  # an older pickle does not know its mesh
            tolerance = 4e-5 * np.ptp(self.points, axis=0).max() if len(self.points) > 0 else 0
            tolerance += 1e-12 * np.abs(self.points).max(initial=0)
        nearest = distances.min(initial=np.inf)
        if nearest > tolerance:
            raise ValueError(f"This support holds no vertex at {point!r}. See its points.")
        return self.forces[distances <= nearest + 1e-7 * tolerance].sum()


def reactions(
    F: ufl.Form, bcs: Sequence[fem.DirichletBC], *, springs: Sequence[ufl.Form] = ()
) -> list[Reaction]:
    """The reaction of each support, from the residual, so that they balance the load. Collective.

    Supports that fix the same DOF share its force equally. The terms of ``weak_support`` count
    towards the strong condition beside them.

    Args:
        F: The residual at the solution w: ``ufl.action(a, w) - L``, or a nonlinear one.
        bcs: All supports and joints of the plate. A joint's totals are zero, and its ``wall`` gives
            the forces across it.
        springs: The terms of the bilinear form that are springs or foundations, or their actions
            on w. Each gets a reaction too, after those of the supports.

    Returns:
        A ``Reaction`` for each entry of ``bcs`` and of ``springs``.

    Raises:
        ValueError: If the residual does not vanish away from the supports.

    Example:
        >>> (wall,) = specht.reactions(ufl.action(a, w) - L, bcs)
        >>> print(f"{wall.force:.6f}")
        -1.000000
    """
    V = residual_space(F)
    if len(list(plate_components(V))) != 1:
        raise ValueError("reactions needs a space with exactly one scalar dolfinx_specht part.")
    conditions = Conditions(V, bcs)
    if not is_same_on_all_ranks(V.mesh.comm, str(len(conditions.bcs)).encode()):
        raise ValueError("Each condition gets a reaction, so list the same ones on every rank.")
    is_spread = any(WEAK in integral.metadata() for integral in F.integrals())
    layout = support_layout(conditions, is_spread=is_spread)

    results = _of_supports(F, layout)
    for spring in [springs] if isinstance(springs, ufl.Form) else springs:
        results.append(_of_spring(_acting(spring, F, V), layout, _scalar_type(F)))
    return results


def remembered_reactions(F: ufl.Form, conditions: Conditions) -> list[Reaction]:
    """The supports' reactions, computed anew only if an input has changed. Collective."""
    digest = hashlib.sha1(placement(conditions.V.mesh))
    for constant in F.constants():
        digest.update(np.ascontiguousarray(constant.value))
    for function in F.coefficients():
        digest.update(function.x.array)
    inputs = digest.digest(), list(map(id, conditions.bcs))
    is_current = _LAST in F._cache and F._cache[_LAST][0] == inputs
    if not conditions.V.mesh.comm.allreduce(is_current, op=MPI.LAND):
        # The conditions are kept, so that no others can take their identities.
        F._cache[_LAST] = inputs, conditions, reactions(F, conditions.bcs)
    return F._cache[_LAST][-1]


def _of_supports(F: ufl.Form, layout: SupportLayout) -> list[Reaction]:
    """The reaction of each condition, in the order of the user's list."""
    V = layout.conditions.V
    dtype = _scalar_type(F)
    comm = V.mesh.comm
    values = layout.owned_motions[:, 0]
    plain = (
        ufl.Form([i for i in F.integrals() if WEAK not in i.metadata()]) if layout.is_spread else F
    )

    def leftover(forces: np.ndarray) -> float:
        return comm.allreduce(np.abs(forces * values) @ layout.is_free)

    # The whole residual is assembled, since only that can show a missing support or solution.
    residual = _assembled(plain, dtype)
    carried = layout.split(residual)
    # A linear solver integrates the load apart from the stiffness, and UFL may then give it another
    # quadrature rule than in their sum.
    if leftover(residual) > 1e-7 * comm.allreduce(np.abs(residual * values).sum()):
        parts = _with_and_without_solution(plain, V)
        if all(part.integrals() for part in parts):
            apart = _assembled(parts[0], dtype) + _assembled(parts[1], dtype)
            carried_apart = layout.split(apart)
            if leftover(apart) < leftover(residual):
                residual, carried = apart, carried_apart
    _check_balance(plain, residual, layout)

    results = []
    corners = _singular_meetings(plain, layout)
    for index, (places, forces) in enumerate(zip(layout.places, carried.by_condition, strict=True)):
        motions = layout.motions[places]
        is_node = motions[:, 0] != 0
        nodal = (forces * motions[:, 0])[is_node]
        reaction = _reaction(layout, forces @ motions, layout.x[places[is_node]], nodal)
        results.append(
            replace(reaction, wall=layout.wall(index, carried), _singular_corner=corners[index])
        )
    return results


def _of_spring(action: ufl.Form, layout: SupportLayout, dtype: np.dtype) -> Reaction:
    """The reaction of a spring or a foundation, from its term in the residual."""
    comm = layout.conditions.V.mesh.comm
    forces = -_assembled(action, dtype)
    acted_on = np.flatnonzero(forces)
    forces, motions = forces[acted_on], layout.owned_motions[acted_on]
    nodal = forces * motions[:, 0]
    is_node = np.abs(nodal) > 1e-12 * comm.allreduce(np.abs(nodal).max(initial=0), op=MPI.MAX)
    points, nodal = joined_over_ranks(comm, layout.owned_x[acted_on[is_node]], nodal[is_node])
    return _reaction(layout, sum_over_ranks(comm, forces @ motions), points, nodal)


def _reaction(
    layout: SupportLayout, work: np.ndarray, points: np.ndarray, forces: np.ndarray
) -> Reaction:
    """Build a reaction from its work on the rigid motions, and its forces at some nodes."""
    force = work[0]
    moment = work[1:] + work[0] * layout.centre
    order = np.lexsort(points.T[::-1])
    return Reaction(force, moment, points[order], forces[order], _tolerance=layout.precision)


def _singular_meetings(F: ufl.Form, layout: SupportLayout) -> list[complex | None]:
    """For each condition, a singular corner at which it meets another, if there is any."""
    conditions = layout.conditions
    meetings = layout.meeting_points()
    vertices = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *meetings]))
    if len(vertices) == 0:
        return [None] * len(meetings)
    V = conditions.V
    singular = vertices[:0]
    holding = Holding(conditions.lines, conditions.joints)
    for w in (f for f in F.coefficients() if f.function_space == V):
        reading = FormTerms(ufl.derivative(F, w), V.mesh, component_values(V, layout.component), w)
        corners = Corners(reading, plate_definition(layout.component), holding)
        singular = np.union1d(singular, corners.singular_among(vertices))
    outline = Outline(V.mesh, [entry.line for entry in conditions.lines])
    places = [
        outline.positions()[np.searchsorted(outline.vertices, np.intersect1d(own, singular))]
        for own in meetings
    ]
    return [complex(np.sort(z)[0]) if len(z) > 0 else None for z in places]


def _scalar_type(F: ufl.Form) -> np.dtype:
    real = residual_space(F).mesh.geometry.x.dtype
    return np.result_type(real, *(f.dtype for f in F.coefficients()))


def residual_space(F: Any) -> fem.FunctionSpace:
    """The space of a residual's test function, or TypeError if it is no residual."""
    if not isinstance(F, ufl.Form) or len(F.arguments()) != 1:
        raise TypeError("Expected the residual, a linear form such as ufl.action(a, w) - L.")
    return F.arguments()[0].ufl_function_space()


def _acting(spring: Any, F: ufl.Form, V: fem.FunctionSpace) -> ufl.Form:
    """A spring's term in the residual."""
    spaces = [a.ufl_function_space() for a in getattr(spring, "arguments", list)()]
    if not spaces or any(space != V for space in spaces):
        raise TypeError(
            "springs must be a list of forms on the plate's space, like k * u * v * dx."
        )
    if len(spring.arguments()) == 1:
        return spring
    solutions = [f for f in F.coefficients() if f.function_space == V]
    if len(solutions) != 1:
        raise ValueError("The residual has several functions. Pass ufl.action(spring, w).")
    return ufl.action(spring, solutions[0])


def _assembled(form: ufl.Form, dtype: np.dtype) -> np.ndarray:
    """The owned entries of a linear form."""
    entries = sum_shared_entries(fem.assemble_vector(compiled(form, dtype)))
    return entries[: num_owned_dofs(residual_space(form))]


def _with_and_without_solution(F: ufl.Form, V: fem.FunctionSpace) -> list[ufl.Form]:
    groups: list[list[ufl.Integral]] = [[], []]
    for integral in F.integrals():
        functions = ufl.algorithms.extract_coefficients(integral)
        groups[all(f.function_space != V for f in functions)].append(integral)
    return [ufl.Form(group) for group in groups]


def _check_balance(F: ufl.Form, residual: np.ndarray, layout: SupportLayout) -> None:
    """Raise ValueError if the DOFs that no support holds carry a force."""
    V, motions = layout.conditions.V, layout.owned_motions
    comm = V.mesh.comm
    units = np.r_[1, 1 / layout.extents]

    def size_of(forces: np.ndarray) -> float:
        acted_on = np.flatnonzero(forces)
        sizes = np.abs(forces[acted_on]) @ np.abs(motions[acted_on])
        return sum_over_ranks(comm, sizes * units).max()

    left = np.abs(sum_over_ranks(comm, (residual * layout.is_free) @ motions * units)).max()
    for forces in (residual * ~layout.is_free, residual):  # the quicker test first
        if left <= _LARGEST_IMBALANCE * size_of(forces):
            return
    # Where the supports carry nothing, the residual is all round-off. The load then sets the scale.
    dtype = residual.dtype
    others = {f: fem.Function(V, dtype=dtype) for f in F.coefficients() if f.function_space == V}
    unloaded = ufl.replace(F, others)
    bound = _LARGEST_IMBALANCE * size_of(_assembled(unloaded, dtype))
    if bound == 0:  # a settlement may only tilt the plate, so the solution's noise sets it
        for f, noise in others.items():
            factors = np.random.default_rng(0).normal(0, _NOISE, len(f.x.array))
            noise.x.array[:] = f.x.array * factors
            noise.x.scatter_forward()
        forces = _assembled(unloaded, dtype) * motions[:, 0]
        bound = comm.allreduce(np.vdot(forces, forces).real) ** 0.5
    if not left <= bound:
        raise ValueError(
            "The residual is not zero away from these supports. Solve the problem first, pass all "
            "its supports, and give each weak_support its strong condition."
        )
