"""How the time and the memory of `cholesky` grow at ten times the size."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import ENOUGH_SECONDS, FEW_ROUNDS, time_and_memory, time_calls
from benchmarks.problems import graphs
from benchmarks.problems.definite import components
from benchmarks.problems.sources import Matrix, common_form, generated
from benchmarks.problems.system import LinearSystem
from rlbbench.system.arrays import Floats

FAMILIES: dict[str, Callable[[int], Matrix]] = {
    "band": graphs.band,
    "star": graphs.star,
    "power law": graphs.power_law,
    "components of 25 nodes": components,
    "2-D grid": lambda n: generated(f"poisson2d-{round(n**0.5)}"),
}
ORDERINGS = ("auto", "amd", "nd")


class Problem(NamedTuple):
    family: Callable[[int], Matrix]
    order: int  # the smaller one


def _problems(order: int) -> dict[str, Problem]:
    return {name: Problem(family, order) for name, family in FAMILIES.items()}


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    for size, n in (("small", problem.order), ("large", 10 * problem.order)):
        yield from _measure_size(size, common_form(problem.family(n)), context)


def _measure_size(size: str, a: Matrix, context: Context) -> Iterator[Measurement]:
    system = LinearSystem(a)

    def solve(ordering: str) -> Floats:
        return rlbbench.cholesky(a, ordering=ordering).solve(system.b)

    for ordering in ORDERINGS:
        yield from time_calls(
            {size: partial(solve, ordering)},
            f"first, {ordering}",
            context.rounds(FEW_ROUNDS),
            ENOUGH_SECONDS,
            check=lambda _, x: system.check(x),
        )
    factor, _, peak = time_and_memory(lambda: rlbbench.cholesky(a))
    yield fact("peak memory", peak, "bytes", size)
    yield fact("entries of L", factor.L.nnz, contestant=size)


def _growth(problem: Measured, measure: str) -> float | None:
    small = problem.least("small", measure)
    if small <= 0:  # the memory of a factor that fits into pages which were there before
        return None
    return problem.least("large", measure) / small


def _table(results: Results, title: str, columns: dict[str, tuple[str, str]]) -> Table:
    """Make a table with a measure and a format for each heading."""
    numbers = {
        problem.name: [_growth(problem, measure) for measure, _ in columns.values()]
        for problem in results
    }
    formats = [form for _, form in columns.values()]
    return Table(title, ["", *columns], number_rows(numbers, formats))


def tables(results: Results) -> dict[str, Table]:
    by_default = {
        "Entries of L": ("entries of L", ".3g"),
        "Time": ("first, auto", ".1f"),
        "Memory": ("peak memory", ".1f"),
    }
    by_ordering = {f"`{name}`": (f"first, {name}", ".1f") for name in ORDERINGS}
    return {
        "growth": _table(results, "At ten times the order", by_default),
        "orderings": _table(results, "The growth of the time, by ordering", by_ordering),
    }


BENCHMARK = Benchmark("growth", _problems(200_000), _problems(100), measure, tables)
