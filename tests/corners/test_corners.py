"""Simply supported polygons, and the other corners that need springs."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import assert_close, box_grid, cell_vertices, make_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from plates import POLYGONS, at, loaded, on_segments, plate, polygon_mesh, six_digits, xy
from scipy.special import zeta

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx_specht._corners.singular import Sector, SingularFunctions

LONG = pytest.mark.long
TURN = np.exp(0.4j)
ISOTROPIC = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]])
SQUARE = (-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j)


def supported(name, h, family="quadratic Specht", turn=TURN, **options):
    V, _, _ = plate(polygon_mesh(POLYGONS[name].corners, h, turn, **options), family)
    return loaded(V, [specht.simply_supported(V)])


def error(w, name, turn=TURN):
    return abs(at(w, turn * POLYGONS[name].point) / POLYGONS[name].deflection - 1)


@pytest.mark.parametrize("degrees", [95, 135, 179.8, 180.2, 200, 270, 350])
def test_exponents_of_an_isotropic_corner(degrees):
    k, sector = 180 / degrees, Sector(TURN, np.radians(degrees), (-1, 0, -1, 1), ISOTROPIC)
    found = SingularFunctions([sector], free_slopes=0)
    known = sorted(s for m in (1, 2, 3) for s in (m * k - 1, 1 - m * k) if 0 < s < 0.93)
    assert found.exponents == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize("family", ["quadratic Specht", pytest.param("Argyris", marks=LONG)])
@pytest.mark.parametrize(
    "name",
    [n if n == "L" else pytest.param(n, marks=pytest.mark.long_in_parallel) for n in POLYGONS],
)
def test_polygons_on_uniform_meshes(name, family):
    assert error(supported(name, 0.05, family), name) < 3e-3


@LONG
@pytest.mark.serial
@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
@pytest.mark.parametrize("name", POLYGONS)
def test_polygons_converge_at_about_second_order(name, family):
    """The constant varies with the cells at each corner, so one bound serves all."""
    for h in (0.1, 0.025):
        assert error(supported(name, h, family), name) < h**2


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", ["quadratic Specht", pytest.param("Argyris", marks=LONG)])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("octagon", [0.14500613] * 2),
        ("16-gon", [0.15817736] * 2),
        ("rhombus", [0.019062033, 0.010857326]),
    ],
)
def test_centre_moments(name, expected, family):
    M = specht.principal_moments(specht.moments(supported(name, 0.05, family)))
    assert at(M, TURN * POLYGONS[name].point) == pytest.approx(expected, rel=0.01)


@pytest.mark.long_in_parallel
def test_frequency_and_buckling_factor_of_the_16_gon():
    """Both are the membrane's eigenvalue, whose series in 1 / n is Grinfeld and Strang's (2012)."""
    n, disc = 16, 2.404825557695773**2
    series = 1 + 4 * zeta(3) / n**3 + (12 - 2 * disc) * zeta(5) / n**5
    expected = disc * series * np.pi / (n / 2 * np.sin(2 * np.pi / n))
    V, u, v = plate(polygon_mesh(POLYGONS["16-gon"].corners, 0.07))
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    g = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    assert_close(specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=1)[0], [expected], 2e-3)
    assert_close(specht.buckling_modes(a, g, bcs=bcs, count=1)[0], [expected], 2e-3)


INVARIANT = [
    name
    for name, case in ELEMENTS.items()
    if case.cell == "triangle" and case.rates and "quadratic-" not in name
]


@pytest.mark.long_in_parallel
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize(
    "name",
    [
        n if n in ("quadratic", "Argyris") else pytest.param(n, marks=[LONG, pytest.mark.serial])
        for n in INVARIANT
    ],
)
@settings(max_examples=4)
@given(
    polygon=st.sampled_from(list(POLYGONS)),
    degrees=st.floats(0, 360) | st.sampled_from([1e-3, 1e-7, 45, 90]),
)
def test_turning_a_plate_changes_nothing(name, polygon, degrees):
    results, (corners, point, _) = [], POLYGONS[polygon]
    for turn in (1, np.exp(1j * np.radians(degrees))):
        V = fem.functionspace(polygon_mesh(corners, 0.11, turn), ELEMENTS[name].element())
        w = loaded(V, [specht.simply_supported(V)])
        results.append([at(f, turn * (point + 0.013)) for f in (w, ufl.tr(specht.moments(w)))])
    assert results[1] == pytest.approx(results[0], rel=1e-8, abs=0)


@pytest.mark.parametrize("change", [six_digits, lambda x: x.astype(np.float32)])
@pytest.mark.long_in_parallel
def test_rounded_coordinates_change_little(change):
    exact, rounded = (supported("kink", 0.1, change=c) for c in (np.asarray, change))
    assert_close(*(at(w, TURN * 0.3j) for w in (rounded, exact)), 1e-4)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("name", ["octagon", "L"])
def test_anisotropic_plate_is_an_isotropic_one_sheared(name):
    F, (corners, point, expected) = np.array([[1.3, 0.4], [-0.2, 0.8]]), POLYGONS[name]
    V, _, _ = plate(polygon_mesh(xy(corners) @ F.T @ [1, 1j], 0.05))
    (a, b), (c, d) = F
    pull = np.array(
        [[a * a, c * c, a * c], [b * b, d * d, b * d], [2 * a * b, 2 * c * d, a * d + b * c]]
    )
    w = loaded(V, [specht.simply_supported(V)], D=pull.T @ ISOTROPIC @ pull)
    assert_close(specht.evaluate(w, [F @ xy(point)]), [expected], 3e-3)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["constant", "tags", "quadrature", "by hand", "mixed"])
def test_springs_have_the_rigidity_of_the_form(kind):
    msh = polygon_mesh(POLYGONS["kink"].corners, 0.1)
    V, u, v = plate(msh)
    expected = at(loaded(V, [specht.simply_supported(V)]), 0.3j) / 7
    D = fem.Constant(msh, 1.0)
    a, bcs = specht.bending_form(u, v, D=D), [specht.simply_supported(V)]
    if kind == "tags":
        is_left = cell_vertices(msh).mean(axis=1)[:, 0] < 0
        dx = ufl.dx(subdomain_data=mesh.meshtags(msh, 2, np.arange(len(is_left)), 1 + is_left))
        a = specht.bending_form(u, v, D=7.0, dx=dx(1)) + specht.bending_form(u, v, D=D, dx=dx(2))
    elif kind == "quadrature":
        factor = fem.Function(
            fem.functionspace(msh, basix.ufl.quadrature_element("triangle", degree=6))
        )
        factor.x.array[:] = 1
        a = specht.bending_form(u, v, D=factor * D, dx=ufl.dx(degree=6))
    elif kind == "by hand":
        H, K = ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v))
        a = D * (0.7 * ufl.inner(H, K) + 0.3 * ufl.div(ufl.grad(u)) * ufl.tr(K)) * ufl.dx
    elif kind == "mixed":
        elements = [
            basix.ufl.element("P", "triangle", 1),
            specht.element("quadratic Specht", shape=(2,)),
        ]
        V = fem.functionspace(msh, basix.ufl.mixed_element(elements))
        (p, other, u), (q, test, v) = ufl.TrialFunction(V), ufl.TestFunction(V)
        a = (
            p * q * ufl.dx
            + specht.bending_form(other, test, D=100)
            + specht.bending_form(u, v, D=D)
        )
        bcs = [specht.simply_supported(V.sub(1))]
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs)
    problem.solve()
    D.value = 7
    assert_close(np.ravel(at(problem.solve(), 0.3j))[-1], expected, 1e-9)


@pytest.mark.parametrize("through", [1, np.cos(np.pi / 16) * np.exp(3j * np.pi / 16)])
def test_guided_sector_is_the_whole_16_gon(through):
    """One line of symmetry runs through a corner, and the other through a corner or a side."""
    rim = [*POLYGONS["16-gon"].corners[:2], *([] if through == 1 else [through])]
    V, _, _ = plate(polygon_mesh([0, *rim], 0.05, TURN))
    outer, inner = (on_segments(V.mesh, *p, turn=TURN) for p in (rim, [rim[0], 0, rim[-1]]))
    assert (
        error(loaded(V, [specht.simply_supported(V, outer), specht.guided(V, inner)]), "16-gon")
        < 3e-3
    )


def graded(msh, points, levels):
    for _ in range(levels):
        z = cell_vertices(msh) @ [1, 1j]
        distances = np.abs(z.mean(axis=1)[:, np.newaxis] - points).min(axis=1)
        msh = specht.refine(
            msh, np.flatnonzero(distances < 2 * np.abs(z[:, 0] - z[:, 1])).astype(np.int32)
        )
    return msh


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(
    "wall",
    [(-1, 0.1), (-1, 0, 0.3 + 1j), (-1, 0, 1 + 0.3j), (-1 - 0.5j, 1 + 0.5j)],
    ids=["end", "bend", "kink", "oblique"],
)
def test_interior_walls(wall):
    uniform, results = polygon_mesh(SQUARE, 0.07, walls=(wall,)), []
    for msh in (uniform, graded(uniform, np.array(wall), 6)):
        V, _, _ = plate(msh)
        bcs = [specht.simply_supported(V), specht.simply_supported(V, on_segments(msh, *wall))]
        results.append(specht.evaluate(loaded(V, bcs), [(0.3, -0.5), (-0.3, 0.5)]))
    assert_close(*results, 2e-3)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", ["Bogner-Fox-Schmit", pytest.param("Adini", marks=LONG)])
def test_l_shape_of_rectangles(family):
    points, cells = box_grid([np.linspace(-1, 1, 41)] * 2)
    x, y = points[cells].mean(axis=1).T
    used, cells = np.unique(cells[(x < 0) | (y > 0)], return_inverse=True)
    V, _, _ = plate(make_mesh(points[used], cells.reshape(-1, 4), cell="quadrilateral"), family)
    assert error(loaded(V, [specht.simply_supported(V)]), "L", 1) < 3e-3


def test_corner_follows_its_supports_data():
    V, _, _ = plate(polygon_mesh(POLYGONS["kink"].corners, 0.2))
    tilt = ufl.dot(ufl.as_vector([0.3, -0.7]), ufl.SpatialCoordinate(V.mesh)) + 2
    level, tilted = (loaded(V, [specht.simply_supported(V, value=g)]) for g in (None, tilt))
    assert_close(at(tilted - tilt, 0.3j), at(level, 0.3j), 1e-9)


def test_element_without_a_spring_warns():
    with pytest.warns(UserWarning, match="No corner spring.*quadratic Specht"):
        supported("L", 0.3, "Morley")
