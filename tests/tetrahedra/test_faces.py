"""Supports and periodic conditions on faces, under every solver."""

from math import prod

import numpy as np
import pytest
from helpers import assert_close, integrate, make_mesh, solve
from solids import (
    DEGREES,
    INSIDE,
    TILT,
    UPRIGHT,
    body_coordinates,
    cube,
    cube_grid,
    energy,
    every_family,
    face,
    faces,
    hessian,
    meshed,
    space,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

ABOUT_Z = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5


def all_supports(V, axes, size=1.0):
    """One of each kind, with a free face and a pin."""
    msh = V.mesh
    bcs = [
        specht.clamped(V, face(msh, 0, 0, axes)),
        specht.simply_supported(V, faces(msh, axes, (1, 0), (2, size))),
        specht.guided(V, faces(msh, axes, (0, size), (2, 0))),
    ]
    if V.ufl_element().name != "Morley":
        bcs.append(specht.pinned(V, [size * np.full(3, 0.5) @ axes]))
    return bcs


def shift(vector):
    return lambda x: x + np.reshape(vector, (3, 1))


@pytest.mark.long_in_parallel
@every_family
@pytest.mark.parametrize("unevenness", [0.0, 0.15])
def test_turning_and_units_do_not_matter(family, unevenness):
    results = []
    for axes, size in ((UPRIGHT, 1.0), (TILT, 1.0), (ABOUT_Z, 1.0), (TILT, 1e-6)):
        V = space(cube(2, axes, unevenness, size), family)
        a, v = energy(V)
        w = specht.PlateProblem(a, v * ufl.dx, bcs=all_supports(V, axes, size)).solve()
        results.append(specht.evaluate(w, size * INSIDE @ axes) / size**4)
    for result in results[1:]:
        assert_close(result, results[0], 1e-9)


@every_family
def test_supports_follow_data_and_leave_the_rest_free(family):
    """The data is right only in what each support holds."""
    V = space(cube(2, TILT), family)
    msh, (a, v) = V.mesh, energy(V)
    x, y, z = body_coordinates(msh, TILT)
    # No moment acts across y = 0, and no shear across z = 0.
    exact = 1 + x + y + z + x * x + x * y + z * z + 2 * x * z + y * z
    if DEGREES[family] == 3:
        exact += y**3 + x**3 + x * y * z
    bcs = [
        specht.clamped(V, faces(msh, TILT, (0, 0), (0, 1), (1, 1), (2, 1)), value=exact),
        specht.simply_supported(V, face(msh, 1, 0, TILT), value=exact + 5 * y),
        specht.guided(V, face(msh, 2, 0, TILT), value=exact + 7),
    ]
    w = specht.PlateProblem(a, fem.Constant(msh, 0.0) * v * ufl.dx, bcs=bcs).solve()
    assert specht.error_norms(w, exact).H2 < 1e-9


def test_data_that_changes_and_data_that_contradicts():
    V = space(cube(2, TILT), "Specht")
    (a, v), height = energy(V), fem.Constant(V.mesh, 1.0)
    L = fem.Constant(V.mesh, 0.0) * v * ufl.dx
    support = specht.simply_supported(V, value=height * body_coordinates(V.mesh, TILT)[0])
    problem = specht.PlateProblem(a, L, bcs=[support])
    height.value = 3.0
    support.update()
    assert_close(specht.evaluate(problem.solve(), INSIDE @ TILT), 3 * INSIDE[:, 0], 1e-10)
    other = specht.simply_supported(V, face(V.mesh, 1, 0, TILT))
    with pytest.raises(ValueError, match="contradict each other at"):
        specht.PlateProblem(a, L, bcs=[support, other]).solve()


@pytest.mark.long
@every_family
def test_modes_of_a_tilted_cube(family):
    """Simply supported along x and y and guided along z, its modes are products of waves."""
    squares, errors = np.pi**2 * np.array([2, 3]), []
    for n in (3, 6) if family == "quadratic Specht" else (5, 10):
        V = space(cube(n, TILT), family)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        bcs = [
            specht.simply_supported(V, faces(V.mesh, TILT, (0, 0), (0, 1), (1, 0), (1, 1))),
            specht.guided(V, faces(V.mesh, TILT, (2, 0), (2, 1))),
        ]
        a, geometric = energy(V)[0], ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
        frequencies, _ = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=2)
        factors, _ = specht.buckling_modes(a, geometric, bcs=bcs, count=2)
        errors.append(np.abs(np.array([frequencies, factors]) / squares - 1))
    assert np.all(errors[1] < errors[0] / 2.5)
    assert errors[1].max() < (0.06 if family == "quadratic Specht" else 0.15)


