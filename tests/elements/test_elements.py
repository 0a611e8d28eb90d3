"""Properties of every basis on random cells, through the public interface."""

import copy
import pickle

from mpi4py import MPI

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import assert_close, box_grid, cell_vertices, make_mesh, polynomial, random_function
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from physical_basis import GAUSS_POINTS, GAUSS_WEIGHTS, PhysicalBasis, edge

import basix
import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

pytestmark = pytest.mark.serial
every_element = pytest.mark.parametrize("case", ELEMENTS.values(), ids=ELEMENTS)
a_few = settings(max_examples=5)


@st.composite
def triangle_pairs(draw):
    """Four points and two cells that share the first two, in any direction and vertex order."""
    along, across = st.floats(-0.5, 1.5), st.floats(0.2, 2)
    points = np.array([[0, 0], [1, 0], [draw(along), draw(across)], [draw(along), -draw(across)]])
    angle = draw(st.floats(0, 2 * np.pi))
    c, s = draw(st.sampled_from([(np.cos(angle), np.sin(angle))] * 3 + [(0, 1), (0, -1), (-1, 0)]))
    points = draw(st.floats(0.1, 10)) * (points + draw(along)) @ np.array([[c, s], [-s, c]])
    return points, [draw(st.permutations([0, 1, apex])) for apex in (2, 3)]


@st.composite
def box_pairs(draw, dim):
    """Two boxes that meet in the plane x = 0, in any vertex order."""
    width = st.floats(0.3, 3)
    others = [[-draw(width), draw(width)] for _ in range(dim - 1)]
    return box_grid([[-draw(width), 0, draw(width)], *others], draw(st.integers(0, 1000)))


@st.composite
def convex_quadrilaterals(draw):
    """From the crossing of its diagonals, in any vertex order, and in the form of a pair."""
    length, angle = st.floats(0.2, 2), st.floats(0.4, 2.7)
    first = np.exp(1j * draw(st.floats(0, 6.3)))
    second = first * np.exp(1j * draw(angle) * draw(st.sampled_from([1, -1])))
    z = np.array([draw(length) * d for d in (first, second, -second, -first)]) + draw(length)
    return np.c_[z.real, z.imag], [[0, 1, 2, 3]]


def sides(vertices):
    """Each edge's ends, its Gauss points and its normal."""
    for ends in basix.topology(
        basix.CellType["triangle" if len(vertices) == 3 else "quadrilateral"]
    )[1]:
        yield vertices[ends], *edge(vertices[[0, *ends]], 0)


def draw_pair(data, case):
    if case.is_general:
        return data.draw(convex_quadrilaterals())
    dim = len(basix.topology(basix.CellType[case.cell])) - 1
    return data.draw(triangle_pairs() if case.cell == "triangle" else box_pairs(dim))


def space(points, cells, case):
    msh = make_mesh(points, cells, cell=case.cell, comm=MPI.COMM_SELF)
    return fem.functionspace(msh, case.element())


def single_cell(pair, case):
    """A space on the first cell, its vertices, and points inside it."""
    vertices = pair[0][pair[1][0]]
    V = space(vertices, [range(len(vertices))], case)
    weights = np.random.default_rng(0).dirichlet(np.ones(len(vertices)), 120)
    return V, vertices, weights @ vertices


def derivative(f, axes):
    return f.dx(*("xyz".index(axis) for axis in axes)) if axes else f


