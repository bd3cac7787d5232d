"""The one test of each kind of claim.

Its population is the matrices on which every method that it compares has a result: a run that
failed or is missing is neither a win nor a loss. If all of the paper's own matrices are among them,
those alone decide, as a census. Any other population is a sample.
"""

import math
from collections.abc import Collection
from statistics import median
from typing import NamedTuple

from rlbbench.records.row import STOPPED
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

# The ranges that the claims allow: each of a ratio, but LITTLE_WORK of the share of flops added.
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
    """The matrices that a test rests on."""

    matrices: tuple[str, ...]
    is_census: bool

    def mean(self, ratios: Ratios) -> Interval:
        return mean_ratio([ratios[matrix] for matrix in self.matrices], self.is_census)

    def noted_in(self, finding: Finding, *all_ratios: Ratios) -> Finding:
        """Return the finding with the matrices that it rests on, and those that are doubtful."""
        marked = set()
        for ratios in all_ratios:
            marked |= {matrix for matrix, ratio in ratios.items() if ratio.is_doubtful}
        doubtful = tuple(matrix for matrix in self.matrices if matrix in marked)
        return finding._replace(matrices=self.matrices, is_census=self.is_census, doubtful=doubtful)


def population_of(matrices: Collection[str]) -> Population:
    """Return the paper's matrices as a census if all are among these, or else these as a sample."""
    if not matrices:
        raise MissingError("needs its methods on the same matrices")
    if paper.paper_matrices().issubset(matrices):
        return Population(tuple(sorted(paper.paper_matrices())), is_census=True)
    return Population(tuple(matrices), is_census=False)


def fastest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    """Judge whether the method beats all its rivals on most matrices.

    Some of the paper's matrices are a census too, if the others could not change the verdict.
    """
    by_rival = _on_common_matrices(data, [(rival, method) for rival in rivals])
    leads = {matrix: [ratios[matrix] for ratios in by_rival] for matrix in by_rival[0]}
    census_size = len(paper.paper_matrices())
    of_the_paper = [matrix for matrix in leads if matrix in paper.paper_matrices()]
    if of_the_paper:
        papers_leads = [leads[matrix] for matrix in of_the_paper]
        finding = judge_majority(census_share(papers_leads, census_size), papers_leads)
        if len(of_the_paper) == census_size or finding.outcome in (HOLDS, FAILS):
            return Population(tuple(of_the_paper), is_census=True).noted_in(finding, *by_rival)
    all_leads = list(leads.values())
    finding = judge_majority(sample_share(all_leads), all_leads)
    return Population(tuple(leads), is_census=False).noted_in(finding, *by_rival)


def slowest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    """Judge whether the method is the slowest: whether its least ratio to a rival is above 1."""
    by_rival = _on_common_matrices(data, [(method, rival) for rival in rivals])
    population = population_of(by_rival[0])
    means = [population.mean(ratios) for ratios in by_rival]
    least = Interval(
        value=min(mean.value for mean in means),
        low=min(mean.low for mean in means),
        high=min(mean.high for mean in means),
        matrices=len(population.matrices),
    )
    nearest = rivals[means.index(min(means))]
    evidence = f"time over the next slowest, {method}/{nearest} = {least}"
    return population.noted_in(judge_ratio(least, SLOWER, evidence), *by_rival)


def equally_fast(data: Dataset) -> Finding:
    """Judge whether the factorization takes about as long after TSP as after PR."""
    [ratios] = _on_common_matrices(data, [(TSP, PR)])
    population = population_of(ratios)
    mean = population.mean(ratios)
    return population.noted_in(judge_ratio(mean, EQUAL, f"time {TSP}/{PR} = {mean}"), ratios)


class OverheadTest:
    """The claim that PR wins once the overhead counts.

    TSP's factorization is charged with the overhead of `overhead_method`: our TSP or the authors'.
    """

    def __init__(self, data: Dataset, overhead_method: str) -> None:
        tsp = _fully_timed(data, TSP)
        pr = _fully_timed(data, PR)
        overhead_series = _series(data, overhead_method)
        self._overhead_method = overhead_method
        self._costs = overheads(data, overhead_series, pr)
        self._ratios = measured_ratios(data, tsp, pr)
        self._population = population_of(
            [matrix for matrix in self._ratios if matrix in self._costs]
        )
        for matrix in self._population.matrices:
            # An overhead from a symbolic run was not timed together with the factorizations.
            cost_row = data.good_row(matrix, overhead_series)
            if cost_row and not cost_row.engine_kind.factors and was_busy(cost_row):
                self._ratios[matrix] = self._ratios[matrix]._replace(is_doubtful=True)

    def judge(self, speed_up: float = 1.0) -> Finding:
        """Judge it as if the factorization were this many times as fast. 1 is what was measured."""
        totals = {
            matrix: _with_overheads(self._ratios[matrix], self._costs[matrix], speed_up)
            for matrix in self._population.matrices
        }
        mean = self._population.mean(totals)
        evidence = (
            f"time {TSP}/{PR} = {mean}, with the overheads of {self._overhead_method} and {PR}"
        )
        return self._population.noted_in(judge_ratio(mean, CLEARLY_SLOWER, evidence), totals)


