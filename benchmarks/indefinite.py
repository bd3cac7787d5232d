"""`ldl` beside its peers, as `library.py` has `cholesky`.

python -m benchmarks.indefinite FOLDER [PROBLEM...]
"""

from typing import Any

from benchmarks.contestant import is_installed, saved
from benchmarks.indefinite_problems import BUILT, FILES
from benchmarks.problems import problems
from benchmarks.race import Result, compare
from benchmarks.searches import FERAL, MUMPS, PARDISO_LDL
from benchmarks.standings import (
    TITLES,
    Row,
    Standings,
    least_ratio,
    mean_ratio,
    milliseconds,
    print_table,
    shown,
)

PEERS = {"PARDISO": PARDISO_LDL, "MUMPS": MUMPS, "feral": FERAL}
CALLS = {
    "first": "`ldl(A).solve(b)`",
    "again": "`analysis.factorize(A)`",
    "solve": "`factor.solve(b)`, one column",
}


def print_summary(rows: list[Row]) -> None:
    headings = ["Against the fastest accurate peer on each problem", "Geometric mean", "Worst"]
    lines = []
    for measure, call in CALLS.items():
        lines.append([call, mean_ratio(rows, measure), least_ratio(rows, measure)])
    print_table(headings, lines)


def print_problems(standings: Standings) -> None:
    headings = ["Problem", "n"]
    for title in TITLES.values():
        headings += [f"{title}, ms", *standings.peers.values()]
    lines = []
    for problem, n, results in standings.rows:
        cells = [problem, f"{n:,}"]
        for measure in TITLES:
            cells.append(milliseconds(results[measure].own))
            cells += [shown(results[measure].ratio(solver)) for solver in standings.peers]
        lines.append(cells)
    print_table(headings, lines)


def main() -> None:
    installed = {title: search for title, search in PEERS.items() if is_installed(search.solver)}
    standings = Standings({search.solver: title for title, search in installed.items()})

    def measure(problem: str, a: Any) -> dict[str, Result]:
        with saved(a) as matrix:
            return compare("ldl", {}, installed.values(), matrix)

    standings.gather(problems(FILES, BUILT), measure)
    print_summary(standings.rows)
    print_problems(standings)
    standings.finish()


if __name__ == "__main__":
    main()
