"""Ratios between methods, and between the two copies of the baseline."""

import math
from statistics import fmean
from typing import NamedTuple

from rlbbench.records.pairing import log_ratio, median_log_ratio

from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval, mean_of_logs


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


class Overheads(NamedTuple):
    """What two reorderings of one matrix cost, each as a share of the second's factorization."""

    first: float
    second: float

    def added_to(self, log: float, speed_up: float = 1.0) -> float:
        """Add them to a log ratio of factorization times, on a machine that factors so much
        faster and reorders no faster."""
        return math.log((math.exp(log) + speed_up * self.first) / (1 + speed_up * self.second))


def overheads(data: Dataset, overhead_method: Series, b: Series) -> dict[str, Overheads]:
    """The overhead_method's overhead and b's, on each matrix that has them and b's time."""
    found = {}
    for matrix in data.matrices:
        factor_s = data.value(matrix, b, "factor_s")
        first = data.value(matrix, overhead_method, "overhead_s")
        second = data.value(matrix, b, "overhead_s")
        if factor_s and first is not None and second is not None:
            found[matrix] = Overheads(first / factor_s, second / factor_s)
    return found


def log_ratios_at_cost(
    data: Dataset, a: Series, b: Series, overhead_method: Series
) -> dict[str, float]:
    """Time with overhead, a over b, if a's reordering had cost what the overhead_method's did."""
    costs = overheads(data, overhead_method, b)
    logs = log_ratios(data, a, b, "factor_s")
    return {matrix: costs[matrix].added_to(log) for matrix, log in logs.items() if matrix in costs}


def least_ratios(data: Dataset, a: Series, b: Series) -> dict[str, float]:
    """What a's time over b's is at least, on each matrix where a was stopped at the cutoff."""
    found = {}
    for matrix in data.matrices:
        row, under = data.rows.get((matrix, a)), data.good_row(matrix, b)
        base = row and data.good_row(matrix, a._replace(method=row.baseline))
        log = log_ratio(base, under, "factor_s") if base and under else None
        if row and row.ratio_at_least and log is not None:
            found[matrix] = row.ratio_at_least * math.exp(log)
    return found


class Control(NamedTuple):
    """A second copy of the baseline over the first: 1, but for the noise."""

    ratio: Interval
    one_round: float  # the root mean square of the rounds' log ratios
    rounds: int
    difference: float  # the same of each matrix's median over its rounds


def control(data: Dataset) -> Control | None:
    medians: dict[str, float] = {}
    rounds: list[float] = []
    for (matrix, _), row in data.rows.items():
        copy, own = row.control_times_s or [], row.factor_times_s or []
        if row.ok and matrix not in medians and (found := median_log_ratio(copy, own)) is not None:
            medians[matrix] = found
            rounds += [math.log(x / y) for x, y in zip(copy, own, strict=True)]
    if not (overall := mean_of_logs(list(medians.values()))):
        return None
    difference = math.sqrt(fmean(log**2 for log in medians.values()))
    one_round = math.sqrt(fmean(log**2 for log in rounds))
    return Control(overall, one_round, len(rounds), difference)
