"""The orderings beside SuiteSparse's AMD and METIS, and what the rest of an analysis costs."""

import ctypes
import ctypes.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import Report
from benchmarks.problems import as_given, generated, problems
from rlbbench.library.analysis import factorize
from rlbbench.library.choices import make_plan
from rlbbench.library.options import Options
from rlbbench.matrix.intake import canonical, read_first
from rlbbench.measure.clock import timed
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.symbolic.auto import choose_elimination
from rlbbench.symbolic.elimination import eliminate
from rlbbench.system.machine import usable_cores
from rlbbench.tuning import ONCE

NAMES = ("amd", "metis", "nd")
ENOUGH = 1.0  # seconds after which a call is not repeated


def suitesparse_amd(a: Any) -> Any:
    if not (name := ctypes.util.find_library("amd")):
        raise SystemExit("SuiteSparse's libamd is needed, as from Debian's libsuitesparse-dev")
    return partial(_amd_order, ctypes.CDLL(name), a)


def _amd_order(library: Any, a: Any) -> Any:
    perm = np.empty(a.shape[0], np.int32)
    arrays = (ctypes.c_void_p(each.ctypes.data) for each in (a.indptr, a.indices, perm))
    if status := library.amd_order(a.shape[0], *arrays, None, None):
        raise SystemExit(f"amd_order returned {status}")
    return perm


def in_turn(*calls: Callable[[], Any]) -> list[tuple[Any, float]]:
    """Each call's result and least time."""
    times: dict[Any, list[float]] = {call: [] for call in calls}
    results = {}
    for _ in range(5):
        for call in calls:
            if sum(times[call]) < ENOUGH:
                results[call], seconds = timed(call)
                times[call].append(seconds)
    return [(results[call], min(times[call])) for call in calls]


def compare(a: Any) -> list[float]:
    matrix, cores = canonical(a), usable_cores()
    calls = [partial(fill_reducing_order, matrix, name, False, cores) for name in NAMES]
    found = in_turn(suitesparse_amd(a), *calls)
    theirs, amd, metis, nd = (np.array([t, eliminate(matrix, perm).flops]) for perm, t in found)
    return [*(amd / theirs), *(nd / metis), analysis_cost(a)]


def analysis_cost(a: Any) -> float:
    """What `cholesky` spends between its ordering and its factorization, in factorizations."""
    reader, given = read_first(a, None, 0.0)
    name, elimination = choose_elimination(given.matrix, "auto", ONCE, usable_cores())
    perm = "auto" if name == "natural" else elimination.perm
    options = Options("auto", perm, "auto", "auto", "auto", None)
    ((plan, analyzing),) = in_turn(lambda: make_plan(reader, given.matrix, options, ONCE))
    ((_, factoring),) = in_turn(lambda: factorize(plan, reader.read(a, 0.0)))
    return analyzing / factoring


def main() -> None:
    compare(as_given(generated("poisson3d-12")))
    report = Report(
        "Ours over theirs",
        *("amd: time", "flops", "nd: time", "flops", "the rest of the analysis, in factorizations"),
    )
    for name, a in problems():
        report.add(name, *compare(a))
    report.add_means()


if __name__ == "__main__":
    main()