def test_free_solid_is_refused():
    V = space(cube(2, TILT), "Specht")
    a, v = energy(V)
    hinged = specht.simply_supported(V, face(V.mesh, 0, 0, TILT))
    with pytest.raises(ValueError, match="rigid-body"):
        specht.PlateProblem(a, v * ufl.dx, bcs=[hinged]).solve()


@pytest.mark.long
@every_family
def test_newton_holds_the_same_supports(family):
    V = space(cube(2, TILT), family)
    (a, v), bcs, w = energy(V), all_supports(V, TILT), fem.Function(V)
    linear = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    F = ufl.action(a, w) + 1e9 * (w**3 - linear**3) * v * ufl.dx(degree=6) - v * ufl.dx
    specht.NonlinearPlateProblem(F, w, bcs=bcs).solve()
    assert_close(w.x.array, linear.x.array, 1e-7)


@every_family
def test_reactions_balance_the_load(family):
    V = space(cube(2, TILT), family)
    (a, v), bcs = energy(V), all_supports(V, TILT)
    w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    found = specht.reactions(ufl.action(a, w) - v * ufl.dx, bcs)
    assert_close(sum(r.force for r in found), -1.0, 1e-9)
    assert_close(sum(r.moment for r in found), -np.full(3, 0.5) @ TILT, 1e-9)
    assert found[2].force == 0  # a guide carries none


@every_family
@pytest.mark.parametrize("axes", [TILT, UPRIGHT])
def test_periodic_cell_is_half_of_a_double_one(family, axes):
    points, cells = cube_grid(2)
    both = np.vstack([points, points + UPRIGHT[0]]).round(12)
    both, numbers = np.unique(both, axis=0, return_inverse=True)
    double = numbers.ravel()[np.vstack([cells, cells + len(points)])]
    results = []
    for length, own in ((1, (points @ axes, cells)), (2, (both @ axes, double))):
        V = space(make_mesh(*own, cell="tetrahedron"), family)
        msh, (a, v) = V.mesh, energy(V)
        x, y, _ = body_coordinates(msh, axes)
        phase = x - ufl.conditional(x > 1, 1, 0)
        bcs = [
            specht.periodic(V, face(msh, 0, 0, axes), shift(length * axes[0])),
            specht.periodic(V, face(msh, 1, 0, axes), shift(axes[1])),
            specht.simply_supported(V, faces(msh, axes, (2, 0), (2, 1))),
        ]
        L = (phase + y) * v * ufl.dx
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        results.append(specht.evaluate(w, (INSIDE + (length - 1) * UPRIGHT[0]) @ axes))
        assert_close(specht.reactions(ufl.action(a, w) - L, bcs)[2].force, -length, 1e-9)
    assert_close(*results, 1e-9)


