"""`ldl` where many pivots are delayed, and its solves with many right-hand sides."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.internals import symmetric_matrix
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import time_calls
from benchmarks.problems.indefinite import INDEFINITE, TINY_INDEFINITE
from benchmarks.problems.optimization import saddle
from benchmarks.problems.sources import Matrix, Recipe, build
from benchmarks.problems.system import LinearSystem

COLUMNS = 64
ROUNDS = 5


def hollow_band(n: int) -> Matrix:
    return sparse.diags_array([-1.0] * 5 + [0.0] + [-1.0] * 5, offsets=range(-5, 6), shape=(n, n))


def banded_constraints(n: int) -> Matrix:
    """Constrain the second differences of unknowns whose weights alternate between 1 and 1e-8."""
    unknowns = n // 2 + 1
    curvature = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(unknowns - 2, unknowns))
    return saddle(sparse.diags_array(np.resize([1.0, 1e-8], unknowns)), curvature)


def star(n: int, diagonal: float) -> Matrix:
    return saddle(diagonal * sparse.eye_array(n - 1), sparse.csr_array(np.ones((1, n - 1))))


FAMILIES: dict[str, Callable[[int], Matrix]] = {
    "band with a zero diagonal": hollow_band,
    "banded constraints": banded_constraints,
    "star with a zero diagonal": partial(star, diagonal=0.0),
    "star with a diagonal of 1e-9": partial(star, diagonal=1e-9),
}


class Growth(NamedTuple):
    """A family of matrices that delay many pivots, at one order and at ten times that."""

    family: Callable[[int], Matrix]
    order: int


def _problems(order: int, systems: Mapping[str, Recipe]) -> dict[str, Growth | Recipe]:
    return {**{name: Growth(family, order) for name, family in FAMILIES.items()}, **systems}


def measure(problem: Growth | Recipe, context: Context) -> list[Measurement]:
    rounds = context.rounds(ROUNDS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the matrix is singular")
        if isinstance(problem, Growth):
            return list(_measure_growth(problem, rounds))
        return list(_measure_columns(build(problem, context.matrices), rounds))


def _measure_growth(problem: Growth, rounds: int) -> Iterator[Measurement]:
    for size, n in (("small", problem.order), ("large", 10 * problem.order)):
        factor = partial(rlbbench.ldl, sparse.csc_array(problem.family(n)))
        yield fact("n", n, contestant=size)
        yield fact("entries of L", factor().nnz_l, contestant=size)
        yield from time_calls({size: factor}, "ldl", rounds)


def _measure_columns(a: Matrix, rounds: int) -> Iterator[Measurement]:
    """Time a refined solve, and one with a Cholesky factor of the same pattern."""
    definite = symmetric_matrix(a).with_stand_in_values().to_scipy()
    factors = {
        "ldl": rlbbench.analyze(a, definite=False).factorize(a),
        "cholesky": rlbbench.analyze(definite).factorize(definite),
    }
    b = np.random.default_rng(0).standard_normal((a.shape[0], COLUMNS))
    systems = {"ldl": LinearSystem(a, b), "cholesky": LinearSystem(definite, b)}
    calls = {name: partial(factor.solve, b) for name, factor in factors.items()}
    yield from time_calls(calls, "solve", rounds, check=lambda name, x: systems[name].check(x))


def _growth(problem: Measured) -> list[float]:
    entries = problem.fact("entries of L", "large")
    return [
        entries / problem.fact("n", "large"),
        entries / problem.fact("entries of L", "small"),
        problem.least("large", "ldl") / problem.least("small", "ldl"),
    ]


def tables(results: Results) -> dict[str, Table]:
    growth = {}
    solves = {}
    for measured in results:
        if isinstance(measured.problem, Growth):
            growth[measured.name] = _growth(measured)
        else:
            ratio = measured.least("ldl", "solve") / measured.least("cholesky", "solve")
            solves[measured.name] = [ratio]
    return {
        "growth": Table(
            "At ten times the order",
            ["Matrix", "Entries of L per column", "Growth of L", "Growth of the time"],
            number_rows(growth, [".1f"] * 3),
        ),
        "columns": Table(
            "A refined solve",
            ["Problem", f"{COLUMNS} columns, over Cholesky"],
            number_rows(solves, [".2f"], with_mean=True),
        ),
    }


BENCHMARK = Benchmark(
    "delays", _problems(100_000, INDEFINITE), _problems(100, TINY_INDEFINITE), measure, tables
)
