"""Springs for the corners at which a plate's gradient vanishes only on a scale below any mesh.

Fixing such a gradient is too stiff, freeing it is too soft, and both errors spread over the plate.
"""

from typing import Any, NamedTuple

import numpy as np

import basix
from dolfinx import mesh

from .._elements.definition import Definition
from .._mechanics.rigidity import Rigidity
from .._mesh.cells import Cells
from .._mesh.facets import cells_at, entities_of_owned_cells, global_indices
from .._mesh.runs import cross
from .._supports.lines import HeldOutline, held_slopes, least_squares_inverse, vertex_powers
from .._warning import warn
from .patch import Ray, compliance
from .singular import SingularFunctions

# With w ~ r^(1 + s) the error without a spring falls as h^(2 s).
SEVERE = 0.45
_MILDEST = 0.93
_ISOTROPIC = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]])


class Spring(NamedTuple):
    """What holds the gradient at a corner.

    Attributes:
        vertex: The corner's position in the outline's vertices.
        exponent: The least s of its singular functions.
        stiffness: A 2 x 2 matrix; None if no spring is known.
        locked: The projection on the slopes that stay fixed.
        rigidity: The size of the plate's rigidity there.
    """

    vertex: int
    exponent: float
    stiffness: Any = None
    locked: Any = None
    rigidity: Any = None


class _Patch(NamedTuple):
    """Cells, by their vertices' global indices and complex coordinates."""

    vertices: np.ndarray
    z: np.ndarray


def corner_springs(
    msh: mesh.Mesh,
    outline: HeldOutline,
    definition: Definition,
    rigidity: Rigidity,
    is_tied: np.ndarray | None = None,
) -> list[Spring]:
    """All ranks' springs, with a warning if a corner needs one and none is known. Collective."""
    candidates = _candidates(outline)
    if is_tied is not None:  # a joint's edges only look free
        candidates = candidates[~is_tied[candidates]]
    if len(candidates) == 0:
        return []
    corners = outline.vertices[candidates]
    centres, first_ring, D = _first_ring(msh, corners, rigidity)
    nearby = _gathered(msh, cells_at(msh, np.unique(first_ring.vertices)))
    can_hold = vertex_powers(definition)[1:3] == [(1, 0), (0, 1)] and definition.order <= 2
    element = definition if can_hold and rigidity.is_known else None

    springs = []
    for vertex in candidates[msh.comm.rank :: msh.comm.size]:
        here = centres == outline.vertices[vertex]
        ring = _Patch(first_ring.vertices[here], first_ring.z[here])
        springs.append(_spring(msh, outline, element, vertex, ring, nearby, D[here]))
    found = sorted(s for part in msh.comm.allgather(springs) for s in part if s is not None)
    if lacking := [s for s in found if s.stiffness is None and s.exponent < SEVERE]:
        remedy = (
            "Write its rigidity with functions on the plate's own mesh"
            if can_hold
            else "Use the quadratic Specht element"
        )
        warn(
            f"No corner spring is known for this {'form' if can_hold else 'element'}, so the "
            f"corner at {position(outline, lacking[0].vertex)} can put the whole solution off by "
            f"several per cent. {remedy}, or grade the mesh steeply towards the corners."
        )
    return [spring for spring in found if spring.stiffness is not None]


def position(outline: HeldOutline, vertex: int) -> str:
    """A vertex's coordinates, for a message."""
    z = outline.z[np.argmax(outline.start == vertex)]
    return f"({z.real:.6g}, {z.imag:.6g})"


def _candidates(outline: HeldOutline) -> np.ndarray:
    """The vertices where a support ends, turns, changes or meets another, unless plainly mild."""
    is_held, is_clamped = outline.held.any(axis=1), outline.held.all(axis=1)
    behind = outline.onward[np.arange(len(is_held)) ^ 1]
    passes = (behind >= 0) & (outline.held == outline.held[behind]).all(axis=1)
    count = outline.at_vertices(is_held.astype(int))
    is_plain = (count == 0) | ((count == 2) & outline.at_vertices(is_held & passes, np.logical_or))
    is_reflex = outline.at_vertices(outline.sector > 1.01 * np.pi, np.logical_or)
    has_clamp, has_other = (
        outline.at_vertices(f, np.logical_or) for f in (is_clamped, ~is_clamped)
    )
    return np.flatnonzero(~is_plain & (~has_clamp | (has_other & is_reflex)))


def _gathered(msh: mesh.Mesh, cells: np.ndarray) -> _Patch:
    vertices = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[cells])
    parts = msh.comm.allgather((vertices, Cells(msh, cells).vertices @ [1, 1j]))
    return _Patch(*map(np.concatenate, zip(*parts, strict=True)))


def _first_ring(
    msh: mesh.Mesh, corners: np.ndarray, rigidity: Rigidity
) -> tuple[np.ndarray, _Patch, np.ndarray]:
    """Each pair of a corner and a cell at it, with the rigidity just inside that cell."""
    cells = cells_at(msh, corners)
    vertices = global_indices(msh, 0, entities_of_owned_cells(msh, 0)[cells])
    rows, local = np.nonzero(np.isin(vertices, corners))
    X = basix.geometry(msh.basix_cell())
    D = np.broadcast_to(_ISOTROPIC, (len(rows), 3, 3))
    if rigidity.is_known:
        D = rigidity(Cells(msh, cells[rows]), 0.99 * X[local] + 0.01 * X.mean(axis=0))
    centres, D = (np.concatenate(msh.comm.allgather(a)) for a in (vertices[rows, local], D))
    return centres, _gathered(msh, cells[rows]), D


