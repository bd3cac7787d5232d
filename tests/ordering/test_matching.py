import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import structural_rank

from rlbbench.matrix.intake import read_first
from rlbbench.ordering.matching import DIAGONAL_BONUS, heaviest_matching
from rlbbench.ordering.pairs import moved_behind, pairs_of
from tests.library.saddles import symmetric


@given(st.integers(1, 60), st.floats(1, 8), st.floats(0, 1), st.integers(0, 999))
def test_the_matching_is_as_heavy_as_the_best_assignment(n, per_row, diagonal, seed):
    a = symmetric(n, per_row, diagonal, seed)
    a.data **= 9
    reader, given = read_first(a, None, 0.0)
    row_of, exponents = heaviest_matching(reader.pattern, given.matrix.values)
    matched, dense = np.flatnonzero(row_of >= 0), a.toarray()
    assert len(set(row_of[matched])) == len(matched) == structural_rank(sparse.csr_matrix(dense))
    assert dense[row_of[matched], matched].all()
    mate = pairs_of(row_of, np.zeros(n))
    paired = np.flatnonzero(mate >= 0)
    assert (mate[mate[paired]] == paired).all() and dense[paired, mate[paired]].all()
    if len(matched) == n:
        weights = np.where(dense, np.frexp(dense)[1] + DIAGONAL_BONUS * np.eye(n), -1e9)
        assert weights[row_of, matched].sum() == weights[linear_sum_assignment(-weights)].sum()
        scaled = abs(np.ldexp(dense, exponents[:, None] + exponents))
        assert scaled.max() <= 2 and scaled.max(axis=0).min() >= 2.0 ** -(DIAGONAL_BONUS + 1)


def test_a_column_follows_its_leader_wherever_that_goes():
    leader = np.array([2, -1, 4, -1, -1, -1])
    assert moved_behind(np.arange(6), leader).tolist() == [1, 3, 4, 2, 0, 5]


def test_the_leaves_of_hubs_are_all_matched():
    random = np.random.default_rng(0)
    hubs = sparse.csr_array(random.uniform(0.1, 1, (8, 30_000)))
    leaves = sparse.diags_array(10 ** random.uniform(-9, -3, 30_000))
    reader, given = read_first(sparse.block_array([[leaves, hubs.T], [hubs, None]]), None, 0.0)
    row_of, _ = heaviest_matching(reader.pattern, given.matrix.values)
    assert sorted(row_of) == list(range(30_008))
