"""The geometry and DOF indices of a batch of cells."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any
from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np

import basix
import ufl
from dolfinx import mesh

from .._compiler.affine import vertex_nodes
from .._elements.frame import QUADRILATERAL, TETRAHEDRON, TRIANGLE, Cell, Frame, axis_ends, frame_of
from .._elements.spaces import barycentric, derivative_index, jets_from_table
from .._versions import geometry_dofmaps

_BATCH = 4096  # cells at a time, which bounds the memory of all intermediate arrays
_SIX_DIGITS = 2e-5  # of the largest coordinate: the errors of a point and of a line's ends
_SINGLE_PRECISION = 5e-7  # likewise
_AXES = np.eye(2)
_cell_nodes: WeakKeyDictionary[mesh.Geometry, np.ndarray] = WeakKeyDictionary()


def batches(count: int) -> Iterator[slice]:
    """Slices that cover ``range(count)``."""
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))


def num_owned_cells(msh: mesh.Mesh) -> int:
    """The cells that this rank owns come first in its numbering; this is their number."""
    return msh.topology.index_map(msh.topology.dim).size_local


def bounding_box(msh: mesh.Mesh) -> np.ndarray:
    """The least and the greatest coordinates of the whole mesh, as two rows. Collective."""
    x = msh.geometry.x[:, : msh.topology.dim].astype(np.float64, order="F")
    bounds = np.array([x.min(axis=0, initial=np.inf), -x.max(axis=0, initial=-np.inf)])
    msh.comm.Allreduce(MPI.IN_PLACE, bounds, op=MPI.MIN)
    return bounds * [[1], [-1]]


def precision(msh: mesh.Mesh) -> float:
    """How far a point may lie from where it is meant, as files keep six digits. Collective."""
    box = bounding_box(msh)
    x = msh.geometry.x
    magnitude = np.abs(box).max()
    extent = np.ptp(box, axis=0).max()
    if magnitude <= 2 * extent:
        return _SIX_DIGITS * magnitude
    # Far from the origin, so many digits would blur the plate. Assume them lost only if they are.
    unit = 10 ** (np.floor(np.log10(np.where(x == 0, 1, np.abs(x)))) - 6)
    is_short = (np.abs(x / unit - np.round(x / unit)) < 1e-6).all()
    is_single = (x == x.astype(np.float32)).all()
    objections = msh.comm.allreduce(np.array([not is_short, not is_single], dtype=int))
    lost = np.max((objections == 0) * [_SIX_DIGITS, _SINGLE_PRECISION]) * magnitude
    return max(2 * _SIX_DIGITS * extent, min(lost, 1e-3 * extent))


def geometry_element(msh: mesh.Mesh) -> basix.finite_element.FiniteElement:
    """The Lagrange element that maps the reference cell, in double precision."""
    element = msh.ufl_domain().ufl_coordinate_element().basix_element
    return _lagrange(
        element.cell_type, element.degree, element.lagrange_variant, *element.dof_ordering
    )


@cache
def _lagrange(cell: Cell, degree: int, variant: Any, *ordering: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, cell, degree, variant, dof_ordering=list(ordering)
    )


def cell_nodes(msh: mesh.Mesh) -> np.ndarray:
    """The geometry's dofmap. DOLFINx copies it at each access, a quadratic cost over batches."""
    if msh.geometry not in _cell_nodes:
        _cell_nodes[msh.geometry] = geometry_dofmaps(msh.geometry)[0]
    return _cell_nodes[msh.geometry]


def all_cells(msh: mesh.Mesh) -> np.ndarray:
    """Indices of the owned and ghost cells."""
    return np.arange(len(cell_nodes(msh)), dtype=np.int32)


def checked_indices(indices: Any, count: int, name: str) -> np.ndarray:
    """Mesh entity indices as a flat array, or ValueError if they are not such."""
    array = np.asarray(indices)
    if array.size > 0 and (array.dtype.kind not in "iu" or array.ndim > 1):
        raise ValueError(
            f"The {name} must be a flat array of integer indices, such as the result of "
            "MeshTags.find or dolfinx.mesh.locate_entities."
        )
    if array.size > 0 and not 0 <= array.min() <= array.max() < count:
        raise ValueError(
            f"The indices of the {name} are out of range: they run from {array.min()} to "
            f"{array.max()}, but this rank has {count} {name}. Pass each rank's local indices."
        )
    return array.astype(np.int32).ravel()


