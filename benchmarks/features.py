"""What updates, normal equations and sparse solutions cost, each beside what it replaces; and
scipy's `linprog` on scikit-sparse and on `rlbbench.cholmod`."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.child import in_new_process
from benchmarks.harness.records import Measurement, by_round
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import (
    ENOUGH_SECONDS,
    FEW_ROUNDS,
    interleave,
    time_and_memory,
    time_calls,
)
from benchmarks.peers.contestant import is_installed, peer_versions
from benchmarks.problems.flows import solve_flows
from benchmarks.problems.sources import build, common_form
from benchmarks.problems.system import LinearSystem
from rlbbench.measure.clock import timed

OURS = "this"  # the feature; any other contestant's name is what the table calls it
SECONDS = "time"
MEMORY = "peak memory"
UPDATES = 40
BLOCK_ORDER = 12
LINPROG_ROUNDS = 3


class Feature(NamedTuple):
    label: str  # in the table
    measure: Callable[[Context], Iterator[Measurement]]
    is_linprog: bool = False  # which has a table of its own
    takes_median: bool = False  # of our times, where the others take the least


def _time_a_few(
    calls: dict[str, Callable[[], Any]], context: Context, check: Callable[[str, Any], object]
) -> Iterator[Measurement]:
    return time_calls(calls, SECONDS, context.rounds(FEW_ROUNDS), ENOUGH_SECONDS, check)


def _update(side: int, context: Context) -> Iterator[Measurement]:
    """Time a factorization of a grid, and updates that make an edge stronger at random places."""
    a = build(f"poisson2d-{side}")
    n = a.shape[0]
    analysis = rlbbench.analyze(a)
    factor = analysis.factorize(a)
    system = LinearSystem(a)
    calls = {"`factorize`": lambda: analysis.factorize(a)}
    yield from _time_a_few(calls, context, lambda _, fresh: system.check(fresh.solve(system.b)))

    times = []
    updated = a
    for node in np.random.default_rng(0).integers(0, n - side, UPDATES):
        edge = sparse.csc_array(([1.0, -1.0], [node, node + side], [0, 2]), (n, 1))
        _, seconds = timed(factor.update_inplace, edge)
        times.append(seconds)
        updated = updated + edge @ edge.T
    np.testing.assert_allclose(factor.solve(updated @ np.ones(n)), 1)
    yield from by_round(OURS, SECONDS, times)


def _normal_equations(
    shape: tuple[int, int], is_csc: bool, context: Context
) -> Iterator[Measurement]:
    """Time `cholesky_aat` of a full matrix, and the ways to form the product by hand."""
    dense = np.random.default_rng(0).standard_normal(shape)
    a: Any = sparse.csc_array(dense) if is_csc else dense

    def through_numpy() -> rlbbench.Factor:
        array = a.toarray()
        return rlbbench.cholesky(array @ array.T)

    calls: dict[str, Callable[[], Any]] = {
        "`cholesky(A @ A.T)`": lambda: rlbbench.cholesky(a @ a.T),
        OURS: lambda: rlbbench.cholesky_aat(a),
    }
    if is_csc:
        calls["by hand through `toarray()`"] = through_numpy
    logdets = []
    yield from _time_a_few(calls, context, lambda _, factor: logdets.append(factor.logdet()))
    np.testing.assert_allclose(logdets, logdets[0])


def _sparse_solution(blocks: int, context: Context) -> Iterator[Measurement]:
    """Invert a block diagonal matrix once in either way, since `spsolve` takes seconds."""
    a = common_form(sparse.kron(sparse.eye_array(blocks), np.eye(BLOCK_ORDER) + 1))
    identity = sparse.eye_array(a.shape[0], format="csc")
    calls = {
        "`spsolve`": lambda: spsolve(a, identity),
        OURS: lambda: rlbbench.cholesky(a).solve_sparse(identity),
    }
    calls[OURS]()  # which loads its kernels
    for contestant, call in calls.items():
        inverse, seconds, peak = time_and_memory(call)
        np.testing.assert_allclose(abs(a @ inverse - identity).max(), 0, atol=1e-12)
        del inverse
        yield from by_round(contestant, SECONDS, [seconds])
        yield from by_round(contestant, MEMORY, [peak], "bytes")


def _linprog(sides: tuple[int, ...], context: Context) -> Iterator[Measurement]:
    """Time `linprog` with rlbbench, and with scikit-sparse on threads and without."""
    turns = {OURS: partial(in_new_process, solve_flows, sides, True)}
    if is_installed("cholmod"):
        serial = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}
        theirs = partial(in_new_process, solve_flows, sides, False)
        turns["scikit-sparse"] = theirs
        turns["scikit-sparse, serial"] = partial(theirs, environment=serial)
    outcomes = interleave(turns, 1 if context.is_tiny else LINPROG_ROUNDS)
    costs = [cost for runs in outcomes.values() for _, cost in runs]
    np.testing.assert_allclose(costs, costs[0], rtol=1e-6)
    for contestant, runs in outcomes.items():
        yield from by_round(contestant, SECONDS, (seconds for seconds, _ in runs))


def _features(
    side_2d: int, shape: tuple[int, int], blocks: int, grids: list[tuple[int, ...]]
) -> dict[str, Feature]:
    rows, columns = shape
    features = {
        "update": Feature(
            f"`update_inplace`, rank 1, on a 2-D grid of {side_2d**2:,}",
            partial(_update, side_2d),
            takes_median=True,
        ),
        "normal equations, numpy": Feature(
            f"`cholesky_aat` of a full {rows:,} x {columns:,} numpy array",
            partial(_normal_equations, shape, False),
        ),
        "normal equations, CSC": Feature(
            "The same in CSC form, whose indices are checked",
            partial(_normal_equations, shape, True),
        ),
        "sparse solution": Feature(
            f"`cholesky(A).solve_sparse(I)`, {blocks:,} blocks of order {BLOCK_ORDER}",
            partial(_sparse_solution, blocks),
        ),
    }
    for sides in grids:
        label = " x ".join(map(str, sides))
        features[f"linprog, {label}"] = Feature(label, partial(_linprog, sides), is_linprog=True)
    return features


def set_up(context: Context) -> list[str]:
    return peer_versions("cholmod")


def measure(feature: Feature, context: Context) -> Iterator[Measurement]:
    return feature.measure(context)


def _rivals(problem: Measured) -> list[str]:
    return [name for name in problem.contestants(SECONDS) if name != OURS]


def _cost_text(problem: Measured, contestant: str, seconds: float) -> str:
    """Give a time, as in 3.2 ms, 106 ms or 9.3 s, and the memory if that was measured."""
    if seconds >= 1:
        text = f"{seconds:.1f} s"
    elif seconds >= 0.01:
        text = f"{1000 * seconds:.0f} ms"
    else:
        text = f"{1000 * seconds:.1f} ms"
    if problem.rounds(contestant, MEMORY):
        text += f", {problem.median(contestant, MEMORY) / 1e6:.0f} MB"
    return text


def _feature_row(measured: Measured) -> list[str]:
    feature = measured.problem
    statistic = measured.median if feature.takes_median else measured.least
    ours = statistic(OURS, SECONDS)
    theirs, rival = min((measured.least(name, SECONDS), name) for name in _rivals(measured))
    ratio = ours / theirs
    return [
        f"{feature.label}: {_cost_text(measured, OURS, ours)}",
        f"{rival}: {_cost_text(measured, rival, theirs)}",
        f"{ratio:.3f}" if ratio < 0.01 else f"{ratio:.2f}",
    ]


def tables(results: Results) -> dict[str, Table]:
    feature_rows = []
    linprog = {}
    for measured in results:
        if not measured.problem.is_linprog:
            feature_rows.append(_feature_row(measured))
        elif _rivals(measured):
            ours = measured.median(OURS, SECONDS)
            theirs = min(measured.median(name, SECONDS) for name in _rivals(measured))
            linprog[measured.problem.label] = [theirs, ours, ours / theirs]
    return {
        "costs": Table(
            "Beside what it replaces",
            ["", "Beside", "First / second"],
            feature_rows,
            text_columns=2,
        ),
        "linprog": Table(
            "scipy's `linprog`",
            ["Grid", "scikit-sparse, s", "`rlbbench.cholmod`, s", "Ours / theirs"],
            number_rows(linprog, [".2f"] * 3),
        ),
    }


PROBLEMS = _features(side_2d=500, shape=(300, 5000), blocks=1000, grids=[(200, 200), (28, 28, 28)])
TINY = _features(side_2d=20, shape=(10, 50), blocks=3, grids=[(5, 5)])
BENCHMARK = Benchmark("features", PROBLEMS, TINY, measure, tables, set_up)