def with_overhead(data: Dataset, overhead_method: str) -> Finding:
    return OverheadTest(data, overhead_method).judge()


def _with_overheads(ratio: MeasuredRatio, costs: Overheads, speed_up: float) -> MeasuredRatio:
    """Turn TSP's factorization time over PR's into the ratio of their times with overhead."""
    # Each overhead's share of its method's total time.
    tsp_share = speed_up * costs.first / (math.exp(ratio.log) + speed_up * costs.first)
    pr_share = speed_up * costs.second / (1 + speed_up * costs.second)
    # To first order, in the logarithms of the ratio r and of the two overheads,
    #     d log total = (1 - tsp_share) d log r + tsp_share d log first - pr_share d log second
    # and the three errors are taken to be independent.
    error = math.hypot(
        (1 - tsp_share) * ratio.error, OVERHEAD_ERROR * tsp_share, OVERHEAD_ERROR * pr_share
    )
    return MeasuredRatio(
        log=costs.added_to(ratio.log, speed_up),
        error=error,
        least=costs.added_to(ratio.least, speed_up),
        most=costs.added_to(ratio.most, speed_up),
        is_doubtful=ratio.is_doubtful,
    )


def workspace(data: Dataset, method: str) -> Finding:
    """Judge whether a method's workspace is far larger than our PR was measured to use."""
    logs = log_ratios(data, _series(data, method), _series(data, PR), "workspace_bytes")
    return _judge_workspace(logs, f"{method}/{PR}")


def workspace_as_counted(data: Dataset, method: str) -> Finding:
    """Judge the same against the workspace that the paper counts for its PR, which is more."""
    logs = logs_as_counted(data, _series(data, method))
    if not logs:
        raise MissingError(f"needs rows of {method} with the column widest_supernode")
    return _judge_workspace(logs, f"{method}/PR-as-counted")


def logs_as_counted(data: Dataset, series: Series) -> dict[str, float]:
    """Return, by matrix, the log of a method's workspace over that of the paper's PR."""
    logs = {}
    for matrix in data.matrices:
        counts = data.row_with_counts(matrix)
        widest = counts.widest_supernode
        used = data.value(matrix, series, "workspace_bytes")
        if used and widest and counts.n and counts.supernodes:
            counted = paper.pr_workspace_bytes(counts.n, counts.supernodes, widest)
            logs[matrix] = math.log(used / counted)
    return logs


def _judge_workspace(logs: dict[str, float], pair: str) -> Finding:
    population = population_of(logs)
    mean = population.mean({matrix: MeasuredRatio.exactly(log) for matrix, log in logs.items()})
    return population.noted_in(judge_ratio(mean, FAR_LARGER, f"workspace {pair} = {mean}"))


def merged_work(data: Dataset) -> dict[str, float]:
    """Return, by matrix, the share of flops that the paper's merging adds."""
    return {
        matrix: row.merged_flops / row.flops - 1
        for (matrix, _), row in data.rows.items()
        if row.merged_flops and row.flops and row.merge == paper.MERGE_PERCENT
    }


def merging(data: Dataset) -> Finding:
    """Judge whether merging adds little work. The interval is the range over the matrices.

    They are never a sample, since the paper speaks of each of its matrices.
    """
    added = merged_work(data)
    if not added:
        raise MissingError(f"needs rows merged by {paper.MERGE_PERCENT}%")
    population = population_of(added)
    added = {matrix: added[matrix] for matrix in population.matrices}
    over_the_limit = {matrix for matrix, value in added.items() if value >= paper.MERGED_WORK}
    of_the_paper = {
        matrix for matrix in paper.paper_matrices() if data.is_of_the_papers_size(matrix)
    }
    if over_the_limit & of_the_paper:
        outcome = FAILS
    elif of_the_paper == paper.paper_matrices() and of_the_paper.issubset(added):
        outcome = HOLDS
    else:
        outcome = DIFFERS if over_the_limit else AGREES
    estimate = Interval(
        median(added.values()), min(added.values()), max(added.values()), len(added)
    )
    spread = f"least {estimate.low:.1%}, median {estimate.value:.1%}, most {estimate.high:.1%}"
    return population.noted_in(
        Finding(outcome, f"1% or more on {len(over_the_limit)}; {spread}", estimate)
    )


