"""How the files beside this one were written, by the package at commit d11b58f.

They stand for what users have stored, so never write them again. quadrilaterals.pickle came from
the same loop, for the Fraeijs de Veubeke-Sander elements on ``distorted_grid(2)``; and
hierarchy.pickle for the Specht triangles of degree 4 to 8 and Argyris's of degree 7 to 10.
"""

import pickle
from functools import partial
from pathlib import Path

import io4dolfinx
import numpy as np
from catalogue import ELEMENTS, monomial
from helpers import box_grid, make_mesh, random_function, uneven_grid

import dolfinx_specht as specht
import ufl
from dolfinx import fem

FOLDER = Path(__file__).parent
quadratics = [partial(monomial, p, q) for p in range(3) for q in range(3 - p)]
elements = {name: case.element() for name, case in ELEMENTS.items()} | {
    "blocked": specht.element("quadratic Specht", shape=(2,)),
    "float32": specht.element("Specht", dtype=np.float32),
    "custom": specht.custom_element(
        quadratics, [specht.functional("vertex"), specht.functional("edge", "n")]
    ),
}

stored = {}
for name, element in elements.items():
    dim = len(element.reference_topology) - 1
    is_triangle = element.cell_type.name == "triangle"
    vertices, cells = uneven_grid(2) if is_triangle else box_grid([[0, 0.4, 1]] * dim)
    msh = make_mesh(vertices, cells, cell=element.cell_type.name, dtype=element.dtype)
    f = random_function(fem.functionspace(msh, element), dtype=element.dtype)
    points = np.random.default_rng(0).random((12, dim))
    stored[name] = {
        "element": pickle.dumps(element),
        "vertices": vertices.tolist(),
        "cells": cells.tolist(),
        "coefficients": f.x.array.tolist(),
        "points": points.tolist(),
        "values": specht.evaluate(f, points).tolist(),
    }
    if name == "Argyris-6":
        io4dolfinx.write_mesh(FOLDER / "checkpoint.h5", msh, backend="h5py-serial")
        io4dolfinx.write_function(FOLDER / "checkpoint.h5", f, name="w", backend="h5py-serial")
(FOLDER / "functions.pickle").write_bytes(pickle.dumps(stored))

V = fem.functionspace(make_mesh(*uneven_grid(2)), elements["quadratic"])
u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), [specht.clamped(V)]
w = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve()
(reaction,) = specht.reactions(specht.bending_form(w, v) - v * ufl.dx, bcs)
norms = specht.error_norms(fem.Function(V), 2.0)
(FOLDER / "results.pickle").write_bytes(pickle.dumps((reaction, norms)))
