"""The factors of scikit-sparse 0.5's interface, against dense algebra."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from rlbbench.cholmod import v05
from tests.cholmod_v05.support import close, holds
from tests.support import SHAPES, filled, grid, hermitian, python, rectangle, shuffled

pytestmark = pytest.mark.filterwarnings("error")
A = shuffled(grid(5, 6))
ORDERS = ["default", "best", "natural", "postordered", "amd", "colamd", "metis", "nesdis"]


def typed(dtype, itype=np.int32):
    a = (hermitian(A) if np.dtype(dtype).kind == "c" else A).astype(dtype)
    a.indices, a.indptr = a.indices.astype(itype), a.indptr.astype(itype)
    return a


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("a", [A, hermitian(A)], ids=["real", "complex"])
def test_the_factors_are_numpys_from_one_triangle(a, lower, order):
    junk = sparse.triu(a, 1, "csc") if lower else sparse.tril(a, -1, "csc")
    triangle, p = v05.cholesky(a + junk, 0.5, lower=lower, order=order)
    root = np.linalg.cholesky((a + 0.5 * np.eye(30))[np.ix_(p, p)])
    close(triangle, root if lower else root.conj().T)

    triangle, diagonal, same_p = v05.ldl(a + junk, 0.5, lower=lower, order=order)
    unit = root / root.diagonal()
    close(triangle, unit if lower else unit.conj().T)
    close(diagonal, np.diag(root.diagonal() ** 2))
    assert (p == same_p).all()


def test_by_default_cholesky_gives_the_upper_factor_and_ldl_the_lower():
    root = np.linalg.cholesky(A.toarray())
    close(v05.cholesky(sparse.triu(A, format="csc"), order=None), root.T)
    unit, _ = v05.ldl(sparse.tril(A, format="csc"), order=None)
    close(unit, root / root.diagonal())


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("itype", [np.int32, np.int64])
def test_results_have_the_matrixs_types(dtype, itype):
    a = typed(dtype, itype)
    factor, atol = v05.ldl_factor(a), 200 * float(np.finfo(dtype).eps)
    holds(factor, a, atol)
    for result in (factor.L, factor.R, factor.factor, factor.inv(), factor.get_factor("LL")):
        assert (result.dtype, result.indices.dtype) == (dtype, itype)
    assert factor.D.dtype == factor.logdet().dtype == factor.dtype == dtype
    assert factor.perm.dtype == factor.colcount.dtype == factor.itype == itype
    values = np.linalg.eigvalsh(a.toarray().astype(complex))
    close(factor.slogdet(), (1, np.log(values).sum()), atol)
    assert factor.det() == pytest.approx(values.prod(), rel=atol)
    close(factor.inv() @ a, np.eye(30), atol)


@pytest.mark.parametrize("beta", [0, -2], ids=["definite", "indefinite"])
@pytest.mark.parametrize("columns", [0, slice(0), slice(1), slice(70)])
@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
def test_a_solution_has_the_shape_of_b_and_is_sparse_if_b_is(container, columns, beta):
    b = container(rectangle(30, 70, 0).toarray()[:, columns])
    x = v05.ldl_factor(A, beta).solve(b)
    assert x.shape == b.shape and sparse.issparse(x) == sparse.issparse(b)
    close((A + beta * sparse.eye_array(30)) @ x, b)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, lambda b: b[:, 0]])
@pytest.mark.parametrize(
    "factorize",
    [
        lambda: v05.cho_factor(hermitian(A), order="amd"),
        lambda: v05.ldl_factor(hermitian(A), order="amd"),
        lambda: v05.ldl_factor(saddle(0)),
    ],
    ids=["LL", "LDL", "indefinite"],
)
def test_each_system_is_a_product_of_l_and_d(factorize, container):
    factor = factorize()
    L, D, R = factor.L, factor.D, factor.R
    x = container(rectangle(factor.N, 3, 0).toarray())
    products = {"LDLt": L @ D @ R, "LD": L @ D, "DLt": D @ R, "L": L, "Lt": R, "D": D}
    for system, product in products.items():
        close(factor.solve(product @ x, system), x)


def test_cho_solve_factors_and_solves():
    close(A @ v05.cho_solve(A, np.ones(30)), 1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["row", "col"])
def test_a_product_is_factored_also_with_new_entries(kind, is_complex):
    factor = v05.CholeskyFactor(rectangle(20, 30, 0, is_complex), sym_kind=kind)
    for seed in range(2):
        x = rectangle(20, 30, seed, is_complex)
        product = x @ x.conj().T if kind == "row" else x.conj().T @ x
        holds(factor.factorize(x, beta=2), product + 2 * np.eye(factor.N))


@pytest.mark.parametrize("first", [A, hermitian(A)], ids=["real", "complex"])
def test_an_analysis_keeps_its_permutation_for_any_later_matrix(first):
    factor = v05.CholeskyFactor(A * np.nan, order="amd")
    p = factor.get_perm()
    assert (factor.is_numeric, factor.dtype, factor.rcond) == (False, bool, -1)
    for a in (first, grid(30).astype(first.dtype), sparse.csc_matrix(2 * first)):
        holds(factor.factorize(a), a)
        assert factor.dtype == a.dtype and (factor.perm == p).all()


@pytest.mark.parametrize("a", SHAPES.values(), ids=SHAPES)
def test_the_counts_are_those_of_the_permutation(a):
    factor = v05.CholeskyFactor(a, order="amd")
    counts = filled(a, factor.perm).sum(axis=0)
    assert (factor.colcount == counts).all() and factor.nnz == counts.sum()


def test_the_attributes_follow_the_form():
    factor = v05.cho_factor(A, order="amd")
    root = np.linalg.cholesky(A.toarray()[np.ix_(factor.perm, factor.perm)])
    pivots = root.diagonal() ** 2
    assert factor.is_ll and factor.rcond == pytest.approx(pivots.min() / pivots.max())
    close([part.toarray() for part in (factor.L, factor.R.T, factor.factor)], [root] * 3)
    close(factor.D, np.eye(30))

    assert not factor.change_factor().factorize(A).is_ll
    close(factor.L, root / root.diagonal())
    close(factor.D, np.diag(pivots))
    close(factor.factor, factor.L + factor.D - np.eye(30))
    assert not factor.factor.data.flags.writeable and not factor.perm.flags.writeable
    assert "N=30" in repr(factor) and "order=amd" in repr(factor)


def saddle(corner):
    constraints = sparse.eye_array(8, 30) + sparse.eye_array(8, 30, k=11)
    blocks = [[A / 1000, constraints.T], [constraints, -corner * sparse.eye_array(8)]]
    return sparse.block_array(blocks, format="csc")


UNITS = sparse.diags_array(3.0 ** (np.arange(38) % 5 - 2))
INDEFINITE = {
    "negative": -A,
    "shifted": sparse.csc_array(A - 2 * sparse.eye_array(30)),
    "quasi-definite": saddle(0.01),
    "saddle": saddle(0),
    "scaled": sparse.csc_array(UNITS @ saddle(0) @ UNITS),
}


def assert_indefinite_factor(a):
    factor = v05.ldl_factor(a)
    holds(factor, a, 1e-8)
    values = np.linalg.eigvalsh(a.toarray())
    assert (factor.D.diagonal().real < 0).sum() == (values < 0).sum()
    close(factor.slogdet(), (np.sign(values).prod(), np.log(abs(values)).sum()), 1e-8)
    for call in (lambda: factor.get_factor("LL"), factor.change_factor):
        with pytest.raises(v05.CholmodNotPositiveDefiniteError):
            call()


@pytest.mark.parametrize("a", INDEFINITE.values(), ids=INDEFINITE)
def test_an_indefinite_matrix_has_a_diagonal_d(a):
    assert_indefinite_factor(a)


@pytest.mark.parametrize("a", INDEFINITE.values(), ids=INDEFINITE)
def test_a_complex_indefinite_matrix_has_a_diagonal_d(a):
    assert_indefinite_factor(hermitian(a))


@pytest.mark.parametrize("a", [-A, sparse.csc_array([[1e-3, 1], [1, 2e-3]])])
def test_an_indefinite_matrix_keeps_its_own_order_if_the_pivots_allow(a):
    lower, diagonal = v05.ldl(a, order=None)
    assert not sparse.triu(lower, 1).nnz
    close(lower @ diagonal @ lower.T, a)


@pytest.mark.parametrize(
    ("a", "order", "message"),
    [(saddle(0), None, "order='default'"), (sparse.csc_array([[0, 1], [1, 0]]), "amd", "2 x 2")],
)
def test_without_a_diagonal_d_there_is_an_error_but_still_a_solve(a, order, message):
    factor, b = v05.ldl_factor(a, order=order), np.ones(a.shape[0])
    close(a @ factor.solve(b), b)
    with pytest.raises(v05.CholmodError, match=message):
        factor.get_factor()


def test_a_negative_determinant_has_no_logarithm():
    factor = v05.ldl_factor(sparse.csc_array([[1e-3, 2], [2, 1e-3]]))
    assert factor.det() == pytest.approx(1e-6 - 4) and factor.rcond == pytest.approx(1.999 / 2.001)
    with pytest.raises(v05.CholmodNotPositiveDefiniteError, match="slogdet"):
        factor.logdet()


@pytest.mark.parametrize(
    ("function", "last", "mode"),
    [(v05.cholesky, -1, "simplicial"), (v05.ldl, -1, "supernodal"), (v05.ldl, 0, "auto")],
)
def test_a_refusal_names_the_column(function, last, mode):
    with pytest.raises(v05.CholmodNotPositiveDefiniteError, match="column 2"):
        function(sparse.csc_array(np.diag([1.0, 1, last])), order=None, supernodal_mode=mode)


def test_after_a_refusal_there_is_no_factor_until_the_next():
    factor = v05.cho_factor(A)
    with pytest.raises(v05.CholmodNotPositiveDefiniteError):
        factor.factorize(-A)
    with pytest.raises(v05.CholmodError, match="symbolic"):
        factor.solve(np.ones(30))
    holds(factor.factorize(A), A)


@pytest.mark.parametrize(("dtype", "small"), [(np.float32, 1e-8), (np.float64, 1e-17)])
def test_a_solve_warns_of_a_nearly_singular_matrix(dtype, small):
    factor = v05.cho_factor(sparse.csc_array(np.diag([1, small]), dtype=dtype))
    with pytest.warns(v05.CholmodWarning, match="nearly singular"):
        assert factor.solve(np.ones(2, dtype)) == pytest.approx([1, 1 / small])


@pytest.mark.parametrize("given", [A.tocsr(), sparse.coo_matrix(A), A.toarray().tolist()])
def test_another_format_is_converted_with_one_warning_in_the_callers_line(given):
    with pytest.warns(sparse.SparseEfficiencyWarning) as caught:
        holds(v05.cho_factor(given), A)
    assert [each.filename for each in caught] == [__file__]


def test_an_empty_matrix_has_empty_results():
    factor = v05.ldl_factor(sparse.csc_array((0, 0)))
    assert factor.L.shape == factor.D.shape == factor.inv().shape == (0, 0)
    assert factor.solve(np.ones(0)).shape == factor.colcount.shape == (0,)


def malformed():
    a = A.copy()
    a.indices[3] = 30
    return a


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (ValueError, lambda: v05.cholesky(A, order="fast")),
        (ValueError, lambda: v05.cholesky(A, sym_kind="lo")),
        (ValueError, lambda: v05.cholesky(A, supernodal_mode="fast")),
        (ValueError, lambda: v05.cholesky(A[1:])),
        (ValueError, lambda: v05.cholesky(np.ones(3))),
        (ValueError, lambda: v05.cholesky([["a"]])),
        (TypeError, lambda: v05.cholesky(A, 1j)),
        (ValueError, lambda: v05.cho_factor(A).factorize(A, ldl=1)),
        (ValueError, lambda: v05.cho_factor(A).get_factor("LU")),
        (ValueError, lambda: v05.cho_factor(A).solve([1.0] * 30)),
        (ValueError, lambda: v05.cho_factor(A).solve(np.ones(29))),
        (TypeError, lambda: v05.cho_factor(A).solve(np.ones(30, complex))),
        (v05.CholmodNotPositiveDefiniteError, lambda: v05.cholesky(sparse.csc_array((3, 3)))),
        (v05.CholmodInvalidInputError, lambda: v05.cholesky(A * np.inf)),
        (v05.CholmodInvalidInputError, lambda: v05.cholesky(malformed())),
        (v05.CholmodInvalidInputError, lambda: v05.cho_factor(A).solve(malformed())),
        (v05.CholmodInvalidInputError, lambda: v05.cho_factor(A).factorize(grid(3))),
        (v05.CholmodInvalidInputError, lambda: v05.cho_factor(A).factorize(hermitian(A))),
        (ValueError, lambda: v05.cho_factor(A).solve(np.ones(30), "P")),
    ],
)
def test_bad_input_has_scikit_sparses_error(error, call):
    with pytest.raises(error):
        call()


def test_too_little_memory_is_its_own_error():
    with pytest.raises(v05.CholmodOutOfMemoryError):
        v05.CholeskyFactor(sparse.csc_array(np.ones((10**6, 1))), sym_kind="row")


@pytest.mark.parametrize(
    "duplicate", [v05.CholeskyFactor.copy, copy.copy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_copies_go_their_own_ways(duplicate):
    first, c = v05.cho_factor(A), sparse.eye_array(30, 1, format="csc")
    second, third = duplicate(first), duplicate(first)
    first.change_factor().update(c).update(c)
    second.downdate(c / 2)
    for factor, times in ((first, 2), (second, -0.25), (third, 0)):
        holds(factor, A + times * c @ c.T)


def test_one_call_stands_in_for_sksparse():
    script = """
