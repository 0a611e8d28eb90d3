"""Frequencies and buckling factors."""

import numpy as np
import pytest
from helpers import (
    assert_close,
    convergence_rates,
    graded_square,
    integrate,
    make_mesh,
    quadratic,
    side,
    uneven_disc,
    uneven_grid,
    uneven_mesh,
    uneven_square,
    union_jack,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

LONG = pytest.mark.long
SQUARE = {
    "simply_supported": np.pi**2 * np.array([2, 5, 5, 8]),
    "clamped": np.sqrt([1294.93397959, 5386.656561, 5386.656561, 11710.811238]),
    "free": np.array([0, 0, 0, 13.4681974, 19.5961374, 24.2702009, 34.800891, 34.800891]),
}
UNIAXIAL, BIAXIAL, SHEAR = np.diag([1.0, 0]), np.eye(2), 1 - np.eye(2)


def forms(V, D=1.0, mass=1.0, N=BIAXIAL):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    D, mass, N = (fem.Constant(V.mesh, value) for value in (D, mass, N))
    g = ufl.inner(N * ufl.grad(u), ufl.grad(v)) * ufl.dx
    return specht.bending_form(u, v, D=D), mass * u * v * ufl.dx, g


def supports(V, kind):
    return [] if kind == "free" else [getattr(specht, kind)(V)]


def frequencies(msh, kind, count):
    V = quadratic(msh)
    return specht.vibration_modes(*forms(V)[:2], bcs=supports(V, kind), count=count)[0]


def factors(msh, kind, N, count=1):
    V = quadratic(msh)
    return specht.buckling_modes(*forms(V, N=N)[::2], bcs=supports(V, kind), count=count)[0]


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(
    "kind", [kind if kind == "free" else pytest.param(kind, marks=LONG) for kind in SQUARE]
)
def test_square_frequencies(kind):
    expected, sizes, errors = SQUARE[kind], (10, 20), []
    for n in sizes:
        found = frequencies(uneven_square(n), kind, len(expected))
        assert np.array_equal(found == 0, expected == 0)
        errors.append(np.abs(found[expected > 0] / expected[expected > 0] - 1).max())
    assert errors[-1] < 1e-3
    assert convergence_rates(sizes, errors) > 3.3


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(
    ("kind", "expected"),
    [("simply_supported", 4.93514904257), pytest.param("clamped", 10.2158262299, marks=LONG)],
)
def test_disc_frequencies(kind, expected):
    sizes = (13, 27)
    errors = [abs(frequencies(uneven_disc(n), kind, 1)[0] / expected - 1) for n in sizes]
    assert errors[-1] < 1e-3
    assert convergence_rates(sizes, errors) == pytest.approx(2, abs=0.3)  # that of the chords


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(
    ("kind", "N", "expected"),
    [
        pytest.param("simply_supported", UNIAXIAL, 4, marks=LONG),
        pytest.param("simply_supported", BIAXIAL, 2, marks=LONG),
        ("clamped", UNIAXIAL, 10.073947997),
        pytest.param("clamped", BIAXIAL, 5.303626067, marks=LONG),
    ],
)
def test_square_buckling(kind, N, expected):
    sizes = (8, 20)
    errors = [abs(factors(uneven_square(n), kind, N)[0] / np.pi**2 / expected - 1) for n in sizes]
    assert errors[-1] < 1e-3
    assert convergence_rates(sizes, errors) > 3.3


@pytest.mark.long_in_parallel
def test_shear_buckling_matches_a_sine_series():
    m, n = (k.ravel() for k in np.mgrid[1:25, 1:25])

    def coupling(k):  # twice the integral of sin(p pi x) times the derivative of sin(q pi x)
        p, q = k[:, np.newaxis], k
        return 4 * p * q * ((p + q) % 2) / np.where(p == q, 1, p**2 - q**2)

    root = np.pi**2 * (m**2 + n**2)
    largest = np.linalg.eigvalsh(2 * coupling(m) * coupling(n).T / np.outer(root, root))[:-3:-1]
    assert_close(factors(uneven_square(16), "simply_supported", SHEAR, 2), 1 / largest, 1e-3)


@pytest.mark.long_in_parallel
def test_every_copy_of_a_repeated_frequency_is_found():
    points, cells = uneven_grid(4)
    copies = [(points + np.array([2 * k, 0]), cells + k * len(points)) for k in range(5)]
    single = frequencies(make_mesh(points, cells), "simply_supported", 2)
    found = frequencies(
        make_mesh(*map(np.vstack, zip(*copies, strict=True))), "simply_supported", 7
    )
    assert_close(found, single.repeat([5, 2]), 1e-9)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["clamped", "free"])
