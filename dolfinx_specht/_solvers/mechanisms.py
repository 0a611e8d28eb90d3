"""The rigid-body motions that nothing resists, of a plate or of any piece of its mesh."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx import fem, mesh

from .._elements.composite import has_plate
from .._fields.dofs import cell_dofs, dof_vector
from .._fields.interpolation import plate_definition
from .._mechanics.rigid import all_rigid_motions, plate_components
from .._mesh.cells import Cells, bounding_box, precision
from .._mesh.pieces import pieces
from .system import RIGID, System

_EPSILON = np.finfo(PETSc.RealType).eps


class _Mechanism(ValueError, RuntimeError):
    """Bad supports, and also a solver's failure: programs may catch it as either."""


def require_no_mechanism(system: System) -> None:
    """Raise an error if there is any. Collective."""
    if count_rigid_motions(system) > 0:
        raise _Mechanism(RIGID)


def count_rigid_motions(system: System) -> int:
    """The number of independent ones. Collective."""
    if not has_plate(system.V.ufl_element()) or not (motions := _allowed_motions(system)).shape[1]:
        return 0
    comm, scale = system.comm, system.scale()[:, np.newaxis]
    motions = motions / np.sqrt(comm.allreduce(np.sum(np.abs(scale * motions) ** 2, axis=0)))
    forces = np.column_stack([system.constraints.restrict(system.action(x)) for x in motions.T])
    # A Gram matrix would square away the small singular values.
    triangles = comm.allgather(np.linalg.qr(forces / scale, mode="r"))
    _, sizes, combinations = np.linalg.svd(np.vstack(triangles))
    sizes = np.pad(sizes, (0, len(combinations) - len(sizes)))
    suspects = comm.bcast(combinations[sizes < 1e6 * _EPSILON]).conj() @ motions.T
    if len(suspects) == 0:
        return 0
    # Only the form is exact enough to tell a soft foundation from none.
    energies = comm.allreduce(suspects.conj() @ np.transpose([*map(system.action, suspects)]))
    return comm.bcast(int(np.sum(np.linalg.svd(energies, compute_uv=False) < _EPSILON / 100)))


def _allowed_motions(system: System) -> np.ndarray:
    """As columns, those that the supports allow, up to the rounding of coordinates."""
    V, count = system.V, len(system.is_free)
    total, of_cells = pieces(V.mesh)
    labels = np.zeros(count, dtype=int)
    if total > 1:
        marks = dof_vector(V)
        marks.array[cell_dofs(V, np.arange(len(of_cells)))] = of_cells[:, np.newaxis]
        labels = marks.array[:count].astype(int)

    # Most pieces are plainly held: every motion moves their fixed DOFs by far more than round-off.
    is_fixed = system.constraints.is_fixed[:count]
    for rows in (is_fixed & _is_vertex_value(V, count), is_fixed):  # the quicker test first
        fixed = all_rigid_motions(V, only=rows)
        grams = np.zeros((total, fixed.shape[1], fixed.shape[1]))
        np.add.at(grams, labels[rows], fixed[:, :, np.newaxis] * fixed[:, np.newaxis])
        squares = np.linalg.eigvalsh(system.comm.allreduce(grams))
        loose = system.comm.bcast(np.flatnonzero(~(squares[:, 0] > 1e-6 * squares[:, -1])))
        if len(loose) == 0:
            return np.zeros((count, 0))
    whole = all_rigid_motions(V)
    parts = [_on_piece(V.mesh, whole * (labels == k)[:, np.newaxis], of_cells == k) for k in loose]
    motions, extent = np.hstack([part for part, _ in parts]), min(size for _, size in parts)
    units = np.where(whole[:, :: V.mesh.topology.dim + 1].any(axis=1, keepdims=True), 1, extent)

    # All pieces together, since joints let them move each other.
    comm, constraints = system.comm, system.constraints
    misfits = units * (motions - constraints.expand(motions))
    springs = constraints.spring_forces(motions)
    springs = springs[springs.any(axis=1)] / np.abs(springs).max(initial=1e-300)
    misfits = np.vstack([misfits[~system.is_free], springs])
    squares, combinations = np.linalg.eigh(comm.allreduce(misfits.conj().T @ misfits))
    allowed = min(precision(V.mesh) / extent, 1e-3) ** 2 * squares[-1]
    return motions @ comm.bcast(combinations[:, squares <= allowed])


def _is_vertex_value(V: fem.FunctionSpace, count: int) -> np.ndarray:
    marks = np.zeros(count + 1, dtype=bool)
    for part in plate_components(V):
        columns = [f.entity[0] == 0 and not f.directions for f in plate_definition(part).dofs]
        marks[part.dofmap.list[:, columns].clip(max=count)] = True
    return marks[:count]


def _on_piece(
    msh: mesh.Mesh, motions: np.ndarray, has_cell: np.ndarray
) -> tuple[np.ndarray, float]:
    """Motions about a piece's own centre, with deflections of order one on it; and its size."""
    x = Cells(msh, np.flatnonzero(has_cell)).vertices.reshape(-1, dim := msh.topology.dim)
    box = np.array([x.min(axis=0, initial=np.inf), -x.max(axis=0, initial=-np.inf)])
    msh.comm.Allreduce(MPI.IN_PLACE, box, op=MPI.MIN)
    centre, extent, whole = (box[0] - box[1]) / 2, -box.sum(axis=0).min(), bounding_box(msh)
    change = np.diag(np.r_[1, np.ptp(whole, axis=0) / extent])
    change[0, 1:] = (whole.mean(axis=0) - centre) / extent
    return motions @ np.kron(np.eye(motions.shape[1] // (dim + 1)), change), extent
