"""The default threads beside one thread, while another process spins on every core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import mean

from scipy import sparse

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, by_round
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import interleave
from benchmarks.problems.definite import TINY_DEFINITE
from benchmarks.problems.sources import Matrix, Recipe, build, by_name
from benchmarks.problems.system import LinearSystem
from rlbbench.measure.clock import timed
from rlbbench.system.machine import usable_cores

ROUNDS = 15
THREADS = {"default threads": None, "one thread": 1}
# It says when it begins, and stops by itself if the benchmark is killed.
SPINNER = """
import os, sys
print(flush=True)
while os.getppid() == int(sys.argv[1]):
    for _ in range(1_000_000): pass
"""


def wide_band(n: int, half_width: int) -> Matrix:
    offsets = range(-half_width, half_width + 1)
    values = [2.0 * half_width + 1 if offset == 0 else -1.0 for offset in offsets]
    return sparse.diags_array(values, offsets=offsets, shape=(n, n))


PROBLEMS: dict[str, Recipe] = {
    "band, half-width 60": lambda: wide_band(100_000, 60),
    "band, half-width 400": lambda: wide_band(20_000, 400),
    **by_name(["poisson2d-300", "poisson3d-20", "poisson3d-36"]),
}


@contextmanager
def _every_core_busy() -> Iterator[None]:
    command = [sys.executable, "-c", SPINNER, str(os.getpid())]
    with ExitStack() as stack:
        for _ in range(usable_cores()):
            spinner = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(spinner.kill)
            assert spinner.stdout
            spinner.stdout.readline()
        yield


def measure(recipe: Recipe, context: Context) -> Iterator[Measurement]:
    a = build(recipe)
    system = LinearSystem(a)

    def turn(analysis: rlbbench.Analysis) -> tuple[float, float]:
        factor, factoring = timed(analysis.factorize, a)
        x, solving = timed(factor.solve, system.b)
        system.check(x)
        return factoring, solving

    turns = {
        contestant: partial(turn, rlbbench.analyze(a, threads=threads))
        for contestant, threads in THREADS.items()
    }
    interleave(turns, 1)  # which loads the kernels
    with _every_core_busy():
        outcomes = interleave(turns, context.rounds(ROUNDS))
    for contestant, times in outcomes.items():
        yield from by_round(contestant, "again", (factoring for factoring, _ in times))
        yield from by_round(contestant, "solve", (solving for _, solving in times))


def _slowdown(problem: Measured, measure: str) -> float:
    """Compare means, since a median would hide the rare long waits."""
    default = mean(problem.rounds("default threads", measure))
    return default / mean(problem.rounds("one thread", measure))


def tables(results: Results) -> dict[str, Table]:
    numbers = {
        problem.name: [_slowdown(problem, "again"), _slowdown(problem, "solve")]
        for problem in results
    }
    headings = ["Problem", "Factoring", "A solve"]
    rows = number_rows(numbers, [".2f", ".2f"])
    return {"problems": Table("On a busy machine, over `threads=1`", headings, rows)}


BENCHMARK = Benchmark("busy", PROBLEMS, TINY_DEFINITE, measure, tables)
