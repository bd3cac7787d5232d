"""`inverse_diagonal` beside a factorization, and beside hea's `inv_diagonal`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import ABSENT, Table, formatted, geometric_mean, milliseconds
from benchmarks.library import OUR_SETTING
from benchmarks.peers.contestant import Contestant, OutOfTime, is_installed, peer_versions, saved
from benchmarks.peers.race import ROUNDS, race, timing_of
from benchmarks.problems.definite import DEFINITE, TINY_DEFINITE
from benchmarks.problems.sources import Recipe, build

HEA_LIMIT = 10.0  # seconds
CHECK_SECONDS = 1.0  # that a turn may take beyond its limit, for checking the result


def set_up(context: Context) -> list[str]:
    return [f"blas {OUR_SETTING['blas']}", *peer_versions("hea")]


def measure(recipe: Recipe, context: Context) -> Iterator[Measurement]:
    with saved(build(recipe, context.matrices)) as matrix:
        with closing(Contestant("rlbbench", OUR_SETTING)) as ours:
            ours.ask("load", matrix)
            ours.ask("prepare")
            ours.ask("invert")  # which loads its kernels
            yield from race(ours, [], "again", context.rounds(ROUNDS))
            yield from race(ours, [], "invert", context.rounds(ROUNDS))
        if is_installed("hea"):
            yield from _time_hea(matrix)


def _time_hea(matrix: Path) -> Iterator[Measurement]:
    """Give hea a turn with each of its orderings, and stop one that cannot be the faster."""
    limit = HEA_LIMIT
    for ordering in ("METIS", "AMD"):
        with closing(Contestant("hea", {"ordering": ordering, "form": "auto"})) as hea:
            hea.ask("load", matrix)
            hea.ask("prepare")
            try:
                times = hea.ask("invert", limit=limit + CHECK_SECONDS)
            except OutOfTime:
                yield timing_of(hea, "invert, stopped", 1, [limit])
            else:
                yield timing_of(hea, "invert", 1, times)
                limit = min(limit, median(times))


def tables(results: Results) -> dict[str, Table]:
    rows = []
    costs = []
    for problem in results:
        seconds = problem.median("rlbbench", "invert")
        cost = seconds / problem.median("rlbbench", "again")
        costs.append(cost)
        rows.append([problem.name, milliseconds(seconds), f"{cost:.2f}", _hea(problem, seconds)])
    rows.append(["geometric mean", "", formatted(geometric_mean(costs), ".2f"), ""])
    headings = ["Problem", "ms", "Factorizations", "hea's time over ours"]
    return {"problems": Table("Selected inversion", headings, rows)}


def _hea(problem: Measured, our_seconds: float) -> str:
    if problem.rounds("hea", "invert"):
        return f"{problem.least('hea', 'invert') / our_seconds:.3g}"
    if problem.rounds("hea", "invert, stopped"):
        return f"> {problem.least('hea', 'invert, stopped') / our_seconds:.3g}"
    return ABSENT


BENCHMARK = Benchmark("inversion", DEFINITE, TINY_DEFINITE, measure, tables, set_up)
