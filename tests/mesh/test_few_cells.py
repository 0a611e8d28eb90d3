"""Meshes with fewer cells than ranks, or hardly more."""

import subprocess
import sys

import gmsh
import numpy as np
import pytest
from helpers import assert_close, integrate, side
from plates import at, plate

import dolfinx_specht as specht
import ufl


def read(points, cells, *, quadrilaterals=False):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.addDiscreteEntity(2, 1)
    x = np.pad(np.array(points, dtype=float), [(0, 0), (0, 1)])
    gmsh.model.mesh.addNodes(2, 1, np.arange(len(x)) + 1, x.ravel())
    kind = {3: 2, 4: 3}[len(cells[0])]
    gmsh.model.mesh.addElementsByType(1, kind, [], np.ravel(cells) + 1)
    try:
        return specht.read_mesh(gmsh.model, quadrilaterals=quadrilaterals).mesh
    finally:
        gmsh.finalize()


def strip(count, **options):
    points = [(x, y) for x in range(count + 1) for y in (0, 1)]
    return read(points, [(2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1) for k in range(count)], **options)


def assert_cantilever_is_exact(msh, length, family="quadratic Specht"):
    V, u, v = plate(msh, family)
    L = specht.line_load(v, [(length, 0), (length, 1)], 1.0)
    bcs = [specht.clamped(V, side(msh, 0, 0))]
    w = specht.PlateProblem(specht.bending_form(u, v, nu=0.0), L, bcs=bcs).solve()
    assert_close(at(w, length + 0.5j), length**3 / 3, 1e-9)


@pytest.mark.parametrize("count", [1, 2, 4, 5])
def test_strip_is_read_refined_and_solved(count):
    assert_cantilever_is_exact(
        strip(count, quadrilaterals=True), count, "Fraeijs de Veubeke-Sander"
    )
    msh = strip(count)
    assert_cantilever_is_exact(msh, count)
    assert_cantilever_is_exact(specht.refine(specht.refine(msh)), count)


def test_two_cells_are_cut_and_hinged():
    msh = strip(2, quadrilaterals=True)
    msh = specht.cut(msh, side(msh, 0, 1))
    V, u, v = plate(msh, "Fraeijs de Veubeke-Sander")
    ends = np.r_[side(msh, 0, 0), side(msh, 0, 2)]
    bcs = [specht.clamped(V, ends), specht.hinge(V)]
    a = specht.bending_form(u, v, nu=0.0)
    w = specht.PlateProblem(a, specht.line_load(v, [(1, 0), (1, 1)], 1.0), bcs=bcs).solve()
    assert_close(at(w, 1 + 0.5j), 1 / 6, 1e-9)


def test_cells_without_neighbours():
    points = [(2 * k + x, y) for k in range(9) for x, y in ((0, 0), (1, 0), (0, 1))]
    msh = read(points, np.arange(27).reshape(9, 3))
    assert_close(integrate(1 * ufl.dx(specht.refine(msh))), 4.5)


@pytest.mark.long
@pytest.mark.serial
def test_on_eight_ranks():
    pytest_on_eight = [
        "mpirun",
        "-n",
        "8",
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
    ]
    command = [*pytest_on_eight, __file__, "--long"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr
