"""Meshes, solvers and comparisons that the tests share."""

from itertools import product
from math import prod

from mpi4py import MPI

import numpy as np
from physical_basis import PhysicalBasis

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, graph, la, mesh
from dolfinx.fem.petsc import LinearProblem
from dolfinx_specht._mesh.cells import cell_nodes

COMM = MPI.COMM_WORLD
DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "ksp_error_if_not_converged": True,
}


def make_mesh(
    points, cells, *, cell="triangle", comm=COMM, ghosts=True, idle=None, dtype=np.float64, degree=1
):
    """Deal cells to the ranks in small runs.

    On three or more ranks, ``idle`` leaves the last without cells. By default meshes with ghosts
    have an idle rank and the others do not.
    """
    idle = comm.size > 2 and (ghosts if idle is None else idle)
    points, cells = np.asarray(points, dtype=dtype), np.asarray(cells, dtype=np.int64)
    owners = np.arange(len(cells)) // max(3, len(cells) // 7) % (comm.size - idle)
    destinations = [[owner] for owner in owners]
    if ghosts and comm.size > 1:
        first_cell = {}
        facets = basix.topology(basix.CellType[cell])[-2]
        for index, vertices in enumerate(cells[:, facets].tolist()):
            for facet in vertices:
                other = first_cell.setdefault(frozenset(facet), index)
                for a, b in ((index, other), (other, index)):
                    if owners[b] not in destinations[a]:
                        destinations[a].append(owners[b])
    if comm.rank > 0:
        points, cells, destinations = points[:0], cells[:0], []

    def partitioner(*_):
        data = np.array([rank for ranks in destinations for rank in ranks], dtype=np.int32)
        offsets = np.cumsum([0, *map(len, destinations)], dtype=np.int32)
        return graph.adjacencylist(data, offsets)._cpp_object

    variant = basix.LagrangeVariant["equispaced" if degree > 2 else "unset"]
    element = basix.ufl.element("P", cell, degree, variant, shape=points.shape[1:], dtype=dtype)
    return mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner)


def uneven_grid(n, seed=0):
    """A unit square with moved vertices, also along the sides, random diagonals and vertex order.

    The centre stays in place, as a vertex if n is even.
    """
    rng = np.random.default_rng([seed, n])
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2), axis=-1).reshape(-1, 2)
    is_free = (points > 0) & (points < 1) & ~np.isclose(points, 0.5).all(axis=1, keepdims=True)
    points += is_free * rng.uniform(-0.2, 0.2, points.shape) / n
    a = np.arange(len(points)).reshape(n + 1, n + 1)[:-1, :-1].ravel()
    b, c, d = a + 1, a + n + 2, a + n + 1
    cells = np.where(rng.random(n * n) < 0.5, [[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]])
    return points, rng.permuted(cells.transpose(2, 0, 1).reshape(-1, 3), axis=1)


def uneven_square(n, **options):
    return make_mesh(*uneven_grid(n), **options)


def everywhere(n):
    """A point on every vertex, edge and cell of the uneven square, so on every rank boundary."""
    vertices, cells = uneven_grid(n)
    weights = [*(np.roll([0.3, 0.7, 0], shift) for shift in range(3)), [0.2, 0.3, 0.5]]
    return np.vstack([vertices, *(row @ vertices[cells] for row in weights)])


