"""Many load cases: what is shared between them is never stale, and what is not stays small."""

import gc
import logging
import tracemalloc
import weakref

import numpy as np
import pytest
from helpers import COMM, assert_close, make_mesh, uneven_grid, uneven_square
from plates import add_annulus, curved_mesh, on_segments, plate

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

POINTS = np.random.default_rng(0).random((12, 2))


def wheel(v, x):
    return specht.patch_load(v, np.add([(0, 0.4), (0.1, 0.4), (0.1, 0.5), (0, 0.5)], (x, 0)), 100.0)


def test_a_load_stores_and_visits_only_its_cells():
    V, _, v = plate(mesh.create_unit_square(COMM, 60, 60))
    load = wheel(v, 0.33)
    (density,) = load.coefficients()
    assert COMM.allreduce(len(density.x.array)) < V.dofmap.index_map.size_global / 2
    packed = fem.pack_coefficients(fem.form(v * ufl.dx + load))
    touched = min(COMM.allreduce(len(array)) for _, array in sorted(packed.items(), key=str))
    assert 72 <= touched <= 112
    (one := fem.Function(V)).interpolate(lambda x: 1 + 0 * x[0])
    assert_close(COMM.allreduce(fem.assemble_scalar(fem.form(ufl.action(load, one)))), 1.0)


@pytest.mark.long_in_parallel
def test_blocks_equal_single_solves_whatever_a_generator_changes(caplog):
    V, u, v = plate(msh := uneven_square(4))
    D, q, settlement = (fem.Constant(msh, value) for value in (1.0, 1.0, 0.0))
    wall = specht.clamped(V, on_segments(msh, 0, 1j), value=settlement)
    problem = specht.PlateProblem(specht.bending_form(u, v, D=D), v * ufl.dx, bcs=[wall])
    prop, start = specht.pinned(V, [(1, 1)]), msh.geometry.x.copy()

    def loads():
        D.value, problem.bcs, msh.geometry.x[:] = 1.0, [wall], start
        for step in range(45):
            q.value, settlement.value = 1 + step, step // 2 / 10
            wall.update()
            if step == 36:
                D.value = 3.0
            if step == 39:
                problem.bcs = [wall, prop]
            yield problem.u * v * ufl.dx if step == 42 else q * v * ufl.dx

    one_by_one = [problem.solve(L).x.array.copy() for L in loads()]
    with caplog.at_level(logging.INFO, logger="dolfinx_specht"):
        together = problem.solve_all(loads())
    for w, expected in zip(together, one_by_one, strict=True):
        assert_close(w.x.array, expected, 1e-9)
    assert_close(problem.u.x.array, one_by_one[-1], 1e-9)
    assert D.value == 3
    solved = [record.args[0] for record in caplog.records if "load cases" in record.msg]
    assert solved == [32, 36, 39, 42, 45]


@pytest.mark.long_in_parallel
def test_what_is_kept_follows_the_mesh_the_loads_and_the_supports():
    V, u, v = plate(msh := uneven_square(4))
    q, x = fem.Constant(msh, 1.0), ufl.SpatialCoordinate(msh)
    a, L, w = specht.bending_form(u, v), q * v * ufl.dx, fem.Function(V)
    F, ends = ufl.action(a, w) - L, [on_segments(msh, k, k + 1j) for k in (0, 1)]
    clamps = [specht.clamped(V, edges) for edges in ends]
    for width, pressure, end in ((1, 1, 0), (1, 2, 0), (1, 2, 1), (3, 2, 1)):
        msh.geometry.x[:, 0] *= width
        q.value, bcs = pressure, [clamps[end]]
        specht.PlateProblem(a, L, bcs=bcs, u=w).solve()
        assert_close(specht.reactions(F, bcs)[0].force, -pressure * width, 1e-9)
        section = specht.section_forces(specht.moments(w), F, bcs, [(0.25, 0), (0.25, 1)])
        assert_close(section.shear, pressure * (-0.25 if end else 0.75), 1e-8)
        for _ in range(3):  # first by iteration, and then by factors
            recovered = specht.recover(ufl.as_vector([x[0] ** 2, q * x[1], x[0] * x[1]]), 2)
            expected = np.c_[POINTS[:, 0] ** 2, pressure * POINTS[:, 1], POINTS.prod(axis=1)]
            assert_close(specht.evaluate(recovered, POINTS), expected, 1e-9)


