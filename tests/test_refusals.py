"""What cannot be right is refused on every rank, with the cause."""

import numpy as np
import pytest
from helpers import (
    COMM,
    make_mesh,
    measure,
    quadratic,
    random_function,
    side,
    uneven_disc,
    uneven_grid,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ffcx.compiler
import ffcx.options
import ufl
from dolfinx import fem, mesh


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("Spect", {}, "quadratic Specht, Specht, .* Gao-Zhang-Wang"),
        ("TRUNC", {}, "Zienkiewicz.* trunc_form"),
        ("Adini", {"order": 5}, "1, 2, 3 or 4"),
        ("Adini", {"order": 2.5}, "1, 2, 3 or 4"),
        ("Adini", {"cell": "triangle"}, "quadrilateral or interval or hexahedron"),
        ("Argyris", {"degree": 7}, "5 or 6"),
        ("HCT", {"degree": 2}, "Percell"),
        (None, {}, "Unknown element family"),
        ("quadratic Specht", {"alpha": (-24, -24, -24.001)}, "sum to -72"),
        ("quadratic Specht", {"alpha": (-36, -36)}, "three finite numbers"),
        ("quadratic Specht", {"alpha": (np.nan, 0, 0)}, "three finite numbers"),
        ("quadratic Specht", {"alpha": (1e12, -1e12, -72)}, "round-off"),
        ("quadratic Specht", {"degree": 3}, "no parameter 'degree'; it takes alpha"),
        ("Gao-Zhang-Wang", {"alpha": (-30, -30, -12)}, "no parameter 'alpha'"),
        ("Specht", {"cell": "quadrilateral"}, "needs triangle cells"),
        ("Specht", {"dtype": np.complex128}, "float32 or float64"),
        ("Specht", {"shape": 2}, "tuple of positive integers"),
    ],
)
def test_element(family, options, message):
    with pytest.raises(ValueError, match=message):
        specht.element(family, **options)


def collapse_one_cell(offset):
    points, cells = uneven_grid(4)
    a, b, c = cells[-1]
    points[a] = (points[b] + points[c]) / 2 + offset
    return make_mesh(points, cells, ghosts=False)


CURVED = [(0, 0), (1, 0), (0, 1), (0.6, 0.6), (0, 0.5), (0.5, 0)]


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: mesh.create_unit_square(COMM, 3, 3, mesh.CellType.quadrilateral), "cell shapes"),
        (lambda: make_mesh(CURVED, [range(6)], degree=2), "curved"),
        (lambda: make_mesh(np.eye(3), [range(3)]), "surface in 3D"),
        (lambda: collapse_one_cell(0), "degenerate"),
        (lambda: collapse_one_cell(1e-13), "degenerate"),
        (lambda: collapse_one_cell(np.nan), "degenerate"),
        (lambda: uneven_square(2, dtype=np.float32), "dtype=.*float32"),
    ],
)
@pytest.mark.parametrize("mixed", [False, True])
def test_mesh(create, message, mixed):
    msh, element = create(), specht.element("Specht")
    with pytest.raises(ValueError, match=message):
        fem.functionspace(msh, basix.ufl.mixed_element([element] * 2) if mixed else element)


def test_mesh_flattened_after_the_space_was_made():
    V = fem.functionspace(uneven_square(2), specht.element("Specht"))
    if COMM.rank == 0:
        V.mesh.geometry.x[:, 1] = 0
    with pytest.raises(ValueError, match="degenerate"):
        fem.form(ufl.TestFunction(V) * ufl.dx)


@pytest.mark.parametrize(
    ("name", "value"),
    [("D", value) for value in (0, -1.0, np.inf, np.nan)]
    + [("nu", value) for value in (-1, 0.51, np.nan)],
)
def test_material(V, name, value):
    w = fem.Function(V)
    for given in (value, fem.Constant(V.mesh, float(value))):
        for function in (specht.moments, specht.shear_forces):
            with pytest.raises(ValueError, match=f" {name} must"):
                function(w, **{name: given})
        with pytest.raises(ValueError, match=f" {name} must"):
            specht.bending_form(w, w, **{name: given})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 1, 0), "modulus"),
        ((1, 0, 0), "thickness"),
        ((np.inf, 1, 0), "finite"),
        ((1, 1, 1), "nu"),
    ],
)
def test_flexural_rigidity(arguments, message):
    with pytest.raises(ValueError, match=message):
        specht.flexural_rigidity(*arguments)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0.5, 0.5), (1.000001, 0.5)], r"\(1.000001, 0.5\) lies outside"),
        ([(0.5, 0.5, 0.1)], "outside"),
        ([(np.nan, 0.5)], "finite"),
        ([[0.5]], "shape"),
    ],
)
def test_points(V, points, message):
    with pytest.raises(ValueError, match=message):
        specht.evaluate(fem.Function(V), points)
    with pytest.raises(ValueError, match=message):
        specht.point_load(ufl.TestFunction(V), points, 1.0)


def test_arguments_that_differ_between_ranks(V):
    v = ufl.TestFunction(V)
    with pytest.raises(ValueError, match="finite"):
        specht.point_load(v, [(0.5, 0.5)], [np.nan if COMM.rank == COMM.size - 1 else 1.0])
    if COMM.size > 1:
        with pytest.raises(ValueError, match="same points"):
            specht.point_load(v, [(0.5, 0.5)] if COMM.rank == 0 else [], 1.0)
        with pytest.raises(ValueError, match="same forces"):
            specht.point_load(v, [(0.5, 0.5)], [COMM.rank])


def test_point_load(V):
    v, points = ufl.TestFunction(V), [(0.5, 0.5)]
    with pytest.raises(ValueError, match="shape"):
        specht.point_load(v, points, [1, 2])
    with pytest.raises(TypeError, match="Multiply the whole form"):
        specht.point_load(v, points, [fem.Constant(V.mesh, 1.0)])
    with pytest.raises(ValueError, match="Sin"):
        specht.point_load(ufl.sin(ufl.SpatialCoordinate(V.mesh)[0]) * v, points, 1)


def test_evaluate(V):
    w = fem.Function(V)
    quadrature = fem.Function(
        fem.functionspace(V.mesh, basix.ufl.quadrature_element("triangle", degree=2))
    )
    for expr, message in [
        (ufl.TestFunction(V), "test function"),
        (w("+"), "restricted"),
        (ufl.FacetNormal(V.mesh), "belong in a form"),
        (ufl.as_ufl(1), "exactly one"),
        (w + fem.Function(fem.functionspace(uneven_square(2), ("P", 1))), "exactly one"),
        (quadrature, "quadrature element"),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.evaluate(expr, [(0.5, 0.5)])


@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported, specht.guided])
def test_supports(V, support):
    x = ufl.SpatialCoordinate(V.mesh)
    for options, message in [
        ({"facets": [10**6] if COMM.rank == 0 else []}, "out of range"),
        ({"facets": [-1]}, "out of range"),
        ({"facets": [0.5]}, "integer indices"),
        ({"facets": []}, "No rank selected"),
        ({"value": x}, "shape"),
        ({"value": np.nan if COMM.rank == 0 else 0}, "finite"),
        ({"value": ufl.sqrt(x[0] ** 2 + x[1] ** 2)}, "not finite"),
        ({"value": 1j}, "complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            support(V, **options)
    with pytest.raises(ValueError, match="dolfinx_specht space"):
        support(fem.functionspace(V.mesh, ("P", 3)))


def test_guided_without_edge_dofs():
    V = fem.functionspace(uneven_disc(4), specht.element("Specht"))
    with pytest.raises(ValueError, match="weak_support"):
        specht.guided(V)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([(0, 0), (0.5, 0.500001)], None, r"\(0.5, 0.500001\) is not at a vertex"),
        ([(2, 0)], None, "outside"),
        ([], None, "any point"),
        ([(0, 0)], [1, 2], "shape"),
        ([(0, 0)], [np.inf], "finite"),
        ([(0, 0), (0, 0)], [1, 2], "different values"),
    ],
)
def test_pinned(V, points, values, message):
    with pytest.raises(ValueError, match=message):
        specht.pinned(V, points, values=values)


