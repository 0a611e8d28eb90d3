"""Discrete solutions from an independent solver in rational arithmetic."""

import json
from pathlib import Path

import pytest
from helpers import ELEMENTS, assert_close, integrate, make_mesh, solve_plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem

REFERENCE = json.loads(Path(__file__).with_name("reference_square.json").read_text())


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("ghosts", [False, True])
@pytest.mark.parametrize("case", ELEMENTS.values(), ids=ELEMENTS)
def test_reference_square(case, ghosts, idle):
    expected = REFERENCE["results"][case.reference]
    msh = make_mesh(REFERENCE["vertices"], REFERENCE["triangles"], ghosts=ghosts, idle=idle)
    V = fem.functionspace(msh, case.element())
    x = ufl.SpatialCoordinate(msh)
    f, bc = 1 + x[0] + 2 * x[1], specht.clamped(V)
    w = solve_plate(V, f, [bc], nu=0.3)

    num_fixed = msh.comm.allreduce(bc.dof_indices()[1])
    assert V.dofmap.index_map.size_global - num_fixed == expected["unknowns"]
    assert_close(specht.evaluate(w, REFERENCE["vertices"]), expected["deflection"], 1e-10)
    assert_close(integrate(f * w * ufl.dx), expected["compliance"], 1e-10)
