import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from rlbbench.matrix import product
from tests.support import assert_factors, rectangle

shapes = st.tuples(st.integers(1, 30), st.integers(0, 50))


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
    monkeypatch.setattr(product.Product, "__init__", None)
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
