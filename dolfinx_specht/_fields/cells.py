"""The geometry and DOF indices of a batch of cells, and the checks on a mesh."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

import ufl
from dolfinx import default_scalar_type, fem, la, mesh

from .._elements.frame import CELL, EDGES, Frame

_BATCH = 4096  # cells at a time, which bounds the memory of all intermediate arrays


def batches(count: int) -> Iterator[slice]:
    """Slices that cover ``range(count)``."""
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))


def num_owned_cells(msh: mesh.Mesh) -> int:
    """The cells that this rank owns come first in its numbering; this is their number."""
    return msh.topology.index_map(msh.topology.dim).size_local


def all_cells(msh: mesh.Mesh) -> np.ndarray:
    """Indices of the owned and ghost cells."""
    return np.arange(len(msh.geometry.dofmaps[0]), dtype=np.int32)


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


def cell_dofs(V: fem.FunctionSpace, cells: np.ndarray) -> np.ndarray:
    """For each cell, the positions of its DOFs in ``Function.x.array``, in the element's order."""
    blocks, size = V.dofmap.list[cells], V.dofmap.bs
    unrolled = size * blocks[:, :, np.newaxis] + np.arange(size, dtype=np.int32)
    return unrolled.reshape(len(cells), size * blocks.shape[1])


def dof_vector(V: fem.FunctionSpace, dtype: Any = np.float64) -> la.Vector:
    """Zeros with the layout of ``Function.x``."""
    return la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype=dtype)


def scalar_type(msh: mesh.Mesh, data: Any = 0.0) -> np.dtype:
    """The mesh's precision, complex if DOLFINx's default scalar or the data is."""
    is_complex = np.iscomplexobj(data) or np.iscomplexobj(default_scalar_type(0))
    return np.result_type(msh.geometry.x.dtype, np.complex64 if is_complex else np.float32)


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
    """Straight triangles in the plane, in double precision whatever the mesh's type."""

    def __init__(self, msh: mesh.Mesh, indices: np.ndarray):
        self.indices = indices
        nodes = msh.geometry.dofmaps[0][indices]
        self.vertices = msh.geometry.x[nodes, :2].astype(np.float64)  # cell, vertex, axis
        self._epsilon = np.finfo(msh.geometry.x.dtype).eps

    @cached_property
    def frame(self) -> Frame:
        """The DOF directions, with one entry for each cell."""
        return Frame(self.vertices.transpose(1, 2, 0))

    @cached_property
    def jacobian(self) -> np.ndarray:
        """Indexed by cell, physical axis and reference axis."""
        return (self.vertices[:, 1:] - self.vertices[:, :1]).transpose(0, 2, 1)

    @cached_property
    def inverse_jacobian(self) -> np.ndarray:
        """Indexed by cell, reference axis and physical axis."""
        return np.linalg.inv(self.jacobian)

    @cached_property
    def scale(self) -> np.ndarray:
        """The magnitude of the Jacobian's determinant."""
        J = self.jacobian
        return np.abs(J[:, 0, 0] * J[:, 1, 1] - J[:, 0, 1] * J[:, 1, 0])

    @cached_property
    def edge_vectors(self) -> np.ndarray:
        """Indexed by cell, edge and axis."""
        starts, ends = np.transpose(EDGES)
        return self.vertices[:, ends] - self.vertices[:, starts]

    @cached_property
    def diameter(self) -> np.ndarray:
        """The length of the longest edge."""
        return np.linalg.norm(self.edge_vectors, axis=2).max(axis=1)

    @cached_property
    def resolution(self) -> np.ndarray:
        """The distance below which positions in the cell count as equal."""
        magnitude = np.abs(self.vertices).max(axis=(1, 2))
        return 1e-10 * self.diameter + 4 * self._epsilon * magnitude

    def degenerate(self) -> np.ndarray:
        """Whether a cell is too flat for its second derivatives to have any correct digit."""
        least_altitude = np.sqrt(self._epsilon) * self.diameter + self.resolution
        return ~(self.scale > least_altitude * self.diameter)

    def push_forward(self, X: np.ndarray) -> np.ndarray:
        """Physical coordinates of reference points, exact at the vertices."""
        return barycentric(X) @ self.vertices

    def pull_back(self, x: np.ndarray) -> np.ndarray:
        """Reference coordinates of one physical point for each cell."""
        return np.einsum("cij,cj->ci", self.inverse_jacobian, x - self.vertices[:, 0])


def barycentric(X: np.ndarray) -> np.ndarray:
    """Barycentric coordinates of reference points, along the last axis."""
    return np.concatenate([1 - X.sum(axis=-1, keepdims=True), X], axis=-1)


def check_domain(domain: ufl.Mesh) -> None:
    """Raise ValueError unless the cells are straight triangles in the plane."""
    if domain.ufl_cell().cellname != CELL.name:
        raise ValueError(
            f"dolfinx_specht needs a mesh of triangles, but the cell type is "
            f"{domain.ufl_cell().cellname}."
        )
    if domain.geometric_dimension != 2:
        raise ValueError(
            "dolfinx_specht needs a plane mesh, not a surface in 3D (the geometric dimension is "
            f"{domain.geometric_dimension}). Create the mesh with two coordinates (gdim=2)."
        )
    if (degree := domain.ufl_coordinate_element().embedded_superdegree) != 1:
        raise ValueError(
            f"dolfinx_specht does not support curved cells (the geometry has degree {degree}). "
            "Create a first-order mesh."
        )


def check_mesh(msh: mesh.Mesh) -> None:
    """Raise ValueError unless this rank's cells are sound, straight triangles in the plane."""
    if len(msh.geometry.dofmaps) > 1:
        raise ValueError("dolfinx_specht needs a mesh of triangles, not of several cell types.")
    check_domain(msh.ufl_domain())
    indices = all_cells(msh)
    for batch in batches(len(indices)):
        cells = Cells(msh, indices[batch])
        with np.errstate(invalid="ignore"):
            flat = cells.vertices[cells.degenerate()]
        if len(flat) > 0:
            raise ValueError(
                f"The mesh has a degenerate cell, with vertices {flat[0].tolist()}: its area is "
                "zero, nearly zero or not finite. Repair the mesh."
            )
