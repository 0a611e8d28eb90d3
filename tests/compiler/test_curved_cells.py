"""Kernels on curved triangles, against stock kernels and the divergence theorem."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import apply_vector, assert_close, integrate, polynomial, random_function
from plates import (
    POLYGONS,
    add_disc_with_ring,
    add_polygon,
    add_rounded_square,
    curved_mesh,
    loaded,
    plate,
    xy,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

LONG = pytest.mark.long
CURVABLE = [
    name if name in ("quadratic", "HCT") else pytest.param(name, marks=[LONG, pytest.mark.serial])
    for name, case in ELEMENTS.items()
    if case.cell == "triangle" and not name.startswith(("singular", "Birkhoff", "quadratic-"))
]


@pytest.fixture(scope="module")
def ringed():
    return curved_mesh(add_disc_with_ring, 0.4)


def interpolant(msh, name):
    """A polynomial that the element holds, as a Function and in UFL."""
    case = ELEMENTS[name]
    w = fem.Function(fem.functionspace(msh, case.element()))
    w.interpolate(exact := polynomial(ufl.SpatialCoordinate(msh), case.complete_degree))
    return w, exact


def derivatives(w, x):
    third = ufl.grad(ufl.grad(ufl.grad(w)))
    return (
        w * x[0]
        + w.dx(1)
        + x[1] * w.dx(0, 1)
        + 2 * w.dx(0, 0)
        + third[0, 1, 1]
        + 3 * third[1, 1, 1]
    )


@pytest.mark.parametrize("name", CURVABLE)
def test_polynomials_in_every_kind_of_integral(ringed, name):
    x, n = ufl.SpatialCoordinate(ringed), ufl.FacetNormal(ringed)
    w, exact = interpolant(ringed, name)
    v = ufl.TestFunction(w.function_space)

    def form(f):
        terms = derivatives(f, x)
        inside = terms("+") * x[0] + terms("-") * x[0] + ufl.jump(ufl.grad(f), n)
        return (
            terms * ufl.dx(degree=16)
            + terms * n[0] * ufl.ds(degree=12)
            + inside * ufl.dS(degree=12)
        )

    expected = integrate(form(exact))
    assert_close(integrate(form(w)), expected, 1e-9)
    assert_close(apply_vector(fem.assemble_vector(fem.form(form(v))), w), expected, 1e-9)


@pytest.mark.long
def test_vertex_integrals_and_expressions(ringed):
    x, (w, exact) = ufl.SpatialCoordinate(ringed), interpolant(ringed, "quadratic")
    assert_close(*(integrate((f + f.dx(0)) * ufl.dP) for f in (w, exact)))
    cells = np.arange(ringed.topology.index_map(2).size_local, dtype=np.int32)
    facets = np.c_[cells, cells % 3]
    for X, entities in (([[0.2, 0.3], [0.5, 0.5]], cells), ([[0.3]], facets)):
        found, expected, basis = (
            fem.Expression(derivatives(f, x), np.array(X)).eval(ringed, entities)
            for f in (w, exact, ufl.TestFunction(w.function_space))
        )
        assert_close(found, expected, 1e-9)
        dofs = w.x.array[w.function_space.dofmap.list[cells]]
        assert_close(np.einsum("cpd,cd->cp", basis, dofs), expected, 1e-9)


@pytest.mark.parametrize(
    ("name", "degree"),
    [("HCT", 2), *(pytest.param(*case, marks=LONG) for case in [("Percell", 3), ("Argyris", 2)])],
)
def test_divergence_theorem_with_stock_elements_in_a_mixed_space(name, degree):
    """For a composite element this needs a rule that follows its pieces."""
    msh = curved_mesh(add_rounded_square, 0.2, degree, 0.5)
    elements = [
        basix.ufl.element("P", "triangle", 2),
        ELEMENTS[name].element(shape=(2,)),
        basix.ufl.element("RT", "triangle", 1),
    ]
    W = fem.functionspace(msh, basix.ufl.mixed_element(elements))
    f, n, x = random_function(W), ufl.FacetNormal(msh), ufl.SpatialCoordinate(msh)
    p, w, q = ufl.split(f)
    flux = p * x[0] * ufl.grad(w[1]) + w[0] * q
    assert_close(integrate(ufl.div(flux) * ufl.dx), integrate(ufl.dot(flux, n) * ufl.ds), 1e-7)


@pytest.mark.long_in_parallel
def test_data_that_differentiation_drops_and_subdomains(ringed):
    (w, exact), k, c = (
        interpolant(ringed, "quadratic"),
        random_function(fem.functionspace(ringed, ("DG", 0))),
        fem.Constant(ringed, 3.0),
    )
    last, scale = random_function(fem.functionspace(ringed, ("P", 1))), fem.Constant(ringed, 0.7)
    cells = np.arange(ringed.topology.index_map(2).size_local, dtype=np.int32)
    dx = ufl.dx(subdomain_data=mesh.meshtags(ringed, 2, cells, cells % 2), degree=10)

    def form(f):
        return (
            ufl.diff(k * c + scale * last * (z := ufl.variable(f)) ** 2, z) * dx(0)
            + f.dx(0) * dx(1)
            + f * dx
        )

    assert_close(integrate(form(w)), integrate(form(exact)), 1e-10)


@pytest.mark.parametrize("degree", [2, pytest.param(3, marks=LONG)])
def test_straight_cells_of_higher_order_give_the_first_order_result(degree):
    results, points = [], xy(np.array([0.3j, 0.7 + 0.1j]))
    for order in (1, degree):
        V, _, _ = plate(curved_mesh(add_polygon, 0.3, order, POLYGONS["kink"].corners))
        w = loaded(V, [specht.simply_supported(V)])
        results.append(specht.evaluate(specht.moments(w), points))
    assert_close(*results, 1e-10)


@LONG
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.complex128, 1e-10)])
def test_scalar_types(dtype, tolerance):
    real = np.real(dtype(0)).dtype
    msh = curved_mesh(add_disc_with_ring, 0.5, dtype=real.type)
    w = fem.Function(fem.functionspace(msh, specht.element("HCT", dtype=real)), dtype=dtype)
    x = ufl.SpatialCoordinate(msh)
    w.interpolate(exact := polynomial(x, 3))
    assert_close(*(integrate(f.dx(0, 1) * ufl.dx, dtype=dtype) for f in (w, exact)), tolerance)


def test_rational_elements_are_refused(ringed):
    with pytest.raises(ValueError, match=r"poles.*HCT"):
        plate(ringed, "singular Zienkiewicz")
