"""Beams, springs and masses."""

import numpy as np
import pytest
from helpers import assert_close
from plates import at, on_segments, plate, polygon_mesh, tagged, xy

import dolfinx_specht as specht
import ufl

SQUARE, TURN = (0, 1, 1 + 1j, 1j), np.exp(0.5j)
RIB = (0.3j, 1 + 0.3j)


def stiffened_series(EI, GJ, z, along=0, across=0):
    """Navier's series, with the beam's force and torque along y = 0.3 as unknowns of each wave.

    It gives the derivative of some orders along and across the beam.
    """
    n, total = np.pi * np.arange(1, 200_001), 0
    shapes = np.array([np.sin(0.3 * n), n * np.cos(0.3 * n)])
    for m in np.pi * np.arange(1, 80, 2):
        load, compliance = 8 * (1 - np.cos(n)) / (m * n), 1 / (m**2 + n**2) ** 2
        beam, free = 2 * np.diag([EI * m**4, GJ * m**2]), load * compliance
        forces = np.linalg.solve(
            np.eye(2) + beam @ (shapes * compliance) @ shapes.T, beam @ shapes @ free
        )
        in_x = m**along * np.sin(m * z.real + along * np.pi / 2)
        in_y = n**across * np.sin(n * z.imag + across * np.pi / 2)
        total += in_x * (free - forces @ shapes * compliance) @ in_y
    return total


@pytest.mark.long
@pytest.mark.parametrize(
    "family", ["quadratic Specht", pytest.param("Argyris", marks=pytest.mark.long)]
)
def test_stiffened_plate_meets_its_series(family):
    V, u, v = plate(msh := polygon_mesh(SQUARE, 0.03, TURN, walls=(RIB,)), family)
    dS = tagged(ufl.dS, msh, on_segments(msh, *RIB, turn=TURN))
    a = specht.bending_form(u, v) + specht.beam_form(u, v, dS, EI=2.0, GJ=0.5)
    w = specht.PlateProblem(a, v * ufl.dx, bcs=[specht.simply_supported(V)]).solve()
    points = 0.5 + 0.3j, 0.4 + 0.65j
    assert_close(
        [at(w, TURN * z) for z in points], [stiffened_series(2, 0.5, z) for z in points], 1e-3
    )
    on_rib = np.array([0.13, 0.3, 0.5, 0.81]) + 0.3j
    forces = specht.beam_forces(w, dS, EI=2.0, GJ=0.5).at(xy(TURN * on_rib))
    for found, stiffness, orders in zip(forces, (2, 2, 0.5), ((2, 0), (3, 0), (1, 1)), strict=True):
        assert_close(
            found, [-stiffness * stiffened_series(2, 0.5, z, *orders) for z in on_rib], 1e-2
        )


@pytest.mark.long
def test_edge_beams_share_the_moment_of_a_strip():
    """With nu = 0 and beams on both sides under their share of the load, it bends as one beam."""
    V, u, v = plate(msh := polygon_mesh(SQUARE, 0.1, TURN))
    ds = tagged(
        ufl.ds,
        msh,
        np.r_[on_segments(msh, 0, 1, turn=TURN), on_segments(msh, 1j, 1 + 1j, turn=TURN)],
    )
    a = specht.bending_form(u, v, nu=0) + specht.beam_form(u, v, ds, EI=3.0, GJ=1.0)
    L, bcs = v * ufl.dx + 3 * v * ds, [specht.clamped(V, on_segments(msh, 0, 1j, turn=TURN))]
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    assert at(w, TURN * (1 + 0.4j)) == pytest.approx(1 / 8, rel=1e-4)
    cut = xy(TURN * np.array([0.43 + 1j, 0.43]))
    section = specht.section_forces(specht.moments(w, nu=0), ufl.action(a, w) - L, bcs, cut)
    assert_close([section.shear, section.moment], [-7 * 0.57, -7 * 0.57**2 / 2], 1e-8)


def test_springs_and_foundations_appear_in_the_reactions():
    V, u, v = plate(msh := polygon_mesh(SQUARE, 0.2))
    ds = tagged(ufl.ds, msh, on_segments(msh, 1, 1 + 1j))
    springs = [specht.point_load(u * v, [(0, 1)], 40.0), 5 * u * v * ds, 9 * u * v * ufl.dx]
    a, L = specht.bending_form(u, v) + sum(springs), 2 * v * ufl.dx
    for bcs in ([specht.pinned(V, [(0, 0)])], []):
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        F = ufl.action(a, w) - L
        found = specht.reactions(F, bcs, springs=[*springs[:2], ufl.action(springs[2], w)])
        assert_close(sum(np.r_[r.force, r.moment] for r in found), [-2, -1, -1], 1e-9)
        assert_close(found[-3].force_at((0, 1)), -40 * at(w, 1j))
        assert len(found[-3].points) == 1
        assert np.all(found[-2].points[:, 0] == 1)
    halves = [
        specht.section_forces(specht.moments(w), F, [], [(0, 0.2), (1, 0.7)][::k]) for k in (1, -1)
    ]
    assert_close([halves[0].shear, halves[0].moment], [-halves[1].shear, halves[1].moment], 1e-4)
    with pytest.raises(TypeError, match="springs must"):
        specht.reactions(F, [], springs=[1.0])


@pytest.mark.long
def test_springs_against_rotation():
    V, u, v = plate(msh := polygon_mesh(SQUARE, 0.1, TURN))
    n, root = ufl.FacetNormal(msh), on_segments(msh, 0, 1j, turn=TURN)
    edge = 4 * ufl.dot(ufl.grad(u), n) * ufl.dot(ufl.grad(v), n) * tagged(ufl.ds, msh, root)
    a, bcs = specht.bending_form(u, v, nu=0) + edge, [specht.simply_supported(V, root)]
    w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    assert at(w, TURN * (1 + 0.5j)) == pytest.approx(1 / 8 + 0.5 / 4, rel=1e-4)

    column = specht.point_load(ufl.dot(ufl.grad(u), ufl.grad(v)), [(0, 0)], 4.0)
    a, bcs = specht.bending_form(u, v) + column, [specht.pinned(V, [(0, 0)])]
    w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    centre = xy(TURN * (0.5 + 0.5j))
    assert_close(at(ufl.grad(w), 0), centre / 4, 1e-8)
    _, spring = specht.reactions(ufl.action(a, w) - v * ufl.dx, bcs, springs=[column])
    assert_close(spring.moment, -centre, 1e-8)


def test_refusals(msh):
    _, u, v = plate(msh)
    for ds in (ufl.dx, ufl.dS):
        with pytest.raises(ValueError, match="tag of the beam"):
            specht.beam_form(u, v, ds, EI=1)
    with pytest.raises(ValueError, match="negative"):
        specht.beam_form(u, v, ufl.ds, EI=-1)
