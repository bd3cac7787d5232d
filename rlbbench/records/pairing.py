"""Which timings were taken together, and the ratio of two rows on one matrix.

Drift and bursts hit timings of one round alike, so their ratio is far steadier than either. Pairing
timings that were not taken together would claim a precision that they do not have.
"""

import math
from dataclasses import replace
from datetime import datetime
from statistics import median

from rlbbench.records.row import Row

# The metrics that are no column, but the sum of several.
SUMS = {"total_s": ("load_s", "factor_s"), "factor_overhead_s": ("factor_s", "overhead_s")}
_LONGEST_ROUND = 50  # factorizations, in a run whose other rows may not be at hand


def cost(row: Row, metric: str) -> float | None:
    """Return the row's figure in a column or in one of `SUMS`, or None if a part is blank."""
    parts = [row.cell(name) for name in SUMS.get(metric, (metric,))]
    return None if None in parts else sum(parts)


def log_ratio(a: Row, b: Row, metric: str) -> float | None:
    """Return log(a / b): round by round where the rows are paired, and else of their figures."""
    cost_of_a = cost(a, metric)
    cost_of_b = cost(b, metric)
    if not (cost_of_a and cost_of_b):
        return None
    paired = paired_log_ratio(a, b, metric)
    return math.log(cost_of_a / cost_of_b) if paired is None else paired


def paired_log_ratio(a: Row, b: Row, metric: str) -> float | None:
    """Return log(a / b) from timings that were taken together, or None if there are none."""
    if metric not in ("factor_s", *SUMS):  # no other is measured in rounds
        return None
    if taken_together(a, b) and metric == "total_s":
        return median_log_ratio(_round_times_with_loads(a), _round_times_with_loads(b))
    factor_log_ratio = _paired_factor_log_ratio(a, b)
    if factor_log_ratio is None or not b.factor_s:
        return None
    # a's factorization is put on b's scale, and the rest of its metric is taken as it stands.
    cost_of_a = b.factor_s * math.exp(factor_log_ratio) + _cost_beside_factoring(a, metric)
    return math.log(cost_of_a / (cost(b, metric) or 0))


def _paired_factor_log_ratio(a: Row, b: Row) -> float | None:
    """Compare two rows' factorizations in their common rounds, or through a common baseline."""
    if taken_together(a, b):
        return median_log_ratio(_round_times(a), _round_times(b))
    if a.baseline and (a.baseline, a.blas) == (b.baseline, b.blas):  # two batches of a lockstep
        ratio_of_a = over_baseline(a)
        ratio_of_b = over_baseline(b)
        if ratio_of_a and ratio_of_b:
            return math.log(ratio_of_a / ratio_of_b)
    return None


def over_baseline(row: Row) -> float | None:
    """Return the row's time over its baseline's: `paired_ratio`, which earlier releases lack."""
    log = median_log_ratio(_round_times(row), row.baseline_times_s)
    return row.paired_ratio if log is None else math.exp(log)


def on_one_scale(rows: list[Row]) -> list[Row]:
    """Return the rows, with each lockstep row's time as the baseline's times its paired ratio.

    Batches ran at different times, so their own seconds do not compare.
    """
    seconds = {}  # by the setting and the method
    for row in rows:  # where the baseline's own row is not at hand, its times in a batch serve
        if row.baseline_times_s:
            seconds[_setting(row), row.baseline] = median(row.baseline_times_s)
    for row in rows:
        if row.ok and row.factor_s:
            seconds[_setting(row), row.method] = row.factor_s

    def rescaled(row: Row) -> Row:
        ratio = over_baseline(row)
        baseline_s = seconds.get((_setting(row), row.baseline))
        if not (ratio and baseline_s):
            return row
        return replace(row, factor_s=baseline_s * ratio, paired_ratio=ratio)

    return [rescaled(row) for row in rows]


def _setting(row: Row) -> tuple[object, ...]:
    """Return what a row has in common with its baseline's own row."""
    subject = (row.matrix, row.matrix_digest, row.analysis, row.ordering_digest)
    return (*subject, row.engine, row.blas, row.threads, row.cpu)


def median_log_ratio(a: list[float] | None, b: list[float] | None) -> float | None:
    """Return the median of log(a[k] / b[k]), or None unless all are pairs of positive times."""
    if not (a and b and len(a) == len(b) and min(a + b) > 0):
        return None
    return median(math.log(x / y) for x, y in zip(a, b, strict=True))


def _cost_beside_factoring(row: Row, metric: str) -> float:
    return (cost(row, metric) or 0) - (row.factor_s or 0)


def _round_times(row: Row) -> list[float]:
    """Return the time of each round. The baseline's own row counts with both of its copies."""
    if row.method == row.baseline and row.baseline_times_s:
        return row.baseline_times_s
    return row.factor_times_s or []


def _round_times_with_loads(row: Row) -> list[float]:
    times = _round_times(row)
    loads = row.load_times_s or []
    if len(loads) != len(times):  # the median stands in for them
        loads = [row.load_s or 0] * len(times)
    return [time + load for time, load in zip(times, loads, strict=True)]


def taken_together(a: Row, b: Row) -> bool:
    """Whether repeat k of one row and repeat k of the other were in the same round."""
    if a.batch or b.batch:
        return a.batch == b.batch
    return a.sequence == b.sequence == "interleaved" and _of_one_released_run(a, b)


def _of_one_released_run(a: Row, b: Row) -> bool:
    """Whether two rows of release c143f4b, which named no batch, are from one run.

    One run's rows end within a round of each other, and those of one worker carry its own timings
    of reading and analyzing the matrix.
    """
    earlier, later = sorted((a, b), key=lambda row: row.measured_at)
    gap_s = _seconds_between(earlier, later)
    repeat_s = (later.load_s or 0) + (later.factor_s or 0) + (later.solve_s or 0)
    if a.engine == b.engine and a.symbolic_s and b.symbolic_s:
        same_worker = (a.read_s, a.symbolic_s) == (b.read_s, b.symbolic_s)
        return same_worker and (gap_s is None or gap_s <= _LONGEST_ROUND * (repeat_s + 1))
    # A run of its own would have needed all its repeats after the earlier row had ended.
    return gap_s is not None and gap_s <= repeat_s * len(later.factor_times_s or [])


def _seconds_between(earlier: Row, later: Row) -> float | None:
    try:
        gap = datetime.fromisoformat(later.measured_at) - datetime.fromisoformat(
            earlier.measured_at
        )
    except (ValueError, TypeError):  # a spreadsheet has rewritten the dates
        return None
    return gap.total_seconds()
