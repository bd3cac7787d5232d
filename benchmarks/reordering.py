"""The cost of the symbolic step and the reorderings, how it grows, and the new methods' gains."""

import ctypes
import math
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import interleave, time_calls
from benchmarks.harness.worker import reordered_by
from benchmarks.problems.sources import analyzed, by_name
from rlbbench.measure.clock import timed
from rlbbench.measure.overhead import measure_reordering
from rlbbench.measure.subject import Subject
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.factor import factor_span
from rlbbench.ordering import METIS_SEED
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.records.row import Row
from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import symbolic_factorization
from rlbbench.system.machine import usable_cores

RIVALS = {"PR-bridge": "PR-work", "PR-polish": "FARwts"}  # each new method's
COSTS = ("weighted blocks", "time", "workspace")
ROUNDS = 7  # of the reorderings
LONG_ROUNDS = 3  # of the symbolic step and the factorization
FILES = (
    *("G2_circuit.mat", "Na5.mat", "bcsstk16.mtx.gz", "bcsstk25.mat"),
    *("bcsstk29.mtx.gz", "bcsstk33.mtx.gz", "bcsstk38.mtx.gz", "bratu3d.mtx.gz"),
    *("c-39.mat", "crystm03.mat", "finan512.mtx.gz", "ncvxqp1.rsa"),
    *("shallow_water1.mat", "tuma1.mtx.gz", "wing.mtx.gz", "wing_nodal.mtx.gz"),
)
GENERATED = (
    *("poisson2d-1000", "kkt2d-420", "elasticity-580x17x17"),
    *("curlcurl-130x24x24", "poisson3d-200x50x50", "poisson3d-80"),
)


class Problem(NamedTuple):
    source: str
    is_real: bool = False
    compares_methods: bool = True  # whether it is in the tables of the new methods
    times_symbolic_step: bool = False
    times_factorization: bool = False


PROBLEMS = {
    **{name: Problem(file, is_real=True) for name, file in by_name(FILES).items()},
    **{name: Problem(name) for name in GENERATED},
    "poisson3d-108": Problem("poisson3d-108", times_symbolic_step=True),
    "poisson3d-50": Problem(
        "poisson3d-50", compares_methods=False, times_symbolic_step=True, times_factorization=True
    ),
}
TINY = Problem("poisson3d-10", times_symbolic_step=True, times_factorization=True)


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    subject = analyzed(problem.source, context.matrices)
    methods = [*RIVALS.values()]
    if problem.compares_methods:
        methods += RIVALS.keys()
    yield from _measure_methods(subject.structure, methods, context.rounds(ROUNDS))
    if problem.times_symbolic_step:
        yield from _measure_symbolic_step(subject, context.rounds(LONG_ROUNDS))
    if problem.times_factorization:
        yield from _measure_factorization(subject, context.rounds(LONG_ROUNDS))


def _measure_methods(
    structure: Structure, methods: list[str], rounds: int
) -> Iterator[Measurement]:
    def turn(method: str) -> Row:
        _, row = measure_reordering(structure, find_method(method), 1)
        return row

    turns = {method: partial(turn, method) for method in methods}
    for method, rows in interleave(turns, rounds).items():
        yield from by_round(method, "time", (row.cell("overhead_s") for row in rows))
        yield fact("weighted blocks", rows[-1].cell("weighted_blocks"), contestant=method)
        yield fact("workspace", rows[-1].cell("workspace_bytes"), "bytes", method)


def _measure_symbolic_step(subject: Subject, rounds: int) -> Iterator[Measurement]:
    matrix, structure, _ = subject
    yield fact("n", matrix.n)
    yield fact("row structure", len(structure.rows))
    # The cache has METIS's time too, but perhaps from another machine.
    metis = partial(fill_reducing_order, matrix, "metis", seed=METIS_SEED)
    yield from time_calls({"METIS": metis}, "time", rounds=1)

    symbolic = partial(symbolic_factorization, matrix, structure.perm)
    yield from time_calls({"symbolic": symbolic}, "time", rounds)
    tracemalloc.start()
    try:
        symbolic()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    yield fact("workspace", peak, "bytes", "symbolic")


