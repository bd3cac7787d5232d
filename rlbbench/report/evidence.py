"""The one test of each kind of claim.

Its population is the matrices on which every method that it compares has a result: a run that
failed or is missing is neither a win nor a loss. If all of the paper's own matrices are among them,
those alone decide, as a census. Any other population is a sample.
"""

import math
from collections.abc import Collection
from statistics import median
from typing import NamedTuple

from rlbbench.records.row import STOPPED, SYMBOLIC

from rlbbench.report import paper
from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval, MeasuredRatio, mean_ratio, median_ratio
from rlbbench.report.judging import (
    AGREES,
    DIFFERS,
    FAILS,
    HOLDS,
    Finding,
    judge_majority,
    judge_ratio,
)
from rlbbench.report.noise import measured_ratios, noise_of, was_busy
from rlbbench.report.paper import PR, TSP
from rlbbench.report.ratios import Overheads, least_ratios, log_ratios, overheads
from rlbbench.report.shares import census_share, sample_share

SLOWER = (1.0, math.inf)
EQUAL = (1 / paper.ABOUT_EQUAL, paper.ABOUT_EQUAL)
CLEARLY_SLOWER = (paper.ABOUT_EQUAL, math.inf)
FAR_LARGER = (paper.ORDERS_OF_MAGNITUDE, math.inf)
LITTLE_WORK = (0.0, paper.MERGED_WORK)
NOT_VIABLE = (paper.NOT_VIABLE, math.inf)
# The relative error of an overhead, which is timed apart from the factorization that it is added
# to. Two whole runs on a shared machine differ by about this much (`make bench-lockstep`).
OVERHEAD_ERROR = 0.1

Ratios = dict[str, MeasuredRatio]  # by matrix


class MissingError(Exception):
    """The rows that a test needs are not there."""


class Population(NamedTuple):
    matrices: tuple[str, ...]
    is_census: bool

    def mean(self, ratios: Ratios) -> Interval:
        return mean_ratio([ratios[matrix] for matrix in self.matrices], self.is_census)

    def noted_in(self, found: Finding, *ratios: Ratios) -> Finding:
        """Return the finding with the matrices that it rests on, and those that are doubtful."""
        marked = {matrix for each in ratios for matrix, ratio in each.items() if ratio.is_doubtful}
        doubtful = tuple(matrix for matrix in self.matrices if matrix in marked)
        return found._replace(matrices=self.matrices, is_census=self.is_census, doubtful=doubtful)


def population_of(matrices: Collection[str]) -> Population:
    if not matrices:
        raise MissingError("needs its methods on the same matrices")
    if paper.paper_matrices().issubset(matrices):
        return Population(tuple(sorted(paper.paper_matrices())), is_census=True)
    return Population(tuple(matrices), is_census=False)


def fastest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    """Judge whether the method beats all its rivals on most matrices.

    Some of the paper's matrices are a census too, if the others could not change the verdict.
    """
    against = _on_common_matrices(data, [(rival, method) for rival in rivals])
    leads = {matrix: [ratios[matrix] for ratios in against] for matrix in against[0]}
    everyone = len(paper.paper_matrices())
    if papers := [matrix for matrix in leads if matrix in paper.paper_matrices()]:
        papers_leads = [leads[matrix] for matrix in papers]
        found = judge_majority(census_share(papers_leads, everyone), papers_leads)
        if len(papers) == everyone or found.outcome in (HOLDS, FAILS):
            return Population(tuple(papers), is_census=True).noted_in(found, *against)
    found = judge_majority(sample_share([*leads.values()]), [*leads.values()])
    return Population(tuple(leads), is_census=False).noted_in(found, *against)


def slowest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    """It is the slowest if the least of its ratios to the rivals is above 1."""
    against = _on_common_matrices(data, [(method, rival) for rival in rivals])
    population = population_of(against[0])
    means = [population.mean(ratios) for ratios in against]
    least = Interval(*map(min, zip(*means, strict=True)))
    nearest = rivals[means.index(min(means))]
    evidence = f"time over the next slowest, {method}/{nearest} = {least}"
    return population.noted_in(judge_ratio(least, SLOWER, evidence), *against)