def test_regions_with_large_tags_stay_apart():
    msh = mesh.create_unit_square(COMM, 4, 4)
    cells = mesh.locate_entities(msh, 2, lambda x: x[0] < 2)
    is_left = mesh.compute_midpoints(msh, 2, cells)[:, 0] < 0.5
    tags = mesh.meshtags(msh, 2, cells, (2_000_000_000 + is_left).astype(np.int32))
    x = ufl.SpatialCoordinate(msh)
    field = ufl.conditional(x[0] < 0.5, 1.0, 3.0) * x[1] ** 3
    recovered = specht.recover(field, 3, regions=tags)
    assert_close(specht.evaluate(recovered, [(0.49, 1), (0.51, 1)]), [1, 3], 1e-9)


@pytest.mark.parametrize("is_curved", [False, True])
def test_envelope_of_many_cases_is_exact(is_curved):
    V, u, v = plate(msh := curved_mesh(add_annulus, 0.4) if is_curved else uneven_square(4))
    points = 0.4 + 0.25 * POINTS
    problem = specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=[specht.clamped(V)])
    cases = problem.solve_all(specht.point_load(v, [x], 1.0) for x in points)
    factor = fem.Constant(msh, 1.0)
    fields = [
        specht.wood_armer(specht.moments(w, D=factor if k % 3 else 2.0)).bottom
        for k, w in enumerate(cases)
    ]
    least, greatest = specht.envelope(fields)
    factor.value = 5.0
    values = np.array([specht.evaluate(field, points) for field in fields])
    assert_close(specht.evaluate(greatest - 2 * least, points), values.max(0) - 2 * values.min(0))
    deflections = specht.envelope(cases).greatest
    worst = np.argmax([specht.evaluate(w, points[:1]) for w in cases])
    slopes = specht.evaluate(deflections * ufl.grad(deflections), points[:1])
    assert_close(slopes, specht.evaluate(cases[worst] * ufl.grad(cases[worst]), points[:1]))


@pytest.mark.long_in_parallel
def test_envelope_at_nodes_keeps_no_case():
    V, _, _ = plate(msh := uneven_square(4))
    alive = weakref.WeakSet()

    def cases():
        for k in range(8):
            (w := fem.Function(V)).interpolate(lambda x, k=k: (k - 3) * x[0] ** 3)
            alive.add(w)
            gc.collect()
            assert len(alive) <= 3
            yield specht.moments(w, nu=0)

    least, greatest = specht.envelope(cases(), degree=1)
    assert_close(specht.evaluate(least[0, 0], POINTS), -24 * POINTS[:, 0], 1e-9)
    assert_close(specht.evaluate(greatest[0, 0], POINTS), 18 * POINTS[:, 0], 1e-9)
    with pytest.raises(ValueError, match="one shape"):
        specht.envelope([least, ufl.SpatialCoordinate(msh)], degree=1)


def tiles(n):
    x, cells = uneven_grid(2)
    points = np.vstack([0.9 * x + corner for corner in np.ndindex(n, n)])
    return plate(make_mesh(points, np.vstack([cells + len(x) * k for k in range(n * n)])))


@pytest.mark.long_in_parallel
def test_memory_grows_in_proportion_to_the_number_of_pieces():
    peaks = []
    for n in (8, 16):
        _, u, v = tiles(n)
        problem = specht.PlateProblem(specht.bending_form(u, v) + 10 * u * v * ufl.dx, v * ufl.dx)
        tracemalloc.start()
        w = problem.solve()
        peaks.append(COMM.allreduce(tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
        assert_close(specht.evaluate(w, [(3.5, 2.5)]), [0.1], 1e-8)
    assert peaks[1] < 6 * peaks[0]


def test_one_loose_tile_among_many_is_found():
    V, u, v = tiles(4)
    x = ufl.SpatialCoordinate(V.mesh)
    bedding = ufl.conditional(x[0] + x[1] < 5.9, 10.0, 0.0)
    a = specht.bending_form(u, v) + bedding * u * v * ufl.dx
    for pins in ([(0, 0)], [(3, 3), (3.9, 3.9)]):
        with pytest.raises(ValueError, match="rigid-body"):
            specht.PlateProblem(a, v * ufl.dx, bcs=[specht.pinned(V, pins)]).solve()


@pytest.mark.long_in_parallel
def test_modes_log_their_progress(caplog):
    V, u, v = plate(uneven_square(8))
    with caplog.at_level(logging.INFO, logger="dolfinx_specht"):
        specht.vibration_modes(specht.bending_form(u, v), u * v * ufl.dx, bcs=[specht.clamped(V)])
    assert any("modes in" in message for message in caplog.messages)
