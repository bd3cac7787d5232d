"""`ldl` beside its peers, as library.py has `cholesky`."""

from collections.abc import Iterator

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Results
from benchmarks.harness.tables import Table, milliseconds, ratio_text
from benchmarks.peers.contestant import is_installed, peer_versions, saved
from benchmarks.peers.race import screen_and_race
from benchmarks.peers.searches import FERAL, MUMPS, PARDISO_LDL
from benchmarks.peers.standings import TITLES, Field, order_text
from benchmarks.problems.indefinite import INDEFINITE, TINY_INDEFINITE
from benchmarks.problems.sources import Recipe, build

SEARCHES = {"PARDISO": PARDISO_LDL, "MUMPS": MUMPS, "feral": FERAL}
FIELD = Field("ldl", {search.solver: title for title, search in SEARCHES.items()})
CALLS = {
    "first": "`ldl(A).solve(b)`",
    "again": "`analysis.factorize(A)`",
    "solve": "`factor.solve(b)`, one column",
}


def set_up(context: Context) -> list[str]:
    return peer_versions("mumps", "feral")


def measure(recipe: Recipe, context: Context) -> Iterator[Measurement]:
    a = build(recipe, context.matrices)
    yield fact("n", a.shape[0])
    searches = [search for search in SEARCHES.values() if is_installed(search.solver)]
    with saved(a) as matrix:
        yield from screen_and_race(FIELD.ours, {}, searches, matrix, context)


def tables(results: Results) -> dict[str, Table]:
    field = FIELD.present_in(results)
    return {
        "headline": field.headline(results, "[`ldl`](docs/indefinite.md#speed)"),
        "summary": _summary(field, results),
        "problems": _by_problem(field, results),
        "settings": field.winning_settings(results),
    }


def _summary(field: Field, results: Results) -> Table:
    headings = ["Against the fastest accurate peer on each problem", "Geometric mean", "Worst"]
    rows = [
        [call, field.mean_ratio(results, measure), field.least_ratio(results, measure)]
        for measure, call in CALLS.items()
    ]
    return Table("A peer's time over ours", headings, rows)


def _by_problem(field: Field, results: Results) -> Table:
    headings = ["Problem", "n"]
    for title in TITLES.values():
        headings += [f"{title}, ms", *field.peers.values()]
    rows = []
    for problem in results:
        row = [problem.name, order_text(problem)]
        for measure in TITLES:
            standing = field.standing(problem, measure)
            row.append(milliseconds(standing.ours))
            row += [ratio_text(standing.ratio(solver)) for solver in field.peers]
        rows.append(row)
    return Table("Our time, and each peer's over ours", headings, rows)


BENCHMARK = Benchmark("indefinite", INDEFINITE, TINY_INDEFINITE, measure, tables, set_up)