def _spring(
    msh: mesh.Mesh,
    outline: HeldOutline,
    definition: Definition | None,
    vertex: int,
    ring: _Patch,
    nearby: _Patch,
    D: np.ndarray,
) -> Spring | None:
    scale = np.mean(D[:, 0, 0] + D[:, 1, 1]) / 2
    if not (np.isfinite(D).all() and scale.real > 0):
        return None
    sizes = np.linalg.eigvalsh(D := (D / scale).real)
    if not np.all(sizes[:, 0] > 1e-9 * sizes[:, -1]):  # a membrane, or no plate at all
        return None
    leaving = np.flatnonzero(outline.start == vertex)
    if _is_plainly_mild(outline, leaving, D):
        return None
    rays, inner = _rays(outline, leaving, ring)
    is_near = np.isin(nearby.vertices, inner).any(axis=1)
    patch = _straightened(_Patch(nearby.vertices[is_near], nearby.z[is_near]), rays)

    gram = held_slopes(outline.tangent[leaving], outline.held[leaving]).sum(axis=0)
    is_held, directions = np.linalg.eigh(least_squares_inverse(gram) @ gram)
    directions = directions[:, is_held > 0.5]
    # A slope that nothing holds is a solution with s = 0, up to the error of the eigenvalues.
    least = 1e-6 if directions.shape[1] == 2 else 0.02
    most = SEVERE if outline.held[leaving].all(axis=1).any() else _MILDEST
    spokes = _spokes(msh, ring, patch, rays)
    functions = SingularFunctions(*spokes, D, (least, most), directions.shape[1])
    if len(functions.exponents) == 0:
        return None
    exponent = functions.exponents[0].real
    if definition is None:
        return Spring(vertex, exponent)
    cells = Cells(msh, np.arange(len(patch.z)), np.stack([patch.z.real, patch.z.imag], axis=-1))
    values, axes = compliance(definition, cells, patch.vertices, inner, rays, functions, directions)
    if len(values) == 0:
        return None
    locked = directions @ directions.T - axes @ axes.T
    return Spring(vertex, exponent, scale * (axes / values) @ axes.T, locked, scale)


def _is_plainly_mild(outline: HeldOutline, leaving: np.ndarray, D: np.ndarray) -> bool:
    """Between two simply supported edges of an isotropic plate, s = pi / angle - 1."""
    nu = D[0, 0, 1]
    is_isotropic = np.allclose(D, [[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]], atol=1e-6)
    is_simple = outline.held[leaving].tolist() == [[True, False]] * 2
    return is_isotropic and is_simple and outline.sector[leaving].sum() < np.pi / (1 + _MILDEST)


def _rays(outline: HeldOutline, leaving: np.ndarray, ring: _Patch) -> tuple[list[Ray], np.ndarray]:
    """The lines from a corner, and the inner vertices of two rings of cells, or else of one."""
    number, onward = outline.vertices[outline.start], outline.onward[leaving]
    neighbours = np.setdiff1d(ring.vertices, number[leaving[0]])
    has_room = np.all(onward >= 0) and np.array_equal(outline.held[leaving], outline.held[onward])
    has_room = has_room and np.isin(number, neighbours).sum() == 2 * len(leaving)
    steps = [leaving, leaving ^ 1, onward ^ 1] if has_room else [leaving, leaving ^ 1]
    rays = [
        Ray(number[path].tolist(), outline.tangent[h], np.flatnonzero(outline.held[h]).tolist())
        for h, path in zip(leaving, np.transpose(steps), strict=True)
    ]
    return rays, np.unique(ring.vertices) if has_room else number[leaving[:1]]


def _straightened(patch: _Patch, rays: list[Ray]) -> _Patch:
    """The patch at the origin and of unit size, with the lines' vertices on their tangents."""
    z = patch.z - patch.z[patch.vertices == rays[0].vertices[0]][0]
    moved = (z := z / np.abs(z).max()).copy()
    for ray in rays:
        is_on = np.isin(patch.vertices, ray.vertices)
        moved[is_on] = np.abs(z[is_on]) * ray.tangent
    before, after = (cross(p[:, 1] - p[:, 0], p[:, 2] - p[:, 0]) for p in (z, moved))
    return _Patch(patch.vertices, moved if np.all(after / before > 0.1) else z)


def _spokes(
    msh: mesh.Mesh, ring: _Patch, patch: _Patch, rays: list[Ray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges at the corner, as ``SingularFunctions`` takes them."""
    edges = ring.vertices[:, basix.topology(msh.basix_cell())[1]]
    is_corner = edges == rays[0].vertices[0]
    ends, spokes = np.unique(edges[is_corner[..., ::-1]], return_inverse=True)
    spokes = spokes.reshape(-1, 2)
    directions = patch.z.ravel()[np.argmax(patch.vertices.reshape(-1, 1) == ends, axis=0)]
    is_clockwise = cross(*directions[spokes.T]) < 0
    held = np.zeros((len(ends), 2), dtype=bool)
    for ray in rays:
        held[np.searchsorted(ends, ray.vertices[1]), ray.held] = True
    return np.where(is_clockwise[:, np.newaxis], spokes[:, ::-1], spokes), directions, held
