"""Supports of any direction in the package's own solvers, without weak terms."""

import itertools

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    convergence_rates,
    make_mesh,
    rotation,
    side,
    uneven_grid,
)
from plates import POLYGONS, at, loaded, on_segments, plate, polygon_mesh, six_digits, xy

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem

LONG = pytest.mark.long
KINDS = ["clamped", "simply_supported", "guided"]
TURN = rotation(30)


def turned_square(n, change=np.asarray, **options):
    points, cells = uneven_grid(n)
    return make_mesh(change(points @ TURN), cells, **options)


def own_coordinates(msh):
    return ufl.as_matrix(TURN.tolist()) * ufl.SpatialCoordinate(msh)


def solution(kind, msh):
    """It meets the natural condition of the support, with nonzero data for the others."""
    x, y = ufl.pi * own_coordinates(msh)
    return {
        "clamped": (ufl.sin(x) * ufl.sin(y)) ** 2 + ufl.sin(x + y / 2),
        "simply_supported": ufl.sin(x) * ufl.sin(y) + x * y / 5,
        "guided": ufl.cos(x) * ufl.cos(y) + (x**2 + y) / 5,
    }[kind]


@LONG
@pytest.mark.serial
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["quadratic", "Specht", "Argyris", "Bell", "HCT"])
def test_full_rates_on_a_turned_square_with_data(name, kind):
    sizes, errors = (8, 16, 32), []
    for n in sizes:
        V = fem.functionspace(turned_square(n), ELEMENTS[name].element())
        u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), solution(kind, V.mesh)
        a = specht.bending_form(u, v) + 100 * u * v * ufl.dx
        L = (bilaplacian(exact) + 100 * exact) * v * ufl.dx(degree=10)
        w = specht.PlateProblem(a, L, bcs=[getattr(specht, kind)(V, value=exact)]).solve()
        errors.append(specht.error_norms(w, exact))
    assert np.all(convergence_rates(sizes, errors) > np.array(ELEMENTS[name].rates) - 0.25)


@pytest.mark.parametrize(
    "name",
    [
        name
        if name in ("Specht", "Argyris-6")
        else pytest.param(name, marks=[LONG, pytest.mark.serial])
        for name, case in ELEMENTS.items()
        if case.cell == "triangle" and case.rates and "quadratic-" not in name
    ],
)
def test_mixture_with_data_is_the_same_turned_and_upright(name):
    results = []
    for degrees in (0, 30):
        points, cells = uneven_grid(4)
        V = fem.functionspace(
            make_mesh(points @ rotation(degrees), cells), ELEMENTS[name].element()
        )
        back = rotation(degrees)

        def data(x, back=back):
            return np.sin(np.array([2, 1]) @ back @ x[:2])

        bcs = [
            getattr(specht, kind)(V, side(V.mesh, *place, degrees), value=data)
            for kind, place in zip(KINDS, [(0, 0), (1, 0), (0, 1)], strict=True)
        ]
        results.append(specht.evaluate(loaded(V, bcs, D=0.02), uneven_grid(3)[0] @ back))
    assert_close(*results, 1e-8)


def test_argyris_holds_the_equilateral_triangle():
    V, _, _ = plate(polygon_mesh(2 / 3 * np.exp(2j * np.pi * np.arange(3) / 3), 0.3), "Argyris")
    x, y = ufl.SpatialCoordinate(V.mesh)
    exact = (x**3 - 3 * x * y**2 - x**2 - y**2 + 4 / 27) * (4 / 9 - x**2 - y**2) / 64
    w = loaded(V, [specht.simply_supported(V)])
    assert np.divide(specht.error_norms(w, exact), specht.error_norms(w, 0)).max() < 1e-9


