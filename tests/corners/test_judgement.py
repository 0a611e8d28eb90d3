"""Every corner is right, or warned of: for any form, with beams, steps, hinges and clamps."""

import json
from pathlib import Path

import numpy as np
import pytest
from described_plates import relative_error, solved
from helpers import COMM, assert_close, make_mesh, side, solve, uneven_grid
from plates import POLYGONS, at, loaded, on_segments, plate, polygon_mesh, tagged, xy

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx_specht._corners.judgement import Corners

PLATES = json.loads(Path(__file__).with_name("reference_plates.json").read_text())
TURN = np.exp(0.4j)
COARSE = "The mesh is too coarse"


@pytest.mark.every_case
@pytest.mark.parametrize("name", ["beam_L", "step_CF_R8", "hinge_L", "beam_wallend2.0", "L_CC"])
def test_springs_serve_beams_steps_hinges_and_clamps(name):
    deflections, has_warned = solved(PLATES[name], 20)
    assert relative_error(deflections, PLATES[name]["w"]) < 5e-3
    assert not has_warned


def test_corner_without_a_spring_warns_until_it_is_graded():
    notch = PLATES["V_SF"]
    assert solved(notch, 20)[1]
    deflections, has_warned = solved(notch, 20, levels=14)
    assert relative_error(deflections, notch["w"]) < 5e-3
    assert not has_warned


@pytest.mark.long
@pytest.mark.serial
def test_reference_plates_on_uniform_meshes():
    warned = []
    for name, described in PLATES.items():
        deflections, has_warned = solved(described, 40)
        error = relative_error(deflections, described["w"])
        assert error < 5e-3 or (has_warned and "beams" not in described), name
        warned += [name] * has_warned
    assert len(warned) <= len(PLATES) / 10, warned


@pytest.mark.long
@pytest.mark.serial
def test_reference_plates_on_graded_meshes():
    for name, described in PLATES.items():
        deflections, has_warned = solved(described, 20, levels=14)
        assert relative_error(deflections, described["w"]) < 5e-3, name
        assert not has_warned, name


def random_corner(seed):
    """A fan around the origin, with one inner line of any kind."""
    rng = np.random.default_rng(seed)
    angle, start = rng.uniform(1.2, 6.1), rng.uniform(0, 6)
    count = 2 + int(angle / 1.4)
    angles = np.linspace(0, angle, count + 1)
    angles[1:-1] += rng.uniform(-0.2, 0.2, count - 1) * angle / count
    rim = xy(rng.uniform(0.9, 1.1, count + 1) * np.exp(1j * (start + angles))).tolist()
    first, last = rng.choice(list("SSCGF"), 2)
    middles = 0.5 * np.exp(1j * (start + angle * np.array([0.15, 0.5, 0.85])))
    described = {
        "outer": [[0, 0], *rim],
        "kinds": first + "C" * count + last,
        "points": xy(middles),
    }

    ray = rng.integers(1, count)
    feature = rng.choice(["none", "S", "C", "H", "beam", "edge beam", "step", "offset"])
    if feature in ("S", "C", "H"):
        described["lines"] = [[[0, 0], rim[ray], feature]]
    elif "beam" in feature:
        stiffnesses = 10 ** rng.uniform(-2, 1), rng.choice([0, 0.5])
        described["beams"] = [[[0, 0], rim[0 if "edge" in feature else ray], *stiffnesses]]
    elif feature == "step":
        described["zones"] = [[[[0, 0], *rim[: ray + 1]], 10 ** rng.uniform(-1.3, 1.3)]]
    elif feature == "offset":
        described["offset"] = rng.uniform(0.1, 0.5)
    if rng.random() < 0.4:
        E1, turn = 12 * rng.uniform(2, 12), rng.uniform(0, np.pi)
        D = specht.orthotropic_rigidity(E1, 12, 0.25, 6, 1, angle=turn)
        described["D"] = [[float(D[i, j]) for j in range(3)] for i in range(3)]
    return described


@pytest.mark.parametrize("seed", [*range(24), 196])
def test_random_corner_is_right_or_warned_of(seed, monkeypatch):
    described = random_corner(seed)
    deflections, has_warned = solved(described, 24)
    with monkeypatch.context() as patched:
        patched.setattr(Corners, "_may_release", lambda *_: False)
        expected, is_in_doubt = solved(described, 24, levels=16)
    if is_in_doubt:  # with an exponent near zero, no grading gets there without springs
        expected, is_in_doubt = solved(described, 24, levels=16)
    is_right = not is_in_doubt and relative_error(deflections, expected) < 0.015
    assert is_right or has_warned