def test_modes_in_si_units_are_orthonormal_in_the_mass(kind):
    points, cells = uneven_grid(8)
    V = quadratic(make_mesh(1e-4 * points, cells))
    a, m, _ = forms(V, D=1e-7, mass=4e-3)
    found, modes = specht.vibration_modes(a, m, bcs=supports(V, kind), count=5)
    assert_close(found, frequencies(uneven_square(8), kind, 5) * 1e8 * (1e-7 / 4e-3) ** 0.5, 1e-9)
    for form, expected in ((m, np.eye(5)), (a, np.diag(found**2))):
        products = [[integrate(form(p, q)) for p in modes[2:]] for q in modes[2:]]
        assert_close(products, expected[2:, 2:], 1e-9)


@pytest.mark.long_in_parallel
def test_buckling_mode_in_si_units():
    V = quadratic(union_jack(8))
    a, _, g = forms(V, D=2e9, N=1e-3 * UNIAXIAL)
    found, (mode,) = specht.buckling_modes(a, g, bcs=supports(V, "simply_supported"), count=1)
    assert_close(found, [4 * np.pi**2 * 2e12], 1e-3)
    assert_close(specht.evaluate(mode, [(0.5, 0.5), (0.25, 0.5)]), [1, 0.5**0.5], 1e-3)


@pytest.mark.long_in_parallel
def test_hinged_plate_and_free_beam_have_their_own_zeros():
    V = quadratic(uneven_square(6))
    hinge = [specht.simply_supported(V, side(V.mesh, 0, 0))]
    assert np.sum(specht.vibration_modes(*forms(V)[:2], bcs=hinge)[0] == 0) == 1
    V = fem.functionspace(uneven_mesh("interval", 150), specht.element("Hermite", "interval"))
    found, _ = specht.vibration_modes(*forms(V, N=np.eye(1))[:2], count=3)
    assert_close(found, [0, 0, 4.730040745**2], 1e-7)


def test_all_modes_of_a_tiny_mesh_and_no_more():
    V = quadratic(uneven_square(2))
    (a, m, _), bcs = forms(V), supports(V, "clamped")
    found, _ = specht.vibration_modes(a, m, bcs=bcs, count=11)
    assert 25 < found[0] <= found[-1] < 1e4
    with pytest.raises(ValueError, match="12 modes with 11 free unknowns"):
        specht.vibration_modes(a, m, bcs=bcs, count=12)


@pytest.mark.long_in_parallel
def test_point_mass_on_a_massless_plate():
    V = quadratic(uneven_square(8))
    u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), supports(V, "clamped")
    a, m = forms(V)[0], specht.point_load(u * v, [(0.5, 0.5)], 2.0)
    w = specht.PlateProblem(a, specht.point_load(v, [(0.5, 0.5)], 2.0), bcs=bcs).solve()
    found, _ = specht.vibration_modes(a, m, bcs=bcs, count=1)
    assert_close(found, specht.evaluate(w, [(0.5, 0.5)]) ** -0.5, 1e-8)
    with pytest.raises(ValueError, match="have any mass"):
        specht.vibration_modes(a, m, bcs=bcs, count=2)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("family", ["quadratic Specht", pytest.param("Argyris", marks=LONG)])
@pytest.mark.parametrize("n", [3, 8, 10])
def test_three_point_masses_have_three_frequencies(family, n):
    V = fem.functionspace(uneven_square(n), specht.element(family))
    u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), supports(V, "simply_supported")
    points = [(0.3, 0.4), (0.5, 0.5), (0.8, 0.55)]
    a, m = forms(V)[0], specht.point_load(u * v, points, 1.0)
    problem = specht.PlateProblem(a, v * ufl.dx, bcs=bcs)
    flexibility = [
        specht.evaluate(problem.solve(specht.point_load(v, p, 1)), points) for p in points
    ]
    found, _ = specht.vibration_modes(a, m, bcs=bcs, count=3)
    assert_close(found, np.linalg.eigvalsh(flexibility)[::-1] ** -0.5, 1e-8)
    for count in (4, 6):
        with pytest.raises(ValueError, match="have any mass"):
            specht.vibration_modes(a, m, bcs=bcs, count=count)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("levels", [pytest.param(20, marks=pytest.mark.serial), 23])