def without_reordering(data: Dataset) -> Finding:
    """Judge whether RLB needs reordering: by the median, as a stopped run gives only a bound."""
    unordered = _on_papers_engine(data, "none")
    reordered = _on_papers_engine(data, PR if data.find(PR) else TSP)
    ratios = measured_ratios(data, unordered, reordered)
    stopped = least_ratios(data, unordered, reordered)
    if not (ratios or stopped):
        raise MissingError(f"needs none and {reordered.method} on the same matrices")
    population = population_of([*ratios, *stopped])
    exact = [ratios[matrix] for matrix in population.matrices if matrix in ratios]
    bounds = [stopped[matrix] for matrix in population.matrices if matrix in stopped]
    estimate = median_ratio(exact, bounds, population.is_census)
    evidence = f"median time none/{reordered.method} {_median_in_words(estimate, len(bounds))}"

    # A bound is on the ratio to a baseline, so it is as doubtful as the baseline's own ratio.
    baselines = {data.rows[matrix, unordered].baseline for matrix in stopped} - {reordered.method}
    baseline_ratios = [
        measured_ratios(data, unordered._replace(method=name), reordered) for name in baselines
    ]
    return population.noted_in(
        judge_ratio(estimate, NOT_VIABLE, evidence), ratios, *baseline_ratios
    )


def _median_in_words(estimate: Interval, stopped_runs: int) -> str:
    if estimate.high < math.inf:
        text = f"= {estimate}"
    else:
        verb = "is at least" if stopped_runs else "is"
        text = f"{verb} {estimate.value:.1f}"
        if estimate.low:
            text += f", lower limit {estimate.low:.1f}"
    if stopped_runs:
        text += f"; {stopped_runs} stopped at the cutoff"
    return text


def _series(data: Dataset, method: str) -> Series:
    if series := data.find(method):
        return series
    raise MissingError(f"needs rows of {method}")


def _fully_timed(data: Dataset, method: str) -> Series:
    """Return a method's series, or raise MissingError if any of its runs was cut short.

    Its other runs alone would flatter it.
    """
    series = _on_papers_engine(data, method)
    rows = (data.rows.get((matrix, series)) for matrix in data.matrices)
    stopped = sum(1 for row in rows if row and row.status == STOPPED)
    if stopped:
        raise MissingError(f"needs {method} without the cutoff, which stopped it on {stopped}")
    late = sum(1 for matrix in data.matrices if _timed_out_alone(data, matrix, series))
    if late:
        raise MissingError(f"needs {method} with a longer --timeout, which it passed on {late}")
    return series


def _timed_out_alone(data: Dataset, matrix: str, series: Series) -> bool:
    """Tell whether a series ran out of time on a matrix that another method finished."""
    row = data.rows.get((matrix, series))
    if row is None or row.status != "timeout":
        return False
    others = (data.good_row(matrix, other) for other in data.series)
    return any(other and other.factor_s for other in others)


def _on_papers_engine(data: Dataset, method: str) -> Series:
    series = data.find(method)
    if series is None or not data.timed.matrices:
        raise MissingError(f"needs timings of {method}")
    if not series.engine_kind.is_the_papers:
        raise MissingError("needs timings of the engine rlb")
    return series


def _on_common_matrices(data: Dataset, pairs: list[tuple[str, str]]) -> list[Ratios]:
    """Return each pair of methods' ratios of time, on the matrices that all pairs have."""
    noise = noise_of(data)
    by_pair = [
        measured_ratios(data, _fully_timed(data, a), _fully_timed(data, b), noise) for a, b in pairs
    ]
    common = [matrix for matrix in data.matrices if all(matrix in ratios for ratios in by_pair)]
    if not common:
        methods = dict.fromkeys(method for pair in pairs for method in pair)
        raise MissingError(f"needs timings of {', '.join(methods)} on the same matrices")
    return [{matrix: ratios[matrix] for matrix in common} for ratios in by_pair]
