"""Estimates over matrices, each with its 95% interval.

A matrix's own ratio already has its noise in it, so the spread among matrices is all that counts.
"""

import math
from statistics import NormalDist, fmean, median, stdev
from typing import NamedTuple

from scipy.special import bdtr, stdtrit

UPPER_TAIL = 0.975
Z = NormalDist().inv_cdf(UPPER_TAIL)


class Interval(NamedTuple):
    value: float
    low: float
    high: float
    matrices: int

    def __str__(self) -> str:
        digits = 3 if self.value < 2 else 1 if self.value < 100 else 0
        if self.matrices < 2:  # one matrix says nothing of others
            return f"{self.value:.{digits}f}"
        return f"{self.value:.{digits}f} [{self.low:.{digits}f}, {self.high:.{digits}f}]"


def mean_of_logs(logs: list[float]) -> Interval | None:
    """The geometric mean, with Student's interval."""
    if len(logs) < 2:
        return Interval(math.exp(logs[0]), 0.0, math.inf, 1) if logs else None
    middle = fmean(logs)
    half = float(stdtrit(len(logs) - 1, UPPER_TAIL)) * stdev(logs) / math.sqrt(len(logs))
    return Interval(math.exp(middle), math.exp(middle - half), math.exp(middle + half), len(logs))


def share(wins: int, ties: int, matrices: int) -> Interval:
    """Wilson's interval, which does not vanish when all matrices agree. A tie could be either, so
    it is a loss for the lower limit and a win for the upper."""

    def limit(count: int, sign: int) -> float:
        part, weight = count / matrices, Z**2 / matrices
        half = math.sqrt(weight * (part * (1 - part) + weight / 4))
        return (part + weight / 2 + sign * half) / (1 + weight)

    return Interval((wins + ties / 2) / matrices, limit(wins, -1), limit(wins + ties, 1), matrices)


def median_of(exact: list[float], at_least: list[float]) -> Interval:
    """The sign test's interval, which needs six values, and can use mere lower bounds. With any of
    those, the estimate is a lower bound too."""
    lows = sorted(exact + at_least)
    highs, count = sorted(exact) + [math.inf] * len(at_least), len(lows)
    outside = sum(bdtr(k, count, 0.5) <= 1 - UPPER_TAIL for k in range(count))
    low, high = (lows[outside - 1], highs[-outside]) if outside else (0.0, math.inf)
    return Interval(median(lows), low, high, count)
