"""Whether the live progress line disturbs a timing. stderr must be a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import count
from typing import NamedTuple

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Results
from benchmarks.harness.tables import Table, mean_with_error
from benchmarks.harness.timing import interleave
from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.sources import Source
from rlbbench.cli.progress import LiveWatcher
from rlbbench.engines import RLB
from rlbbench.errors import UsageError
from rlbbench.measure.settings import Settings
from rlbbench.system.files import cache_folder
from rlbbench.system.machine import usable_cores
from rlbbench.text.notices import status_line

METHOD = "PR-work"
DRAWINGS = 1000  # over which the cost of one is averaged


class Problem(NamedTuple):
    name: str
    rounds: int


PROBLEMS = [
    Problem("poisson2d-100", 600),
    Problem("poisson3d-28", 80),
    Problem("poisson3d-52", 8),  # only this one lasts until the line is drawn again
]


class SwitchedWatcher(LiveWatcher):
    is_drawing = False

    def show(self) -> None:
        if self.is_drawing:
            super().show()


def set_up(context: Context) -> list[str]:
    if not sys.stderr.isatty():
        raise UsageError("stderr is not a terminal, so nothing would be drawn")
    return []


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    watcher = SwitchedWatcher()
    worker = WorkerHandle(Settings(str(cache_folder())), RLB.name, usable_cores(), watcher)
    turn_numbers = count(1)

    def turn(is_drawing: bool) -> float:
        watcher.is_drawing = is_drawing
        # A line is drawn only if its text has changed.
        watcher.begin("factoring", problem.name, f"{next(turn_numbers)}/{2 * problem.rounds}")
        return worker.ask().factor(METHOD, False).factor_s

    with closing(worker):
        worker.ask().warm_up([METHOD])
        worker.ask().open(problem.name, "", Source(problem.name).digest())
        worker.ask().reorder(METHOD)
        turns = {"with": partial(turn, True), "without": partial(turn, False)}
        times = interleave(turns, problem.rounds)
    for contestant, seconds in times.items():
        yield from by_round(contestant, "factoring", seconds)
    yield fact("one drawing", _processor_seconds_per_drawing(), "s")
    status_line.show("")


def _processor_seconds_per_drawing() -> float:
    watcher = LiveWatcher()
    began = time.process_time()
    for number in range(DRAWINGS):
        watcher.begin("drawing", repeat=str(number))
    return (time.process_time() - began) / DRAWINGS


def tables(results: Results) -> dict[str, Table]:
    rows = []
    for problem in results:
        ratios = problem.ratios("with", "without", "factoring")
        seconds = f"{problem.median('without', 'factoring'):.3g}"
        drawing = f"{1e6 * problem.fact('one drawing'):.0f}"
        rows.append([problem.name, seconds, str(len(ratios)), mean_with_error(ratios), drawing])
    headings = ["Problem", "Seconds", "Pairs", "Ratio", "One drawing, microseconds"]
    title = "RLB with the live line over without, with one standard error"
    return {"problems": Table(title, headings, rows)}


BENCHMARK = Benchmark(
    "drawing",
    {problem.name: problem for problem in PROBLEMS},
    {"poisson3d-10": Problem("poisson3d-10", 2)},
    measure,
    tables,
    set_up,
)