def _measure_factorization(subject: Subject, rounds: int) -> Iterator[Measurement]:
    """Time RLB after FARwts; and the same loops calling a C function that ignores its arguments."""
    structure = reordered_by("FARwts", subject.structure)
    engine = Rlb(structure, load_blas("mkl"), usable_cores())
    values = np.empty(engine.storage_entries)

    def factor() -> float:
        engine.load(subject.matrix, values)
        _, seconds = timed(engine.factor, subject.matrix, values)
        return seconds

    factor()  # which warms up
    yield from by_round("RLB", "time", interleave({"RLB": factor}, rounds)["RLB"])

    do_nothing = ctypes.cast(ctypes.CDLL(None).pthread_self, ctypes.c_void_p).value
    assert do_nothing
    no_blas = Routines(*[do_nothing] * len(Routines._fields))
    everything = engine.slices(math.inf)[0]
    loops = partial(
        factor_span, structure, engine.blocks, engine.offset, values, no_blas, everything
    )
    yield from time_calls({"RLB without the BLAS": loops}, "time", rounds=1)


def _ratios(method: str, problem: Measured) -> list[str]:
    """Give the method's costs over its rival's."""
    blocks, time, workspace = (
        problem.median(method, cost) / problem.median(RIVALS[method], cost) for cost in COSTS
    )
    workspace_text = f"{workspace:.2f}" if workspace >= 0.1 else f"{workspace:.3f}"
    return [f"{blocks:.3f}", f"{time:.2f}", workspace_text]


def _polish_at_size(problems: list[Measured]) -> Table:
    rows = [
        [measured.name, *_ratios("PR-polish", measured)]
        for measured in problems
        if not measured.problem.is_real
    ]
    headings = ["Problem", "Weighted blocks", "Time", "Workspace"]
    return Table("PR-polish over FARwts, on the large problems", headings, rows)


def _by_problem(problems: list[Measured]) -> Table:
    headings = ["Problem", *(f"{method}: {cost}" for method in RIVALS for cost in COSTS)]
    rows = [
        [problem.name, *_ratios("PR-bridge", problem), *_ratios("PR-polish", problem)]
        for problem in problems
    ]
    return Table("PR-bridge over PR-work, and PR-polish over FARwts", headings, rows)


def _symbolic_step(results: Results) -> Table:
    numbers = {
        measured.name: [
            measured.fact("n"),
            measured.fact("row structure"),
            measured.median("METIS", "time"),
            measured.median("symbolic", "time"),
            measured.fact("workspace", "symbolic") / 1e6,
            measured.median("PR-work", "time"),
            measured.fact("workspace", "PR-work") / 1e6,
        ]
        for measured in results
        if measured.problem.times_symbolic_step
    }
    headings = ["problem", "n", "row structure", "METIS s", "symbolic s", "symbolic MB"]
    headings += ["PR-work s", "PR-work MB"]
    rows = number_rows(numbers, [",.0f"] * 2 + [".3g"] * 5)
    return Table("Growth of the symbolic step and PR-work", headings, rows)


def _shares(results: Results) -> Table:
    numbers = {}
    for measured in results:
        if measured.problem.times_factorization:
            factoring = measured.median("RLB", "time")
            numbers[measured.name] = [
                measured.median("PR-work", "time") / factoring,
                measured.median("FARwts", "time") / factoring,
                1 - measured.median("RLB without the BLAS", "time") / factoring,
            ]
    headings = ["Problem", "PR-work", "FARwts", "In the BLAS"]
    return Table("Shares of RLB's time after FARwts", headings, number_rows(numbers, [".1%"] * 3))


def tables(results: Results) -> dict[str, Table]:
    compared = [measured for measured in results if measured.problem.compares_methods]
    return {
        "methods": _polish_at_size(compared),
        "problems": _by_problem(compared),
        "symbolic": _symbolic_step(results),
        "shares": _shares(results),
    }


BENCHMARK = Benchmark("reordering", PROBLEMS, {TINY.source: TINY}, measure, tables)
