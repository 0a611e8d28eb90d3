"""The rows of docs/reference/compatibility.md that no other file covers."""

import re
from pathlib import Path

from petsc4py import PETSc

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    DIRECT,
    assert_close,
    integrate,
    lagrange_copy,
    measure,
    owned,
    polynomial,
    random_function,
    side,
    solve,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, io, la, mesh, plot
from dolfinx.fem import petsc
from ufl import dx, grad, inner

TESTS = Path(__file__).parents[1]
TABLE = (TESTS.parent / "docs/reference/compatibility.md").read_text()
# These take no space, Function or form.
UNRELATED = """Constant CoordinateElement DofMap ElementMetaData IntegralType coordinate_element
    compute_integration_domains form_cpp_class interpolate_geometry transpose_dofmap cffi_utils
    ctypes_utils numba_utils VTXMeshPolicy distribute_entity_data gmsh vtkhdf"""


def test_table_names_every_public_call_and_real_tests():
    public = {*fem.__all__, *petsc.__all__, *io.__all__} - set(UNRELATED.split())
    assert public - set(re.findall(r"`(?:\w+\.)?(\w+)`", TABLE)) == set()
    sources = "".join(path.read_text() for path in TESTS.rglob("test_*.py"))
    calls = TABLE.split("## DOLFINx's calls")[1].split("## Add-ons")[0]
    rows = [row for row in calls.splitlines() if re.match(r"\| (?!Call)", row)]
    for row in rows:
        names = re.findall(r"`(test_\w+)`", row)
        assert names, row
        assert all(f"def {name}(" in sources for name in names), row


class Patch:
    """A plate on a foundation whose solution the element holds exactly."""

    def __init__(self, V, degree):
        self.exact = polynomial(ufl.SpatialCoordinate(V.mesh), degree)
        self.u, self.v = ufl.TrialFunction(V), ufl.TestFunction(V)
        self.stiffness = fem.Function(V)
        self.stiffness.interpolate(lambda x: 1 + x[0] ** 2)
        foundation = fem.Constant(V.mesh, 50.0) * self.stiffness
        self.a = specht.bending_form(self.u, self.v) + foundation * self.u * self.v * dx
        self.L = foundation * self.exact * self.v * dx
        self.bcs = [specht.clamped(V, value=self.exact)]

    def check(self, w):
        assert specht.error_norms(w, self.exact).H2 < 1e-9


@pytest.fixture
def patch(V, case):
    return Patch(V, case.complete_degree)


def direct_solver(A):
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(A)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorSolverType("mumps")
    return ksp


def test_petsc_assembly_step_by_step(V, patch):
    a, L = fem.form([patch.a, patch.L])
    bcs = fem.bcs_by_block(fem.extract_function_spaces([L]), patch.bcs)
    A, b, x = petsc.create_matrix(a), petsc.create_vector(V), petsc.create_vector(V)
    petsc.assemble_matrix(A, a, bcs[0], 1, fem.pack_constants(a), fem.pack_coefficients(a))
    A.assemble()
    petsc.assemble_vector(b, L)
    petsc.apply_lifting(b, [a], bcs)
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, bcs[0])
    direct_solver(A).solve(b, x)
    x.ghostUpdate()
    w = fem.Function(V)
    petsc.assign(x, w)
    patch.check(w)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_native_assembly_step_by_step(V, patch):
    a, L = fem.form([patch.a, patch.L])
    pattern = fem.create_sparsity_pattern(a)
    fem.build_sparsity_pattern(pattern, a)
    pattern.finalize()
    w, b, product = fem.Function(V), fem.create_vector(V), fem.Function(V)
    w.interpolate(fem.Expression(patch.exact, V.element.interpolation_points))
    fem.assemble_vector(b.array, L)
    fem.apply_lifting(b.array, [a], [patch.bcs])
    b.scatter_reverse(la.InsertMode.add)
    fem.set_bc(b.array, patch.bcs)
    for A in (la.matrix_csr(pattern), fem.create_matrix(a)):
        fem.assemble_matrix(A, a, patch.bcs)
        A.scatter_reverse()
        x, product.x.array[:] = la.vector(A.index_map(1)), 0
        x.array[: len(owned(w))] = owned(w)
        A.mult(x, product.x)
        assert_close(owned(product), b.array[: len(owned(w))])


