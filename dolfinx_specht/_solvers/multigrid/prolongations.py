"""The transfers of spline multigrid: from splines to a plate space, and between spline spaces."""

from collections import defaultdict
from itertools import product
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx import fem, mesh

from ..._compiler.affine import vertex_nodes
from ..._fields.stencils import Stencils, owned_stencils
from ..._mechanics.rigid import plate_components
from ..._mesh.cells import Cells, all_cells, cell_nodes, geometry_element
from ..._parallel import any_rank, mean_over_ranks
from ..sparse import rows_as_csr, sum_of_csr
from .spline_tree import Keys, SplineTree

_COARSEST = 3000  # unknowns at most, for the direct solver
_SWEEPS = 2
_ON_KNOT = 1e-9  # of the spacing
# In cell sizes. Unless the vertices lie on knots, the splines' matrix is nearly twice as dense, and
# fewer splines save more time than the further iterations take.
_OFF_KNOTS_SPACING = 1.25


def prolongations(
    V: fem.FunctionSpace, is_free: np.ndarray, rows: np.ndarray | None = None
) -> list[PETSc.Mat]:
    """The matrices from the finest to the coarsest. Collective.

    Args:
        V: A space in two or three dimensions, with plate spaces in it.
        is_free: For each of its owned DOFs, whether no support fixes it.
        rows: For each, whether it belongs to those plate spaces. By default all do.
    """
    rows = np.ones(len(is_free), dtype=bool) if rows is None else rows
    parts = []
    for part in plate_components(V):
        is_own = np.zeros(len(rows) + 1, dtype=bool)
        is_own[part.dofmap.list.clip(max=len(rows))] = True
        parts.append(_of_component(part, is_free & is_own[:-1], rows))
    if len(parts) == 1:
        return parts[0]
    # Each component has splines of its own, since its supports may differ.
    depth = max(map(len, parts))
    matrices = []
    for part in parts:
        part += [_identity(part[-1]) for _ in range(depth - len(part))]
    for level, blocks in enumerate(zip(*parts, strict=True)):
        diagonal = [[block if block is own else None for block in blocks] for own in blocks]
        nest = PETSc.Mat().createNest(diagonal if level else [blocks], comm=V.mesh.comm)
        matrices.append(nest.convert("aij"))
    return matrices


def _identity(coarsest: PETSc.Mat) -> PETSc.Mat:
    sizes = coarsest.getSizes()[1]
    columns = np.arange(*coarsest.getOwnershipRangeColumn())
    ones = np.ones(len(columns), dtype=int)
    return sum_of_csr(coarsest.comm.tompi4py(), sizes, rows_as_csr(ones, columns, ones))


def _of_component(V: fem.FunctionSpace, is_free: np.ndarray, is_row: np.ndarray) -> list[PETSc.Mat]:
    """The prolongations of one scalar plate component, from the finest to the coarsest."""
    axes, origin, width, cell_levels = _grids(V.mesh)
    count = is_free.sum()
    rows = np.cumsum(is_free) - 1
    levels = np.empty(count, dtype=np.int64)
    grid_cells = np.empty((count, len(axes)), dtype=np.int64)
    bits = Keys(len(axes)).bits
    weights = np.empty((count, len(bits)))
    reads = np.empty(count, dtype=bits.dtype)
    for batch in owned_stencils(V, is_free):
        here, level = rows[batch.dofs], cell_levels[batch.cells]
        density = np.ldexp(1 / width, level)
        position = _snapped((axes @ batch.x - origin) * density)
        cell = position.astype(np.int64)
        applied = _applied(batch, axes, position - cell, density)
        levels[here] = level
        grid_cells[here] = cell.T
        weights[here] = applied.T
        reads[here] = np.sum(bits[:, np.newaxis] * (applied != 0), axis=0)

    lengths = np.zeros(len(is_free), dtype=int)
    is_used = reads > 0
    lengths[is_free] = len(bits) * is_used
    if not is_used.all():  # some DOFs vanish on all quadratics
        levels, grid_cells, weights, reads = (
            a[is_used] for a in (levels, grid_cells, weights, reads)
        )
    tree = SplineTree(V.mesh.comm, levels, grid_cells, reads)
    matrices = [tree.matrix(0, lengths[is_row], tree.under, weights)]
    for space in range(1, len(tree.sizes)):
        if tree.sizes[space - 1] <= _COARSEST or tree.sizes[space] > 0.6 * tree.sizes[space - 1]:
            break
        matrices.append(tree.prolongation(space))
    return matrices


