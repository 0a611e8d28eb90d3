"""Forms and expressions on plate spaces, against the same UFL on exact Lagrange copies."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    DIRECT,
    apply_vector,
    assert_close,
    integrate,
    lagrange_copy,
    owned,
    random_function,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import NonlinearProblem, assemble_matrix
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump


def cell_terms(u, v, g, n, x):
    return (
        specht.bending_form(u, v, D=2.5)
        + inner(u.dx(0), v.dx(1, 1)) * dx
        + (1 + x[0]) * ufl.exp(g) * inner(grad(div(grad(u))), grad(v)) * dx(degree=7)
    )


def facet_terms(u, v, g, n, x):
    return (
        g.dx(1) * inner(dot(grad(u), n), v) * ds(degree=9)
        + inner(avg(div(grad(u))), jump(grad(v), n)) * dS
        + g.dx(0)("-") * inner(u.dx(1)("+"), v.dx(0, 0)("-")) * dS(degree=9)
    )


def vertex_terms(u, v, g, n, x):
    return (x[1] + g.dx(0)) * (inner(u, v) + inner(u.dx(0), v.dx(1))) * ufl.dP


def apply_matrix(form, u, v):
    A = fem.assemble_matrix(form)
    A.scatter_reverse()
    column = la.vector(A.index_map(1), A.block_size[1], dtype=u.dtype)
    column.array[: len(owned(u))] = owned(u)
    column.scatter_forward()
    product = A.to_scipy() @ column.array  # in 0.10, A.mult is wrong for blocked matrices
    return COMM.allreduce(np.vdot(owned(v), product))


def check_all_ranks(terms, u, v, expected, tolerance=1e-10):
    """The functional, the vector and the matrix all give the expected number."""
    trial, test = ufl.TrialFunction(u.function_space), ufl.TestFunction(v.function_space)
    matrix, vector = fem.form([terms(trial, test), terms(u, test)], dtype=u.dtype)
    assert_close(integrate(terms(u, v), dtype=u.dtype), expected, tolerance)
    assert_close(apply_vector(fem.assemble_vector(vector), v), expected, tolerance)
    assert_close(apply_matrix(matrix, u, v), expected, tolerance)


def check_against_copies(terms, msh, cases, dtype=np.float64, tolerance=1e-10):
    spaces = [fem.functionspace(msh, c.element(dtype=msh.geometry.x.dtype)) for c in cases]
    u, v, g = (random_function(V, seed, dtype) for seed, V in enumerate(spaces))
    n, x = ufl.FacetNormal(msh), ufl.SpatialCoordinate(msh)
    expected = integrate(terms(*map(lagrange_copy, (u, v, g), cases), n, x), dtype=dtype)
    check_all_ranks(lambda u, v: terms(u, v, g, n, x), u, v, expected, tolerance)


@pytest.mark.every_case
@pytest.mark.parametrize("terms", [cell_terms, facet_terms, vertex_terms])
def test_integral_types(msh, case, terms):
    check_against_copies(terms, msh, [case] * 3)


@pytest.mark.long
def test_different_elements_in_one_form(msh):
    cases = [ELEMENTS[name] for name in ("Specht", "quadratic-5.1", "quadratic-3.8")]
    check_against_copies(lambda *a: cell_terms(*a) + facet_terms(*a), msh, cases)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-10), (np.float32, 2e-3)])
def test_scalar_types(dtype, tolerance):
    msh = uneven_square(3, dtype=dtype(0).real.dtype)
    cases = [ELEMENTS[name] for name in ("quadratic", "quadratic", "Specht")]
    check_against_copies(cell_terms, msh, cases, dtype, tolerance)


def test_blocked_space(msh, case):
    def terms(u, v):
        return (inner(grad(u), grad(v)) + u[0].dx(0, 1) * v[1]) * dx + div(u)("+") * v[0]("-") * dS

    V = fem.functionspace(msh, case.element(shape=(2,)))
    u, v = random_function(V, 0), random_function(V, 1)
    check_all_ranks(terms, u, v, integrate(terms(lagrange_copy(u, case), lagrange_copy(v, case))))


@pytest.mark.long
def test_nested_mixed_space_with_dof_transformations(msh):
    small, large = ELEMENTS["Specht"], ELEMENTS["quadratic"]
    nested = basix.ufl.mixed_element([small.element(), basix.ufl.element("N1curl", "triangle", 2)])
    W = fem.functionspace(msh, basix.ufl.mixed_element([nested, large.element(shape=(2,))]))

    def copy(f):
        first, second = f.sub(0).sub(0).collapse(), f.sub(1).collapse()
        parts = lagrange_copy(first, small), *f.sub(0).sub(1).collapse()
        return ufl.as_vector([*parts, *lagrange_copy(second, large)])

    def terms(u, v):
        coupling = u[0].dx(0, 0) * v[1] + u[2] * v[4].dx(1) + u[3].dx(1) * v[0]
        return (inner(u, v) + coupling) * dx + u[0].dx(0)("-") * (v[2] + v[3])("+") * dS

    u, v = random_function(W, 0), random_function(W, 1)
    check_all_ranks(terms, u, v, integrate(terms(copy(u), copy(v))))


def test_subdomains_and_a_submesh(msh, case):
    cells = mesh.locate_entities(msh, 2, lambda x: x[0] < 0.6)
    submesh, cell_map, _, _ = mesh.create_submesh(msh, 2, cells)
    left = ufl.dx(msh, subdomain_data=mesh.meshtags(msh, 2, cells, 7))(7)
    u = random_function(fem.functionspace(submesh, case.element()), 0)
    v = random_function(fem.functionspace(msh, case.element()), 1)
    actual, expected = (
        integrate(specht.bending_form(*pair, dx=left), entity_maps=[cell_map])
        for pair in [(u, v), (lagrange_copy(u, case), lagrange_copy(v, case))]
    )
    assert_close(actual, expected)


def test_derivative_that_drops_a_coefficient_and_a_constant(quadratic_space):
    V, case = quadratic_space, ELEMENTS["quadratic"]
    f, g, w, u, v = (random_function(V, seed) for seed in range(5))
    dropped, kept = fem.Constant(V.mesh, 2.0), fem.Constant(V.mesh, 3.0)
    test = ufl.TestFunction(V)
    residual = specht.bending_form(w, test, D=kept * g) - dropped * f * test * dx
    g, u_copy, v_copy = (lagrange_copy(h, case) for h in (g, u, v))
    expected = integrate(specht.bending_form(u_copy, v_copy, D=3 * g))
    assert_close(apply_matrix(fem.form(ufl.derivative(residual, w)), u, v), expected)


def test_newton_solver_converges_quadratically(quadratic_space):
    V = quadratic_space
    x, w, v = ufl.SpatialCoordinate(V.mesh), fem.Function(V), ufl.TestFunction(V)
    exact = 1 + x[0] ** 3 - x[0] * x[1] ** 2
    F = specht.bending_form(w, v) + 500 * (w**3 - exact**3) * v * dx(degree=8)
    options = DIRECT | {"snes_rtol": 1e-13, "snes_error_if_not_converged": True}
    bcs = [specht.clamped(V, value=exact)]
    problem = NonlinearProblem(F, w, bcs=bcs, petsc_options=options, petsc_options_prefix="newton_")
    problem.solve()
    assert problem.solver.getIterationNumber() <= 7
    assert specht.error_norms(w, exact).H2 < 1e-9


def test_one_point_rule_beside_another(V):
    f = random_function(V)
    terms = [f**2 * dx(degree=1), f**2 * dx(degree=10)]
    assert_close(integrate(terms[0] + terms[1]), sum(map(integrate, terms)))


def test_diagonal(V):
    a = specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V))
    diagonal = fem.assemble_vector(fem.form(a, form_compiler_options={"part": "diagonal"}))
    diagonal.scatter_reverse(la.InsertMode.add)
    A = assemble_matrix(fem.form(a))
    A.assemble()
    assert_close(diagonal.array[: V.dofmap.index_map.size_local], A.getDiagonal().array)


def test_form_compiled_without_a_mesh(V, case):
    domain = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,)))
    symbol, f = ufl.Coefficient(ufl.FunctionSpace(domain, case.element())), random_function(V)
    compiled = fem.compile_form(COMM, specht.bending_form(symbol, symbol))
    form = fem.create_form(compiled, [], V.mesh, {}, {symbol: f}, {})
    copy = lagrange_copy(f, case)
    expected = integrate(specht.bending_form(copy, copy))
    assert_close(COMM.allreduce(fem.assemble_scalar(form)), expected)


@pytest.mark.parametrize("where", ["cell", "facet", "many points"])
def test_expressions(V, case, where):
    def expression(f, g):
        normal = ufl.FacetNormal(V.mesh)[0] if where == "facet" else 1
        return normal * g.dx(1) * specht.moments(f)

    cells = np.arange(V.mesh.topology.index_map(2).size_local, dtype=np.int32)
    X, entities = {
        "cell": (np.array([[0.2, 0.3], [0, 1], [1e-4, 2e-4]]), cells),
        "facet": (np.array([[0.1], [0.7]]), np.column_stack([cells, cells % 3])),
        "many points": (np.random.default_rng(0).random((400, 2)) / 2, cells),
    }[where]
    V.mesh.topology.create_entity_permutations()
    f, g = random_function(V, 0), random_function(V, 1)

    def values(*functions, **options):
        return fem.Expression(expression(*functions), X, **options).eval(V.mesh, entities)

    copies = lagrange_copy(f, case), lagrange_copy(g, case)
    expected = values(*copies, form_compiler_options={"table_rtol": 1e-14, "table_atol": 1e-14})
    assert_close(values(f, g), expected, 1e-10)
    basis = values(ufl.TestFunction(V), g)
    assert_close(
        np.einsum("cpijd,cd->cpij", basis, f.x.array[V.dofmap.list[cells]]), expected, 1e-10
    )


def test_expressions_at_nearly_equal_points_are_cached_apart(quadratic_space):
    f = random_function(quadratic_space)
    cells = np.arange(f.function_space.mesh.topology.index_map(2).size_local)
    before, at, after = (
        fem.Expression(f, np.array([[0.25 + shift, 0.25]])).eval(f.function_space.mesh, cells)
        for shift in (-1e-9, 0, 1e-9)
    )
    assert_close(after - at, at - before, 1e-4)


def test_options_of_the_caller_stay_usable(quadratic_space):
    options = {}
    fem.form(ufl.TestFunction(quadratic_space) * dx, form_compiler_options=options)
    assert set(options) == {"scalar_type"}


@pytest.mark.serial
def test_new_generator_ignores_old_kernels(quadratic_space, monkeypatch, capfd, tmp_path):
    form, options = ufl.TestFunction(quadratic_space) * dx, {"cache_dir": tmp_path}
    old = fem.form(form, jit_options=options).module.__name__
    assert fem.form(form, jit_options=options).module.__name__ == old
    monkeypatch.setattr("dolfinx_specht._compiler.jit._generator_digest", lambda: "upgraded")
    assert fem.form(form, jit_options=options).module.__name__ != old
    assert capfd.readouterr() == ("", ""), "compiling must be silent"
