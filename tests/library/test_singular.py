import re
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgWarning

import rlbbench
from tests.support import ENGINES, SHARED, grid, matrices, needs_shared, read_matrix

pytestmark = pytest.mark.filterwarnings("error")


def laplacian(sides, seed, spread):
    edges = sparse.triu(grid(*sides), 1)
    edges.data = 10 ** np.random.default_rng(seed).uniform(-spread, spread, edges.nnz)
    both = edges + edges.T
    return sparse.diags_array(both.sum(axis=0)) - both


def scaled(a, seed):
    scale = sparse.diags_array(np.random.default_rng(seed).choice([1e-12, 1, 1e12], a.shape[0]))
    return scale @ a @ scale


@pytest.mark.parametrize("engine", ENGINES)
@given(
    sides=st.sampled_from([(5,), (7, 9), (40, 40), (9, 9, 9)]),
    seed=st.integers(0, 999),
    spread=st.sampled_from([0, 0.5, 3]),
    is_scaled=st.booleans(),
)
def test_a_laplacian_is_never_silent(engine, sides, seed, spread, is_scaled):
    a = laplacian(sides, seed, spread)
    with pytest.raises((LinAlgWarning, rlbbench.NotPositiveDefiniteError), match="column"):
        rlbbench.cholesky(scaled(a, seed) if is_scaled else a, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_smaller_pivots_that_are_sound_do_not_hide_it(engine):
    sound = [np.array([[1, 1 - 1e-13], [1 - 1e-13, 1]])] * 8
    nearly = laplacian((60, 60), 0, 0) + 2.0**-47 * sparse.eye_array(3600)
    a = sparse.block_diag([nearly, *sound])
    with pytest.warns(LinAlgWarning, match="singular") as caught:
        rlbbench.cholesky(a, engine=engine)
    assert int(re.search(r"column (\d+)", str(caught[0].message))[1]) < 3600


@pytest.mark.parametrize("engine", ENGINES)
def test_the_warning_names_the_column_and_the_callers_line(engine):
    a, order = np.eye(6), [5, 0, 4, 1, 2, 3]
    a[1, 4] = a[4, 1] = 1 - 2**-53
    options = {"engine": engine, "ordering": order, "method": "none"}
    for call in (
        lambda: rlbbench.cholesky(a, **options),
        lambda: rlbbench.analyze(a, **options).factorize(a),
    ):
        with pytest.warns(LinAlgWarning, match="column 1 ") as caught:
            call()
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("engine", ENGINES)
@given(a=matrices, seed=st.integers(0, 99))
def test_scaling_does_not_set_it_off(engine, a, seed):
    assert np.isfinite(rlbbench.cholesky(scaled(a, seed), engine=engine).logdet())


def test_ill_conditioning_short_of_rounding_does_not_set_it_off():
    a = laplacian((30, 30), 0, 0)
    assert rlbbench.cholesky(a, shift=1e-12).rcond() < 1e-12


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("matrices/*")), ids=lambda path: path.name)
def test_no_public_matrix_sets_it_off(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if (matrix := read_matrix(path)).values is not None:
            for ordering in ("amd", "nd"):
                with suppress(rlbbench.NotPositiveDefiniteError):
                    rlbbench.cholesky(matrix.to_scipy(), ordering=ordering)
    assert not [each for each in caught if each.category is LinAlgWarning]
