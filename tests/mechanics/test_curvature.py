"""Stress-free curvatures, as from a temperature gradient."""

import numpy as np
import pytest
from helpers import assert_close, measure, side, solve, uneven_square
from plates import at, plate, polygon_mesh, regular

import dolfinx_specht as specht
import ufl
from dolfinx import la

MATERIAL, POINTS = {"D": 2.0, "nu": 0.25}, [(0.3, 0.4), (0.6, 0.5)]


def heated(V, bcs, curvature, **material):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = specht.bending_form(u, v, **material), specht.curvature_load(v, curvature, **material)
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    return w, specht.moments(w, initial_curvature=curvature, **material)


def test_free_plate_takes_the_curvature_without_stress(msh):
    V, tensor = plate(msh)[0], np.array([[1, 0.5], [0.5, -2]])
    D, bcs = [[9, 1, 2], [1, 3, 1], [2, 1, 2]], [specht.pinned(V, [(0, 0), (1, 0), (0, 1)])]
    w, M = heated(V, bcs, tensor, D=D)
    assert_close(specht.evaluate(ufl.grad(ufl.grad(w)), POINTS), [tensor] * 2, 1e-9)
    assert np.abs(specht.evaluate(M, POINTS)).max() < 1e-8
    estimates = [
        la.norm(specht.error_indicators(w, 0.0, bcs=bcs, D=D, initial_curvature=given).x)
        for given in (tensor, None)
    ]
    assert estimates[0] < 1e-8 * estimates[1]


def test_clamped_plate_stays_flat_under_a_moment(msh):
    V, x = plate(msh)[0], ufl.SpatialCoordinate(msh)
    w, M = heated(V, [specht.clamped(V)], 3.0, **MATERIAL)
    assert_close(specht.evaluate(M, POINTS), [2 * 1.25 * 3 * np.eye(2)] * 2, 1e-9)
    Q = specht.shear_forces(w, initial_curvature=x[0], **MATERIAL)
    assert_close(specht.evaluate(Q, POINTS), [[2.5, 0]] * 2, 1e-8)
    assert not heated(V, [specht.clamped(V)], 0)[0].x.array.any()


@pytest.mark.parametrize("sides", [4, pytest.param(8, marks=pytest.mark.long)])
def test_simply_supported_polygon_has_a_constant_sum_of_moments(sides):
    V = plate(polygon_mesh(regular(sides), 0.05, np.exp(0.3j)))[0]
    _, M = heated(V, [specht.simply_supported(V)], 3.0, **MATERIAL)
    assert_close([at(ufl.tr(M), z) for z in (0, 0.3 + 0.2j)], [2 * (1 - 0.25**2) * 3] * 2, 3e-3)


def test_weak_terms_take_the_curvature_or_warn():
    V, u, v = plate(msh := uneven_square(8), "Bell")
    near, far = (np.r_[side(msh, 0, k), side(msh, 1, k)] for k in (0, 1))
    a, L = specht.bending_form(u, v), specht.curvature_load(v, 1.0)
    bcs, ds = [specht.simply_supported(V, far)], measure(msh, near)
    F = a - L + specht.weak_support(u, v, "guided", ds=ds, initial_curvature=1.0)
    w = specht.PlateProblem(ufl.lhs(F), ufl.rhs(F), bcs=bcs).solve()
    assert at(ufl.tr(specht.moments(w, initial_curvature=1.0)), 0) == pytest.approx(0.91, rel=3e-3)
    a += specht.weak_support(u, v, "guided", ds=ds)
    for solver in (specht.PlateProblem, solve):
        with pytest.warns(UserWarning, match="initial_curvature"):
            solver(a, L, bcs=bcs)


def test_refusals(msh):
    v = plate(msh)[2]
    for curvature in ([1, 2], np.nan):
        with pytest.raises(ValueError, match="curvature"):
            specht.curvature_load(v, curvature)
