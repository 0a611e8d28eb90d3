"""The Fraeijs de Veubeke-Sander elements on general quadrilaterals."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    apply_vector,
    assert_close,
    distorted_grid,
    integrate,
    make_mesh,
    random_function,
    rotation,
    solve,
)
from plates import POLYGONS, at, loaded, plate, polygon_mesh, xy

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem

FULL = "Fraeijs de Veubeke-Sander"
LONG = pytest.mark.long


def mapped(corners, n):
    """The distorted grid on a quadrilateral whose corners are given anticlockwise."""
    points, cells = distorted_grid(n)
    s, t = points.T
    z = np.array(corners) @ [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]
    return make_mesh(xy(z), cells, cell="quadrilateral")


@pytest.fixture(scope="module")
def trapezoid():
    return mapped([0, 2, 1.5 + 1j, 0.3 + 1j], 3)


@pytest.mark.long
def test_stock_elements_keep_their_meaning_in_a_mixed_space(trapezoid):
    elements = [basix.ufl.element("P", "quadrilateral", 2), specht.element(FULL, shape=(2,))]
    f = random_function(fem.functionspace(trapezoid, basix.ufl.mixed_element(elements)))
    (p, w), n, x = ufl.split(f), ufl.FacetNormal(trapezoid), ufl.SpatialCoordinate(trapezoid)
    flux = p * x[0] * ufl.grad(w[1])
    assert_close(
        integrate(ufl.div(flux) * ufl.dx(degree=14)), integrate(ufl.dot(flux, n) * ufl.ds), 1e-8
    )
    alone, one = f.sub(0).collapse(), fem.Function(plate(trapezoid, FULL)[0])
    one.interpolate(1.0)
    assert_close(integrate(one * alone * x[1] * ufl.dx), integrate(alone * x[1] * ufl.dx), 1e-6)


@pytest.mark.long_in_parallel
def test_bare_dx_is_exact(trapezoid):
    f = random_function(plate(trapezoid, FULL)[0])
    for form in (lambda dx: specht.bending_form(f, f, dx=dx), lambda dx: f * f * dx):
        assert_close(integrate(form(ufl.dx)), integrate(form(ufl.dx(degree=12))))


@pytest.mark.long
def test_point_loads_on_stock_parts_and_springs(trapezoid):
    elements = [basix.ufl.element("P", "quadrilateral", 1), specht.element(FULL)]
    f = random_function(W := fem.functionspace(trapezoid, basix.ufl.mixed_element(elements)))
    v, points = ufl.TestFunction(W), [(0, 0), (0.7, 0.4), (1.1, 1)]
    for part in (lambda g: g[0] + g[1], lambda g: f[1] * g[1]):
        vector = fem.assemble_vector(fem.form(specht.point_load(part(v), points, 1.0)))
        assert_close(apply_vector(vector, f), specht.evaluate(part(f), points).sum(), 1e-7)


@pytest.mark.long
@pytest.mark.parametrize(
    "solver",
    [
        "direct",
        *(pytest.param(s, marks=pytest.mark.long_in_parallel) for s in ("multigrid", "stock")),
    ],
)
def test_morleys_rhombus(solver):
    corners, point, expected = POLYGONS["rhombus"]
    V, u, v = plate(mapped(corners, 48), FULL)
    a, L, bcs = specht.bending_form(u, v), v * ufl.dx, [specht.simply_supported(V)]
    if solver == "stock":
        w = solve(a + specht.weak_support(u, v, "simply_supported"), L, bcs)
    else:
        w = specht.PlateProblem(a, L, bcs=bcs, solver=solver).solve()
    assert_close(at(w, point), expected, 3e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "tolerance"), [(FULL, 1e-3), pytest.param(f"reduced {FULL}", 1e-2, marks=LONG)]
)
def test_trapezoid_agrees_with_triangles(family, tolerance):
    corners, results = (0, 2, 1.5 + 1j, 0.3 + 1j), []
    for V, u, v in (plate(mapped(corners, 24), family), plate(polygon_mesh(corners, 0.05))):
        a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
        w = loaded(V, bcs)
        (wall,) = specht.reactions(ufl.action(a, w) - v * ufl.dx, bcs)
        (frequency,), _ = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=1)
        results.append(
            [
                at(w, 1 + 0.5j),
                at(specht.recover(specht.moments(w)), 1 + 0.5j)[1, 1],
                frequency,
                *wall.moment,
            ]
        )
    assert results[0] == pytest.approx(results[1], rel=tolerance)


@LONG
@pytest.mark.serial
def test_weak_support_is_positive_on_bad_cells():
    for tip in (0.51 + 0.51j, 5 + 0.2j, 0.2 + 1j):
        _, u, v = plate(
            make_mesh(
                xy(np.array([0, 1, 1j, tip])) @ rotation(30), [range(4)], cell="quadrilateral"
            ),
            FULL,
        )
        form = specht.bending_form(u, v) + specht.weak_support(u, v, "clamped")
        matrix = fem.assemble_matrix(fem.form(form)).to_dense()
        assert np.linalg.eigvalsh(matrix / np.sqrt(np.outer(*[np.diag(matrix)] * 2)))[0] > 0


def test_refusals(trapezoid):
    with pytest.raises(ValueError, match=f"not a box.*{FULL}"):
        plate(trapezoid, "Adini")
    with pytest.raises(ValueError, match=f"{FULL}.*read_mesh"):
        plate(trapezoid)
    with pytest.raises(ValueError, match=r"not convex.*read_mesh"):
        plate(
            make_mesh([(0, 0), (1, 0), (0, 1), (0.4, 0.4)], [range(4)], cell="quadrilateral"), FULL
        )
    with pytest.raises(ValueError, match="DG space"):
        specht.quadrature_rule(ELEMENTS["Sander"].element(), 2)
    _, u, v = plate(trapezoid, FULL)
    D = fem.Function(
        fem.functionspace(trapezoid, basix.ufl.quadrature_element("quadrilateral", degree=3))
    )
    with pytest.warns(UserWarning, match="will not converge"):
        fem.form(specht.bending_form(u, v, D=D))
