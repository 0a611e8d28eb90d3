"""The enriching operator E_h, and loads tested against it."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    apply_vector,
    assert_close,
    bilaplacian,
    convergence_rates,
    integrate,
    make_mesh,
    polynomial,
    quadratic,
    random_function,
    rotation,
    side,
    solve_plate,
    uneven_disc,
    uneven_grid,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem


def turned_square(**options):
    points, cells = uneven_grid(4)
    return make_mesh(points @ rotation(30), cells, **options)


def clamped_function(msh, name="quadratic"):
    f = random_function(fem.functionspace(msh, ELEMENTS[name].element()))
    specht.clamped(f.function_space).set(f.x.array)
    return f


@pytest.mark.parametrize("name", ["quadratic", "quadratic-5.1", "GZW-9"])
def test_difference_is_orthogonal_to_the_cubics_on_every_cell(name):
    f = clamped_function(turned_square(), name)
    enriched, norms = specht.enrich(f), []
    for degree in (3, 4):
        w = ufl.TestFunction(fem.functionspace(f.function_space.mesh, ("DG", degree)))
        b = fem.assemble_vector(fem.form(specht.bending_form(f - enriched, w)))
        norms.append(max(COMM.allgather(np.abs(b.array).max(initial=0))))
    assert norms[0] < 1e-11 * norms[1]


@pytest.mark.parametrize(
    "create", [lambda: uneven_square(4), turned_square, lambda: uneven_disc(5)]
)
def test_result_is_c1_and_clamped(create):
    w = specht.enrich(clamped_function(create()))
    gaps = (w**2 + ufl.grad(w) ** 2) * ufl.ds + (
        ufl.jump(w) ** 2 + ufl.jump(ufl.grad(w)) ** 2
    ) * ufl.dS
    assert integrate(gaps) < 1e-24 * integrate(ufl.grad(w) ** 2 * ufl.dx)


@pytest.mark.parametrize("ghosts", [False, True])
def test_second_derivatives_are_averaged(ghosts):
    f = clamped_function(turned_square(ghosts=ghosts))
    points, t = uneven_grid(4)[0][[6, 2, 0]] @ rotation(30), rotation(30)[1]
    inside, on_edge, _ = specht.evaluate(ufl.grad(ufl.grad(f)), points)
    expected = [inside, t @ on_edge @ t * np.outer(t, t), np.zeros((2, 2))]
    assert_close(specht.evaluate(ufl.grad(ufl.grad(specht.enrich(f))), points), expected)


def test_edges_that_are_not_clamped_keep_their_curvature(quadratic_space):
    x = ufl.SpatialCoordinate(quadratic_space.mesh)
    W = fem.functionspace(quadratic_space.mesh, ELEMENTS["quadratic"].element(shape=(2,)))
    for exact in (polynomial(x, 3), x[0] ** 2 * (1 + x[1])):
        f = fem.Function(W).sub(1)
        f.interpolate(exact)
        assert specht.error_norms(specht.enrich(f), exact).H2 < 1e-9


def rough_load(z):
    return ufl.SpatialCoordinate(z.ufl_function_space().mesh)[0] * z.dx(
        0, 1
    ) * ufl.dx + specht.point_load(z.dx(0), [(0.2, 0.6)], 3.0)


@pytest.mark.parametrize("ghosts", [False, True])
def test_enriched_load_is_the_load_on_the_enriched_function(ghosts):
    f = clamped_function(turned_square(ghosts=ghosts))
    form = specht.enriched_load(ufl.TestFunction(f.function_space), rough_load)
    expected = integrate(rough_load(specht.enrich(f)))
    assert_close(apply_vector(fem.assemble_vector(fem.form(form)), f), expected, 1e-10)


def test_enriched_load_on_a_component(msh):
    parts = [basix.ufl.element("P", "triangle", 1), ELEMENTS["quadratic"].element()]
    W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    f = random_function(W)
    specht.clamped(W.sub(1)).set(f.x.array)
    form = specht.enriched_load(ufl.TestFunctions(W)[1], rough_load)
    expected = integrate(rough_load(specht.enrich(f.sub(1))))
    assert_close(apply_vector(fem.assemble_vector(fem.form(form)), f), expected, 1e-10)


@pytest.mark.long
def test_enriched_load_keeps_the_rate_beside_free_edges():
    """With nu = 0, a strip that is clamped at one end and simply supported at the other."""
    sizes, errors = (6, 12, 24), []
    for n in sizes:
        V = quadratic(uneven_square(n))
        x = ufl.SpatialCoordinate(V.mesh)[0]
        exact = ufl.sin(ufl.pi * x) - ufl.pi * x * (1 - x) * (1 - x / 2)
        bcs = [
            specht.clamped(V, side(V.mesh, 0, 0)),
            specht.simply_supported(V, side(V.mesh, 0, 1)),
        ]

        def load(v, exact=exact):
            return specht.enriched_load(v, lambda z: bilaplacian(exact) * z * ufl.dx)

        errors.append(specht.error_norms(solve_plate(V, load, bcs, nu=0), exact).H2)
    assert convergence_rates(sizes, errors) == pytest.approx(2, abs=0.15)


def test_refusals(quadratic_space):
    msh, v = quadratic_space.mesh, ufl.TestFunction(quadratic_space)
    for element in (
        specht.element("Specht"),
        specht.element("quadratic Specht", shape=(2,)),
        ("P", 2),
    ):
        with pytest.raises(ValueError, match="scalar function on a quadratic Specht"):
            specht.enrich(fem.Function(fem.functionspace(msh, element)))
    with pytest.raises(TypeError, match="takes a Function"):
        specht.enrich(v)
    with pytest.raises(ValueError, match="scalar function"):
        specht.enriched_load(v.dx(0), rough_load)
    for load in (v * ufl.dx, lambda z: v * ufl.dx, lambda z: z):
        with pytest.raises(TypeError, match="linear form in it"):
            specht.enriched_load(v, load)
