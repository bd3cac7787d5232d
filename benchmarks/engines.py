"""rlb-tasks beside PARDISO and CHOLMOD on one permutation, each in a worker of `rlbbench run`."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, formatted, geometric_mean
from benchmarks.harness.timing import interleave
from benchmarks.problems.sources import find_source
from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.matrix_run import SETTLE_SECONDS
from rlbbench.engines import CHOLMOD, PARDISO, RLB, RLB_TASKS, EngineKind
from rlbbench.measure.calls import Sample
from rlbbench.measure.settings import Settings
from rlbbench.system.files import cache_folder
from rlbbench.system.machine import usable_cores

METHOD = "PR-polish"
MERGE = 5.0  # percent
DGEMM_FROM_FLOPS = 3e10  # only a larger factorization is compared with DGEMM
SECONDS = "load and factor"


class Configuration(NamedTuple):
    engine: EngineKind
    blas: str = "none"
    is_serial: bool = False
    variables: tuple[tuple[str, str], ...] = ()  # for its environment


CONTESTANTS = {
    "tasks": Configuration(RLB_TASKS),
    "pardiso": Configuration(PARDISO),
    "tasks, MKL": Configuration(RLB_TASKS, blas="mkl"),
    "cholmod": Configuration(CHOLMOD),
    "tasks, 1": Configuration(RLB_TASKS, is_serial=True),
    "pardiso, own ordering": Configuration(
        PARDISO, variables=(("RLBBENCH_PARDISO", "own-ordering"),)
    ),
    # On small supernodes either of these two can be the fastest CHOLMOD.
    "cholmod, 1": Configuration(CHOLMOD, is_serial=True),
    "cholmod, cvxopt": Configuration(
        CHOLMOD, is_serial=True, variables=(("RLBBENCH_CHOLMOD", "cvxopt"),)
    ),
}
SERIAL_CHOLMODS = ("cholmod, 1", "cholmod, cvxopt")


class Problem(NamedTuple):
    source: str
    rounds: int = 5
    left_out: tuple[str, ...] = ()  # contestants
    is_indefinite: bool = False  # in a way that shows only when it is factored


PROBLEMS = {
    # The real matrices with the most flops.
    "Na5": Problem("Na5.mat", is_indefinite=True),
    "bratu3d": Problem("bratu3d.mtx.gz"),
    "wing": Problem("wing.mtx.gz"),
    "G2_circuit": Problem("G2_circuit.mat"),
    "diffusion2d-500": Problem("diffusion2d-500"),
    "poisson2d-1000": Problem("poisson2d-1000"),
    "elasticity-22": Problem("elasticity-22"),
    "curlcurl-24": Problem("curlcurl-24"),
    "poisson3d-50": Problem("poisson3d-50"),
    "curlcurl-130x24x24": Problem("curlcurl-130x24x24", rounds=3, left_out=SERIAL_CHOLMODS),
}
TINY = Problem("poisson3d-10", rounds=1, left_out=(*SERIAL_CHOLMODS, "pardiso, own ordering"))


def _start(configuration: Configuration) -> closing[WorkerHandle]:
    settings = Settings(str(cache_folder()), merge=MERGE, repeats=1, blas=configuration.blas)
    threads = 1 if configuration.is_serial else usable_cores()
    with patch.dict(os.environ, configuration.variables):
        return closing(WorkerHandle(settings, configuration.engine.name, threads))


def set_up(context: Context) -> list[str]:
    """Compile the kernels, which would add to a later worker's memory. Return CHOLMOD's build."""
    if context.is_tiny:
        return []
    for name in ("tasks", "pardiso", "cholmod"):
        with _start(CONTESTANTS[name]) as worker:
            worker.ask().warm_up([METHOD])
    *_, build, blas = worker.facts.versions.split(", ")
    return [build, blas]


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    source = find_source(problem.source, context.matrices)
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(_start(configuration))
            for name, configuration in CONTESTANTS.items()
            if name not in problem.left_out
        }
        for worker in workers.values():
            worker.ask().warm_up([METHOD])
            facts = worker.ask().open(source.name, source.path, source.digest())
            worker.ask().reorder(METHOD)
        stand_in = problem.is_indefinite or bool(workers["tasks"].ask().why_not_definite())
        turns = {name: partial(_factor, worker, stand_in) for name, worker in workers.items()}
        outcomes = interleave(turns, problem.rounds)

    for name, samples in outcomes.items():
        used = workers[name].facts
        settings = f"{used.threads} threads, BLAS {used.blas}"
        seconds = (sample.load_s + sample.factor_s for sample in samples)
        peaks = (sample.peak_bytes for sample in samples)
        yield from by_round(name, SECONDS, seconds, "s", settings)
        yield from by_round(name, "peak memory", peaks, "bytes", settings)
    assert facts.flops
    yield fact("flops", facts.flops)
    if facts.flops > DGEMM_FROM_FLOPS:
        yield from _dgemm_rates()


def _factor(worker: WorkerHandle, stand_in: bool) -> Sample:
    time.sleep(SETTLE_SECONDS)  # the threads of the worker before may still be spinning
    sample = worker.ask().factor(METHOD, stand_in)
    assert isinstance(sample, Sample)
    return sample


def _dgemm_rates() -> Iterator[Measurement]:
    for blas in ("mkl", "openblas"):
        with _start(Configuration(RLB, blas)) as worker:
            yield fact("DGEMM", worker.ask().dgemm_rate(usable_cores()), "flops/s", blas)


def _best_seconds(problem: Measured, engine: EngineKind) -> float:
    """Return the median time of the engine's fastest configuration."""
    names = [name for name in problem.contestants(SECONDS) if CONTESTANTS[name].engine == engine]
    return min(problem.median(name, SECONDS) for name in names)


