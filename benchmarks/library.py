"""`cholesky` beside its peers: from a scipy matrix to its solution, factoring again, and a solve.

Those measures are called "first", "again" and "solve". The peers are PARDISO, CHOLMOD and the
solvers of the packages rslab and hea. A peer's settings are *screened* first: each is timed once,
and told on stderr, to find the fastest. RLBBENCH_BLAS names rlbbench's BLAS.
"""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks.harness.benchmark import Benchmark, Context, notice
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import ABSENT, Table, milliseconds, ratio_text
from benchmarks.peers.contestant import Contestant, Failure, OutOfTime, peer_versions, saved
from benchmarks.peers.race import screen_and_race, timing_of
from benchmarks.peers.screening import COLD_SECONDS
from benchmarks.peers.searches import definite_searches
from benchmarks.peers.standings import Field, order_text
from benchmarks.problems.definite import DEFINITE, TINY_DEFINITE
from benchmarks.problems.sources import Recipe, build

OUR_SETTING = {"blas": os.environ.get("RLBBENCH_BLAS") or "auto"}
PEERS = {"hea": "hea", "pardiso": "PARDISO", "rslab": "rslab", "cholmod": "CHOLMOD"}
FIELD = Field("rlbbench", PEERS)
CALLS = {
    "first": "`cholesky(A).solve(b)`",
    "again": "`analysis.factorize(A)`",
    "solve": "`factor.solve(b)`, one column",
}
SPLU_LIMIT = 5.0  # seconds


def set_up(context: Context) -> list[str]:
    return [f"blas {OUR_SETTING['blas']}", *peer_versions("rslab", "hea", "cholmod")]


def measure(recipe: Recipe, context: Context) -> Iterator[Measurement]:
    a = build(recipe, context.matrices)
    yield fact("n", a.shape[0])
    with saved(a) as matrix:
        yield from screen_and_race(FIELD.ours, OUR_SETTING, definite_searches(a), matrix, context)
        yield from _time_splu(matrix)


def _time_splu(matrix: Path) -> Iterator[Measurement]:
    """Give scipy one turn to reach the solution, after another if that is short."""
    with closing(Contestant("splu", {})) as splu:
        try:
            splu.ask("load", matrix)
            times = splu.ask("first", limit=SPLU_LIMIT)
            if median(times) < COLD_SECONDS:
                times = splu.ask("first", limit=SPLU_LIMIT)
        except OutOfTime:
            yield timing_of(splu, "first, stopped", 1, [SPLU_LIMIT])
        except Failure as failure:
            notice(f"  splu: out: {failure}")
        else:
            yield timing_of(splu, "first", 1, times)


def tables(results: Results) -> dict[str, Table]:
    field = FIELD.present_in(results)
    return {
        "headline": field.headline(results, "[`cholesky`](docs/speed.md)"),
        "summary": _summary(field, results),
        "problems": _by_problem(field, results),
        "settings": field.winning_settings(results),
    }


def _summary(field: Field, results: Results) -> Table:
    rows = []
    for measure, call in CALLS.items():
        row = [call]
        row += [field.mean_ratio(results, measure, solver) for solver in field.peers]
        row.append(field.mean_ratio(results, measure))
        row.append(field.least_ratio(results, measure))
        rows.append(row)
    headings = ["", *field.peers.values(), "The fastest", "Our worst case"]
    return Table("A peer's time over ours: geometric means", headings, rows)


def _by_problem(field: Field, results: Results) -> Table:
    ratio = "Fastest peer / ours"
    headings = ["Problem", "n", "To the solution, ms", ratio, "`splu` / ours"]
    headings += ["Factoring again, ms", ratio, "One solve, ms", ratio]
    rows = []
    for problem in results:
        row = [problem.name, order_text(problem)]
        for measure in CALLS:
            standing = field.standing(problem, measure)
            row += [milliseconds(standing.ours), ratio_text(standing.ratio())]
            if measure == "first":
                row.append(_splu_ratio(problem, standing.ours))
        rows.append(row)
    return Table("Our time, and a peer's over ours", headings, rows)


def _splu_ratio(problem: Measured, our_seconds: float) -> str:
    if problem.rounds("splu", "first"):
        return ratio_text(problem.median("splu", "first") / our_seconds)
    if problem.rounds("splu", "first, stopped"):
        return f"> {ratio_text(problem.median('splu', 'first, stopped') / our_seconds)}"
    return ABSENT


BENCHMARK = Benchmark("library", DEFINITE, TINY_DEFINITE, measure, tables, set_up)
