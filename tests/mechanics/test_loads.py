"""Point loads."""

import numpy as np
import pytest
from helpers import (
    COMM,
    apply_vector,
    assert_close,
    everywhere,
    lagrange_copy,
    random_function,
    uneven_square,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, la


def load_on(form, f):
    return apply_vector(fem.assemble_vector(fem.form(form)), f)


@pytest.mark.parametrize("ghosts", [False, True])
def test_point_loads_count_once_anywhere(case, ghosts):
    V = fem.functionspace(uneven_square(4, ghosts=ghosts), case.element())
    f, forces = random_function(V), np.random.default_rng(0).normal(size=len(everywhere(4)))
    copy, v = lagrange_copy(f, case), ufl.TestFunction(V)
    for operator in (lambda w: w, lambda w: -w.dx(1) / 2):
        form = specht.point_load(operator(v), everywhere(4), forces)
        assert_close(load_on(form, f), forces @ specht.evaluate(operator(copy), everywhere(4)))


def test_point_load_at_a_vertex_loads_one_dof(V):
    b = fem.assemble_vector(fem.form(specht.point_load(ufl.TestFunction(V), [(0.5, 0.5)], 7)))
    b.scatter_reverse(la.InsertMode.add)
    entries = np.sort(np.concatenate(COMM.allgather(b.array[: V.dofmap.index_map.size_local])))
    assert_close(entries, 7 * np.eye(len(entries))[-1])


def test_point_load_beside_other_terms(V):
    f, v = fem.Function(V), ufl.TestFunction(V)
    f.interpolate(lambda x: x[0] ** 2)
    load = specht.point_load(v, [(0.3, 0.4)] * 2, [1.0, 4.0])
    form = v * ufl.dx(degree=2) + fem.Constant(V.mesh, 2.0) * load
    assert_close(load_on(form, f), 1 / 3 + 10 * 0.3**2)


def test_point_load_on_a_blocked_space(msh, case):
    V = fem.functionspace(msh, case.element(shape=(2,)))
    f, v, points = random_function(V), ufl.TestFunction(V), [(0.3, 0.4), (1, 0.5)]
    values, forces = specht.evaluate(lagrange_copy(f, case), points), [[1, 2], [3, 4]]
    assert_close(load_on(specht.point_load(v, points, forces), f), np.sum(values * forces))
    assert_close(load_on(specht.point_load(v[1], points, [5, 6]), f), values[:, 1] @ [5, 6])
