"""Convergence rates and classical plate solutions (nu = 0.3, unit side or radius)."""

import numpy as np
import pytest
from helpers import (
    assert_close,
    bilaplacian,
    convergence_rates,
    integrate,
    quadratic,
    solve_plate,
    uneven_disc,
    uneven_square,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem

CENTRE = [(0.5, 0.5)]


def central_load(v):
    return specht.point_load(v, CENTRE, [1.0])


def measured_rates(case, support, exact):
    sizes, errors = (12, 24, 48), []
    for n in sizes:
        V = fem.functionspace(uneven_square(n), case.element())
        w = exact(*ufl.SpatialCoordinate(V.mesh))
        wh = solve_plate(V, bilaplacian(w), [support(V, value=w)])
        errors.append(specht.error_norms(wh, w))
    return convergence_rates(sizes, errors)


@pytest.mark.long_in_parallel
def test_rates_when_clamped(case):
    def exact(x, y):
        return (ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)) ** 2 + ufl.exp(x + y / 2)

    assert measured_rates(case, specht.clamped, exact) == pytest.approx(case.rates, abs=0.15)


@pytest.mark.long_in_parallel
def test_rates_when_simply_supported(case):
    def exact(x, y):
        # The second term bends the edges without a moment: w_xx + nu w_yy = 0 on x = 0 and 1.
        k, nu = ufl.pi, 0.3
        slope = (1 - nu) / (2 * np.cosh(k / 2) / k + (1 - nu) * np.sinh(k / 2) / 2) * np.cosh(k / 2)
        profile = ufl.cosh(k * (x - 0.5)) - slope * (x - 0.5) * ufl.sinh(k * (x - 0.5))
        return (ufl.sin(k * x) + profile / 4) * ufl.sin(k * y)

    rates = measured_rates(case, specht.simply_supported, exact)
    assert rates == pytest.approx(case.rates, abs=0.15)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Third derivatives")
def test_rate_of_shear_forces(case):
    sizes, errors = (12, 24, 48), []
    for n in sizes:
        V = fem.functionspace(uneven_square(n), case.element())
        x, y = ufl.pi * ufl.SpatialCoordinate(V.mesh)
        exact = ufl.sin(x) * ufl.sin(y)
        w = solve_plate(V, bilaplacian(exact), [specht.simply_supported(V)])
        error = specht.shear_forces(w) - 2 * ufl.pi**2 * ufl.grad(exact)
        errors.append(integrate(error**2 * ufl.dx(degree=6)) ** 0.5)
    assert convergence_rates(sizes, errors) == pytest.approx(case.rates[2] - 1, abs=0.15)


@pytest.mark.long_in_parallel
# Series values; Taylor and Govindjee (2002) give the clamped one under uniform load.
@pytest.mark.parametrize(
    ("support", "uniform", "moment", "central"),
    [
        (specht.simply_supported, 4.062352660675e-3, 0.04788637963, 1.160083977221e-2),
        (specht.clamped, 1.26531908748e-3, 0.022905091, 5.61202402028e-3),
    ],
)
def test_square(support, uniform, moment, central):
    V = quadratic(uneven_square(96))
    w = solve_plate(V, 1.0, [support(V)])
    assert_close(specht.evaluate(w, CENTRE), [uniform], 1e-6)
    assert_close(specht.evaluate(specht.moments(w), CENTRE), [moment * np.eye(2)], 3e-4)
    assert_close(
        specht.evaluate(solve_plate(V, central_load, [support(V)]), CENTRE), [central], 2e-4
    )


@pytest.mark.long
def test_edge_moment_and_corner_force():
    V = quadratic(uneven_square(96))
    M = specht.moments(solve_plate(V, 1.0, [specht.clamped(V)]))
    assert_close(specht.evaluate(M[0, 0], [(0, 0.5)]), [-0.0513337647], 2e-3)
    M = specht.moments(solve_plate(V, 1.0, [specht.simply_supported(V)]))
    assert_close(specht.evaluate(-2 * M[0, 1], [(0, 0)]), [0.0649647027], 2e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("support", "uniform", "central"),
    [
        (specht.simply_supported, 5.3 / (64 * 1.3), 3.3 / (16 * np.pi * 1.3)),
        (specht.clamped, 1 / 64, 1 / (16 * np.pi)),
    ],
)
def test_disc_escapes_babuskas_paradox(support, uniform, central):
    sizes, errors = (15, 31, 63), []
    for n in sizes:
        V = quadratic(uneven_disc(n))
        loads = 1.0, lambda v: specht.point_load(v, [(0, 0)], [1.0])
        w = [specht.evaluate(solve_plate(V, q, [support(V)]), [(0, 0)])[0] for q in loads]
        errors.append(np.abs(np.divide(w, [uniform, central]) - 1))
    assert errors[-1].max() < 1e-3
    assert convergence_rates(sizes, errors).min() > 1.6
