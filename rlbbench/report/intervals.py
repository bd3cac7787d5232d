"""Estimates over matrices, each with its 95% interval.

In a sample, the matrices stand for others like them. Each one's ratio already has its noise in it,
so the spread among matrices is all that counts. In a census they are all that a claim is about, so
their spread does not count, and the noise of the timings is all that is left.
"""

import math
from statistics import NormalDist, fmean, median, stdev
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtrit

TAIL = 0.025  # the chance that the truth lies beyond one limit
UPPER_TAIL = 1 - TAIL
Z = NormalDist().inv_cdf(UPPER_TAIL)


class MeasuredRatio(NamedTuple):
    """One matrix's log ratio."""

    log: float
    error: float  # its standard error
    # If the machine's speed drifted between the two rows, the ratio as it was measured and with
    # the drift taken out, in ascending order. Otherwise both are `log`.
    least: float
    most: float
    is_doubtful: bool = False  # unpaired, and from a busy machine

    @classmethod
    def exactly(cls, log: float) -> "MeasuredRatio":
        return cls(log, 0.0, log, log)


class Interval(NamedTuple):
    value: float
    low: float
    high: float
    matrices: int

    def __str__(self) -> str:
        digits = 3 if self.value < 2 else 1 if self.value < 100 else 0
        if self.matrices < 2 or self.low == self.high:  # one matrix says nothing of others
            return f"{self.value:.{digits}f}"
        return f"{self.value:.{digits}f} [{self.low:.{digits}f}, {self.high:.{digits}f}]"


def student_factor(degrees_of_freedom: int) -> float:
    """The standard errors on either side of a 95% interval."""
    return float(stdtrit(degrees_of_freedom, UPPER_TAIL))


def mean_of_logs(logs: list[float]) -> Interval | None:
    """The geometric mean, with Student's interval."""
    if len(logs) < 2:
        return Interval(math.exp(logs[0]), 0.0, math.inf, 1) if logs else None
    middle = fmean(logs)
    half = student_factor(len(logs) - 1) * stdev(logs) / math.sqrt(len(logs))
    return Interval(math.exp(middle), math.exp(middle - half), math.exp(middle + half), len(logs))


def mean_ratio(ratios: list[MeasuredRatio], is_census: bool) -> Interval:
    """The geometric mean. Its interval takes in the ratios with and without the drift."""
    count = len(ratios)
    least = mean_of_logs([ratio.least for ratio in ratios])
    most = mean_of_logs([ratio.most for ratio in ratios])
    assert least and most
    value = math.exp(fmean(ratio.log for ratio in ratios))
    if not is_census:
        # `least` and `most` mix the two kinds of ratio, and so may spread less than either.
        as_measured = mean_of_logs([ratio.log for ratio in ratios])
        without_drift = mean_of_logs([ratio.least + ratio.most - ratio.log for ratio in ratios])
        assert as_measured and without_drift
        low = min(least.low, as_measured.low, without_drift.low)
        high = max(most.high, as_measured.high, without_drift.high)
        return Interval(value, low, high, count)
    error = math.hypot(*(ratio.error for ratio in ratios)) / count
    wider = math.exp(student_factor(count) * error)  # the errors are estimates from these matrices
    return Interval(value, least.value / wider, most.value * wider, count)


def wilson_limits(wins: int, matrices: int, tail: float = TAIL) -> tuple[float, float]:
    """The limits of a share in a sample. They do not meet when all matrices agree."""
    part = wins / matrices
    weight = NormalDist().inv_cdf(tail) ** 2 / matrices
    middle = part + weight / 2
    half = math.sqrt(weight * (part * (1 - part) + weight / 4))
    return (middle - half) / (1 + weight), (middle + half) / (1 + weight)


def count_limits(chances: list[float], tail: float = TAIL) -> tuple[int, int]:
    """The limits of how many independent events happen, each with its own chance."""
    distribution = np.ones(1)
    for chance in chances:
        distribution = np.convolve(distribution, [1 - chance, chance])
    low, high = np.searchsorted(distribution.cumsum(), [tail, 1 - tail])
    return int(low), int(high)


def median_of(exact: list[float], at_least: list[float]) -> Interval:
    """The sign test's interval, which needs six values, and can use mere lower bounds. With any of
    those, the estimate is a lower bound too."""
    lows = sorted(exact + at_least)
    highs = sorted(exact) + [math.inf] * len(at_least)
    count = len(lows)
    outside = sum(bdtr(k, count, 0.5) <= TAIL for k in range(count))
    low, high = (lows[outside - 1], highs[-outside]) if outside else (0.0, math.inf)
    return Interval(median(lows), low, high, count)


def median_ratio(ratios: list[MeasuredRatio], at_least: list[float], is_census: bool) -> Interval:
    """The median of ratios and of lower bounds on others. In a census, its limits are the medians
    with every ratio at its own limit."""
    found = median_of([math.exp(ratio.log) for ratio in ratios], at_least)
    reach = Z if is_census else 0.0
    lows = [math.exp(ratio.least - reach * ratio.error) for ratio in ratios]
    highs = [math.exp(ratio.most + reach * ratio.error) for ratio in ratios]
    if is_census:
        unbounded = [math.inf] * len(at_least)
        return found._replace(low=median(lows + at_least), high=median(highs + unbounded))
    return found._replace(low=median_of(lows, at_least).low, high=median_of(highs, at_least).high)
