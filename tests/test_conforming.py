"""Supports and quadrature for the C1 triangles, and supports on curves for all kinds of DOFs."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    convergence_rates,
    integrate,
    make_mesh,
    random_function,
    rotation,
    solve,
    solve_plate,
    uneven_disc,
    uneven_grid,
    uneven_square,
)
from scipy.integrate import cubature

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

TURN = rotation(30)


def space(msh, name):
    return fem.functionspace(msh, ELEMENTS[name].element())


def test_argyris_holds_the_simply_supported_equilateral_triangle():
    msh = make_mesh(np.array([[-1, -(3**0.5)], [-1, 3**0.5], [2, 0]]) / 3, [[0, 1, 2]])
    for _ in range(2):
        msh.topology.create_entities(1)
        msh = mesh.refine(msh)[0]
    V = space(msh, "Argyris")
    u, v, (x, y) = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    exact = (x**3 - 3 * x * y**2 - x**2 - y**2 + 4 / 27) * (4 / 9 - x**2 - y**2) / 64
    a = specht.bending_form(u, v) + specht.weak_support(u, v, "simply_supported")
    w = solve(a, v * ufl.dx, [specht.simply_supported(V)])
    assert np.divide(specht.error_norms(w, exact), specht.error_norms(w, 0)).max() < 1e-9


@pytest.mark.parametrize(
    ("support", "per_vertex", "per_corner", "per_edge"),
    [(specht.clamped, 5, 6, 3), (specht.simply_supported, 3, 5, 1), (specht.guided, 2, 3, 2)],
)
def test_supports_fix_only_what_they_imply(msh, support, per_vertex, per_corner, per_edge):
    fixed = COMM.allreduce(support(space(msh, "Argyris-6")).dof_indices()[1])
    assert fixed == 12 * per_vertex + 4 * per_corner + 16 * per_edge


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Argyris", "clamped"),
        ("Argyris", "simply_supported"),
        ("Argyris", "guided"),
        ("HCT", "simply_supported"),
        ("Birkhoff-12", "simply_supported"),
        ("Morley", "simply_supported"),
    ],
)
@pytest.mark.serial
def test_slanted_edges_converge_and_weak_support_restores_the_rate(name, kind):
    full = ELEMENTS[name].rates[2]
    sizes, errors = (12, 18, 24), []
    for n in sizes:
        points, cells = uneven_grid(n)
        V = space(make_mesh(points @ TURN, cells), name)
        x, y = ufl.pi * ufl.as_matrix(TURN.tolist()) * ufl.SpatialCoordinate(V.mesh)
        exact = {
            "clamped": (ufl.sin(x) * ufl.sin(y)) ** 2,
            "simply_supported": ufl.sin(x) * ufl.sin(y),
            "guided": ufl.cos(x) * ufl.cos(y),
        }[kind]
        u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), [getattr(specht, kind)(V)]
        a = specht.bending_form(u, v) + 100 * u * v * ufl.dx
        L = (bilaplacian(exact) + 100 * exact) * v * ufl.dx(degree=10)
        forms = a, a + specht.weak_support(u, v, kind)
        errors.append([specht.error_norms(solve(form, L, bcs), exact).H2 for form in forms])
    strong, both = convergence_rates(sizes, errors)
    assert strong > min(full, 1.5) - 0.15
    assert both > full - 0.15


@pytest.mark.serial
@pytest.mark.parametrize("name", ["Argyris-6", "Percell", "singular", "Birkhoff", "Shih-Gao"])
def test_weak_support_is_positive_on_bad_cells(name):
    rng = np.random.default_rng(0)
    for _ in range(5):
        points = np.array([[0, 0], [1, 0], [rng.uniform(-1, 0), 10 ** rng.uniform(-0.7, 0.7)]])
        V = space(make_mesh(points @ TURN, [[0, 1, 2]]), name)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        form = 6 / 7 * specht.bending_form(u, v) + specht.weak_support(u, v, "clamped")
        matrix = fem.assemble_matrix(fem.form(form)).to_dense()
        scale = np.diag(matrix) ** -0.5
        assert np.linalg.eigvalsh(matrix * np.outer(scale, scale))[0] > -1e-13


@pytest.mark.serial
@pytest.mark.parametrize("name", ["Argyris", "Argyris-6", "Bell", "HCT", "Percell", "Fraeijs"])
def test_discs_converge_to_the_true_disc(name):
    sizes, errors = (7, 15, 31), []
    for n in sizes:
        V = space(uneven_disc(n), name)
        supports = specht.simply_supported(V), specht.clamped(V)
        w = [specht.evaluate(solve_plate(V, 1.0, [bc]), [(0, 0)])[0] for bc in supports]
        errors.append(np.abs(np.divide(w, [5.3 / (64 * 1.3), 1 / 64]) - 1))
    assert errors[-1].max() < 3e-3
    assert convergence_rates(sizes, errors).min() > 1.6


@pytest.mark.parametrize("name", ["Argyris-6", "Percell"])
@pytest.mark.serial
def test_guided_disc_converges(name):
    sizes, errors = (7, 11, 15), []
    for n in sizes:
        V = space(uneven_disc(n), name)
        x, u, v = ufl.SpatialCoordinate(V.mesh), ufl.TrialFunction(V), ufl.TestFunction(V)
        r2 = ufl.dot(x, x)
        exact = x[0] * (33 * r2**2 - 346 * r2 + 873)  # see the same test for the quadratic element
        a = specht.bending_form(u, v) + 100 * u * v * ufl.dx
        w = solve(a, (bilaplacian(exact) + 100 * exact) * v * ufl.dx, [specht.guided(V)])
        errors.append(specht.error_norms(w, exact).H2)
    assert convergence_rates(sizes, errors) > 1.3


@pytest.mark.serial
@pytest.mark.parametrize("name", ["HCT", "singular", "Birkhoff"])
def test_bare_measure_is_as_good_as_adaptive_quadrature(name):
    V = space(make_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), name)
    f, element = random_function(V), V.ufl_element()
    dofs, centre = f.x.array[V.dofmap.list[0]], np.array([1, 1]) / 3

    def integrand(x, start, end):
        points = centre + x[:, :1] * (start + x[:, 1:] * (end - start) - centre)
        return x[:, 0] / 3 * (element.tabulate(2, points)[4] @ dofs) ** 2

    corners = basix.geometry(basix.CellType.triangle)
    pieces = [
        cubature(integrand, [0, 0], [1, 1], args=tuple(corners[edge]), rtol=1e-7).estimate
        for edge in ([0, 1], [1, 2], [2, 0])
    ]
    assert_close(integrate(f.dx(0, 1) ** 2 * ufl.dx), sum(pieces), 1e-7)


@pytest.mark.parametrize("name", ["HCT", "singular"])
def test_requested_degree_is_respected(name):
    V = space(uneven_square(1), name)
    one = fem.Function(V)
    one.interpolate(lambda x: 1 + 0 * x[0])
    integrand = 31 * ufl.SpatialCoordinate(V.mesh)[0] ** 30 * one
    errors = [abs(integrate(integrand * ufl.dx(degree=degree)) - 1) for degree in (1, 30)]
    assert errors[0] > 1e-9
    assert errors[1] < 1e-12


def test_composite_and_rational_functions_in_one_integral(msh):
    """For C1 functions, the mixed terms of the two Hessians differ by a boundary integral."""
    f, g = random_function(space(msh, "HCT")), random_function(space(msh, "singular"))
    specht.clamped(f.function_space).set(f.x.array)
    laplacians = ufl.div(ufl.grad(f)) * ufl.div(ufl.grad(g)) * ufl.dx
    assert_close(integrate(specht.bending_form(f, g, nu=0)), integrate(laplacians), 1e-10)


def test_what_rational_elements_refuse(msh):
    V = space(msh, "singular")
    with pytest.raises(ValueError, match="unbounded at the vertices"):
        specht.evaluate(specht.shear_forces(random_function(V)), [(0.5, 0.5)])
    with pytest.raises(ValueError, match="only constant factors"):
        specht.point_load(ufl.TrialFunction(V) * ufl.TestFunction(V), [(0.3, 0.4)], 1)


@pytest.mark.parametrize("name", ["quadratic", "HCT"])
def test_point_spring(msh, name):
    f = random_function(space(msh, name))
    energy = integrate(specht.point_load(f * f, [(0.3, 0.4)], 2))
    assert_close([energy], 2 * specht.evaluate(f, [(0.3, 0.4)]) ** 2)
