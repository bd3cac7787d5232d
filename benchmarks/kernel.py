"""How near the factorization is to DGEMM, and where the rest of its time goes."""

import time
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import NamedTuple

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.internals import time_by_activity
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import interleave
from benchmarks.problems.sources import Matrix, build
from benchmarks.problems.system import LinearSystem
from rlbbench.measure.clock import timed
from rlbbench.measure.rates import choose_blas, dgemm_rate
from rlbbench.numeric.tasks.factorization.account import KINDS
from rlbbench.system.machine import usable_cores

LIBRARIES = ("mkl", "openblas")
BLAS_HEADINGS = {
    "auto": '`blas="auto"`, which is none',
    "mkl": '`"mkl"`',
    "openblas": '`"openblas"`',
}
ROUNDS = 3
SPIN_SECONDS = 0.3  # for which a BLAS's threads may stay busy after a call


class Problem(NamedTuple):
    name: str
    dgemm_order: int | None = 3000  # None if it is not compared with DGEMM


PROBLEMS = [
    Problem("poisson3d-64"),
    Problem("curlcurl-32"),
    Problem("elasticity-36"),
    Problem("poisson2d-1000", dgemm_order=None),
]
TINY = Problem("poisson3d-10", dgemm_order=100)


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    a = build(problem.name)
    analysis = rlbbench.analyze(a)
    if problem.dgemm_order:
        analyses = {"auto": analysis}
        analyses |= {blas: rlbbench.analyze(a, blas=blas) for blas in LIBRARIES}
        yield from _race_dgemm(a, analyses, problem.dgemm_order, context)
    for activity, ticks in zip(KINDS, time_by_activity(analysis, a), strict=True):
        yield fact(activity, ticks, "ticks", "auto")
    yield fact("flops", analysis.flops)
    yield fact("flops after merging", analysis.structure.work().sum())


def _race_dgemm(
    a: Matrix, analyses: dict[str, rlbbench.Analysis], order: int, context: Context
) -> Iterator[Measurement]:
    """Let each factorization and each library's DGEMM take turns."""
    system = LinearSystem(a)

    def factor(blas: str) -> float:
        factor, seconds = timed(analyses[blas].factorize, a)
        system.check(factor.solve(system.b))
        return seconds

    def multiply(blas: str) -> float:
        rate = dgemm_rate(choose_blas(blas), usable_cores(), order, repeats=1)
        if not context.is_tiny:
            time.sleep(SPIN_SECONDS)
        return rate

    for analysis in analyses.values():
        analysis.factorize(a)  # whose storage the timed ones reuse
    turns = {(blas, "again", "s"): partial(factor, blas) for blas in analyses}
    turns |= {(blas, "DGEMM", "flops/s"): partial(multiply, blas) for blas in LIBRARIES}
    for (blas, measure, unit), values in interleave(turns, context.rounds(ROUNDS)).items():
        yield from by_round(blas, measure, values, unit)


def _shares_of_dgemm(problem: Measured) -> list[float]:
    rates = [problem.rounds(blas, "DGEMM") for blas in LIBRARIES]
    best_rate = median(max(of_round) for of_round in zip(*rates, strict=True))
    flops = problem.fact("flops")
    return [flops / problem.median(blas, "again") / best_rate for blas in BLAS_HEADINGS]


def _shares_of_time(problem: Measured) -> list[float]:
    """Return each activity's share of the time, and then merging's share of the flops."""
    ticks = [problem.fact(activity, "auto") for activity in KINDS]
    zeros = 1 - problem.fact("flops") / problem.fact("flops after merging")
    return [*(spent / sum(ticks) for spent in ticks), zeros]


def tables(results: Results) -> dict[str, Table]:
    rates = {
        measured.name: _shares_of_dgemm(measured)
        for measured in results
        if measured.problem.dgemm_order
    }
    shares = {problem.name: _shares_of_time(problem) for problem in results}
    activities = [*(activity.capitalize() for activity in KINDS), "Zeros"]
    return {
        "dgemm": Table(
            "`factorize` as a share of the faster DGEMM",
            ["Problem", *BLAS_HEADINGS.values()],
            number_rows(rates, [".2f"] * len(BLAS_HEADINGS), with_mean=True),
        ),
        "activities": Table(
            "Where the time goes",
            ["Problem", *activities],
            number_rows(shares, [".1%"] * len(activities)),
        ),
    }


BENCHMARK = Benchmark(
    "kernel", {problem.name: problem for problem in PROBLEMS}, {TINY.name: TINY}, measure, tables
)