def equally_fast(data: Dataset) -> Finding:
    [ratios] = _on_common_matrices(data, [(TSP, PR)])
    population = population_of(ratios)
    found = population.mean(ratios)
    return population.noted_in(judge_ratio(found, EQUAL, f"time {TSP}/{PR} = {found}"), ratios)


class OverheadTest:
    """The claim that PR wins once the overhead counts, if TSP costs what the overhead_method does."""

    def __init__(self, data: Dataset, overhead_method: str) -> None:
        tsp = _timed(data, TSP)
        pr = _timed(data, PR)
        self._payer = overhead_method
        self._costs = overheads(data, _series(data, overhead_method), pr)
        self._ratios = measured_ratios(data, tsp, pr)
        self._population = population_of([m for m in self._ratios if m in self._costs])
        for matrix in self._population.matrices:
            cost_row = data.good_row(matrix, _series(data, overhead_method))
            if cost_row and cost_row.engine == SYMBOLIC and was_busy(cost_row):
                self._ratios[matrix] = self._ratios[matrix]._replace(is_doubtful=True)

    def at(self, speed_up: float) -> Finding:
        """Judge it as if the factorization were so many times as fast. 1 is what was measured."""
        wholes = {
            matrix: _with_overheads(self._ratios[matrix], self._costs[matrix], speed_up)
            for matrix in self._population.matrices
        }
        found = self._population.mean(wholes)
        evidence = f"time {TSP}/{PR} = {found}, with the overheads of {self._payer} and {PR}"
        return self._population.noted_in(judge_ratio(found, CLEARLY_SLOWER, evidence), wholes)


def with_overhead(data: Dataset, overhead_method: str) -> Finding:
    return OverheadTest(data, overhead_method).at(speed_up=1.0)


def _with_overheads(ratio: MeasuredRatio, costs: Overheads, speed_up: float) -> MeasuredRatio:
    log, least, most = (costs.added_to(x, speed_up) for x in (ratio.log, ratio.least, ratio.most))
    # The factorizations' error shrinks with their share of the whole. The overheads bring theirs.
    first = speed_up * costs.first / (math.exp(ratio.log) + speed_up * costs.first)
    second = speed_up * costs.second / (1 + speed_up * costs.second)
    error = math.hypot((1 - first) * ratio.error, OVERHEAD_ERROR * first, OVERHEAD_ERROR * second)
    return MeasuredRatio(log, error, least, most, ratio.is_doubtful)


def workspace(data: Dataset, method: str) -> Finding:
    """Against the workspace that our PR was measured to use."""
    logs = log_ratios(data, _series(data, method), _series(data, PR), "workspace_bytes")
    return _judge_workspace(logs, f"{method}/{PR}")


def workspace_as_counted(data: Dataset, method: str) -> Finding:
    """Against the workspace that the paper says its own PR needs, which is more."""
    if not (logs := logs_as_counted(data, _series(data, method))):
        raise MissingError(f"needs rows of {method} with the column widest_supernode")
    return _judge_workspace(logs, f"{method}/PR-as-counted")


def logs_as_counted(data: Dataset, series: Series) -> dict[str, float]:
    """By matrix, the log of a method's workspace over that of the paper's PR."""
    logs = {}
    for matrix in data.matrices:
        facts = data.row_with_counts(matrix)
        widest = facts.widest_supernode
        used = data.value(matrix, series, "workspace_bytes")
        if used and widest and facts.n and facts.supernodes:
            counted = paper.pr_workspace_bytes(facts.n, facts.supernodes, widest)
            logs[matrix] = math.log(used / counted)
    return logs


def _judge_workspace(logs: dict[str, float], pair: str) -> Finding:
    population = population_of(logs)
    found = population.mean({matrix: MeasuredRatio.exactly(log) for matrix, log in logs.items()})
    return population.noted_in(judge_ratio(found, FAR_LARGER, f"workspace {pair} = {found}"))


def merged_work(data: Dataset) -> dict[str, float]:
    """The share of work that the paper's merging adds, by matrix."""
    return {
        matrix: row.merged_flops / row.flops - 1
        for (matrix, _), row in data.rows.items()
        if row.merged_flops and row.flops and row.merge == paper.MERGE_PERCENT
    }


