"""Geometric-mean ratios with 95% intervals over matrices.

A matrix's own ratio already has its noise in it, so the spread among matrices is all that counts.
"""

import math
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from rlbbench.records.pairing import log_ratio, median_log_ratio
from rlbbench.report.dataset import Dataset, Series

UPPER_TAIL = 0.975


class Interval(NamedTuple):
    value: float
    low: float
    high: float
    matrices: int

    def __str__(self) -> str:
        digits = 3 if self.value < 2 else 1
        if self.matrices < 2:  # one matrix says nothing of others
            return f"{self.value:.{digits}f}"
        return f"{self.value:.{digits}f} [{self.low:.{digits}f}, {self.high:.{digits}f}]"


def mean_of_logs(logs: list[float]) -> Interval | None:
    """Student's interval."""
    if len(logs) < 2:
        return Interval(math.exp(logs[0]), 0.0, math.inf, 1) if logs else None
    middle = fmean(logs)
    half = float(stdtrit(len(logs) - 1, UPPER_TAIL)) * stdev(logs) / math.sqrt(len(logs))
    return Interval(math.exp(middle), math.exp(middle - half), math.exp(middle + half), len(logs))


def log_ratios(data: Dataset, a: Series, b: Series, metric: str) -> dict[str, float]:
    """a over b, on each matrix where both succeeded."""
    found = {}
    for matrix in data.matrices:
        over, under = data.good_row(matrix, a), data.good_row(matrix, b)
        if over and under and (value := log_ratio(over, under, metric)) is not None:
            found[matrix] = value
    return found


def ratio(data: Dataset, a: Series, b: Series, metric: str) -> Interval | None:
    return mean_of_logs(list(log_ratios(data, a, b, metric).values()))


def winning_share(data: Dataset, series: Series, rivals: list[Series]) -> Interval:
    """How often a series is the fastest, of all matrices: a failure is never a win. The interval
    is Wilson's, which does not vanish when all matrices agree."""
    against = [log_ratios(data, series, rival, "factor_s") for rival in rivals]
    wins = [
        bool(data.value(matrix, series, "factor_s")) and all(r.get(matrix, -1) < 0 for r in against)
        for matrix in data.matrices
    ]
    share, weight = fmean(wins), NormalDist().inv_cdf(UPPER_TAIL) ** 2 / len(wins)
    middle, half = share + weight / 2, math.sqrt(weight * (share * (1 - share) + weight / 4))
    return Interval(
        share, (middle - half) / (1 + weight), (middle + half) / (1 + weight), len(wins)
    )


class Control(NamedTuple):
    """A second copy of the baseline over the first: 1, but for the noise."""

    ratio: Interval
    deviation: float | None  # of one round's log ratio
    rounds: int


def control(data: Dataset) -> Control | None:
    medians: dict[str, float] = {}
    rounds: list[float] = []
    for (matrix, _), row in data.rows.items():
        copy, own = row.control_times_s or [], row.factor_times_s or []
        if row.ok and matrix not in medians and (found := median_log_ratio(copy, own)) is not None:
            medians[matrix] = found
            rounds += [math.log(x / y) for x, y in zip(copy, own, strict=True)]
    overall = mean_of_logs(list(medians.values()))
    return overall and Control(overall, stdev(rounds) if len(rounds) > 1 else None, len(rounds))