def test_weak_support(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    for kind, options, message in [
        ("hinged", {}, "clamped, simply_supported, guided"),
        ("clamped", {"ds": ufl.dS}, "measure of the boundary"),
        ("clamped", {"ds": ufl.ds(1)}, "no tags"),
        ("clamped", {"ds": measure(V.mesh, side(V.mesh, 0, 0))(2)}, "No rank selected"),
        ("clamped", {"value": ufl.SpatialCoordinate(V.mesh)}, "shape"),
        ("clamped", {"D": -1}, "positive"),
        ("clamped", {"D": -1 if COMM.rank == 0 else 1}, "positive"),
        ("clamped", {"value": np.nan if COMM.rank == 0 else 0}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            specht.weak_support(u, v, kind, **options)
    with pytest.raises(TypeError, match="callable"):
        specht.weak_support(u, v, "clamped", value=lambda x: x[0])


@pytest.mark.parametrize("kind", ["simply_supported", "guided"])
def test_weak_support_on_a_curve(kind):
    V = quadratic(uneven_disc(6))
    with pytest.raises(ValueError, match="Babuska"):
        specht.weak_support(ufl.TrialFunction(V), ufl.TestFunction(V), kind)


def test_interpolation(V):
    w = random_function(V)
    before = w.x.array.copy()
    with pytest.raises(ValueError, match="must return shape"):
        w.interpolate(lambda x: x[:2])
    with pytest.raises(ValueError, match="not finite"):
        w.interpolate(lambda x: np.where(x[0] + x[1] > 1.9, np.inf, 0))
    with pytest.raises(ValueError, match="must coincide"):
        w.interpolate(fem.Function(fem.functionspace(uneven_square(3), V.ufl_element())))
    with pytest.raises(TypeError, match="C function"):
        w.interpolate(id(w))
    assert np.array_equal(w.x.array, before)
    W = fem.functionspace(V.mesh, basix.ufl.mixed_element([V.ufl_element()] * 2))
    with pytest.raises(ValueError, match=r"\.sub\(i\)"):
        fem.Function(W).interpolate(lambda x: x[:2])


def test_forms(V):
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    direction = ufl.TestFunction(fem.functionspace(V.mesh, ("P", 1, (2,))))
    with pytest.raises(NotImplementedError, match="Shape derivatives"):
        fem.form(ufl.derivative(w**2 * ufl.dx, ufl.SpatialCoordinate(V.mesh), direction))
    with pytest.raises(NotImplementedError, match="interior-facet"):
        fem.form(u("+") * v("-") * ufl.dS, form_compiler_options={"part": "diagonal"})
    with pytest.raises(NotImplementedError, match="C only"):
        fem.form(v * ufl.dx, form_compiler_options={"language": "numba"})


@pytest.mark.parametrize("kind", ["scalar", "blocked", "mixed"])
def test_compiling_behind_dolfinx(msh, kind):
    element = specht.element("Specht", shape=(2,) if kind == "blocked" else None)
    if kind == "mixed":
        element = basix.ufl.mixed_element([basix.ufl.element("P", "triangle", 1), element])
    w = fem.Function(fem.functionspace(msh, element))
    with pytest.raises(NotImplementedError, match="without its basis transformation"):
        ffcx.compiler.compile_ufl_objects([ufl.inner(w, w) * ufl.dx], ffcx.options.get_options())


def test_rewrapped_basix_element(V):
    with pytest.raises(ValueError, match="lost its basis transformation"):
        fem.functionspace(V.mesh, basix.ufl.wrap_element(V.ufl_element().basix_element))


def test_enrichment():
    with pytest.raises(NotImplementedError, match="cannot be enriched"):
        basix.ufl.enriched_element(
            [specht.element("Specht"), basix.ufl.element("Bubble", "triangle", 3)]
        )


def test_rules_that_ffcx_would_confuse(quadratic_space):
    v = ufl.TestFunction(quadratic_space)
    points, weights = basix.make_quadrature(basix.CellType.triangle, 10)
    rule = {"quadrature_points": points, "quadrature_weights": 2 * weights}
    form = v * ufl.dx(degree=10)
    with pytest.raises((ValueError, RuntimeError), match=r"one name|JIT"):
        fem.form(form + v.dx(0) * ufl.dx(metadata={"quadrature_rule": "custom", **rule}))
    fem.form(form + specht.point_load(v, [(0.3, 0.4)], 1))  # the same degree, but other points
