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
    """How two rows were timed with respect to each other."""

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


def estimate_ratios(pairs: list[Pair], metric: str, all_rows: list[Row]) -> list[Estimate]:
    """Estimate each pair's ratio. Among `all_rows` are the controls of any lockstep runs."""
    controls = _control_scatters(all_rows)
    return [_estimate(pair, metric, controls.get(machine_of(pair.after))) for pair in pairs]


def _estimate(pair: Pair, metric: str, control: Scatter | None) -> Estimate:
    """Estimate the ratio, and its error from as much as the pairing of the two rows allows.

    The interval is exp(log ratio +/- t error). For an unpaired ratio, it takes in the value both
    with and without the known drift.
    """
    pairing = _pairing(pair.before, pair.after, metric)
    log = _log_ratio(pair, pairing, metric)
    drift = None
    if pairing == Pairing.APART and metric in _IN_ROUNDS:
        drift = drift_between(pair)
    without_drift = log if drift is None else log - drift
    least, most = sorted((log, without_drift))

    scatter = _scatter(pair, pairing, metric, control)
    if scatter is None:
        return Estimate(pair, pairing, MeasuredRatio(log, 0.0, least, most), limits=None)
    error = max(scatter.error, LEAST_ERROR)
    half_width = student_factor(scatter.freedom) * error
    limits = math.exp(least - half_width), math.exp(most + half_width)
    return Estimate(pair, pairing, MeasuredRatio(log, error, least, most), limits)


def _log_ratio(pair: Pair, pairing: Pairing, metric: str) -> float:
    """Return log(after / before): round by round if they are paired, else of the rows' figures."""
    if pairing in (Pairing.TOGETHER, Pairing.BASELINE):
        log = log_ratio(pair.after, pair.before, metric)
        assert log is not None
        return log
    after = cost(pair.after, metric)
    before = cost(pair.before, metric)
    assert after and before
    return math.log(after / before)


def _scatter(pair: Pair, pairing: Pairing, metric: str, control: Scatter | None) -> Scatter | None:
    """Estimate the log ratio's error. Return None for a count, or if nothing shows the noise."""
    if pairing == Pairing.EXACT:
        return None
    if pairing == Pairing.BASELINE:
        return _combined(_to_baseline(pair.before, control), _to_baseline(pair.after, control))
    before = _repeats(pair.before, metric)
    after = _repeats(pair.after, metric)
    if pairing == Pairing.TOGETHER:
        return _of_ratios(after, before) or control
    return _combined(_of_median(before), _of_median(after))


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
    before = pair.before
    after = pair.after
    if (machine_of(before), before.versions) != (machine_of(after), after.versions):
        return None
    if before.affinity != after.affinity:
        return None
    return calibration_drift(after, before)


def _repeats(row: Row, metric: str) -> list[float]:
    """Return the metric of each repeat, or nothing if the row has only their median."""
    if metric == "overhead_s":
        return row.overhead_times_s or []
    if metric == "load_s":
        return row.load_times_s or []
    if metric not in _IN_ROUNDS:
        return []
    total = cost(row, metric)
    assert total is not None and row.factor_s is not None  # only such rows are matched
    rest = total - row.factor_s  # the median load or overhead, which every repeat gets
    return [seconds + rest for seconds in row.factor_times_s or []]


def _of_median(values: list[float]) -> Scatter | None:
    """Estimate the standard error of the logarithm of these values' median."""
    count = len(values)
    if count < 2 or min(values) <= 0:
        return None
    error = stdev(map(math.log, values)) / math.sqrt(count)  # of the logarithms' mean
    if count > 2:  # the median of two is their mean
        error *= MEDIAN_OVER_MEAN
    return Scatter(error, freedom=count - 1)


def _of_ratios(over: list[float], under: list[float]) -> Scatter | None:
    """Estimate the standard error of the log of the rounds' median ratio."""
    if len(over) != len(under) or not all(under):
        return None
    return _of_median([x / y for x, y in zip(over, under, strict=True)])


def _to_baseline(row: Row, control: Scatter | None) -> Scatter | None:
    """Estimate the standard error of a row's log ratio to lockstep's baseline."""
    if row.method == row.baseline:
        return Scatter(0.0, 1)
    return _of_ratios(row.factor_times_s or [], row.baseline_times_s or []) or control


def _combined(a: Scatter | None, b: Scatter | None) -> Scatter | None:
    """Add two independent errors, with Welch and Satterthwaite's degrees of freedom."""
    if a is None or b is None:
        return None
    error = math.hypot(a.error, b.error)
    if not error:
        return Scatter(0.0, min(a.freedom, b.freedom))
    freedom = error**4 / (a.error**4 / a.freedom + b.error**4 / b.freedom)
    return Scatter(error, max(1, round(freedom)))


def _control_scatters(rows: list[Row]) -> dict[Machine, Scatter]:
    """Estimate, for each machine, the error of a single round of lockstep from its controls."""
    logs: dict[Machine, list[float]] = defaultdict(list)
    for row in rows:
        rounds = zip(row.control_times_s or [], row.factor_times_s or [], strict=False)
        logs[machine_of(row)] += [math.log(x / y) for x, y in rounds if x and y]
    scatters = {}
    for machine, of_machine in logs.items():
        if of_machine:
            # The true log ratio of two copies is 0, so no freedom is spent on a mean.
            deviation = math.sqrt(fmean(log**2 for log in of_machine))
            scatters[machine] = Scatter(METHODS_OVER_CONTROL * deviation, freedom=len(of_machine))
    return scatters


def overall(all_estimates: list[Estimate]) -> Interval:
    """Return the geometric mean over the matrices, which are taken for a sample.

    Several cases of one matrix are not independent, so their mean counts as one ratio.
    """
    by_matrix = defaultdict(list)
    for estimate in all_estimates:
        by_matrix[estimate.pair.matrix].append(estimate.measured)
    means = [
        MeasuredRatio(
            log=fmean(case.log for case in cases),
            error=0.0,  # a sample's interval comes from the spread among the matrices
            least=fmean(case.least for case in cases),
            most=fmean(case.most for case in cases),
        )
        for cases in by_matrix.values()
    ]
    return mean_ratio(means, is_census=False)
