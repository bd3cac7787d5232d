"""The orderings beside SuiteSparse's AMD and METIS, and what the rest of an analysis costs."""

import ctypes
import ctypes.util
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context, notice
from benchmarks.harness.internals import planning_call, symmetric_matrix
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import ENOUGH_SECONDS, FEW_ROUNDS, time_calls
from benchmarks.problems.definite import DEFINITE, TINY_DEFINITE
from benchmarks.problems.sources import Matrix, Recipe, build
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.symbolic.auto import choose_elimination
from rlbbench.symbolic.elimination import eliminate
from rlbbench.system.arrays import Ints
from rlbbench.system.machine import usable_cores, version_of
from rlbbench.tuning import ONCE

SUITESPARSE = "SuiteSparse's AMD"
RIVALS = {"amd": SUITESPARSE, "nd": "metis"}
WARM_UP = "poisson3d-12"


@cache
def _libamd() -> str | None:
    return ctypes.util.find_library("amd")


def _suitesparse_order(library: ctypes.CDLL, a: Matrix) -> Ints:
    perm = np.empty(a.shape[0], np.int32)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (a.indptr, a.indices, perm))
    status = library.amd_order(a.shape[0], *pointers, None, None)
    if status != 0:
        raise ArithmeticError(f"amd_order returned {status}")
    return perm


def set_up(context: Context) -> list[str]:
    if not context.is_tiny:
        list(measure(WARM_UP, context))
    versions = [f"pymetis {version_of('pymetis')}"]
    library = _libamd()
    if library is None:
        notice(f"{SUITESPARSE} is left out: it needs libamd, as from Debian's libsuitesparse-dev")
        return versions
    return [*versions, library]


def measure(recipe: Recipe, context: Context) -> Iterator[Measurement]:
    a = build(recipe, context.matrices)
    rounds = context.rounds(FEW_ROUNDS)
    yield from _measure_orderings(a, rounds)
    yield from _measure_rest_of_analysis(a, rounds)


def _measure_orderings(a: Matrix, rounds: int) -> Iterator[Measurement]:
    matrix = symmetric_matrix(a)
    calls: dict[str, Callable[[], Ints]] = {}
    library = _libamd()
    if library:
        calls[SUITESPARSE] = partial(_suitesparse_order, ctypes.CDLL(library), a)
    for name in ("amd", "metis", "nd"):
        calls[name] = partial(fill_reducing_order, matrix, name, False, usable_cores())
    perms: dict[str, Ints] = {}
    yield from time_calls(calls, "ordering", rounds, ENOUGH_SECONDS, check=perms.__setitem__)
    for name, perm in perms.items():
        yield fact("flops", eliminate(matrix, perm).flops, contestant=name)


def _measure_rest_of_analysis(a: Matrix, rounds: int) -> Iterator[Measurement]:
    """Time what `cholesky` does between its ordering and its factorization, and then the latter."""
    name, elimination = choose_elimination(symmetric_matrix(a), "auto", ONCE, usable_cores())
    ordering = "auto" if name == "natural" else elimination.perm
    planning = planning_call(a, ordering)
    yield from time_calls({"cholesky": planning}, "planning", rounds, ENOUGH_SECONDS)
    factoring = partial(rlbbench.analyze(a, ordering=ordering, uses=1).factorize, a)
    yield from time_calls({"cholesky": factoring}, "factoring", rounds, ENOUGH_SECONDS)


def _ratios(problem: Measured) -> list[float | None]:
    ratios: list[float | None] = []
    for ours, theirs in RIVALS.items():
        for measure in ("ordering", "flops"):
            if problem.rounds(theirs, measure):
                ratios.append(problem.least(ours, measure) / problem.least(theirs, measure))
            else:
                ratios.append(None)
    ratios.append(problem.least("cholesky", "planning") / problem.least("cholesky", "factoring"))
    return ratios


def tables(results: Results) -> dict[str, Table]:
    headings = ["Problem", "`amd` time", "`amd` flops", "`nd` time", "`nd` flops", "The rest"]
    numbers = {problem.name: _ratios(problem) for problem in results}
    rows = number_rows(numbers, [".2f"] * 5, with_mean=True)
    return {"problems": Table("Ours over theirs", headings, rows)}


BENCHMARK = Benchmark("orderings", DEFINITE, TINY_DEFINITE, measure, tables, set_up)