def _grids(msh: mesh.Mesh) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The axes, corner and width of a cube around the mesh, and each cell's level. Collective."""
    comm = msh.comm
    nodes = cell_nodes(msh)[:, vertex_nodes(geometry_element(msh))]
    cells = Cells(msh, all_cells(msh))
    sizes = np.log2(cells.scale) / cells.dim
    spacing = 2 ** mean_over_ranks(comm, sizes)
    # Spreading the small sizes gives each level room for its splines, however steep the grading.
    for _ in range(_SWEEPS):
        at_nodes = np.full(len(msh.geometry.x), np.inf)
        np.minimum.at(at_nodes, nodes.ravel(), sizes.repeat(nodes.shape[1]))
        sizes = at_nodes[nodes.T].mean(axis=0)

    finer = mean_over_ranks(comm, sizes) - sizes
    for axes in _likely_axes(cells, comm):
        x = axes @ msh.geometry.x[np.isfinite(at_nodes), : cells.dim].T
        bounds = comm.allgather([x.min(axis=1, initial=np.inf), -x.max(axis=1, initial=-np.inf)])
        lower, upper = np.min(bounds, axis=0)[:, :, np.newaxis] * [[[1]], [[-1]]]
        if not any_rank(comm, _snapped((x - lower) / spacing) % 1):
            break
    else:
        # Rounding to a level leaves some cells up to half a level short.
        spacing *= _OFF_KNOTS_SPACING / 2 ** min(mean_over_ranks(comm, finer**2) ** 0.5, 0.5)
    typical_level = np.ceil(np.log2(np.max(upper - lower) / spacing + 1))
    levels = np.clip(np.rint(typical_level + finer), 0, Keys(cells.dim).finest_level)
    return axes, lower, spacing * 2**typical_level, levels.astype(np.int64)


def _likely_axes(cells: Cells, comm: MPI.Comm) -> list[np.ndarray]:
    """Axes along which the vertices may lie on knots. A grid of squares may be turned."""
    if cells.dim == 3:
        return [np.eye(3)]
    edges = cells.edge_vectors[:100] @ [1, 1j]
    turn = np.exp(0.25j * np.angle(comm.allreduce(np.sum((edges / np.abs(edges)) ** 4))))
    return [np.array([[turn.real, turn.imag], [-turn.imag, turn.real]]), np.eye(2)]


def _snapped(position: np.ndarray) -> np.ndarray:
    """On a mesh of squares the vertices lie on knots, where five of nine splines vanish."""
    nearest = np.rint(position)
    return np.where(np.abs(position - nearest) < _ON_KNOT, nearest, position)


def _applied(
    stencils: Stencils, axes: np.ndarray, t: np.ndarray, density: np.ndarray
) -> np.ndarray:
    """By spline on a grid cell and by DOF, the DOF's value; from its position t in that cell."""
    dim, count = t.shape
    values = np.array([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2])
    slopes = np.array([t - 1, 1 - 2 * t, t]) * density
    curvatures = np.multiply.outer([[1.0] * dim, [-2.0] * dim, [1.0] * dim], density**2)
    factors = values, slopes, curvatures  # by order, spline, axis and DOF

    gradient = axes @ stencils.gradient
    hessian = (np.kron(axes, axes) @ stencils.hessian.reshape(-1, count)).reshape(dim, dim, count)
    terms: dict[tuple[int, ...], Any] = defaultdict(float)  # by the orders along the axes
    for order, weights in enumerate((stencils.value, gradient, hessian)):
        for along in product(range(dim), repeat=order):
            terms[tuple(map(along.count, range(dim)))] += weights[along]
    # A spline is a product of one factor for each axis, so multiply one axis out at a time.
    for axis in reversed(range(dim)):
        inner = terms
        terms = defaultdict(float)
        for orders, weights in inner.items():
            products = factors[orders[axis]][:, axis, np.newaxis] * weights
            terms[orders[:axis]] += products.reshape(-1, count)
    return terms[()]
