"""A change of plain numbers compiles nothing, and what is remembered never goes stale."""

import numpy as np
import pytest
from helpers import assert_close, solve, uneven_square
from plates import plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem


def test_sweep_compiles_nothing(msh, monkeypatch):
    V, u, v = plate(msh)
    bcs, x = [specht.clamped(V)], ufl.SpatialCoordinate(msh)

    def forms(thickness, nu, q, step):
        D = specht.flexural_rigidity(2e5, ufl.conditional(x[0] < step, thickness, 0.2), nu)
        return specht.bending_form(u, v, D=D, nu=nu), q * (x[0] + 2) ** 2 * v * ufl.dx

    def design(*numbers):
        a, L = forms(*numbers)
        w = specht.PlateProblem(a, L, bcs=bcs).solve()
        specht.error_norms(w, numbers[0] * x[0])
        return w, specht.reactions(ufl.action(a, w) - L, bcs)[0].force

    design(0.1, 0.3, 5.0, 0.4)
    with monkeypatch.context() as patch:
        patch.setattr("ffcx.codegeneration.jit.compile_forms", None)
        for numbers in [(0.25, 0.5, 2, 0.2), (0.15, -0.1, -7, 0.6)]:
            w, force = design(*numbers)
            assert_close(force, -numbers[2] * 19 / 3, 1e-9)
    assert_close(w.x.array, solve(*forms(*numbers), bcs).x.array, 1e-9)


def test_rules_that_differ_in_late_digits_get_their_own_kernels(msh):
    (w := fem.Function(plate(msh)[0])).interpolate(lambda x: 1 + 0 * x[0])
    totals = []
    for weight in (0.5, 0.5 + 1e-10):
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": np.array([[0.3, 0.3]]),
            "quadrature_weights": np.array([weight]),
        }
        totals.append(msh.comm.allreduce(fem.assemble_scalar(fem.form(w * ufl.dx(metadata=rule)))))
    assert totals[1] - totals[0] == pytest.approx(2e-10, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_mesh_is_checked_and_traced_again_when_one_rank_moves_it():
    V, u, v = plate(msh := uneven_square(4))
    a = specht.bending_form(u, v)
    specht.PlateProblem(a, v * ufl.dx, bcs=[specht.simply_supported(V)]).solve()
    msh.geometry.x[:, 0] += 0.5 * msh.geometry.x[:, 1]
    fresh = uneven_square(4)
    fresh.geometry.x[:, 0] += 0.5 * fresh.geometry.x[:, 1]
    results = []
    for V, u, v in map(plate, (msh, fresh)):
        bcs = [specht.simply_supported(V)]
        results.append(specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve())
    assert_close(*(w.x.array for w in results), 1e-9)
    msh.geometry.x[:, 1] *= msh.comm.rank > 0
    with pytest.raises(ValueError, match="degenerate"):
        fem.form(a)
