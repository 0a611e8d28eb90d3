"""The rigid-body motions that nothing resists, of a plate or of any piece of its mesh."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx import fem, mesh

from .._elements.composite import has_plate
from .._elimination.sparse import Sparse
from .._fields.dofs import cell_dofs, dof_vector
from .._fields.interpolation import plate_definition
from .._mechanics.rigid import all_rigid_motions, plate_components
from .._mesh.cells import Cells, bounding_box, precision
from .._mesh.pieces import pieces
from .._parallel import sum_over_ranks
from .system import RIGID, System

_EPSILON = np.finfo(PETSc.RealType).eps


class _Mechanism(ValueError, RuntimeError):
    """Bad supports, and also a solver's failure: programs may catch it as either."""


def require_no_mechanism(system: System) -> None:
    """Raise an error if any rigid-body motion is free. Collective."""
    if count_rigid_motions(system) > 0:
        raise _Mechanism(RIGID)


def count_rigid_motions(system: System) -> int:
    """The number of independent rigid-body motions that are free. Collective."""
    if not has_plate(system.V.ufl_element()):
        return 0
    motions = _allowed_motions(system)
    if motions.shape[1] == 0:
        return 0
    comm = system.comm
    scale = system.scale()[:, np.newaxis]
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
    """The rigid motions that the supports allow, as columns, up to rounded coordinates."""
    V = system.V
    count = len(system.is_free)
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
        squares = np.linalg.eigvalsh(_products(system.comm, fixed, fixed, labels[rows], total))
        is_loose = system.comm.bcast(~(squares[:, 0] > 1e-6 * squares[:, -1]))
        if not is_loose.any():
            return np.zeros((count, 0))

    # No term of a form joins two pieces, so one column holds a motion of each.
    whole = all_rigid_motions(V)
    motions, sizes = _about_own_centres(V.mesh, whole, labels)
    if total > 1:
        is_loose &= ~_is_held_by_form(system, motions, labels, total)
    if not is_loose.any():
        return np.zeros((count, 0))
    motions *= is_loose[labels, np.newaxis]
    numbers = (np.cumsum(is_loose) - 1).clip(min=0)[labels]
    extent = sizes[is_loose].min()
    units = np.where(whole[:, :: V.mesh.topology.dim + 1].any(axis=1), 1, extent)

    misfits = _misfit_products(system, motions, numbers, units, int(is_loose.sum()))
    squares, combinations = np.linalg.eigh(misfits)
    allowed = min(precision(V.mesh) / extent, 1e-3) ** 2 * squares[-1]
    combinations = system.comm.bcast(combinations[:, squares <= allowed])
    by_piece = combinations.reshape(is_loose.sum(), motions.shape[1], combinations.shape[1])
    return np.einsum("dk,dkc->dc", motions, by_piece[numbers])


def _products(
    comm: MPI.Comm, left: np.ndarray, right: np.ndarray, labels: np.ndarray, total: int
) -> np.ndarray:
    """For each piece, the products of two sets of columns over its rows. Collective."""
    products = np.zeros((total, left.shape[1], right.shape[1]), dtype=np.result_type(left, right))
    np.add.at(products, labels, left[:, :, np.newaxis] * right[:, np.newaxis])
    return sum_over_ranks(comm, products)


def _is_held_by_form(
    system: System, motions: np.ndarray, labels: np.ndarray, total: int
) -> np.ndarray:
    """For each piece, whether all its motions cost energy, as on a foundation. Collective."""
    comm = system.comm
    scaled = system.scale()[:, np.newaxis] * motions
    forces = np.column_stack([system.action(motion) for motion in motions.T])
    norms = np.sqrt(np.einsum("pii->pi", _products(comm, scaled, scaled, labels, total)))
    energies = _products(comm, motions, forces, labels, total)
    energies /= np.maximum(norms[:, :, np.newaxis] * norms[:, np.newaxis], np.finfo(float).tiny)
    return comm.bcast(np.linalg.svd(energies, compute_uv=False)[:, -1] > 100 * _EPSILON)


def _misfit_products(
    system: System, motions: np.ndarray, numbers: np.ndarray, units: np.ndarray, total: int
) -> np.ndarray:
    """The Gram matrix of how far all motions of all pieces violate the constraints. Collective.

    Args:
        system: Its constraints.
        motions: By owned DOF, those of its piece.
        numbers: The number of that piece.
        units: What makes each DOF comparable with a deflection.
        total: The number of pieces.
    """
    constraints = system.constraints
    width = motions.shape[1]
    shared = constraints.shared
    is_alone = ~system.is_free
    is_alone[shared.local] = False
    fixed = units[is_alone, np.newaxis] * motions[is_alone]
    blocks = np.zeros((total, width, total, width))
    blocks[np.arange(total), :, np.arange(total)] = _products(
        system.comm, fixed, fixed, numbers[is_alone], total
    )
    gram = blocks.reshape(total * width, -1)

    # Joints let the pieces move each other.
    rows = np.arange(len(shared))[:, np.newaxis]
    columns = width * shared.gather(numbers).astype(int)[:, np.newaxis] + np.arange(width)
    on_shared = Sparse(rows, columns, shared.gather(motions), (len(shared), total * width))
    allowed = constraints.P @ on_shared
    springs = constraints.springs @ on_shared
    misfits = Sparse.joined(
        [on_shared.entries, (allowed.rows, allowed.columns, -allowed.values)], on_shared.shape
    )
    misfits.values *= shared.gather(units)[misfits.rows]
    springs.values = springs.values.real / np.abs(springs.values).max(initial=1e-300)
    for matrix in (misfits, springs):
        products = matrix.transposed() @ matrix
        gram[products.rows, products.columns] += products.values
    return gram


def _is_vertex_value(V: fem.FunctionSpace, count: int) -> np.ndarray:
    marks = np.zeros(count + 1, dtype=bool)
    for part in plate_components(V):
        columns = [f.entity[0] == 0 and not f.directions for f in plate_definition(part).dofs]
        marks[part.dofmap.list[:, columns].clip(max=count)] = True
    return marks[:count]


def _about_own_centres(
    msh: mesh.Mesh, motions: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Motions about each piece's centre, with deflections of order one; and the pieces' sizes."""
    total, of_cells = pieces(msh)
    dim = msh.topology.dim
    x = Cells(msh, np.arange(len(of_cells))).vertices
    boxes = np.full((total, 2, dim), np.inf)
    np.minimum.at(boxes, of_cells, np.stack([x.min(axis=1), -x.max(axis=1)], axis=1))
    msh.comm.Allreduce(MPI.IN_PLACE, boxes, op=MPI.MIN)
    centres = (boxes[:, 0] - boxes[:, 1]) / 2
    sizes = -boxes.sum(axis=1).min(axis=1)

    whole = bounding_box(msh)
    moved = motions.reshape(len(motions), motions.shape[1] // (dim + 1), dim + 1).copy()
    shifts = (whole.mean(axis=0) - centres)[labels, np.newaxis]
    tilts = moved[:, :, 1:] * np.ptp(whole, axis=0) + moved[:, :, :1] * shifts
    moved[:, :, 1:] = tilts / sizes[labels, np.newaxis, np.newaxis]
    return moved.reshape(motions.shape), sizes
