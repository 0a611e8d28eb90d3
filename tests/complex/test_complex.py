"""Plates in a complex build of DOLFINx. Run these with ``./run test-complex``."""

import numpy as np
import pytest
from helpers import (
    assert_close,
    cell_vertices,
    integrate,
    make_mesh,
    polynomial,
    quadratic,
    rotation,
    solve,
    solve_plate,
    uneven_grid,
    uneven_square,
)

import dolfinx
import dolfinx_specht as specht
import ufl
from dolfinx import fem

POINTS = np.random.default_rng(0).random((20, 2))


def test_the_build_is_complex():
    assert dolfinx.default_scalar_type == np.complex128


def test_damped_plate_matches_navier_series():
    V = quadratic(uneven_square(32))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    D, inertia, force = 1 + 0.1j, 300, 2 - 1j
    a = specht.bending_form(u, v, D=D) - inertia * ufl.inner(u, v) * ufl.dx
    w = solve(a, specht.point_load(v, [(0.3, 0.4)], [force]), [specht.simply_supported(V)])

    m, n = np.pi * np.mgrid[1:300, 1:300]
    shapes = np.sin(0.3 * m) * np.sin(0.4 * n) * np.sin(0.7 * m) * np.sin(0.6 * n)
    expected = 4 * force * np.sum(shapes / (D * (m**2 + n**2) ** 2 - inertia))
    assert_close(specht.evaluate(w, [(0.7, 0.6)]), [expected], 1e-4)


def test_complex_data_in_strong_and_weak_supports(case):
    points, cells = uneven_grid(4)
    V = fem.functionspace(make_mesh(points @ rotation(30), cells), case.element())
    x, u, v = ufl.SpatialCoordinate(V.mesh), ufl.TrialFunction(V), ufl.TestFunction(V)
    exact, D = polynomial(x, case.complete_degree) + 1j * x[0] * x[1], 2 + 0.5j
    w = solve_plate(V, fem.Constant(V.mesh, 0j), [specht.clamped(V, value=exact)], D=D)
    assert specht.error_norms(w, exact).H2 < 1e-9
    F = specht.bending_form(u, v, D=D) + specht.weak_support(u, v, "clamped", D=D, value=exact)
    assert specht.error_norms(solve(*ufl.system(F), []), exact).H2 < 1e-7


def test_complex_pins(V):
    bc = specht.pinned(V, [(0, 0), (1, 0), (0, 1)], values=[1j, 1 + 1j, 3j])
    w = solve_plate(V, fem.Constant(V.mesh, 0j), [bc])
    assert_close(specht.evaluate(w, POINTS), 1j + POINTS @ [1, 2j], 1e-10)


def test_interpolation_and_norms(V):
    def exact(x):
        return (x[0] + 1j * x[1]) ** 2

    f, lagrange = fem.Function(V), fem.Function(fem.functionspace(V.mesh, ("P", 2)))
    f.interpolate(exact)
    lagrange.interpolate(f)
    other = fem.Function(quadratic(uneven_square(3)))
    cells = np.arange(len(cell_vertices(other.function_space.mesh)), dtype=np.int32)
    data = fem.create_interpolation_data(other.function_space, V, cells)
    other.interpolate_nonmatching(f, cells, data)
    for g in (f, lagrange, other):
        assert_close(specht.evaluate(g, POINTS), exact(POINTS.T))
    assert_close(specht.error_norms(f, 0), np.sqrt([28 / 45, 16 / 3, 16]))


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_plate_problem_with_damping(solver):
    V = fem.functionspace(uneven_square(6), specht.element("quadratic Specht"))
    u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), [specht.clamped(V)]
    m = ufl.inner(u, v) * ufl.dx
    a, L = specht.bending_form(u, v) + 100j * m, ufl.inner(1 + 2j, v) * ufl.dx
    w = specht.PlateProblem(a, L, bcs=bcs, solver=solver).solve()
    assert_close(w.x.array, solve(a, L, bcs).x.array, 1e-7)
    (reaction,) = specht.reactions(ufl.action(a, w) - L, bcs)
    assert_close(reaction.force, integrate((100j * w - 1 - 2j) * ufl.dx), 1e-7)
    with pytest.raises(NotImplementedError, match="real build"):
        specht.vibration_modes(m, m)