def mesh_of(expr: Any) -> mesh.Mesh:
    """The one mesh on which a UFL expression lives."""
    domains = ufl.domain.extract_domains(expr)
    if len(domains) != 1 or domains[0].ufl_cargo() is None:
        raise ValueError(
            f"The expression must live on exactly one DOLFINx mesh; it has {len(domains)} UFL "
            "domains. Interpolate its functions onto a common mesh first."
        )
    return mesh.Mesh(domains[0].ufl_cargo(), domains[0])


class Cells:
    """Cells, in double precision whatever the mesh's type.

    A curved triangle counts as the straight one with the same vertices, on which its functions are
    defined. So reference points X are those of that triangle, and may lie outside it. Only
    ``position``, ``straightened`` and ``unstraightened`` know DOLFINx's reference points. On a
    general quadrilateral X is DOLFINx's, and ``jacobian`` is the one at vertex 0.

    Args:
        msh: The mesh.
        indices: Which of its cells.
        vertices: Coordinates, by cell, vertex and axis, of straight cells to take in their place.
    """

    def __init__(self, msh: mesh.Mesh, indices: np.ndarray, vertices: np.ndarray | None = None):
        self.indices = indices
        self.type = msh.basix_cell()
        self.dim = msh.topology.dim
        self._mesh = msh
        self.geometry = geometry_element(msh)
        if vertices is None:
            nodes = cell_nodes(msh).take(indices, axis=0)[:, vertex_nodes(self.geometry)]
            vertices = msh.geometry.x.take(nodes, axis=0)[..., : self.dim]
        # By cell, vertex and axis. NumPy is many times faster if the long axis is contiguous.
        self.vertices = vertices.astype(np.float64, order="F")
        self.epsilon = np.finfo(msh.geometry.x.dtype).eps
        self.transformations: dict[Any, Any] = {}  # T by element, for all functions to share

    @cached_property
    def nodes(self) -> np.ndarray:
        """All nodes of the geometry, by cell, node and axis."""
        nodes = cell_nodes(self._mesh).take(self.indices, axis=0)
        return self._mesh.geometry.x.take(nodes, axis=0)[..., : self.dim].astype(np.float64)

    def position(self, points: np.ndarray, derivatives: tuple[int, ...] = ()) -> np.ndarray:
        """DOLFINx's map or a derivative of it, at points by cell (or shared), point and axis."""
        return self._geometry_table(points, derivatives) @ self.nodes

    def along(self, points: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, ...]:
        """The unit tangent, its derivative by arc length, and the speed of DOLFINx's map.

        Args:
            points: As for ``position``.
            step: The direction on the reference cell, for all points or for each.
        """
        steps = np.moveaxis(step, -1, 0)[..., np.newaxis]
        axes = range(self.dim)
        nodes = self.nodes - self.vertices[:, :1]
        velocity = sum(steps[i] * (self._geometry_table(points, (i,)) @ nodes) for i in axes)
        pairs = [(i, j) for i in axes for j in axes]
        change = sum(
            steps[i] * steps[j] * (self._geometry_table(points, (i, j)) @ nodes) for i, j in pairs
        )
        speed = np.linalg.norm(velocity, axis=2, keepdims=True)
        tangent = velocity / speed
        turning = (change - tangent * np.sum(tangent * change, axis=2, keepdims=True)) / speed**2
        return tangent, turning, speed[..., 0]

    @cached_property
    def shifts(self) -> np.ndarray:
        """By cell, node and axis, how far the nodes lie from the straight cell's; or zeros."""
        shifts = self.nodes - self.push_forward(self.geometry.points)
        size = np.abs(self.jacobian).max(axis=(1, 2))
        noise = 1e-10 * size + 8 * self.epsilon * (np.abs(self.vertices[:, 0]).max(axis=1) + size)
        return shifts * (np.abs(shifts).max(axis=(1, 2)) > noise)[:, np.newaxis, np.newaxis]

    @cached_property
    def curved(self) -> np.ndarray:
        """The positions, among these cells, of those that are curved."""
        is_linear = self.geometry.degree == 1
        return np.zeros(0, dtype=int) if is_linear else np.flatnonzero(self.shifts.any(axis=(1, 2)))

    def straightened(self, points: np.ndarray) -> np.ndarray:
        """The reference points X of DOLFINx's reference points, indexed as for ``position``."""
        if len(self.curved) == 0:
            return points
        return points + self._geometry_table(points, ()) @ self._reference_shifts

    def unstraightened(self, X: np.ndarray) -> np.ndarray:
        """DOLFINx's reference points of points X; NaN where one lies far outside its cell."""
        if len(self.curved) == 0:
            return X
        result = np.array(np.broadcast_to(X, (len(self.indices), *X.shape[1:])))
        wanted, points = result[self.curved], result[self.curved]
        shifts = self._reference_shifts[self.curved]
        with np.errstate(all="ignore"):
            for _ in range(30):
                e, a, b = (self._geometry_table(points, d) @ shifts for d in ((), (0,), (1,)))
                e = e + points - wanted
                a = a + _AXES[0]
                b = b + _AXES[1]
                step = np.stack([_cross(e, b), _cross(a, e)], -1) / _cross(a, b)[..., np.newaxis]
                points -= np.nan_to_num(step).clip(-0.5, 0.5)
                if np.abs(e).max(initial=0) < 1e-13:
                    break
        result[self.curved] = np.where(np.abs(e).max(axis=2, keepdims=True) < 1e-9, points, np.nan)
        return result

    def stretch(self, points: np.ndarray) -> np.ndarray:
        """By cell and point, the determinant of DOLFINx's Jacobian over the straight cell's."""
        if len(self.curved) == 0:
            return np.ones((len(self.indices), points.shape[1]))
        a, b = (self._geometry_table(points, (k,)) @ self._reference_shifts for k in (0, 1))
        return _cross(a + _AXES[0], b + _AXES[1])

    @cached_property
    def _reference_shifts(self) -> np.ndarray:
        return self.shifts @ self.inverse_jacobian.transpose(0, 2, 1)

    def _geometry_table(self, points: np.ndarray, derivatives: tuple[int, ...]) -> np.ndarray:
        flat = np.ascontiguousarray(points.reshape(-1, self.dim), dtype=np.float64)
        table = self.geometry.tabulate(len(derivatives), flat)
        table = table[derivative_index(derivatives, self.dim)]
        return table.reshape(*points.shape[:2], self.geometry.dim)

    @cached_property
    def frame(self) -> Frame:
        """The DOF directions, with one entry for each cell."""
        return frame_of(self.type, self.vertices.transpose(1, 2, 0))

    @cached_property
    def jacobian(self) -> np.ndarray:
        """Indexed by cell, physical axis and reference axis."""
        return (self.vertices[:, axis_ends(self.type)] - self.vertices[:, :1]).transpose(0, 2, 1)

    @cached_property
    def inverse_jacobian(self) -> np.ndarray:
        """Indexed by cell, reference axis and physical axis."""
        if self.dim != 2:
            return np.linalg.inv(self.jacobian)
        (a, b), (c, d) = self.jacobian.transpose(1, 2, 0)  # many times faster than LAPACK
        return (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)

    @cached_property
    def scale(self) -> np.ndarray:
        """The mean magnitude of the Jacobian's determinant."""
        J, v = self.jacobian, self.vertices
        if self.type == QUADRILATERAL:
            return np.abs(_cross(v[:, 3] - v[:, 0], v[:, 2] - v[:, 1])) / 2
        if self.dim == 2:  # many times faster than LAPACK
            return np.abs(J[:, 0, 0] * J[:, 1, 1] - J[:, 0, 1] * J[:, 1, 0])
        return np.abs(np.linalg.det(J))

    @cached_property
    def edge_vectors(self) -> np.ndarray:
        """Indexed by cell, edge and axis."""
        starts, ends = np.transpose(basix.topology(self.type)[1])
        return self.vertices[:, ends] - self.vertices[:, starts]

    @cached_property
    def edge_lengths(self) -> np.ndarray:
        """Indexed by cell and edge."""
        return np.linalg.norm(self.edge_vectors, axis=2)

    @cached_property
    def face_areas(self) -> np.ndarray:
        """By tetrahedron and face, the outward normal times twice the area."""
        a, b, c = self.vertices[:, basix.topology(self.type)[2]].transpose(2, 0, 1, 3)
        areas = np.cross(b - a, c - a)
        heights = np.sum(areas * (a - self.vertices), axis=2, keepdims=True)  # i faces vertex i
        return np.where(heights < 0, -areas, areas)

    @cached_property
    def size(self) -> np.ndarray:
        """The length of the longest edge."""
        return self.edge_lengths.max(axis=1)

    @cached_property
    def resolution(self) -> np.ndarray:
        """The distance below which positions in the cell count as equal."""
        magnitude = np.abs(self.vertices).max(axis=(1, 2))
        return 1e-10 * self.size + 4 * self.epsilon * magnitude

    def push_forward(self, X: np.ndarray) -> np.ndarray:
        """Physical coordinates of reference points, exact at the vertices."""
        return vertex_weights(self.type, X) @ self.vertices

    def pull_back(self, x: np.ndarray) -> np.ndarray:
        """Reference coordinates of one physical point for each cell, given with any padding."""
        return self.pull_back_many(x[:, np.newaxis, : self.dim])[:, 0]

    def pull_back_many(self, x: np.ndarray) -> np.ndarray:
        """Reference coordinates by cell and point; NaN far outside a quadrilateral."""
        K = self.inverse_jacobian.transpose(0, 2, 1)
        v = self.vertices
        X = (x - v[:, :1]) @ K
        if self.type != QUADRILATERAL:
            return X
        # X = Y + twist Y_0 Y_1, where the product is the root of a quadratic.
        twist = (v[:, 3:] - v[:, 2:3] - (v[:, 1:2] - v[:, :1])) @ K
        b = 1 + np.sum(twist * X[..., ::-1], axis=-1)
        c = X.prod(axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(b * b - 4 * twist.prod(axis=-1) * c)
            product = np.where(b > 0, 2 * c / (b + root), (b - root) / (2 * twist.prod(axis=-1)))
        return X - twist * product[..., np.newaxis]

    def depth(self, X: np.ndarray) -> np.ndarray:
        """How far one reference point for each cell lies from the nearest facet, inwards."""
        normals = basix.cell.facet_outward_normals(self.type)
        corners = basix.geometry(self.type)[[f[0] for f in basix.topology(self.type)[-2]]]
        heights = np.sum(normals * corners, axis=1) - X @ normals.T
        return np.min(heights / np.linalg.norm(normals @ self.inverse_jacobian, axis=2), axis=1)

    def physical_jets(self, table: np.ndarray, order: int) -> list[np.ndarray]:
        """Physical derivatives by order, each indexed by cell, point, function and axes.

        Args:
            table: Reference derivatives, indexed by derivative, cell, point and function. The
                cells' axis has length 1 if they share the functions.
            order: The highest derivative wanted.
        """
        table = np.broadcast_to(table, (len(table), len(self.indices), *table.shape[2:]))
        jets = jets_from_table(table, order, self.dim)
        for k in range(order + 1):
            for _ in range(k):
                jets[k] = np.einsum("cpvr...,cri->cpv...i", jets[k], self.inverse_jacobian)
        return jets


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def vertex_weights(cell: Cell, X: np.ndarray) -> np.ndarray:
    """The linear or multilinear function of each vertex at reference points, on the last axis."""
    if cell in (TRIANGLE, TETRAHEDRON):
        return barycentric(X)
    X = X[..., np.newaxis, :]
    return np.where(basix.geometry(cell) == 1, X, 1 - X).prod(axis=-1)
