"""The library beside its peers: from a scipy matrix to its solution, factoring again, a solve.

    python -m benchmarks.library FOLDER [PROBLEM...]

RLBBENCH_BLAS names rlbbench's BLAS. The tables go to stdout, and every trial to stderr.
"""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

from benchmarks.contestant import Contestant, Failure, OutOfTime, is_installed, saved
from benchmarks.problems import problems
from benchmarks.race import Result, compare
from benchmarks.screening import COLD_SECONDS
from benchmarks.searches import definite_searches
from benchmarks.standings import (
    Row,
    Standings,
    least_ratio,
    mean_ratio,
    milliseconds,
    print_table,
    shown,
)

OWN_SETTING = {"blas": os.environ.get("RLBBENCH_BLAS") or "auto"}
PEERS = {"hea": "hea", "pardiso": "PARDISO", "cholmod": "CHOLMOD"}
CALLS = {
    "first": "`cholesky(A).solve(b)`",
    "again": "`analysis.factorize(A)`",
    "solve": "`factor.solve(b)`, one column",
}
SPLU_LIMIT = 5.0  # seconds


def splu_ratio(matrix: Path, own_seconds: float) -> str:
    """scipy's time to the solution over ours, from one turn."""
    with closing(Contestant("splu", {})) as splu:
        try:
            splu.ask("load", matrix)
            seconds = splu.ask("first", limit=SPLU_LIMIT)
            if seconds < COLD_SECONDS:
                seconds = splu.ask("first", limit=SPLU_LIMIT)
        except OutOfTime:
            return f"> {shown(SPLU_LIMIT / own_seconds)}"
        except Failure:
            return shown(None)
    return shown(seconds / own_seconds)


def print_summary(standings: Standings) -> None:
    rows = standings.rows
    large = [row for row in rows if row.n >= 1000]
    tiny = [row for row in rows if row.n == 64]
    lines = []
    for measure, call in CALLS.items():
        means = [mean_ratio(rows, measure, solver) for solver in (*standings.peers, None)]
        lines.append([call, *means, least_ratio(large, measure), least_ratio(tiny, measure)])
    last_headings = ["The fastest", "Its least from n = 1,000 on", "At n = 64"]
    print_table(["", *standings.peers.values(), *last_headings], lines)


def print_problems(rows: list[Row], splu: dict[str, str]) -> None:
    headings = ["Problem", "n", "To the solution, ms", "The fastest", "`splu`"]
    headings += ["Factoring again, ms", "The fastest", "One solve, ms", "The fastest"]
    lines = []
    for problem, n, results in rows:
        first, again, solve = (
            [milliseconds(results[measure].own), shown(results[measure].ratio())]
            for measure in CALLS
        )
        lines.append([problem, f"{n:,}", *first, splu[problem], *again, *solve])
    print_table(headings, lines)


def main() -> None:
    standings = Standings({name: title for name, title in PEERS.items() if is_installed(name)})
    splu = {}

    def measure(problem: str, a: Any) -> dict[str, Result]:
        searches = [search for search in definite_searches(a) if search.solver in standings.peers]
        with saved(a) as matrix:
            results = compare("rlbbench", OWN_SETTING, searches, matrix)
            splu[problem] = splu_ratio(matrix, results["first"].own)
        return results

    standings.gather(problems(), measure)
    print_summary(standings)
    print_problems(standings.rows, splu)
    standings.finish()


if __name__ == "__main__":
    main()
