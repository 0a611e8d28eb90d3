"""Reactions and corner forces."""

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    assert_close,
    convergence_rates,
    integrate,
    make_mesh,
    measure,
    quadratic,
    rotation,
    side,
    uneven_grid,
    uneven_mesh,
    uneven_square,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

CORNER_FORCE = 0.0649647027


def solved(a, L, bcs, **options):
    w = specht.PlateProblem(a, L, bcs=bcs, **options).solve()
    return w, specht.reactions(ufl.action(a, w) - L, bcs)


def uniform(V):
    v = ufl.TestFunction(V)
    return specht.bending_form(ufl.TrialFunction(V), v), v * ufl.dx


def total(reactions):
    return np.sum([[r.force, *r.moment] for r in reactions], axis=0)


@pytest.mark.parametrize("name", ["quadratic", "Fraeijs", "Argyris-6"])
def test_balance_with_a_foundation_and_point_loads(msh, name):
    V = fem.functionspace(msh, ELEMENTS[name].element())
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(msh)
    a = specht.bending_form(u, v, D=2e4) + 1e6 * u * v * ufl.dx
    L = 1e3 * v * ufl.dx + specht.point_load(v, [(0.3, 0.7), (0, 0)], [500, 200])
    bcs = [
        specht.clamped(V, side(msh, 0, 0)),
        specht.simply_supported(V, side(msh, 1, 0)),
        specht.pinned(V, [(1, 1)], values=1e-3),
    ]
    w, found = solved(a, L, bcs)
    ground = [integrate(1e6 * w * z * ufl.dx) for z in (1, *x)]
    assert_close(ground - total(found), [1700, 650, 850], 1e-9)
    assert_close(found[2].moment, [found[2].force_at((1, 1))] * 2, 1e-12)


@pytest.mark.long
def test_corner_force_converges():
    sizes, errors = (8, 16, 32), []
    for n in sizes:
        V = quadratic(uneven_square(n))
        _, (found,) = solved(*uniform(V), [specht.simply_supported(V)], solver="multigrid")
        assert_close([found.force, found.forces.sum(), *found.moment], [-1, -1, -0.5, -0.5], 1e-9)
        corners = [found.force_at(corner) for corner in np.ndindex(2, 2)]
        errors.append(np.abs(np.divide(corners, CORNER_FORCE) - 1).mean())
    assert errors[-1] < 0.02
    assert convergence_rates(sizes, errors) > 1.4


@pytest.mark.long
def test_weak_terms_count_towards_their_support():
    points, cells = uneven_grid(32)
    V = quadratic(make_mesh(points @ rotation(30), cells))
    edges = [side(V.mesh, *where, degrees=30) for where in np.ndindex(2, 2)]
    (a, L), ds = uniform(V), measure(V.mesh, np.concatenate(edges))
    a += specht.weak_support(ufl.TrialFunction(V), ufl.TestFunction(V), "simply_supported", ds=ds)
    _, found = solved(a, L, [specht.simply_supported(V, edge) for edge in edges])
    assert_close(total(found), [-1, *np.array([-0.5, -0.5]) @ rotation(30)], 1e-9)
    assert_close([r.force for r in found], [-0.25] * 4, 2e-3)
    assert_close(found[0].force_at((0, 0)) + found[2].force_at((0, 0)), CORNER_FORCE, 0.05)


def test_propped_cantilever_beam():
    V = fem.functionspace(uneven_mesh("interval", 5), specht.element("Hermite", "interval"))
    root = mesh.locate_entities(V.mesh, 0, lambda x: x[0] == 0)
    _, (wall, prop) = solved(*uniform(V), [specht.clamped(V, root), specht.pinned(V, [1.0])])
    assert_close([wall.force, *wall.moment, prop.force], [-5 / 8, -1 / 8, -3 / 8])


def test_deflection_in_a_mixed_space(msh):
    parts = [basix.ufl.element("P", "triangle", 1), specht.element("Morley")]
    W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    (p, u), (q, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = specht.bending_form(u, v) + p * (q - v) * ufl.dx
    _, found = solved(a, 3 * q * ufl.dx, [specht.clamped(W.sub(1))])
    assert_close(total(found), [-3, -1.5, -1.5])


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_settlement_that_only_tilts_the_plate(quadratic_space, solver):
    V, posts = quadratic_space, [(0, 0), (1, 0), (0, 1)]
    a, L = uniform(V)[0], fem.Constant(V.mesh, 0.0) * ufl.TestFunction(V) * ufl.dx
    bcs = [specht.pinned(V, posts, values=[0.1, 0.3, 0.2])]
    w = specht.PlateProblem(a, L, bcs=bcs, solver=solver).solve()
    assert np.abs(specht.reactions(ufl.action(a, w) - L, bcs)[0].forces).max() < 1e-8
    # A fourth post twists it, and may not be left out.
    w = specht.PlateProblem(a, L, bcs=[*bcs, specht.pinned(V, [(1, 1)])], solver=solver).solve()
    with pytest.raises(ValueError, match="not zero away from these supports"):
        specht.reactions(ufl.action(a, w) - L, bcs)


def test_refusals(quadratic_space):
    V = quadratic_space
    (a, L), bcs = uniform(V), [specht.clamped(V, side(V.mesh, 0, at)) for at in (0, 1)]
    w, (left, _) = solved(a, L, bcs)
    for deflection, given in ((fem.Function(V), bcs), (w, bcs[:1]), (w, [])):
        with pytest.raises(ValueError, match="not zero away from these supports"):
            specht.reactions(ufl.action(a, deflection) - L, given)
    with pytest.raises(TypeError, match="linear form"):
        specht.reactions(a, bcs)
    with pytest.raises(ValueError, match="holds no vertex"):
        left.force_at((1, 1))