def test_round_off_in_the_smallest_cells_does_not_reach_the_modes(levels):
    mild, steep = graded_square(8), graded_square(levels)
    for find in (frequencies, lambda msh, kind, count: factors(msh, kind, BIAXIAL, count)):
        assert_close(*(find(msh, "simply_supported", 3) for msh in (steep, mild)), 1e-7)


@pytest.mark.long
@pytest.mark.serial
def test_column_whose_matrix_has_no_correct_digit():
    V = fem.functionspace(uneven_mesh("interval", 10000), specht.element("Hermite", "interval"))
    bcs = [specht.clamped(V, mesh.locate_entities(V.mesh, 0, lambda x: x[0] == 0))]
    found, _ = specht.buckling_modes(*forms(V, N=np.eye(1))[::2], bcs=bcs, count=2)
    assert_close(found, np.pi**2 * np.array([1, 9]) / 4, 1e-7)


@pytest.mark.long_in_parallel
def test_loose_tolerance_is_corrected(caplog):
    caplog.set_level("INFO", "dolfinx_specht")
    V = quadratic(uneven_square(8))
    (a, m, _), bcs = forms(V), supports(V, "clamped")
    found, _ = specht.vibration_modes(a, m, bcs=bcs, petsc_options={"eps_tol": 0.1, "eps_ncv": 9})
    assert "searching for modes with the form" in caplog.text
    assert_close(found, frequencies(V.mesh, "clamped", 6), 1e-9)


@pytest.mark.long_in_parallel
def test_pairs_that_do_not_satisfy_the_form_are_refused(monkeypatch):
    monkeypatch.setattr("dolfinx_specht._solvers.eigen._TOLERANCE", 0.1)
    V = quadratic(uneven_square(8))
    (a, m, _), bcs = forms(V), supports(V, "clamped")
    with pytest.raises(RuntimeError, match="do not satisfy the form"):
        specht.vibration_modes(a, m, bcs=bcs, petsc_options={"eps_ncv": 9})


@pytest.mark.long_in_parallel
def test_refusals():
    V = quadratic(uneven_square(8))
    (a, m, g), bcs = forms(V), supports(V, "simply_supported")
    drift = ufl.TrialFunction(V).dx(0) * ufl.TestFunction(V) * ufl.dx
    vibrate, buckle = specht.vibration_modes, specht.buckling_modes
    for function, arguments, options, message in [
        (vibrate, (a, m), {"count": 0}, "positive integer"),
        (vibrate, (a, forms(V, mass=-1.0)[1]), {}, "mass m must be positive"),
        (vibrate, (a - 21 * g, m), {}, "not positive definite"),
        (vibrate, (a - 390 * m, m), {}, "not positive definite"),
        (vibrate, (a + drift, m), {}, "symmetric"),
        (buckle, (a - 21 * g, g), {}, "not positive definite"),
        (buckle, (a, g), {"bcs": []}, "rigid-body motion"),
        (buckle, (a, forms(V, N=0 * BIAXIAL)[2]), {}, "cannot cause buckling"),
        (buckle, (a, forms(V, N=-BIAXIAL)[2]), {}, "cannot cause buckling"),
        (buckle, (a, forms(V, N=-UNIAXIAL)[2]), {}, "cannot cause buckling"),
        (buckle, (a, forms(V, N=SHEAR)[2]), {"count": 300}, "has only"),
        (buckle, (a, forms(quadratic(mesh.create_unit_square(V.mesh.comm, 2, 2)))[2]), {}, "same"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(*arguments, **({"bcs": bcs} | options))
    with pytest.raises(RuntimeError, match="did not converge"):
        vibrate(a, m, bcs=bcs, petsc_options={"eps_max_it": 1, "eps_ncv": 7})
