"""Anisotropic plates, and the loads that the manual writes in plain UFL."""

import numpy as np
import pytest
from helpers import (
    assert_close,
    cut_square,
    make_mesh,
    measure,
    quadratic,
    rotation,
    side,
    uneven_grid,
    uneven_square,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem

E1, E2, NU12, G12, THICKNESS = 140e9, 10e9, 0.3, 5e9, 0.01


@pytest.mark.parametrize("degrees", [0, 30])
def test_orthotropic_plate_matches_navier_series(degrees):
    m, n = np.mgrid[1:400:2, 1:400:2]
    scale = THICKNESS**3 / 12 / (1 - NU12**2 * E2 / E1)
    D1, D2, D12 = scale * E1, scale * E2, scale * NU12 * E2
    stiffness = D1 * m**4 + (2 * D12 + G12 * THICKNESS**3 / 3) * (m * n) ** 2 + D2 * n**4
    terms = 16 * (-1) ** ((m + n) // 2 - 1) / (np.pi**6 * m * n * stiffness)

    (points, cells), turn = uneven_grid(20), rotation(degrees)
    V = quadratic(make_mesh(points @ turn, cells))
    u, v, centre = ufl.TrialFunction(V), ufl.TestFunction(V), [np.array([0.5, 0.5]) @ turn]
    D = specht.orthotropic_rigidity(E1, E2, NU12, G12, THICKNESS, angle=np.radians(degrees))
    a = specht.bending_form(u, v, D=D)
    if degrees:
        a += specht.weak_support(u, v, "simply_supported", D=D)
    w = specht.PlateProblem(a, v * ufl.dx, bcs=[specht.simply_supported(V)]).solve()
    assert_close(specht.evaluate(w, centre), [terms.sum()], 1e-4)
    moment = turn[0] @ specht.evaluate(specht.moments(w, D=D), centre)[0] @ turn[0]
    assert_close(moment, np.sum(terms * np.pi**2 * (D1 * m**2 + D12 * n**2)), 1e-2)


def test_matrices_of_every_kind_agree_with_the_isotropic_law(quadratic_space):
    msh = quadratic_space.mesh
    x = ufl.SpatialCoordinate(msh)
    w, matrix = x[0] ** 3 * x[1] ** 2, specht.orthotropic_rigidity(3, 3, 0.25, 1.2, 2, angle=1)
    varying = specht.orthotropic_rigidity(3, 3, 0.25, 1.2, fem.Constant(msh, 2.0), angle=x[0])
    isotropic = specht.moments(w, D=specht.flexural_rigidity(3, 2, 0.25), nu=0.25)
    for D in (matrix, matrix.tolist(), fem.Constant(msh, matrix), varying):
        pair = (specht.evaluate(M, [(0.3, 0.8)]) for M in (specht.moments(w, D=D), isotropic))
        assert_close(*pair)


def test_bad_matrices(quadratic_space):
    w = fem.Function(quadratic_space)
    for D in (
        np.diag([1, 1, -1]),
        np.triu(np.ones((3, 3))),
        fem.Constant(w.function_space.mesh, np.ones((3, 3)) - np.eye(3)),
    ):
        with pytest.raises(ValueError, match="symmetric and positive definite"):
            specht.moments(w, D=D)
    with pytest.raises(ValueError, match="Leave nu out"):
        specht.moments(w, D=np.eye(3), nu=0.2)
    with pytest.raises(ValueError, match="must be positive"):
        specht.orthotropic_rigidity(1, 20, 0.3, 1, 1)


@pytest.mark.parametrize(
    ("support", "expected"),
    [(specht.simply_supported, 3.347164790e-3), (specht.clamped, 1.187414164e-3)],
)
def test_winkler_foundation(support, expected):
    V = quadratic(uneven_square(32))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = specht.bending_form(u, v) + 81 * u * v * ufl.dx
    w = specht.PlateProblem(a, v * ufl.dx, bcs=[support(V)]).solve()
    assert_close(specht.evaluate(w, [(0.5, 0.5)]), [expected], 1e-4)


def test_stepped_cantilever_under_a_line_load_and_an_edge_moment():
    """With nu = 0 it is a beam, piecewise cubic, whose tip moment is M_nn = 2."""
    V = quadratic(cut_square(4, lambda x: x[0] < 1))
    u, v, msh = ufl.TrialFunction(V), ufl.TestFunction(V), V.mesh
    D = ufl.conditional(ufl.SpatialCoordinate(msh)[0] < 0.5, 8.0, 1.0)
    L = (3 * v - 2 * v.dx(0)) * measure(msh, side(msh, 0, 1))
    bcs = [specht.clamped(V, side(msh, 0, 0))]
    w = specht.PlateProblem(specht.bending_form(u, v, D=D, nu=0), L, bcs=bcs).solve()
    tip = 3 * (7 / 192 + 1 / 24) - 2 * (3 / 64 + 1 / 8)
    found = specht.evaluate(ufl.as_vector([w, specht.moments(w, D=D, nu=0)[0, 0]]), [(1, 0.3)])
    assert_close(found, [[tip, 2]], 1e-9)