@pytest.mark.long
def test_periodic_waves_in_a_mixed_space():
    msh = cube(4, TILT)
    parts = [
        specht.element("quadratic Specht", "tetrahedron"),
        basix.ufl.element("P", "tetrahedron", 3),
    ]
    V = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    x, y, z = body_coordinates(msh, TILT)
    wave = ufl.sin(2 * np.pi * x + 1) + ufl.sin(2 * np.pi * y + 2) + ufl.sin(2 * np.pi * z + 4)
    k = (2 * np.pi) ** 2
    a = (
        ufl.inner(hessian(u), hessian(v))
        + ufl.inner(ufl.grad(p), ufl.grad(q))
        + k * (k * u * v + p * q)
    )
    L = 2 * k * wave * (k * v + q) * ufl.dx(degree=10)
    bcs = [specht.periodic(V, face(msh, i, 0, TILT), shift(TILT[i])) for i in range(3)]
    w = specht.PlateProblem(a * ufl.dx, L, bcs=bcs).solve()
    for part in range(2):
        assert integrate((w[part] - wave) ** 2 * ufl.dx(degree=10)) < 0.02**2


@every_family
def test_quarter_with_a_rotation_is_the_whole(family):
    points, cells = cube_grid(2, unevenness=0)
    turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
    copies = np.vstack([points @ np.linalg.matrix_power(turn, k).T for k in range(4)])
    whole, numbers = np.unique(copies + 0.0, axis=0, return_inverse=True)
    all_cells = numbers.ravel()[np.vstack([cells + k * len(points) for k in range(4)])]
    results = []
    for own in ((points @ TILT, cells), (whole @ TILT, all_cells)):
        V = space(make_mesh(*own, cell="tetrahedron"), family)
        msh, (a, v) = V.mesh, energy(V)
        x, y, _ = body_coordinates(msh, TILT)
        bcs = [specht.clamped(V, face(msh, 2, 0, TILT))]
        if own[1] is cells:
            bcs.append(
                specht.periodic(V, face(msh, 1, 0, TILT), lambda x: TILT.T @ turn @ TILT @ x)
            )
        w = specht.PlateProblem(a, (1 + 9 * x * y * (x * x - y * y)) * v * ufl.dx, bcs=bcs).solve()
        results.append(specht.evaluate(w, INSIDE @ TILT))
    assert_close(*results, 1e-9)


def test_faces_that_cannot_be_tied_are_refused():
    V = space(msh := cube(2), "Specht")
    left = face(msh, 0, 0)
    with pytest.raises(ValueError, match="No face with the solid on its far side"):
        specht.periodic(V, left, shift([1, 0.1, 0]))
    with pytest.raises(ValueError, match="No face with the solid on its far side"):
        specht.periodic(V, left, lambda x: x)
    with pytest.raises(ValueError, match="For a mirror use guided"):
        specht.periodic(V, left, lambda x: np.array([1 - x[0], x[1], x[2]]))
    with pytest.raises(ValueError, match="on the boundary"):
        specht.periodic(V, mesh.locate_entities(msh, 2, lambda x: x[0] < 2), shift([1, 0, 0]))


@pytest.mark.parametrize("support", [specht.simply_supported, specht.guided])
def test_faceted_sphere_warns_of_babuskas_paradox(support):
    V = space(meshed(lambda model: model.occ.addSphere(0, 0, 0, 1), 0.6).mesh, "Specht")
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = energy(V)[0] + u * v * ufl.dx
    with pytest.warns(UserWarning, match="Babuska's paradox"):
        specht.PlateProblem(a, v * ufl.dx, bcs=[support(V)]).solve()


@pytest.mark.long
def test_sphere_is_right_when_clamped_or_held_by_a_penalty():
    V = space(meshed(lambda model: model.occ.addSphere(0, 0, 0, 1), 0.2).mesh)
    (a, v), u = energy(V), ufl.TrialFunction(V)
    w = specht.PlateProblem(a, v * ufl.dx, bcs=[specht.clamped(V)]).solve()
    assert_close(specht.evaluate(w, [[0, 0, 0]]), [1 / 120], 0.04)
    # w = (1 - r^2) (5 - r^2) / 120 has no w_rr on the surface.
    w = specht.PlateProblem(a + 1e3 * u * v * ufl.ds, v * ufl.dx).solve()
    assert_close(specht.evaluate(w, [[0, 0, 0]]), [5 / 120], 0.04)


