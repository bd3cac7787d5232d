import copy
import gc
import itertools
import pickle
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from rlbbench import cholmod
from rlbbench.library import updates
from rlbbench.library.factored import with_cliques
from tests.support import (
    ENGINES,
    assert_factors,
    grid,
    hermitian,
    matrices,
    random_matrix,
    rectangle,
)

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


def grounded(side, is_complex=False):
    """A network's matrix, and the column without which it is exactly singular."""
    step = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    ground = np.eye(1, side * side)[0]
    a = sparse.kronsum(step.T @ step, step.T @ step) + sparse.diags_array(ground)
    return a.astype(complex if is_complex else float), ground


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", [*ENGINES, "complex"])
@pytest.mark.parametrize("way", ["rotated", "afresh", "in steps"])
def test_a_downdate_to_a_singular_matrix_is_never_silent(engine, way, monkeypatch):
    if way == "afresh":
        monkeypatch.setattr(updates, "REFACTOR_FIXED_COST", -np.inf)
    for side in range(3, 14):
        a, ground = grounded(side, engine == "complex")
        factor = rlbbench.cholesky(a, engine=engine.replace("complex", "auto"))
        for _ in range(4 if way == "in steps" else 0):  # each leaves 1/16 of the ground
            factor.update_inplace(ground * 15**0.5 / 4, subtract=True)
            ground = ground / 4
        before = factor.L.data
        for change in (factor.updated, factor.update_inplace):
            with pytest.raises((LinAlgWarning, rlbbench.NotPositiveDefiniteError), match="column"):
                change(ground, subtract=True)
        assert (factor.L.data == before).all()


@pytest.mark.parametrize("kind", [float, complex])
def test_an_update_that_swamps_the_matrix_warns_in_the_callers_line(kind):
    factor = rlbbench.cholesky(np.array([[2, 1], [1, 2]], kind))
    for change in (factor.updated, factor.update_inplace):
        with pytest.warns(LinAlgWarning, match="column [01] ") as caught:
            change(np.full(2, 5e7))
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_neither_scaling_nor_a_weak_ground_sets_off_the_warning():
    a, ground = grounded(9)
    scale = np.random.default_rng(0).choice([1e-12, 1, 1e12], 81)
    factor = rlbbench.cholesky(a * scale[:, None] * scale)
    for _ in range(20):
        factor.update_inplace(scale * ground * (1 - 1e-9) ** 0.5, subtract=True)
        factor.update_inplace(scale * ground * (1 - 1e-9) ** 0.5)
    assert scale * factor.solve(scale * ground) == pytest.approx(1, rel=1e-3)


@every_engine
@given(a=matrices, seed=st.integers(0, 99))
def test_the_diagonal_follows_the_changes(engine, a, seed):
    factor, c = rlbbench.cholesky(a, engine=engine), rectangle(a.shape[0], 2, seed)
    fits = fitting(factor, 2, seed)
    factor.update_inplace(fits)
    other = factor.updated(c).updated(fits, subtract=True)
    for each, expected in ((factor, a + fits @ fits.T), (other, a + c @ c.T)):
        np.testing.assert_allclose(each._factored.diagonal.entries, expected.diagonal())


@pytest.mark.parametrize("is_complex", [False, True])
@given(a=matrices, seed=st.integers(0, 99), fits=st.booleans(), turn=st.sampled_from([1, 1j]))
def test_the_selected_inverse_has_the_entries_that_updates_added(is_complex, a, seed, fits, turn):
    a = hermitian(a) if is_complex else a
    factor = rlbbench.cholesky(a, ordering="natural")
    c = (fitting(factor, 1, seed) if fits else rectangle(a.shape[0], 1, seed)).toarray()
    c = c * turn ** np.arange(len(c))[:, None] if is_complex else c
    dense = a.toarray() + c @ c.conj().T
    found = factor.updated(c).selected_inverse()
    np.testing.assert_allclose(found.toarray(), np.linalg.inv(dense) * (dense != 0), atol=1e-11)


def test_a_chain_of_updates_copies_each_clique_only_a_few_times():
    cliques, copied = (), 0
    for k in range(2000):
        cliques = with_cliques(cliques, {b"%d" % k, b"0"})
        copied += len(cliques[-1])
    assert sorted(map(int, itertools.chain(*cliques))) == list(range(2000))
    assert len(cliques) <= 11 and copied < 2000 * 22


def interrupt_at_call(count, change):
    """Run `change` with Ctrl-C at that call within it. Returns False if it ends first."""
    left = itertools.count(count, -1)

    def profile(frame, event, _):
        # Python looks for signals on entering a function and on returning from C.
        if event in ("call", "c_return") and next(left) == 0:
            raise KeyboardInterrupt

    try:
        sys.setprofile(profile)
        change()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


@pytest.mark.parametrize("front", [rlbbench, cholmod])
@pytest.mark.parametrize("a", [grid(3, 3), hermitian(grid(3, 3))], ids=["real", "complex"])
def test_ctrl_c_at_any_late_moment_leaves_the_factor_as_it_was(front, a):
    c, b = sparse.csc_array(np.eye(9)[:, [2, 5]]), np.ones(9)
    factor, calls = front.cholesky(a), []
    solve = factor.solve if front is rlbbench else factor
    factor.update_inplace(c)
    gc.collect()  # or the finalizers of other tests' garbage may be counted as calls
    sys.setprofile(lambda _, event, __: calls.append(event in ("call", "c_return")))
    factor.update_inplace(c)
    sys.setprofile(None)
    before, interrupted = solve(b), 0
    while interrupt_at_call(sum(calls) - 200 + interrupted, lambda: factor.update_inplace(c)):
        assert (solve(b) == before).all()
        interrupted += 1
    assert interrupted > 190
    np.testing.assert_allclose((a + 3 * c @ c.T) @ solve(b), b)


def test_ctrl_c_while_a_refused_downdate_is_undone_leaves_the_factor_as_it_was():
    factor, b, calls = rlbbench.cholesky(grid(3, 3)), np.ones(9), []
    factor.update_inplace(np.eye(9)[0])
    too_large = sparse.csc_array(np.eye(9)[:, [2, 5]] * [0.5, 100])

    def downdate():
        with suppress(rlbbench.NotPositiveDefiniteError):
            factor.update_inplace(too_large, subtract=True)

    downdate()
    sys.setprofile(lambda _, event, __: calls.append(event in ("call", "c_return")))
    downdate()
    sys.setprofile(None)
    before = factor.solve(b)
    for count in range(sum(calls) - 60, sum(calls) - 2):
        assert interrupt_at_call(count, downdate)
        assert (factor.solve(b) == before).all()


def test_a_copy_remembers_the_rounding_errors_of_earlier_updates():
    factor, c = rlbbench.cholesky(np.array([[2.0, -1], [-1, 1]])), np.array([1.0, 0])
    factor.update_inplace(1e4 * c)
    factor.update_inplace(1e4 * c, subtract=True)
    twin = pickle.loads(pickle.dumps(factor))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((LinAlgWarning, rlbbench.NotPositiveDefiniteError)):
            twin.update_inplace(c, subtract=True)
