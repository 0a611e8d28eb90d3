"""The higher Specht and Argyris triangles: in exact arithmetic, and with all the package offers."""

from itertools import combinations_with_replacement
from math import factorial, prod

import gmsh
import io4dolfinx
import meshio
import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    bump,
    convergence_rates,
    cut_square,
    make_mesh,
    polynomial,
    random_function,
    rotation,
    uneven_grid,
    uneven_square,
)
from numpy.polynomial import Legendre, Polynomial
from plates import (
    POLYGONS,
    add_ellipse,
    at,
    curved_mesh,
    loaded,
    on_segments,
    plate,
    polygon_mesh,
    tagged,
    xy,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx_specht._solvers import linear

POINTS = np.random.default_rng(0).random((15, 2))
ALL = [*(("Specht", k) for k in (4, 5, 6, 7, 8)), *(("Argyris", k) for k in (7, 8, 9, 10))]
every_degree = pytest.mark.parametrize(("family", "k"), ALL)
some_degrees = pytest.mark.parametrize(
    ("family", "k"), [("Specht", 5), ("Specht", 8), ("Argyris", 7)]
)


def hessian(w):
    return ufl.grad(ufl.grad(w))


def relative_error(found, exact, k):
    dx = ufl.dx(degree=2 * k + 4)
    squares = [fem.assemble_scalar(fem.form(e**2 * dx)) for e in (found - exact, exact)]
    return np.divide(*COMM.allreduce(np.array(squares))) ** 0.5


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize(("family", "k"), [("Specht", 3), *ALL])
def test_unisolvence_and_the_patch_test_in_exact_arithmetic(family, k):
    """On the reference triangle, which is enough.

    An affine map adds a multiple of the tangential slope to the normal one, and the trace alone
    gives that. The trace has degree k, and so is fixed by the edge's DOFs. If the twist is
    orthogonal to L_(k-1), then the end slopes give the slope's moment with its derivative. So both
    cells at an edge have the same moments of the slope up to degree k - 2, and any field of moments
    of that degree does no work on the jumps: the patch test of order k.
    """
    from sympy import QQ, Poly, legendre, symbols
    from sympy.polys.matrices import DomainMatrix
    from sympy.polys.rings import ring

    R, x, y = ring("x,y", QQ)
    lam, t = (1 - x - y, x, y), symbols("t")

    def composed(f, argument):
        return sum((QQ(c.p, c.q) * argument**n for (n,), c in Poly(f, t).terms()), R(0))

    span = [x**i * y**j for i in range(k + 1) for j in range(k + 1 - i)]
    if family == "Specht":
        q = [prod(lam) * composed(legendre(k, t).diff(t), 2 * own - 1) for own in lam]
        slope = legendre(k + k % 2, t).diff(t)
        r = ((t - slope / slope.subs(t, 1)) / (1 - t**2)).cancel()
        terms = [lam[i] * lam[i - 2] * composed(r, lam[i] - lam[i - 2]) for i in range(3)]
        span += [q[0] - q[1], q[1] - q[2], prod(lam) * sum(terms)][: 2 + (k > 3)]

    def mean_on_edge(f, degree):
        terms = (f * composed(legendre(degree, t), 2 * x - 1)).terms()
        return sum((c / (n + 1) for (n, _), c in terms), QQ(0))

    def integral(f):
        terms = f.terms()
        return sum(c * QQ(factorial(i) * factorial(j), factorial(i + j + 2)) for (i, j), c in terms)

    edges = [((1 - x, x), (1, 1)), ((R(0), x), (1, 0)), ((x, R(0)), (0, 1))]
    order, rows = 1 + (family == "Argyris"), []
    for f in span:
        jets = [f, f.diff(x), f.diff(y), f.diff(x).diff(x), f.diff(x).diff(y), f.diff(y).diff(y)]
        row = [g(*vertex) for g in jets[: 3 * order] for vertex in ((0, 0), (1, 0), (0, 1))]
        for path, (nx, ny) in edges:
            trace, slope = (
                g.compose(list(zip((x, y), path, strict=True)))
                for g in (f, nx * jets[1] + ny * jets[2])
            )
            row += [mean_on_edge(trace, n) for n in range(k - 1 - 2 * order)]
            row += [mean_on_edge(slope, n) for n in range(k - 2 * order)]
            assert trace.degree(x) <= k
            assert mean_on_edge(slope.diff(x), k - 1) == 0
        weights = combinations_with_replacement(lam, k - 6) if k >= 6 else ()
        rows.append(row + [integral(f * prod(factors)) for factors in weights])
    element = specht.element(family, degree=k)
    assert DomainMatrix(rows, (len(span), element.dim), QQ).rank() == len(span) == element.dim

    X = [(QQ(i, 14), QQ(j, 14)) for i in range(15) for j in range(15 - i)]
    values = np.array([[float(f(*point)) for f in span] for point in X])
    basis = element.tabulate(0, np.array(X, dtype=float))[0]
    assert_close(basis @ np.linalg.lstsq(basis, values)[0], values, 1e-10)


def test_the_lowest_members_are_the_released_elements():
    assert specht.element("Specht", degree=2) == specht.element("Specht")
    cubic, default = specht.element("Specht", degree=3), specht.element("quadratic Specht")
    assert np.array_equal(cubic.tabulate(1, POINTS / 2), default.tabulate(1, POINTS / 2))
    assert [specht.element("Specht", degree=k).dim for k in range(4, 9)] == [18, 24, 31, 39, 48]


@every_degree
def test_polynomials_of_the_degree_solve_exactly_with_each_support(family, k):
    points, cells = uneven_grid(2)
    V, u, v = plate(msh := make_mesh(points @ rotation(25), cells), family, degree=k)
    exact, turn = polynomial(ufl.SpatialCoordinate(msh), k), np.exp(1j * np.radians(25))
    M, n = specht.moments(exact), ufl.FacetNormal(msh)
    L = (ufl.dot(ufl.div(M), n) * v - ufl.dot(M * n, ufl.grad(v))) * ufl.ds
    L -= ufl.div(ufl.div(M)) * v * ufl.dx
    sides = [on_segments(msh, *ends, turn=turn) for ends in ((0, 1), (1, 1 + 1j), (0, 1j))]
    kinds = specht.clamped, specht.simply_supported, specht.guided
    bcs = [kind(V, edges, value=exact) for kind, edges in zip(kinds, sides, strict=True)]
    w, x = specht.PlateProblem(specht.bending_form(u, v), L, bcs=bcs).solve(), POINTS @ rotation(25)
    assert_close(specht.evaluate(specht.moments(w), x), specht.evaluate(M, x), 1e-7)
    w.interpolate(lambda x: polynomial(x, k))
    assert_close(specht.evaluate(w, x), polynomial(x.T, k), 1e-10)
    assert specht.patch_test(V.ufl_element(), msh) < 1e-7


def test_custom_element_builds_the_sextic_member():
    slope = Legendre.basis(6).deriv().convert(kind=Polynomial)
    r = (Polynomial([0, 1]) - slope / slope(1)) // Polynomial([1, 0, -1])
    span = [
        lambda a, b, c, i=i, j=j: a**i * b**j * c ** (6 - i - j)
        for i in range(7)
        for j in range(7 - i)
    ]
    span += [
        lambda a, b, c: a * b * c * (slope(2 * a - 1) - slope(2 * b - 1)),
        lambda a, b, c: a * b * c * (slope(2 * b - 1) - slope(2 * c - 1)),
        lambda a, b, c: a * b * c * (b * c * r(b - c) + c * a * r(c - a) + a * b * r(a - b)),
    ]
    dofs = [specht.functional("vertex", derivative) for derivative in ("", "x", "y")]
    for derivative, count in (("", 3), ("n", 4)):
        weights = [Legendre.basis(j, domain=(0, 1)) for j in range(count)]
        dofs += [specht.functional("edge", derivative, weights=weight) for weight in weights]
    own = specht.custom_element(span, [*dofs, specht.functional("cell")])
    msh = uneven_square(2)
    spaces = [fem.functionspace(msh, e) for e in (own, specht.element("Specht", degree=6))]
    assert_close(*(specht.evaluate(hessian(random_function(V)), POINTS) for V in spaces), 1e-9)


@pytest.mark.long
@pytest.mark.parametrize("k", range(4, 9))
def test_rate_across_a_jump_in_thickness(k):
    """The right half is ten times as stiff. A term in (x - 1/2)^2 keeps the moment continuous."""
    sizes, errors = (4, 6, 8, 12) if k > 6 else (8, 12, 16), []
    for n in sizes:
        V, u, v = plate(msh := cut_square(n, lambda x: x[0] < 1), "Specht", degree=k)
        D = fem.Function(fem.functionspace(msh, ("DG", 0)))
        D.interpolate(lambda x: np.where(x[0] > 0.5, 10.0, 1.0))
        x, y = ufl.SpatialCoordinate(msh)
        smooth, bend = bump(msh), -((np.pi * (x - 0.5) * ufl.sin(np.pi * y)) ** 2)
        data = smooth - 0.9 * ufl.conditional(x > 0.5, bend, 0)
        L = (D * bilaplacian(smooth) + (1 - D) * bilaplacian(bend)) * v * ufl.dx(degree=2 * k + 2)
        a, bcs = specht.bending_form(u, v, D=D, nu=0), [specht.clamped(V, value=data)]
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        errors.append(relative_error(hessian(w), hessian(smooth) + (1 / D - 1) * hessian(bend), k))
    assert convergence_rates(sizes, errors) > k - 1.3


@pytest.mark.long
@pytest.mark.parametrize("support", [specht.clamped, specht.simply_supported, specht.guided])
@pytest.mark.parametrize("k", [4, 6, 8])
def test_rate_on_a_turned_square(k, support):
    sizes, errors = {4: (8, 12, 16), 6: (4, 8, 12), 8: (6, 8, 12)}[k], []
    for n in sizes:
        points, cells = uneven_grid(n)
        V, u, v = plate(msh := make_mesh(points @ rotation(25), cells), "Specht", degree=k)
        own = ufl.as_matrix(rotation(25)) * ufl.SpatialCoordinate(msh) * np.pi
        wave = {"guided": ufl.cos, "simply_supported": ufl.sin}.get(support.__name__)
        exact = prod(wave(s) if wave else ufl.sin(s) ** 2 for s in own)
        a = specht.bending_form(u, v) + u * v * ufl.dx
        L = (bilaplacian(exact) + exact) * v * ufl.dx(degree=2 * k + 2)
        w = specht.PlateProblem(a, L, bcs=[support(V)]).solve()
        errors.append(relative_error(hessian(w), hessian(exact), k))
    assert convergence_rates(sizes, errors) > k - 1.3
    assert k < 8 or support is specht.clamped or errors[-1] < 1e-9


def read_disc(size, order):
    if COMM.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        add_ellipse(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
    msh = specht.read_mesh(gmsh.model).mesh
    if COMM.rank == 0:
        gmsh.finalize()
    return msh


@pytest.mark.long
@pytest.mark.parametrize("k", [4, 6, 8])
def test_rate_on_a_disc(k):
    sizes, errors = [], []
    for h in {4: (0.2, 0.14, 0.1), 6: (0.4, 0.28, 0.2), 8: (0.7, 0.5, 0.35)}[k]:
        V, u, v = plate(msh := read_disc(h, k), "Specht", degree=k)
        x, y = ufl.SpatialCoordinate(msh)
        exact = (1 - x**2 - y**2) ** 2 * ufl.exp(x + y / 2)
        L = bilaplacian(exact) * v * ufl.dx(degree=2 * k + 2)
        w = specht.PlateProblem(specht.bending_form(u, v), L, bcs=[specht.clamped(V)]).solve()
        errors.append(relative_error(hessian(w), hessian(exact), k))
        sizes.append(msh.topology.index_map(2).size_global ** 0.5)
    assert convergence_rates(sizes, errors) > k - 1.4
    assert errors[-1] < 10.0 ** (1 - k)


@pytest.mark.parametrize("order", [10, 7])
def test_geometry_of_any_degree_is_read_and_refined(order):
    coarse = read_disc(0.8, order)
    for msh in (coarse, specht.refine(coarse)):
        facets = mesh.locate_entities_boundary(msh, 1, lambda x: x[0] < 2)
        nodes = msh.geometry.x[mesh.entities_to_geometry(msh, 1, facets)]
        assert nodes.shape[1] == order + 1
        assert np.allclose(np.linalg.norm(nodes, axis=2), 1, rtol=0, atol=1e-9)


@pytest.mark.long_in_parallel
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")  # it errs on the safe side
@some_degrees
def test_corner_springs_and_grading(family, k):
    (corners, point, _), deflection = POLYGONS["L"], 0.00856151
    coarse = polygon_mesh(corners, 0.2)
    for msh, tolerance in ((coarse, 1e-3), (specht.grade(coarse, [(0, 0)], levels=6), 2e-5)):
        V = plate(msh, family, degree=k)[0]
        assert at(loaded(V, [specht.simply_supported(V)]), point) == pytest.approx(
            deflection, rel=tolerance
        )


@pytest.mark.long
@some_degrees
def test_joints_beams_loads_and_their_forces(family, k):
    """A periodic strip, clamped at 0 and propped at 2, with an elastic hinge at 1."""
    whole = mesh.create_rectangle(COMM, [(0, 0), (2, 1)], (4, 2))
    V, u, v = plate(msh := specht.cut(whole, on_segments(whole, 1, 1 + 1j)), family, degree=k)
    bcs = [
        specht.clamped(V, on_segments(msh, 0, 1j)),
        specht.simply_supported(V, on_segments(msh, 2, 2 + 1j)),
        specht.hinge(V, stiffness=3.0),
        specht.periodic(V, on_segments(msh, 0, 2), lambda x: np.add(x, [[0], [1], [0]])),
    ]
    halves = [0.3 + 0j, 0.3 + 1j, 1j, 0], [0.3, 2, 2 + 1j, 0.3 + 1j]
    a = specht.bending_form(u, v, nu=0)
    L = sum(specht.patch_load(v, xy(np.array(half)), 1.0) for half in halves)
    w, prop = specht.PlateProblem(a, L, bcs=bcs).solve(), 13 / 18
    assert at(w, 1 + 0.3j) == pytest.approx(17 / 24 - 5 / 6 * prop, rel=1e-8)
    F, M = ufl.action(a, w) - L, specht.moments(w, nu=0)
    clamp, wall, joint, _ = specht.reactions(F, bcs)
    assert_close([clamp.force, wall.force], [prop - 2, -prop], 1e-8)
    assert_close(np.ravel(clamp.wall.at([(0, 0.3)])), [prop - 2, 2 * prop - 2], 1e-6)
    assert_close(np.ravel(joint.wall.at([(1, 0.4)], (0, 1))), [1 - prop, prop - 0.5], 1e-6)
    assert_close(specht.evaluate(specht.recover(M)[0, 0], [(1.3, 0.2)]), [0.7 * prop - 0.245], 1e-7)

    beam = tagged(ufl.dS, msh, on_segments(msh, 0.5j, 2 + 0.5j))
    a, L = (
        a + specht.beam_form(u, v, beam, EI=2.0),
        L + specht.line_load(v, [(0, 0.5), (2, 0.5)], 2.0),
    )
    bcs[2:] = [specht.hinge(V)]
    w = fem.Function(V)
    specht.NonlinearPlateProblem(ufl.action(a, w) - L, w, bcs=bcs).solve()
    assert_close(specht.beam_forces(w, beam, EI=2.0).at([(1.4, 0.5)]).moment, [0.24], 1e-7)
    section = specht.section_forces(
        specht.moments(w, nu=0), ufl.action(a, w) - L, bcs, [(1.4, 0), (1.4, 1)]
    )
    assert_close([section.shear, section.moment], [0.3, 0.36], 1e-7)


@pytest.mark.long_in_parallel
@some_degrees
def test_modes_contact_weak_terms_and_the_estimator(family, k):
    V, u, v = plate(msh := uneven_square(3), family, degree=k)
    a, bcs = specht.bending_form(u, v), [specht.simply_supported(V)]
    omega, _ = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=3)
    assert_close(omega, np.pi**2 * np.array([2, 5, 5]), 3e-4)

    exact = bump(msh, 1)
    L = bilaplacian(exact) * v * ufl.dx(degree=2 * k + 2)
    w = specht.PlateProblem(a, L, bcs=bcs).solve()
    indicators = specht.error_indicators(w, bilaplacian(exact), bcs=bcs)
    count = msh.topology.index_map(2).size_local
    estimate = COMM.allreduce(np.sum(indicators.x.array[:count] ** 2)) ** 0.5
    assert 0.3 < estimate / specht.error_norms(w, exact).H2 < 10
    weak = specht.PlateProblem(
        a + specht.weak_support(u, v, "simply_supported"), L, bcs=bcs
    ).solve()
    # A straight side is held exactly, so the weak terms have nothing to add.
    assert_close(specht.evaluate(weak, POINTS), specht.evaluate(w, POINTS), 1e-9)

    ends = [on_segments(msh, x, x + 1j) for x in (0, 1)]
    bcs = [specht.simply_supported(V, edges, compression_only=True) for edges in ends]
    assert at(loaded(V, bcs, nu=0), 0.5 + 0.2j) == pytest.approx(5 / 384, rel=1e-7)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("k", [5, 4, 7])
def test_multigrid_goes_through_the_cubic_member(k):
    counts = []
    for h in (0.2, 0.07):
        V, u, v = plate(curved_mesh(add_ellipse, h, 6), "Specht", degree=k)
        problem = specht.PlateProblem(
            specht.bending_form(u, v), v * ufl.dx, bcs=[specht.clamped(V)], solver="multigrid"
        )
        assert at(problem.solve(), 0) == pytest.approx(1 / 64, rel=1e-6)
        counts.append(problem.solver.getIterationNumber())
    assert counts[1] < min(1.3 * counts[0] + 3, 10 * k)


def test_auto_takes_multigrid_up_to_degree_five(monkeypatch):
    monkeypatch.setattr(linear, "_FEWEST_UNKNOWNS", 10)
    for k, method in [(5, "mg"), (8, "cholesky")]:
        V, u, v = plate(uneven_square(3), "Specht", degree=k)
        problem = specht.PlateProblem(
            specht.bending_form(u, v), v * ufl.dx, bcs=[specht.simply_supported(V)]
        )
        assert at(problem.solve(), 0.5 + 0.5j) == pytest.approx(4.06235e-3, rel=1e-4)
        assert problem.solver.getPC().getType() == method


@pytest.mark.parametrize(("family", "k"), [("Specht", 7), ("Argyris", 9)])
def test_checkpoint_and_vtk(family, k, shared_path):
    (w := fem.Function(plate(msh := uneven_square(2), family, degree=k)[0])).interpolate(bump(msh))
    path, options = shared_path / "w.h5", {"backend": "h5py-serial"}
    io4dolfinx.write_mesh(path, msh, **options)
    io4dolfinx.write_function(path, w, name="w", **options)
    again = fem.Function(plate(io4dolfinx.read_mesh(path, COMM, **options), family, degree=k)[0])
    io4dolfinx.read_function(path, again, name="w", **options)
    assert_close(specht.evaluate(again, POINTS), specht.evaluate(w, POINTS), 1e-10)

    specht.write_vtk(shared_path / "w.pvd", w=w)
    piece = meshio.read(shared_path / "w_000000_p0.vtu")
    assert_close(piece.point_data["w"], specht.evaluate(w, piece.points.clip(0, 1)), 1e-9)
