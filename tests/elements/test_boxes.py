"""Intervals, rectangles and bricks."""

import warnings

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    box_grid,
    bump,
    convergence_rates,
    integrate,
    make_mesh,
    polynomial,
    random_function,
    rotation,
    solve,
    solve_plate,
    uneven_mesh,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


def rectangles(coordinates):
    return make_mesh(*box_grid([coordinates] * 2), cell="quadrilateral")


def uniform(n):
    return rectangles(np.linspace(0, 1, n + 1))


def alternating(n):
    return rectangles(np.cumsum([0, *[1, 2] * (n // 2)]) / (1.5 * n))


def test_beam_on_a_graded_mesh_is_exact_at_its_nodes():
    nodes = np.linspace(0, 1, 8) ** 2
    V = fem.functionspace(
        make_mesh(*box_grid([nodes]), cell="interval"), specht.element("Hermite", "interval")
    )
    root = mesh.locate_entities(V.mesh, 0, lambda x: x[0] == 0)
    with warnings.catch_warnings(action="error"):
        w = solve_plate(
            V, lambda v: 24 * v * ufl.dx + specht.point_load(v, [1.0], 6), [specht.clamped(V, root)]
        )
    x = nodes
    assert_close(specht.evaluate(w, x), x**4 - 5 * x**3 + 9 * x**2, 1e-10)
    assert_close(specht.evaluate(w.dx(0), x), 4 * x**3 - 15 * x**2 + 18 * x, 1e-10)
    w = solve_plate(V, 24.0, [specht.simply_supported(V)])
    assert_close(specht.evaluate(w, x), x**4 - 2 * x**3 + x, 1e-10)


@pytest.mark.long
def test_adini_is_second_order_on_uniform_rectangles():
    sizes, errors = (8, 16, 32), []
    for n in sizes:
        V = fem.functionspace(uniform(n), specht.element("Adini"))
        w = solve_plate(V, bilaplacian(bump(V.mesh)), [specht.clamped(V)])
        errors.append(specht.error_norms(w, bump(V.mesh)).H2)
    assert convergence_rates(sizes, errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(("create_mesh", "rate"), [(uniform, 1), (alternating, 0)])
@pytest.mark.long
def test_order_three_solves_the_sixth_order_problem_on_uniform_meshes_only(create_mesh, rate):
    def third(w):
        return ufl.grad(ufl.grad(ufl.grad(w)))

    element, sizes, errors = specht.element("Adini", order=3), (32, 48), []
    for n in sizes:
        V = fem.functionspace(create_mesh(n), element)
        u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), bump(V.mesh, 3)
        V.mesh.topology.create_connectivity(1, 2)
        dofs = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(V.mesh.topology))
        L = -ufl.div(ufl.grad(bilaplacian(exact))) * v * ufl.dx(degree=10)
        w = solve(
            ufl.inner(third(u), third(v)) * ufl.dx, L, [fem.dirichletbc(fem.Function(V), dofs)]
        )
        errors.append(integrate(third(w - exact) ** 2 * ufl.dx(degree=10)) ** 0.5)
    assert convergence_rates(sizes, errors) == pytest.approx(rate, abs=0.15)
    defect = specht.patch_test(element, create_mesh(4), order=3)
    assert defect < 1e-9 if rate else defect > 0.01


@pytest.mark.parametrize("family", ["Adini", "Bogner-Fox-Schmit"])
@pytest.mark.parametrize(
    ("support", "expected"),
    [(specht.simply_supported, 4.062352660675e-3), (specht.clamped, 1.26531908748e-3)],
)
@pytest.mark.long_in_parallel
def test_square(family, support, expected):
    V = fem.functionspace(alternating(48), specht.element(family))
    centre = specht.evaluate(solve_plate(V, 1.0, [support(V)]), [(0.5, 0.5)])
    assert_close(centre, [expected], 3e-3 if family == "Adini" else 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("cell", ["interval", "quadrilateral", "hexahedron"])
def test_forms_agree_with_the_multilinear_geometry_of_dolfinx(cell):
    msh = uneven_mesh(cell, 2)
    f = random_function(fem.functionspace(msh, specht.element("Adini", cell)))
    copy = fem.Function(fem.functionspace(msh, ("P", 3)))
    copy.interpolate(f)
    c, x, n = fem.Constant(msh, 3.0), ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)

    def terms(w):
        inside = (c + x[0]) * ufl.CellDiameter(msh) * w.dx(0, 0) * copy * ufl.dx(degree=7)
        across = ufl.jump(ufl.grad(w), n) * w("-") + w.dx(0)("+") ** 2
        return inside + ufl.dot(ufl.grad(w), n) * w * ufl.ds + across * ufl.dS

    assert_close(integrate(terms(f)), integrate(terms(copy)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "cell"), [("Hermite", "interval"), ("Bogner-Fox-Schmit", "quadrilateral")]
)
def test_weak_clamp_alone_is_consistent_and_positive(family, cell):
    V = fem.functionspace(uneven_mesh(cell, 3), specht.element(family, cell))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    exact = polynomial(ufl.SpatialCoordinate(V.mesh), 3, V.mesh.topology.dim)
    F = specht.bending_form(u, v) + specht.weak_support(u, v, "clamped", value=exact)
    assert specht.error_norms(solve(*ufl.system(F), []), exact).H2 < 1e-7
    if COMM.size == 1:
        assert np.linalg.eigvalsh(fem.assemble_matrix(fem.form(ufl.lhs(F))).to_dense())[0] > 0


@pytest.mark.parametrize(
    "distort",
    [
        lambda x: x @ rotation(30),
        lambda x: x @ [[1, 0], [0.2, 1]],
        lambda x: x + 1e-6 * np.all(x == 0.5, axis=1, keepdims=True),
    ],
)
def test_cells_that_are_not_boxes_are_refused(distort):
    points, cells = box_grid([np.linspace(0, 1, 5)] * 2)
    with pytest.raises(ValueError, match="not a box"):
        fem.functionspace(
            make_mesh(distort(points), cells, cell="quadrilateral"), specht.element("Adini")
        )


def test_mesh_sheared_after_the_space_was_made():
    V = fem.functionspace(uneven_mesh("hexahedron", 2), specht.element("Adini", "hexahedron"))
    V.mesh.geometry.x[:, 2] += 0.1 * V.mesh.geometry.x[:, 0]
    with pytest.raises(ValueError, match="not a box"):
        fem.form(ufl.TestFunction(V) * ufl.dx)
    with pytest.raises(ValueError, match="not a box"):
        fem.Function(V).interpolate(lambda x: x[0])
    with pytest.raises(ValueError, match="not a box"):
        specht.evaluate(fem.Function(V), [(0.5, 0.5, 0.5)])


def test_other_refusals():
    curve = make_mesh([[0, 0], [1, 1]], [[0, 1]], cell="interval")
    with pytest.raises(ValueError, match="curve in 2D"):
        fem.functionspace(curve, specht.element("Hermite", "interval"))
    with pytest.raises(ValueError, match="no DOF for the slope"):
        specht.clamped(fem.functionspace(uniform(2), specht.element("Adini", order=1)))
    V = fem.functionspace(uneven_mesh("hexahedron", 2), specht.element("Adini", "hexahedron"))
    with pytest.raises(ValueError, match=r"\(-0.5, 0.5\]"):
        specht.moments(fem.Function(V), nu=-0.7)
