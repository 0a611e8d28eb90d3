"""Values at points."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    cell_vertices,
    everywhere,
    lagrange_copy,
    make_mesh,
    polynomial,
    random_function,
    uneven_grid,
    uneven_square,
)
from scipy.special import jv

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem


@pytest.mark.parametrize("shape", [None, (2,)])
def test_function_eval_behaves_as_on_stock_spaces(msh, case, shape):
    f = random_function(fem.functionspace(msh, case.element(shape=shape)))
    copy = lagrange_copy(f, case)
    points = np.pad([0.2, 0.3, 0.5] @ cell_vertices(msh), [(0, 0), (0, 1)])
    cells = np.arange(len(points), dtype=np.int32)
    cells[1::5] = -1
    expected = copy.eval(points, cells)
    assert_close(f.eval(points, cells), expected)
    assert_close(f.eval(points[:1], cells[:1]), copy.eval(points[:1], cells[:1]))
    out = np.ones_like(expected)
    f.eval(points, cells, out)
    assert_close(out, expected)


def test_values_moments_and_shear_forces_of_a_cubic(quadratic_space):
    w = fem.Function(quadratic_space)
    w.interpolate(lambda x: x[0] ** 3 + 2 * x[0] ** 2 * x[1] - x[1] ** 2)
    x, y = everywhere(4).T
    D, nu = 2.0, 0.25
    xx, xy, yy = 6 * x + 4 * y, 4 * x, -2 + 0 * x
    M = -D * np.array([[xx + nu * yy, (1 - nu) * xy], [(1 - nu) * xy, yy + nu * xx]])
    Q = np.tile([-6 * D, -4 * D], (len(x), 1))
    assert_close(specht.evaluate(w, everywhere(4)), x**3 + 2 * x**2 * y - y**2)
    assert_close(specht.evaluate(specht.moments(w, D=D, nu=nu), everywhere(4)), M.T, 1e-10)
    assert_close(specht.evaluate(specht.shear_forces(w, D=D, nu=nu), everywhere(4)), Q, 1e-8)
    # With a varying rigidity, the shear force is still the divergence of the moment.
    varying = specht.shear_forces(
        w, D=D * (1 + ufl.SpatialCoordinate(w.function_space.mesh)[0]), nu=nu
    )
    assert_close(specht.evaluate(varying, everywhere(4)), (1 + x[:, None]) * Q + M[0].T, 1e-8)


def test_evaluate_agrees_with_compiled_expressions(V):
    msh = V.mesh
    mixed = basix.ufl.mixed_element([basix.ufl.element("N1curl", "triangle", 2), V.ufl_element()])
    w, m = random_function(V), random_function(fem.functionspace(msh, mixed))
    s = random_function(fem.functionspace(msh, ("P", 3, (2, 2), True)))
    x, c = ufl.SpatialCoordinate(msh), fem.Constant(msh, [0.5, -2.0])
    unary = [ufl.sqrt, ufl.exp, ufl.ln, ufl.cos, ufl.sin, ufl.tan, ufl.cosh, ufl.sinh, ufl.tanh]
    unary += [ufl.acos, ufl.asin, ufl.atan, ufl.erf]
    geometry = [ufl.CellDiameter, ufl.CellVolume, ufl.Circumradius, ufl.MinCellEdgeLength]
    condition = ufl.Or(ufl.And(w < 0, x[0] >= 0.3), ufl.Not(ufl.le(x[1], 0.6)))
    expr = ufl.as_vector(
        [f((x[0] + 0.1) / 2) for f in unary]
        + [quantity(msh) for quantity in geometry]
        + [abs(w) ** 1.5, w * w, ufl.atan2(w, c[1]), ufl.max_value(w, 0), ufl.min_value(w, x[1])]
        + [ufl.conditional(condition, w.dx(0), 1 / x[0]), ufl.sign(w), ufl.det(s), ufl.div(s)[1]]
        + [m[0], m[1].dx(0), m[2].dx(1), ufl.dot(c, ufl.grad(w)), 0, 3, ufl.variable(w) ** 2]
    )
    cells = np.arange(msh.topology.index_map(2).size_local)
    msh.topology.create_entity_permutations()
    compiled = fem.Expression(expr, np.array([[0.3, 0.5]])).eval(msh, cells)[:, 0]
    points = [0.2, 0.3, 0.5] @ cell_vertices(msh)[cells]
    points, compiled = (np.vstack(COMM.allgather(part)) for part in (points, compiled))
    assert_close(specht.evaluate(expr, points), compiled, 1e-13)


def test_bessel_function(msh):
    values = specht.evaluate(ufl.bessel_J(0, ufl.SpatialCoordinate(msh)[0]).dx(0), everywhere(4))
    assert_close(values, -jv(1, everywhere(4)[:, 0]))


def test_jumping_quantities_do_not_depend_on_the_partition(case):
    results = []
    for comm in (COMM, MPI.COMM_SELF):
        w = fem.Function(fem.functionspace(uneven_square(4, comm=comm), case.element()))
        w.interpolate(lambda x: polynomial(x, 6))
        results.append(specht.evaluate(specht.moments(w), everywhere(4)))
    assert_close(*results)


def test_shapes_of_points(V):
    w = random_function(V)
    assert specht.evaluate(ufl.grad(w), []).shape == (0, 2)
    assert_close(specht.evaluate(w, [(0.3, 1, 0)]), specht.evaluate(w, (0.3, 1)), 0)


@pytest.mark.parametrize(("size", "offset"), [(1e-6, 0), (1e4, 0), (1, 1e6)])
def test_points_on_a_slanted_boundary_are_found_at_any_scale(case, size, offset):
    rotation = size * np.array([[0.8, 0.6], [-0.6, 0.8]])
    vertices, cells = uneven_grid(4)
    msh = make_mesh(vertices @ rotation + offset, cells)
    w = fem.Function(fem.functionspace(msh, case.element()))
    w.interpolate((ufl.SpatialCoordinate(msh)[0] - offset) ** 2)
    points = everywhere(4) @ rotation + offset
    assert_close(specht.evaluate(w, points), (points[:, 0] - offset) ** 2, 1e-8)
    with pytest.raises(ValueError, match="outside"):
        specht.evaluate(w, np.array([[0.5, -1e-4]]) @ rotation + offset)


def test_flexural_rigidity(msh):
    assert specht.flexural_rigidity(210e9, 0.01, 0.3) == pytest.approx(19230.769230769)
    D = specht.flexural_rigidity(12, 1 + ufl.SpatialCoordinate(msh)[0], fem.Constant(msh, 0.5))
    assert_close(specht.evaluate(D, [(1, 0)]), [8 / 0.75])
