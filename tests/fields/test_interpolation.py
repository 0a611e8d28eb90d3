"""Stock Function.interpolate, into and out of plate spaces."""

from mpi4py import MPI

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    assert_close,
    cell_vertices,
    lagrange_copy,
    polynomial,
    random_function,
    uneven_square,
)
from physical_basis import dofs

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, io, mesh


def smooth(x, lib=np):
    return lib.exp(x[0] / 2) * lib.sin(x[1] + 1)


def exact_dofs(V):
    """The DOFs of ``smooth``, from its gradient in closed form."""

    def gradient(p):
        return np.transpose([smooth(p.T) / 2, np.exp(p[:, 0] / 2) * np.cos(p[:, 1] + 1)])

    f = fem.Function(V)
    for indices, vertices in zip(V.dofmap.list, cell_vertices(V.mesh), strict=True):
        f.x.array[indices] = dofs(vertices, lambda p: smooth(p.T), gradient, len(indices))
    return f.x.array


def interpolated(V, data, *cells):
    f = fem.Function(V)
    is_plain_ufl = isinstance(data, ufl.core.expr.Expr) and not isinstance(data, fem.Function)
    f.interpolate(
        fem.Expression(data, V.element.interpolation_points) if is_plain_ufl else data, *cells
    )
    return f


def test_expression_uses_exact_derivatives(V):
    f = interpolated(V, smooth(ufl.SpatialCoordinate(V.mesh), ufl))
    assert_close(f.x.array, exact_dofs(V), 1e-14)


def test_rough_expression_uses_exact_derivatives(V):
    x = ufl.SpatialCoordinate(V.mesh)
    f = interpolated(V, ufl.sin(200 * x[0]))
    assert_close(specht.evaluate(f.dx(0), [(0.5, 0.5)]), [200 * np.cos(100)])


def test_callable(V):
    assert_close(interpolated(V, smooth).x.array, exact_dofs(V), 1e-10)


def test_callable_is_asked_only_inside_the_mesh(V):
    def guarded(x):
        return np.where(np.abs(x[:2] - 0.5).max(axis=0) > 0.5 + 1e-15, np.nan, smooth(x))

    assert_close(interpolated(V, guarded).x.array, exact_dofs(V), 1e-10)


def test_from_a_lagrange_function(V, case):
    f = random_function(V)
    assert_close(interpolated(V, lagrange_copy(f, case)).x.array, f.x.array)


def test_to_a_lagrange_function(V, case):
    f = random_function(V)
    expected = lagrange_copy(f, case)
    assert_close(interpolated(expected.function_space, f).x.array, expected.x.array)
    assert_close(interpolated(expected.function_space, 2 * f).x.array, 2 * expected.x.array)


@pytest.mark.parametrize("target", ["quadratic", "quadratic-5.1", "Specht"])
def test_between_plate_spaces(V, case, target):
    f, W = random_function(V), fem.functionspace(V.mesh, ELEMENTS[target].element())
    assert_close(interpolated(W, f).x.array, interpolated(W, lagrange_copy(f, case)).x.array)


def test_expression_of_the_target_itself(V):
    f = random_function(V)
    expected = 3 * f.x.array
    f.interpolate(fem.Expression(3 * f, V.element.interpolation_points))
    assert_close(f.x.array, expected)


def test_constant_expression(V):
    f = interpolated(V, fem.Constant(V.mesh, 2.0))
    assert max(specht.error_norms(f, 2.0)) < 1e-10


@pytest.mark.parametrize("ghosts", [False, True])
def test_kinked_data_does_not_depend_on_the_partition(case, ghosts):
    results = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        msh = uneven_square(4, comm=comm, ghosts=ghosts)
        kinked = interpolated(fem.functionspace(msh, ("Lagrange", 1)), smooth)
        f = interpolated(fem.functionspace(msh, case.element()), kinked)
        results.append(specht.evaluate(ufl.grad(f), np.random.default_rng(0).random((50, 2))))
    assert_close(*results)


@pytest.mark.parametrize("element", [("DG", 2, (2,)), ("N1curl", 2)])
def test_blocked_space_to_other_vector_spaces(msh, case, element):
    f = random_function(fem.functionspace(msh, case.element(shape=(2,))))
    Q = fem.functionspace(msh, element)
    assert_close(interpolated(Q, f).x.array, interpolated(Q, lagrange_copy(f, case)).x.array)


def test_blocked_space_and_components(msh, case):
    V = fem.functionspace(msh, case.element(shape=(2,)))
    x = ufl.SpatialCoordinate(msh)
    exact = ufl.as_vector([polynomial(x, 2), x[0] * x[1]])
    by_component = fem.Function(V)
    by_component.sub(0).interpolate(lambda x: polynomial(x, 2))
    by_component.sub(1).interpolate(lambda x: x[0] * x[1])
    whole = interpolated(V, lambda x: np.array([polynomial(x, 2), x[0] * x[1]]))
    for f in (by_component, whole, interpolated(V, exact)):
        assert specht.error_norms(f, exact).H1 < 1e-10


def test_components_of_a_mixed_space(V, case):
    lagrange = basix.ufl.element("P", "triangle", 2, shape=(2,))
    W = fem.functionspace(V.mesh, basix.ufl.mixed_element([lagrange, case.element()]))
    mixed, f = random_function(W), random_function(V, 1)
    untouched = mixed.sub(0).collapse().x.array
    for source in (f, lagrange_copy(f, case)):
        mixed.sub(1).interpolate(lambda x: x[0])
        mixed.sub(1).interpolate(source)
        assert_close(interpolated(V, mixed.sub(1)).x.array, f.x.array)
    assert_close(mixed.sub(0).collapse().x.array, untouched, 0)
    expected = lagrange_copy(f, case)
    assert_close(interpolated(expected.function_space, mixed.sub(1)).x.array, expected.x.array)


def test_subset_of_cells(V):
    cells = mesh.locate_entities(V.mesh, 2, lambda x: x[0] < 0.6)
    f = interpolated(V, lambda x: polynomial(x, 2), cells)
    points = np.array([[0.1, 0.3], [0.4, 0.9], [0.95, 0.5]])
    assert_close(specht.evaluate(f, points), polynomial(points.T, 2) * [1, 1, 0])


def test_to_and_from_a_submesh(V, case):
    cells = mesh.locate_entities(V.mesh, 2, lambda x: x[0] < 0.6)
    submesh, cell_map, _, _ = mesh.create_submesh(V.mesh, 2, cells)
    own = np.arange(len(cell_vertices(submesh)), dtype=np.int32)
    in_parent = cell_map.sub_topology_to_topology(own, False)
    f, points = random_function(V), [(0.1, 0.3), (0.4, 0.9)]
    for element in (case.element(), ("Lagrange", 5)):
        part = interpolated(fem.functionspace(submesh, element), f, in_parent, own)
        back = interpolated(V, part, own, in_parent)
        for g in (part, back):
            assert_close(specht.evaluate(g, points), specht.evaluate(f, points))


def test_the_road_to_paraview(V, shared_path):
    exact = polynomial(ufl.SpatialCoordinate(V.mesh), 2)
    output = interpolated(fem.functionspace(V.mesh, ("Lagrange", 1)), interpolated(V, exact))
    with io.XDMFFile(V.mesh.comm, shared_path / "w.xdmf", "w", io.XDMFFile.Encoding.HDF5) as file:
        file.write_mesh(V.mesh)
        file.write_function(output)
    assert_close(output.x.array, polynomial(output.function_space.tabulate_dof_coordinates().T, 2))
    assert (shared_path / "w.h5").stat().st_size > 0
