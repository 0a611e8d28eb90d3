"""Discrete solutions from an independent solver in rational arithmetic."""

import json
from pathlib import Path

import pytest
from catalogue import ELEMENTS
from helpers import apply_vector, assert_close, make_mesh, solve

import dolfinx_specht as specht
import ufl
from dolfinx import fem

REFERENCE = json.loads(Path(__file__).with_name("reference_square.json").read_text())


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("ghosts", [False, True])
@pytest.mark.parametrize("key", REFERENCE["results"])
@pytest.mark.filterwarnings("ignore:With the .* triangle")
def test_reference_square(key, ghosts, idle):
    expected = REFERENCE["results"][key]
    form, key = (specht.trunc_form, "zienkiewicz") if key == "trunc" else (specht.bending_form, key)
    (case,) = (case for case in ELEMENTS.values() if case.reference == key)
    msh = make_mesh(REFERENCE["vertices"], REFERENCE["triangles"], ghosts=ghosts, idle=idle)
    V = fem.functionspace(msh, case.element())
    x = ufl.SpatialCoordinate(msh)
    f, bc = 1 + x[0] + 2 * x[1], specht.clamped(V)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    L = ufl.inner(f, v) * ufl.dx
    w = solve(form(u, v, nu=0.3), L, [bc])

    num_fixed = msh.comm.allreduce(bc.dof_indices()[1])
    assert V.dofmap.index_map.size_global - num_fixed == expected["unknowns"]
    assert_close(specht.evaluate(w, REFERENCE["vertices"]), expected["deflection"], 1e-10)
    assert_close(apply_vector(fem.assemble_vector(fem.form(L)), w), expected["compliance"], 1e-10)
