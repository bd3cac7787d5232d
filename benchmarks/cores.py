"""A model of 48 cores, from times that are measured on one: the schedule, and the serial part."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.internals import symmetric_matrix, time_analysis_for
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import interleave
from benchmarks.problems.definite import TINY_DEFINITE
from benchmarks.problems.sources import build, by_name
from rlbbench.campaign.suites import load_suite
from rlbbench.measure.clock import timed
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.plan.model import modelled_speedup

CORES = 48
ROUNDS = 2  # of the analysis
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
