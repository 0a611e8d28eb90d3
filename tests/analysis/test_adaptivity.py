"""The error estimator and the marking. The adaptive demo checks the rates on the L-shape."""

import warnings

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    convergence_rates,
    integrate,
    make_mesh,
    owned,
    polynomial,
    quadratic,
    side,
    uneven_grid,
    uneven_square,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, la


def solved(V, load, bcs, **material):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    L = load * v * ufl.dx(degree=10)
    w = specht.PlateProblem(specht.bending_form(u, v, **material), L, bcs=bcs).solve()
    return w, specht.error_indicators(w, load, bcs=bcs, **material)


@pytest.mark.long
@pytest.mark.parametrize("name", ["quadratic", "Specht", "Morley", "Argyris"])
def test_estimate_follows_the_error_with_every_kind_of_edge(name):
    """With nu = 0, a strip that is clamped, simply supported, guided and free on its sides."""
    ratios = []
    for n in (4, 16):
        V = fem.functionspace(uneven_square(n), ELEMENTS[name].element())
        msh, x = V.mesh, ufl.SpatialCoordinate(V.mesh)[0]
        exact = ufl.sin(ufl.pi * x) - ufl.pi * x * (1 - x) * (1 - x / 2)
        kinds = specht.clamped, specht.simply_supported, specht.guided
        bcs = [
            kind(V, side(msh, *where)) for kind, where in zip(kinds, np.ndindex(2, 2), strict=False)
        ]
        w, eta = solved(V, 1e4 * bilaplacian(exact), bcs, D=1e4, nu=0)
        ratios.append(la.norm(eta.x) / (100 * specht.error_norms(w, exact).H2))
    assert 0.5 < min(ratios) <= max(ratios) < min(10, 1.5 * min(ratios))


@pytest.mark.long
def test_indicators_match_the_formula_in_ufl():
    V = quadratic(uneven_square(3))
    msh, x = V.mesh, ufl.SpatialCoordinate(V.mesh)
    w, eta = solved(V, 1 + x[0], [specht.clamped(V, side(msh, 0, 0))], D=2.0)
    n, h, M = ufl.FacetNormal(msh), ufl.FacetArea(msh) / 10, specht.moments(w, D=2.0)
    t = ufl.perp(n)
    bend, shear = (
        ufl.dot(M * n, n),
        ufl.dot(ufl.div(M), n) + ufl.dot(ufl.dot(ufl.grad(M), t) * t, n),
    )
    mean = fem.Function(eta.function_space)
    mean.interpolate(lambda x: x[0])
    inside = (1 + x[0] + ufl.div(ufl.div(M))) ** 2 + (x[0] - mean) ** 2
    total = (2 * ufl.CellVolume(msh) / 100) ** 2 * inside / 2 * ufl.dx
    total += (
        ufl.conditional(x[0] < 1e-12, 2 * w.dx(0) ** 2 / h, (h * bend**2 + h**3 * shear**2) / 2)
        * ufl.ds
    )
    k, kink = h("+"), ufl.jump(ufl.grad(w), n)
    total += (
        2 * kink**2 / k + (k * ufl.jump(bend) ** 2 + k**3 * (2 * ufl.avg(shear)) ** 2) / 2
    ) * ufl.dS
    assert_close(la.norm(eta.x) ** 2, integrate(total), 1e-9)
    W = quadratic(uneven_square(3, ghosts=False))
    load = 1 + ufl.SpatialCoordinate(W.mesh)[0]
    other = solved(W, load, [specht.clamped(W, side(W.mesh, 0, 0))], D=2.0)[1]
    assert_close(la.norm(other.x), la.norm(eta.x), 1e-9)


@pytest.mark.long_in_parallel
def test_simply_supported_curve_adds_no_false_term():
    sizes, estimates = (8, 16), []
    for n in sizes:
        points, cells = uneven_grid(n)
        radius, angle = 1 + points[:, 0], points[:, 1]
        V = quadratic(make_mesh(np.c_[radius * np.cos(angle), radius * np.sin(angle)], cells))
        estimates.append(la.norm(solved(V, 1.0, [specht.simply_supported(V)])[1].x))
    assert convergence_rates(sizes, estimates) > 1


def test_exact_solution_with_data_has_no_error(quadratic_space):
    V, w = quadratic_space, fem.Function(quadratic_space)
    exact = polynomial(ufl.SpatialCoordinate(V.mesh), 3)
    w.interpolate(exact)
    bcs = [specht.clamped(V, value=exact)]
    assert la.norm(specht.error_indicators(w, 0, bcs=bcs, value=exact).x) < 1e-9
    with pytest.raises(ValueError, match="Pass it as value"):
        specht.error_indicators(w, 0, bcs=bcs)


@pytest.mark.parametrize("theta", [0.1, 0.5, 1])
def test_marking_is_minimal_over_all_ranks(msh, theta):
    eta = fem.Function(fem.functionspace(msh, ("DG", 0)))
    assert len(specht.mark(eta, theta)) == 0
    eta.interpolate(lambda x: np.exp(3 * x[0] + x[1]))
    everywhere = np.sort(np.concatenate(COMM.allgather(owned(eta))))[::-1]
    count = np.searchsorted(np.cumsum(everywhere**2), (theta - 1e-12) * np.sum(everywhere**2)) + 1
    marked = np.concatenate(COMM.allgather(eta.x.array[specht.mark(eta, theta)]))
    assert np.array_equal(np.sort(marked)[::-1], everywhere[:count])


@pytest.mark.long
def test_adaptivity_resolves_morleys_rhombus():
    sides, (points, cells) = np.array([[1, 0], [3**0.5 / 2, 0.5]]), uneven_grid(4)
    msh = make_mesh(points @ sides, cells)
    for step in range(18):
        V = quadratic(msh)
        with warnings.catch_warnings():
            if step < 17:  # only the last mesh must be fine enough
                warnings.filterwarnings("ignore", "The mesh is too coarse at")
            w, eta = solved(V, 1.0, [specht.simply_supported(V)])
        msh = specht.refine(msh, specht.mark(eta))
    assert_close(specht.evaluate(w, [sides.mean(axis=0)]), [4.078449831e-4], 5e-3)


def test_refusals(msh, quadratic_space):
    w = fem.Function(quadratic_space)
    with pytest.raises(ValueError, match="polynomial triangle"):
        specht.error_indicators(
            fem.Function(fem.functionspace(msh, specht.element("HCT"))), 1, bcs=[]
        )
    with pytest.raises(TypeError, match="DG0"):
        specht.mark(w)
    eta = specht.error_indicators(w, 1, bcs=[])
    with pytest.raises(ValueError, match="theta"):
        specht.mark(eta, 0)
    eta.x.array[: COMM.rank == 0] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        specht.mark(eta)
