"""A vector for `shift`, and factoring again from the values alone."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from tests.library.saddles import constraints, laplacian, saddle
from tests.support import grid

pytestmark = pytest.mark.filterwarnings("error")
REAL = sparse.csc_array(grid(6, 7))
SKEW = sparse.triu(REAL, 1) - sparse.tril(REAL, -1)
KINDS = {
    "definite": REAL,
    "complex": sparse.csc_array(REAL + 3 * sparse.eye_array(42) + 0.2j * SKEW),
    "indefinite": saddle(grid(5, 6), constraints(12, 30, 0)),
}
SHIFT = np.linspace(0.5, 3, 42)


def assert_factors(factor, dense):
    b = np.arange(len(dense), dtype=float)
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(dense, b), atol=1e-10)
    assert 1 <= factor.rcond() * np.linalg.cond(dense, 1) * (1 + 1e-9) < 3


def with_duplicates(a):
    listed = sparse.coo_array(a)
    order = np.random.default_rng(0).permutation(2 * listed.nnz)
    parts = (np.tile(each, 2)[order] for each in (listed.data / 2, listed.row, listed.col))
    values, rows, columns = parts
    return sparse.coo_array((values, (rows, columns)), a.shape)


@pytest.mark.parametrize("kind", KINDS)
def test_a_vector_shifts_each_diagonal_entry(kind):
    a = KINDS[kind]
    before = a.data.copy()
    dense = a.toarray() + np.diag(SHIFT)
    factor_once = rlbbench.ldl if kind == "indefinite" else rlbbench.cholesky
    analysis = rlbbench.analyze(a, definite=kind != "indefinite")
    assert_factors(factor_once(a, shift=SHIFT), dense)
    assert_factors(analysis.factorize(a, shift=list(SHIFT)), dense)
    assert_factors(analysis.factorize_values(a.data, shift=SHIFT), dense)
    assert (a.data == before).all()


def test_the_normal_equations_take_a_vector_and_values():
    wide = sparse.csr_array(constraints(42, 60, 0))
    weights = np.linspace(1, 2, 60)
    dense = 4 * (wide * weights) @ wide.T.toarray() + np.diag(SHIFT)
    assert_factors(rlbbench.cholesky_aat(2 * wide, weights=weights, shift=SHIFT), dense)
    analysis = pickle.loads(pickle.dumps(rlbbench.analyze_aat(wide)))
    assert_factors(analysis.factorize_values(2 * wide.data, weights=weights, shift=SHIFT), dense)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shift", "words"),
    [
        (np.ones(41), "41 entries, but the matrix has order 42"),
        ([1.0], "1 entries"),
        (np.ones((42, 1)), r"not float64 \(42, 1\)"),
        (1j * SHIFT, "not complex128"),
        (np.append(SHIFT[1:], np.nan), "entry 41 is nan"),
        ([[1], [1, 2]], "a vector"),
        ("1", "not '1'"),
    ],
)
def test_a_bad_shift_is_refused(kind, shift, words):
    analysis = rlbbench.analyze(KINDS[kind], definite=kind != "indefinite")
    with pytest.raises(rlbbench.RlbbenchError, match=words):
        analysis.factorize(KINDS[kind], shift=shift)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", [sparse.csc_array, sparse.csr_matrix, with_duplicates])
@pytest.mark.parametrize("part", ["whole", "lower", "upper", "whole, read as upper"])
def test_values_come_in_the_order_of_the_analyzed_matrix(kind, form, part):
    whole = KINDS[kind]
    a = form({"lower": sparse.tril, "upper": sparse.triu}.get(part, sparse.csc_array)(whole))
    triangle = None if part == "whole" else part.split()[-1]
    analysis = rlbbench.analyze(a, definite=kind != "indefinite", triangle=triangle)
    analysis.factorize(sparse.coo_array(whole))  # another layout in between changes nothing
    for each in (analysis, pickle.loads(pickle.dumps(analysis))):
        values = 3 * a.data
        assert_factors(each.factorize_values(values), 3 * whole.toarray())
        assert (values == 3 * a.data).all()


def test_the_order_is_that_at_the_time_of_the_analysis():
    a = with_duplicates(REAL)
    values = a.data.copy()
    analysis = rlbbench.analyze(a)
    a.row[:] = 0
    assert_factors(analysis.factorize_values(values), REAL.toarray())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (REAL.data[1:], "shape"),
        (REAL, "values alone"),
        (1j * REAL.data, "complex"),
        (np.nan * REAL.data, "NaN"),
        (REAL.data + np.arange(REAL.nnz), "symmetric"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(rlbbench.MatrixError, match=words):
        rlbbench.analyze(REAL).factorize_values(values)


@pytest.mark.parametrize("a", [REAL.toarray(), sparse.dia_array(REAL)])
def test_a_format_without_a_list_of_values_is_refused(a):
    with pytest.raises(rlbbench.RlbbenchError, match="CSC, CSR or COO"):
        rlbbench.analyze(a).factorize_values(REAL.data)


def test_a_warning_names_the_callers_line():
    a = laplacian(5, 5)
    analysis = rlbbench.analyze(a, definite=False)
    for factorize, given in ((analysis.factorize, a), (analysis.factorize_values, a.data)):
        with pytest.warns(LinAlgWarning, match="singular") as caught:
            factorize(given)
        assert caught[0].filename == __file__