def determinant(u, v):
    """Twice that of the Hessian, whose integral vanishes between straight supports."""
    return ufl.inner(ufl.cofac(ufl.grad(ufl.grad(u))), ufl.grad(ufl.grad(v))) * ufl.dx


EQUIVALENT = {
    "Laplacian": lambda u, v: (ufl.div(ufl.grad(u)) * ufl.div(ufl.grad(v)) * ufl.dx, 1),
    "Hessian": lambda u, v: (specht.bending_form(u, v, nu=0.0), 1),
    "negated": lambda u, v: (-specht.bending_form(u, v), -1),
    "scaled": lambda u, v: (1e-9 * specht.bending_form(u, v), 1e-9),
    "null term": lambda u, v: (specht.bending_form(u, v) - 2 * determinant(u, v), 1),
    "beam": lambda u, v: (specht.bending_form(u, v) + specht.beam_form(u, v, ufl.ds, EI=5.0), 1),
}


@pytest.mark.parametrize("form", EQUIVALENT)
@pytest.mark.parametrize("name", ["rhombus", "L", "16-gon"])
@pytest.mark.parametrize(
    "family", ["quadratic Specht", pytest.param("Argyris", marks=pytest.mark.serial)]
)
def test_equivalent_forms_give_the_same_polygon(family, name, form):
    corners, point, expected = POLYGONS[name]
    V, u, v = plate(polygon_mesh(corners, 0.05, TURN), family)
    a, factor = EQUIVALENT[form](u, v)
    w = specht.PlateProblem(a, factor * v * ufl.dx, bcs=[specht.simply_supported(V)]).solve()
    assert_close(at(w, TURN * point), expected, 5e-3)


@pytest.mark.long_in_parallel
def test_scaling_an_equation_with_weak_support_changes_nothing():
    V, u, v = plate(polygon_mesh(POLYGONS["rhombus"].corners, 0.1))
    a = specht.bending_form(u, v) + specht.weak_support(u, v, "simply_supported")
    factor, bcs, results = fem.Constant(V.mesh, 1.0), [specht.simply_supported(V)], []
    for factor.value in (1, 1e3, -1e-6):
        results.append(at(solve(factor * a, factor * v * ufl.dx, bcs), POLYGONS["rhombus"].point))
    assert_close(results, [at(loaded(V, bcs), POLYGONS["rhombus"].point)] * 3, 1e-4)


@pytest.mark.long
@pytest.mark.parametrize("GJ", [0.0, 1.0])
def test_skew_deck_with_edge_beams_agrees_with_graded_argyris(GJ):
    corners = [[0, 0], [2, 0], [3, 1], [1, 1]]
    beams = [[*corners[:2], 2.0, GJ], [*corners[2:], 2.0, GJ]]
    deck = {"outer": corners, "kinds": "FSFS", "beams": beams, "points": [[1.5, 0.5], [1, 0]]}
    deflections, has_warned = solved(deck, 40)
    assert relative_error(deflections, solved(deck, 20, 10, "Argyris")[0]) < 0.01
    assert not has_warned


@pytest.mark.long_in_parallel
def test_beam_over_an_opening_is_built_in_at_the_walls():
    msh = polygon_mesh((0, 1, 2, 3, 3 + 1j, 1j), 0.125, TURN)
    V, u, v = plate(msh)
    front, back = (on_segments(msh, y, y + 3, turn=TURN) for y in (0, 1j))
    walls = np.setdiff1d(front, on_segments(msh, 1, 2, turn=TURN))
    a = specht.bending_form(u, v) + specht.beam_form(u, v, tagged(ufl.ds, msh, front), EI=100.0)
    L = specht.line_load(v, xy(TURN * np.array([1, 2])), 1.0)
    bcs = [specht.simply_supported(V, walls), specht.simply_supported(V, back)]
    assert_close(at(specht.PlateProblem(a, L, bcs=bcs).solve(), 1.5 * TURN), 1 / 38400, 5e-3)


