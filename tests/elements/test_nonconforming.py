"""What tells the nonconforming triangles apart, and the TRUNC form."""

import warnings

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    bilaplacian,
    bump,
    convergence_rates,
    integrate,
    make_mesh,
    random_function,
    solve,
    uneven_grid,
    uneven_mesh,
    uneven_square,
    union_jack,
)

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

pytestmark = pytest.mark.filterwarnings("ignore:With the .* triangle")
SIZES = (16, 24, 32, 48)


def three_directions(n):
    return mesh.create_unit_square(COMM, n, n)


def solutions(family, form, create_mesh, sizes=SIZES):
    for n in sizes:
        V = fem.functionspace(create_mesh(n), specht.element(family))
        u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), bump(V.mesh)
        L = bilaplacian(exact) * v * ufl.dx(degree=10)
        yield solve(form(u, v), L, [specht.clamped(V)]), exact


@pytest.mark.parametrize(
    ("family", "form", "create_mesh", "rate"),
    [
        ("Zienkiewicz", specht.bending_form, three_directions, 1),
        ("Zienkiewicz", specht.bending_form, union_jack, 0),
        ("Zienkiewicz", specht.trunc_form, union_jack, 1),
        ("Zienkiewicz", specht.trunc_form, uneven_square, 1),
        ("Hermite", specht.bending_form, three_directions, 0),
    ],
)
@pytest.mark.long
def test_patch_test_predicts_convergence(family, form, create_mesh, rate):
    errors = [specht.error_norms(*pair).H2 for pair in solutions(family, form, create_mesh)]
    assert convergence_rates(SIZES, errors) == pytest.approx(rate, abs=0.15)
    defect = specht.patch_test(specht.element(family), create_mesh(4), form=form)
    assert defect < 1e-10 if rate else defect > 0.05


@pytest.mark.long
@pytest.mark.parametrize("create_mesh", [uneven_square, union_jack])
def test_trunc_slopes_are_second_order_in_the_maximum_norm(create_mesh):
    sizes, errors = (8, 16, 32, 64, 128), []  # one random cell sets the maximum, so take many
    for w, exact in solutions("Zienkiewicz", specht.trunc_form, create_mesh, sizes):
        lattice = basix.create_lattice(
            basix.CellType.triangle, 4, basix.LatticeType.equispaced, True
        )
        msh = w.function_space.mesh
        cells = np.arange(msh.topology.index_map(2).size_local)
        slopes = fem.Expression(ufl.grad(w - exact), lattice).eval(msh, cells)
        errors.append(max(COMM.allgather(np.abs(slopes).max(initial=0))))
    assert convergence_rates(sizes, errors) == pytest.approx(2, abs=0.25)


def test_trunc_form_on_a_mixed_space_with_varying_rigidity(msh):
    parts = [basix.ufl.element("P", "triangle", 1, shape=(2,)), specht.element("Zienkiewicz")]
    f = random_function(fem.functionspace(msh, basix.ufl.mixed_element(parts)))
    quadratic, D = fem.Function(fem.functionspace(msh, ("P", 2))), 2 + f[0]
    quadratic.interpolate(f.sub(1))
    expected = sum(specht.bending_form(w, w, D=D) for w in (quadratic, f[2] - quadratic))
    assert_close(integrate(specht.trunc_form(f[2], f[2], D=D)), integrate(expected))
    with pytest.raises(ValueError, match="Zienkiewicz space"):
        specht.trunc_form(f[0], f[0])


def test_trunc_form_refuses_other_elements(V):
    with pytest.raises(ValueError, match="Zienkiewicz space"):
        specht.trunc_form(ufl.TrialFunction(V), ufl.TestFunction(V))


@pytest.mark.parametrize(
    ("family", "options", "remedy"),
    [
        ("Zienkiewicz", {}, "trunc_form"),
        ("Hermite", {}, "jumps"),
        ("Adini", {"order": 1}, "order=2"),
    ],
)
def test_bending_form_warns_for_the_component_that_cannot_converge(family, options, remedy):
    doubtful = specht.element(family, **options)
    sound = specht.element("Adini" if family == "Adini" else "Morley")
    msh = uneven_mesh(doubtful.cell_type.name, 2)
    W = fem.functionspace(msh, basix.ufl.mixed_element([sound, doubtful]))
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    with warnings.catch_warnings(action="error"):
        specht.bending_form(u[0], v[0])
    with pytest.warns(UserWarning, match=remedy) as record:
        specht.bending_form(u[1], v[1])
    assert record[0].filename == __file__


def test_discontinuous_elements_need_a_side_on_interior_facets(msh):
    f = fem.Function(fem.functionspace(msh, specht.element("Morley")))
    with pytest.raises((ValueError, RuntimeError), match=r"restricted|JIT"):
        fem.form(f * ufl.dS)


def test_patch_test_does_not_depend_on_units_or_position():
    points, cells = uneven_grid(4)
    element = specht.element("Zienkiewicz")
    defects = [
        specht.patch_test(element, make_mesh(x, cells)) for x in (points, 1e-3 * points + 50)
    ]
    assert_close(*defects, 1e-7)


def test_patch_test_refusals(msh):
    morley = specht.element("Morley")
    with pytest.raises(ValueError, match="no DOF inside"):
        specht.patch_test(specht.element("Specht"), uneven_square(1))
    with pytest.raises(ValueError, match="scalar"):
        specht.patch_test(specht.element("Morley", shape=(2,)), msh)
    with pytest.raises(ValueError, match="order"):
        specht.patch_test(morley, msh, order=0)
