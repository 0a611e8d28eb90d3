"""One or two rings of cells around a corner, as a small problem of their own."""

from typing import NamedTuple

import numpy as np

import basix

from .._elements.definition import Definition
from .._elimination.closure import Closure, Stage
from .._elimination.sparse import Sparse
from .._mesh.outline import LEAST_TURN
from .._mesh.runs import cross
from .._supports.lines import held_edge_dofs, vertex_rows
from .singular import SingularFunctions, voigt
from .survey import Survey

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)


class Neighbourhood(NamedTuple):
    """Cells near the corners, whole on every rank.

    Attributes:
        vertices: By cell, its vertices' global indices.
        z: Their complex coordinates.
    """

    vertices: np.ndarray
    z: np.ndarray

    def at(self, vertices: np.ndarray) -> "Neighbourhood":
        """The cells that have any of some vertices."""
        is_there = (self.vertices[..., np.newaxis] == vertices).any(axis=(1, 2))
        return Neighbourhood(self.vertices[is_there], self.z[is_there])


class Patch:
    """The cells, moved to the origin and scaled to a radius of one, with their lines straightened.

    Args:
        survey: The lines of the plate.
        leaving: Those that leave the corner.
        held: For each of these, whether w and whether the slope across it is held.
        nearby: At least two rings of cells.
        functions: The corner's singular functions.

    Attributes:
        vertices: By cell, its vertices' global indices.
        z: Their coordinates.
        radius: The true one.
        has_room: Whether it has two rings, which needs the lines to run on unchanged.
        sectors: The sector of each cell.
    """

    def __init__(
        self,
        survey: Survey,
        leaving: np.ndarray,
        held: np.ndarray,
        nearby: Neighbourhood,
        functions: SingularFunctions,
    ):
        self._survey = survey
        self._leaving = leaving
        self._held = held
        self.functions = functions
        numbers = survey.vertices[survey.start]
        self.centres = np.unique(numbers[leaving])
        first_ring = np.unique(nearby.at(self.centres).vertices)
        on_lines = np.isin(numbers, first_ring).sum()
        self.has_room = bool(survey.goes_on[leaving].all()) and on_lines == 3 * len(leaving)
        self._inner = first_ring if self.has_room else self.centres
        steps = [leaving, leaving ^ 1, survey.onward[leaving] ^ 1]
        self._paths = numbers[np.transpose(steps[: 2 + self.has_room])]

        self.vertices, z = nearby.at(self._inner)
        z = z - survey.z[leaving[0]]
        self.radius = np.abs(z).max()
        self.z = self._straightened(z / self.radius)
        starts, angles = np.transpose([(s.start, s.angle) for s in functions.sectors])
        from_middles = np.angle(self.z.mean(axis=1, keepdims=True) / starts / np.exp(0.5j * angles))
        self.sectors = np.argmin(np.abs(from_middles) - angles.real / 2, axis=1)

    @property
    def D(self) -> np.ndarray:
        """The rigidity of each cell. A quadrature rule would follow the order of its vertices."""
        return np.array([sector.D for sector in self.functions.sectors])[self.sectors]

    @property
    def has_null_term(self) -> bool:
        """Whether the rigidity is definite only with a term that integrates to zero."""
        sizes = np.linalg.eigvalsh(self.D)
        return bool(sizes.min() < 1e-3 * sizes.max())

    def jets(self, z: np.ndarray, cells: np.ndarray | slice = slice(None)) -> list[np.ndarray]:
        """The singular functions' values and derivatives, at points in each of some cells."""
        return self.functions.jets(z, self.sectors[cells], self.z[cells].mean(axis=1))

    def exact_energies(self, cell: basix.CellType) -> tuple[np.ndarray, np.ndarray]:
        """The singular functions' energy matrix, and that of their Hessians' plain product.

        Both densities are homogeneous in r, so their integrals are ones over the rim.
        """
        edges = np.array(basix.topology(cell)[1])
        is_inner = np.isin(self.vertices, self._inner)
        cells, local = np.nonzero(~is_inner[:, edges].any(axis=2))
        start, end = np.take_along_axis(self.z[cells], edges[local], axis=1).T
        points = start[:, np.newaxis] + np.outer(end - start, (_GAUSS_POINTS + 1) / 2)
        sides = np.sign(cross(end - start, self.z[cells].mean(axis=1) - start))
        weights = np.outer(sides * cross(start, end) / 2, _GAUSS_WEIGHTS)
        curvatures = voigt(self.jets(points, cells)[2])
        weighted = weights[..., np.newaxis, np.newaxis] * curvatures.conj()
        s = self.functions.exponents
        exact, plain = (
            np.einsum("cpmi,cpni->mn", weighted, moments) / (s.conj()[:, np.newaxis] + s)
            for moments in (curvatures @ self.D[cells, np.newaxis], curvatures * [1, 1, 0.5])
        )
        return exact, plain

    def numbering(self, definition: Definition) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's DOFs, and for each DOF whether its entity has an inner vertex."""
        names, inverse = np.unique(self.vertices, return_inverse=True)
        local = np.reshape(inverse, self.vertices.shape)
        is_inner = np.isin(names, self._inner)
        ends = local[:, basix.topology(definition.cell)[1]]
        edge_keys = len(names) * (1 + ends.min(axis=2)) + ends.max(axis=2)
        cell_keys = -1 - np.arange(len(local)).reshape(-1, 1)
        keys = np.hstack([local, edge_keys, cell_keys])
        is_entity_inner = np.hstack([is_inner[local], is_inner[ends].any(axis=2), cell_keys < 0])

        entities = [dof.entity for dof in definition.dofs]
        columns = [dim * self.vertices.shape[1] + index for dim, index in entities]
        within = [k - entities.index(entity) for k, entity in enumerate(entities)]
        dof_keys = keys[:, columns] * len(entities) + within
        _, first, dofs = np.unique(dof_keys, return_index=True, return_inverse=True)
        return dofs.reshape(dof_keys.shape), is_entity_inner[:, columns].ravel()[first]

    def vertex_dofs(
        self, definition: Definition, dofs: np.ndarray, vertices: np.ndarray
    ) -> np.ndarray:
        """The patch's DOFs at some vertices, given those of each cell."""
        count = sum(dof.entity == (0, 0) for dof in definition.dofs)
        places = np.argmax(self.vertices.ravel() == vertices[..., np.newaxis], axis=-1)
        return dofs[:, : count * self.vertices.shape[1]].reshape(-1, count)[places]

    def free_basis(
        self, definition: Definition, dofs: np.ndarray, is_inner: np.ndarray, at_corner: np.ndarray
    ) -> np.ndarray:
        """Columns that span the inner DOFs as the lines leave them.

        Args:
            definition: The element.
            dofs: Each cell's.
            is_inner: For each DOF, whether it may move.
            at_corner: The only conditions on the gradients at the corner itself.
        """
        rows = self._rows_on_lines(definition, dofs, len(is_inner))
        if len(at_corner) > 0:
            slopes = self.vertex_dofs(definition, dofs, self.centres)[:, 1:3].ravel()
            rows.append(at_corner @ np.eye(len(is_inner))[slopes])
        dense = np.vstack(rows)
        numbers, columns = np.nonzero(dense)
        matrix = Sparse(numbers, columns, dense[numbers, columns], dense.shape)
        closure = Closure([Stage(matrix, np.ones(len(is_inner)), LEAST_TURN)], ~is_inner)
        basis = np.zeros(closure.P.shape)
        basis[closure.P.rows, closure.P.columns] = closure.P.values
        return basis[:, closure.is_free]

    def _rows_on_lines(
        self, definition: Definition, dofs: np.ndarray, size: int
    ) -> list[np.ndarray]:
        """Dense conditions for all that the lines hold, but for the corner's own derivatives."""
        survey = self._survey
        leaving = self._leaving
        identity = np.eye(size)
        tangents = survey.tangent[leaving]
        at_vertices = identity[self.vertex_dofs(definition, dofs, self._paths[:, :-1])]
        on_edges = self._edge_dofs(definition, dofs)
        twins = survey.twin[leaving]
        is_hinged = twins >= 0
        twins = np.argmax(twins[:, np.newaxis] == leaving, axis=1)
        own = [k for k, dof in enumerate(definition.dofs) if dof.entity == (1, 0)]

        rows = [np.zeros((0, size))]
        for across in (0, 1):
            is_dof_held = held_edge_dofs(definition, [across], np.zeros(1, dtype=int))[0, own]
            conditions = [identity[on_edges[..., is_dof_held]].reshape(len(leaving), -1, size)]
            for order, weights in vertex_rows(definition, [across], tangents):
                chosen = at_vertices if order == 0 else at_vertices[:, 1:]
                conditions.append(np.einsum("rk,rvkd->rvd", weights, chosen))
            by_line = np.concatenate(conditions, axis=1)
            rows.append(by_line[self._held[:, across]].reshape(-1, size))
            if across == 0:
                rows.append((by_line - by_line[twins])[is_hinged].reshape(-1, size))
        return rows

    def _edge_dofs(self, definition: Definition, dofs: np.ndarray) -> np.ndarray:
        """By line and edge along it, that edge's DOFs."""
        ends = np.sort(self.vertices[:, basix.topology(definition.cell)[1]]).reshape(-1, 2)
        wanted = np.sort(np.stack([self._paths[:, :-1], self._paths[:, 1:]], axis=-1))
        places = np.argmax((wanted[..., np.newaxis, :] == ends).all(axis=-1), axis=-1)
        columns = [dof.entity[0] == 1 for dof in definition.dofs]
        return dofs[:, columns].reshape(len(ends), sum(columns) // self.vertices.shape[1])[places]

    def _straightened(self, z: np.ndarray) -> np.ndarray:
        """The vertices with the lines moved onto their tangents, unless that crushes a cell."""
        moved = z.copy()
        for path, tangent in zip(self._paths, self._survey.tangent[self._leaving], strict=True):
            is_on = (self.vertices[..., np.newaxis] == path).any(axis=2)
            moved[is_on] = np.abs(z[is_on]) * tangent
        before, after = (cross(p[:, 1] - p[:, 0], p[:, 2] - p[:, 0]) for p in (z, moved))
        return moved if np.all(after / before > 0.1) else z
