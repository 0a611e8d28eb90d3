"""Supports that are refused."""

import numpy as np
import pytest
from helpers import (
    COMM,
    measure,
    side,
    uneven_disc,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported, specht.guided])
def test_supports(V, support):
    x = ufl.SpatialCoordinate(V.mesh)
    for options, message in [
        ({"facets": [10**6] if COMM.rank == 0 else []}, "out of range"),
        ({"facets": [-1]}, "out of range"),
        ({"facets": [0.5]}, "integer indices"),
        ({"facets": []}, "No rank selected"),
        ({"value": x}, "shape"),
        ({"value": np.nan if COMM.rank == 0 else 0}, "finite"),
        ({"value": ufl.sqrt(x[0] ** 2 + x[1] ** 2)}, "not finite"),
        ({"value": 1j}, "complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            support(V, **options)
    with pytest.raises(ValueError, match="dolfinx_specht space"):
        support(fem.functionspace(V.mesh, ("P", 3)))


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([(0, 0), (0.5, 0.5001)], None, r"\(0.5, 0.5001\) is not at a vertex"),
        ([(2, 0)], None, "outside"),
        ([], None, "any point"),
        ([(0, 0)], [1, 2], "shape"),
        ([(0, 0)], [np.inf], "finite"),
        ([(0, 0), (0, 0)], [1, 2], "different values"),
    ],
)
def test_pinned(V, points, values, message):
    with pytest.raises(ValueError, match=message):
        specht.pinned(V, points, values=values)


def test_weak_support(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    for kind, options, message in [
        ("hinged", {}, "clamped, simply_supported, guided"),
        ("clamped", {"ds": ufl.dS}, "measure of the boundary"),
        ("clamped", {"ds": ufl.ds(1)}, "no tags"),
        ("clamped", {"ds": measure(V.mesh, side(V.mesh, 0, 0))(2)}, "No rank selected"),
        ("clamped", {"value": ufl.SpatialCoordinate(V.mesh)}, "shape"),
        ("clamped", {"D": -1}, "positive"),
        ("clamped", {"D": -1 if COMM.rank == 0 else 1}, "positive"),
        ("clamped", {"value": np.nan if COMM.rank == 0 else 0}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.weak_support(u, v, kind, **options)
    with pytest.raises(TypeError, match="callable"):
        specht.weak_support(u, v, "clamped", value=lambda x: x[0])


@pytest.mark.parametrize("kind", ["simply_supported", "guided"])
def test_weak_support_of_a_stock_element_on_chords(kind):
    V = fem.functionspace(uneven_disc(6), ("P", 3))
    with pytest.raises(ValueError, match="Babuska"):
        specht.weak_support(ufl.TrialFunction(V), ufl.TestFunction(V), kind)