def merging(data: Dataset) -> Finding:
    """Judge whether merging adds little work. The interval is the range over the matrices.

    They are never a sample, since the paper speaks of each of its matrices.
    """
    if not (added := merged_work(data)):
        raise MissingError(f"needs rows merged by {paper.MERGE_PERCENT}%")
    population = population_of(added)
    added = {matrix: added[matrix] for matrix in population.matrices}
    over = {matrix for matrix, value in added.items() if value >= paper.MERGED_WORK}
    papers = {matrix for matrix in paper.paper_matrices() if data.is_of_the_papers_size(matrix)}
    if over & papers:
        outcome = FAILS
    elif papers == paper.paper_matrices() and papers.issubset(added):
        outcome = HOLDS
    else:
        outcome = DIFFERS if over else AGREES
    found = Interval(median(added.values()), min(added.values()), max(added.values()), len(added))
    spread = f"least {found.low:.1%}, median {found.value:.1%}, most {found.high:.1%}"
    return population.noted_in(Finding(outcome, f"1% or more on {len(over)}; {spread}", found))


def without_reordering(data: Dataset) -> Finding:
    """Judge whether RLB needs reordering: by the median, as a stopped run gives only a bound."""
    none = _on_rlb(data, "none")
    other = _on_rlb(data, PR if data.find(PR) else TSP)
    ratios = measured_ratios(data, none, other)
    stopped = least_ratios(data, none, other)
    if not (ratios or stopped):
        raise MissingError(f"needs none and {other.method} on the same matrices")
    population = population_of([*ratios, *stopped])
    exact = [ratios[matrix] for matrix in population.matrices if matrix in ratios]
    bounds = [stopped[matrix] for matrix in population.matrices if matrix in stopped]
    found = median_ratio(exact, bounds, population.is_census)

    evidence = f"median time none/{other.method}"
    if found.high < math.inf:
        evidence += f" = {found}"
    else:
        evidence += f" is at least {found.value:.1f}" if bounds else f" is {found.value:.1f}"
        evidence += f", lower limit {found.low:.1f}" if found.low else ""
    if bounds:
        evidence += f"; {len(bounds)} stopped at the cutoff"
    # A bound is on the ratio to a baseline, so it is as doubtful as the baseline's own ratio.
    baselines = {data.rows[matrix, none].baseline for matrix in stopped} - {other.method}
    links = [measured_ratios(data, none._replace(method=name), other) for name in baselines]
    return population.noted_in(judge_ratio(found, NOT_VIABLE, evidence), ratios, *links)


def _series(data: Dataset, method: str) -> Series:
    if series := data.find(method):
        return series
    raise MissingError(f"needs rows of {method}")


def _timed(data: Dataset, method: str) -> Series:
    """Return a method that always ran to its end. Its other runs alone would flatter it."""
    series = _on_rlb(data, method)
    rows = (data.rows.get((matrix, series)) for matrix in data.matrices)
    if stopped := sum(row.status == STOPPED for row in rows if row):
        raise MissingError(f"needs {method} without the cutoff, which stopped it on {stopped}")
    if late := sum(_timed_out_alone(data, matrix, series) for matrix in data.matrices):
        raise MissingError(f"needs {method} with a longer --timeout, which it passed on {late}")
    return series


def _timed_out_alone(data: Dataset, matrix: str, series: Series) -> bool:
    """Whether it ran out of time on a matrix that another method finished."""
    row = data.rows.get((matrix, series))
    if row is None or row.status != "timeout":
        return False
    others = (data.good_row(matrix, other) for other in data.series)
    return any(other and other.factor_s for other in others)


def _on_rlb(data: Dataset, method: str) -> Series:
    series = data.find(method)
    if series is None or not data.timed.matrices:
        raise MissingError(f"needs timings of {method}")
    if series.engine != "rlb":
        raise MissingError("needs timings of the engine rlb")
    return series


def _on_common_matrices(data: Dataset, pairs: list[tuple[str, str]]) -> list[Ratios]:
    """Each pair's ratios of time."""
    noise = noise_of(data)
    found = [measured_ratios(data, _timed(data, a), _timed(data, b), noise) for a, b in pairs]
    if not (common := [m for m in data.matrices if all(m in ratios for ratios in found)]):
        methods = dict.fromkeys(method for pair in pairs for method in pair)
        raise MissingError(f"needs timings of {', '.join(methods)} on the same matrices")
    return [{matrix: ratios[matrix] for matrix in common} for ratios in found]
