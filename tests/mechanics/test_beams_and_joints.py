"""Beams on any edges and elastic hinges, against beam theory."""

import numpy as np
import pytest
from helpers import COMM, assert_close
from plates import (
    add_disc_with_ring,
    at,
    curved_mesh,
    on_circle,
    on_segments,
    plate,
    polygon_mesh,
    tagged,
    xy,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

TURN, STRIP, SQUARE = np.exp(0.5j), (0, 2, 2 + 1j, 1j), (0, 2, 2 + 2j, 2j)
HINGE = (1, 1 + 1j)


class Site:
    """A turned plan, in some unit of length and at some origin."""

    def __init__(self, unit=1.0, origin=0j):
        self.unit, self.origin = unit, origin

    def points(self, *z):
        return xy(self.origin + self.unit * TURN * np.array(z))

    def direction(self, z):
        return xy(TURN * z)

    def mesh(self, corners, h, walls=()):
        return polygon_mesh(corners, h, self.unit * TURN, walls, lambda x: x + xy(self.origin))

    def edges(self, msh, *z):
        shift = self.origin / (self.unit * TURN)
        return on_segments(msh, *(shift + np.array(z)), turn=self.unit * TURN)


on_every_site = pytest.mark.parametrize(
    "site", [Site(), Site(1e3), Site(origin=5.1e5 + 5.4e6j)], ids=["m", "mm", "survey"]
)


def hinged_strip(site, h=0.1, family="quadratic Specht"):
    whole = site.mesh(STRIP, h, (HINGE,))
    return plate(specht.cut(whole, site.edges(whole, *HINGE)), family)


@on_every_site
def test_grillage_meets_beam_theory(site):
    """Two beams cross at mid-span under a slab that hardly counts. The first carries a load."""
    first, second, unit = (1j, 2 + 1j), (1, 1 + 2j), site.unit
    V, u, v = plate(msh := site.mesh(SQUARE, 0.1, (first, second)))
    measures = [tagged(ufl.dS, msh, site.edges(msh, *beam)) for beam in (first, second)]
    stiffnesses = unit * np.array([1.0, 3.0])
    a = specht.bending_form(u, v, D=1e-6)
    a += sum(
        specht.beam_form(u, v, dS, EI=EI) for dS, EI in zip(measures, stiffnesses, strict=True)
    )
    L = specht.line_load(v, site.points(*first), unit**-2)
    w = specht.PlateProblem(a, L, bcs=[specht.simply_supported(V)]).solve()

    passed_on = 1.25 * 3 / 4
    assert_close(specht.evaluate(w, site.points(1 + 1j)), [unit * passed_on / 18], 1e-3)
    s = np.array([0.0, 0.33, 0.7, 0.98])
    loaded = specht.beam_forces(w, measures[0], EI=stiffnesses[0])
    moment, shear, _ = loaded.at(site.points(*(s + 1j)), site.direction(1))
    assert_close(moment, (1 - passed_on / 2) * s - s**2 / 2, 1e-2)
    assert_close(shear * unit, 1 - passed_on / 2 - s, 1e-2)
    carrying = specht.beam_forces(w, measures[1], EI=stiffnesses[1])
    moment, shear, _ = carrying.at(site.points(*(1 + 1j * s)), site.direction(-1j))
    assert_close(moment, passed_on / 2 * s, 1e-2)
    assert_close(shear * unit, np.full(4, -passed_on / 2), 1e-2)


@on_every_site
@pytest.mark.parametrize("sides", ["both", "one"])
def test_beam_under_a_hinge_counts_once(site, sides):
    V, u, v = hinged_strip(site)
    msh, unit = V.mesh, site.unit
    edges = site.edges(msh, *HINGE)
    if sides == "one":
        msh.topology.create_connectivity(1, 2)
        cells = msh.topology.connectivity(1, 2)
        middles = mesh.compute_midpoints(msh, 2, cells.array[cells.offsets[edges]])
        edges = edges[(middles[:, :2] - site.points(1)) @ site.direction(1) < 0]
    dS = tagged(ufl.dS, msh, edges)
    a = specht.bending_form(u, v, D=1e-6) + specht.beam_form(u, v, dS, EI=2.0 * unit)
    walls = [specht.simply_supported(V, site.edges(msh, x, x + 1j)) for x in (0, 2)]
    bcs = [*walls, specht.hinge(V), specht.pinned(V, site.points(*HINGE))]
    L = specht.line_load(v, site.points(*HINGE), unit**-2)
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    assert_close(specht.evaluate(w, site.points(1 + 0.5j)), [unit * 5 / 768], 1e-3)
    s = np.array([0.0, 0.24, 0.5, 1.0])
    forces = specht.beam_forces(w, dS, EI=2.0 * unit).at(
        site.points(*(1 + 1j * s)), site.direction(1j)
    )
    assert_close(forces.moment, s * (1 - s) / 2, 1e-2)
    assert_close(forces.shear * unit, 0.5 - s, 1e-2)


def test_one_tag_serves_edge_and_inner_beams_with_any_measure_and_solver():
    """The reference is from NGSolve's HHJ method of degree 5, with beams on the traces."""
    V, u, v = plate(msh := mesh.create_rectangle(COMM, [(0, 0), (2, 2)], (16, 16)))
    rim, inner = on_segments(msh, *SQUARE, 0), on_segments(msh, 1j, 2 + 1j)
    bcs = [specht.pinned(V, xy(np.array(SQUARE)))]
    for measures in (
        [tagged(ufl.dS, msh, np.r_[rim, inner])],
        [tagged(ufl.ds, msh, np.r_[rim, inner])],
        [ufl.ds, tagged(ufl.dS, msh, inner)],
    ):
        a = specht.bending_form(u, v) + sum(specht.beam_form(u, v, ds, EI=5.0) for ds in measures)
        w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
        assert at(w, 1 + 1j) == pytest.approx(6.0595e-2, rel=2e-4)
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    a += 1e-9 * u * v * tagged(ufl.ds, msh, rim)
    stock = LinearProblem(a, v * ufl.dx, bcs=bcs, petsc_options=options, petsc_options_prefix="b_")
    assert_close(stock.solve().x.array, w.x.array, 1e-7)

    forces = specht.beam_forces(w, tagged(ufl.dS, msh, np.r_[rim, inner]), EI=5.0)
    with pytest.raises(ValueError, match="Several beams meet"):
        forces.at([(0, 1)])
    with pytest.raises(ValueError, match="does not lie on a beam"):
        forces.at([(0.5, 0.5)])
    # Across the middle, three beams and the slab share the moment of a simple span.
    in_beams = forces.at([(1, 0), (1, 1), (1, 2)]).moment.sum()
    y = (np.arange(400) + 0.5) / 200
    in_slab = 2 * specht.evaluate(specht.moments(w)[0, 0], np.c_[1 + 0 * y, y]).mean()
    assert in_beams + in_slab == pytest.approx(1, rel=2e-3)


def test_measures_of_one_form_may_have_tags_of_their_own(msh):
    _, _, v = plate(msh)
    (one := fem.Function(v.ufl_function_space())).interpolate(lambda x: 1 + 0 * x[0])
    bottom, two_sides = (
        tagged(ufl.ds, msh, on_segments(msh, *z)) for z in ((0, 1), (0, 1, 1 + 1j))
    )
    L = v * bottom + 10 * v * two_sides + 100 * v * ufl.ds + specht.point_load(v, [(0.3, 0.3)], 0.5)
    assert_close(COMM.allreduce(fem.assemble_scalar(fem.form(ufl.action(L, one)))), 421.5)
    with pytest.raises(ValueError, match="different tags"):
        fem.form(L + v * ufl.ds(1))


def test_a_beam_without_edges_is_refused(msh):
    _, u, v = plate(msh)
    ds = tagged(ufl.ds, msh, on_segments(msh, 0, 1))
    with pytest.raises(ValueError, match="No edge has the beam's tag 2"):
        specht.beam_form(u, v, ds(2), EI=1.0)
    cells = mesh.meshtags(msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 2), 1)
    with pytest.raises(ValueError, match="tags on the edges"):
        specht.beam_form(u, v, ufl.ds(msh, subdomain_data=cells)(1), EI=1.0)
    with pytest.warns(UserWarning, match="cannot be checked"):
        specht.beam_form(u, v, ufl.dS(1), EI=1.0)
    with pytest.raises(ValueError, match="jumps between cells"):
        specht.beam_forces(fem.Function(plate(msh, "Morley")[0]), ds, EI=1.0)