@pytest.mark.parametrize(("family", "tolerance"), [("quadratic Specht", 0.08), ("Argyris", 1e-8)])
def test_two_spans_over_a_slanted_wall(family, tolerance):
    """With nu = 0 the slab is a beam."""
    turn = np.exp(1j * np.pi / 6)
    V, _, v = plate(polygon_mesh((-1, 1, 1 + 1j, -1 + 1j), 0.1, turn, walls=((0, 1j),)), family)
    bcs = [
        specht.simply_supported(V, on_segments(V.mesh, k, k + 1j, turn=turn)) for k in (-1, 0, 1)
    ]
    w, n = loaded(V, bcs, nu=0), xy(turn)
    points = xy(turn * (1e-10 + 1j * np.linspace(0.11, 0.89, 21)))
    assert_close(
        specht.evaluate(specht.moments(w, nu=0), points) @ n @ n, [-1 / 8] * 21, tolerance / 4
    )
    shear = specht.evaluate(specht.shear_forces(w, nu=0), points + 1e-4 * n) @ n
    assert_close(shear, [5 / 8 - 1e-4] * 21, tolerance)
    found = specht.reactions(specht.bending_form(w, v, nu=0) - v * ufl.dx, bcs)
    assert_close([r.force for r in found], [-3 / 8, -5 / 4, -3 / 8], tolerance / 100)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("change", [six_digits, lambda x: x.astype(np.float32)])
def test_rounded_square_keeps_its_edge_shear_and_its_points(change):
    V, _, v = plate(turned_square(16, change), "Argyris")
    on_edge = np.c_[np.linspace(0.45, 0.55, 11), np.zeros(11)] @ TURN
    w = loaded(V, [specht.simply_supported(V)])
    assert_close(specht.evaluate(specht.shear_forces(w), on_edge) @ TURN[1], [0.3377] * 11, 0.02)

    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) @ TURN
    bcs, L = [specht.pinned(V, corners)], specht.point_load(v, on_edge, 1.0)
    w = specht.PlateProblem(specht.bending_form(ufl.TrialFunction(V), v), L, bcs=bcs).solve()
    (columns,) = specht.reactions(specht.bending_form(w, v) - L, bcs)
    assert_close(sum(map(columns.force_at, corners)), -11, 1e-9)


@pytest.mark.long_in_parallel
def test_noise_does_not_spoil_a_clamped_edge():
    def noisy(x):
        return x @ TURN.T + 1e-9 * np.random.default_rng(0).normal(size=x.shape)

    V, _, _ = plate(turned_square(8, noisy), "Argyris")
    assert_close(at(specht.moments(loaded(V, [specht.clamped(V)]))[1, 1], 0.5), -0.0513337647, 5e-3)


@pytest.mark.long_in_parallel
def test_blocked_spaces_and_subspaces():
    V, _, _ = plate(turned_square(4))
    data, points = ufl.sin(own_coordinates(V.mesh)[0]), uneven_grid(3)[0] @ TURN
    expected = specht.evaluate(loaded(V, [specht.simply_supported(V, value=data)]), points)
    pair, pairs = specht.element("quadratic Specht", shape=(2,)), ufl.as_vector([data, 2 * data])
    for elements in ([pair], [pair, basix.ufl.element("P", "triangle", 1)]):
        is_mixed = len(elements) > 1
        W = fem.functionspace(V.mesh, basix.ufl.mixed_element(elements) if is_mixed else pair)
        u, v = ufl.TrialFunction(W), ufl.TestFunction(W)
        a = sum(specht.bending_form(u[i], v[i]) for i in (0, 1))
        a += u[2] * v[2] * ufl.dx if is_mixed else 0
        whole = W.sub(0) if is_mixed else W
        one_by_one = [specht.simply_supported(whole.sub(i), value=pairs[i]) for i in (0, 1)]
        for bcs in ([specht.simply_supported(whole, value=pairs)], one_by_one):
            w = specht.PlateProblem(a, (v[0] + 2 * v[1]) * ufl.dx, bcs=bcs).solve()
            assert_close(specht.evaluate(w, points)[:, :2], np.outer(expected, [1, 2]), 1e-9)


def test_supports_follow_linked_data_and_a_moved_mesh():
    V, u, v = plate(make_mesh(*uneven_grid(4)))
    g = fem.Function(V)
    problem = specht.PlateProblem(
        specht.bending_form(u, v), v * ufl.dx, bcs=[specht.simply_supported(V, value=g)]
    )
    upright = at(problem.solve(), 0.4 + 0.3j)
    V.mesh.geometry.x[:, :2] = V.mesh.geometry.x[:, :2] @ TURN
    x, y = point = np.array([0.4, 0.3]) @ TURN
    assert_close(specht.evaluate(problem.solve(), [point]), [upright], 1e-9)
    g.interpolate(lambda x: x[0] - 2 * x[1])
    assert_close(specht.evaluate(problem.solve(), [point]) - x + 2 * y, [upright], 1e-9)


