"""Meshes and points that are refused."""

import numpy as np
import pytest
from helpers import (
    COMM,
    make_mesh,
    uneven_grid,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


def collapse_one_cell(offset):
    points, cells = uneven_grid(4)
    a, b, c = cells[-1]
    points[a] = (points[b] + points[c]) / 2 + offset
    return make_mesh(points, cells, ghosts=False)


FOLDED = [(0, 0), (1, 0), (0, 1), (0.1, 0.1), (0, 0.5), (0.5, 0)]


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: mesh.create_unit_square(COMM, 3, 3, mesh.CellType.quadrilateral), "cell shapes"),
        (lambda: make_mesh(FOLDED, [range(6)], degree=2), "folded"),
        (lambda: make_mesh(np.eye(3), [range(3)]), "surface in 3D"),
        (lambda: collapse_one_cell(0), "degenerate"),
        (lambda: collapse_one_cell(1e-13), "degenerate"),
        (lambda: collapse_one_cell(np.nan), "degenerate"),
        (lambda: uneven_square(2, dtype=np.float32), "dtype=.*float32"),
    ],
)
@pytest.mark.parametrize("mixed", [False, True])
def test_mesh(create, message, mixed):
    msh, element = create(), specht.element("Specht")
    with pytest.raises(ValueError, match=message):
        fem.functionspace(msh, basix.ufl.mixed_element([element] * 2) if mixed else element)


def test_mesh_flattened_after_the_space_was_made():
    V = fem.functionspace(uneven_square(2), specht.element("Specht"))
    if COMM.rank == 0:
        V.mesh.geometry.x[:, 1] = 0
    with pytest.raises(ValueError, match="degenerate"):
        fem.form(ufl.TestFunction(V) * ufl.dx)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0.5, 0.5), (1.0001, 0.5)], r"\(1.0001, 0.5\) lies outside"),
        ([(0.5, 0.5, 0.1)], "outside"),
        ([(np.nan, 0.5)], "finite"),
        ([[0.5]], "shape"),
    ],
)
def test_points(V, points, message):
    with pytest.raises(ValueError, match=message):
        specht.evaluate(fem.Function(V), points)
    with pytest.raises(ValueError, match=message):
        specht.point_load(ufl.TestFunction(V), points, 1.0)


def test_arguments_that_differ_between_ranks(V):
    v = ufl.TestFunction(V)
    with pytest.raises(ValueError, match="finite"):
        specht.point_load(v, [(0.5, 0.5)], [np.nan if COMM.rank == COMM.size - 1 else 1.0])
    if COMM.size > 1:
        with pytest.raises(ValueError, match="same points"):
            specht.point_load(v, [(0.5, 0.5)] if COMM.rank == 0 else [], 1.0)
        with pytest.raises(ValueError, match="same forces"):
            specht.point_load(v, [(0.5, 0.5)], [COMM.rank])
