"""DOLFINx's own solvers at corners and interior lines, with and without weak_support."""

import numpy as np
import pytest
from helpers import COMM, DIRECT, assert_close, solve, uneven_disc
from plates import POLYGONS, at, loaded, on_segments, plate, polygon_mesh, tagged

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

LONG = pytest.mark.long
SIMPLE = "simply_supported"


def kinked(h=0.1, turn=1, family="quadratic Specht"):
    return plate(polygon_mesh(POLYGONS["kink"].corners, h, turn), family)


@pytest.mark.parametrize("family", ["quadratic Specht", pytest.param("Argyris", marks=LONG)])
@pytest.mark.parametrize("name", [n if n == "L" else pytest.param(n, marks=LONG) for n in POLYGONS])
def test_polygons_with_either_solver(name, family):
    corners, point, expected = POLYGONS[name]
    V, u, v = plate(polygon_mesh(corners, 0.05), family)
    a = specht.bending_form(u, v) + specht.weak_support(u, v, SIMPLE)
    L, bcs = v * ufl.dx, [specht.simply_supported(V)]
    for w in (solve(a, L, bcs), specht.PlateProblem(a, L, bcs=bcs).solve()):
        assert_close(at(w, point), expected, 3e-3)


@pytest.mark.long_in_parallel
def test_newton_with_data_and_a_changing_rigidity():
    V, _, v = kinked()
    expected = at(loaded(V, [specht.simply_supported(V)]), 0.3j)
    w, D, tilt = fem.Function(V), fem.Constant(V.mesh, 1.0), ufl.SpatialCoordinate(V.mesh)[1]
    F = specht.bending_form(w, v, D=D) + specht.weak_support(w, v, SIMPLE, D=D, value=tilt)
    bcs = [specht.simply_supported(V, value=tilt)]
    problem = NonlinearProblem(
        F - v * ufl.dx, w, bcs=bcs, petsc_options=DIRECT, petsc_options_prefix="newton_"
    )
    for D.value in (1, 5):
        problem.solve()
        assert_close(at(D * (w - tilt), 0.3j), expected, 1e-4)


@pytest.mark.long
@pytest.mark.parametrize("weak_sides", [(0, 1, 2, 3, 4), (0, 1, 3)])
def test_one_support_for_each_side(weak_sides):
    """Turned so that side 1 lies along an axis, and with or without a solver to tell of all."""
    corners, turn = (
        np.take(POLYGONS["kink"].corners, range(6), mode="wrap"),
        np.exp(np.pi / 18 * 1j),
    )
    V, u, v = kinked(turn=turn)
    sides = [on_segments(V.mesh, *corners[i : i + 2], turn=turn) for i in range(5)]
    bcs, a = [specht.simply_supported(V, facets) for facets in sides], specht.bending_form(u, v)
    expected = at(loaded(V, bcs), 0.3j)
    tags = mesh.meshtags(
        V.mesh,
        1,
        *np.array(sorted((f, i) for i in range(5) for f in sides[i]), dtype=np.int32)
        .reshape(-1, 2)
        .T.copy(),
    )
    ds = ufl.ds(subdomain_data=tags)
    a += sum(specht.weak_support(u, v, SIMPLE, ds=ds(i)) for i in weak_sides)
    if len(weak_sides) == 5:
        by_hand = fem.assemble_matrix(fem.form(a), bcs=bcs).squared_norm()
        assert_close(at(solve(a, v * ufl.dx, bcs), 0.3j), expected, 1e-4)
        assert_close(by_hand, fem.assemble_matrix(fem.form(a), bcs=bcs).squared_norm())
    else:
        assert_close(at(specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve(), 0.3j), expected, 1e-4)


@pytest.mark.long
@pytest.mark.parametrize("wall", [(-1, 0, 1 + 0.3j), pytest.param((-1, 0.1), marks=LONG)])
def test_interior_wall(wall):
    V, u, v = plate(polygon_mesh((-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j), 0.15, walls=(wall,)))
    facets = on_segments(V.mesh, *wall)
    bcs = [specht.clamped(V), specht.simply_supported(V, facets)]
    a = specht.bending_form(u, v) + specht.weak_support(
        u, v, SIMPLE, ds=tagged(ufl.dS, V.mesh, facets)
    )
    assert_close(at(solve(a, v * ufl.dx, bcs), 0.5j), at(loaded(V, bcs), 0.5j), 2e-4)


@pytest.mark.parametrize("kind", [SIMPLE, pytest.param("guided", marks=LONG)])
def test_chords_are_held_by_the_curves_tangents(kind):
    V, u, v = plate(uneven_disc(7))
    a, bcs = specht.bending_form(u, v) + 50 * u * v * ufl.dx, [getattr(specht, kind)(V)]
    L = specht.point_load(v, (0.5, 0.6), 1.0)
    expected = at(specht.PlateProblem(a, L, bcs=bcs).solve(), 0.5 + 0.6j)
    assert_close(at(solve(a + specht.weak_support(u, v, kind), L, bcs), 0.5 + 0.6j), expected, 1e-5)


def test_solve_without_weak_terms_warns():
    V, u, v = kinked(0.3)
    with pytest.warns(UserWarning, match=r"corner \(0, 0\).*weak_support"):
        solve(specht.bending_form(u, v), v * ufl.dx, [specht.simply_supported(V)])


def test_slope_that_the_condition_cannot_hold_is_refused():
    V, u, v = plate(uneven_disc(4), "Specht")
    with pytest.raises(ValueError, match="weak_support"):
        solve(specht.bending_form(u, v), v * ufl.dx, [specht.guided(V)])


def test_corner_between_different_data_warns():
    V, u, v = kinked(0.3)
    left, right = (on_segments(V.mesh, 0, POLYGONS["kink"].corners[i]) for i in (0, 2))
    bcs = [
        specht.simply_supported(V, left),
        specht.simply_supported(V, right, value=lambda x: x[0]),
    ]
    a = specht.bending_form(u, v) + specht.weak_support(
        u, v, SIMPLE, ds=tagged(ufl.ds, V.mesh, left)
    )
    with pytest.warns(UserWarning, match="different data"):
        solve(a, v * ufl.dx, bcs)


def test_interior_line_between_ranks_needs_ghosts():
    msh = polygon_mesh((-1, 1, 1 + 1j, -1 + 1j), 0.2, walls=((0, 1j),), ghosts=False)
    _, u, v = plate(msh)
    dS = tagged(ufl.dS, msh, mesh.locate_entities(msh, 1, lambda x: x[0] < 0.5))
    if COMM.size == 1:
        assert specht.weak_support(u, v, "clamped", ds=dS).integrals_by_type("interior_facet")
    else:
        with pytest.raises(ValueError, match="shared_facet"):
            specht.weak_support(u, v, "clamped", ds=dS)
