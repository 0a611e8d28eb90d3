"""Data in format version 1 gives the functions that it gave when it was stored."""

import pickle
from pathlib import Path

from mpi4py import MPI

import io4dolfinx
import pytest
from catalogue import ELEMENTS
from helpers import COMM, assert_close, make_mesh

import dolfinx_specht as specht
from dolfinx import fem

FOLDER = Path(__file__).with_name("format_1")
STORED = {
    name: data
    for file in (
        "functions.pickle",
        "quadrilaterals.pickle",
        "hierarchy.pickle",
        "tetrahedra.pickle",
    )
    for name, data in pickle.loads((FOLDER / file).read_bytes()).items()
}


@pytest.mark.every_case
@pytest.mark.serial
@pytest.mark.parametrize("name", STORED)
def test_pickled_element_and_coefficients(name):
    data = STORED[name]
    element = pickle.loads(data["element"])
    assert name not in ELEMENTS or element == ELEMENTS[name].element()
    options = {"cell": element.cell_type.name, "dtype": element.dtype, "comm": MPI.COMM_SELF}
    V = fem.functionspace(make_mesh(data["vertices"], data["cells"], **options), element)
    f = fem.Function(V, dtype=element.dtype)
    f.x.array[:] = data["coefficients"]
    assert_close(specht.evaluate(f, data["points"]), data["values"], 1e-10)


def test_every_family_is_stored():
    assert {ELEMENTS[name].family for name in STORED if name in ELEMENTS} == set(specht.families())


def test_checkpoint():
    data, path = STORED["Argyris-6"], FOLDER / "checkpoint.h5"
    msh = io4dolfinx.read_mesh(path, COMM, backend="h5py-serial")
    f = fem.Function(fem.functionspace(msh, specht.element("Argyris", degree=6)))
    io4dolfinx.read_function(path, f, name="w", backend="h5py-serial")
    assert_close(specht.evaluate(f, data["points"]), data["values"], 1e-10)


def test_pickled_results():
    reaction, norms = pickle.loads((FOLDER / "results.pickle").read_bytes())
    assert_close([reaction.force, *reaction.moment, norms.L2], [-1, -0.5, -0.5, 2])
