"""The routine that eliminates unknowns, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dolfinx_specht._elimination.closure import Closure, Stage
from dolfinx_specht._elimination.sparse import Sparse

pytestmark = pytest.mark.serial


def sparse(dense):
    return Sparse(*np.nonzero(dense), dense[dense != 0], dense.shape)


@given(seed=st.integers(0, 10**6))
def test_stages_with_repeated_rows_give_the_null_space_the_data_and_the_multipliers(seed):
    rng, size = np.random.default_rng(seed), 24
    blocks = [
        rng.integers(-2, 3, (5, size)) * (rng.random((5, size)) < 0.12) * 1.0 for _ in range(3)
    ]
    blocks[1][-1], blocks[2][-1] = blocks[1][0], blocks[0][0] - blocks[1][1]
    is_given, exact = rng.random(size) < 0.15, rng.normal(size=size)
    closure = Closure([Stage(sparse(block), np.ones(size), 1e-6) for block in blocks], is_given)

    rows, P = np.vstack([*blocks, np.eye(size)[is_given]]), closure.P.times(np.eye(size))
    assert np.abs(rows @ P).max() < 1e-10
    assert closure.is_free.sum() == size - np.linalg.matrix_rank(rows)
    assert np.allclose(P[np.ix_(closure.is_free, closure.is_free)], np.eye(closure.is_free.sum()))
    g = closure.particular_solution(exact * is_given, [block @ exact for block in blocks])
    assert np.allclose(rows @ g, rows @ exact)

    forces = rows.T @ rng.normal(size=len(rows))
    found = np.vstack(blocks).T @ np.concatenate(closure.multipliers(forces))
    assert np.allclose(found[~is_given], forces[~is_given])


def test_rows_count_as_one_below_the_tolerance_in_any_units():
    for unit in (1e-6, 1.0):
        for angle, free in ((1e-4, 1), (1e-2, 0)):
            rows = np.array([[1, 0], [1, angle * unit]])
            closure = Closure([Stage(sparse(rows), np.array([1, unit]), 1e-3)], np.zeros(2, bool))
            assert closure.is_free.sum() == free
