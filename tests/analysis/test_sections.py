"""Forces on cuts and along walls, against statics and Navier's series."""

import numpy as np
import pytest
from helpers import COMM, assert_close
from plates import (
    add_ellipse,
    circle,
    curved_mesh,
    loaded,
    on_segments,
    plate,
    polygon_mesh,
    tagged,
    xy,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

TURN, SQUARE = np.exp(1j * np.pi / 6), (0, 1, 1 + 1j, 1j)
FAMILIES = ["quadratic Specht", pytest.param("Argyris", marks=pytest.mark.long)]


def solved(V, bcs, nu=0.3):
    w, v = loaded(V, bcs, nu=nu), ufl.TestFunction(V)
    return specht.moments(w, nu=nu), specht.bending_form(w, v, nu=nu) - v * ufl.dx, bcs


def add_slab(occ):
    occ.fragment([(2, occ.addRectangle(0, 0, 0, 12, 12))], [(0, occ.addPoint(6, 6, 0))])


def test_punching_shear():
    V = plate(curved_mesh(add_slab, 0.5, 1))[0]
    state = solved(V, [specht.simply_supported(V), specht.pinned(V, [(6, 6)])], nu=0.2)
    column = 144 * 4.062352660675e-3 / 1.160083977221e-2
    for radius, order in ((0.4, 1), (0.6, -1), (1.0, 1)):
        perimeter = 6 + circle(radius, 64)[np.r_[0:64, 0]][::order]
        section = specht.section_forces(*state, perimeter)
        assert section.shear == pytest.approx(column - np.pi * radius**2, rel=1e-3)
        assert_close(section.first_moments, [6 * section.shear] * 2, 1e-9)


@pytest.mark.parametrize("x", [0.3, 0.25])
def test_cut_across_a_simply_supported_square(x):
    V = plate(mesh.create_unit_square(COMM, 16, 16))[0]
    state = solved(V, [specht.simply_supported(V)])
    i, j = np.ogrid[1:1200:2, 1:1200:2]
    shear = np.sum(32 / np.pi**4 * np.cos(x * np.pi * i) / (j**2 * (i**2 + j**2)))
    moment = np.sum(
        32
        / np.pi**5
        * np.sin(x * np.pi * i)
        * (i**2 + 0.3 * j**2)
        / (i * j**2 * (i**2 + j**2) ** 2)
    )
    whole = specht.section_forces(*state, [(x, 0), (x, 1)])
    assert (whole.shear, whole.moment) == pytest.approx((shear, moment), rel=5e-3)
    half = specht.section_forces(*state, [(x, -1), (x, 0.5)])
    assert (half.shear, half.moment) == pytest.approx((shear / 2, moment / 2), rel=2e-2)
    assert whole.is_balanced
    assert not half.is_balanced


def test_every_kind_of_load_counts_with_its_part_beyond_the_cut():
    V, u, v = plate(msh := polygon_mesh(SQUARE, 0.21, walls=((0.5j, 1 + 0.5j),)))
    x, n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    top, end = (on_segments(msh, z, 1 + 1j) for z in (1j, 1))
    ds = ufl.ds(
        msh,
        subdomain_data=mesh.meshtags(
            msh, 1, edges := np.union1d(top, end), 1 + np.isin(edges, end).astype(np.int32)
        ),
    )
    upper = ufl.dx(
        msh,
        subdomain_data=mesh.meshtags(
            msh, 2, mesh.locate_entities(msh, 2, lambda x: x[1] > 0.499), 1
        ),
    )
    tip = ufl.dP(
        msh,
        subdomain_data=mesh.meshtags(
            msh, 0, mesh.locate_entities(msh, 0, lambda x: np.hypot(x[0] - 1, x[1]) < 1e-9), 1
        ),
    )
    # With each load, its force beyond x = 0.4 and the moment of that about the cut.
    cases = [
        (2 * v * upper(1), 0.6, 0.18),
        (x[0] * v * ds(1), 0.42, 0.144),
        (ufl.dot(ufl.grad(v), n) * ds(2), 0, 1),
        (ufl.avg(v) * tagged(ufl.dS, msh, on_segments(msh, 0.5j, 1 + 0.5j)), 0.6, 0.18),
        (v * tip(1), 1, 0.6),
        (specht.point_load(v, [(0.39, 0.3), (0.4, 0.2), (0.41, 0.3)], [1, 2, 3]), 4, 0.03),
        (specht.point_load(ufl.grad(v), [(0.5, 0.3)], [2, 5]), 0, 2),
        (fem.Constant(msh, 2.0) * specht.line_load(v, [(0.1, 0.1), (0.7, 0.9)], 1), 1, 0.15),
        (specht.patch_load(v, [(0.3, 0.3), (0.6, 0.3), (0.6, 0.4), (0.3, 0.4)], 50), 1, 0.1),
    ]
    a, bcs = specht.bending_form(u, v), [specht.clamped(V, on_segments(msh, 0, 1j))]
    L, shear, moment = (sum(column) for column in zip(*cases, strict=True))
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    for k in (1, -1):
        section = specht.section_forces(
            specht.moments(w), ufl.action(a, w) - L, bcs, [(0.4, 0), (0.4, 1)][::k]
        )
        assert_close([section.shear, section.moment], [k * shear, -moment], 1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_reaction_along_a_slanted_wall(family):
    V = plate(msh := polygon_mesh((-1, 1, 1 + 1j, -1 + 1j), 0.1, TURN, walls=((0, 1j),)), family)[0]
    bcs = [specht.simply_supported(V, on_segments(msh, x, x + 1j, turn=TURN)) for x in (-1, 0, 1)]
    for reaction, force in zip(
        specht.reactions(*solved(V, bcs, nu=0)[1:]), (-0.375, -1.25, -0.375), strict=True
    ):
        assert np.abs(reaction.wall.force / force - 1).max() < 0.02
        assert np.abs(reaction.wall.corner_forces).max() < 2e-3


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", FAMILIES)
def test_corner_forces_and_clamping_moments_of_the_square(family):
    V = plate(polygon_mesh(SQUARE, 0.025, TURN), family)[0]
    (reaction,) = specht.reactions(*solved(V, [specht.simply_supported(V)])[1:])
    assert_close(reaction.wall.corner_forces, [0.0649647] * 4, 2e-2)
    assert_close(reaction.wall.at([xy(TURN * 0.5)])[0], [-0.4205], 2e-2)
    (reaction,) = specht.reactions(*solved(V, [specht.clamped(V)])[1:])
    assert_close(reaction.wall.at(xy(TURN * np.array([0.5, 0.5j])))[1], [-0.0513338] * 2, 1e-2)
    with pytest.raises(ValueError, match="not lie on"):
        reaction.wall.at([xy(TURN * (0.5 + 0.5j))])


@pytest.mark.long
@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
def test_clamped_disc(family):
    V = plate(curved_mesh(add_ellipse, 0.1), family)[0]
    state = solved(V, [specht.clamped(V)])
    wall = specht.reactions(*state[1:])[0].wall
    assert np.abs(wall.moment / -0.125 - 1).max() < 1e-2
    assert np.abs(wall.force / -0.5 - 1).max() < 1e-2
    assert len(wall.corners) == 0
    # M_xx = (1.3 - 3.3 x^2 - 1.9 y^2) / 16 and Q_x = -x / 2, on the chord at x = 0.6.
    section = specht.section_forces(*state, [(0.6, -0.8), (0.6, 0.8)])
    assert section.is_balanced
    assert_close([section.shear, section.moment], [-0.48, (0.112 - 1.9 * 0.64 / 3) / 10], 5e-3)


def test_force_per_length_warns_where_it_does_not_converge(msh):
    V = plate(msh, "Specht")[0]
    (reaction,) = specht.reactions(*solved(V, [specht.simply_supported(V)])[1:])
    with pytest.warns(UserWarning, match="scatters"):
        means = reaction.wall.force.mean(axis=1)
    lengths = np.linalg.norm(np.diff(reaction.wall.edges, axis=1)[:, 0], axis=1)
    assert_close(means @ lengths + reaction.wall.corner_forces.sum(), -1)


def test_refusals(msh):
    V = plate(msh)[0]
    state = solved(V, [specht.clamped(V)])
    for message, points in {
        "two different": [(0.5, 0.5)],
        "misses": [(2, 2), (3, 3)],
        "along an edge": [(0, 0), (0, 1)],
        "crosses": [(0.1, 0.1), (0.9, 0.9), (0.9, 0.1), (0.1, 0.9), (0.1, 0.1)],
    }.items():
        with pytest.raises(ValueError, match=message):
            specht.section_forces(*state, points)
    with pytest.raises(TypeError, match="moments first"):
        specht.section_forces(state[0][0, 0], *state[1:], [(0, 0), (1, 1)])
