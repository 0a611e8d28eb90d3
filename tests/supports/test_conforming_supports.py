"""Supports for the C1 triangles, and on curves for all kinds of DOFs."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    bilaplacian,
    convergence_rates,
    make_mesh,
    rotation,
    solve,
    solve_plate,
    uneven_disc,
    uneven_grid,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

TURN = rotation(30)


def space(msh, name):
    return fem.functionspace(msh, ELEMENTS[name].element())


@pytest.mark.long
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
@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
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
@pytest.mark.long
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
