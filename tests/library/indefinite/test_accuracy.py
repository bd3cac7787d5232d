import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import LinearOperator, gmres

import rlbbench
from rlbbench.library.indefinite import inverse
from rlbbench.library.refinement.residual import residual_and_errors
from rlbbench.matrix.intake import canonical
from rlbbench.numeric.tasks.engine import RlbTasks
from tests.library.indefinite.families import FAMILIES, faults
from tests.library.saddles import (
    componentwise_error,
    constraints,
    interior_point,
    saddle,
    second_differences,
    symmetric,
)
from tests.support import grid, hermitian

pytestmark = pytest.mark.filterwarnings("error")
KKT = saddle(grid(14, 14), constraints(80, 196, 0))


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_matrices_come_out_as_in_dense_lapack(family):
    assert [(seed, found) for seed in range(15) if (found := faults(family, seed))] == []


def test_one_unknown_in_other_units():
    rows = [3, 4, 5, 5, 6, 6, 7, 8, 9, 9, 9, 10, 10, 11]
    columns = [0, 2, 0, 2, 3, 5, 0, 7, 0, 1, 6, 4, 9, 1]
    signs = [-1, 1, -1, -1, 1, 1, 1, 1, 1, 1, 1, 1, -1, 1]
    lower = sparse.coo_array((signs, (rows, columns)), (12, 12)).toarray()
    a = lower + lower.T
    for unknown in range(12):
        units = np.where(np.arange(12) == unknown, 1e16, 1)
        x = rlbbench.ldl(a * np.outer(units, units)).solve(units * a.sum(axis=1))
        np.testing.assert_allclose(x * units, 1, rtol=1e-12)


@pytest.mark.parametrize("held", [0.0, 1.0])
def test_a_penalty_does_not_stop_refinement(held):
    a = second_differences(50, 51)[0] - 2 * sparse.eye_array(2550)
    a[0, 0] += 1e30
    x = np.random.default_rng(0).standard_normal(2550)
    x[0] = held
    found = rlbbench.ldl(a).solve(a @ x)
    assert componentwise_error(a, found, a @ x) <= 1e-14
    assert abs(found - x).max() < 1e-10


@pytest.mark.parametrize("side", [5, 41])
def test_scaling_does_not_square_the_condition(side):
    a = second_differences(side, side)[0] + (1e-8 - 4) * sparse.eye_array(side**2)
    factor = rlbbench.ldl(a)
    negative = side * (side - 1) // 2
    assert factor.inertia == (negative + side, negative, 0)
    b = np.random.default_rng(1).standard_normal(side**2)
    x = np.linalg.solve(a.toarray(), b)
    assert abs(factor.solve(b) - x).max() < 1e-5 * abs(x).max()


def test_the_determinant_is_exact_where_leading_blocks_are_singular():
    a, values = second_differences(120, 120)
    expected = np.log(abs(values - 2)).sum()
    assert rlbbench.ldl(a, shift=-2).slogdet()[1] == pytest.approx(expected, abs=1e-8)


def test_each_of_many_columns_is_refined():
    a = interior_point(150, 400, 0)
    b = np.random.default_rng(0).standard_normal((550, 70)) * 10.0 ** np.arange(-35, 35)
    b[:, 3] = 0
    x = rlbbench.ldl(a).solve(b)
    assert not x[:, 3].any()
    assert componentwise_error(a, x[:, 4:], b[:, 4:]) <= 1e-14


def test_a_solution_with_exact_zeros_gives_no_warning():
    factor = rlbbench.ldl(KKT)
    np.testing.assert_allclose(factor.solve(KKT), np.eye(276), atol=1e-12)


@pytest.mark.parametrize("columns", [1, 5, 600])
def test_the_backward_error_is_oettli_and_pragers(columns):
    x, b = np.random.default_rng(0).standard_normal((2, 276, columns))
    residual, errors = residual_and_errors(canonical(KKT), np.ones(276), x, b, threads=2)
    np.testing.assert_allclose(residual, b - KKT @ x, atol=1e-13)
    expected = (abs(b - KKT @ x) / (abs(KKT) @ abs(x) + abs(b))).max(axis=0)
    np.testing.assert_allclose(errors, expected)


@pytest.mark.parametrize("spoilt_by", [1.01, -3.0])
def test_refinement_makes_up_for_an_inexact_factor(spoilt_by):
    factor = rlbbench.ldl(KKT)
    factor._decomposition.pivots.inverse.diagonal[factor._decomposition.steps.position[:2]] *= (
        spoilt_by
    )
    b = np.ones(276)
    assert componentwise_error(KKT, factor.solve(b, refine=False), b) > 1e-5
    assert componentwise_error(KKT, factor.solve(b), b) <= 1e-14


