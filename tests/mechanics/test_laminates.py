"""Stacks of plies, against Navier's solution for an antisymmetric cross-ply plate."""

import numpy as np
import pytest
from helpers import assert_close
from plates import on_segments, polygon_mesh, xy

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem

PLY = {"E1": 25.0, "E2": 1.0, "nu12": 0.25, "G12": 0.5, "thickness": 0.005, "angle": 0.0}


def cross_ply(thickness):
    """A11, A12, A66 and B11 of the stack 0/90, from the plane-stress moduli."""
    Q11, Q22, Q12 = np.array([25, 1, 0.25]) / (1 - 0.25**2 / 25)
    return thickness * np.array([(Q11 + Q22) / 2, Q12, 0.5, (Q22 - Q11) * thickness / 8])


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e3, 0), (1, 5.1e5 + 5.4e6j)])
def test_antisymmetric_cross_ply_meets_naviers_solution(unit, origin):
    corners = np.array([0, 1, 1 + 1j, 1j])
    msh = polygon_mesh(corners, 0.05, unit, change=lambda x: x + xy(origin))
    ply = PLY | {"thickness": 0.005 * unit}
    A, B, D = map(ufl.as_matrix, specht.laminate_rigidity([ply, ply | {"angle": np.pi / 2}]))
    in_plane = basix.ufl.element("Lagrange", "triangle", 3, shape=(2,))
    W = fem.functionspace(
        msh, basix.ufl.mixed_element([in_plane, specht.element("quadratic Specht")])
    )

    def strains(u, w):
        stretch = ufl.as_vector([u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)])
        return stretch, -ufl.as_vector([w.dx(0, 0), w.dx(1, 1), 2 * w.dx(0, 1)])

    (e, k), (de, dk) = strains(*ufl.TrialFunctions(W)), strains(*ufl.TestFunctions(W))
    a = (ufl.inner(A * e + B * k, de) + ufl.inner(B * e + D * k, dk)) * ufl.dx
    x, y = np.pi * (ufl.SpatialCoordinate(msh) - ufl.as_vector(xy(origin))) / unit
    L = ufl.sin(x) * ufl.sin(y) * ufl.TestFunctions(W)[1] * ufl.dx
    bcs = [specht.simply_supported(W.sub(1))]
    for side in range(4):  # the edges may not move along themselves
        edges = on_segments(msh, *(origin / unit + corners[[side, (side + 1) % 4]]), turn=unit)
        along = W.sub(0).sub(side % 2)
        bcs.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(along, 1, edges), along))
    solution = specht.PlateProblem(a, L, bcs=bcs).solve()

    A11, A12, A66, B11 = cross_ply(0.01)
    bending = (2 * A11 + 2 * A12 + 4 * A66) * 0.01**2 / 12
    stretch, shear, coupling = A11 + A66, A12 + A66, -B11 * np.pi
    matrix = [
        [stretch, shear, coupling],
        [shear, stretch, -coupling],
        [coupling, -coupling, bending * np.pi**2],
    ]
    u, _, w = unit * np.linalg.solve(np.pi**2 * np.array(matrix), [0, 0, 1])
    found = specht.evaluate(solution, xy(origin + unit * np.array([0.5 + 0.5j, 0.5j])))
    assert found[0, 2] == pytest.approx(w, rel=1e-4)
    assert found[1, 0] == pytest.approx(u, rel=1e-3)


def test_matrices(msh):
    A, B, D = specht.laminate_rigidity([PLY, (25, 1, 0.25, 0.5, 0.005, np.pi / 2)])
    assert_close([A[0, 0], A[0, 1], A[2, 2], B[0, 0]], cross_ply(0.01))
    assert_close(D, A * 0.01**2 / 12)
    assert B[0, 0] == pytest.approx(-B[1, 1])
    assert B[0, 1] == A[0, 2] == 0

    turned = PLY | {"angle": 0.4}
    whole = specht.laminate_rigidity([turned] * 3)
    assert not whole.B.any()
    assert_close(whole.D, specht.orthotropic_rigidity(**(turned | {"thickness": 0.015})))
    steered = specht.laminate_rigidity([PLY, PLY | {"angle": ufl.SpatialCoordinate(msh)[0]}])
    for field, matrix in zip(steered, specht.laminate_rigidity([PLY, turned]), strict=True):
        assert_close(specht.evaluate(field, [(0.4, 0.5)])[0], matrix)


def test_refusals():
    for message, ply in {
        "Ply 2 lacks G12": {name: PLY[name] for name in PLY if name != "G12"},
        "Ply 2: The thickness must be positive": PLY | {"thickness": 0.0},
        "unknown property 'theta'": PLY | {"theta": 1.0},
        "must give E1": (25, 1, 0.25, 0.5, 0.005),
    }.items():
        with pytest.raises(ValueError, match=message):
            specht.laminate_rigidity([PLY, ply])
    with pytest.raises(ValueError, match="at least one"):
        specht.laminate_rigidity([])
    with pytest.warns(UserWarning, match="np.radians"):
        specht.laminate_rigidity([PLY | {"angle": 45}])
