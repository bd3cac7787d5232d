"""Which timings were taken together, and the ratio of two rows on one matrix.

Drift and bursts hit timings of one round alike, so their ratio is far steadier than either. Pairing
timings that were not taken together would claim a precision that they do not have.
"""

import math
from dataclasses import replace
from datetime import datetime
from statistics import median

from rlbbench.records.row import Row

SUMS = {"total_s": ("load_s", "factor_s"), "factor_overhead_s": ("factor_s", "overhead_s")}
_LONGEST_ROUND = 50  # factorizations, in a run whose other rows may not be at hand


def cost(row: Row, metric: str) -> float | None:
    parts = [row.cell(name) for name in SUMS.get(metric, (metric,))]
    return None if None in parts else sum(parts)


def log_ratio(a: Row, b: Row, metric: str) -> float | None:
    """The median over rounds where there are pairs, and else that of the rows' own figures."""
    over, under = cost(a, metric), cost(b, metric)
    if not (over and under):
        return None
    paired = paired_log_ratio(a, b, metric)
    return math.log(over / under) if paired is None else paired


def paired_log_ratio(a: Row, b: Row, metric: str) -> float | None:
    if metric not in ("factor_s", *SUMS):  # no other is measured in rounds
        return None
    if taken_together(a, b) and metric == "total_s":
        return median_log_ratio(_with_loads(a), _with_loads(b))
    log = None
    if taken_together(a, b):
        log = median_log_ratio(_rounds(a), _rounds(b))
    elif a.baseline and (a.baseline, a.blas) == (b.baseline, b.blas):
        first, second = over_baseline(a), over_baseline(b)  # two batches of a lockstep run
        log = math.log(first / second) if first and second else None
    if log is None or not b.factor_s:
        return None
    return math.log((b.factor_s * math.exp(log) + _rest(a, metric)) / (cost(b, metric) or 0))


def over_baseline(row: Row) -> float | None:
    """The column `paired_ratio`, which rows of earlier releases lack."""
    log = median_log_ratio(_rounds(row), row.baseline_times_s)
    return row.paired_ratio if log is None else math.exp(log)


def on_one_scale(rows: list[Row]) -> list[Row]:
    """Batches ran at different times, so their seconds do not compare. This gives each lockstep row
    the baseline's `factor_s` times its paired ratio."""

    def group(row: Row, method: str) -> tuple[object, ...]:
        subject = row.matrix, row.matrix_digest, row.analysis, row.ordering_digest
        return *subject, row.engine, row.blas, row.threads, row.cpu, method

    # Where the baseline's own row is not at hand, its times in one of the batches serve.
    scales = {group(r, r.baseline): median(r.baseline_times_s) for r in rows if r.baseline_times_s}
    scales |= {group(r, r.method): r.factor_s for r in rows if r.ok and r.factor_s}
    return [
        replace(row, factor_s=scale * ratio, paired_ratio=ratio)
        if (ratio := over_baseline(row)) and (scale := scales.get(group(row, row.baseline)))
        else row
        for row in rows
    ]


def median_log_ratio(a: list[float] | None, b: list[float] | None) -> float | None:
    if not (a and b and len(a) == len(b) and min(a + b) > 0):
        return None
    return median(math.log(x / y) for x, y in zip(a, b, strict=True))


def _rest(row: Row, metric: str) -> float:
    """What the metric has beside the factorization."""
    return (cost(row, metric) or 0) - (row.factor_s or 0)


def _rounds(row: Row) -> list[float]:
    """The baseline's own row counts with both of its copies."""
    return (row.method == row.baseline and row.baseline_times_s) or row.factor_times_s or []


def _with_loads(row: Row) -> list[float]:
    times, loads = _rounds(row), row.load_times_s or []
    loads = loads if len(loads) == len(times) else [row.load_s or 0] * len(times)
    return [time + load for time, load in zip(times, loads, strict=True)]


def taken_together(a: Row, b: Row) -> bool:
    """Whether repeat k of one row and repeat k of the other were in the same round."""
    if a.batch or b.batch:
        return a.batch == b.batch
    return a.sequence == b.sequence == "interleaved" and _of_one_released_run(a, b)


def _of_one_released_run(a: Row, b: Row) -> bool:
    """Commit c143f4b named no batch. But one run's rows end within a round of each other, and those
    of one worker carry its own timings of reading and analyzing the matrix."""
    earlier, later = sorted((a, b), key=lambda row: row.measured_at)
    try:
        first, last = (datetime.fromisoformat(row.measured_at) for row in (earlier, later))
        gap = (last - first).total_seconds()
    except (ValueError, TypeError):  # a spreadsheet has rewritten the dates
        gap = None
    repeat = (later.load_s or 0) + (later.factor_s or 0) + (later.solve_s or 0)
    if a.engine == b.engine and a.symbolic_s and b.symbolic_s:
        same_worker = (a.read_s, a.symbolic_s) == (b.read_s, b.symbolic_s)
        return same_worker and (gap is None or gap <= _LONGEST_ROUND * (repeat + 1))
    # A run of its own would have needed all its repeats after the earlier row had ended.
    return gap is not None and gap <= repeat * len(later.factor_times_s or [])
