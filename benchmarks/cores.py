"""A model of 48 cores, from times that are measured on one: the schedule, and the serial part."""

import sys
from collections.abc import Iterable
from itertools import pairwise
from typing import Any
from unittest.mock import patch

from benchmarks.common import Report
from benchmarks.problems import as_given, generated
from rlbbench.campaign.suites import load_suite
from rlbbench.kernels import pieces
from rlbbench.library.choices import make_plan
from rlbbench.library.options import Options
from rlbbench.matrix.intake import canonical, read_first
from rlbbench.measure.clock import timed
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.plan.model import modelled_speedup
from rlbbench.ordering.dissection import tree
from rlbbench.tuning import ONCE

CORES = 48


def analysis_times(a: Any) -> tuple[Any, float, float]:
    """The plan of `cholesky` for CORES, the seconds that one thread takes for it, and those that no
    more threads shorten. Of the dissection's parts the longest chain counts, and of a pass that is
    shared out the longest piece."""
    order, spared, chains = tree._Dissection.order, [0.0], [0.0]
    ready: dict[int, float] = {}

    def timed_order(dissection: Any, part: Any) -> Iterable[Any]:
        children, own = timed(order, dissection, part)
        end = ready.pop(id(part), 0.0) + own
        ready.update((id(child), end) for child in children)
        spared.append(own)
        chains.append(end)
        return children

    def in_turn(do: Any, edges: Any, _: int) -> list[Any]:
        results, seconds = zip(*(timed(do, *span) for span in pairwise(edges)), strict=True)
        spared.append(sum(seconds) - max(seconds))
        return list(results)

    def analyze() -> Any:
        reader, given = read_first(a, None, 0.0, CORES)
        options = Options("auto", "auto", "auto", "auto", "auto", CORES)
        return make_plan(reader, given.matrix, options, ONCE)

    with (
        patch.object(tree._Dissection, "order", timed_order),
        patch.object(tree, "run_team", lambda work, *_: work()),
        patch.object(pieces, "_share_out", in_turn),
    ):
        plan, whole = timed(analyze)
    return plan, whole, whole - sum(spared) + max(chains)


def model(a: Any) -> list[float]:
    """The stand-in values cost what any others do, and serve the indefinite problem too."""
    plan, whole, serial = min((analysis_times(a) for _ in range(2)), key=lambda each: each[2])
    matrix, engine = canonical(a).with_stand_in_values(), RlbTasks(plan.structure, None, CORES)
    engine.useful_threads = 1
    account, factoring = timed(engine.factor_accounted, matrix, engine.allocate())
    path, gain = modelled_speedup(engine.panels, CORES, account.of_tile)
    length = serial + (whole - serial) / CORES + factoring / gain
    return [factoring, path, gain, whole, serial, serial / length, (whole + factoring) / length]


def main() -> None:
    model(as_given(generated("bone-32")))  # which loads the kernels
    report = Report(
        f"A model of {CORES} cores",
        *("factoring on one, s", "critical path", "schedule", "analysis on one, s", "serial, s"),
        *("its share of `cholesky`", "gain of `cholesky`"),
    )
    for name in sys.argv[1:] or [entry.name for entry in load_suite("paper-size").matrices]:
        report.add(name, *model(as_given(generated(name))))
    report.add_means()


if __name__ == "__main__":
    main()
