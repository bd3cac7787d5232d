"""Each pair's ratio with its 95% interval, and their means."""

import math
from collections import defaultdict
from enum import StrEnum
from statistics import fmean, stdev
from typing import NamedTuple

from rlbbench.records.pairing import SUMS, cost, log_ratio, paired_log_ratio, taken_together
from rlbbench.records.row import COLUMNS, Row

from rlbbench.report.comparable import Machine, machine_of
from rlbbench.report.compare.matching import Pair
from rlbbench.report.compare.sides import differing_settings
from rlbbench.report.intervals import Interval, MeasuredRatio, mean_ratio, student_factor
from rlbbench.report.noise import (
    LEAST_ERROR,
    MEDIAN_OVER_MEAN,
    METHODS_OVER_CONTROL,
    calibration_drift,
)

_IN_ROUNDS = ("factor_s", *SUMS)  # the metrics that can be paired
_MAY_DIFFER_THROUGH_A_BASELINE = {"method", "method_digest", "repeats"}


class Pairing(StrEnum):
    TOGETHER = "together"  # in the same rounds
    BASELINE = "baseline"  # each in lockstep with the same baseline
    APART = "apart"
    EXACT = "exact"  # a count, which has no noise


class Scatter(NamedTuple):
    """A standard error of a logarithm, and the degrees of freedom that it was estimated with."""

    error: float
    freedom: int


class Estimate(NamedTuple):
    """After over before, on one matrix."""

    pair: Pair
    pairing: Pairing
    measured: MeasuredRatio
    limits: tuple[float, float] | None  # None for a count, and where nothing shows the noise

    @property
    def ratio(self) -> float:
        return math.exp(self.measured.log)


def estimates(pairs: list[Pair], metric: str, all_rows: list[Row]) -> list[Estimate]:
    """Estimate each pair's ratio. Among `all_rows` are the controls of any lockstep runs."""
    controls = _control_scatters(all_rows)
    return [_estimate(pair, metric, controls.get(machine_of(pair.after))) for pair in pairs]


def _estimate(pair: Pair, metric: str, control: Scatter | None) -> Estimate:
    """Estimate the ratio, and its error from as much as the pairing of the two rows allows.

    The interval of an unpaired ratio takes in its value both with and without the known drift.
    """
    before, after = pair.before, pair.after
    pairing = _pairing(before, after, metric)
    over, under = cost(after, metric), cost(before, metric)
    assert over and under
    log = math.log(over / under)
    drift = 0.0
    scatter = None
    if pairing in (Pairing.TOGETHER, Pairing.BASELINE):
        paired = log_ratio(after, before, metric)
        assert paired is not None
        log = paired
    if pairing == Pairing.TOGETHER:
        scatter = _of_ratios(_repeats(after, metric), _repeats(before, metric)) or control
    elif pairing == Pairing.BASELINE:
        scatter = _combined([_to_baseline(row, control) for row in (before, after)])
    elif pairing == Pairing.APART:
        scatter = _combined([_of_median(_repeats(row, metric)) for row in (before, after)])
        drift = (drift_between(pair) or 0.0) if metric in _IN_ROUNDS else 0.0

    least, most = sorted((log, log - drift))
    if scatter is None:
        return Estimate(pair, pairing, MeasuredRatio(log, 0.0, least, most), limits=None)
    error = max(scatter.error, LEAST_ERROR)
    half = student_factor(scatter.freedom) * error
    limits = math.exp(least - half), math.exp(most + half)
    return Estimate(pair, pairing, MeasuredRatio(log, error, least, most), limits)


def _pairing(before: Row, after: Row, metric: str) -> Pairing:
    if COLUMNS.get(metric) is int and metric != "peak_bytes":
        return Pairing.EXACT
    if paired_log_ratio(after, before, metric) is None:
        return Pairing.APART
    if taken_together(before, after):
        return Pairing.TOGETHER
    # The baseline cancels all that the two runs differ in, and not only their drift. So it serves
    # only between two methods, or versions of one, in runs that are otherwise the same.
    differing = differing_settings(before, after)
    is_about_methods = bool(differing - {"repeats"}) and differing <= _MAY_DIFFER_THROUGH_A_BASELINE
    is_users_baseline = ":" in before.baseline  # which may have been edited in between
    same_supernodes = before.ordering_digest == after.ordering_digest
    if is_about_methods and same_supernodes and not is_users_baseline:
        return Pairing.BASELINE
    return Pairing.APART


def drift_between(pair: Pair) -> float | None:
    """Return the log of how much slower the machine was after, if that is not what is compared."""
    before, after = pair.before, pair.after
    if (machine_of(before), before.versions) != (machine_of(after), after.versions):
        return None
    if before.affinity != after.affinity:
        return None
    return calibration_drift(after, before)


def _repeats(row: Row, metric: str) -> list[float]:
    """Return the metric of each repeat, or nothing if the row has only their median."""
    times = row.factor_times_s or []
    if metric in _IN_ROUNDS:
        rest = (cost(row, metric) or 0) - (row.factor_s or 0)
        return [seconds + rest for seconds in times]
    return {"overhead_s": row.overhead_times_s, "load_s": row.load_times_s}.get(metric) or []


def _of_median(values: list[float]) -> Scatter | None:
    """Estimate the standard error of the logarithm of these values' median."""
    count = len(values)
    if count < 2 or min(values) <= 0:
        return None
    error = stdev(map(math.log, values)) / math.sqrt(count)
    return Scatter(error * MEDIAN_OVER_MEAN if count > 2 else error, count - 1)


def _of_ratios(over: list[float], under: list[float]) -> Scatter | None:
    if len(over) != len(under) or not all(under):
        return None
    return _of_median([x / y for x, y in zip(over, under, strict=True)])


def _to_baseline(row: Row, control: Scatter | None) -> Scatter | None:
    if row.method == row.baseline:
        return Scatter(0.0, 1)
    return _of_ratios(row.factor_times_s or [], row.baseline_times_s or []) or control


def _combined(parts: list[Scatter | None]) -> Scatter | None:
    """Add independent errors, with Welch and Satterthwaite's degrees of freedom."""
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    error = math.hypot(*(part.error for part in known))
    if not error:
        return Scatter(0.0, min(part.freedom for part in known))
    freedom = error**4 / sum(part.error**4 / part.freedom for part in known)
    return Scatter(error, max(1, round(freedom)))


def _control_scatters(rows: list[Row]) -> dict[Machine, Scatter]:
    """Estimate, for each machine, the error of a single round of lockstep from its controls."""
    logs: dict[Machine, list[float]] = defaultdict(list)
    for row in rows:
        rounds = zip(row.control_times_s or [], row.factor_times_s or [], strict=False)
        logs[machine_of(row)] += [math.log(x / y) for x, y in rounds if x and y]
    return {
        machine: Scatter(METHODS_OVER_CONTROL * math.sqrt(fmean(x**2 for x in found)), len(found))
        for machine, found in logs.items()
        if found
    }


def overall(found: list[Estimate]) -> Interval:
    """Return the geometric mean over the matrices, which are taken for a sample.

    Several cases of one matrix are not independent, so their mean counts as one ratio.
    """
    by_matrix = defaultdict(list)
    for estimate in found:
        by_matrix[estimate.pair.matrix].append(estimate.measured)
    means = [
        MeasuredRatio(
            log=fmean(each.log for each in cases),
            error=0.0,  # a sample's interval comes from the spread among the matrices
            least=fmean(each.least for each in cases),
            most=fmean(each.most for each in cases),
        )
        for cases in by_matrix.values()
    ]
    return mean_ratio(means, is_census=False)