from rlbbench.cholmod import v05
v05.stand_in_for_sksparse()
import sksparse.cholmod
from sksparse.cholmod import cho_factor
assert sksparse.cholmod is v05 and cho_factor is v05.cho_factor
print(sksparse.__version__)
"""
    assert python(script) == "0.5.1"


@pytest.mark.parametrize("diagonal", [[1.0, -1.0], [1.0, 2.0]])
def test_the_form_outlasts_a_failed_factorization(diagonal):
    a = sparse.diags_array(diagonal, format="csc")
    factor = v05.ldl_factor(a)
    with pytest.raises(v05.CholmodNotPositiveDefiniteError, match="singular"):
        factor.factorize(a, beta=-1.0)
    _, pivots = factor.factorize(a, beta=0.5).get_factor()
    close(pivots.diagonal(), np.add(diagonal, 0.5)[factor.perm])


@pytest.mark.parametrize("order", ["amd", "metis", "postordered"])
def test_an_indefinite_matrix_gets_the_order_that_was_asked_for(order):
    a = grid(12, 12)
    definite, negated = (v05.ldl_factor(sign * a, order=order) for sign in (1, -1))
    assert filled(a, negated.perm).sum() == filled(a, definite.perm).sum()
    holds(negated, -a)


def test_only_the_identity_is_called_the_natural_order():
    a = sparse.csc_array([[2.0, 0, 1], [0, 2, 0], [1, 0, 2]])
    factor = v05.cho_factor(a)
    assert (factor.order, list(factor.perm)) == ("postordered", [1, 0, 2])


def test_a_diagonal_that_beta_fills_needs_no_pivoting():
    constraints = sparse.eye_array(3, 6) + sparse.eye_array(3, 6, k=3)
    a = sparse.block_array([[4 * sparse.eye_array(6), constraints.T], [constraints, None]])
    unit, pivots = v05.ldl(a.tocsc(), beta=-1.0, order=None)
    close(unit @ pivots @ unit.T, a - sparse.eye_array(9))


@pytest.mark.parametrize("triangle", [sparse.tril, sparse.triu])
def test_resymbol_takes_either_triangle(triangle):
    holds(v05.cho_factor(A).resymbol(triangle(A, format="csc"), is_permuted=False), A)


def test_a_singular_matrix_is_refused_at_its_zero_pivot_and_not_at_a_negative_one():
    with pytest.raises(v05.CholmodNotPositiveDefiniteError, match=r"singular.*column 1"):
        v05.ldl_factor(sparse.diags_array([-1.0, 0, 2], format="csc"), order=None)


@pytest.mark.parametrize(
    "rows",
    [
        [[1e-13, 1, 0.7], [1, 1e-13, 0.3], [0.7, 0.3, 1e-13]],
        [[1, 0.3, 0.7], [0.3, 1e-10, 100], [0.7, 100, 1e-10]],
    ],
)
def test_an_unstable_diagonal_form_warns_at_each_use_and_the_solve_does_not(rows):
    a, b = sparse.csc_array(np.array(rows)), np.ones(3)
    factor = v05.ldl_factor(a)
    close(a @ factor.solve(b), b)
    for use in (factor.get_factor, lambda: factor.solve(b, "L"), lambda: factor.solve(b, "DLt")):
        with pytest.warns(v05.CholmodWarning, match="L and D may be inaccurate"):
            use()


@pytest.mark.parametrize("beta", [Fraction(1, 2), 10**20, np.float32(2), np.array(3.0)])
def test_beta_may_be_any_real_number(beta):
    factor = v05.cho_factor(sparse.eye_array(2, format="csc"), beta)
    assert factor.det() == pytest.approx((1 + float(beta)) ** 2)


def test_a_permutation_is_refused_as_an_order_in_plain_words():
    with pytest.raises(ValueError, match="Unknown ordering method"):
        v05.cho_factor(A, order=np.arange(30))
