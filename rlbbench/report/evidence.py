"""The one test of each kind of claim. Its population is the matrices on which every method that
it compares has a result: a run that failed or is missing is neither a win nor a loss."""

import math
from statistics import median

from rlbbench.report import paper
from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval, mean_of_logs, median_of
from rlbbench.report.judging import (
    AGREES,
    DIFFERS,
    FAILS,
    HOLDS,
    Finding,
    judge_majority,
    judge_ratio,
)
from rlbbench.report.paper import PR, TSP
from rlbbench.report.ratios import least_ratios, log_ratios, log_ratios_at_cost, margin

SLOWER = (1.0, math.inf)
EQUAL = (1 / paper.ABOUT_EQUAL, paper.ABOUT_EQUAL)
CLEARLY_SLOWER = (paper.ABOUT_EQUAL, math.inf)
FAR_LARGER = (paper.ORDERS_OF_MAGNITUDE, math.inf)
LITTLE_WORK = (0.0, paper.MERGED_WORK)
NOT_VIABLE = (paper.NOT_VIABLE, math.inf)


class MissingError(Exception):
    """The rows that a test needs are not there."""


def fastest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    against = _on_common_matrices(data, [(rival, method) for rival in rivals])
    return judge_majority([min(leads) for leads in zip(*against, strict=True)], margin(data))


def slowest(data: Dataset, method: str, rivals: tuple[str, ...]) -> Finding:
    """It is the slowest if the least of its ratios to the rivals is above 1."""
    found = list(map(_mean, _on_common_matrices(data, [(method, rival) for rival in rivals])))
    least = Interval(*map(min, zip(*found, strict=True)))
    nearest = rivals[found.index(min(found))]
    evidence = f"time over the next slowest, {method}/{nearest} = {least}"
    return judge_ratio(least, SLOWER, margin(data), evidence)


def equally_fast(data: Dataset) -> Finding:
    found = _mean(*_on_common_matrices(data, [(TSP, PR)]))
    return judge_ratio(found, EQUAL, margin(data), f"time {TSP}/{PR} = {found}")


def with_overhead(data: Dataset, payer: str) -> Finding:
    series = _timed(data, TSP), _timed(data, PR), _series(data, payer)
    found = _mean(list(log_ratios_at_cost(data, *series).values()))
    evidence = f"time {TSP}/{PR} = {found}, with the overheads of {payer} and {PR}"
    return judge_ratio(found, CLEARLY_SLOWER, margin(data), evidence)


def workspace(data: Dataset, method: str) -> Finding:
    """Bytes are counted, so there is no margin."""
    logs = log_ratios(data, _series(data, method), _series(data, PR), "workspace_bytes")
    found = _mean(list(logs.values()))
    return judge_ratio(found, FAR_LARGER, 0.0, f"workspace {method}/{PR} = {found}")


def merged_work(data: Dataset) -> dict[str, float]:
    """The share of work that the paper's merging adds, by matrix."""
    return {
        matrix: row.merged_flops / row.flops - 1
        for (matrix, _), row in data.rows.items()
        if row.merged_flops and row.flops and row.merge == paper.MERGE_PERCENT
    }


def merging(data: Dataset) -> Finding:
    """A census, since the paper speaks of its own matrices. The interval is the whole range."""
    if not (added := merged_work(data)):
        raise MissingError(f"needs rows merged by {paper.MERGE_PERCENT}%")
    over = {matrix for matrix, value in added.items() if value >= paper.MERGED_WORK}
    own = {matrix for matrix in paper.paper_matrices() if data.is_of_the_papers_size(matrix)}
    if over & own:
        outcome = FAILS
    elif own == paper.paper_matrices() <= added.keys():
        outcome = HOLDS
    else:
        outcome = DIFFERS if over else AGREES
    found = Interval(median(added.values()), min(added.values()), max(added.values()), len(added))
    spread = f"least {found.low:.1%}, median {found.value:.1%}, most {found.high:.1%}"
    return Finding(outcome, f"1% or more on {len(over)}; {spread}", found)


def without_reordering(data: Dataset) -> Finding:
    """By the median, since a run that was stopped gives only a bound."""
    none, other = _timed(data, "none"), _timed(data, PR if data.find(PR) else TSP)
    exact = [math.exp(log) for log in log_ratios(data, none, other, "factor_s").values()]
    if not (bounds := list(least_ratios(data, none, other).values())) and not exact:
        raise MissingError(f"needs none and {other.method} on the same matrices")
    found = median_of(exact, bounds)
    evidence = f"median time none/{other.method} = {found}"
    if found.high == math.inf:
        evidence = (
            f"median time none/{other.method} is {'at least ' * bool(bounds)}{found.value:.1f}"
        )
        evidence += f", lower limit {found.low:.1f}" if found.low else ""
    evidence += f"; {len(bounds)} stopped at the cutoff" if bounds else ""
    return judge_ratio(found, NOT_VIABLE, margin(data), evidence)


def _series(data: Dataset, method: str) -> Series:
    if series := data.find(method):
        return series
    raise MissingError(f"needs rows of {method}")


def _timed(data: Dataset, method: str) -> Series:
    series = data.find(method)
    if series is None or not data.timed.matrices:
        raise MissingError(f"needs timings of {method}")
    if series.engine != "rlb":
        raise MissingError("needs timings of the engine rlb")
    return series


def _on_common_matrices(data: Dataset, pairs: list[tuple[str, str]]) -> list[list[float]]:
    """Each pair's log ratios of time."""
    found = [log_ratios(data, _timed(data, a), _timed(data, b), "factor_s") for a, b in pairs]
    if not (common := [m for m in data.matrices if all(m in logs for logs in found)]):
        methods = dict.fromkeys(method for pair in pairs for method in pair)
        raise MissingError(f"needs timings of {', '.join(methods)} on the same matrices")
    return [[logs[matrix] for matrix in common] for logs in found]


def _mean(logs: list[float]) -> Interval:
    if found := mean_of_logs(logs):
        return found
    raise MissingError("needs its methods on the same matrices")
