import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from rlbbench.errors import NotEnoughMemoryError
from rlbbench.matrix import product, product_pattern
from tests.support import assert_factors, rectangle

shapes = st.tuples(st.integers(1, 30), st.integers(0, 50))


@pytest.fixture(params=["sparse", "dense"], autouse=True)
def way(request, monkeypatch):
    """Every test runs with each way of multiplying."""
    for name in ("DENSE_SHARE", "DENSE_SHARE_OF_ARRAY"):
        monkeypatch.setattr(product, name, 0 if request.param == "dense" else 1)
    monkeypatch.setattr(product, "FEW_ROWS", 0)


@given(shapes, st.booleans(), st.sampled_from(["csc", "csr", "coo", "lil"]), st.integers(0, 99))
def test_new_values_weights_and_parts_of_the_pattern(shape, is_complex, form, seed):
    a, random = rectangle(*shape, seed, is_complex), np.random.default_rng(seed)
    dense, same = a.toarray(), np.eye(shape[0])
    assert_factors(rlbbench.cholesky_aat(a.asformat(form), shift=1), dense @ dense.conj().T + same)
    analysis = pickle.loads(pickle.dumps(rlbbench.analyze_aat(a)))
    for share in (1.0, 0.5, 0.0):
        part, weights = 2 * dense * (random.random(shape) < share), random.random(shape[1])
        factor = analysis.factorize(sparse.csc_array(part).asformat(form), weights=weights, shift=2)
        assert_factors(factor, part * weights @ part.conj().T + 2 * same)


def test_the_pattern_of_the_product_is_found_once_and_keeps_what_cancels(monkeypatch):
    a = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])
    analysis = rlbbench.analyze_aat(a)
    monkeypatch.setattr(type(analysis._product), "__init__", None)
    assert_factors(analysis.factorize(a, weights=[1, 3, 2]), a * [1, 3, 2] @ a.T)


@pytest.mark.parametrize(
    ("a", "weights", "words"),
    [
        (np.eye(2, 4), None, "shape"),
        (np.eye(2, 3, 1), None, r"entry \(0, 1\) is outside"),
        (np.eye(2, 3) * [1, np.nan, 0], None, "NaN"),
        (np.eye(2, 3) * 1e200, None, "overflows"),
        (np.eye(2, 3) * 1j, None, "complex"),
        (np.eye(2, 3), [1, 2], "3 finite real numbers"),
        (np.eye(2, 3), [1, np.inf, 1], "3 finite real numbers"),
        (np.eye(2, 3), [1, -1, 1], "not positive definite at column 1"),
    ],
)
def test_bad_input_is_refused(a, weights, words):
    with pytest.raises(rlbbench.RlbbenchError, match=words):
        rlbbench.analyze_aat(np.eye(2, 3)).factorize(a, weights=weights)


def test_a_dense_column_that_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="a column of 1000000 entries"):
        rlbbench.analyze_aat(np.ones((10**6, 1)))


def test_nearly_dependent_rows_warn_in_the_callers_line():
    a = np.array([[1, 0], [1, 3e-8]])
    for call in (rlbbench.cholesky_aat, rlbbench.analyze_aat(a).factorize):
        with pytest.warns(LinAlgWarning) as caught:
            call(a)
        assert caught[0].filename == __file__


@given(shapes, st.integers(0, 99))
def test_the_pattern_is_that_of_the_rows_which_meet(shape, seed):
    a = rectangle(*shape, seed)
    is_stored = a.toarray() != 0
    a.data[::2] = 0  # stored zeros count
    expected = is_stored @ is_stored.T | np.eye(shape[0], dtype=bool)
    found = product.product_for(a).ones(float)
    assert (found.toarray() == expected).all() and found.nnz == expected.sum()


def test_short_columns_that_together_fill_the_memory_are_refused(monkeypatch):
    a = sparse.random_array((3000, 200), density=0.06, rng=0, format="csc")
    monkeypatch.setattr(product, "DENSE_SHARE", 1)
    monkeypatch.setattr(product_pattern, "available_bytes", lambda: 10**6)
    for call in (rlbbench.cholesky_aat, rlbbench.cholesky(sparse.eye_array(3000)).updated):
        with pytest.raises(NotEnoughMemoryError, match="has over 25000 entries"):
            call(a)


@pytest.mark.parametrize("kind", [np.matrix, sparse.csr_matrix, sparse.coo_array])
def test_small_integers_do_not_wrap_and_the_input_is_left_alone(kind):
    dense = np.array([[100, 100, 0], [-100, 50, 1]], np.int8)
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        given = kind(dense)
        factor = rlbbench.cholesky_aat(given, weights=[1, 2, 3])
    assert_factors(factor, dense * [1.0, 2, 3] @ dense.T)
    assert (sparse.coo_array(given).toarray() == dense).all()


def test_an_entry_that_cancels_stays_in_the_pattern():
    a = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 2]])
    assert rlbbench.cholesky_aat(a).selected_inverse().nnz == 5


def test_a_dense_copy_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(product, "DENSE_SHARE", 0)
    with pytest.raises(NotEnoughMemoryError, match="as a dense array"):
        rlbbench.cholesky_aat(sparse.coo_array(([1.0], ([0], [0])), (1000, 10**9)))
