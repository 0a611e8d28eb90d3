"""Figures that have no limit say so, and columns with an area have one."""

import pickle

import numpy as np
import pytest
from helpers import COMM, assert_close
from plates import on_segments, plate, xy

import dolfinx_specht as specht
import ufl
from dolfinx import mesh

RING = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])


def square(n, origin=(0, 0), side=2):
    return plate(mesh.create_rectangle(COMM, [origin, np.add(origin, side)], (n, n)))


@pytest.mark.long_in_parallel
def test_total_of_a_wall_at_a_singular_corner_warns_and_the_remedies_settle():
    sums, perimeters = [], []
    for n in (20, 40):
        V, u, v = square(n)
        lines = (0.7 + 1.2j, 1.2j), (0.7 + 1.2j, 0.7)
        bcs = [specht.simply_supported(V, on_segments(V.mesh, *line)) for line in lines]
        bcs.append(specht.simply_supported(V))
        a, L = specht.bending_form(u, v), v * ufl.dx
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        F = ufl.action(a, w) - L
        first, second, rim = specht.reactions(F, bcs)
        for reaction in (first, pickle.loads(pickle.dumps(second))):
            with pytest.warns(UserWarning, match=r"singular corner \(0.7, 1.2\)"):
                assert np.isfinite(reaction.force)
        sums.append(first.forces.sum() + second.forces.sum())
        assert_close(sums[-1] + rim.force, -4, 1e-8)  # it meets the walls at right angles
        perimeters.append(
            specht.section_forces(specht.moments(w), F, bcs, (0.7, 1.2) + 0.35 * RING).shear
        )
    assert_close(*sums, 2e-2)
    assert_close(*perimeters, 2e-2)


def test_moment_over_a_pin_warns_but_not_beside_it_or_under_a_corner():
    V, u, v = square(8)
    bcs = [specht.pinned(V, [(0, 0), (2, 0), (2, 2), (0, 2), (1, 1)])]
    (w,) = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve_all(
        [v * ufl.dx]
    )
    for M in (specht.moments(w), specht.wood_armer(specht.recover(specht.moments(w))).top):
        with pytest.warns(UserWarning, match=r"pin at \(1, 1\) has no limit"):
            specht.evaluate(M, [(0.5, 0.5), (1, 1)])
        assert np.isfinite(specht.evaluate(M, [(0, 0), (1.1, 1)])).all()
    assert specht.evaluate(w, [(1, 1)]) == pytest.approx(0, abs=1e-12)


@pytest.mark.long_in_parallel
def test_column_with_an_area_has_a_moment_and_counts_in_reactions_and_punching():
    moments = []
    for n in (24, 48):
        V, u, v = square(n)
        column = specht.patch_load(u * v, 1 + 0.13 * RING[:4], 2e4)
        a, L, bcs = specht.bending_form(u, v) + column, v * ufl.dx, [specht.simply_supported(V)]
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        F, M = ufl.action(a, w) - L, specht.moments(w)
        walls, post = specht.reactions(F, bcs, springs=[column])
        assert_close(walls.force + post.force, -4, 1e-8)
        assert_close(
            specht.section_forces(M, F, bcs, 1 + 0.3 * RING).shear, -post.force - 0.36, 1e-8
        )
        moments.append(specht.evaluate(specht.recover(M)[0, 0], [(1, 1)]))
    assert_close(*moments, 1e-2)


def test_force_at_survey_coordinates():
    origin = np.array([5.1e5, 5.4e6])
    V, u, v = square(6, origin, 12)
    corners = origin + xy(12 * np.array([0, 1, 1 + 1j, 1j]))
    a, L, bcs = specht.bending_form(u, v), v * ufl.dx, [specht.pinned(V, corners)]
    (columns,) = specht.reactions(
        ufl.action(a, specht.PlateProblem(a, L, bcs=bcs).solve()) - L, bcs
    )
    assert columns.force_at(corners[2]) == pytest.approx(-36, rel=1e-3)
    for offset in (6, 0.01):
        with pytest.raises(ValueError, match="holds no vertex"):
            columns.force_at(origin + offset)
