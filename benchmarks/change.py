"""The library after a change beside the library before it: this checkout and another.

It has the problems and the three measures of library.py and indefinite.py, and no peers. A process
can be lucky in its pages, so the rounds are spread over several pairs of processes.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.harness.benchmark import CHECKOUT, Benchmark, Context
from benchmarks.harness.records import Measurement
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, mean_interval, milliseconds
from benchmarks.harness.timing import interleave
from benchmarks.library import OUR_SETTING
from benchmarks.peers.contestant import Contestant, saved
from benchmarks.peers.race import HUNG_SECONDS
from benchmarks.peers.screening import COLD_SECONDS
from benchmarks.peers.standings import TITLES
from benchmarks.problems.definite import DEFINITE, TINY_DEFINITE
from benchmarks.problems.indefinite import INDEFINITE, TINY_INDEFINITE
from benchmarks.problems.sources import Recipe, build
from rlbbench.errors import UsageError
from rlbbench.report.intervals import Interval
from rlbbench.system.names import file_sha256, text_digest

PAIRS = 3  # of processes
ROUNDS_PER_PAIR = 2  # so that each side goes first once
BURST_SECONDS = 0.02  # for which a short call is repeated in one turn
FUNCTIONS = {"rlbbench": "`cholesky`", "ldl": "`ldl`"}  # by solver


class Problem(NamedTuple):
    solver: str
    recipe: Recipe


def _problems(
    definite: Mapping[str, Recipe], indefinite: Mapping[str, Recipe]
) -> dict[str, Problem]:
    problems = {name: Problem("rlbbench", recipe) for name, recipe in definite.items()}
    return problems | {name: Problem("ldl", recipe) for name, recipe in indefinite.items()}


def _checkouts(context: Context) -> dict[str, Path]:
    if context.before is None:
        raise UsageError("name the other checkout: --before DIR, or BEFORE=DIR for make")
    if not (context.before / "rlbbench/__init__.py").is_file():
        raise UsageError(f"{context.before} is no checkout: it has no rlbbench/__init__.py")
    return {"before": context.before.resolve(), "after": CHECKOUT}


def set_up(context: Context) -> list[str]:
    """Return a digest of each side's source, so that no row outlives the code that it timed."""
    versions = [f"blas {OUR_SETTING['blas']}"]
    for side, checkout in _checkouts(context).items():
        files = sorted([*checkout.glob("rlbbench/**/*.py"), *checkout.glob("rlbbench/**/*.ll")])
        versions.append(f"{side} {text_digest(*map(file_sha256, files))}")
    return versions


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    checkouts = list(_checkouts(context).items())
    needs_warming = True  # the first time, kernels may have to compile
    with saved(build(problem.recipe, context.matrices)) as matrix:
        for pair in range(1 if context.is_tiny else PAIRS):
            with ExitStack() as stack:
                sides = {}
                for side, checkout in checkouts:
                    contestant = Contestant(problem.solver, OUR_SETTING, checkout)
                    sides[side] = stack.enter_context(closing(contestant))
                    contestant.ask("load", matrix)
                if needs_warming:
                    times = [median(contestant.ask("first", 0.0)) for contestant in sides.values()]
                    # A long call gains little from warm caches, and costs most of the run's time.
                    needs_warming = min(times) < COLD_SECONDS
                yield from _race(sides, pair)
            checkouts.reverse()  # neither side always gets its memory first


def _race(sides: dict[str, Contestant], pair: int) -> Iterator[Measurement]:
    for contestant in sides.values():
        contestant.ask("prepare")
        contestant.ask("solve", 0.0)  # the first solve makes its plan
    # A first solution replaces the factor that the other two measures need, so it comes last.
    for measure in ("solve", "again", "first"):
        turns = {
            side: partial(contestant.ask, measure, BURST_SECONDS, limit=HUNG_SECONDS)
            for side, contestant in sides.items()
        }
        for side, its_turns in interleave(turns, ROUNDS_PER_PAIR).items():
            for number, times in enumerate(its_turns, pair * ROUNDS_PER_PAIR + 1):
                yield Measurement(side, "", measure, number, times, "s")


def _after_over_before(problem: Measured, measure: str) -> Interval:
    return mean_interval(problem.ratios("after", "before", measure))


def _interval_text(ratio: Interval) -> str:
    """Give the ratio with its interval, in bold if that excludes 1."""
    return str(ratio) if ratio.low <= 1 <= ratio.high else f"**{ratio}**"


def tables(results: Results) -> dict[str, Table]:
    headings = ["Problem"]
    for title in TITLES.values():
        headings += [f"{title} before, ms", "After / before"]
    rows = []
    for problem in results:
        row = [problem.name]
        for measure in TITLES:
            row.append(milliseconds(problem.median("before", measure)))
            row.append(_interval_text(_after_over_before(problem, measure)))
        rows.append(row)
    title = "With 95% intervals over the rounds; one figure in 20 is bold by chance"
    return {"problems": Table(title, headings, rows), "summary": _summary(results)}


def _summary(results: Results) -> Table:
    rows = []
    for solver, function in FUNCTIONS.items():
        problems = [measured for measured in results if measured.problem.solver == solver]
        if not problems:
            continue
        row = [function, str(len(problems))]
        for measure in TITLES:
            ratios = [_after_over_before(problem, measure).value for problem in problems]
            row.append(_interval_text(mean_interval(ratios)))
        rows.append(row)
    title = "Time after over time before: geometric means, with 95% intervals over the problems"
    return Table(title, ["", "Problems", *TITLES.values()], rows)


BENCHMARK = Benchmark(
    "change",
    _problems(DEFINITE, INDEFINITE),
    _problems(TINY_DEFINITE, TINY_INDEFINITE),
    measure,
    tables,
    set_up,
    compares_checkouts=True,
)
