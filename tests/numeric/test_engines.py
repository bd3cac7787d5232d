from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

import rlbbench
from rlbbench.matrix.intake import canonical
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.simplicial import engine as simplicial
from rlbbench.numeric.tasks import engine as task_engine
from rlbbench.numeric.tasks.factorization.account import KINDS
from rlbbench.numeric.tasks.plan.cutting import cut_into_panels
from rlbbench.numeric.tasks.plan.model import modelled_speedup
from rlbbench.numeric.tasks.plan.schedule import list_tasks, panel_costs
from rlbbench.ordering import ORDERINGS
from rlbbench.ordering.permutations import inverse
from rlbbench.reorder import METHODS
from tests.support import (
    DISSECTION,
    ENGINES,
    SHAPES,
    definite,
    grid,
    hermitian,
    matrices,
    random_matrix,
    structure_of,
)


def check_against_lapack(a, **options):
    factor, dense = rlbbench.cholesky(a, **options), a.toarray()
    expected = linalg.cholesky(dense[np.ix_(factor.perm, factor.perm)], lower=True)
    np.testing.assert_allclose(factor.L.toarray(), expected, atol=1e-11)
    assert factor.logdet() == pytest.approx(2 * np.log(expected.diagonal()).sum())
    for columns in (1, 3, 21):
        b = np.random.default_rng(0).random((len(dense), columns))
        np.testing.assert_allclose(dense @ factor.solve(b), b, atol=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
@given(a=matrices, method=st.sampled_from(METHODS), merge=st.sampled_from([0, 12.5, 80]))
def test_small_factors_equal_lapacks(engine, a, method, merge):
    check_against_lapack(a, engine=engine, method=method.name, merge=merge, blas="openblas")


@pytest.mark.parametrize("engine", ["auto", *ENGINES])
@given(a=matrices, ordering=st.sampled_from([k.replace("metis", DISSECTION) for k in ORDERINGS]))
def test_every_ordering(engine, a, ordering):
    check_against_lapack(a, engine=engine, ordering=ordering)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("shape", SHAPES)
def test_special_shapes(engine, shape, blas):
    check_against_lapack(SHAPES[shape], engine=engine, blas=blas, ordering="natural")


def test_every_panel_width_up_to_several_strips():
    for n in [*range(1, 36), 191, 192, 193, 385]:
        check_against_lapack(definite(np.ones((n, n))), engine="rlb-tasks", blas="openblas")


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 1e-4)])
def test_narrow_panels_of_every_width_and_several_tiles(is_complex, precision, tolerance):
    """Blocks of 1 to 17 columns each reach all but one column of a dense block.

    So they do not join its supernode. The widest vector has 16 lanes, and the plan for many threads
    cuts panels of this height into tiles.
    """
    order = 420
    pattern = linalg.block_diag(*(np.ones((k, k)) for k in [*range(1, 18), order]))
    pattern[:-order, 1 - order :] = 1
    a = hermitian(definite(pattern)) if is_complex else definite(pattern)
    options = {"ordering": "natural", "merge": 0, "threads": 48, "precision": precision}
    factor = rlbbench.cholesky(a, engine="rlb-tasks", **options)
    panels = factor._plan.engine.panels
    widths = np.diff(panels.first_column)
    has_several_tiles = np.diff(panels.first_tile) > 1
    assert set(range(1, 18)) <= set(widths[has_several_tiles])
    expected = linalg.cholesky(a.toarray(), lower=True)
    np.testing.assert_allclose(factor.L.toarray(), expected, atol=tolerance)


@pytest.mark.parametrize("depth", [9, 10, 11, 12])
def test_updates_of_every_number_of_vectors_with_and_without_gaps(depth):
    """Many sources reach into one dense block, each with its own columns."""
    rng, width = np.random.default_rng(depth), 70
    reached = [np.arange(count) for count in range(width - 1, 3, -6)]
    reached += [rng.choice(width, count, replace=False) for count in (4, 7, 12, 30)]
    pattern = linalg.block_diag(*(np.ones((k, k)) for k in [depth] * len(reached) + [width]))
    for source, columns in enumerate(reached):
        pattern[source * depth : (source + 1) * depth, columns - width] = 1
    a = definite(pattern + pattern.T)
    check_against_lapack(a, engine="rlb-tasks", ordering="natural", method="none", merge=0)


@pytest.mark.parametrize(
    ("engine", "threads"), [("rlb", 2), ("rlb-tasks", 2), ("rlb-tasks", 7), ("rlb-tasks", 48)]
)
def test_supernodes_of_several_panels_and_tiles(engine, threads, blas):
    check_against_lapack(random_matrix(1700, 9), engine=engine, threads=threads, blas=blas)


@pytest.mark.parametrize("a", [grid(16, 16, 16), grid(90, 90), random_matrix(1500, 4)])
@pytest.mark.parametrize("columns", [1, 2])
def test_many_more_threads_than_cores_give_the_same_bits_every_time(a, columns, monkeypatch):
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    analysis, b = rlbbench.analyze(a, threads=24), np.ones((a.shape[0], columns))
    first = analysis.factorize(a)
    np.testing.assert_allclose(a @ first.solve(b), b, atol=1e-10)
    for _ in range(8):
        again = analysis.factorize(a)
        assert (again.L.data == first.L.data).all()
        assert (again.solve(b) == first.solve(b)).all()