def box_grid(coordinates, seed=0):
    """The boxes between the coordinates on each axis, each with its axes permuted and reflected."""
    rng, dim = np.random.default_rng(seed), len(coordinates)
    points = np.stack(np.meshgrid(*coordinates, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // dim).reshape(points.shape[:-1])
    corners = np.array(list(product((0, 1), repeat=dim)))
    cells = [
        numbers[tuple((start + (corners[:, rng.permutation(dim)] ^ rng.integers(2, size=dim))).T)]
        for start in np.ndindex(*np.subtract(numbers.shape, 1))
    ]
    return points.reshape(-1, dim), np.array(cells)


def uneven_mesh(cell, n, **options):
    """An uneven unit interval, square or cube."""
    if cell == "triangle":
        return uneven_square(n, **options)
    # With so few widths, random ones would make the rates scatter.
    shifts = [
        0.2 * np.cos(2.4 * np.arange(1, n) + axis)
        for axis in range(len(basix.topology(basix.CellType[cell])) - 1)
    ]
    coordinates = [np.r_[0, np.arange(1, n) + shift, n] / n for shift in shifts]
    return make_mesh(*box_grid(coordinates), cell=cell, **options)


def distorted_grid(n):
    """Convex quadrilaterals on the unit square, each with its axes permuted and reflected."""
    return uneven_grid(n)[0][:, ::-1].copy(), box_grid([range(n + 1)] * 2)[1]


def mesh_for(case, n, **options):
    """The most uneven unit box that an element takes."""
    if case.is_general:
        return make_mesh(*distorted_grid(n), cell="quadrilateral", **options)
    return uneven_mesh(case.cell, n, **options)


def union_jack(n):
    """Equal right triangles whose diagonals alternate, so that their edges have four directions."""
    return mesh.create_unit_square(COMM, n, n, diagonal=mesh.DiagonalType.right_left)


def uneven_disc(n):
    """The unit disc. For odd n, some boundary chords are parallel to the axes."""
    points, cells = uneven_grid(n)
    on_boundary = np.abs(points - 0.5).max(axis=1) == 0.5
    points[on_boundary] = np.round(points[on_boundary] * n) / n
    x, y = 2 * points.T - 1
    return make_mesh(np.transpose([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)]), cells)


def quadratic(msh):
    return fem.functionspace(msh, specht.element("quadratic Specht"))


def graded_square(levels):
    """The cells halve this many times towards the centre, as adaptivity has it at a point load."""
    msh = mesh.create_unit_square(COMM, 8, 8)
    for _ in range(levels):
        at_centre = (cell_vertices(msh) == 0.5).all(axis=2).any(axis=1)
        msh = specht.refine(msh, np.flatnonzero(at_centre).astype(np.int32))
    return msh


def cut_square(n, keeps):
    """The cells that pass a test, of an uneven square whose centre lines are straight."""
    points, cells = uneven_grid(n)
    points[np.abs(points - 0.5) < 0.5 / n] = 0.5
    used, cells = np.unique(cells[keeps(points[cells].mean(axis=1).T - 0.5)], return_inverse=True)
    return make_mesh(points[used], cells.reshape(-1, 3))


def l_shape(n):
    return cut_square(n, lambda x: (x[0] < 0) | (x[1] > 0))


def rotation(degrees):
    """Multiply rows of points by this to turn them anticlockwise."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, s], [-s, c]])


def side(msh, axis, value, degrees=0):
    """The facets on one side of a square that has been turned."""
    return mesh.locate_entities(
        msh, 1, lambda x: np.abs(rotation(degrees)[axis] @ x[:2] - value) < 1e-12
    )


def measure(msh, facets):
    return ufl.ds(msh, subdomain_data=mesh.meshtags(msh, 1, np.unique(facets), 1))(1)


def solve(a, L, bcs, **options):
    return LinearProblem(
        a, L, bcs=bcs, petsc_options=DIRECT, petsc_options_prefix="test_", **options
    ).solve()


def solve_plate(V, load, bcs, **material):
    """``load`` is a pressure, or a function from the test function to a linear form."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    is_pressure = isinstance(load, float | ufl.core.expr.Expr)
    L = ufl.inner(load, v) * ufl.dx(degree=10) if is_pressure else load(v)
    return solve(specht.bending_form(u, v, **material), L, bcs)


def bilaplacian(w):
    return ufl.div(ufl.grad(ufl.div(ufl.grad(w))))


def bump(msh, power=2):
    """Zero on the unit box's boundary, with its derivatives of order below the power."""
    return prod(ufl.sin(ufl.pi * x) ** power for x in ufl.SpatialCoordinate(msh))


def polynomial(x, degree, dim=2):
    """A polynomial with all terms up to the degree, for UFL or NumPy coordinates."""
    all_powers = product(range(degree + 1), repeat=dim)
    return sum(
        np.cos(1 + np.dot([2, 5, 3][:dim], powers)).item()
        * prod(x[axis] ** power for axis, power in enumerate(powers))
        for powers in all_powers
        if sum(powers) <= degree
    )


def integrate(form, **options):
    return COMM.allreduce(fem.assemble_scalar(fem.form(form, **options)))


def random_function(V, seed=0, dtype=None):
    f = fem.Function(V, dtype=dtype)
    rng = np.random.default_rng([seed, V.mesh.comm.rank])
    f.x.array[:] = rng.uniform(-1, 1, f.x.array.size)
    if f.dtype.kind == "c":
        f.x.array[:] += 1j * rng.uniform(-1, 1, f.x.array.size)
    f.x.scatter_forward()
    return f


def cell_vertices(msh):
    return msh.geometry.x[cell_nodes(msh), : msh.topology.dim].astype(np.float64)


def lagrange_copy(f, case):
    """The same function in a stock space, by way of the independent basis."""
    V = f.function_space
    Q = fem.functionspace(V.mesh, ("Lagrange", 5, f.ufl_shape or None))
    copy = fem.Function(Q, dtype=f.dtype)
    source, target = (g.x.array.reshape(-1, V.value_size) for g in (f, copy))
    X = Q.element.interpolation_points
    points = np.column_stack([1 - X.sum(axis=1), X])
    for cell, vertices in enumerate(cell_vertices(V.mesh)):
        basis = PhysicalBasis(vertices, case.span)(points @ vertices)
        target[Q.dofmap.list[cell]] = basis @ source[V.dofmap.list[cell]]
    return copy


def owned(f):
    dofmap = f.function_space.dofmap
    return f.x.array[: dofmap.index_map.size_local * dofmap.index_map_bs]


def apply_vector(vector, v):
    vector.scatter_reverse(la.InsertMode.add)
    return COMM.allreduce(np.vdot(owned(v), vector.array[: len(owned(v))]))


def assert_close(actual, expected, tolerance=1e-11):
    """Compare relative to the largest expected entry on any rank, and fail on all ranks."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    difference = np.nan_to_num(np.abs(actual - expected), nan=np.inf)
    error = COMM.allreduce(float(difference.max(initial=0)), op=MPI.MAX)
    scale = COMM.allreduce(float(np.abs(expected).max(initial=0)), op=MPI.MAX)
    assert scale > 0, "a comparison with zero proves little"
    assert error <= tolerance * scale, f"relative error {error / scale:.2e}"


def convergence_rates(sizes, errors):
    """Least-squares slopes of the errors against the number of cells across."""
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
