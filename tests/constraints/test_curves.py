"""Plates with curved edges, on meshes of higher order."""

import numpy as np
import pytest
from helpers import assert_close, bilaplacian, convergence_rates, integrate, solve
from plates import (
    add_annulus,
    add_disc_with_ring,
    add_ellipse,
    add_rounded_square,
    at,
    circle,
    curved_mesh,
    loaded,
    on_circle,
    plate,
    six_digits,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, la, mesh

LONG, SERIAL = pytest.mark.long, pytest.mark.serial
DISC = {"clamped": 1 / 64, "simply_supported": 5.3 / 1.3 / 64}
SHAPES = {
    "disc": (add_ellipse,),
    "annulus": (add_annulus,),
    "rounded": (add_rounded_square,),
    "ellipse": (add_ellipse, 1.5),
}


def manufactured(msh, kind, family="quadratic Specht", is_weak=False, **parameters):
    """The errors in L2 and H2, and the largest of the moments on the boundary."""
    V, u, v = plate(msh, family, **parameters)
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    exact = ufl.sin(2 * x + y) * ufl.exp(y / 2)
    M, slope = specht.moments(exact), ufl.grad(v)
    F = specht.bending_form(u, v) + 10 * u * v * ufl.dx
    F -= (bilaplacian(exact) + 10 * exact) * v * ufl.dx(degree=14)
    if kind == "simply_supported":
        F += ufl.dot(M * n, n) * ufl.dot(slope, n) * ufl.ds(degree=14)
    elif kind == "free":
        F += (ufl.dot(M * n, slope) - ufl.dot(ufl.div(M), n) * v) * ufl.ds(degree=14)
    bcs = [] if kind == "free" else [getattr(specht, kind)(V, value=exact)]
    if is_weak:
        w = solve(*ufl.system(F + specht.weak_support(u, v, kind, value=exact)), bcs)
    else:
        w = specht.PlateProblem(*ufl.system(F), bcs=bcs).solve()
    ends = msh.geometry.x[
        mesh.entities_to_geometry(msh, 1, mesh.exterior_facet_indices(msh.topology))
    ]
    points = np.vstack(msh.comm.allgather(ends.reshape(-1, 3)))
    errors = specht.error_norms(w, exact)
    return errors.L2, errors.H2, np.abs(specht.evaluate(specht.moments(w - exact), points)).max()


def rates(shape, degree, h, *arguments, **options):
    build, *sizes = SHAPES[shape]
    meshes = [curved_mesh(build, h / k, degree, *sizes) for k in (1, 2, 4)]
    errors = [manufactured(msh, *arguments, **options) for msh in meshes]
    across = [msh.topology.index_map(2).size_global ** 0.5 for msh in meshes]
    return convergence_rates(across, errors)


@LONG
@pytest.mark.parametrize("kind", ["clamped", "simply_supported", "free"])
@pytest.mark.parametrize(
    "shape", [s if s == "annulus" else pytest.param(s, marks=SERIAL) for s in SHAPES]
)
def test_full_rates_on_quadratic_cells(shape, kind):
    assert np.all(rates(shape, 2, 0.16, kind) > [3.6, 1.85, 1.6])


@LONG
@SERIAL
@pytest.mark.parametrize("kind", ["clamped", "simply_supported"])
@pytest.mark.parametrize(
    ("family", "degree", "is_weak", "least"),
    [
        ("HCT", 2, False, 1.85),
        ("Argyris", 2, False, 2.4),
        ("Argyris", 5, True, 3.8),
        ("quadratic Specht", 2, True, 1.85),
        ("Morley", 2, False, 0.9),
    ],
)
def test_other_elements_and_weak_terms(family, degree, is_weak, least, kind):
    assert rates("disc", degree, 0.25, kind, family, is_weak)[1] > least


@LONG
@SERIAL
@pytest.mark.parametrize("kind", ["clamped", "simply_supported"])
@pytest.mark.parametrize(("family", "degree", "least"), [("Argyris", 6, 2.4), ("HCT", 4, 2.4)])
def test_elements_with_several_dofs_on_an_edge(family, degree, least, kind):
    errors = [
        manufactured(curved_mesh(add_annulus, h, 3), kind, family, degree=degree)[1]
        for h in (0.2, 0.1)
    ]
    assert convergence_rates((1, 2), errors) > least


@pytest.mark.parametrize("change", [np.asarray, pytest.param(six_digits, marks=LONG)])
def test_clamped_disc_has_its_edge_moment_and_shear(change):
    V, _, v = plate(curved_mesh(add_ellipse, 0.1, change=change))
    bcs, n = [specht.clamped(V)], circle(1)
    w = loaded(V, bcs)
    assert_close(at(w, 0), 1 / 64, 5e-5)
    assert_close(
        np.einsum("pij,pi,pj->p", specht.evaluate(specht.moments(w), n), n, n), [-1 / 8] * 200, 0.01
    )
    assert_close(
        np.sum(specht.evaluate(specht.shear_forces(w), n) * n, axis=1), [-1 / 2] * 200, 0.1
    )
    (rim,) = specht.reactions(specht.bending_form(w, v) - v * ufl.dx, bcs)
    x = ufl.SpatialCoordinate(V.mesh)
    assert_close(
        -np.r_[rim.force, rim.moment], [integrate(f * ufl.dx(V.mesh)) for f in (1, *x)], 1e-9
    )


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("kind", DISC)
def test_disc_with_every_solver(kind):
    V, u, v = plate(curved_mesh(add_ellipse, 0.08))
    a, bcs = specht.bending_form(u, v), [getattr(specht, kind)(V)]
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs, solver="multigrid")
    assert_close(at(problem.solve(), 0), DISC[kind], 1e-5)
    assert problem.solver.getIterationNumber() < 25
    assert_close(
        at(solve(a + specht.weak_support(u, v, kind), v * ufl.dx, bcs), 0), DISC[kind], 1e-4
    )
    frequency = {"clamped": 10.2158262299, "simply_supported": 4.93514904257}[kind]
    assert_close(specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=1)[0], [frequency], 1e-5)