def _speedups(problem: Measured) -> list[float]:
    ours = problem.median("tasks", SECONDS)
    cholmod = _best_seconds(problem, CHOLMOD)
    pardiso = _best_seconds(problem, PARDISO)
    return [
        cholmod / ours,
        pardiso / ours,
        min(cholmod, pardiso) / ours,
        pardiso / problem.median("tasks, MKL", SECONDS),
        problem.median("tasks, 1", SECONDS) / ours,
    ]


def _share_of_dgemm(problem: Measured) -> str:
    rates = [problem.fact("DGEMM", blas) for blas in problem.contestants("DGEMM")]
    if not rates:
        return ""
    our_rate = problem.fact("flops") / problem.median("tasks", SECONDS)
    return f"{our_rate / max(rates):.0%}"


def _memory_ratio(problem: Measured) -> float:
    """Compare the peaks of the last round."""
    return problem.ratios("tasks", "cholmod", "peak memory")[-1]


def tables(results: Results) -> dict[str, Table]:
    rows = []
    for problem in results:
        row = [problem.name, f"{problem.median('tasks', SECONDS):.3g}"]
        row += [f"{speedup:.3g}" for speedup in _speedups(problem)]
        row += [_share_of_dgemm(problem), f"{_memory_ratio(problem):.3g}"]
        rows.append(row)
    columns = zip(*map(_speedups, results), strict=True)
    means = [formatted(geometric_mean(column), ".3g") for column in columns]
    mean_memory = formatted(geometric_mean(map(_memory_ratio, results)), ".3g")
    rows.append(["geometric mean", "", *means, "", mean_memory])

    headings = ["problem", "seconds", "over CHOLMOD", "over PARDISO", "over the faster"]
    headings += ["over PARDISO, both MKL", "over one thread"]
    headings += ["share of DGEMM", "memory / CHOLMOD's"]
    return {"speedups": Table("Speed-ups of rlb-tasks", headings, rows)}


BENCHMARK = Benchmark("engines", PROBLEMS, {TINY.source: TINY}, measure, tables, set_up)