@pytest.mark.parametrize(
    ("engine", "threads"), [("rlb", 1), ("rlb-tasks", 1), ("rlb-tasks", 20), ("simplicial", 1)]
)
def test_the_failing_column_is_the_first_that_lapack_finds(engine, threads, blas, monkeypatch):
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    a = random_matrix(900, 6)
    analysis = rlbbench.analyze(a, engine=engine, threads=threads, blas=blas)
    for places in ([0], [899], [40, 300, 700], [650, 880]):
        bad = a.copy()
        for column in analysis.perm[places]:
            bad[column, column] = -1e-3
        _, info = linalg.lapack.dpotrf(bad.toarray()[np.ix_(analysis.perm, analysis.perm)])
        with pytest.raises(rlbbench.NotPositiveDefiniteError) as caught:
            analysis.factorize(bad)
        assert caught.value.column == analysis.perm[info - 1]


def test_an_ill_conditioned_matrix_is_factored_backward_stably():
    q = linalg.qr(np.random.default_rng(0).normal(size=(300, 300)))[0]
    dense = q * np.logspace(0, -13, 300) @ q.T
    a = type(SHAPES["1x1"])((dense + dense.T) / 2)
    factor = rlbbench.cholesky(a)
    assert abs(factor.L @ factor.L.T - a[factor.perm][:, factor.perm]).max() < 1e-15


def test_the_model_finds_parallelism_in_a_tree_and_none_in_a_chain():
    def model(structure, threads=48):
        panels = cut_into_panels(structure, inverse(structure.perm), threads)
        return modelled_speedup(panels, threads)

    path, schedule = model(structure_of(grid(20, 20, 20)))
    assert 3 < schedule <= min(path, 48)
    assert model(structure_of(grid(40, 40, 40)), 2)[1] > 1.8
    if DISSECTION == "metis":  # with so few panels, the gain depends on the tree
        assert model(structure_of(grid(20, 20, 20)), 2)[1] > 1.8
    assert model(structure_of(grid(3000), "natural"))[0] < 1.5


def test_the_model_takes_measured_times():
    a = grid(20, 20, 20)
    engine = rlbbench.analyze(a, threads=8)._plan.engine
    account = engine.factor_accounted(canonical(a), engine.allocate())
    assert len(account.spent) == len(KINDS) and (account.of_tile >= 0).all()
    assert 0 < account.of_tile.sum() <= account.spent.sum()
    times = np.ones(len(account.of_tile))
    assert modelled_speedup(engine.panels, 8, times)[1] > 3
    times[0] = 1e9
    assert modelled_speedup(engine.panels, 8, times)[1] < 1.01


@pytest.mark.parametrize("engine", ["rlb-tasks", "simplicial"])
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_share_out_independent_trees(engine, threads, monkeypatch):
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    monkeypatch.setattr(simplicial, "SIMPLICIAL_PIECE_ENTRIES", 50)
    parts = [definite(np.ones((k, k))) for k in (1, 24, 3, 9)] * 6
    a = sparse.block_diag([*parts, grid(20, 20), grid(50), *parts], format="csc")
    check_against_lapack(a, engine=engine, threads=threads)
    factor, b = rlbbench.cholesky(a, engine=engine, threads=threads), np.ones(a.shape[0])
    np.testing.assert_allclose(factor.backward(factor.forward(b)), factor.solve(b))
    for column in factor.perm[[300, 800]]:
        a[column, column] = -1.0
    with pytest.raises(rlbbench.NotPositiveDefiniteError) as caught:
        rlbbench.cholesky(a, engine=engine, threads=threads)
    assert caught.value.column == factor.perm[300]


def test_dense_blocks_go_to_the_panels_and_a_band_does_not():
    blocks = sparse.kron(sparse.eye_array(300), np.eye(24) + 1)
    band = definite(sparse.diags_array([1.0] * 12, offsets=range(1, 13), shape=(7200, 7200)))
    assert [rlbbench.analyze(a).engine for a in (blocks, band)] == ["rlb-tasks", "simplicial"]


@given(a=matrices, threads=st.sampled_from([1, 5]))
def test_listed_entries_load_as_the_searched_ones_do(a, threads):
    analysis = rlbbench.analyze(a, engine="rlb-tasks", threads=threads)
    first, second = analysis.factorize(a), analysis.factorize(4 * a)
    assert len(analysis._plan.engine._tile_entries.start) and (2 * first.L != second.L).nnz == 0


def test_a_chain_of_small_panels_is_a_few_tasks(monkeypatch):
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    a, b = grid(20_000), np.ones(20_000)
    structure = structure_of(a, "natural")
    panels = cut_into_panels(structure, inverse(structure.perm), 2)
    assert len(list_tasks(panels, panel_costs(panels), 2)) < 100
    np.testing.assert_allclose(a @ rlbbench.cholesky(a, engine="rlb-tasks", threads=3).solve(b), b)


@pytest.mark.parametrize("order", [1, 7, 64])
def test_wide_supernodes_go_to_openblas_in_blocks(order, monkeypatch):
    library = load_blas("openblas")
    assert library.routines.largest_order < 10_000
    blocked = replace(library, routines=library.routines._replace(largest_order=order))
    monkeypatch.setattr("rlbbench.library.plan.named_blas", lambda _: blocked)
    a = random_matrix(300, 6)
    check_against_lapack(a, engine="rlb")
    column = rlbbench.analyze(a, engine="rlb").perm[-5]
    a[column, column] = -1e-3
    with pytest.raises(rlbbench.NotPositiveDefiniteError, match=f"column {column} "):
        rlbbench.cholesky(a, engine="rlb")
