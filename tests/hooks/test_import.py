"""What importing the package does, each in a fresh interpreter."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.serial

STOCK_PROGRAM = """
import sys
from mpi4py import MPI
import numpy as np, ufl
from dolfinx import fem, mesh
from dolfinx.fem import form, interpolation_matrix

msh = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
V = fem.functionspace(msh, ("Lagrange", 3))
u, v, f = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
a = f * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + ufl.jump(u) * ufl.jump(v) * ufl.dS

def results(cache):
    options = {"cache_dir": sys.argv[1] + cache}
    f.interpolate(lambda x: np.sin(x[0]))
    compiled = form(a, jit_options=options)
    return (
        compiled.code,
        fem.Expression(ufl.grad(f), np.array([[0.2, 0.3]]), jit_options=options).code,
        fem.assemble_matrix(compiled).data.tobytes(),
        f.eval([0.1, 0.05, 0], 0).tobytes(),
        interpolation_matrix(V, fem.functionspace(msh, ("DG", 1))).data.tobytes(),
    )

before = results("/before")
import dolfinx_specht as specht
plate = fem.functionspace(msh, specht.element("Specht"))
form(ufl.TestFunction(plate) * ufl.dx)  # a name imported before the package is hooked too
assert "tabulate_tensor" in before[0][1] and "tabulate_tensor" in before[1][1]
assert results("/after") == before
"""


def run(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_stock_forms_compile_exactly_as_before(tmp_path):
    result = run(STOCK_PROGRAM, tmp_path)
    assert result.returncode == 0, result.stderr


def test_import_alone_works_silently_and_twice():
    result = run("import importlib, dolfinx_specht; importlib.reload(dolfinx_specht)")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [
        ("None", "could not be imported"),
        ("types.SimpleNamespace(__version__='0.9.0', __spec__=None)", "found DOLFINx 0.9.0"),
        ("types.SimpleNamespace(__version__='0.110', __spec__=None)", "found DOLFINx 0.110"),
    ],
)
def test_missing_or_unsupported_dolfinx(stand_in, message):
    result = run(f"import sys, types; sys.modules['dolfinx'] = {stand_in}; import dolfinx_specht")
    last_line = result.stderr.splitlines()[-1]
    assert last_line.startswith("ImportError: dolfinx_specht needs DOLFINx 0.10 or 0.11")
    assert message in last_line


EARLY_IMPORTS = """
from mpi4py import MPI
import numpy as np, pytest
from dolfinx.fem import dirichletbc, functionspace, locate_dofs_geometrical
from dolfinx.mesh import create_unit_square, refine
import dolfinx_specht as specht
from dolfinx_specht._mesh.outline import refinements

msh = create_unit_square(MPI.COMM_SELF, 1, 1)
msh.topology.create_entities(1)
assert refinements[refine(msh)[0].ufl_domain()] == 1
V = functionspace(msh, specht.element("Specht"))
pytest.raises(NotImplementedError, locate_dofs_geometrical, V, np.isnan).match("clamped")
pytest.raises(NotImplementedError, dirichletbc, 0.0, np.zeros(1, np.int32), V).match("clamped")
pytest.raises(ValueError, functionspace, msh, specht.element("Adini")).match("Non-matching")
"""


def test_functions_that_were_imported_before_the_package_are_hooked():
    result = run(EARLY_IMPORTS)
    assert result.returncode == 0, result.stderr
