"""NonlinearPlateProblem, with every kind of support and joint."""

import numpy as np
import pytest
from helpers import COMM, assert_close, make_mesh, side, uneven_grid, uneven_square
from plates import (
    POLYGONS,
    add_disc_with_ring,
    at,
    curved_mesh,
    on_circle,
    on_segments,
    plate,
    polygon_mesh,
    xy,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

TURN = np.exp(0.5j)
L_SHAPE = (0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j)


def von_karman(msh, pressure, *, thickness=1.0, D=1.0, rise=None, prestrain=0.0):
    """The residual and the state, with the in-plane displacement first."""
    in_plane = basix.ufl.element("P", "triangle", 2, shape=(2,))
    parts = [in_plane, specht.element("quadratic Specht")]
    state = fem.Function(fem.functionspace(msh, basix.ufl.mixed_element(parts)))
    u, w = ufl.split(state)
    slope = ufl.grad(w)
    strain = ufl.sym(ufl.grad(u)) + ufl.outer(slope, slope) / 2 + prestrain * ufl.Identity(2)
    if rise is not None:
        strain += ufl.sym(ufl.outer(ufl.grad(rise), slope))
    stretching = (
        12 * D / thickness**2 * (0.7 * ufl.inner(strain, strain) + 0.3 * ufl.tr(strain) ** 2)
    )
    energy = specht.bending_form(w, w, D=D) + (stretching - 2 * pressure * w) * ufl.dx(degree=6)
    return ufl.derivative(0.5 * energy, state), state


def held_in_plane(W, facets=None):
    W.mesh.topology.create_connectivity(1, 2)
    facets = mesh.exterior_facet_indices(W.mesh.topology) if facets is None else facets
    U = W.sub(0).collapse()[0]
    dofs = fem.locate_dofs_topological((W.sub(0), U), 1, facets)
    return fem.dirichletbc(fem.Function(U), dofs, W.sub(0))


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(("turn", "metre"), [(TURN, 1.0), (1, 1.0), (np.exp(2j), 1e3)])
def test_von_karman_l_shape(turn, metre):
    """The reference is from graded quartic elements in NGSolve."""
    msh = polygon_mesh(L_SHAPE, 0.08, metre * turn)
    F, state = von_karman(msh, 150 / metre**2, thickness=metre, D=metre)
    W = state.function_space
    bcs = [held_in_plane(W), specht.simply_supported(W.sub(1))]
    problem = specht.NonlinearPlateProblem(F, state, bcs=bcs)
    problem.solver.setConvergenceHistory()
    problem.solve()
    assert at(state[2], metre * turn * (0.6 + 0.6j)) / metre == pytest.approx(0.784, rel=4e-3)

    residuals = problem.solver.getConvergenceHistory()[0]
    residuals = residuals[residuals > 1e-9 * residuals.max()]
    assert np.log(residuals[-1] / residuals[-2]) < 1.6 * np.log(residuals[-2] / residuals[-3])
    _, walls = specht.reactions(F, bcs)
    assert walls.force == pytest.approx(-450, rel=1e-9)


def hinged_polygon():
    corners, line = (0, 2, 3 + 1j, 1j), (1, 1 + 1j)
    whole = polygon_mesh(corners, 0.2, TURN, walls=(line,))
    V = plate(specht.cut(whole, on_segments(whole, *line, turn=TURN)))[0]
    x = ufl.SpatialCoordinate(V.mesh)
    return V, [
        specht.simply_supported(V, on_segments(V.mesh, 0, 2, 3 + 1j, turn=TURN), value=x[0] / 50),
        specht.guided(V, on_segments(V.mesh, 0, 1j, turn=TURN), value=x[0] / 50),
        specht.pinned(V, xy(TURN * 1j), values=0.03),
        specht.hinge(V),
    ]


def curved_walls():
    V = plate(curved_mesh(add_disc_with_ring, 0.25))[0]
    tilt = ufl.SpatialCoordinate(V.mesh)[0] / 1e3
    return V, [
        specht.clamped(V, on_circle(V.mesh, 1), value=tilt),
        specht.simply_supported(V, on_circle(V.mesh, 0.5), compression_only=True),
    ]


def periodic_strip():
    V = plate(mesh.create_unit_square(COMM, 5, 5))[0]
    by_hand = fem.Function(V)
    by_hand.x.array[:] = 0.01
    V.mesh.topology.create_connectivity(1, 2)
    dofs = fem.locate_dofs_topological(V, 1, side(V.mesh, 1, 0))
    shift = np.array([[1], [0], [0]])
    dofs = np.intersect1d(dofs, specht.locate_dofs(V)).astype(np.int32)
    return V, [
        specht.periodic(V, side(V.mesh, 0, 0), lambda x: x + shift),
        specht.clamped(V, side(V.mesh, 1, 1)),
        fem.dirichletbc(by_hand, dofs),
    ]


def lifting_square():
    V = plate(polygon_mesh((0, 1, 1 + 1j, 1j), 0.15, TURN))[0]
    return V, [specht.simply_supported(V, value=0.5, compression_only=True)]


@pytest.mark.every_case
@pytest.mark.parametrize("build", [hinged_polygon, curved_walls, periodic_strip, lifting_square])
def test_linear_form_gives_what_the_linear_problem_gives(build):
    V, bcs = build()
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    a, L = specht.bending_form(u, v), (1 + ufl.SpatialCoordinate(V.mesh)[0]) * v * ufl.dx
    expected = specht.PlateProblem(a, L, bcs=bcs).solve()
    specht.NonlinearPlateProblem(ufl.action(a, w) - L, w, bcs=bcs).solve()
    assert_close(w.x.array, expected.x.array, 1e-9)


@pytest.mark.long_in_parallel
def test_multigrid_gives_what_the_direct_solver_gives():
    V, _, v = plate(polygon_mesh(POLYGONS["kink"].corners, 0.07))
    results = []
    for solver in ("direct", "multigrid"):
        w = fem.Function(V)
        F = specht.bending_form(w, v) + (1e7 * w**3 - 1) * v * ufl.dx
        problem = specht.NonlinearPlateProblem(
            F, w, bcs=[specht.simply_supported(V)], solver=solver
        )
        results.append(problem.solve().x.array)
    assert_close(*results, 1e-8)


def test_jointed_pavement_on_soil_without_tension():
    """Two stiff slabs, loaded on their hinge, press on the soil there and nowhere pull."""
    line = (1, 1 + 1j)
    whole = polygon_mesh((0, 2, 2 + 1j, 1j), 0.1, TURN, walls=(line,))
    V, _, v = plate(specht.cut(whole, on_segments(whole, *line, turn=TURN)))
    w = fem.Function(V)
    soil = ufl.max_value(0, w) * v * ufl.dx(degree=8)
    load = specht.line_load(v, xy(TURN * np.array(line)), 2.0) + 0.5 * v * ufl.dx
    F = specht.bending_form(w, v, D=1e4) + soil - load
    specht.NonlinearPlateProblem(F, w, bcs=[specht.hinge(V)]).solve()
    # Each rigid slab carries 1.5 at 1/6 from the hinge, on a triangle of pressure of length 1/2.
    assert_close([at(w, TURN * (x + 0.5j)) for x in (1, 0.5, 2)], [6, 0, -6], 2e-3)


def test_periodic_edges_tie_the_lagrange_part_too():
    """An endless strip bends into a cylinder, with the same state all along it."""
    points, cells = uneven_grid(6)
    grid = points.reshape(7, 7, 2)
    grid[:, -1, 1] = grid[:, 0, 1]
    msh = make_mesh(points, cells)
    F, state = von_karman(msh, 500.0)
    W, walls = state.function_space, np.r_[side(msh, 1, 0), side(msh, 1, 1)]
    endless = specht.periodic(W, side(msh, 0, 0), lambda x: x + np.array([[1], [0], [0]]))
    bcs = [held_in_plane(W, walls), specht.simply_supported(W.sub(1), walls), endless]
    specht.NonlinearPlateProblem(F, state, bcs=bcs).solve()
    left, right = (specht.evaluate(state, [(x, 0.13), (x, 0.31), (x, 0.77)]) for x in (0, 1))
    assert_close(left[:, 1], right[:, 1], 1e-10)
    assert np.abs(left[:, 0]).max() < 1e-2 * np.abs(left[:, 1]).max()

    # A beam-column under the tension N = 12 * mean(w'^2) / 2, by its sine series.
    k, tension = np.pi * np.arange(1, 200, 2), 50.0
    for _ in range(200):
        amplitudes = 4 * 500 / k / (k**4 + tension * k**2)
        tension += 0.2 * (3 * np.sum((k * amplitudes) ** 2) - tension)
    assert at(state[2], 0.4 + 0.5j) == pytest.approx(amplitudes @ np.sin(k / 2), rel=2e-3)


@pytest.mark.long_in_parallel
def test_failure_raises_and_keeps_the_last_good_state():
    """Bratu's problem has no solution beyond a limit load."""
    V, _, v = plate(uneven_square(4))
    w, load = fem.Function(V), fem.Constant(V.mesh, 50.0)
    F = specht.bending_form(w, v) - load * ufl.exp(w) * v * ufl.dx
    problem = specht.NonlinearPlateProblem(F, w, bcs=[specht.simply_supported(V)])
    good = problem.solve().x.array.copy()
    load.value = 400
    with pytest.raises(RuntimeError, match="did not converge"):
        problem.solve()
    assert np.array_equal(w.x.array, good)
    load.value = 50
    assert_close(problem.solve().x.array, good, 1e-9)


def test_moving_support_takes_the_plate_along():
    F, state = von_karman(uneven_square(6), 0.0, thickness=0.1)
    W, ground = state.function_space, fem.Constant(state.function_space.mesh, 0.0)
    wall = specht.clamped(W.sub(1), value=ground)
    problem = specht.NonlinearPlateProblem(F, state, bcs=[held_in_plane(W), wall])
    ground.value = 7.0
    wall.update()
    problem.solve()
    assert_close(at(state[2], 0.4 + 0.3j), 7.0, 1e-9)
    assert problem.solver.getIterationNumber() <= 2


@pytest.mark.long_in_parallel
def test_path_of_a_shallow_arch_snaps_through():
    """A sine arch under a sine load keeps its shape: p / pi^4 = A + 3 (A^2 - 2 A h) (A - h)."""
    msh, height = mesh.create_rectangle(COMM, [(0, 0), (1, 0.1)], (16, 1)), 0.8
    shape, load = ufl.sin(np.pi * ufl.SpatialCoordinate(msh)[0]), fem.Constant(msh, 0.0)
    F, state = von_karman(msh, np.pi**4 * load * shape, rise=-height * shape)
    W, ends = state.function_space, np.r_[side(msh, 0, 0), side(msh, 0, 1)]
    endless = specht.periodic(W, side(msh, 1, 0), lambda x: x + np.array([[0], [0.1], [0]]))
    bcs = [held_in_plane(W, ends), specht.simply_supported(W.sub(1), ends), endless]
    problem = specht.NonlinearPlateProblem(F, state, bcs=bcs)
    loads, states = problem.follow(load, 1.5, step=0.2)
    A = np.array([at(s[2], 0.5 + 0.05j) for s in states])
    assert_close(loads, A + 3 * (A**2 - 2 * A * height) * (A - height), 2e-3)
    assert np.all(np.diff(A) > 0)
    assert np.sum(np.diff(loads) < 0) > 3
    assert loads[-1] == load.value == pytest.approx(1.5)

    with pytest.raises(RuntimeError, match="max_steps"):
        problem.follow(load, 2.5, max_steps=2)
    assert 1.5 < load.value < 2.5
    reached = state.x.array.copy()
    assert_close(problem.solve().x.array, reached, 1e-7)


@pytest.mark.long_in_parallel
def test_flat_plate_beyond_buckling_warns():
    msh = uneven_square(6)
    strain = fem.Constant(msh, 0.0)
    F, state = von_karman(msh, 0.0, prestrain=strain)
    W = state.function_space
    bcs = [held_in_plane(W), specht.simply_supported(W.sub(1))]
    problem = specht.NonlinearPlateProblem(F, state, bcs=bcs)
    critical = -2 * np.pi**2 / (12 * 1.3)
    strain.value = 0.9 * critical
    problem.solve()
    strain.value = 1.1 * critical
    with pytest.warns(UserWarning, match="beyond buckling"):
        problem.solve()


@pytest.mark.long_in_parallel
def test_refusals_and_the_stock_solver():
    V, u, v = plate(uneven_square(3))
    w = fem.Function(V)
    F = specht.bending_form(w, v) + (100 * ufl.max_value(w, 0) - 1) * v * ufl.dx
    with pytest.raises(ValueError, match="rigid-body"):  # at w = 0 that bed has no stiffness
        specht.NonlinearPlateProblem(F, w).solve()
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "snes_max_it": 1}
    with pytest.warns(UserWarning, match="did not converge"):
        NonlinearProblem(F, w, petsc_options_prefix="bed_", petsc_options=options).solve()
    with pytest.raises(ValueError, match="does not depend"):
        specht.NonlinearPlateProblem(F, fem.Function(V))
    with pytest.raises(ValueError, match="test function alone"):
        specht.NonlinearPlateProblem(specht.bending_form(u, v), w)
    with pytest.raises(ValueError, match="appears in the residual"):
        specht.NonlinearPlateProblem(F, w).follow(fem.Constant(V.mesh, 0.0), 1.0)