@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
def test_forces_in_a_ring_beam(family):
    """For w = x^3 - 3 x y^2 on a circle, w_ss, w_sn and the shear have closed forms."""
    V = plate(msh := curved_mesh(add_disc_with_ring, 0.03), family)[0]
    (w := fem.Function(V)).interpolate(lambda x: x[0] ** 3 - 3 * x[0] * x[1] ** 2)
    forces = specht.beam_forces(w, tagged(ufl.dS, msh, on_circle(msh, 0.5)), EI=2.0, GJ=1.0)
    angles = np.linspace(0, 2 * np.pi, 11)
    found = [forces.at(xy(0.5 * z), xy(1j * z)) for z in np.exp(1j * angles)]
    moment, shear, torque = np.reshape(found, (-1, 3)).T
    assert_close(moment, 6 * np.cos(3 * angles), 1e-2)
    assert_close(torque, -3 * np.sin(3 * angles), 1e-2)
    assert_close(shear, -30 * np.sin(3 * angles), 2e-2)


@on_every_site
@pytest.mark.parametrize("stiffness", [3.0, 1e-8, 1e8])
def test_strip_with_an_elastic_hinge(site, stiffness):
    """Clamped at 0 and simply supported at 2, with a hinge at 1; D = q = 1."""
    V, u, v = hinged_strip(site)
    msh, unit = V.mesh, site.unit
    bcs = [
        specht.clamped(V, site.edges(msh, 0, 1j)),
        specht.simply_supported(V, site.edges(msh, 2, 2 + 1j)),
        specht.hinge(V, stiffness=stiffness / unit),
    ]
    a, L = specht.bending_form(u, v, nu=0), unit**-3 * v * ufl.dx
    w = specht.PlateProblem(a, L, bcs=bcs).solve()

    prop = (2 + 0.5 / stiffness) / (8 / 3 + 1 / stiffness)
    assert_close(specht.evaluate(w, site.points(1 + 0.3j)), [unit * (17 / 24 - 5 / 6 * prop)], 1e-3)
    F = ufl.action(a, w) - L
    *_, joint = specht.reactions(F, bcs)
    force, moment = joint.wall.at(site.points(1 + 0.3j, 1 + 0.55j), site.direction(1j))
    assert_close(force * unit**2, [1 - prop] * 2, 1e-2)
    assert np.abs(moment * unit - (prop - 0.5)).max() < 2e-3
    section = specht.section_forces(specht.moments(w, nu=0), F, bcs, site.points(*HINGE))
    assert_close([section.shear * unit, section.moment], [1 - prop, prop - 0.5], 1e-3)
    assert joint.force == 0
    with pytest.raises(ValueError, match="two sides"):
        joint.wall.at(site.points(1 + 0.3j))


