"""Loads on polygons and polylines, against Green's theorem and Navier's series."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    apply_vector,
    assert_close,
    convergence_rates,
    mesh_for,
    quadratic,
    uneven_square,
)
from hypothesis import given
from hypothesis import strategies as st
from plates import add_annulus, curved_mesh, plate, polygon_mesh, six_digits, xy

import dolfinx_specht as specht
import ufl
from dolfinx import fem, la

ARROW = np.array([0, 1, 1 + 0.3j, 0.4 + 0.35j, 0.8 + 1j, 0.1 + 0.9j])  # not convex
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
POWERS = [(0, 0), (1, 0), (0, 1), (1, 1), (0, 2)]


def on_line(points, f, weight=np.abs):
    steps = np.diff(points)[:, np.newaxis]
    return (
        np.sum(f(points[:-1, np.newaxis] + steps * (NODES + 1) / 2) * weight(steps) * WEIGHTS) / 2
    )


def on_polygon(corners, f):
    """By Green's theorem, for an anticlockwise polygon."""

    def primitive(z):
        points = z[..., np.newaxis] - z.real[..., np.newaxis] * (1 - NODES) / 2
        return z.real * (f(corners[0] + points) @ WEIGHTS) / 2

    return on_line(np.r_[corners, corners[0]] - corners[0], primitive, np.imag)


def monomials():
    return [lambda z, p=p, q=q: z.real**p * z.imag**q for p, q in POWERS]


def works(L):
    vector, f = (
        fem.assemble_vector(fem.form(L)),
        fem.Function(L.arguments()[0].ufl_function_space()),
    )
    results, before = [], vector.array.copy()
    for p, q in POWERS:
        f.interpolate(lambda x, p=p, q=q: x[0] ** p * x[1] ** q)
        vector.array[:] = before
        results.append(apply_vector(vector, f))
    return results


def linear(z):
    return 2 + z.real - 3 * z.imag


def check(v, corners, tolerance=1e-12):
    for order in (1, -1):
        L = specht.patch_load(v, xy(corners[::order]), linear(corners[::order]))
        assert_close(
            works(L),
            [on_polygon(corners, lambda z, m=m: m(z) * linear(z)) for m in monomials()],
            tolerance,
        )
    L = specht.line_load(v, xy(corners), linear(corners))
    assert_close(
        works(L),
        [on_line(corners, lambda z, m=m: m(z) * linear(z)) for m in monomials()],
        tolerance,
    )


@pytest.mark.long_in_parallel
@given(st.floats(0.3, 0.7), st.floats(0.3, 0.7), st.floats(-9, -0.7), st.floats(0, 7))
def test_force_and_moments_are_exact_at_any_place_and_size(msh, x, y, size, angle):
    check(ufl.TestFunction(quadratic(msh)), x + 1j * y + 10**size * np.exp(1j * angle) * ARROW)


@pytest.mark.parametrize("size", [1e-8, 0.5])
def test_load_with_a_corner_at_a_vertex_and_a_side_on_the_boundary(msh, size):
    v = ufl.TestFunction(quadratic(msh))
    check(v, 0.5 + 0.5j + size * ARROW)
    check(v, size * ARROW)


@pytest.mark.long
@pytest.mark.parametrize("name", ["Morley", "Argyris", "HCT", "singular", "Adini", "Sander"])
def test_other_elements(name):
    V = fem.functionspace(mesh_for(ELEMENTS[name], 3), ELEMENTS[name].element())
    check(ufl.TestFunction(V), 0.1 + 0.2j + 0.7 * ARROW, 1e-9 if name == "singular" else 1e-12)


def test_whole_plate_equals_a_pressure_and_functions_serve_as_intensity(msh):
    v, x = ufl.TestFunction(quadratic(msh)), ufl.SpatialCoordinate(msh)
    big, scale = xy(3 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])), fem.Constant(msh, 2.0)
    L = scale * specht.patch_load(v, big, lambda x: x[1], overhang=True)
    L += specht.line_load(
        v, [(-1, 0), (1, 0), (1, 1), (0, 1), (0, 0)], lambda x: x[0], overhang=True
    )
    vectors = [
        fem.assemble_vector(fem.form(f)) for f in (L, 2 * x[1] * v * ufl.dx + x[0] * v * ufl.ds)
    ]
    for vector in vectors:
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
    assert_close(vectors[0].array, vectors[1].array)


