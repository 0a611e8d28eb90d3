"""Supports that take only compression."""

import numpy as np
import pytest
from helpers import COMM, assert_close, solve
from plates import add_ellipse, at, curved_mesh, loaded, on_segments, plate, polygon_mesh, xy

import dolfinx_specht as specht
import ufl
from dolfinx import mesh
from dolfinx_specht._solvers.linear import LinearSolver

TURN = np.exp(0.5j)


def test_end_of_an_unloaded_span_lifts_off():
    walls = ((1, 1 + 1j),)
    V, u, v = plate(msh := polygon_mesh((0, 2, 2 + 1j, 1j), 0.125, TURN, walls=walls))
    lines = [on_segments(msh, x, x + 1j, turn=TURN) for x in range(3)]
    bcs = [specht.simply_supported(V, line, compression_only=True) for line in lines]
    a, L = (
        specht.bending_form(u, v, nu=0),
        specht.patch_load(v, xy(TURN * np.array([0, 1, 1 + 1j, 1j])), 1),
    )
    problem = specht.PlateProblem(a, L, bcs=bcs)
    w = problem.solve()
    assert_close([at(w, TURN * z) for z in (0.5 + 0.5j, 2 + 0.5j)], [5 / 384, -1 / 24], 1e-3)
    first, _, last = specht.reactions(ufl.action(a, w) - L, bcs)
    assert np.abs(last.forces).max() < 1e-9
    assert_close(first.wall.at(xy(TURN * 0.5j))[0], [-0.5], 2e-2)
    assert at(problem.solve(v * ufl.dx), TURN * (0.5 + 0.5j)) == pytest.approx(1 / 192, rel=2e-3)


@pytest.mark.long_in_parallel
def test_corners_rise_and_no_point_pulls_or_sinks_in():
    V, _, v = plate(polygon_mesh((0, 1, 1 + 1j, 1j), 0.07))
    w = loaded(V, bcs := [specht.simply_supported(V, value=0.5, compression_only=True)])
    (reaction,) = specht.reactions(specht.bending_form(w, v) - v * ufl.dx, bcs)
    gaps = 0.5 - specht.evaluate(w, reaction.points)
    assert min(gaps.min(), -reaction.forces.max()) > -1e-9
    along_wall = specht.evaluate(w, np.c_[np.linspace(0, 1, 200), np.zeros(200)]) - 0.5
    assert along_wall.max() < 1e-12
    assert np.abs(along_wall[70:130]).max() < 1e-12
    assert np.abs(gaps * reaction.forces).max() < 1e-11
    assert at(w, 0) < 0.4995
    assert at(w, 0.5 + 0.5j) - 0.5 > 1.05 * 4.062e-3  # that with the corners held down


@pytest.mark.long_in_parallel
def test_refusals():
    V, u, v = plate(polygon_mesh((0, 1, 1 + 1j, 1j), 0.25))
    a, bcs = (
        specht.bending_form(u, v),
        [specht.pinned(V, [(0, 0), (1, 0), (0, 1), (0.5, 0)], compression_only=True)],
    )
    for L in (-v * ufl.dx, specht.point_load(v, [(0.9, 0.9)], 1.0)):
        with pytest.raises(ValueError, match="lifts off or tips"):
            specht.PlateProblem(a, L, bcs=bcs).solve()
    with pytest.raises(ValueError, match="lifts off or tips"):
        specht.PlateProblem(
            a, -v * ufl.dx, bcs=[specht.simply_supported(V, compression_only=True)]
        ).solve()
    with pytest.raises(ValueError, match="no modes"):
        specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs)
    with pytest.raises(ValueError, match="PlateProblem"):
        solve(a, v * ufl.dx, bcs)


@pytest.mark.long
@pytest.mark.parametrize("n", [16, 64, pytest.param(128, marks=pytest.mark.serial)])
def test_lifting_square_needs_few_factorisations(n, monkeypatch):
    V, calls, adapt = plate(mesh.create_unit_square(COMM, n, n))[0], [], LinearSolver.matrix_changed
    monkeypatch.setattr(LinearSolver, "matrix_changed", lambda self: calls.append(adapt(self)))
    w = loaded(V, [specht.simply_supported(V, compression_only=True)])
    assert_close([at(w, 0.5 + 0.5j), at(w, 0)], [4.38e-3, -7.5e-4], 2e-3)
    assert len(calls) <= 15


@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
def test_load_on_a_wall_goes_straight_into_it(family):
    V, u, v = plate(polygon_mesh((0, 1, 1j), 0.15, TURN), family)
    a, bearing = specht.bending_form(u, v), specht.simply_supported(V, compression_only=True)
    w = specht.PlateProblem(a, v * ufl.dx + 30 * v * ufl.ds, bcs=[bearing]).solve()
    assert_close(w.x.array, loaded(V, [specht.simply_supported(V)]).x.array, 1e-8)


@pytest.mark.long_in_parallel
def test_obtuse_corner_in_contact_warns_until_it_is_graded():
    """The reference is from NGSolve, with contact at the vertices of a graded mesh."""
    skew = 0.707 + 0.707j
    msh = polygon_mesh((0, 1, 1 + skew, skew), 0.07)

    def deflection(msh):
        V, u, v = plate(msh)
        L, bcs = v * ufl.dx + 30 * v * ufl.ds, [specht.simply_supported(V, compression_only=True)]
        return at(specht.PlateProblem(specht.bending_form(u, v), L, bcs=bcs).solve(), 0.85 + 0.35j)

    with pytest.warns(UserWarning, match="grade"):
        deflection(msh)
    assert_close(deflection(specht.grade(msh, levels=8)), 1.331e-3, 5e-3)


@pytest.mark.long_in_parallel
def test_walls_that_meet_a_hinge_and_a_curve():
    """Both spans press on the wall under their hinge. A disc lies on all of its rim."""
    line = (1, 1 + 1j)
    whole = polygon_mesh((0, 2, 2 + 1j, 1j), 0.125, TURN, walls=(line,))
    V = plate(specht.cut(whole, on_segments(whole, *line, turn=TURN)))[0]
    walls = np.concatenate([on_segments(V.mesh, x, x + 1j, turn=TURN) for x in range(3)])
    w = loaded(V, [specht.simply_supported(V, walls, compression_only=True), specht.hinge(V)], nu=0)
    assert_close([at(w, TURN * (x + 0.5j)) for x in (0.5, 1, 1.5)], [5 / 384, 0, 5 / 384], 1e-3)
    V = plate(curved_mesh(add_ellipse, 0.15))[0]
    w = loaded(V, [specht.simply_supported(V, compression_only=True)])
    assert_close(at(w, 0), 5.3 / 1.3 / 64, 1e-3)