@pytest.mark.parametrize(
    "family", ["quadratic Specht", "Morley", "Specht", "HCT", "Argyris", "Bell"]
)
def test_elastic_hinge_passes_the_patch_test_with_any_sign_and_with_data(family):
    """A constant moment opens a hinge by M / k, with a settlement of the walls on top."""
    site = Site()
    V, u, v = hinged_strip(site, 0.3, family)
    msh, n = V.mesh, ufl.FacetNormal(V.mesh)
    ends = [site.edges(msh, x, x + 1j) for x in (0, 2)]
    bcs = [specht.simply_supported(V, e, value=c) for e, c in zip(ends, (0.2, 0.4), strict=True)]
    bcs.append(specht.hinge(V, stiffness=4.0))
    a = specht.bending_form(u, v, nu=0)
    L = -ufl.dot(ufl.grad(v), n) * tagged(ufl.ds, msh, np.concatenate(ends))
    for sign in (1, -1):
        w = specht.PlateProblem(sign * a, sign * L, bcs=bcs).solve()
        assert_close(specht.evaluate(w, site.points(1)), [0.3 + 0.5 + 0.125], 1e-8)
    w = fem.Function(V)
    specht.NonlinearPlateProblem(ufl.action(a, w) - L, w, bcs=bcs).solve()
    assert_close(specht.evaluate(w, site.points(1)), [0.925], 1e-7)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris", "Gao-Zhang-Wang"])