def test_loads_keep_their_own_weights(quadratic_space):
    v, one = ufl.TestFunction(quadratic_space), fem.Function(quadratic_space)
    one.interpolate(lambda x: 1 + 0 * x[0])
    loads = [specht.patch_load(v, [(0, 0), (side, 0), (0, side)], 2.0) for side in (0.3, 0.7)]
    forces = [COMM.allreduce(fem.assemble_scalar(fem.form(ufl.action(L, one)))) for L in loads]
    assert_close(forces, [0.09, 0.49])


def test_curved_cells_and_holes():
    _, _, v = plate(curved_mesh(add_annulus, 0.2))
    check(v, 0.52 + 0.3 * ARROW, 1e-10)
    cover = [(-2, -2), (2, -2), (2, 2), (-2, 2)]
    assert works(specht.patch_load(v, cover, 1.0, overhang=True))[0] == pytest.approx(
        0.75 * np.pi, rel=1e-4
    )
    with pytest.raises(ValueError, match="over a hole"):
        specht.line_load(v, [(-0.9, 0), (0.9, 0)], 1.0)


def test_loads_up_to_a_rounded_boundary_keep_their_force():
    corners = np.exp(0.4j) * np.array([0, 1, 1 + 1j, 1j])
    _, _, v = plate(polygon_mesh(corners, 0.3, change=six_digits))
    assert works(specht.patch_load(v, xy(corners), 1.0))[0] == pytest.approx(1, rel=1e-12)
    assert works(specht.line_load(v, xy(corners), 1.0))[0] == pytest.approx(3, rel=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["patch", "line"])
def test_navier_series_at_the_elements_rate(kind):
    k, points = np.pi * np.arange(1, 801), np.random.default_rng(0).random((200, 2))
    across = (np.cos(0.31 * k) - np.cos(0.57 * k)) / k
    up = (np.cos(0.23 * k) - np.cos(0.44 * k)) / k if kind == "patch" else np.sin(0.23 * k)
    amplitudes = 4 * np.outer(across, up) / np.add.outer(k**2, k**2) ** 2
    exact = np.sum(np.sin(points[:, :1] * k) @ amplitudes * np.sin(points[:, 1:] * k), axis=1)
    corners, errors = [(0.31, 0.23), (0.57, 0.23), (0.57, 0.44), (0.31, 0.44)], []
    for n in (sizes := (24, 48, 96)):
        V, u, v = plate(uneven_square(n))
        L = (
            specht.patch_load(v, corners, 1)
            if kind == "patch"
            else specht.line_load(v, corners[:2], 1)
        )
        w = specht.PlateProblem(
            specht.bending_form(u, v), L, bcs=[specht.simply_supported(V)]
        ).solve()
        errors.append(np.linalg.norm(specht.evaluate(w, points) - exact) / np.linalg.norm(exact))
    assert errors[-1] < 1e-6
    assert convergence_rates(sizes, errors) > (3.7 if kind == "patch" else 3.3)  # w is in H^3.5


def test_refusals():
    v, square = (
        ufl.TestFunction(quadratic(msh := uneven_square(2))),
        0.4 * xy(np.array([1, 2, 2 + 1j, 1 + 1j])),
    )
    for message, polygon, pressure in [
        ("crosses", square[[0, 2, 1, 3]], 1),
        ("no area", square[:2], 1),
        ("50% of the polygon", square + np.array([0.4, 0]), 1),
        ("100% of the polygon", square + 5, 1),
        ("vary linearly", square, [1, 2, 1, 2]),
        ("finite", square, np.nan),
        ("shape", square, [1, 2]),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.patch_load(v, polygon, pressure)
    with pytest.raises(ValueError, match="two different"):
        specht.line_load(v, [(0.5, 0.5)] * 2, 1)
    with pytest.raises(TypeError, match="Constant"):
        specht.line_load(v, square, fem.Constant(msh, 1.0))
    if COMM.size > 1:
        with pytest.raises(ValueError, match="between ranks"):
            specht.patch_load(v, square + 0.01 * COMM.rank, 1)
    L = specht.patch_load(v, square, 1)
    msh.geometry.x[:] *= 2
    with pytest.raises(ValueError, match="has moved"):
        fem.form(L)