def test_a_useless_factor_is_never_trusted():
    factor = rlbbench.ldl(KKT)
    inverse = factor._decomposition.pivots.inverse.diagonal
    inverse[factor._decomposition.steps.position] *= np.random.default_rng(0).standard_normal(276)
    with pytest.warns(LinAlgWarning, match="backward error"):
        factor.solve(np.ones(276))
    assert not factor.inertia.is_sure
    with pytest.warns(LinAlgWarning, match="determinant is unsure"):
        factor.slogdet()


def test_an_unrefined_solve_is_a_preconditioner():
    factor = rlbbench.ldl(KKT, shift=np.repeat([1e-3, -1e-3], [196, 80]))
    preconditioner = LinearOperator(KKT.shape, lambda b: factor.solve(b, refine=False))
    b = np.ones(276)
    x, failed = gmres(KKT, b, M=preconditioner, rtol=1e-12, restart=10, maxiter=2)
    assert not failed
    np.testing.assert_allclose(KKT @ x, b, atol=1e-9)


@pytest.mark.parametrize("a", [KKT, symmetric(500, 40, 0.2, 0), interior_point(30, 70, 0)])
def test_entries_of_the_inverse(a):
    factor = rlbbench.ldl(a)
    expected = np.linalg.inv(a.toarray())
    tolerance = 1e-9 * abs(expected).max()
    np.testing.assert_allclose(factor.inverse_diagonal(), expected.diagonal(), atol=tolerance)
    stored = (a != 0) + sparse.eye_array(a.shape[0], dtype=bool)
    far = sparse.eye_array(a.shape[0], k=37)
    for selected, pattern in (
        (factor.selected_inverse(), stored),
        (factor.selected_inverse(far), far),
    ):
        assert selected.nnz == pattern.nnz
        assert abs(selected - pattern * expected).max() <= tolerance


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("seed", range(5))
def test_a_pseudo_inverse_in_single_precision_with_zero_rows(scale, seed):
    rng = np.random.default_rng(seed)
    wide = rng.uniform(1, 2, (6, 20))
    wide[rng.random((6, 20)) >= 0.15] = 0  # which leaves some columns empty
    order = rng.permutation(26)
    kkt = np.block([[np.zeros((20, 20)), wide.T], [wide, np.eye(6)]])
    dense = kkt[np.ix_(order, order)]
    with pytest.warns(LinAlgWarning, match="singular"):
        factor = rlbbench.ldl(scale * dense, precision="single", ordering="natural")
    found = factor.selected_inverse(np.ones(dense.shape)).toarray()
    expected = np.linalg.pinv(dense, 1e-12)
    assert abs(scale * found - expected).max() < 1e-3 * abs(expected).max()


def test_a_solution_that_overflows_is_warned_of():
    with pytest.warns(LinAlgWarning, match="backward error is inf"):
        rlbbench.ldl(np.diag([1e-200, 1.0])).solve([1e150, 1.0])


@pytest.mark.parametrize("result", ["slogdet", "inverse_diagonal", "selected_inverse"])
def test_what_cannot_be_refined_warns_of_an_inexact_factor(result):
    factor = rlbbench.ldl(KKT)
    factor._decomposition.pivots.inverse.diagonal[factor._decomposition.steps.position] *= 1 + 1e-4
    with pytest.warns(LinAlgWarning, match="may be off by") as caught:
        getattr(factor, result)()
    assert caught[0].filename == __file__


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("column", [0, 77, 143])
def test_a_single_wrong_entry_of_the_inverse_is_warned_of(column, is_complex, monkeypatch):
    a = hermitian(grid(12, 12)) if is_complex else grid(12, 12)
    invert = RlbTasks.invert

    def spoiled(engine, *arguments):
        z = invert(engine, *arguments)
        diagonal, _ = engine.column_layout()
        z[diagonal[column]] += 1e-4 * abs(z[diagonal]).max()
        return z

    monkeypatch.setattr(RlbTasks, "invert", spoiled)
    with pytest.warns(LinAlgWarning, match="the inverse may be off .* disagrees with solves"):
        rlbbench.ldl(a, shift=-1.1).inverse_diagonal()


def test_wrong_entries_outside_the_matrixs_pattern_are_warned_of(monkeypatch):
    a = grid(6, 6)
    is_outside = a.toarray() == 0
    look_up = inverse.entries_of_inverse

    def spoiled(*arguments):
        *_, rows, columns = arguments
        return look_up(*arguments) + np.where(is_outside[rows, columns], 1e-3, 0)

    monkeypatch.setattr(inverse, "entries_of_inverse", spoiled)
    with pytest.warns(LinAlgWarning, match="the inverse may be off"):
        rlbbench.ldl(a, shift=-1.1).selected_inverse(np.ones(a.shape))


def test_an_inverse_that_differs_from_the_solves_is_warned_of(monkeypatch):
    invert = RlbTasks.invert
    monkeypatch.setattr(RlbTasks, "invert", lambda *arguments: 1.001 * invert(*arguments))
    with pytest.warns(LinAlgWarning, match="the inverse may be off"):
        rlbbench.ldl(KKT).inverse_diagonal()
