"""Zero pivots, the null space, and what is defined without an inverse."""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from tests.library.saddles import (
    check_parts,
    constraints,
    flows,
    laplacian,
    saddle,
    second_differences,
    star,
    symmetric,
)
from tests.support import grid

pytestmark = pytest.mark.filterwarnings("error")


def singular(a, **options):
    with pytest.warns(LinAlgWarning, match="singular to working precision"):
        return rlbbench.ldl(a, **options)


def check_against_eigenvalues(factor, a):
    values, vectors = np.linalg.eigh(a.toarray())
    is_zero = abs(values) < 1e-11
    others = values[~is_zero]
    assert factor.inertia == ((others > 0).sum(), (others < 0).sum(), is_zero.sum())
    assert factor.slogdet() == (0, -np.inf)
    expected = (np.sign(others).prod(), np.log(abs(others)).sum())
    assert factor.slogdet(pseudo=True) == pytest.approx(expected, abs=1e-7)

    basis = factor.null_space()
    assert basis.shape == (len(values), is_zero.sum())
    np.testing.assert_allclose(basis.T @ basis, np.eye(is_zero.sum()), atol=1e-12)
    assert abs(a @ basis).max() < 1e-10

    pseudo_inverse = vectors[:, ~is_zero] / others @ vectors[:, ~is_zero].T
    tolerance = 1e-6 * abs(pseudo_inverse).max(initial=1)
    np.testing.assert_allclose(factor.inverse_diagonal(), pseudo_inverse.diagonal(), atol=tolerance)
    selected = factor.selected_inverse().tocoo()
    np.testing.assert_allclose(selected.data, pseudo_inverse[selected.coords], atol=tolerance)


@pytest.mark.parametrize(
    "a",
    [
        laplacian(12, 14),
        sparse.block_diag([3e3 * laplacian(5, 6), -laplacian(4, 4, 4), grid(3, 3)], "csc"),
        saddle(sparse.csc_array((180, 180)), flows(10)),
        saddle(sparse.csc_array((300, 300)), constraints(3, 300, 0, per_row=200)),
        star(300) - sparse.eye_array(300),
        sparse.csc_array((3, 3)),
    ],
    ids=["field", "components", "flows", "few constraints", "star", "zero"],
)
def test_what_a_singular_matrix_has_in_place_of_an_inverse(a):
    factor = singular(a)
    check_against_eigenvalues(factor, a)
    check_against_eigenvalues(pickle.loads(pickle.dumps(factor)), a)
    check_parts(factor, a, tolerance=1e-12)


@given(st.integers(5, 120), st.floats(1, 4), st.integers(0, 10**6))
def test_random_singular_matrices(n, per_row, seed):
    a = symmetric(n, per_row, 0.1, seed)
    sizes = abs(np.linalg.eigvalsh(a.toarray()))
    assume(sizes.min() < 1e-14 and not ((sizes > 1e-14) & (sizes < 1e-4)).any())
    check_against_eigenvalues(singular(a), a)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_large_null_space_is_counted(is_weighted):
    b = flows(60)
    m, n = b.shape
    if is_weighted:
        b.data *= np.random.default_rng(0).uniform(0.5, 2, b.nnz)
    factor = singular(saddle(sparse.csc_array((n, n)), b))
    assert factor.inertia == (m, m, n - m)
    assert factor.nnz_l < 60 * (m + n)


@pytest.mark.parametrize(("sides", "shift"), [((401,), 2), ((120, 120), 4), ((17, 17, 17), 6)])
def test_a_shift_on_an_eigenvalue_counts_its_multiplicity(sides, shift):
    a, values = second_differences(*sides)
    factor = singular(a, shift=-shift)
    is_zero = abs(values - shift) < 1e-12
    others = values[~is_zero]
    assert factor.inertia == ((others > shift).sum(), (others < shift).sum(), is_zero.sum())
    assert factor.rcond() == 0


def test_a_matrix_that_is_not_singular_has_an_empty_null_space():
    factor = rlbbench.ldl(grid(5, 5), shift=-2.5)
    assert factor.null_space().shape == (25, 0)
    assert factor.slogdet(pseudo=True) == factor.slogdet()


def test_a_null_space_that_does_not_fit_is_refused(monkeypatch):
    factor = singular(star(3000), shift=-1)
    monkeypatch.setattr("rlbbench.system.memory.available_bytes", lambda: 10**7)
    with pytest.raises(MemoryError, match="null space of dimension 2998"):
        factor.null_space()


def test_a_shift_that_cancels_the_diagonal_but_for_rounding():
    assert singular(star(50), shift=-np.nextafter(1, 2)).inertia == (1, 1, 48)
