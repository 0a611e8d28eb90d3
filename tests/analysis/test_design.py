"""Design moments, load cases, and recovery by regions."""

import numpy as np
import pytest
from helpers import assert_close, bilaplacian, bump, integrate, uneven_square
from plates import plate, polygon_mesh
from scipy.optimize import linprog

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


@pytest.mark.parametrize("angles", [(0, np.pi / 2), (0.3, 1.4)])
def test_wood_armer_is_the_least_reinforcement_that_resists_in_every_direction(msh, angles):
    tensor, x = fem.Constant(msh, np.zeros((2, 2))), ufl.SpatialCoordinate(msh)
    design = ufl.as_tensor(list(specht.wood_armer(x[0] * tensor, angles=angles)))
    normals = np.linspace(0, np.pi, 4000)
    n, resistance = (
        np.array([np.cos(normals), np.sin(normals)]),
        np.cos(np.subtract.outer(normals, angles)) ** 2,
    )
    for xx, yy, xy in [(3, 2, 1), (-3, 2, 1), (1, -4, -2), (-3, -2, 1), (0, 0, 1), (2, 0, 0)]:
        tensor.value[:] = [[xx, xy], [xy, yy]]
        M_nn = np.sum(n * (tensor.value @ n), axis=0)
        least = [k * linprog([1, 1], -resistance, -k * M_nn).x for k in (1, -1)]
        assert_close(specht.evaluate(design, [(1, 0.5)])[0], least, 3e-3)
    with pytest.raises(ValueError, match="different directions"):
        specht.wood_armer(tensor, angles=(0, np.pi))


def test_load_cases_keep_their_results_and_have_envelopes(msh):
    V, u, v = plate(msh)
    loads = {
        "dead": v * ufl.dx,
        "wheel": specht.point_load(v, [(0.3, 0.4)], 0.5),
        "wind": -2 * v * ufl.dx,
    }
    problem = specht.PlateProblem(specht.bending_form(u, v), loads["dead"], bcs=[specht.clamped(V)])
    results, points = problem.solve_all(loads), np.random.default_rng(0).random((20, 2))
    state = problem.A.stateGet()
    moments = [specht.evaluate(specht.moments(problem.solve(L)), points) for L in loads.values()]
    assert problem.A.stateGet() == state
    least, greatest = specht.envelope(specht.moments(w) for w in results.values())
    assert_close(specht.evaluate(least, points), np.min(moments, axis=0))
    assert_close(specht.evaluate(greatest, points), np.max(moments, axis=0))
    deflections = [specht.evaluate(w, points) for w in results.values()]
    assert_close(specht.evaluate(specht.envelope(results).least, points), np.min(deflections, 0))
    with pytest.raises(ValueError, match="solve_all"):
        specht.envelope(specht.moments(problem.solve(L)) for L in loads.values())
    with pytest.raises(ValueError, match="one shape"):
        specht.envelope([least, least[0, 0]])


def test_recovery_keeps_the_jump_at_a_step():
    """Under a uniform curvature along the step, the moment follows the rigidity."""
    V = plate(msh := polygon_mesh((0, 2, 2 + 1j, 1j), 0.25, walls=((1, 1 + 1j),)))[0]
    (w := fem.Function(V)).interpolate(lambda x: -(x[1] ** 3))
    D = ufl.conditional(ufl.SpatialCoordinate(msh)[0] < 1, 8.0, 1.0)
    tags = mesh.meshtags(msh, 2, mesh.locate_entities(msh, 2, lambda x: x[0] < 1.001), 5)
    M, points = specht.moments(w, D=D, nu=0), [(0.999, 0.5), (1.001, 0.5)]
    for regions in (D, tags):
        assert_close(
            specht.evaluate(specht.recover(M, regions=regions)[1, 1], points), [24, 3], 1e-8
        )
    assert specht.evaluate(specht.recover(M)[1, 1], points)[1] > 10
    with pytest.raises(ValueError, match="varies within"):
        specht.recover(M, regions=w)
    with pytest.raises(TypeError, match="MeshTags"):
        specht.recover(M, regions=[1, 2])


@pytest.mark.long
def test_recovered_shear_is_far_better_than_the_raw_one():
    V, u, v = plate(msh := uneven_square(24))
    exact = bump(msh, 1)
    w = specht.PlateProblem(
        specht.bending_form(u, v), bilaplacian(exact) * v * ufl.dx, bcs=[specht.simply_supported(V)]
    ).solve()
    fields = specht.shear_forces(w), specht.recover(ufl.div(specht.recover(specht.moments(w))))
    errors = [
        integrate((Q - specht.shear_forces(exact)) ** 2 * ufl.dx(degree=6)) ** 0.5 for Q in fields
    ]
    assert errors[1] < errors[0] / 10
