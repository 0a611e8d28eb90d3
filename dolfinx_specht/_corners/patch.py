"""The spring with which a few cells give a corner's singular functions their true energy.

The idea is that of Egger, Rüde and Wohlmuth (2014), who correct the stiffness of whole cells.
"""

from typing import NamedTuple

import numpy as np

import basix

from .._elements.definition import Definition
from .._fields.basis import basis_jets, straight_rule
from .._mesh.cells import Cells
from .._mesh.runs import cross
from .._supports.lines import held_edge_dofs, vertex_rows
from .singular import SingularFunctions, voigt


class Ray(NamedTuple):
    """A line of the outline that leaves the corner.

    Attributes:
        vertices: Those on it, from the corner on: three if it runs on unchanged, and otherwise two.
        tangent: Its direction.
        held: The orders of the derivatives that are held across it.
    """

    vertices: list[int]
    tangent: complex
    held: list[int]


def compliance(
    definition: Definition,
    cells: Cells,
    vertices: np.ndarray,
    inner: np.ndarray,
    rays: list[Ray],
    functions: SingularFunctions,
    directions: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The spring's compliances, and their directions as columns. Other directions stay fixed.

    Args:
        definition: The element, with slopes at its vertices.
        cells: The patch, with the corner at the origin and a size of order one.
        vertices: The numbers of each cell's vertices.
        inner: The vertices that do not lie on the patch's rim.
        rays: The lines that leave the corner.
        functions: The singular functions.
        directions: An orthonormal basis, as columns, of the slopes that the supports hold there.
    """
    dofs, is_inner = _numbering(definition, vertices, inner)
    A, w = (
        _stiffness(definition, cells, dofs, functions),
        _interpolant(definition, cells, dofs, functions),
    )
    free = _free_basis(definition, vertices, dofs, is_inner, rays)
    w[is_inner] = 0
    probes = np.zeros((len(A), directions.shape[1]))
    probes[_vertex_dofs(definition, vertices, dofs, rays[0].vertices[0])[1:3]] = directions
    inverse = free @ np.linalg.solve(free.T @ A @ free, free.T)
    w -= inverse @ A @ w

    # With its slopes g free the patch lacks some energy. A spring of compliance S, in series with
    # the patch's own compliance C, adds g' (S + C)^-1 g.
    exact = _exact_energy(cells, functions)
    sizes, mixtures = np.linalg.eigh(exact)
    is_distinct = sizes > 1e-9 * sizes[-1]
    mixtures = mixtures[:, is_distinct] / np.sqrt(sizes[is_distinct])
    w = w @ mixtures
    missing, mixtures = np.linalg.eigh(np.eye(w.shape[1]) - w.conj().T @ A @ w)
    slopes = probes.T @ w @ mixtures
    wanted = (slopes / missing.clip(min=1e-9) @ slopes.conj().T).real
    moved = np.linalg.eigh((slopes @ slopes.conj().T).real)[1][:, -len(missing) :]
    own = np.linalg.inv(moved.T @ np.linalg.solve(probes.T @ inverse @ probes, moved))
    values, axes = np.linalg.eigh(moved.T @ wanted @ moved - own)
    is_soft = values > 1e-6 * np.trace(own)
    return values[is_soft], directions @ moved @ axes[:, is_soft]


def _numbering(
    definition: Definition, vertices: np.ndarray, inner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's DOFs, and for each DOF whether its entity has an inner vertex."""
    topology, entities = basix.topology(definition.cell), [f.entity for f in definition.dofs]
    keys, is_inner = [], []
    for index, (dim, entity) in enumerate(entities):
        own = vertices[:, topology[dim][entity]]
        padded = np.pad(np.sort(own), [(0, 0), (0, 4 - own.shape[1])], constant_values=-1)
        keys.append(np.c_[padded, np.full(len(own), index - entities.index((dim, entity)))])
        is_inner.append(np.isin(own, inner).any(axis=1))
    _, first, dofs = np.unique(np.vstack(keys), axis=0, return_index=True, return_inverse=True)
    return dofs.reshape(len(entities), -1).T, np.concatenate(is_inner)[first]


def _vertex_dofs(
    definition: Definition, vertices: np.ndarray, dofs: np.ndarray, vertex: int
) -> np.ndarray:
    cell, local = np.argwhere(vertices == vertex)[0]
    return dofs[cell, [f.entity == (0, local) for f in definition.dofs]]


def _free_basis(
    definition: Definition,
    vertices: np.ndarray,
    dofs: np.ndarray,
    is_inner: np.ndarray,
    rays: list[Ray],
) -> np.ndarray:
    """Columns that span the inner DOFs as the supports leave them, but for the corner's slopes."""
    identity, rows = np.eye(len(is_inner)), []
    edges = np.sort(vertices[:, basix.topology(definition.cell)[1]])
    for ray in (ray for ray in rays if ray.held):
        for step, (start, end) in enumerate(zip(ray.vertices, ray.vertices[1:], strict=False)):
            cells, local = np.nonzero((edges == sorted([start, end])).all(axis=2))
            rows.append(identity[dofs[cells][held_edge_dofs(definition, ray.held, local)]])
            at_start = identity[_vertex_dofs(definition, vertices, dofs, start)]
            for order, weights in vertex_rows(definition, ray.held, np.array([ray.tangent])):
                rows += [weights @ at_start] if order == 0 or step > 0 else []
    held = np.vstack(rows)[:, is_inner]
    sizes, basis = np.linalg.eigh(held.T @ held)
    return identity[:, is_inner] @ basis[:, sizes < 1e-9]


def _points(cells: Cells, X: np.ndarray, functions: SingularFunctions) -> tuple[np.ndarray, ...]:
    """Positions, and their sectors as seen from within each cell."""
    z, centres = cells.push_forward(X) @ [1, 1j], cells.vertices.mean(axis=1) @ [1, 1j]
    return z, functions.sectors(z + 1e-2 * (centres[:, np.newaxis] - z))


def _stiffness(
    definition: Definition, cells: Cells, dofs: np.ndarray, functions: SingularFunctions
) -> np.ndarray:
    X, weights = straight_rule(definition, cells, 2 * definition.space.degree)
    curvatures = voigt(basis_jets(definition, cells, X, 2)[2])
    # One rigidity for each cell, since a quadrature rule would follow the order of its vertices.
    moments = np.einsum("cp,cij,cpbj->cpbi", weights, _rigidity(cells, functions), curvatures)
    blocks = np.einsum("cpai,cpbi->cab", curvatures, moments, optimize=True)
    A = np.zeros([dofs.max() + 1] * 2)
    np.add.at(A, (dofs[:, :, np.newaxis], dofs[:, np.newaxis]), blocks)
    return A


def _rigidity(cells: Cells, functions: SingularFunctions) -> np.ndarray:
    return functions.rigidity(functions.sectors(cells.vertices.mean(axis=1) @ [1, 1j]))


def _interpolant(
    definition: Definition, cells: Cells, dofs: np.ndarray, functions: SingularFunctions
) -> np.ndarray:
    """The DOFs of the singular functions, as columns. Those of the corner mean nothing."""
    jets = functions.jets(*_points(cells, definition.points, functions))
    values = definition.apply(definition.dofs, cells.frame, jets)
    totals = np.zeros((dofs.max() + 1, values.shape[2]), dtype=complex)
    np.add.at(totals, dofs, values)
    return totals / np.bincount(dofs.ravel())[:, np.newaxis]


def _exact_energy(cells: Cells, functions: SingularFunctions) -> np.ndarray:
    """Its density is homogeneous in r, so that its integral is one over the cells' edges."""
    t, weights = np.polynomial.legendre.leggauss(16)
    s, D, energy = functions.exponents, _rigidity(cells, functions), 0
    centres = cells.vertices.mean(axis=1) @ [1, 1j]
    for edge in basix.topology(cells.type)[1]:
        start, end = basix.geometry(cells.type)[edge]
        points = _points(cells, start + np.outer((t + 1) / 2, end - start), functions)
        curvatures = voigt(functions.jets(*points)[2])
        a, b = (cells.vertices[:, edge] @ [1, 1j]).T
        areas = cross(a, b) / 2 * np.sign(cross(b - a, centres - a))
        energy += np.einsum(
            "c,p,cpmi,cij,cpnj->mn", areas, weights, curvatures.conj(), D, curvatures, optimize=True
        )
    return energy / (s.conj()[:, np.newaxis] + s)
