import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import rlbbench
from rlbbench.library import updates
from tests.support import ENGINES, assert_factors, grid, matrices, random_matrix, rectangle

every_engine = pytest.mark.parametrize("engine", ENGINES)


def fitting(factor, count, seed):
    """Columns with parts of the patterns of L's columns, in the matrix's numbering."""
    random = np.random.default_rng(seed)
    lower = factor.L.toarray()[np.argsort(factor.perm)][
        :, random.integers(len(factor.perm), size=count)
    ]
    return sparse.csc_array((lower != 0) * random.standard_normal(lower.shape))


@every_engine
@given(a=matrices, count=st.integers(0, 4), seed=st.integers(0, 99), natural=st.booleans())
def test_what_fits_is_rotated_in_and_out_again(engine, a, count, seed, natural):
    factor = rlbbench.cholesky(a, engine=engine, ordering="natural" if natural else "auto")
    c, storage, dense = fitting(factor, count, seed), factor._values, a.toarray()
    more = dense + (c @ c.T).toarray()
    assert_factors(factor.updated(c), more)
    assert_factors(factor, dense)
    factor.update_inplace(c)
    assert_factors(factor, more)
    factor.update_inplace(c, subtract=True)
    assert_factors(factor, dense)
    assert factor._values is storage


@every_engine
@given(a=matrices, seed=st.integers(0, 99))
def test_any_changes_in_turn_keep_the_order_and_lose_no_earlier_one(engine, a, seed):
    factor, dense = rlbbench.cholesky(a, engine=engine, triangle="upper"), a.toarray()
    perm = factor.perm
    for turn in range(4):
        c = rectangle(len(dense), 2, seed + turn) if turn % 2 else fitting(factor, 2, seed + turn)
        factor.update_inplace(c)
        factor, dense = copy.deepcopy(factor), dense + (c @ c.T).toarray()
        assert_factors(factor, dense)
        assert 1 - 1e-9 < factor.rcond() * np.linalg.cond(dense, 1) < 4
    assert (factor.perm == perm).all()


@every_engine
def test_supernodes_of_several_panels(engine):
    a = random_matrix(500, 8)
    factor = rlbbench.cholesky(a, engine=engine)
    c = fitting(factor, 3, 0)
    assert_factors(factor.updated(c), (a + c @ c.T).toarray())


@pytest.mark.parametrize("engine", ["rlb", "rlb-tasks"])
@given(matrices, st.integers(0, 999))
def test_the_callers_order_survives_a_change_in_the_zeros_that_merging_added(engine, a, seed):
    factor, c = rlbbench.cholesky(a, engine=engine, ordering="natural"), np.zeros(a.shape[0])
    c[np.random.default_rng(seed).integers(len(c), size=2)] = 1
    assert_factors(factor.updated(c), a.toarray() + np.outer(c, c))


def test_many_columns_are_cheaper_afresh(monkeypatch):
    a = grid(30, 30)
    factor = rlbbench.cholesky(a)
    monkeypatch.setattr(updates, "rotate_in", None)
    assert_factors(factor.updated(sparse.eye_array(900)), a.toarray() + np.eye(900))


@every_engine
@pytest.mark.parametrize("rows", [[7], [0, 143]], ids=["rotated", "afresh"])
def test_a_failed_downdate_leaves_the_factor_whole(engine, rows):
    factor = rlbbench.cholesky(grid(12, 12), engine=engine)
    before, c = factor.L.data, np.zeros((144, 3))
    c[100, 0], c[50, 1], c[rows, 2] = 0.3, 0.3, 9
    for change in (factor.update_inplace, factor.updated):
        with pytest.raises(rlbbench.NotPositiveDefiniteError) as caught:
            change(c, subtract=True)
        assert caught.value.column in rows and (factor.L.data == before).all()


def test_ctrl_c_leaves_the_factor_whole(monkeypatch):
    factor, real = rlbbench.cholesky(grid(12, 12)), updates.rotate_in
    before = factor.L.data

    def interrupted(*arguments):
        real(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(updates, "rotate_in", interrupted)
    with pytest.raises(KeyboardInterrupt):
        factor.update_inplace(np.eye(144)[5])
    assert (factor.L.data == before).all()


def test_a_downdate_to_a_singular_matrix_fails():
    with pytest.raises(rlbbench.NotPositiveDefiniteError):
        rlbbench.cholesky(np.eye(2) * 0.3).updated(np.array([0.3**0.5, 0]), subtract=True)


def test_other_factors_of_the_analysis_and_the_callers_matrix_are_left_alone():
    a, c = grid(6, 6), sparse.csc_array(([1.0, 0.0, 2.0], [35, 3, 0], [0, 3]), (36, 1))
    analysis = rlbbench.analyze(a)
    one, other = analysis.factorize(a), analysis.factorize(a)
    one.update_inplace(c)
    for factor in (other, analysis.factorize(a)):
        assert_factors(factor, a.toarray())
    assert c.indices.tolist() == [35, 3, 0]


@pytest.mark.parametrize(
    ("c", "words"),
    [
        (np.ones(3), "4 rows"),
        (np.full(4, np.nan), "NaN"),
        (np.ones(4) * 1j, "complex"),
        ("C", "str"),
        (np.eye(4)[0] * 1e200, "overflows"),
    ],
)
def test_a_bad_change_is_refused(c, words):
    with pytest.raises(rlbbench.RlbbenchError, match=words):
        rlbbench.cholesky(np.eye(4)).update_inplace(c)