def test_stiff_hinge_gives_the_whole_plate(family):
    site, results = Site(), []
    for V, u, v in (
        hinged_strip(site, 0.2, family),
        plate(site.mesh(STRIP, 0.2, (HINGE,)), family),
    ):
        bcs = [specht.simply_supported(V, site.edges(V.mesh, *STRIP, 0))]
        bcs += [] if results else [specht.hinge(V, stiffness=1e7)]
        a = specht.bending_form(u, v)
        w = specht.PlateProblem(
            a, specht.point_load(v, site.points(0.7 + 0.3j), 1), bcs=bcs
        ).solve()
        omega, _ = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=2)
        results.append([*specht.evaluate(w, site.points(0.8 + 0.5j, 1.5 + 0.4j)), *omega])
    assert results[0] == pytest.approx(results[1], rel=1e-5 if family != "Argyris" else 1e-3)


def test_elastic_hinge_that_ends_at_an_obtuse_corner_warns():
    corners, line = np.exp(1j * np.pi * np.arange(8) / 4), (1, -1)
    whole = polygon_mesh(corners, 0.15, walls=(line,))
    V, u, v = plate(msh := specht.cut(whole, on_segments(whole, *line)))
    bcs = [
        specht.simply_supported(V, on_segments(msh, *corners, 1)),
        specht.hinge(V, stiffness=1e4),
    ]
    with pytest.warns(UserWarning, match=r"singular corners .*\(1, 0\)"):
        specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve()
    for stiffness, error in ((-1.0, ValueError), (fem.Constant(msh, 1.0), TypeError)):
        with pytest.raises(error, match="stiffness must"):
            specht.hinge(V, stiffness=stiffness)


def test_forces_across_a_periodic_edge():
    """One bay of a continuous strip, which starts a quarter of a span before its wall."""
    V, u, v = plate(msh := mesh.create_unit_square(COMM, 16, 8))
    start = on_segments(msh, 0, 1j)
    wall = specht.simply_supported(V, on_segments(msh, 0.25, 0.25 + 1j))
    bcs = [wall, specht.periodic(V, start, lambda x: np.add(x, [[1], [0], [0]]))]
    a, L = specht.bending_form(u, v, nu=0), v * ufl.dx
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    F, moment = ufl.action(a, w) - L, 3 / 32 - 1 / 12
    forces, moments = specht.reactions(F, bcs)[1].wall.at([(0, 0.5), (1, 0.5)])
    assert_close(forces, [0.25, -0.25], 1e-2)
    assert_close(moments, [moment] * 2, 1e-2)
    for x in (0, 1):
        section = specht.section_forces(specht.moments(w, nu=0), F, bcs, [(x, 0), (x, 1)])
        assert_close([section.shear, section.moment], [-0.25, moment], 1e-4)