def documented_dofs(f, vertices, case):
    """The DOFs as docs/reference/elements.md describes them."""
    at_vertices = [specht.evaluate(derivative(f, axes), vertices) for axes in case.vertex_dofs]
    result = list(np.transpose(at_vertices).ravel())
    for _, points, normal in sides(vertices) if case.edge_dofs else ():
        values, slopes = specht.evaluate(f, points), specht.evaluate(ufl.grad(f), points) @ normal
        kinds = {
            "midpoint": values[len(values) // 2],
            "mean": GAUSS_WEIGHTS @ values,
            "slope": GAUSS_WEIGHTS @ slopes,
            "slope moment": GAUSS_WEIGHTS * (2 * GAUSS_POINTS - 1) @ slopes,
        }
        result += [kinds[kind] for kind in case.edge_dofs]
    for kind in case.cell_dofs:
        if kind == "mean":
            X, weights = basix.make_quadrature(basix.CellType.triangle, 6)
            result.append(
                2 * weights @ specht.evaluate(f, vertices[0] + X @ (vertices[1:] - vertices[0]))
            )
        else:
            result += list(specht.evaluate(derivative(f, kind), vertices.mean(axis=0)))
    return result


def test_every_family_is_tested():
    assert {case.family for case in ELEMENTS.values()} == set(specht.families())


@pytest.mark.every_case
@pytest.mark.filterwarnings("ignore:Third derivatives")
@every_element
@a_few
@given(data=st.data())
def test_dofs_and_basis_are_dual(case, data):
    V, vertices, _ = single_cell(draw_pair(data, case), case)
    f = random_function(V, data.draw(st.integers(0, 1000)))
    assert_close(documented_dofs(f, vertices, case), f.x.array[V.dofmap.list[0]], 1e-8)


@every_element
@a_few
@given(data=st.data())
def test_space_is_the_one_in_the_literature(case, data):
    """With duality, this fixes the basis."""
    V, vertices, points = single_cell(draw_pair(data, case), case)
    f = random_function(V)
    values, span = specht.evaluate(f, points), np.transpose(case.functions(points, vertices))
    assert_close(span @ np.linalg.lstsq(span, values)[0], values, 1e-10)
    for corners, points, normal in sides(vertices) if case.constraint else ():
        slopes, ends = (specht.evaluate(ufl.grad(f), x) @ normal for x in (points, corners))
        if case.constraint == "trapezoid":
            assert abs(GAUSS_WEIGHTS @ slopes - ends.mean()) < 1e-10 * np.abs(f.x.array).max()
        else:
            fit = legendre.Legendre.fit(GAUSS_POINTS, slopes, case.constraint)
            assert_close(fit(GAUSS_POINTS), slopes, 1e-9)


@pytest.mark.every_case
@pytest.mark.parametrize("name", [name for name, case in ELEMENTS.items() if case.span])
@given(pair=triangle_pairs())
def test_compiled_basis_is_the_one_built_on_the_physical_cell(name, pair):
    V, vertices, _ = single_cell(pair, ELEMENTS[name])
    X = np.random.default_rng(0).dirichlet([1, 1, 1], 25)
    compiled = fem.Expression(ufl.TestFunction(V), X[:, 1:].copy()).eval(V.mesh, np.array([0]))[0]
    assert_close(compiled, PhysicalBasis(vertices, ELEMENTS[name].span)(X @ vertices), 1e-9)


@every_element
@a_few
@given(data=st.data())
def test_polynomials_are_reproduced_up_to_the_complete_degree(case, data):
    V, vertices, points = single_cell(draw_pair(data, case), case)
    centre, size, dim = vertices.mean(axis=0), np.ptp(vertices, axis=0).max(), vertices.shape[1]
    errors = []
    for degree in (case.complete_degree, case.complete_degree + 1):

        def exact(x, degree=degree):
            return polynomial((x[:dim].T - centre).T / size, degree, dim)

        f = fem.Function(V)
        f.interpolate(exact)
        errors.append(np.abs(specht.evaluate(f, points) - exact(points.T)).max())
    assert errors[0] < 1e-11
    assert errors[1] > 1e-9


@pytest.mark.parametrize("name", [name for name, c in ELEMENTS.items() if c.cell == "triangle"])
@a_few
@given(pair=triangle_pairs())
def test_moments_of_the_slope_jump_vanish(name, pair):
    case = ELEMENTS[name]
    V = space(*pair, case)
    f, (points, normal) = random_function(V), edge(pair[0][:3], 2)
    slopes = []
    for dofs, vertices in zip(V.dofmap.list, cell_vertices(V.mesh), strict=True):
        alone = fem.Function(space(vertices, [[0, 1, 2]], case))
        alone.x.array[alone.function_space.dofmap.list[0]] = f.x.array[dofs]
        slopes.append(specht.evaluate(ufl.grad(alone), points) @ normal)
    moments = GAUSS_WEIGHTS * (slopes[0] - slopes[1]) @ np.vander(GAUSS_POINTS, 2, increasing=True)
    assert np.all(np.abs(moments[: case.slope_jump_degree + 1]) < 1e-10 * np.abs(slopes).max())
    assert case.slope_jump_degree >= 0 or abs(moments[0]) > 1e-8 * np.abs(slopes).max()


@pytest.mark.parametrize("name", ["HCT", "HCT-9", "Percell"])
@a_few
@given(pair=triangle_pairs())
def test_composite_elements_are_smooth_between_their_pieces(name, pair):
    V, vertices, _ = single_cell(pair, ELEMENTS[name])
    f, centre = random_function(V), vertices.mean(axis=0)
    spokes = np.concatenate([centre + np.outer(GAUSS_POINTS, v - centre) for v in vertices])
    step = 1e-7 * (spokes - centre) @ [[0, 1], [-1, 0]]
    for expr in (f, ufl.grad(f)):
        assert_close(
            specht.evaluate(expr, spokes + step), specht.evaluate(expr, spokes - step), 1e-4
        )


@pytest.mark.parametrize("name", ["HCT", "Percell", "singular", "Birkhoff"])
def test_curvature_at_a_vertex_does_not_depend_on_the_vertex_order(name):
    vertices, results = np.array([[0, 0], [1, 0.2], [0.3, 0.8]]), []
    for order in ([0, 1, 2], [2, 1, 0], [1, 2, 0]):
        f = fem.Function(space(vertices, [order], ELEMENTS[name]))
        f.interpolate(lambda x: polynomial(x, 6))
        results.append(specht.evaluate(specht.moments(f), vertices))
    assert_close(results[1:], results[:2], 1e-9)


def test_order_and_meaning_of_dofs_never_change():
    """Users store these arrays."""
    V = space([[3, 0], [0, 0], [0, 4]], [[0, 1, 2]], ELEMENTS["quadratic"])
    f = fem.Function(V)
    f.interpolate(lambda x: 1 + 2 * x[0] + 3 * x[1] + x[0] * x[1])
    vertex_dofs, edge_dofs = [7, 2, 6, 1, 2, 3, 13, 6, 3], [4, -5.9, -4.5]
    assert_close(f.x.array[V.dofmap.list[0]], vertex_dofs + edge_dofs)


@every_element
def test_dolfinx_neither_transforms_nor_confuses_the_dofs(case):
    element = case.element()
    assert element.basix_element.family == basix.ElementFamily.custom
    assert element.basix_element.dof_transformations_are_identity
    assert (element.sobolev_space == ufl.H1) == (case.continuity >= 0)


def test_basix_element_is_the_element_on_the_reference_cell(case):
    element = case.element().basix_element
    points = np.array([[0.1, 0.2], [0.6, 0.3]])
    expected = PhysicalBasis(basix.geometry(basix.CellType.triangle), case.span)(points)
    assert_close(case.element().tabulate(0, points)[0], expected)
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
    assert len({case.element().basix_hash() for case in ELEMENTS.values()}) == len(ELEMENTS)


@every_element
@pytest.mark.parametrize("shape", [None, (2,)])
def test_copies_are_equal(case, shape):
    element = case.element(shape=shape)
    for clone in (copy.copy(element), copy.deepcopy(element), pickle.loads(pickle.dumps(element))):
        assert clone == element
