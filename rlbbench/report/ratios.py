"""Ratios between methods, and the least one that the machine resolves."""

import math
from statistics import fmean, stdev
from typing import NamedTuple

from rlbbench.records.pairing import log_ratio, median_log_ratio
from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval, mean_of_logs

FINEST_MARGIN = 0.005  # since a few matrices' controls can agree by luck
ASSUMED_MARGIN = 0.01  # without a control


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


def log_ratios_at_cost(data: Dataset, a: Series, b: Series, payer: Series) -> dict[str, float]:
    """Time with overhead, a over b, if a's reordering had cost what the payer's did."""
    found = {}
    for matrix, log in log_ratios(data, a, b, "factor_s").items():
        factor_s, own = data.value(matrix, b, "factor_s"), data.value(matrix, b, "overhead_s")
        paid = data.value(matrix, payer, "overhead_s")
        if factor_s and own is not None and paid is not None:
            found[matrix] = math.log((factor_s * math.exp(log) + paid) / (factor_s + own))
    return found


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
    deviation: float | None  # of one round's log ratio
    rounds: int
    difference: float  # on one matrix, as a root mean square of log ratios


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
    return Control(overall, stdev(rounds) if len(rounds) > 1 else None, len(rounds), difference)


def margin(data: Dataset) -> float:
    """The log ratio of times that does not count as a difference."""
    return max(FINEST_MARGIN, found.difference) if (found := control(data)) else ASSUMED_MARGIN
