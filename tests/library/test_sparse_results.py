"""Sparse solutions, and the inverse at the caller's pattern."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import rlbbench
from rlbbench.library import sparse_solves
from tests.support import ENGINES, grid, matrices, random_matrix, rectangle, shuffled

every_engine = pytest.mark.parametrize("engine", ENGINES)
BLOCKS = shuffled(
    sparse.block_diag([grid(9, 9), *(grid(1 + k % 5) for k in range(30))], format="csc")
)


@every_engine
@given(a=matrices | st.just(BLOCKS), count=st.integers(0, 40), seed=st.integers(0, 99))
def test_a_sparse_solution_is_the_dense_one_without_its_zeros(engine, a, count, seed):
    b, factor = (
        rectangle(a.shape[0], count, seed, seed % 4 == 0),
        rlbbench.cholesky(a, engine=engine),
    )
    x, expected = factor.solve_sparse(b), np.linalg.solve(a.toarray(), b.toarray())
    assert isinstance(x, sparse.csc_array) and x.nnz == np.count_nonzero(expected)
    np.testing.assert_allclose(x.toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("share", [-1, 0.3, 1])
def test_batches_duplicates_and_vectors(share, monkeypatch):
    monkeypatch.setattr(sparse_solves, "BATCH", 7)
    monkeypatch.setattr(sparse_solves, "LARGE_COMPONENT_SHARE", share)
    factor, n = rlbbench.cholesky(BLOCKS), BLOCKS.shape[0]
    twice = sparse.coo_array((np.ones(2 * n, int), (np.arange(2 * n) % n,) * 2))
    np.testing.assert_allclose(
        (BLOCKS @ factor.solve_sparse(twice)).toarray(), 2 * np.eye(n), atol=1e-12
    )
    for vector in (np.eye(n)[3], sparse.coo_array(np.eye(n)[3])):
        np.testing.assert_allclose(
            factor.solve_sparse(vector).toarray(), factor.solve(np.eye(n)[:, [3]])
        )
    with pytest.raises(ValueError, match="B must be"):
        factor.solve_sparse(twice.tocsr()[1:])


def test_the_inverse_of_a_block_diagonal_matrix_takes_memory_like_its_entries():
    a, identity = sparse.kron(sparse.eye_array(2000), grid(2, 3), "csc"), sparse.eye_array(12_000)
    factor = rlbbench.cholesky(a)
    factor.solve_sparse(identity)
    tracemalloc.start()
    x = factor.solve_sparse(identity)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert x.nnz == 72_000 and abs(a @ x - identity).max() < 1e-12 and peak < 100 * x.nnz


def test_a_sparse_solution_that_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="the sparse solution needs"):
        rlbbench.cholesky(grid(300_000)).solve_sparse(sparse.eye_array(300_000))


@every_engine
@given(a=matrices | st.just(BLOCKS), seed=st.integers(0, 99))
def test_the_inverse_at_any_pattern(engine, a, seed):
    pattern = rectangle(*a.shape, seed)
    pattern.data[::2] = 0  # which are entries all the same
    found = rlbbench.cholesky(a, engine=engine).selected_inverse(pattern.tocoo())
    assert (found.indices == pattern.indices).all() and (found.indptr == pattern.indptr).all()
    np.testing.assert_allclose(
        found.data, np.linalg.inv(a.toarray())[found.tocoo().coords], atol=1e-12
    )


def test_a_dense_pattern_is_its_true_entries_and_must_be_of_the_order():
    a = random_matrix(20, 2)
    factor, mask = rlbbench.cholesky(a), np.tri(20, dtype=bool)
    np.testing.assert_allclose(
        factor.selected_inverse(mask).toarray(), np.tril(np.linalg.inv(a.toarray())), atol=1e-12
    )
    with pytest.raises(ValueError, match=r"\(20, 20\)"):
        factor.selected_inverse(mask[1:, 1:])
