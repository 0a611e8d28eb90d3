"""Elements that users define."""

import copy

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import assert_close, polynomial, solve_plate, uneven_grid

import dolfinx_specht as specht
from dolfinx import fem
from dolfinx_specht import custom_element, functional

VALUES, SLOPES = functional("vertex"), functional("edge", "n")
JETS = [VALUES, functional("vertex", "x"), functional("vertex", "y")]
HESSIANS = [functional("vertex", derivative) for derivative in ("xx", "yx", "yy")]


def monomials(degree):
    return [
        lambda a, b, c, p=p, q=q: b**p * c**q
        for p in range(degree + 1)
        for q in range(degree + 1 - p)
    ]


def bell():
    quartic = functional("edge", "n", weights=np.polynomial.Legendre.basis(4, (0, 1)))
    return custom_element(monomials(5), JETS + HESSIANS, constraints=[quartic])


def sextic_argyris():
    on_edges = [functional("edge"), SLOPES, functional("edge", "n", weights=lambda s: 2 * s - 1)]
    return custom_element(monomials(6), [functional("cell"), *on_edges, *JETS, *HESSIANS])


@pytest.mark.parametrize(
    ("name", "create"),
    [
        (
            "Morley",
            lambda: custom_element(monomials(2), [functional("edge", "n", points=[0.5]), VALUES]),
        ),
        ("Bell", bell),
        ("Argyris-6", sextic_argyris),
    ],
)
def test_rebuilt_element_gives_the_same_coefficients(msh, name, create):
    element, solutions = create(), []
    for each in (element, ELEMENTS[name].element()):
        V = fem.functionspace(msh, each)
        solutions.append(solve_plate(V, 1.0, [specht.clamped(V)]).x.array)
    assert_close(*solutions, 1e-7)
    assert copy.deepcopy(element) == element


def test_odd_value_moments_make_a_continuous_cubic(msh):
    odd = functional("edge", points=[0.25, 0.75], weights=[-1, 1])
    dofs = [VALUES, functional("edge"), odd, functional("cell", points=[(1 / 3, 1 / 3, 1 / 3)])]
    f = fem.Function(fem.functionspace(msh, custom_element(monomials(3), dofs)))
    f.interpolate(lambda x: polynomial(x, 3))
    points = uneven_grid(7)[0]
    assert_close(specht.evaluate(f, points), polynomial(points.T, 3))


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda: custom_element(monomials(2), [VALUES]), "6 functions.* 3"),
        (
            lambda: custom_element([*monomials(1)[:2], lambda a, b, c: 1], [VALUES]),
            "not unisolvent",
        ),
        (lambda: custom_element(monomials(2), [VALUES, VALUES]), "not unisolvent"),
        (
            lambda: custom_element(monomials(2), [functional("edge"), functional("vertex", "x")]),
            "'y'|unisolvent",
        ),
        (
            lambda: custom_element(monomials(1), [functional("cell", d) for d in ("", "x", "xy")]),
            "unisolvent",
        ),
        (
            lambda: custom_element(monomials(1)[::2], [functional("cell", d) for d in ("", "x")]),
            "derivative 'y'",
        ),
        (
            lambda: custom_element([lambda a, b, c: np.exp(5 * a)], [functional("cell")]),
            "polynomials",
        ),
        (lambda: custom_element([], []), "at least one"),
        (lambda: custom_element(monomials(1), ["vertex"]), "results of functional"),
        (lambda: functional("face"), "entity"),
        (lambda: functional("edge", "x"), "derivative"),
        (lambda: functional("vertex", "n"), "derivative"),
        (lambda: functional("vertex", points=[0.5]), "neither"),
        (lambda: functional("edge", points=[0.3]), "symmetric"),
        (lambda: functional("edge", points=[1.5]), "lie in"),
        (lambda: functional("edge", points=[0.5], weights=[1, 2]), "weight"),
        (lambda: functional("cell", points=[(0.5, 0.5, 0.5)]), "sum to 1"),
    ],
)
def test_refusals(create, message):
    with pytest.raises(ValueError, match=message):
        create()