def test_reentrant_edge_warns_with_dolfinxs_solver_too():
    points, cells = cube_grid(2, unevenness=0)
    cells = cells[(points[cells].mean(axis=1)[:, :2] < 0.5).any(axis=1)]
    used, cells = np.unique(cells, return_inverse=True)
    V = space(make_mesh(points[used], cells.reshape(-1, 4), cell="tetrahedron"), "Specht")
    a, v = energy(V)
    with pytest.warns(UserWarning, match="meet at 270 degrees"):
        solve(a, v * ufl.dx, [specht.simply_supported(V)])


@every_family
def test_dolfinxs_solver_is_right_or_refuses(family):
    V = space(cube(2), family)
    (a, v), bcs = energy(V), all_supports(V, UPRIGHT)
    ours = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    assert_close(solve(a, v * ufl.dx, bcs).x.array, ours.x.array, 1e-9)

    V.mesh.geometry.x[:] = V.mesh.geometry.x @ TILT
    turned = specht.PlateProblem(a, v * ufl.dx, bcs=bcs[:3]).solve()
    bcs = all_supports(V, TILT)[:3]
    assert_close(specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve().x.array, turned.x.array, 1e-9)
    if family == "Morley":  # its DOFs follow the faces
        assert_close(solve(a, v * ufl.dx, bcs).x.array, turned.x.array, 1e-9)
    else:
        with pytest.raises(ValueError, match="Solve with PlateProblem"):
            solve(a, v * ufl.dx, bcs)


def test_dolfinxs_solver_warns_after_the_faces_have_turned():
    V = space(cube(2), "Specht")
    (a, v), bcs = energy(V), [specht.simply_supported(V)]
    V.mesh.geometry.x[:] = V.mesh.geometry.x @ TILT
    with pytest.warns(UserWarning, match="mesh has moved"):
        solve(a, v * ufl.dx, bcs)


@pytest.mark.long_in_parallel
@every_family
def test_multigrid_matches_the_factors_in_few_iterations(family):
    V = space(cube(6, TILT), family)
    (a, v), bcs = energy(V), all_supports(V, TILT)
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs, solver="multigrid")
    direct = specht.PlateProblem(a, v * ufl.dx, bcs=bcs, solver="direct").solve()
    assert_close(problem.solve().x.array, direct.x.array, 1e-5)
    assert problem.solver.getIterationNumber() < 50


@pytest.mark.long
def test_large_vector_problem_takes_multigrid_by_itself():
    V = space(cube(9, TILT), shape=(3,))
    x = body_coordinates(V.mesh, TILT)
    exact = prod(ufl.sin(np.pi * c) for c in x) * ufl.as_vector([1, 2, 3])
    a, v = energy(V)
    L = 9 * np.pi**4 * ufl.inner(exact, v) * ufl.dx(degree=10)
    problem = specht.PlateProblem(a, L, bcs=[specht.simply_supported(V)])
    assert_close(specht.evaluate(problem.solve(), [np.full(3, 0.5) @ TILT]), [[1, 2, 3]], 1e-2)
    assert problem.solver.getPC().getType() == "mg"


def test_morley_says_what_it_cannot_take():
    V = space(cube(2), "Morley")
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs, gradients = [specht.clamped(V)], ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    with pytest.warns(UserWarning, match="jumps between cells"):
        specht.PlateProblem(1e-6 * energy(V)[0] + gradients, v * ufl.dx, bcs=bcs).solve()
    laplacians = ufl.tr(hessian(u)) * ufl.tr(hessian(v)) * ufl.dx
    with pytest.raises(ValueError, match="unstable with this form"):
        specht.PlateProblem(laplacians, v * ufl.dx, bcs=bcs).solve()


def test_data_without_a_slope_at_a_vertex_of_tilted_faces_warns():
    msh = cube(2, TILT)
    x = ufl.SpatialCoordinate(msh)
    cone = ufl.sqrt(ufl.dot(x, x))
    with pytest.warns(UserWarning, match="slope is not finite"):
        specht.simply_supported(space(msh), value=cone)
