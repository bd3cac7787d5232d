"""Ratios between methods, and between the two copies of the baseline."""

import math
from statistics import fmean
from typing import NamedTuple

from rlbbench.records.pairing import log_ratio, median_log_ratio
from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval, mean_of_logs


def log_ratios(data: Dataset, a: Series, b: Series, metric: str) -> dict[str, float]:
    """Return log(a / b) in this metric, for each matrix on which both succeeded."""
    logs = {}
    for matrix in data.matrices:
        row_a = data.good_row(matrix, a)
        row_b = data.good_row(matrix, b)
        if not (row_a and row_b):
            continue
        log = log_ratio(row_a, row_b, metric)
        if log is not None:
            logs[matrix] = log
    return logs


def ratio(data: Dataset, a: Series, b: Series, metric: str) -> Interval | None:
    """Return the geometric mean of a / b over the matrices, with Student's interval."""
    return mean_of_logs(list(log_ratios(data, a, b, metric).values()))


class Overheads(NamedTuple):
    """What two reorderings of one matrix cost, each as a share of the second's factorization."""

    first: float
    second: float

    def added_to(self, log: float, speed_up: float = 1.0) -> float:
        """Turn the log of a ratio r of factorization times into that of the times with overhead.

        On a machine that factors s = `speed_up` times as fast, and reorders no faster, that is

            (r / s + first) / (1 / s + second) = (r + s first) / (1 + s second)
        """
        return math.log((math.exp(log) + speed_up * self.first) / (1 + speed_up * self.second))


def overheads(data: Dataset, a: Series, b: Series) -> dict[str, Overheads]:
    """Return the overheads of a and b, for each matrix that has both and b's time."""
    by_matrix = {}
    for matrix in data.matrices:
        factor_s = data.value(matrix, b, "factor_s")
        first = data.value(matrix, a, "overhead_s")
        second = data.value(matrix, b, "overhead_s")
        if factor_s and first is not None and second is not None:
            by_matrix[matrix] = Overheads(first / factor_s, second / factor_s)
    return by_matrix


def log_ratios_at_cost(
    data: Dataset, a: Series, b: Series, overhead_series: Series
) -> dict[str, float]:
    """Return log(a / b) of the times with overhead, with `overhead_series`'s in place of a's."""
    costs = overheads(data, overhead_series, b)
    logs = log_ratios(data, a, b, "factor_s")
    return {matrix: costs[matrix].added_to(log) for matrix, log in logs.items() if matrix in costs}


def least_ratios(data: Dataset, a: Series, b: Series) -> dict[str, float]:
    """Return a lower bound on a's time over b's, for each matrix where the cutoff stopped a."""
    bounds = {}
    for matrix in data.matrices:
        stopped = data.rows.get((matrix, a))
        if not (stopped and stopped.ratio_at_least):
            continue
        baseline = data.good_row(matrix, a._replace(method=stopped.baseline))
        row_b = data.good_row(matrix, b)
        if not (baseline and row_b):
            continue
        log = log_ratio(baseline, row_b, "factor_s")
        if log is not None:
            # a / b = (a / baseline) (baseline / b), and the row has a bound on the first factor.
            bounds[matrix] = stopped.ratio_at_least * math.exp(log)
    return bounds


class Control(NamedTuple):
    """A second copy of the baseline over the first: 1, but for the noise."""

    ratio: Interval
    one_round: float  # the root mean square of the rounds' log ratios
    rounds: int
    difference: float  # the root mean square of each matrix's median log ratio


def control(data: Dataset) -> Control | None:
    """Compare the two copies of lockstep's baseline, in each matrix's first row that has both."""
    medians: dict[str, float] = {}
    round_logs: list[float] = []
    for (matrix, _), row in data.rows.items():
        if not row.ok or matrix in medians:
            continue
        second_copy = row.control_times_s or []
        first_copy = row.factor_times_s or []
        median_log = median_log_ratio(second_copy, first_copy)
        if median_log is not None:
            medians[matrix] = median_log
            round_logs += [math.log(x / y) for x, y in zip(second_copy, first_copy, strict=True)]
    overall = mean_of_logs(list(medians.values()))
    if overall is None:
        return None
    difference = math.sqrt(fmean(log**2 for log in medians.values()))
    one_round = math.sqrt(fmean(log**2 for log in round_logs))
    return Control(overall, one_round, len(round_logs), difference)
