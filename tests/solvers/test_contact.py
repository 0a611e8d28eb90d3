"""Supports that take only compression."""

import numpy as np
import pytest
from helpers import assert_close, solve
from plates import at, loaded, on_segments, plate, polygon_mesh, xy

import dolfinx_specht as specht
import ufl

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