@pytest.mark.long_in_parallel
def test_forms_that_are_not_understood_warn_with_place_size_and_remedy():
    corners = xy(np.array(POLYGONS["rhombus"].corners)).tolist()
    laminate = {"outer": corners, "kinds": "SSSS", "offset": 0.5, "points": [[0.9, 0.25]]}
    assert solved(laminate, 16)[1]
    V, _, v = plate(polygon_mesh(POLYGONS["kink"].corners, 0.2))
    w = fem.Function(V)
    F = specht.bending_form(w, v, D=1 + w**2) - v * ufl.dx
    with pytest.warns(UserWarning, match=r"corner \(0, 0\).* \d+%.*grade") as caught:
        specht.NonlinearPlateProblem(F, w, bcs=[specht.simply_supported(V)]).solve()
    assert len(caught) == 1


@pytest.mark.long_in_parallel
def test_right_angles_of_an_angle_ply_are_not_exempt():
    V, u, v = plate(mesh.create_unit_square(COMM, 20, 20, diagonal=mesh.DiagonalType.crossed))
    D = specht.orthotropic_rigidity(480, 12, 0.25, 6, 1, angle=np.pi / 4)
    a, bcs = specht.bending_form(u, v, D=D), [specht.simply_supported(V)]
    assert_close(at(loaded(V, bcs, D=D), 0.5 + 0.5j), 4.274e-4, 3e-3)
    with pytest.warns(UserWarning, match=f"{COARSE}.*PlateProblem"):
        solve(a + specht.weak_support(u, v, "simply_supported", D=D), v * ufl.dx, bcs)


@pytest.mark.long_in_parallel
def test_end_of_a_hand_made_clamp_warns():
    V = plate(polygon_mesh((0, 1, 2, 2 + 1j, 1j), 0.125))[0]
    V.mesh.topology.create_connectivity(1, 2)
    dofs = fem.locate_dofs_topological(V, 1, on_segments(V.mesh, 0, 1))
    with pytest.warns(UserWarning, match=rf"{COARSE}.*\(1, 0\)"):
        loaded(V, [fem.dirichletbc(fem.Function(V), dofs)])


@pytest.mark.long_in_parallel
def test_wall_that_bends_across_a_periodic_joint_warns():
    """The plate is an endless zigzag, and neither half of its obtuse corners looks severe."""
    points, cells = uneven_grid(8)
    points.reshape(9, 9, 2)[:, -1, 1] = points.reshape(9, 9, 2)[:, 0, 1]
    msh = make_mesh(points, cells)
    walls, left = np.r_[side(msh, 1, 0), side(msh, 1, 1)], side(msh, 0, 0)
    msh.geometry.x[:, 1] += 0.5 * msh.geometry.x[:, 0] * (1 - msh.geometry.x[:, 0])
    V = plate(msh)[0]
    joint = specht.periodic(V, left, lambda x: x + np.array([[1], [0], [0]]))
    with pytest.warns(UserWarning, match=COARSE):
        loaded(V, [specht.simply_supported(V, walls), joint])


@pytest.mark.long_in_parallel
def test_frequency_of_the_clamped_l_shape():
    V, u, v = plate(polygon_mesh(POLYGONS["L"].corners, 0.07, TURN))
    a, mass = specht.bending_form(u, v), u * v * ufl.dx
    omegas, _ = specht.vibration_modes(a, mass, bcs=[specht.clamped(V)], count=1)
    assert_close(omegas**2, [418.97529285], 1e-3)


@pytest.mark.long_in_parallel
def test_load_on_a_wall_beside_a_spring_warns():
    V, u, v = plate(polygon_mesh(POLYGONS["rhombus"].corners, 0.1))
    L, bcs = v * ufl.dx + 30 * v * ufl.ds, [specht.simply_supported(V)]
    with pytest.warns(UserWarning, match="stands on"):
        specht.PlateProblem(specht.bending_form(u, v), L, bcs=bcs).solve()


@pytest.mark.long_in_parallel
def test_rigidity_that_jumps_everywhere_warns():
    V = plate(mesh.create_unit_square(COMM, 48, 48))[0]
    D = fem.Function(fem.functionspace(V.mesh, ("DG", 0)))
    D.interpolate(lambda x: 100 ** np.sin(1e4 * x[0] * (1 + x[1])))
    with pytest.warns(UserWarning, match="too many edges"):
        loaded(V, [specht.clamped(V)], D=D)
