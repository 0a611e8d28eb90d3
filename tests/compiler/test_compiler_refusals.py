"""Forms and elements that cannot be compiled."""

import pytest

import basix.ufl
import dolfinx_specht as specht
import ffcx.compiler
import ffcx.options
import ufl
from dolfinx import fem


@pytest.fixture
def V(quadratic_space):
    return quadratic_space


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