@pytest.mark.since_0_11
def test_superlu_problem(case):
    from dolfinx.fem import problems

    V = fem.functionspace(mesh.create_unit_square(COMM, 3, 4), case.element())
    patch = Patch(V, case.complete_degree)
    patch.check(problems.LinearProblem(patch.a, patch.L, patch.bcs).solve())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_older_newton_interface(V, patch):
    w = fem.Function(V)
    problem = petsc.NewtonSolverNonlinearProblem(ufl.action(patch.a, w) - patch.L, w, patch.bcs)
    A, b, step = petsc.create_matrix(problem.a), petsc.create_vector(V), fem.Function(V)
    problem.F(w.x.petsc_vec, b)
    problem.J(w.x.petsc_vec, A)
    direct_solver(A).solve(b, step.x.petsc_vec)
    step.x.scatter_forward()
    patch.check(w - step)


def test_form_operators(V, case):
    def form(u, v):
        return u.dx(0, 1) * v.dx(0) * dx

    f, g = random_function(V, 0), random_function(V, 1)
    a, L = form(ufl.TrialFunction(V), ufl.TestFunction(V)), form(g, ufl.TestFunction(V))
    expected = integrate(form(lagrange_copy(f, case), lagrange_copy(g, case)))
    for functional in (
        ufl.action(ufl.action(a, f), g),
        ufl.action(ufl.action(ufl.adjoint(a), g), f),
        ufl.action(ufl.action(ufl.lhs(a - L), f), g),
        ufl.action(ufl.rhs(a - form(f, ufl.TestFunction(V))), g),
        ufl.derivative(form(f, f + g) - form(f, f), g, g),
    ):
        assert_close(integrate(functional), expected)


def test_mixed_topology_form_on_triangles(V, case):
    form = specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V))
    expected = fem.assemble_matrix(fem.form(form)).data
    assert_close(fem.assemble_matrix(fem.mixed_topology_form([form])).data, expected)


def test_spaces_dofmaps_and_copies(V, case):
    element = fem.finiteelement(V.mesh.topology.cell_type, case.element(), np.float64)
    (dofmap,) = fem.create_dofmaps(COMM, V.mesh.topology, [element])
    assert np.array_equal(dofmap.list, V.dofmap.list)

    f = random_function(fem.functionspace(V.mesh, case.element(shape=(2,))))
    expected = integrate(lagrange_copy(f, case)[1].dx(0, 0) ** 2 * dx)
    clone = fem.Function(f.function_space.clone())
    clone.interpolate(f)
    for g in (f.sub(1).collapse(), f.copy()[1], clone[1], ufl.split(f)[1]):
        assert_close(integrate(g.dx(0, 0) ** 2 * dx), expected)
    assert_close(specht.evaluate(f.split()[1], [(0.3, 0.2)]), specht.evaluate(f[1], [(0.3, 0.2)]))


def test_condition_built_by_hand_clamps(V, patch):
    g = fem.Function(V)
    g.interpolate(fem.Expression(patch.exact, V.element.interpolation_points))
    dofs = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(V.mesh.topology))
    patch.check(solve(patch.a, patch.L, [fem.dirichletbc(g, dofs)]))


@pytest.mark.parametrize("kind", ["mpi", "nest"])
def test_block_and_nest_systems(V, case, patch, kind):
    Q = fem.functionspace(V.mesh, ("DG", 1))
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    laplacian = ufl.div(grad(patch.exact))
    a = specht.bending_form(u, v) + (p - ufl.div(grad(u))) * q * dx + p * v * dx
    L = [laplacian * v * dx, ufl.ZeroBaseForm((q,))]
    w, m = solve(ufl.extract_blocks(a), L, patch.bcs, kind=kind)
    patch.check(w)
    assert specht.error_norms(m, laplacian).L2 < 1e-9


