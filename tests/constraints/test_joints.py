"""Periodic edges and hinges."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from described_plates import solved
from helpers import assert_close, integrate, make_mesh, side, solve, uneven_grid, uneven_square
from plates import (
    add_annulus,
    add_disc_with_ring,
    at,
    curved_mesh,
    loaded,
    on_circle,
    on_segments,
    plate,
    polygon_mesh,
    six_digits,
    xy,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, io, mesh

TURN = np.exp(0.5j)
FAMILIES = ["quadratic Specht", pytest.param("Argyris", marks=pytest.mark.long)]


def moved(shift=0, turn=1):
    return lambda x: np.array([*xy(turn * (x[0] + 1j * x[1]) + shift).T, x[2]])


def matching_grid(n):
    """Uneven, with the same nodes on opposite sides."""
    points, cells = uneven_grid(n)
    grid = points.reshape(n + 1, n + 1, 2)
    grid[-1, :, 0], grid[:, -1, 1] = grid[0, :, 0], grid[:, 0, 1]
    return points @ [1, 1j], cells


def endless(V, turn=1):
    edges = [on_segments(V.mesh, 0, end, turn=turn) for end in (1j, 1)]
    return [
        specht.periodic(V, edges[0], moved(turn)),
        specht.periodic(V, edges[1], moved(1j * turn)),
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_endless_slab_on_columns(family):
    z, cells = matching_grid(40)
    V, _, v = plate(make_mesh(six_digits(xy(TURN * z)), cells), family)
    bcs = [specht.pinned(V, [(0, 0)]), *endless(V, TURN)]
    w, k = loaded(V, bcs), np.arange(-300, 301)
    squares = (2 * np.pi) ** 2 * np.add.outer(k**2, k**2)
    series = np.sum(2 * (np.add.outer(k, k) % 2) / squares.clip(min=1) ** 2)
    assert at(w, TURN * (0.5 + 0.5j)) == pytest.approx(series, rel=1e-3)
    column, *joints = specht.reactions(specht.bending_form(w, v) - v * ufl.dx, bcs)
    assert column.force == pytest.approx(-1, rel=1e-5)
    assert [joint.force for joint in joints] == [0, 0]


@pytest.mark.long
@pytest.mark.parametrize("name", ["Morley", "Specht", "Argyris-6", "Bell", "Percell", "Birkhoff"])
def test_quarter_that_turns_into_itself_equals_the_whole_plate(name):
    z, cells = matching_grid(4)
    z[::5] = 1j * z[:5]
    parts = np.concatenate([z * 1j**k for k in range(4)])
    _, first, numbers = np.unique(parts.round(9), return_index=True, return_inverse=True)
    whole = make_mesh(xy(parts[first]), np.vstack([numbers[cells + k * len(z)] for k in range(4)]))
    values = []
    for msh in (make_mesh(xy(z), cells), whole):
        V, x = fem.functionspace(msh, ELEMENTS[name].element()), ufl.SpatialCoordinate(msh)
        rim = mesh.locate_entities_boundary(msh, 1, lambda x: np.abs(x).max(axis=0) > 1 - 1e-9)
        bcs = [specht.simply_supported(V, rim, value=x[0] ** 2 * x[1] ** 2)]
        bcs += [] if msh is whole else [specht.periodic(V, on_segments(msh, 0, 1), moved(turn=1j))]
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        L = 900 * x[0] * x[1] * (x[0] ** 2 - x[1] ** 2) * v * ufl.dx
        w = specht.PlateProblem(specht.bending_form(u, v), L, bcs=bcs).solve()
        values.append(specht.evaluate(w, [(0.1, 0.3), (0.7, 0.05)]))
    assert_close(*values, 1e-7)


def add_sector(occ):
    occ.revolve(
        [(1, occ.addLine(occ.addPoint(0.5, 0, 0), occ.addPoint(1, 0, 0)))],
        0,
        0,
        0,
        0,
        0,
        1,
        np.pi / 3,
    )


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("degree", "size"),
    [
        (2, 1),
        pytest.param(2, 1e-3, marks=pytest.mark.long),
        pytest.param(1, 1, marks=pytest.mark.long),
    ],
)
def test_sector_of_an_annulus_equals_the_whole(family, degree, size):
    values = []
    for build in (add_sector, add_annulus):
        msh = curved_mesh(build, 0.05 if degree == 2 else 0.025, degree)
        rims, cut = [on_circle(msh, r) for r in (0.5, 1)], on_segments(msh, 0.5, 1)
        msh.geometry.x[:] *= size
        (V, u, v), x = plate(msh, family), ufl.SpatialCoordinate(msh)
        bcs = [specht.clamped(V, rims[0]), specht.simply_supported(V, rims[1])]
        if build is add_sector:
            bcs.append(specht.periodic(V, cut, moved(turn=np.exp(1j * np.pi / 3))))
        a, L = specht.bending_form(u, v), (1 + ufl.sin(6 * ufl.atan2(x[1], x[0]))) * v * ufl.dx
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        values.append([at(w, size * z) for z in (0.8, 0.7 + 0.3j, 0.5 + 0.7j)])
    assert_close(*values, 1e-3)


@pytest.mark.long_in_parallel
def test_modes_and_blocked_spaces():
    z, cells = matching_grid(12)
    V = fem.functionspace(make_mesh(xy(z), cells), specht.element("quadratic Specht", shape=(2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = specht.bending_form(u[0], v[0]) + specht.bending_form(u[1], v[1], D=9.0)
    omegas, _ = specht.vibration_modes(a, ufl.inner(u, v) * ufl.dx, bcs=endless(V), count=6)
    assert omegas[:2].tolist() == [0, 0]
    assert_close(omegas[2:], [4 * np.pi**2] * 4, 1e-3)


def hinged_strip(family="quadratic Specht", line=(1, 1 + 1j)):
    whole = polygon_mesh((0, 3, 3 + 1j, 1j), 0.125, TURN, walls=(line,))
    V = plate(msh := specht.cut(whole, on_segments(whole, *line, turn=TURN)), family)[0]
    return V, [on_segments(msh, x, x + 1j, turn=TURN) for x in (0, 3)]


@pytest.mark.parametrize("family", FAMILIES)
def test_hinged_strip_meets_its_beam_solution(family):
    """A cantilever of length 1 carries one end of a span of length 2."""
    V, (left, right) = hinged_strip(family)
    bcs = [specht.clamped(V, left), specht.simply_supported(V, right), specht.hinge(V)]
    w, tip, v = loaded(V, bcs, nu=0), 1 / 8 + 1 / 3, ufl.TestFunction(V)
    assert_close([at(w, TURN * z) for z in (1 + 0.3j, 2 + 0.6j)], [tip, tip / 2 + 80 / 384], 1e-4)
    F = specht.bending_form(w, v, nu=0) - v * ufl.dx
    root, end, _ = specht.reactions(F, bcs)
    assert_close([root.force, end.force], [-2, -1], 1e-6)
    assert_close(root.wall.moment, np.full(root.wall.moment.shape, -1.5), 1e-2)
    section = specht.section_forces(
        specht.moments(w, nu=0), F, bcs, xy(TURN * np.array([1.5, 1.5 + 1j]))
    )
    assert_close([section.shear, section.moment], [0.5, 0.375], 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("family", ["quadratic Specht", "Argyris"])
def test_curved_hinge_leaves_no_moment(family):
    """A disc rests in a clamped annulus, so it deflects as if simply supported."""
    whole = curved_mesh(add_disc_with_ring, 0.1)
    V = plate(msh := specht.cut(whole, on_circle(whole, 0.5)), family)[0]
    w = loaded(V, [specht.clamped(V, on_circle(msh, 1)), specht.hinge(V, on_circle(msh, 0.5))])
    assert at(w, 0) - at(w, 0.5j) == pytest.approx(5.3 / 1.3 / 64 / 16, rel=1e-3)


def test_cut_keeps_the_tags_on_both_sides():
    whole = polygon_mesh((0, 2, 2 + 1j, 1j), 0.5, walls=((1, 1 + 1j),))
    edges, cells = (
        on_segments(whole, 1, 1 + 1j),
        mesh.locate_entities(whole, 2, lambda x: x[0] < 1.01),
    )
    tags = mesh.meshtags(whole, 2, cells, 4), mesh.meshtags(whole, 1, edges, 7)
    data = specht.cut(io.gmsh.MeshData(whole, *tags, None, None, {}), edges)
    assert np.array_equal(data.facet_tags.find(7), on_segments(data.mesh, 1, 1 + 1j))
    assert_close(integrate(1 * ufl.ds(data.mesh, subdomain_data=data.facet_tags)(7)), 2)
    assert_close(integrate(1 * ufl.dx(data.mesh, subdomain_data=data.cell_tags)(4)), 1)
    with pytest.raises(ValueError, match="nothing to cut"):
        specht.cut(whole, on_segments(whole, 0, 1j))


@pytest.mark.long_in_parallel
def test_hinge_that_leaves_a_mechanism_or_bends():
    V, ends = hinged_strip()
    with pytest.raises(ValueError, match="hinge"):
        loaded(V, [specht.simply_supported(V, np.concatenate(ends)), specht.hinge(V)])
    with pytest.warns(UserWarning, match="seam"):
        loaded(V, [specht.clamped(V, np.concatenate(ends))])
    kink = [1.1, 0.5]
    bent = {"outer": [[0, 0], [3, 0], [3, 1], [0, 1]], "kinds": "FCFC", "points": [kink, [2, 0.5]]}
    bent["lines"] = [[[1, 0], kink, "H"], [kink, [1, 1], "H"]]
    uniform, has_warned = solved(bent, 24)
    assert not has_warned
    assert_close(uniform, solved(bent, 24, levels=14)[0], 5e-3)


def test_refusals():
    V = plate(msh := uneven_square(4))[0]
    with pytest.raises(ValueError, match="setPeriodic"):
        specht.periodic(V, side(msh, 0, 0), moved(1))
    with pytest.raises(ValueError, match=r"dolfinx_specht\.cut"):
        specht.hinge(V)
    z, cells = matching_grid(4)
    V, u, v = plate(msh := make_mesh(xy(z), cells))
    for transform in (lambda x: 2 * x, lambda x: x[0], lambda x: (x.T * [-1, 1, 1] + [1, 0, 0]).T):
        with pytest.raises(ValueError, match="transform"):
            specht.periodic(V, side(msh, 0, 0), transform)
    with pytest.raises(ValueError, match="rigid"):
        loaded(V, endless(V))
    with pytest.raises(ValueError, match="contradict a joint"):
        loaded(V, [*endless(V), specht.pinned(V, [(0, 0), (1, 1)], values=[0, 1])])
    with pytest.raises(ValueError, match="PlateProblem"):
        solve(specht.bending_form(u, v), v * ufl.dx, endless(V))
    w = loaded(V, bcs := [*endless(V), specht.pinned(V, [(0, 0)], values=2.0)])
    assert_close(at(w, 1 + 1j), 2)
    with pytest.raises(ValueError, match="joints"):
        specht.error_indicators(w, 1.0, bcs=bcs)