@pytest.mark.parametrize("name", ["kink", pytest.param("rhombus", marks=LONG)])
@pytest.mark.filterwarnings("ignore:This support meets another")
def test_reactions_balance_forces_and_moments(name):
    corners, turn = POLYGONS[name].corners, np.exp(2j)
    V, _, v = plate(polygon_mesh(corners, 0.15, turn))
    sides = [on_segments(V.mesh, a, b, turn=turn) for a, b in itertools.pairwise(corners)]
    bcs = [specht.simply_supported(V, facets) for facets in sides[:-1]] + [
        specht.guided(V, sides[-1])
    ]
    found = specht.reactions(specht.bending_form(loaded(V, bcs), v) - v * ufl.dx, bcs)
    x = ufl.SpatialCoordinate(V.mesh)
    loads = [COMM.allreduce(fem.assemble_scalar(fem.form(f * ufl.dx(V.mesh)))) for f in (1, *x)]
    assert_close(-np.sum([[r.force, *r.moment] for r in found], axis=0), loads, 1e-9)
    assert found[-1].force == 0


@pytest.mark.long_in_parallel
def test_multigrid_needs_about_as_many_iterations_as_upright():
    counts = []
    for degrees in (0, 30):
        points, cells = uneven_grid(48)
        V, u, v = plate(make_mesh(points @ rotation(degrees), cells))
        bcs = [specht.simply_supported(V)]
        problem = specht.PlateProblem(
            specht.bending_form(u, v), v * ufl.dx, bcs=bcs, solver="multigrid"
        )
        assert_close(
            specht.evaluate(problem.solve(), [0.5, 0.5] @ rotation(degrees)), [4.06235266e-3], 1e-6
        )
        counts.append(problem.solver.getIterationNumber())
    assert counts[1] <= counts[0] + 3


def test_contradictions_are_refused():
    V, _, _ = plate(turned_square(4))
    left, bottom = side(V.mesh, 0, 0, 30), side(V.mesh, 1, 0, 30)
    x, wall = own_coordinates(V.mesh)[0], specht.simply_supported(V, bottom)
    by_hand = fem.Function(V)
    by_hand.x.array[:] = 1
    for other, message in [
        (specht.simply_supported(V, left, value=1), r"\(0, 0\).*deflections"),
        (specht.clamped(V, left, value=x), "slopes"),
        (specht.pinned(V, [1, 0] @ TURN, values=1), "deflections"),
        (fem.dirichletbc(by_hand, fem.locate_dofs_topological(V, 1, left)), "deflections"),
    ]:
        with pytest.raises(ValueError, match=f"contradict.*{message}"):
            loaded(V, [wall, other, specht.pinned(V, [1, 1] @ TURN)])
    pins = [specht.pinned(V, [0.5, 0.5] @ TURN, values=value) for value in (1, 0)]
    with pytest.raises(ValueError, match="contradict"):
        loaded(V, [specht.clamped(V), *pins])


@pytest.mark.parametrize("change", [np.asarray, six_digits])
def test_slanted_hinge_is_a_mechanism(change):
    V, u, v = plate(turned_square(4, change))
    hinge = [
        specht.simply_supported(V, on_segments(V.mesh, 1, 1 + 1j, turn=np.exp(1j * np.pi / 6)))
    ]
    with pytest.raises(ValueError, match="rigid-body"):
        loaded(V, hinge)
    found, _ = specht.vibration_modes(specht.bending_form(u, v), u * v * ufl.dx, bcs=hinge, count=2)
    assert found[0] == 0
    assert_close(found[1], 6.6437, 1e-3)


def test_data_without_a_finite_slope_warns():
    V, _, _ = plate(turned_square(2))
    x = ufl.SpatialCoordinate(V.mesh)
    with pytest.warns(UserWarning, match="slope is not finite"):
        specht.simply_supported(V, value=ufl.dot(x, x) ** 0.6)
