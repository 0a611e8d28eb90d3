"""Properties of the bases on random triangles, through the public interface."""

import copy
import pickle

from mpi4py import MPI

import numpy as np
import pytest
from helpers import ELEMENTS, assert_close, cell_vertices, make_mesh, polynomial, random_function
from hypothesis import assume, given
from hypothesis import strategies as st
from physical_basis import GAUSS_POINTS, GAUSS_WEIGHTS, PhysicalBasis, dofs, edge

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

pytestmark = pytest.mark.serial
every_element = pytest.mark.parametrize("case", ELEMENTS.values(), ids=ELEMENTS)


@st.composite
def triangle_pairs(draw):
    """Four points and two cells that share the first two, in any direction and vertex order."""
    along, across = st.floats(-0.5, 1.5), st.floats(0.2, 2)
    points = np.array([[0, 0], [1, 0], [draw(along), draw(across)], [draw(along), -draw(across)]])
    angle = draw(st.floats(0, 2 * np.pi))
    c, s = draw(st.sampled_from([(np.cos(angle), np.sin(angle))] * 3 + [(0, 1), (0, -1), (-1, 0)]))
    points = draw(st.floats(0.1, 10)) * (points + draw(along)) @ np.array([[c, s], [-s, c]])
    return points, [draw(st.permutations([0, 1, apex])) for apex in (2, 3)]


def space(points, cells, case):
    return fem.functionspace(make_mesh(points, cells, comm=MPI.COMM_SELF), case.element())


def single_triangle(pair, case):
    points, cells = pair
    return space(points[:3], cells[:1], case)


def compiled(expr, V, cell, points):
    """Values in one cell, by a kernel whose reference points are the same for every triangle."""
    vertices = cell_vertices(V.mesh)[cell]
    X = np.linalg.solve((vertices[1:] - vertices[0]).T, (points - vertices[0]).T).T
    P = basix.ufl.element("Lagrange", "triangle", 5).basix_element
    nodal = fem.Expression(expr, P.points).eval(V.mesh, np.array([cell]))[0]
    return np.tensordot(P.tabulate(0, np.ascontiguousarray(X))[0, :, :, 0], nodal, axes=1)


def test_every_family_is_tested():
    assert {case.family for case in ELEMENTS.values()} == set(specht.families())


@every_element
@given(pair=triangle_pairs())
def test_dofs_and_basis_are_dual(case, pair):
    V = single_triangle(pair, case)
    v, count = ufl.TestFunction(V), V.element.space_dimension
    matrix = dofs(
        cell_vertices(V.mesh)[0],
        lambda points: compiled(v, V, 0, points),
        lambda points: compiled(ufl.grad(v), V, 0, points),
        count,
    )
    assert_close(matrix, np.eye(count), 1e-10)


@every_element
@given(pair=triangle_pairs())
def test_basis_is_the_one_built_on_the_physical_cell(case, pair):
    V = single_triangle(pair, case)
    vertices = cell_vertices(V.mesh)[0]
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 25) @ vertices
    basis = PhysicalBasis(vertices, case.span)
    assert_close(compiled(ufl.TestFunction(V), V, 0, points), basis(points), 1e-9)

    f = random_function(V)
    expected = basis(points, 1, 1) @ f.x.array[V.dofmap.list[0]]
    assert_close(specht.evaluate(f.dx(0, 1), points), expected, 1e-9)


@every_element
@given(pair=triangle_pairs())
def test_polynomials_are_reproduced_up_to_the_complete_degree(case, pair):
    V = single_triangle(pair, case)
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 25) @ pair[0][:3]
    size = np.ptp(pair[0], axis=0).max()
    errors = []
    for degree in (case.complete_degree, case.complete_degree + 1):
        f = fem.Function(V)
        f.interpolate(lambda x, degree=degree: polynomial(x / size, degree))
        errors.append(np.abs(compiled(f, V, 0, points) - polynomial(points.T / size, degree)).max())
    assert errors[0] < 1e-11
    assert errors[1] > 1e-7


@every_element
@given(pair=triangle_pairs())
def test_continuity_across_an_edge(case, pair):
    V = space(*pair, case)
    f = random_function(V)
    points, normal = edge(pair[0][:3], 2)
    assert_close(compiled(f, V, 0, points), compiled(f, V, 1, points))

    slopes = [compiled(ufl.grad(f), V, cell, points) @ normal for cell in (0, 1)]
    jump = slopes[0] - slopes[1]
    assume(np.abs(jump).max() > 1e-6 * np.abs(slopes).max())  # symmetric pairs can be C1
    for power in range(case.slope_jump_degree + 1):
        assert abs(GAUSS_WEIGHTS * GAUSS_POINTS**power @ jump) < 1e-11 * np.abs(slopes).max()


def test_order_and_meaning_of_dofs_never_change():
    """Users store these arrays."""
    V = space([[3, 0], [0, 0], [0, 4]], [[0, 1, 2]], ELEMENTS["quadratic"])
    f = fem.Function(V)
    f.interpolate(lambda x: 1 + 2 * x[0] + 3 * x[1] + x[0] * x[1])
    vertex_dofs, edge_dofs = [7, 2, 6, 1, 2, 3, 13, 6, 3], [4, -5.9, -4.5]
    assert_close(f.x.array[V.dofmap.list[0]], vertex_dofs + edge_dofs)


@every_element
def test_basix_element_is_the_element_on_the_reference_cell(case):
    element = case.element().basix_element
    points = np.array([[0.1, 0.2], [0.6, 0.3]])
    expected = PhysicalBasis(basix.geometry(basix.CellType.triangle), case.span)(points)
    assert element.family == basix.ElementFamily.custom
    assert element.dof_transformations_are_identity
    assert_close(element.tabulate(0, points)[0, :, :, 0], expected)


@pytest.mark.parametrize("name", ["QUADRATIC-SPECHT", "quadraticspecht", "gao zhang wang"])
def test_names(name):
    assert specht.element(name) == ELEMENTS["quadratic"].element()


@pytest.mark.parametrize(
    "cell", ["triangle", ufl.triangle, basix.CellType.triangle, mesh.CellType.triangle]
)
def test_cell_types(cell):
    assert specht.element("Specht", cell) == specht.element("Specht")


def test_different_elements_differ():
    elements = [case.element() for case in ELEMENTS.values()]
    elements.append(specht.element("quadratic Specht", alpha=(-24 + 1e-8, -24 - 1e-8, -24)))
    elements.append(specht.element("Specht", dtype=np.float32))
    assert len(set(elements)) == len(set(map(repr, elements))) == len(elements)


@every_element
@pytest.mark.parametrize("shape", [None, (2,)])
def test_copies_are_equal(case, shape):
    element = case.element(shape=shape)
    for clone in (copy.copy(element), copy.deepcopy(element), pickle.loads(pickle.dumps(element))):
        assert clone == element
