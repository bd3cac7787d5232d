"""Who won the races against the peers, from the stored times."""

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import ABSENT, Table, geometric_mean, milliseconds, ratio_text

TITLES = {"first": "To the solution", "again": "Factoring again", "solve": "One solve"}


class Best(NamedTuple):
    """A peer's median time at one measure, and the setting that gave it."""

    seconds: float
    setting: str


class Standing(NamedTuple):
    """One measure on one problem."""

    ours: float  # median seconds
    peers: dict[str, Best]  # by solver, without those that were never accurate

    def ratio(self, solver: str | None = None) -> float | None:
        """Return that peer's time over ours, or else the fastest peer's."""
        times = [best.seconds for name, best in self.peers.items() if solver in (name, None)]
        return min(times) / self.ours if times else None


class Field(NamedTuple):
    """The solvers of one benchmark."""

    ours: str
    peers: dict[str, str]  # each solver's title

    def present_in(self, results: Results) -> "Field":
        """Leave out the peers that have no times."""
        timed = {solver for problem in results for solver in problem.contestants("first")}
        peers = {solver: title for solver, title in self.peers.items() if solver in timed}
        return Field(self.ours, peers)

    def standing(self, problem: Measured, measure: str) -> Standing:
        peers = {}
        for solver in self.peers:
            finalists = [
                Best(problem.median(solver, measure, setting), setting)
                for setting in problem.settings(solver, measure)
            ]
            if finalists:
                peers[solver] = min(finalists)
        return Standing(problem.median(self.ours, measure), peers)

    def mean_ratio(
        self, problems: Iterable[Measured], measure: str, solver: str | None = None
    ) -> str:
        """Give the geometric mean of that peer's time over ours, or else of the fastest peer's."""
        ratios = (self.standing(problem, measure).ratio(solver) for problem in problems)
        return ratio_text(geometric_mean(ratios))

    def least_ratio(self, problems: Iterable[Measured], measure: str) -> str:
        """Give our smallest lead over the fastest peer."""
        ratios = (self.standing(problem, measure).ratio() for problem in problems)
        return ratio_text(min((ratio for ratio in ratios if ratio is not None), default=None))

    def headline(self, results: Results, link: str) -> Table:
        """Make this benchmark's row of the README's table."""
        headings = ["", "Peers", "From a scipy matrix to its solution"]
        headings += [TITLES["again"], TITLES["solve"]]
        row = [f"{link}, on {len(results)} problems", ", ".join(self.peers.values())]
        row += [self.mean_ratio(results, measure) for measure in TITLES]
        return Table("The fastest peer's time over ours", headings, [row], text_columns=2)

    def winning_settings(self, results: Results) -> Table:
        rows = []
        for problem in results:
            for measure, title in TITLES.items():
                standing = self.standing(problem, measure)
                row = [problem.name, title, milliseconds(standing.ours)]
                for solver in self.peers:
                    best = standing.peers.get(solver)
                    ratio = ratio_text(standing.ratio(solver))
                    row.append(f"{ratio} ({best.setting})" if best else ABSENT)
                rows.append(row)
        headings = ["Problem", "Measure", "ms", *self.peers.values()]
        return Table("The settings that won", headings, rows, text_columns=2)


def order_text(problem: Measured) -> str:
    return f"{problem.fact('n'):,.0f}"