@pytest.mark.long
def test_guided_disc():
    V, u, v = plate(curved_mesh(add_ellipse, 0.1))
    x = ufl.SpatialCoordinate(V.mesh)
    r2 = ufl.dot(x, x)
    exact = x[0] * (33 * r2**2 - 346 * r2 + 873)  # without radial slope and Kirchhoff shear
    a, L = (
        specht.bending_form(u, v) + 100 * u * v * ufl.dx,
        (bilaplacian(exact) + 100 * exact) * v * ufl.dx,
    )
    w = specht.PlateProblem(a, L, bcs=[specht.guided(V)]).solve()
    assert_close(specht.evaluate(w, circle(1)), specht.evaluate(exact, circle(1)), 1e-5)


def ring_deflection(kind, step):
    """At the centre of a disc with a ring at r = 1 / 2, where D falls from ``step`` to 1."""

    def terms(r, D):
        """The deflection, slope and moment of 1, r^2, ln r, r^2 ln r and the load's term."""
        log = np.log(r)
        w = np.array([1, r**2, log, r**2 * log, r**4 / 64 / D])
        slope = np.array([0, 2 * r, 1 / r, r * (2 * log + 1), r**3 / 16 / D])
        curvature = np.array([0, 2, -(r**-2), 2 * log + 3, 3 * r**2 / 16 / D])
        return np.array([w, slope, D * (curvature + 0.3 * slope / r)])

    if kind == "clamped":
        return 0.5**4 / 64 / step
    inner, outer, rim = terms(0.5, step), terms(0.5, 1), terms(1, 1)
    rows = [np.r_[inner[k, :2], -outer[k, :4], inner[k, 4] - outer[k, 4]] for k in range(3)]
    rows += [np.r_[0, 0, rim[k]] for k in (0, 1)]
    rows += [np.eye(7)[5] if kind is None else np.r_[0, 0, outer[0]]]
    return np.linalg.solve(np.array(rows)[:, :6], -np.array(rows)[:, 6])[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "step"),
    [
        ("clamped", 1),
        pytest.param("simply_supported", 1, marks=LONG),
        pytest.param(None, 8, marks=LONG),
    ],
)
def test_ring_support_and_circular_step_converge(kind, step):
    errors = []
    for h in (0.16, 0.08):
        V, u, v = plate(msh := curved_mesh(add_disc_with_ring, h))
        D = fem.Function(fem.functionspace(msh, ("DG", 0)))
        D.interpolate(lambda x: np.where(np.hypot(*x[:2]) < 0.5, step, 1))
        bcs = [
            specht.clamped(V),
            *([getattr(specht, kind)(V, on_circle(msh, 0.5))] if kind else []),
        ]
        problem = specht.PlateProblem(specht.bending_form(u, v, D=D), v * ufl.dx, bcs=bcs)
        problem.solve()
        D.x.array[:] *= 2
        errors.append(abs(2 * at(problem.solve(), 0) / ring_deflection(kind, step) - 1))
    assert errors[1] < min(errors[0] / 3, 1e-2)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("kind", [*DISC, "free"])
def test_estimator_follows_the_error(kind):
    estimates = []
    for h in (0.16, 0.08):
        V, u, v = plate(msh := curved_mesh(add_annulus, h))
        bcs = [specht.clamped(V, on_circle(msh, 0.5))]
        bcs += [] if kind == "free" else [getattr(specht, kind)(V, on_circle(msh, 1))]
        load = 1 + ufl.SpatialCoordinate(msh)[0]
        w = specht.PlateProblem(specht.bending_form(u, v), load * v * ufl.dx, bcs=bcs).solve()
        estimates.append(la.norm(specht.error_indicators(w, load, bcs=bcs).x))
    assert convergence_rates((1, 2), estimates) > 1.7


def test_stock_solver_without_weak_terms_is_refused():
    V, u, v = plate(curved_mesh(add_ellipse, 0.5))
    with pytest.raises(ValueError, match=r"curved.*weak_support"):
        solve(specht.bending_form(u, v), v * ufl.dx, [specht.clamped(V)])


@pytest.mark.long
@pytest.mark.parametrize("h", [0.7, pytest.param(0.45, marks=pytest.mark.long)])
def test_edges_with_several_dofs_on_a_very_coarse_disc(h):
    """They depend strongly on each other along such arcs."""
    V = plate(msh := curved_mesh(add_ellipse, h, 3), "Argyris", degree=6)[0]
    x = ufl.SpatialCoordinate(msh)
    w = loaded(V, [specht.clamped(V, value=x[0] ** 3)])
    assert at(w, 0) == pytest.approx(1 / 64, rel=2e-3)
