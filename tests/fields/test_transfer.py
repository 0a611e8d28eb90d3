"""Moving a function to another mesh, or to another number of ranks."""

from mpi4py import MPI

import io4dolfinx
import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    cell_vertices,
    lagrange_copy,
    make_mesh,
    polynomial,
    random_function,
    uneven_grid,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

POINTS = np.random.default_rng(0).random((60, 2))


def transferred(source, V, cells=None):
    cells = np.arange(len(cell_vertices(V.mesh)), dtype=np.int32) if cells is None else cells
    data = fem.create_interpolation_data(V, source.function_space, cells, padding=1e-12)
    f = fem.Function(V)
    f.interpolate_nonmatching(source, cells, data)
    return f


@pytest.mark.parametrize("shape", [None, (2,)])
@pytest.mark.parametrize("source_is_plate", [False, True])
def test_into_a_plate_space(msh, case, shape, source_is_plate):
    x = ufl.SpatialCoordinate(msh)
    exact = polynomial(x, case.complete_degree)
    exact = ufl.as_vector([exact, x[0] * x[1]]) if shape else exact
    Q = fem.functionspace(msh, case.element(shape=shape) if source_is_plate else ("P", 3, shape))
    source = fem.Function(Q)
    source.interpolate(fem.Expression(exact, Q.element.interpolation_points))
    f = transferred(source, fem.functionspace(uneven_square(5), case.element(shape=shape)))
    assert_close(specht.evaluate(ufl.grad(f), POINTS), specht.evaluate(ufl.grad(exact), POINTS))


@pytest.mark.parametrize("shape", [None, (2,)])
def test_out_of_a_plate_space_as_from_a_stock_one(msh, case, shape):
    f = random_function(fem.functionspace(msh, case.element(shape=shape)))
    points, cells = uneven_grid(5)
    Q = fem.functionspace(make_mesh(points + 0.11, cells), ("P", 2, shape))  # partly outside
    assert_close(transferred(f, Q).x.array, transferred(lagrange_copy(f, case), Q).x.array)


def test_onto_a_refined_mesh(case):
    coarse = fem.functionspace(mesh.create_unit_square(COMM, 3, 4), case.element())
    coarse.mesh.topology.create_entities(1)
    fine, f = mesh.refine(coarse.mesh)[0], random_function(coarse)
    exact_copy = transferred(f, fem.functionspace(fine, ("P", 5)))
    assert_close(specht.evaluate(exact_copy, POINTS), specht.evaluate(f, POINTS))

    g = transferred(f, fem.functionspace(fine, case.element()))
    new, old = (np.vstack(COMM.allgather(m.geometry.x)) for m in (fine, coarse.mesh))
    assert_close(specht.evaluate(g, new), specht.evaluate(f, new))
    assert_close(specht.evaluate(ufl.grad(g), old), specht.evaluate(ufl.grad(f), old))


def test_target_that_reaches_outside(V, case):
    source = fem.Function(V)
    source.interpolate(lambda x: polynomial(x, 2))
    points, cells = uneven_grid(4)
    W = fem.functionspace(make_mesh(points * [2, 1], cells), case.element())
    with pytest.raises(ValueError, match="outside the source mesh"):
        transferred(source, W)
    f = transferred(source, W, mesh.locate_entities(W.mesh, 2, lambda x: x[0] < 1))
    assert_close(specht.evaluate(f, [(0.3, 0.4)]), [polynomial([0.3, 0.4], 2)])


def test_data_for_another_space_is_refused(V):
    cells = np.arange(len(cell_vertices(V.mesh)), dtype=np.int32)
    data = fem.create_interpolation_data(fem.functionspace(V.mesh, ("P", 1)), V, cells)
    with pytest.raises(ValueError, match="another space"):
        fem.Function(V).interpolate_nonmatching(fem.Function(V), cells, data)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize(
    ("writers", "readers"),
    [(COMM, MPI.COMM_SELF), (MPI.COMM_SELF, COMM), (COMM, COMM)],
    ids=["all to one", "one to all", "repartitioned"],
)
def test_checkpoint_loses_nothing(case, mixed, writers, readers, shared_path):
    def create_element():
        parts = [case.element(), basix.ufl.element("P", "triangle", 3)]
        return basix.ufl.mixed_element(parts) if mixed else parts[0]

    path, options = shared_path / "plate.h5", {"backend": "h5py-serial"}
    saved = random_function(fem.functionspace(uneven_square(4, comm=writers), create_element()))
    if writers is COMM or COMM.rank == 0:
        io4dolfinx.write_mesh(path, saved.function_space.mesh, **options)
        io4dolfinx.write_function(path, saved, name="w", **options)
    COMM.barrier()

    msh = io4dolfinx.read_mesh(path, readers, **options)
    loaded = fem.Function(fem.functionspace(msh, create_element()))
    io4dolfinx.read_function(path, loaded, name="w", **options)
    assert_close(specht.evaluate(loaded, POINTS), specht.evaluate(saved, POINTS), 1e-14)
