"""The forces that cross a cut, from the equilibrium of the part of the plate beside it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import fem, mesh

from .._fields.evaluation import evaluate, values_in_cells
from .._mesh import clipping
from .._mesh.cells import bounding_box, mesh_of, precision
from .._mesh.points import locate, plane_points
from .._mesh.polygons import Region, along, area, crossings, nearest_places, require_simple
from .._mesh.runs import cross
from .._parallel import errors_shared
from .._supports.conditions import Conditions
from .._supports.lines import HeldOutline
from .._supports.records import Joint, record_of
from .external_forces import evaluators_of, external_forces, work_of_wall
from .reactions import remembered_reactions, residual_space
from .recovery import recover


class Section(NamedTuple):
    """What acts on the part to the left of a cut, or inside a perimeter. n points out of that.

    Attributes:
        shear: The force, positive in the direction of the deflection: the integral of Q . n.
        moment: The integral of M_nn, with sagging positive.
        twist: The integral of M_nt, where t runs along the cut, or anticlockwise.
        first_moments: Those of the shear and the moments about the origin, as for reactions.
        is_balanced: Whether the shear, the first moments and a straight cut's moment come from
            equilibrium.
    """

    shear: float
    moment: float
    twist: float
    first_moments: np.ndarray
    is_balanced: bool


def section_forces(
    M: Any, F: ufl.Form, bcs: Sequence[fem.DirichletBC], points: npt.ArrayLike
) -> Section:
    """The resultants on a cut or a closed perimeter that ignores the mesh. Collective.

    If it separates a part of the plate, they balance the loads and reactions on that part. They
    then include what beams, in-plane forces and free edges carry across, and half of what lies on
    the cut. Otherwise they come from the recovered moments, and are less accurate.

    Args:
        M: The moments of the solution.
        F: The residual, as for ``reactions``.
        bcs: All supports.
        points: A polyline, which may reach beyond the plate, and may follow a hinge or a straight
            periodic edge. To close it, repeat the first point.

    Returns:
        A ``Section``, the same on every rank.

    Raises:
        ValueError: If the cut misses the plate, or runs along an edge that is no joint.

    Example:
        >>> ring = [(0.4, 0.4), (0.6, 0.4), (0.6, 0.6), (0.4, 0.6), (0.4, 0.4)]
        >>> section = specht.section_forces(specht.moments(w), ufl.action(a, w) - L, bcs, ring)
        >>> print(f"{section.shear:.4f}")
        -0.0400
    """
    if getattr(M, "ufl_shape", None) != (2, 2):
        raise TypeError("section_forces is for plates. It takes the moments first: moments(w).")
    msh = mesh_of(M)
    conditions = Conditions(residual_space(F), bcs)
    line, is_closed = _checked(plane_points(msh, points))
    outline = HeldOutline(msh, conditions.lines)
    tolerance = precision(msh)
    periodic_joint = _joint_along(outline, conditions, line, tolerance)

    positions, weights = clipping.polyline_rule(msh, line, 6)
    z = along(line, positions)
    steps = np.diff(line).take(positions.astype(int), mode="clip")
    x = np.c_[z.real, z.imag]
    hits = locate(msh, x, may_miss=True)
    if msh.comm.allreduce(len(hits.points)) == 0:
        raise ValueError("The cut misses the plate. Check its points.")
    t = (np.c_[steps.real, steps.imag] / np.abs(steps[:, np.newaxis]))[hits.points]
    n = t @ [[0, -1], [1, 0]]
    weights = weights[hits.points] * hits.shares

    def across(expr: Any) -> np.ndarray:
        evaluator = evaluators_of(F)(expr)
        with errors_shared(msh.comm):
            values = values_in_cells(evaluator, msh, hits.cells, hits.X)
        return np.einsum("p...i,pi,p->p...", values, n, weights)

    couples = across(M)
    moment, twist = (msh.comm.allreduce(np.sum(couples * axis)) for axis in (n, t))
    if periodic_joint is not None:
        wall = remembered_reactions(F, conditions)[periodic_joint].wall
        work = _across_periodic_edge(wall, line, tolerance)
        return Section(work[0], _moment_about(line, work), twist, work[1:], True)

    corners = line[:-1] if is_closed else _left_part(msh, outline, line, tolerance)
    region = None if corners is None else Region(corners, tolerance)
    if region is None or _has_periodic_edge(outline, region, conditions):
        forces = across(recover(ufl.div(recover(M))))
        first_moments = msh.comm.allreduce(forces @ x[hits.points] - couples.sum(axis=0))
        return Section(msh.comm.allreduce(forces.sum()), moment, twist, first_moments, False)

    work = _edge_forces(M, outline, region) - external_forces(F, conditions, region)
    if not is_closed and _is_straight(line, tolerance):
        moment = _moment_about(line, work)
    return Section(work[0], moment, twist, work[1:], True)


def _is_straight(line: np.ndarray, tolerance: float) -> bool:
    span = line[-1] - line[0]
    return bool(span != 0 and np.abs(cross(span / abs(span), line - line[0])).max() <= tolerance)


def _moment_about(line: np.ndarray, work: np.ndarray) -> float:
    """The bending moment on a straight cut, from the force across it and its first moments."""
    normal = -1j * (line[-1] - line[0]) / abs(line[-1] - line[0])
    return work @ [(line[0] / normal).real, -normal.real, -normal.imag]


def _across_periodic_edge(wall: Any, line: np.ndarray, tolerance: float) -> np.ndarray:
    """The work of what acts on the left of a straight cut that lies on a periodic edge."""
    start, end = line[[0, -1]]
    step = 3 * tolerance * (end - start) / abs(end - start)
    corners = np.array([start - step, end + step, end + step, start - step])
    strip = Region(corners + 1j * step * np.array([-1, -1, 1, 1]), tolerance)
    a, b = (wall.edges @ [1, 1j]).T
    edges, _, weights = strip.rule(a, b)
    has_plate_on_left = (weights @ (b - a)[edges] / step).real > 0
    return work_of_wall(wall, strip)[0] * (1 if has_plate_on_left else -1)


def _checked(line: np.ndarray) -> tuple[np.ndarray, bool]:
    """A cut without repeated points, and whether it is closed. If so, it runs anticlockwise."""
    if len(np.unique(line)) < 2:
        raise ValueError("A cut needs at least two different points.")
    line = line[np.r_[True, np.diff(line) != 0]]
    if abs(line[-1] - line[0]) > 1e-9 * np.abs(np.diff(line)).max():
        return line, False
    require_simple(line[:-1])
    closed = np.append(line[:-1], line[0])
    return closed if area(line[:-1]) > 0 else closed[::-1], True


def _joint_along(
    outline: HeldOutline, conditions: Conditions, line: np.ndarray, tolerance: float
) -> int | None:
    """The place in the list of a periodic joint along which a cut runs, if it does.

    Raises:
        ValueError: If it runs along an edge of the plate that is no joint.
    """
    h = np.flatnonzero(outline.is_boundary)
    segment, s = nearest_places(outline.z[h], line[:-1], line[1:])
    is_on = np.abs(line[segment] + s * np.diff(line)[segment] - outline.z[h]) <= tolerance
    is_along = is_on[::2] & is_on[1::2] & (segment[::2] == segment[1::2])
    edges = outline.edges[h[::2][is_along] // 2]
    edges = np.setdiff1d(edges, conditions.tied_edges(are_hinged=True))
    if len(edges) == 0:
        return None
    for index, record in enumerate(map(record_of, conditions.bcs)):
        is_joint = isinstance(record, Joint) and np.isin(edges, record.pairs // 2).all()
        if is_joint and _is_straight(line, tolerance):
            return index
    raise ValueError(
        "The cut runs along an edge of the plate. Move it inside, or take the forces there from "
        "the wall that reactions gives for a support or a joint."
    )


def _left_part(
    msh: mesh.Mesh, outline: HeldOutline, line: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """A polygon that holds all on the left of a cut, if the cut goes right through the plate."""
    lower, upper = bounding_box(msh) @ [1, 1j]
    centre = (lower + upper) / 2
    h = np.flatnonzero(outline.is_boundary)
    radius = 2 * max(abs(upper - lower), np.abs(line - centre).max())
    ends = line[[0, -1]]
    steps = np.array([line[0] - line[1], line[-1] - line[-2]])
    steps /= np.abs(steps)
    far = ends + 2 * radius * steps
    for end, step, beyond in zip(ends, steps, far, strict=True):
        just_past = end + 10 * tolerance * step
        met = h[crossings(just_past, beyond, outline.z[h], outline.z[h ^ 1])[1]]
        # Just beyond an arc, the cut may still cross its chord.
        if np.any(np.abs(outline.z[met] - end) > np.abs(outline.chords * outline.is_arc)[met]):
            return None
    first, last = np.angle(far[::-1] - centre)
    angles = first + np.linspace(0, (last - first) % (2 * np.pi), 9)[1:-1]
    corners = np.r_[far[0], line[1:-1], far[1], centre + 2 * radius * np.exp(1j * angles)]
    try:
        require_simple(corners)
    except ValueError:
        return None
    return corners


def _has_periodic_edge(outline: HeldOutline, region: Region, conditions: Conditions) -> bool:
    """Whether a periodic edge lies in a region, which then still hangs on to the rest."""
    h = outline.half_edges_of(2 * conditions.tied_edges(are_hinged=False))
    return any(region.rule(outline.z[h], outline.z[h ^ 1])[2])


def _edge_forces(M: Any, outline: HeldOutline, region: Region) -> np.ndarray:
    """The work of the twisting moments that a support's reaction carries past a cut. Collective."""
    h = np.flatnonzero((outline.sector > 0) & outline.is_boundary & outline.held[:, 0])
    a = outline.z[h]
    b = outline.z[h ^ 1]
    found = []
    for start, end in region.sides:
        # A vertex on the cut counts half for each of its edges.
        heights = [cross(np.asarray(end - start), z - start) / abs(end - start) for z in (a, b)]
        before, after = (np.sign(z) * (np.abs(z) > region.tolerance) for z in heights)
        k = np.flatnonzero(before != after)
        s = (heights[0][k] / (heights[0] - heights[1])[k]).clip(0, 1)
        places = ((a[k] + s * (b - a)[k] - start) / (end - start)).real * abs(end - start)
        depth = np.minimum(places, abs(end - start) - places)
        share = (1 + np.sign(depth) * (np.abs(depth) > region.tolerance)) / 2
        leaves = (before - after)[k] / 2 * share  # 1 where the edge leaves the region
        found.append(np.array([k, s, leaves])[:, share > 0])
    k, s, leaves = np.hstack(found)
    if len(k) == 0:
        return np.zeros(3)
    h = h[k.astype(int)]
    bend = (outline.curvature * outline.is_arc)[h] * np.abs(outline.chords[h]) ** 2
    z = outline.z[h] + s * outline.chords[h] - bend * s * (1 - s) / 2
    t = (1 - s) * outline.tangent[h] - s * outline.tangent[h ^ 1]
    x = np.c_[z.real, z.imag]
    t = np.c_[t.real, t.imag] / np.abs(t[:, np.newaxis])
    values = evaluate(recover(M), x)
    forces = np.einsum("p,pij,pi,pj->p", leaves, values, t @ [[0, -1], [1, 0]], t)
    return forces @ np.c_[np.ones(len(x)), x]
