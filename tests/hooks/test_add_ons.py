"""Other packages and other people's objects."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import COMM, assert_close, integrate, uneven_mesh
from plates import plate

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh, plot

# dolfinx-adjoint changes how later forms are made, so it gets a process of its own.
ADJOINT = """
import warnings
from mpi4py import MPI
import dolfinx_adjoint as da, numpy as np, pyadjoint, pytest, ufl
from dolfinx import fem, mesh
import dolfinx_specht as specht

msh = mesh.create_unit_square(MPI.COMM_WORLD, 6, 6)
msh.geometry.x[:, 0] += msh.geometry.x[:, 1]
V = fem.functionspace(msh, specht.element("quadratic Specht"))
u, v, w, t = ufl.TrialFunction(V), ufl.TestFunction(V), da.Function(V), da.Constant(msh, 1.5)
a = specht.bending_form(u, v, D=t**3) + specht.weak_support(u, v, "simply_supported", D=t**3)
L, bcs = specht.point_load(v, [(0.9, 0.45)], 1.0), [specht.simply_supported(V)]
LU = {"ksp_type": "preonly", "pc_type": "lu"}
problem = da.LinearProblem(a, L, u=w, bcs=bcs, petsc_options=LU, adjoint_petsc_options=LU)
problem.solve()
J = da.assemble_scalar(w * ufl.dx)
slope = pyadjoint.ReducedFunctional(J, pyadjoint.Control(t)).derivative().x.array[0]
assert np.isclose(slope, -3 * float(J) / 1.5, rtol=1e-8, atol=0), slope
with pytest.warns(UserWarning, match="tape"):
    specht.PlateProblem(a, L, bcs=bcs, u=w).solve()
assert np.isclose(fem.assemble_scalar(fem.form(w * ufl.dx)), float(J), rtol=1e-4, atol=0)
"""


@pytest.mark.long
@pytest.mark.serial
def test_dolfinx_adjoint_differentiates_by_the_thickness():
    result = subprocess.run([sys.executable, "-c", ADJOINT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.long
@pytest.mark.serial
def test_fenicsx_ii_reads_from_a_plate_space_but_not_into_one(quadratic_space):
    import fenicsx_ii

    V, Q = quadratic_space, fem.functionspace(uneven_mesh("triangle", 2), ("P", 2))
    w, copy = fem.Function(V), fem.Function(Q)
    w.interpolate(lambda x: x[0] * x[1])
    A, _, _ = fenicsx_ii.create_interpolation_matrix(
        V, Q, fenicsx_ii.PointwiseTrace(Q.mesh), use_petsc=True
    )
    A.mult(w.x.petsc_vec, copy.x.petsc_vec)
    assert_close(specht.evaluate(copy, [(0.3, 0.7)]), [0.21])
    with pytest.raises(TypeError, match="no interpolation matrix"):
        fenicsx_ii.create_interpolation_matrix(Q, V, fenicsx_ii.PointwiseTrace(V.mesh))


def test_interpolation_matrix_is_withheld(msh):
    W = fem.functionspace(
        msh,
        basix.ufl.mixed_element(
            [specht.element("HCT", shape=(2,)), basix.ufl.element("P", "triangle", 1)]
        ),
    )
    assert W.sub(0).element.basix_element.dim == 12
    assert W.sub(1).element.basix_element.interpolation_matrix.shape == (3, 3)
    with pytest.raises(TypeError, match=r"Function\.interpolate"):
        _ = W.sub(0).element.basix_element.interpolation_matrix


def test_vtk_mesh_names_a_remedy(quadratic_space):
    with pytest.raises(NotImplementedError, match="Interpolate"):
        plot.vtk_mesh(quadratic_space)
    assert len(plot.vtk_mesh(fem.functionspace(quadratic_space.mesh, ("P", 1)))) == 3


def test_point_load_on_a_stock_macro_element_is_refused(msh):
    elements = [specht.element("Specht"), basix.ufl.element("iso", "triangle", 1)]
    plain, macro = ufl.TestFunctions(fem.functionspace(msh, basix.ufl.mixed_element(elements)))
    assert specht.point_load(plain, [(0.21, 0.13)], 1.0).arguments()
    with pytest.raises(ValueError, match="macro"):
        specht.point_load(macro, [(0.21, 0.13)], 1.0)


@pytest.mark.serial
@pytest.mark.since_0_11
def test_boxes_in_intersecting_measures():
    msh = mesh.create_rectangle(COMM, [(0, 0), (2, 1)], (4, 2), mesh.CellType.quadrilateral)
    part, cells, _, _ = mesh.create_submesh(
        msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 1.01)
    )
    tags = mesh.meshtags(msh, 1, mesh.locate_entities(msh, 1, lambda x: x[0] == 0.5), 1)
    dS = ufl.Measure("dS", msh, subdomain_data=tags, intersect_measures=(ufl.Measure("dS", part),))
    f, g = (fem.Function(plate(m, "Bogner-Fox-Schmit")[0]) for m in (part, msh))
    for h in (f, g):
        h.interpolate(lambda x: x[0] ** 2 * x[1] ** 3)
    assert_close(integrate(f.dx(0)("+") * g.dx(0)("-") * dS(1), entity_maps=[cells]), 1 / 7, 1e-10)


def test_stock_space_without_a_ufl_element(msh):
    stock = fem.functionspace(msh, ("P", 1))
    bare = fem.FunctionSpace(mesh.Mesh(msh._cpp_object, None), None, stock._cpp_object)
    assert np.array_equal(bare.tabulate_dof_coordinates(), stock.tabulate_dof_coordinates())
