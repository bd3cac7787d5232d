"""The short cut for small matrices gives what the usual way does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import rlbbench
from rlbbench.library import small
from tests.support import assert_factors, grid, matrices, shuffled

A = grid(8, 8)


@given(matrices.map(shuffled), st.sampled_from(["csc", "csr"]), st.sampled_from(["i4", "i8"]))
def test_it_is_the_usual_factor_to_the_bit(a, form, index_type):
    a = a.asformat(form).sorted_indices()
    a.indptr, a.indices = a.indptr.astype(index_type), a.indices.astype(index_type)
    b = np.random.default_rng(0).standard_normal((a.shape[0], 3))
    analysis = rlbbench.analyze(a, engine="simplicial")
    assert small.refactor_small(analysis._plan, a) is not None
    for quick, usual in [
        (rlbbench.cholesky(a), rlbbench.cholesky(a, threads=1)),
        (analysis.factorize(a), analysis.factorize_values(a.data)),
    ]:
        assert (quick.solve(b) == usual.solve(b)).all()
        assert (quick.solve(b[:, 0]) == usual.solve(b[:, 0])).all()
        assert (quick.L != usual.L).nnz == 0
        assert (repr(quick), quick.rcond()) == (repr(usual), usual.rcond())


def with_an_analysis(a):
    return rlbbench.analyze(a).factorize(a)


@pytest.mark.parametrize("factorize", [rlbbench.cholesky, with_an_analysis])
def test_it_keeps_nothing_of_the_callers_and_follows_an_update(factorize):
    a = A.copy()
    factor = factorize(a)
    assert factor._small is not None
    a.data[:] = a.indices[:] = a.indptr[:] = 0
    c = np.zeros(64)
    c[[0, 63]] = 1  # L has no room for it
    factor.update_inplace(c)
    changed = A.toarray() + np.outer(c, c)
    assert_factors(factor, changed)
    np.testing.assert_allclose(changed @ factor.solve(np.ones(64)), 1)


@pytest.mark.parametrize("option", ["method", "ordering", "merge", "engine", "blas", "precision"])
def test_a_default_that_was_read_from_a_file_takes_it_too(option):
    default = b"double" if option == "precision" else b"auto"
    assert rlbbench.cholesky(A, **{option: default.decode()})._small is not None


def spoilt(name, place, value):
    a = A.copy()
    a.indptr, a.indices = a.indptr.astype(np.int64), a.indices.astype(np.int64)
    getattr(a, name)[place] = value
    return a


@pytest.mark.parametrize(
    "a",
    [
        spoilt("data", 1, 9.0),
        spoilt("data", 0, np.nan),
        spoilt("data", 0, np.inf),
        spoilt("data", 0, -1.0),
        spoilt("indices", 1, 2**32 + 1),
        spoilt("indices", 1, -1),
        spoilt("indices", 2, 64),
        spoilt("indptr", 1, 10**6),
        spoilt("indptr", -1, 10**6),
        sparse.csc_array(A[:, :63]),
        sparse.csr_array(np.ones(64)),
    ],
)
def test_bad_input_is_left_to_the_usual_way(a):
    analysis = rlbbench.analyze(A)
    assert small.factor_small(a) is None
    assert small.refactor_small(analysis._plan, a) is None
    for factorize in (rlbbench.cholesky, analysis.factorize):
        with pytest.raises(rlbbench.MatrixError):
            factorize(a)
