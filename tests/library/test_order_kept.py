import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import rlbbench
from tests.support import ENGINES, grid, matrices

every_engine = pytest.mark.parametrize("engine", ["auto", *ENGINES])


def check_kept(a, factor, perm):
    lower = linalg.cholesky(a.toarray()[np.ix_(perm, perm)], lower=True)
    b = np.random.default_rng(0).random((len(perm), 2))
    for each in (factor, pickle.loads(pickle.dumps(factor))):
        assert list(each.perm) == list(perm) and not each.perm.flags.writeable
        np.testing.assert_allclose(each.L.toarray(), lower, atol=1e-12)
        assert each.L.has_canonical_format and each.L.nnz <= np.count_nonzero(lower)
        np.testing.assert_allclose(lower @ each.forward(b), b[perm], atol=1e-11)
        np.testing.assert_allclose(lower.T @ each.backward(b)[perm], b, atol=1e-11)
        np.testing.assert_allclose(a @ each.solve(b), b, atol=1e-11)


@every_engine
@given(a=matrices, merge=st.sampled_from(["auto", 60]))
def test_the_natural_order_gives_the_factor_of_the_matrix_as_it_is(engine, a, merge):
    factor = rlbbench.cholesky(a, ordering="natural", engine=engine, merge=merge)
    check_kept(a, factor, np.arange(a.shape[0]))


@every_engine
@given(a=matrices, seed=st.integers(0, 9))
def test_a_permutation_without_a_method_is_kept_exactly(engine, a, seed):
    perm = np.random.default_rng(seed).permutation(a.shape[0])
    analysis = rlbbench.analyze(a, ordering=perm, method="None", engine=engine)
    assert list(analysis.perm) == list(perm)
    check_kept(a, analysis.factorize(a), perm)


def test_a_method_that_is_named_may_still_move_columns():
    a = grid(9, 9, 9)
    assert rlbbench.analyze(a, ordering="natural").method == "none"
    factor = rlbbench.cholesky(a, ordering="natural", method="PR-work")
    np.testing.assert_allclose(
        (factor.L @ factor.L.T - a[factor.perm][:, factor.perm]).data, 0, atol=1e-12
    )
