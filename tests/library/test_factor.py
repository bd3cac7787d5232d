"""Half solves, the inverse and its norm, against dense algebra."""

import gc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.sparse.linalg import cg, eigsh

import rlbbench
from rlbbench.numeric.simplicial import engine as simplicial_engine
from rlbbench.numeric.tasks import engine as task_engine
from tests.support import ENGINES, definite, grid, matrices, python, random_matrix

every_engine = pytest.mark.parametrize("engine", ENGINES)


@every_engine
@given(a=matrices, columns=st.sampled_from([(), (1,), (3,), (21,)]))
def test_half_solves(engine, a, columns):
    factor = rlbbench.cholesky(a, engine=engine)
    b = np.random.default_rng(0).random((a.shape[0], *columns))
    lower = linalg.cholesky(a.toarray()[np.ix_(factor.perm, factor.perm)], lower=True)
    given, y, x = b.copy(), factor.forward(b), factor.backward(b)
    np.testing.assert_allclose(lower @ y, given[factor.perm], atol=1e-11)
    np.testing.assert_allclose(lower.T @ x[factor.perm], given, atol=1e-11)
    assert (factor.backward(y) == factor.solve(b)).all() and (b == given).all()


def check_inverse(a, **options):
    factor, expected = rlbbench.cholesky(a, **options), np.linalg.inv(a.toarray())
    np.testing.assert_allclose(factor.inverse_diagonal(), expected.diagonal())
    found = factor.selected_inverse()
    assert (found.indptr == a.indptr).all() and (found.indices == a.indices).all()
    np.testing.assert_allclose(found.toarray(), expected * (a.toarray() != 0), atol=1e-12)


@every_engine
@given(a=matrices, merge=st.sampled_from(["auto", 0, 60]))
def test_selected_inversion(engine, a, merge):
    check_inverse(a, engine=engine, merge=merge)


def test_selected_inversion_at_every_panel_width():
    for n in [*range(1, 36), 191, 192, 193, 385]:
        dense, border = np.ones((n, n)), np.ones((n, 5))
        blocks = [[dense, None, border], [None, dense, border], [None, None, np.ones((5, 5))]]
        a = definite(
            sparse.block_array(
                [[b if b is None else sparse.coo_array(b) for b in row] for row in blocks]
            )
        )
        check_inverse(a, ordering="natural", merge=0)


@pytest.mark.parametrize(("engine", "threads"), [("rlb", 2), ("rlb-tasks", 2), ("rlb-tasks", 24)])
def test_selected_inversion_of_large_supernodes_on_threads(engine, threads, monkeypatch):
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    check_inverse(random_matrix(1300, 7), engine=engine, threads=threads)


def test_the_simplicial_engine_returns_to_python_in_between(monkeypatch):
    monkeypatch.setattr(simplicial_engine, "SIMPLICIAL_SLICE_FLOPS", 50)
    check_inverse(grid(9, 9), engine="simplicial")


@every_engine
def test_selected_inversion_checks_the_memory_first(engine, monkeypatch):
    factor = rlbbench.cholesky(grid(9, 9), engine=engine)
    monkeypatch.setattr("rlbbench.system.memory.UNCHECKED_BYTES", 0)
    monkeypatch.setattr("rlbbench.system.memory.available_bytes", lambda: 100)
    with pytest.raises(MemoryError, match="selected inversion"):
        factor.inverse_diagonal()


@every_engine
def test_the_inverse_operator_serves_scipy(engine):
    a, steps = grid(12, 12), []
    operator = rlbbench.cholesky(a, engine=engine).inverse_operator()
    x, _ = cg(a, np.ones(144), M=operator, callback=steps.append)
    np.testing.assert_allclose(a @ x, 1)
    assert len(steps) == 1
    lowest = eigsh(a, 3, sigma=0, OPinv=operator, v0=np.ones(144), return_eigenvectors=False)
    np.testing.assert_allclose(sorted(lowest), linalg.eigvalsh(a.toarray())[:3])
    np.testing.assert_allclose(operator.T @ a.toarray(), np.eye(144), atol=1e-12)


@every_engine
@given(a=matrices, shift=st.sampled_from([0, 3, -0.49]))
def test_rcond_is_near_the_truth_and_never_below(engine, a, shift):
    truth = 1 / np.linalg.cond(a.toarray() + shift * np.eye(a.shape[0]), 1)
    assert (
        truth * (1 - 1e-9) <= rlbbench.cholesky(a, shift=shift, engine=engine).rcond() < 3 * truth
    )


def test_rcond_finds_what_a_vector_of_ones_misses_and_leaves_the_random_state_alone():
    dense = linalg.block_diag([[1, 1 - 1e-9], [1 - 1e-9, 1]], np.eye(9) / 2)
    before = str(np.random.get_state())
    assert rlbbench.cholesky(dense).rcond() == pytest.approx(1 / np.linalg.cond(dense, 1), 1e-3)
    assert str(np.random.get_state()) == before


@every_engine
def test_storage_is_reused_only_once_its_factor_is_gone(engine):
    a, b = grid(30, 30), np.ones(900)  # a smaller factor's is not kept
    analysis = rlbbench.analyze(a, engine=engine)
    operator, gone = analysis.factorize(a).inverse_operator(), analysis.factorize(1e300 * a)
    lower, address = gone.L, gone._values.ctypes.data
    del gone
    later = [analysis.factorize(k * a) for k in (2, 3)]
    assert later[0]._values.ctypes.data == address
    for k, x in enumerate([operator @ b, *(factor.solve(b) for factor in later)], 1):
        np.testing.assert_allclose(k * a @ x, b)
    np.testing.assert_allclose(lower.power(2).sum(), 1e300 * a.trace())


def test_a_factor_that_is_alive_at_exit_keeps_its_storage():
    script = """
import atexit
atexit.register(lambda: (analysis.factorize(9 * a), print(abs(a @ old.solve(b) - b).max() < 1e-12)))
import numpy, rlbbench
a, b = numpy.eye(100) + 1, numpy.ones(100)
analysis = rlbbench.analyze(a)
old = analysis.factorize(a)
"""
    assert python(script) == "True"


def test_so_does_one_that_a_finalizer_in_a_cycle_can_reach():
    a, b, found = grid(30, 30), np.ones(900), []
    analysis = rlbbench.analyze(a)

    class Model:
        def __del__(self):
            analysis.factorize(9 * a)
            found.append(a @ self.factor.solve(b))

    model = Model()
    model.factor, model.itself = analysis.factorize(a), model
    del model
    gc.collect()
    np.testing.assert_allclose(found, [b])


def test_so_does_a_view_of_it():
    a = grid(30, 30)
    analysis = rlbbench.analyze(a)
    view = analysis.factorize(a)._values[:50]
    before = view.copy()
    analysis.factorize(9 * a)
    assert (view == before).all()


@every_engine
def test_nothing_that_a_factor_hands_out_can_change_it(engine):
    factor = rlbbench.cholesky(grid(5, 5), engine=engine)
    for get in (lambda: factor.L, factor.selected_inverse):
        own, before = get(), get().toarray()
        own *= 10
        own.indices[:], own.indptr[:] = 0, 0
        assert (get().toarray() == before).all()
    with pytest.raises(ValueError, match="read-only"):
        factor.perm[0] = 1
