import copy
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import rlbbench
from rlbbench.library import solves
from tests.support import ENGINES, grid

every_engine = pytest.mark.parametrize("engine", ENGINES)


@every_engine
@pytest.mark.parametrize(
    "kind", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array, np.asmatrix]
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_many_columns_of_any_kind_are_solved_piece_by_piece(engine, kind, monkeypatch):
    monkeypatch.setattr(solves, "MOST_ENTRIES", 0)
    a, dense = grid(6, 7), np.random.default_rng(0).integers(-1, 2, (42, 70))
    factor = rlbbench.cholesky(a, engine=engine)
    for b in (dense, dense * (1 + 2j), dense[:, :1]):
        x = factor.solve(kind(b))
        assert type(x) is np.ndarray
        np.testing.assert_allclose(a @ x, b, atol=1e-12)
    np.testing.assert_allclose(
        a @ factor.solve(sparse.coo_array(dense[:, 0])), dense[:, 0], atol=1e-12
    )


@every_engine
def test_a_sparse_right_hand_side_is_never_dense_as_a_whole(engine, monkeypatch):
    monkeypatch.setattr(solves, "MOST_ENTRIES", 0)
    factor, identity = rlbbench.cholesky(grid(40, 40), engine=engine), sparse.eye_array(1600)
    factor.solve(np.ones((1600, 2)))
    tracemalloc.start()
    x = factor.solve(identity)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes * (1 + (1 + solves.COPIES) * solves.FEWEST_COLUMNS / 1600)


def test_a_solution_that_cannot_fit_is_refused_at_once():
    factor = rlbbench.cholesky(grid(1000))
    with pytest.raises(MemoryError, match=r"the dense solution needs .* TiB"):
        factor.solve(sparse.coo_array((1000, 10**10)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"triangle": "lower"},
        {"ordering": "metis", "engine": "rlb"},
        {"ordering": [], "merge": 5},
    ],
)
@pytest.mark.parametrize(
    "a", [np.ones((0, 0)), sparse.csc_array((0, 0)), sparse.coo_matrix((0, 0))]
)
def test_a_matrix_of_order_0_has_a_factor(a, options):
    analysis = rlbbench.analyze(a, **options)
    assert (analysis.shape, analysis.nnz_l, analysis.flops) == ((0, 0), 0, 0)
    factors = [rlbbench.cholesky(a, shift=1, **options), copy.deepcopy(analysis).factorize(a)]
    for factor in (*factors, copy.deepcopy(factors[0])):
        assert (factor.logdet(), factor.rcond()) == (0, 1)
        assert (
            factor.solve([]).shape == factor.perm.shape == factor.inverse_diagonal().shape == (0,)
        )
        assert factor.backward(np.ones((0, 3))).shape == (0, 3)
        assert factor.L.shape == factor.selected_inverse().shape == factor.inverse_operator().shape
    with pytest.raises(rlbbench.PatternError):
        analysis.factorize(np.eye(1))
    with pytest.raises(rlbbench.RlbbenchError, match="no ordering"):
        rlbbench.analyze(a, ordering=[0])


@pytest.mark.parametrize("factorize", [rlbbench.cholesky, rlbbench.ldl])
@pytest.mark.parametrize("shape", [(42,), (42, 3), (42, 70)])
def test_a_solution_goes_into_the_callers_array_which_may_be_b(factorize, shape, monkeypatch):
    monkeypatch.setattr(solves, "MOST_ENTRIES", 0)
    a, b = grid(6, 7), np.random.default_rng(0).random(shape)
    factor, same = factorize(a), b.copy()
    for given, out in (
        (b, np.empty(shape, order="F")),
        (b, np.empty(shape, complex)),
        (same, same),
    ):
        assert factor.solve(given, out=out) is out
        np.testing.assert_allclose(a @ out, b, atol=1e-12)
    for wrong in (b.astype("f4"), b[1:], list(b), b[::-1], np.broadcast_to(0.0, shape)):
        with pytest.raises(ValueError, match="out must be"):
            factor.solve(b, out=wrong)
