"""What `factorize` and `cholesky` accept, and what they refuse."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import rlbbench
from tests.support import ENGINES, grid, matrices, random_matrix, shuffled

A = random_matrix(40, 3)
FORMS = ["csc", "csr", "coo", "lil", "dok", "unsorted", "dense"]


def stored_as(a, form):
    if form == "unsorted":  # and each entry in two halves
        a = sparse.csc_array(a)
        spans = [np.tile(np.arange(*a.indptr[j : j + 2])[::-1], 2) for j in range(a.shape[0])]
        order = np.concatenate(spans)
        return sparse.csc_array((a.data[order] / 2, a.indices[order], 2 * a.indptr), a.shape)
    return a.toarray() if form == "dense" else a.asformat(form, copy=True)


def check(factor, dense):
    product = (factor.L @ factor.L.T).toarray()
    np.testing.assert_allclose(product, dense[np.ix_(factor.perm, factor.perm)], atol=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
@given(a=matrices, form=st.sampled_from(FORMS), seed=st.integers(0, 99))
def test_any_part_of_the_pattern_with_any_shift(engine, a, form, seed):
    analysis, random = rlbbench.analyze(a, engine=engine), np.random.default_rng(seed)
    for share in (1.0, 0.5, 0.5, 0.0):
        kept = np.triu(random.random(a.shape) < share)
        dense, shift = a.toarray() * (kept | kept.T), abs(a).sum(axis=0).max()
        for scale in (1.0, 0.5):  # the second finds its layout remembered
            given = stored_as(sparse.csc_array(scale * dense), form)
            check(
                analysis.factorize(given, shift=shift), scale * dense + shift * np.eye(len(dense))
            )


def test_a_sweep_passes_through_zero():
    identity, b = sparse.eye_array(20), grid(4, 5)
    analysis = rlbbench.analyze(identity + b)
    for t in (1.0, 0.0, 2.0):
        check(analysis.factorize(identity + t * b), np.eye(20) + t * b.toarray())


@pytest.mark.parametrize("form", FORMS)
def test_an_entry_outside_the_pattern_is_named(form):
    stray = grid(9).tolil()
    stray[7, 2] = 0.1
    with pytest.raises(rlbbench.PatternError, match=r"entry \(7, 2\)"):
        rlbbench.analyze(grid(9)).factorize(stored_as(stray, form))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "NaN"), (np.inf, "infinite"), (0.25, "not symmetric")]
)
def test_a_known_pattern_is_still_checked(form, value, words):
    analysis, bad = rlbbench.analyze(grid(9)), grid(9)
    analysis.factorize(stored_as(bad, form))
    bad[4, 3] = value
    for call in (analysis.factorize, rlbbench.cholesky):
        with pytest.raises(rlbbench.MatrixError, match=words) as caught:
            call(stored_as(bad, form))
        assert "(4, 3)" in str(caught.value)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_bad_values_on_the_diagonal_or_in_both_halves(value):
    for places in (([2], [2]), ([2, 3], [3, 2])):
        bad = grid(9)
        bad[places] = value
        with pytest.raises(rlbbench.MatrixError, match=r"NaN|infinite"):
            rlbbench.analyze(grid(9)).factorize(bad)


def test_halves_that_differ_by_rounding_are_averaged_in_a_copy():
    noisy = A.copy()
    noisy.data *= 1 + 1e-13 * np.random.default_rng(0).random(A.nnz)
    before, analysis = noisy.data.copy(), rlbbench.analyze(A)
    found = analysis.factorize(noisy, shift=1).L.data
    assert (found == analysis.factorize((noisy + noisy.T) / 2, shift=1).L.data).all()
    assert (noisy.data == before).all()


def test_nothing_of_the_callers_is_kept():
    a = shuffled(grid(6, 6))
    dense, analysis = a.toarray(), rlbbench.analyze(a)
    factor = analysis.factorize(a)
    a.data[:], a.indices[:] = np.nan, 0
    check(factor, dense)
    check(analysis.factorize(dense), dense)
    with pytest.raises(rlbbench.MatrixError):
        analysis.factorize(a)


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("triangle", [None, "lower"])
def test_corrupt_indices_are_refused(index, triangle):
    analysis = rlbbench.analyze(A, triangle=triangle)
    wrapping = [("indices", 5, 2**32 + int(A.indices[5]))] if index is np.int64 else []
    damages = [("indices", 5, 40), ("indices", 0, -1), ("indptr", 7, 10**6), ("indptr", 0, 1)]
    for name, at, value in damages + wrapping:
        bad = A.copy()
        bad.indices, bad.indptr = bad.indices.astype(index), bad.indptr.astype(index)
        getattr(bad, name)[at] = value
        for call in (analysis.factorize, lambda a: rlbbench.cholesky(a, triangle=triangle)):
            with pytest.raises(rlbbench.MatrixError, match="indices"):
                call(bad)


@pytest.mark.parametrize("engine", ENGINES)
@given(a=matrices, form=st.sampled_from(FORMS), triangle=st.sampled_from(["lower", "upper"]))
def test_a_triangle_is_all_that_is_read(engine, a, form, triangle):
    dense = a.toarray()
    half = np.tril(dense) + np.tril(np.full(a.shape, np.nan), -1).T
    given = stored_as(sparse.csc_array(half if triangle == "lower" else half.T), form)
    options = {"triangle": triangle, "engine": engine}
    check(rlbbench.cholesky(given, shift=-0.25, **options), dense - 0.25 * np.eye(len(dense)))
    check(rlbbench.analyze(given, **options).factorize(given), dense)


def test_a_triangle_is_never_guessed():
    for call in (rlbbench.cholesky, rlbbench.analyze(A).factorize):
        with pytest.raises(rlbbench.NotSymmetricError, match="triangle='upper'"):
            call(sparse.triu(A))


@pytest.mark.parametrize("shift", [np.nan, np.inf, 1j, "1", None, np.ones(39)])
def test_a_shift_is_finite_and_real_and_fits(shift):
    with pytest.raises(rlbbench.RlbbenchError, match="shift"):
        rlbbench.cholesky(A, shift=shift)


@pytest.mark.parametrize("kind", ["f2", "f4", ">f8", "i1", "u8"])
def test_dense_arrays_of_any_real_type(kind):
    dense = np.array([[4, 1, 0], [1, 4, 1], [0, 1, 4]])
    check(rlbbench.cholesky(np.asfortranarray(dense.astype(kind))), dense)


MASKED = np.ma.masked_equal(np.eye(2), 0)


@pytest.mark.parametrize(
    "bad",
    [np.ones(3), np.ones((2, 2, 2)), np.ones((0, 3)), np.array([["1"]]), "A", None, MASKED],
)
def test_what_is_no_matrix_is_refused(bad):
    with pytest.raises(rlbbench.MatrixError):
        rlbbench.cholesky(bad)


def refusal(a):
    with pytest.raises(rlbbench.NotSymmetricError) as caught:
        rlbbench.cholesky(a)
    return str(caught.value)


@pytest.mark.parametrize("form", ["csc", "csr"])
@pytest.mark.parametrize("kind", [float, complex])
def test_the_error_quotes_the_entry_that_is_far_off_and_advises_no_averaging(form, kind):
    a = np.diag([1e-30, 1e-30, 1e20, 1e20, 4, 4, 4, 4]).astype(kind)
    a[1, 0] = 9e-18  # far off for its size, but tiny
    a[3, 2], a[2, 3] = 1e19, 1e19 + 1e10  # the largest difference, but only noise
    a[5, 4], a[4, 5] = 1.25, 0.5
    a[7, 6], a[6, 7] = 1, 1.1
    said = refusal(stored_as(sparse.csc_array(a), form))
    assert re.search(r": entry \(5, 4\) is \(?1.25\S* but \(4, 5\) is \(?0.5", said)
    assert "(3, 2)" in said and "/ 2" not in said


def test_noise_is_quoted_at_its_largest_and_may_be_averaged():
    a = np.array([[4, 1, 1, 1], [1, 4, 1, 1], [1, 1, 0, 1e-18], [1, 1, 0, 0]])
    a[1, 0] += 1e-9
    a[3, 1] += 1e-7
    assert refusal(a).startswith("not symmetric: entry (3, 1) is 1.0000001 but (1, 3) is 1.0. If")
    assert refusal(a).endswith("use (A + A.T) / 2")


@pytest.mark.parametrize(
    ("a", "triangle", "advice"),
    [
        ([[4 + 1e-6j, 0], [2, 4]], "lower", "keep the real part of the diagonal"),
        ([[4 + 1j, 100], [0, 4]], None, "Only the upper triangle is there"),
        ([[100, 1], [-1, 100]], None, "more than noise"),
        ([[1e308, 1e308 + 0j], [-1e308, 1e308]], None, "more than noise"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_advice_fits_the_quoted_entry_and_would_not_spoil_the_matrix(a, triangle, advice):
    with pytest.raises(rlbbench.NotSymmetricError, match=advice):
        rlbbench.cholesky(np.array(a), triangle=triangle)
