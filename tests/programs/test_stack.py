"""What must hold on every build of DOLFINx that CI runs on."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import make_mesh, side, uneven_grid
from plates import at, loaded, plate

import basix
import dolfinx_specht as specht
import ufl


def curved_square():
    """Quadratic cells on a square that is bent into a quarter of a ring."""
    points, cells = uneven_grid(4)
    edges = np.sort(cells[:, basix.topology(basix.CellType.triangle)[1]]).reshape(-1, 2)
    edges, numbers = np.unique(edges, axis=0, return_inverse=True)
    x, y = np.vstack([points, points[edges].mean(axis=1)]).T
    z = (1 + x) * np.exp(0.5j * np.pi * y)
    nodes = np.hstack([cells, len(points) + numbers.reshape(-1, 3)])
    return make_mesh(np.c_[z.real, z.imag], nodes, degree=2)


def test_every_release_gives_the_same_digits():
    """The values are those of DOLFINx 0.11. Other tests show that they converge rightly."""
    V, u, v = plate(curved_square())
    bcs = [specht.clamped(V)]
    a, mass = specht.bending_form(u, v), u * v * ufl.dx
    in_plane = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    results = [
        at(loaded(V, bcs), 1 + 1j),
        specht.vibration_modes(a, mass, bcs=bcs, count=1)[0][0],
        specht.buckling_modes(a, in_plane, bcs=bcs, count=1)[0][0],
    ]
    points, cells = uneven_grid(4)
    points[np.abs(points[:, 0] - 0.5) < 0.1, 0] = 0.5
    msh = make_mesh(points, cells)
    msh = specht.cut(msh, side(msh, 0, 0.5))
    V = plate(msh)[0]
    ends = np.r_[side(msh, 0, 0), side(msh, 0, 1)]
    results.append(at(loaded(V, [specht.clamped(V, ends), specht.hinge(V)], nu=0.0), 0.4 + 0.3j))
    expected = [2.91645630424e-3, 22.6021141001, 30.7069988451, 5.72266511375e-3]
    assert results == pytest.approx(expected, rel=1e-9)


@pytest.mark.serial
def test_failure_on_one_rank_ends_the_run_with_its_traceback(tmp_path):
    tests = Path(__file__).parents[1]
    shutil.copy(tests / "parallel.py", tmp_path / "conftest.py")
    (tmp_path / "test_lonely.py").write_text(
        "from mpi4py import MPI\n"
        "def test_lonely():\n"
        "    assert MPI.COMM_WORLD.rank != 1, 'only here'\n"
        "    MPI.COMM_WORLD.allreduce(1)\n"
    )
    command = ["mpirun", "-n", "2", sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert result.returncode != 0
    assert "AssertionError: only here" in result.stderr
