"""What the supports exert on the plate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import fem

from .._compiler.numbers import compiled
from .._constraints.constraint_set import ConstraintSet
from .._constraints.shares import split_forces
from .._fields.dofs import num_owned_dofs
from .._fields.stencils import owned_stencils
from .._mechanics.rigid import plate_components, rigid_motions
from .._mesh.cells import bounding_box
from .._parallel import sum_over_ranks, sum_shared_entries
from .._supports.conditions import Conditions
from .._supports.lines import HeldOutline
from .._supports.records import WEAK, Hold, record_of
from .walls import Wall, wall_of

_LARGEST_IMBALANCE = 1e-5
_NOISE = 1e-11  # in a solution, relative to each DOF


@dataclass(frozen=True, eq=False)
class Reaction:
    """The action of one support on the plate, the same on every rank.

    Attributes:
        force: The total force, positive in the direction of the deflection.
        moment: Its first moments about the origin: the work on the deflections x and y.
        points: The support's nodes, of shape (n, gdim).
        forces: The force at each.
        wall: For a support along edges, the force and the moment per length; otherwise None.
    """

    force: float
    moment: np.ndarray
    points: np.ndarray
    forces: np.ndarray
    wall: Wall | None = None

    def force_at(self, point: npt.ArrayLike) -> float:
        """The force at one node: a column's, or at a corner the corner force."""
        distances = np.linalg.norm(self.points - np.ravel(point)[: self.points.shape[1]], axis=1)
        size = np.abs(self.points).max(initial=0)
        nearest = distances.min(initial=2e-5 * size)  # files keep six digits
        is_there = distances <= nearest + 1e-12 * size
        if not is_there.any():
            raise ValueError(f"This support holds no vertex at {point!r}. See its points.")
        return self.forces[is_there].sum()


def reactions(
    F: ufl.Form, bcs: Sequence[fem.DirichletBC], *, springs: Sequence[ufl.Form] = ()
) -> list[Reaction]:
    """The reaction of each support, from the residual, so that they balance the load. Collective.

    Supports that fix the same DOF share its force equally. The terms of ``weak_support`` count
    towards the strong condition beside them.

    Args:
        F: The residual at the solution w: ``ufl.action(a, w) - L``, or a nonlinear one.
        bcs: All supports and joints of the plate. A joint has no reaction, and gets zeros.
        springs: The terms of the bilinear form that are springs or foundations, or their actions
            on w. Each gets a reaction too, after those of the supports.
    """
    V = residual_space(F)
    comm, count, dim = V.mesh.comm, num_owned_dofs(V), V.mesh.topology.dim
    components = list(plate_components(V))
    if len(components) != 1:
        raise ValueError("reactions needs a space with exactly one scalar dolfinx_specht part.")
    conditions = Conditions(V, bcs)
    bcs = conditions.bcs
    if len(set(comm.allgather(len(bcs)))) > 1:
        raise ValueError("Each condition gets a reaction, so list the same ones on every rank.")

    plain = ufl.Form([i for i in F.integrals() if WEAK not in i.metadata()])
    dtype = np.result_type(V.mesh.geometry.x.dtype, *(f.dtype for f in F.coefficients()))
    constraints = ConstraintSet(conditions)

    def on_supports(*forms: ufl.Form) -> np.ndarray:
        forces = np.sum([_assembled(form, dtype)[:count] for form in forms], axis=0)
        return constraints.without_joint_forces(forces)

    residual = on_supports(plain)
    spread = len(plain.integrals()) < len(F.integrals())
    carried, holds = split_forces(constraints, residual, spread=spread)

    stencils, centre = list(owned_stencils(components[0])), bounding_box(V.mesh).mean(axis=0)
    motions, x = rigid_motions(stencils, count, centre), np.zeros((count, dim))
    for batch in stencils:
        x[batch.dofs] = batch.x.T
    is_free, parts = ~holds.any(axis=0), _with_and_without_solution(plain, V)

    def leftover(forces: np.ndarray) -> float:
        return comm.allreduce(np.abs(forces * motions[:, 0])[is_free].sum())

    # A linear solver integrates the load apart from the stiffness, and UFL may then give it another
    # quadrature rule than in their sum.
    size = comm.allreduce(np.abs(residual * motions[:, 0]).sum())
    if all(part.integrals() for part in parts) and leftover(residual) > 1e-7 * size:
        apart = on_supports(*parts)
        if leftover(apart) < leftover(residual):
            residual, (carried, _) = apart, split_forces(constraints, apart, spread=spread)
    work = residual[:, np.newaxis] * motions
    _check_balance(V, plain, dtype, work, motions, is_free)

    def resultants(part: np.ndarray, is_held: np.ndarray) -> Reaction:
        force, *moment = sum_over_ranks(comm, part @ motions)
        is_node = is_held & (motions[:, 0] != 0)
        points = np.vstack(comm.allgather(x[is_node]))
        forces = np.concatenate(comm.allgather((part * motions[:, 0])[is_node]))
        order = np.lexsort(points.T[::-1])
        return Reaction(force, moment + force * centre, points[order], forces[order])

    results, lines = [*map(resultants, carried, holds)], [*map(_line_of, bcs)]
    if walls := [k for k, line in enumerate(lines) if line is not None]:
        outline = HeldOutline(V.mesh, [lines[k] for k in walls])
        for k in walls:
            on_line = _along_arcs(constraints, bcs[k], carried[k])
            nodes = resultants(on_line, holds[k])
            wall = wall_of(components[0], outline, lines[k], on_line, (nodes.points, nodes.forces))
            results[k] = replace(results[k], wall=wall)
    for spring in [springs] if isinstance(springs, ufl.Form) else springs:
        part = -_assembled(_acting(spring, F, V), dtype)[:count]
        size = comm.allreduce(np.abs(part * motions[:, 0]).max(initial=0), op=MPI.MAX)
        results.append(resultants(part, np.abs(part * motions[:, 0]) > 1e-12 * size))
    return results


def residual_space(F: Any) -> fem.FunctionSpace:
    """The space of a residual's test function, or TypeError if it is no residual."""
    if not isinstance(F, ufl.Form) or len(F.arguments()) != 1:
        raise TypeError("Expected the residual, a linear form such as ufl.action(a, w) - L.")
    return F.arguments()[0].ufl_function_space()


def _line_of(bc: fem.DirichletBC) -> Any:
    record = record_of(bc)
    return record.line if isinstance(record, Hold) else None


def _along_arcs(constraints: ConstraintSet, bc: fem.DirichletBC, forces: np.ndarray) -> np.ndarray:
    """One support's forces, with those of its arcs moved from their cells to the arcs."""
    if not constraints.has_arcs:
        return forces
    return ConstraintSet(Conditions(constraints.V, [bc])).moved_to_arcs(forces)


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
    return sum_shared_entries(fem.assemble_vector(compiled(form, dtype)))


def _with_and_without_solution(F: ufl.Form, V: fem.FunctionSpace) -> list[ufl.Form]:
    groups: list[list[ufl.Integral]] = [[], []]
    for integral in F.integrals():
        functions = ufl.algorithms.extract_coefficients(integral)
        groups[all(f.function_space != V for f in functions)].append(integral)
    return [ufl.Form(group) for group in groups]


def _check_balance(
    V: fem.FunctionSpace,
    F: ufl.Form,
    dtype: np.dtype,
    work: np.ndarray,
    motions: np.ndarray,
    is_free: np.ndarray,
) -> None:
    """Raise ValueError if the DOFs that no support holds carry a force."""
    comm, units = V.mesh.comm, np.r_[1, 1 / np.ptp(bounding_box(V.mesh), axis=0)]
    left, size = (
        sum_over_ranks(comm, part.sum(axis=0) * units) for part in (work[is_free], np.abs(work))
    )
    if np.abs(left).max() <= _LARGEST_IMBALANCE * size.max():
        return
    # Where the supports carry nothing, the residual is all round-off. The load then sets the scale.
    others = {f: fem.Function(V, dtype=dtype) for f in F.coefficients() if f.function_space == V}
    unloaded = ufl.replace(F, others)
    load = _assembled(unloaded, dtype)[: len(work)]
    bound = _LARGEST_IMBALANCE * sum_over_ranks(comm, np.abs(load) @ np.abs(motions) * units).max()
    if bound == 0:  # a settlement may only tilt the plate, so the solution's noise sets it
        for f, noise in others.items():
            noise.x.array[:] = f.x.array * np.random.default_rng(0).normal(
                0, _NOISE, len(f.x.array)
            )
            noise.x.scatter_forward()
        forces = _assembled(unloaded, dtype)[: len(work)] * motions[:, 0]
        bound = comm.allreduce(np.vdot(forces, forces).real) ** 0.5
    if not np.abs(left).max() <= bound:
        raise ValueError(
            "The residual is not zero away from these supports. Solve the problem first, pass all "
            "its supports, and give each weak_support its strong condition."
        )
