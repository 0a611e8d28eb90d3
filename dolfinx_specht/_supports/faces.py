"""The DOFs on faces of tetrahedra, and what a support holds of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import basix
from dolfinx import fem, mesh

from .._elements.composite import has_plate
from .._elements.frame import TETRAHEDRON
from .._fields.dofs import cell_dofs, global_dofs
from .._fields.interpolation import plate_definition
from .._mesh.cells import Cells
from .._mesh.facets import Facets, global_indices

_OFF_AXIS = 1e-9  # radians, by which a DOF's direction may miss those that a face holds


class DofGroups(NamedTuple):
    """The DOFs of one kind on some faces, grouped by their vertex, edge or face.

    Attributes:
        order: 0 for values, or 1 for slopes.
        faces: For each group, the place of its face among the ``Facets``.
        x: Its position.
        columns: By group and DOF, the DOF's index in the face's cell.
        numbers: Its global number.
        directions: By group, DOF and axis, the unit vectors of the slopes; zero for values.
    """

    order: int
    faces: np.ndarray
    x: np.ndarray
    columns: np.ndarray
    numbers: np.ndarray
    directions: np.ndarray


class HeldFaces:
    """Faces with the orders of the derivatives that are held across them. Collective.

    Attributes:
        facets: This rank's.
        held: The orders.
        numbers: The global indices of all ranks' faces.
    """

    def __init__(self, msh: mesh.Mesh, facets: Facets, held: tuple[int, ...]):
        self._mesh = msh
        self.facets = facets
        self.held = held
        self.numbers = face_numbers(msh, facets)

    def projections(self, groups: DofGroups) -> np.ndarray:
        """For each group, the matrix that projects its DOFs on the part that is held."""
        if groups.order == 0:
            return np.full((len(groups.faces), 1, 1), float(0 in self.held))
        normals = outward_normals(self._mesh, self.facets)[groups.faces]
        across = normals[:, :, np.newaxis] * normals[:, np.newaxis]
        held = (0 in self.held) * (np.eye(3) - across) + (1 in self.held) * across
        projections = groups.directions @ held @ groups.directions.transpose(0, 2, 1)
        whole = np.rint(projections)
        is_aligned = (np.abs(projections - whole) < _OFF_AXIS).all(axis=(1, 2), keepdims=True)
        return np.where(is_aligned, whole, projections)

    def fixed_dofs(self, V: fem.FunctionSpace) -> tuple[np.ndarray, bool]:
        """By face, the DOFs of its cell that are held on their own; and whether they are all."""
        is_fixed = np.zeros((len(self.facets.cells), len(plate_definition(V).dofs)), dtype=bool)
        are_all = True
        for groups in dof_groups(V, self.facets):
            projections = self.projections(groups)
            is_alone = np.abs(projections - np.eye(projections.shape[1])).max(axis=2) < _OFF_AXIS
            is_fixed[groups.faces[:, np.newaxis], groups.columns] = is_alone
            are_all &= not np.any(np.abs(projections[~is_alone]) > _OFF_AXIS)
        return is_fixed, are_all


def face_numbers(msh: mesh.Mesh, facets: Facets) -> np.ndarray:
    """The global indices of all ranks' faces, ascending. Collective."""
    return np.unique(np.concatenate(msh.comm.allgather(global_indices(msh, 2, facets.indices))))


def outward_normals(msh: mesh.Mesh, facets: Facets) -> np.ndarray:
    """The unit normal of each face, out of its cell."""
    areas = Cells(msh, facets.cells).face_areas[np.arange(len(facets.local)), facets.local]
    return areas / np.linalg.norm(areas, axis=1, keepdims=True)


def corner_points(msh: mesh.Mesh, facets: Facets) -> np.ndarray:
    """The coordinates of each face's three vertices."""
    corners = np.array(basix.topology(TETRAHEDRON)[2])[facets.local]
    return Cells(msh, facets.cells).vertices[np.arange(len(corners))[:, np.newaxis], corners]


def dof_groups(space: fem.FunctionSpace, facets: Facets) -> Iterator[DofGroups]:
    """All DOFs on some faces, of a dolfinx_specht space or a Lagrange one, or of a subspace.

    Of a blocked space, the numbers are those of the first component.
    """
    cells = Cells(space.mesh, facets.cells)
    local_dofs = cell_dofs(space, facets.cells)[:, :: space.value_size]
    numbers = global_dofs(space, local_dofs.ravel()).reshape(local_dofs.shape)
    positions, directions = _positions_and_directions(space, cells)
    for order, by_face in _columns_by_kind(space):
        columns = by_face[facets.local].reshape(-1, by_face.shape[2])
        faces = np.arange(len(facets.local)).repeat(by_face.shape[1])
        chosen = faces[:, np.newaxis], columns
        x = positions[faces, columns[:, 0]]
        yield DofGroups(order, faces, x, columns, numbers[chosen], directions[chosen])


def _positions_and_directions(
    space: fem.FunctionSpace, cells: Cells
) -> tuple[np.ndarray, np.ndarray]:
    """Both by cell, DOF and axis."""
    if not has_plate(space.ufl_element()):
        positions = cells.push_forward(space.element.interpolation_points)
        return positions, np.zeros(positions.shape)
    dofs = plate_definition(space).dofs
    entities = basix.topology(TETRAHEDRON)
    positions, directions = np.zeros((2, len(cells.indices), len(dofs), 3))
    for column, dof in enumerate(dofs):
        dim, index = dof.entity
        positions[:, column] = cells.vertices[:, entities[dim][index]].mean(axis=1)
        for direction in dof.directions:
            directions[:, column] = np.transpose(cells.frame.vector(direction, index))
    return positions, directions


def _columns_by_kind(space: fem.FunctionSpace) -> Iterator[tuple[int, np.ndarray]]:
    """For each kind of DOF, its order, and its indices in a cell by face, group and DOF."""
    if not has_plate(space.ufl_element()):
        layout = space.dofmap.dof_layout
        on_faces = np.array([layout.entity_closure_dofs(2, face) for face in range(4)], dtype=int)
        if on_faces.size > 0:
            yield 0, on_faces[:, :, np.newaxis]
        return
    kinds = [(*dof.entity, len(dof.directions)) for dof in plate_definition(space).dofs]
    parts_of_faces = basix.cell.sub_entity_connectivity(TETRAHEDRON)[2]
    for dim, order in sorted({(dim, order) for dim, _, order in kinds}):
        count = len(basix.topology(TETRAHEDRON)[dim])
        by_entity = np.array(
            [[k for k, kind in enumerate(kinds) if kind == (dim, i, order)] for i in range(count)]
        )
        yield order, by_entity[[parts[dim] for parts in parts_of_faces]]
