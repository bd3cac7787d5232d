"""The library beside its peers: from a scipy matrix to its solution, factoring again, a solve.

    python -m benchmarks.library FOLDER [PROBLEM...]

RLBBENCH_BLAS names rlbbench's BLAS.
"""

import os
import sys
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from scipy import sparse

from benchmarks.common import Report
from benchmarks.contestant import Contestant, is_installed
from benchmarks.problems import as_given, generated, problems

ENTRIES = (
    ("rlbbench", os.environ.get("RLBBENCH_BLAS", "")),
    ("hea", ""),
    *(("pardiso", variant) for variant in ("two-level", "classic")),
    *(("cholmod", variant) for variant in ("threaded", "serial")),
)
NAMES = {"hea": "hea", "pardiso": "PARDISO", "cholmod": "CHOLMOD"}
ROUNDS, LONG_ROUNDS, LONG = 5, 3, 3.0  # a round is long from so many seconds on
SPLU_LIMIT = 10.0  # seconds
FAR_BEHIND, SLOW = 3.0, 1.0  # times the fastest peer's time, and seconds


def within_reach(times: dict[Contestant, list[float]], own: Contestant) -> list[Contestant]:
    """Those that are timed again: all but the slow ones that are far behind another peer."""
    fastest = min((each[0] for peer, each in times.items() if peer is not own), default=0.0)
    limit = max(SLOW, FAR_BEHIND * fastest)
    return [peer for peer, each in times.items() if peer is own or each[0] <= limit]


def race(contestants: list[Contestant], request: str, rounds: int = ROUNDS) -> dict[str, float]:
    """Each solver's median over interleaved rounds, in its fastest variant. Ours comes first."""
    times: dict[Contestant, list[float]] = defaultdict(list)
    for done in range(rounds):
        if done >= LONG_ROUNDS and sum(times[each][-1] for each in contestants) > LONG:
            break
        for contestant in contestants[:: -1 if done % 2 else 1]:
            times[contestant].append(contestant.ask(request))
        if times:
            contestants = within_reach(times, own=contestants[0])
    best: dict[str, float] = {}
    for contestant, each in times.items():
        best[contestant.solver] = min(median(each), best.get(contestant.solver, float("inf")))
    return best


def cells(times: dict[str, float]) -> list[float | str]:
    own = times["rlbbench"]
    ratios = [times[name] / own for name in NAMES if name in times]
    return [f"{1000 * own:.4g}", *ratios, min(ratios)]


def load(contestants: list[Contestant], a: Any, path: Path) -> None:
    sparse.save_npz(path, a, compressed=False)
    for contestant in contestants:
        contestant.ask(f"load {path}")


def main() -> None:
    results: list[Any] = []
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), "matrix.npz")
        installed = [entry for entry in ENTRIES if is_installed(entry[0])]
        contestants = [stack.enter_context(closing(Contestant(*entry))) for entry in installed]
        splu = stack.enter_context(closing(Contestant("splu")))
        for name in ("poisson2d-5", "poisson3d-24"):  # imports and compilation
            load(contestants, as_given(generated(name)), path)
            for contestant in contestants:
                contestant.ask("first"), contestant.ask("prepare")
        for name, a in problems():
            print(name, file=sys.stderr)
            load([*contestants, splu], a, path)
            first = race(contestants, "first") | {"splu": splu.ask("first", SPLU_LIMIT)}
            for contestant in contestants:
                contestant.ask("prepare")
            again, solve = (race(contestants, request) for request in ("again", "solve 1"))
            results.append((name, a.shape[0], first, again, solve))
    peers = [title for name, title in NAMES.items() if name in dict(installed)]
    report = Report("Matrix to solution", "n", "ms", *peers, "the fastest", "splu")
    for name, n, first, _, _ in results:
        slowest = min(first["splu"], SPLU_LIMIT) / first["rlbbench"]
        report.add(
            name, f"{n:,}", *cells(first), f"{'> ' * (first['splu'] > SPLU_LIMIT)}{slowest:.3g}"
        )
    report.add_means()
    for k, title in ((3, "Factoring again"), (4, "One solve")):
        report = Report(title, "ms", *peers, "the fastest")
        for result in results:
            report.add(result[0], *cells(result[k]))
        report.add_means()


if __name__ == "__main__":
    main()
