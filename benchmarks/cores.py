"""A model of 48 cores, from times that are measured on one: the schedule, and the serial part."""

import heapq
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.internals import symmetric_matrix
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import interleave
from benchmarks.problems.definite import TINY_DEFINITE
from benchmarks.problems.sources import Matrix, build, by_name
from rlbbench.campaign.suites import load_suite
from rlbbench.kernels import pieces
from rlbbench.library.choices import make_plan
from rlbbench.library.options import Options
from rlbbench.matrix.intake import read_first
from rlbbench.measure.clock import timed
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.plan.model import modelled_speedup
from rlbbench.ordering.dissection import tree
from rlbbench.symbolic.structure import Structure
from rlbbench.tuning import ONCE

CORES = 48
ROUNDS = 2  # of the analysis
# For each further thread of a pass. Starting one took 20e-6 on a Zen 3; the rest allows for Python.
HANDOVER_SECONDS = 50e-6
WARM_UP = "bone-32"  # large enough to reach every kernel
OURS = "rlbbench"
COLUMNS = {  # each heading's format
    "Factoring on one core, s": ".1f",
    "Gain that the critical path allows": ".0f",
    f"Gain on {CORES}": ".0f",
    "Analysis on one core, s": ".1f",
    "Serial, s": ".2f",
    f"Its share on {CORES}": ".0%",
    f"Gain of `cholesky` on {CORES}": ".0f",
}


class AnalysisTimes(NamedTuple):
    structure: Structure
    whole: float  # seconds on one thread
    serial: float  # seconds on the longest chain


class ChainClock:
    """Runs on one thread what a team would share, and tells the time along the longest chain."""

    def __init__(self) -> None:
        self.overlap = 0.0  # the seconds so far that lie beside the longest chain

    def _now(self) -> float:
        return time.process_time() - self.overlap

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
        start = self._now()
        result = function(*arguments)
        return result, self._now() - start

    def share_out(self, do: Callable[..., Any], bounds: Sequence[int], threads: int) -> list[Any]:
        """Stand in for `pieces._share_out`. Each piece goes to the thread that is free first."""
        outcomes = [self._timed(do, first, end) for first, end in pairwise(bounds)]
        free_at = [0.0] * min(threads, len(outcomes))
        for _, seconds in outcomes:
            heapq.heapreplace(free_at, free_at[0] + seconds)
        elapsed = max(free_at) + HANDOVER_SECONDS * (len(free_at) - 1)
        self.overlap += sum(free_at) - elapsed
        return [result for result, _ in outcomes]

    def task_tree(self, do: Callable[[Any], list[Any]], root: Any) -> Any:
        """Stand in for `TaskTree`, and do the tasks at once. Each starts when its parent ends."""

        def longest_chain(task: Any) -> float:
            children, seconds = self._timed(do, task)
            return seconds + max(map(longest_chain, children), default=0.0)

        chain, seconds = self._timed(longest_chain, root)
        self.overlap += seconds - chain
        return SimpleNamespace(work=None)


def time_analysis_for(a: Matrix, cores: int) -> AnalysisTimes:
    """Make on one thread the analysis that `cholesky` would make on this many cores."""
    clock = ChainClock()
    options = Options("auto", "auto", "auto", "auto", "auto", cores)
    with (
        patch.object(pieces, "_share_out", clock.share_out),
        patch.object(tree, "TaskTree", clock.task_tree),
        patch.object(tree, "run_team", lambda *_: None),
    ):
        start = time.process_time()
        reader, checked = read_first(a, None, 0.0, cores)
        structure = make_plan(reader, checked.matrix, options, ONCE).structure
        whole = time.process_time() - start
    return AnalysisTimes(structure, whole, whole - clock.overlap)


def set_up(context: Context) -> list[str]:
    if not context.is_tiny:
        list(measure(WARM_UP, context))
    return []


def measure(name: str, context: Context) -> Iterator[Measurement]:
    a = build(name)
    analyses = interleave({OURS: partial(time_analysis_for, a, CORES)}, ROUNDS)[OURS]
    yield from by_round(OURS, "analysis", (times.whole for times in analyses))
    yield from by_round(OURS, "serial part", (times.serial for times in analyses))

    # Stand-in values cost what any others do, and serve the indefinite problem too.
    matrix = symmetric_matrix(a).with_stand_in_values()
    engine = RlbTasks(analyses[0].structure, None, CORES)
    engine.useful_threads = 1
    account, seconds = timed(engine.factor_accounted, matrix, engine.allocate())
    yield from by_round(OURS, "factoring", [seconds])
    path_gain, gain = modelled_speedup(engine.panels, CORES, account.of_tile)
    yield fact("gain of the critical path", path_gain, contestant=OURS)
    yield fact("gain of the schedule", gain, contestant=OURS)


def _model(problem: Measured) -> list[float]:
    """Return the figures of COLUMNS, from the analysis with the shorter serial part."""
    serial_parts = problem.rounds(OURS, "serial part")
    serial, analysis = min(zip(serial_parts, problem.rounds(OURS, "analysis"), strict=True))
    factoring = problem.median(OURS, "factoring")
    gain = problem.fact("gain of the schedule", OURS)
    on_one = analysis + factoring
    on_all = serial + (analysis - serial) / CORES + factoring / gain
    path_gain = problem.fact("gain of the critical path", OURS)
    return [factoring, path_gain, gain, analysis, serial, serial / on_all, on_one / on_all]


def tables(results: Results) -> dict[str, Table]:
    numbers = {problem.name: _model(problem) for problem in results}
    rows = number_rows(numbers, list(COLUMNS.values()), with_mean=True)
    return {"model": Table(f"A model of {CORES} cores", ["Problem", *COLUMNS], rows)}


PROBLEMS = by_name(entry.name for entry in load_suite("paper-size").matrices)
BENCHMARK = Benchmark("cores", PROBLEMS, TINY_DEFINITE, measure, tables, set_up)