def test_multiplier_on_a_boundary_submesh(V, case):
    facets = side(V.mesh, 0, 0)
    edge, facet_map, _, _ = mesh.create_submesh(V.mesh, 1, facets)
    Q, f = fem.functionspace(edge, ("DG", 1)), random_function(V)
    multiplier, ds = random_function(Q, 1), measure(V.mesh, facets)
    expected = integrate(lagrange_copy(f, case).dx(0) * multiplier * ds, entity_maps=[facet_map])
    a = ufl.TrialFunction(V).dx(0) * ufl.TestFunction(Q) * ds
    A = petsc.assemble_matrix(fem.form(a, entity_maps=[facet_map]))
    A.assemble()
    assert_close((A @ f.x.petsc_vec).dot(multiplier.x.petsc_vec), expected)


def test_plate_on_a_submesh_assembled_on_its_parent(msh, case):
    cells = mesh.locate_entities(msh, 2, lambda x: x[0] < 0.6)
    submesh, cell_map, _, _ = mesh.create_submesh(msh, 2, cells)
    left = ufl.dx(msh, subdomain_data=mesh.meshtags(msh, 2, cells, 7))(7)
    V = fem.functionspace(submesh, case.element())
    patch = Patch(V, case.complete_degree)
    a = specht.bending_form(patch.u, patch.v, dx=left) + patch.u * patch.v * left
    L = polynomial(ufl.SpatialCoordinate(msh), case.complete_degree) * patch.v * left
    patch.check(solve(a, L, patch.bcs, entity_maps=[cell_map]))


@pytest.mark.long
def test_nonlinear_block_problem(V, patch):
    Q = fem.functionspace(V.mesh, ("P", 6))
    w, s, q = fem.Function(V), fem.Function(Q), ufl.TestFunction(Q)
    F = [
        specht.bending_form(w, patch.v) + inner(s - patch.exact**2, patch.v) * dx,
        inner(s - w**2, q) * dx,
    ]
    options = DIRECT | {"snes_rtol": 1e-13, "snes_error_if_not_converged": True}
    petsc.NonlinearProblem(
        F, [w, s], bcs=patch.bcs, kind="mpi", petsc_options=options, petsc_options_prefix="block_"
    ).solve()
    patch.check(w)


@pytest.fixture(params=["scalar", "blocked", "mixed"])
def any_space(request, msh):
    element = ELEMENTS["Specht"].element(shape=(2,) if request.param == "blocked" else None)
    if request.param == "mixed":
        element = basix.ufl.mixed_element([basix.ufl.element("P", "triangle", 1), element])
    return fem.functionspace(msh, element)


@pytest.mark.parametrize("module", [fem, petsc])
@pytest.mark.parametrize("name", ["interpolation_matrix", "discrete_gradient", "discrete_curl"])
def test_operators_are_refused(any_space, module, name):
    lagrange = fem.functionspace(any_space.mesh, ("P", 2))
    for spaces in ((any_space, lagrange), (lagrange, any_space)):
        with pytest.raises(NotImplementedError, match=r"Use Function\.interpolate"):
            getattr(module, name)(*spaces)


def test_point_values_are_refused(any_space):
    dofs, ones = np.zeros(0, dtype=np.int32), np.ones(any_space.value_shape)
    # fem.bcs holds the functions as a program has them that imported them before this package.
    for module, message in ((fem, "dolfinx_specht.clamped"), (fem.bcs, None)):
        with pytest.raises(RuntimeError, match=message):
            module.locate_dofs_geometrical(any_space, lambda x: x[0] < 0.5)
        with pytest.raises(RuntimeError, match=message):
            module.dirichletbc(ones, dofs, any_space)
    with pytest.raises(NotImplementedError, match=r"dolfinx_specht\.clamped"):
        any_space.tabulate_dof_coordinates()


def test_output_is_refused(any_space, shared_path):
    w, refusal = fem.Function(any_space), {"match": "Interpolate it to a Lagrange space"}
    with pytest.raises(NotImplementedError, **refusal):
        io.VTXWriter(COMM, shared_path / "w.bp", [w])
    for writer, name in ((io.VTKFile, "w.pvd"), (io.XDMFFile, "w.xdmf")):
        with (
            writer(COMM, shared_path / name, "w") as file,
            pytest.raises(NotImplementedError, **refusal),
        ):
            file.write_function(w)
    with pytest.raises(RuntimeError, match="Lagrange"):
        plot.vtk_mesh(any_space)
