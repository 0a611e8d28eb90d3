"""Which vertices are corners, and the tangents of the lines between them."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import assert_close, make_mesh
from plates import (
    POLYGONS,
    add_polygon,
    add_rounded_square,
    at,
    generated,
    loaded,
    plate,
    polygon_mesh,
    regular,
    six_digits,
    xy,
)

import dolfinx_specht as specht
from dolfinx import mesh
from dolfinx_specht._mesh.outline import Outline

TURN = np.exp(0.7j)
ROUNDINGS = [np.asarray, six_digits, lambda x: x.astype(np.float32)]
DISC = 5.3 / 1.3 / 64


def corners_of(outline):
    return np.unique(outline.z[~outline.is_smooth])


def fan(rim):
    """A mesh of the polygon through some points around the origin."""
    n = len(rim)
    return make_mesh(xy(np.r_[rim, 0]), np.c_[:n, np.roll(range(n), 1), [n] * n])


@pytest.mark.parametrize("change", ROUNDINGS)
@pytest.mark.parametrize("name", POLYGONS)
@pytest.mark.long_in_parallel
def test_polygons_have_their_corners_and_straight_sides(name, change):
    corners = TURN * np.array(POLYGONS[name].corners)
    outline = Outline(polygon_mesh(POLYGONS[name].corners, 0.1, TURN, change=change))
    found = corners_of(outline)
    assert len(found) == len(corners)
    assert np.abs(found[:, np.newaxis] - corners).min(axis=1).max() < 1e-5
    assert not outline.is_chord.any()
    sides = corners - np.roll(corners, 1)
    assert np.abs(np.sin(np.angle(outline.tangent[:, np.newaxis] / sides))).min(axis=1).max() < 1e-5


@pytest.mark.parametrize("change", ROUNDINGS)
def test_lines_meet_arcs_without_a_corner_on_any_partition(change):
    z, cells = generated(add_rounded_square, (0.3,), 0.13)
    tangents = []
    for options in ({}, {"comm": MPI.COMM_SELF}):
        outline = Outline(make_mesh(change(xy(TURN * z)), cells, **options))
        assert outline.is_smooth.all()
        here = outline.z / TURN
        normals = np.where(abs(here) < 0.4, here, here - xy(here).clip(-0.5, 0.5) @ [1, 1j])
        assert np.abs(np.cos(np.angle(outline.tangent / TURN / normals))).max() < 1e-4
        assert_close(outline.curvature[abs(here) < 0.4], -outline.z[abs(here) < 0.4] / 0.09, 1e-3)
        tangents.append(outline.tangent[np.lexsort([outline.chords, outline.z])])
    assert_close(*tangents)


@pytest.mark.serial
@pytest.mark.parametrize("change", ROUNDINGS)
@pytest.mark.parametrize("n", [12, 100, 3000])
def test_uneven_circle_is_a_curve_however_fine(n, change):
    angles = 2 * np.pi * (np.arange(n) + np.random.default_rng(n).uniform(-0.07, 0.07, n)) / n
    outline = Outline(fan(change(xy(np.exp(1j * angles))) @ [1, 1j]))
    assert outline.is_smooth.all()
    assert np.abs(np.real(outline.tangent / outline.z)).max() < (
        1e-11 if change is np.asarray else 1e-3
    )


def test_gentle_kink_in_a_curve_is_a_corner():
    arc = np.exp(1j * np.linspace(0.2, np.pi - 0.2, 60)[1:]) - 1j * np.sin(0.2)
    assert_close(corners_of(Outline(fan(np.r_[arc, -arc]))), np.cos(0.2) * np.array([-1, 1]))


def test_corners_make_a_polygon_of_single_edges():
    V, _, _ = plate(polygon_mesh(regular(16), 0.4))
    assert_close(at(loaded(V, [specht.simply_supported(V)]), 0), DISC, 0.04)
    w = loaded(V, [specht.simply_supported(V, corners=xy(regular(16)))])
    assert_close(at(w, 0), POLYGONS["16-gon"].deflection, 0.12)  # the disc has 43% more


@pytest.mark.parametrize("times", [1, pytest.param(2, marks=pytest.mark.long)])
def test_bisected_disc_warns_and_is_a_disc_without_corners(times):
    msh = polygon_mesh(regular(32), 0.2)
    for _ in range(times):
        msh.topology.create_entities(1)
        msh = mesh.refine(msh)[0]
    V, _, _ = plate(msh)
    with pytest.warns(UserWarning, match=r"gentle corners.*corners=\[\]"):
        specht.simply_supported(V)
    assert_close(at(loaded(V, [specht.simply_supported(V, corners=[])]), 0), DISC, 0.01)


def test_corners_that_cannot_be():
    V, _, _ = plate(polygon_mesh(POLYGONS["L"].corners, 0.5))
    with pytest.warns(UserWarning, match="too sharply"):
        specht.simply_supported(V, corners=[(0, 0)])
    z, _ = generated(add_polygon, (POLYGONS["L"].corners, ()), 0.5)
    inner = z[np.abs(z + 0.5 - 0.5j).argmin()]
    for point, message in [
        (inner, "not on the supported"),
        (0.123, "not at a vertex"),
        (3, "outside"),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.clamped(V, corners=[xy(point)])
