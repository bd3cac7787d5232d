"""The results of a benchmark against peers: gathered problem by problem, and printed as tables."""

import sys
import time
from collections.abc import Callable, Iterable
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks.contestant import Failure
from benchmarks.race import Result
from rlbbench.system.machine import cpu_model
from rlbbench.system.usage import total_cores

TITLES = {"first": "To the solution", "again": "Factoring again", "solve": "One solve"}


class Row(NamedTuple):
    problem: str
    n: int
    results: dict[str, Result]  # by measure


class Standings:
    def __init__(self, peers: dict[str, str]) -> None:
        """`peers` has the title of each installed peer, by its solver."""
        self.peers = peers
        self.rows: list[Row] = []
        self._failures: list[str] = []

    def gather(
        self, problems: Iterable[tuple[str, Any]], measure: Callable[[str, Any], dict[str, Result]]
    ) -> None:
        """Measure each problem, and tell its results on stderr at once."""
        for name, a in problems:
            print(f"{name} (a setting's times are {' / '.join(TITLES.values())})", file=sys.stderr)
            began = time.monotonic()
            try:
                row = Row(name, a.shape[0], measure(name, a))
            except Failure as failure:
                self._failures.append(f"rlbbench failed on {name}: {failure}")
                print(self._failures[-1], file=sys.stderr)
                continue
            self.rows.append(row)
            for cells in self._settings_of(row):
                print(_line(cells), file=sys.stderr)
            print(f"{name} took {time.monotonic() - began:.0f} s\n", file=sys.stderr)
        print(f"{cpu_model()}, {total_cores()} cores. A peer's figure is its time over ours.")

    def finish(self) -> None:
        """Print the settings that won, and exit with an error if our solver failed anywhere."""
        headings = ["Problem", "Measure", "ms", *self.peers.values()]
        print_table(headings, [cells for row in self.rows for cells in self._settings_of(row)])
        if self._failures:
            raise SystemExit("\n".join(self._failures))

    def _settings_of(self, row: Row) -> list[list[str]]:
        lines = []
        for measure, title in TITLES.items():
            result = row.results[measure]
            cells = [row.problem, title, milliseconds(result.own)]
            for solver in self.peers:
                best = result.peers.get(solver)
                cells.append(f"{shown(result.ratio(solver))} ({best.setting})" if best else "none")
            lines.append(cells)
        return lines


def mean_ratio(rows: Iterable[Row], measure: str, solver: str | None = None) -> str:
    """The geometric mean of that peer's time over ours, or else of the fastest peer's."""
    ratios = _ratios(rows, measure, solver)
    return shown(geometric_mean(ratios) if ratios else None)


def least_ratio(rows: Iterable[Row], measure: str) -> str:
    """Our smallest lead over the fastest peer."""
    return shown(min(_ratios(rows, measure, None), default=None))


def _ratios(rows: Iterable[Row], measure: str, solver: str | None) -> list[float]:
    ratios = (row.results[measure].ratio(solver) for row in rows)
    return [ratio for ratio in ratios if ratio is not None]


def shown(ratio: float | None) -> str:
    if ratio is None:
        return "none"
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def milliseconds(seconds: float) -> str:
    value = 1000 * seconds
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def print_table(headings: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{_line(headings)}\n|---|{'--:|' * (len(headings) - 1)}")
    for cells in rows:
        print(_line(cells))


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
