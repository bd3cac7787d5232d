"""How far one matrix's ratio of two times may be from the truth.

Every figure here is a natural logarithm of a ratio, so 0.01 reads as 1%.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist, fmean, median, stdev
from typing import NamedTuple

from rlbbench.records.pairing import paired_log_ratio, taken_together
from rlbbench.records.row import Row

from rlbbench.report.comparable import Machine, machine_of
from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import MeasuredRatio, Z
from rlbbench.report.ratios import control, log_ratios

LEAST_ERROR = 0.005  # since a few matrices' timings can agree by luck
# Where no timing was repeated and there is no control, from `make bench-lockstep`:
ASSUMED_ERROR = 0.02  # of two timings that were taken together
ASSUMED_ERROR_APART = 0.1  # of two whole runs on a shared machine
# Two methods differ in more than two copies of one do. On six problems of 6e11 to 3e12 flops and
# two Zen 4 cores, a round's ratio of two methods scattered by 2.0%, and the control's by 1.2%.
METHODS_OVER_CONTROL = 1.6
MEDIAN_OVER_MEAN = math.sqrt(math.pi / 2)  # the standard errors of the two, for normal noise
FEWEST_FOR_ROBUST = 5  # rounds
FEWEST_FOR_A_MACHINE = 5  # matrices, below which a machine may look quiet by luck
LEAST_DRIFT = 0.05  # a guess: a smaller change in a short calibration may be its own jitter


class MachineNoise(NamedTuple):
    """Standard errors, pooled over the matrices of one machine."""

    one_round: float  # of one round's ratio of two methods that were timed together
    lasting: float  # what more rounds do not remove
    apart: float  # of the ratio of two rows that were timed one after the other
    is_assumed: bool

    def error(self, a: Row, b: Row) -> float:
        """The standard error of these two rows' ratio."""
        if not are_paired(a, b):
            return self.apart
        rounds = len(a.factor_times_s or [a.factor_s])
        error = self.one_round / math.sqrt(rounds)
        if rounds > 2:
            error *= MEDIAN_OVER_MEAN
        error = max(error, self.lasting)
        is_quotient = not taken_together(a, b) and a.baseline not in (a.method, b.method)
        return error * math.sqrt(2) if is_quotient else error


class Noise(NamedTuple):
    """The noise of each machine in a dataset."""

    by_machine: dict[Machine, MachineNoise]

    def error(self, a: Row, b: Row) -> float:
        """The standard error of the ratio of two rows, which are from one machine."""
        return self.by_machine[machine_of(a)].error(a, b)

    @property
    def is_assumed(self) -> bool:
        return all(noise.is_assumed for noise in self.by_machine.values())


def noise_of(data: Dataset) -> Noise:
    """Estimate each machine's noise from its own matrices.

    A machine with few matrices is taken to be at least as noisy as all machines together.
    """
    pooled = _estimate(data)
    by_machine = {}
    for machine, part in data.by_machine.items():
        noise = _estimate(part)
        if len(part.timed.matrices) < FEWEST_FOR_A_MACHINE:
            noise = noise._replace(
                one_round=max(noise.one_round, pooled.one_round),
                lasting=max(noise.lasting, pooled.lasting),
                apart=max(noise.apart, pooled.apart),
            )
        by_machine[machine] = noise
    return Noise(by_machine)


def _estimate(data: Dataset) -> MachineNoise:
    """Estimate the noise from the control, and from how the repeats of each row disagree."""
    by_matrix = [_main_rows(data, matrix) for matrix in data.matrices]
    scatters = [_round_scatters(rows) for rows in by_matrix if rows]
    of_rounds = _root_mean_square(each for own in scatters for each in own)
    of_halves = _root_mean_square(_half_differences(row for rows in by_matrix for row in rows))

    copies = control(data)
    estimates = [] if of_rounds is None else [of_rounds]
    most_have_rounds = 2 * sum(map(bool, scatters)) > len(scatters)
    if copies and not most_have_rounds:
        estimates.append(METHODS_OVER_CONTROL * copies.one_round)
    one_round = max(estimates, default=ASSUMED_ERROR)
    lasting = max(LEAST_ERROR, copies.difference if copies else 0.0)
    apart = ASSUMED_ERROR_APART if of_halves is None else max(LEAST_ERROR, of_halves)
    is_assumed = copies is None and of_rounds is None and of_halves is None
    return MachineNoise(one_round, lasting, apart, is_assumed)


def measured_ratios(
    data: Dataset, a: Series, b: Series, noise: Noise | None = None
) -> dict[str, MeasuredRatio]:
    """a's factorization time over b's with its uncertainty, on each matrix that has both."""
    noise = noise or noise_of(data)
    logs = log_ratios(data, a, b, "factor_s")
    pairs = {matrix: (data.rows[matrix, a], data.rows[matrix, b]) for matrix in logs}
    unpaired = {matrix: pair for matrix, pair in pairs.items() if not are_paired(*pair)}
    drifts = _drifts(unpaired)
    found = {}
    for matrix, log in logs.items():
        is_doubtful = matrix in unpaired and any(map(was_busy, pairs[matrix]))
        least, most = sorted((log, log - drifts.get(matrix, 0.0)))
        found[matrix] = MeasuredRatio(log, noise.error(*pairs[matrix]), least, most, is_doubtful)
    return found


def _drifts(pairs: dict[str, tuple[Row, Row]]) -> dict[str, float]:
    """The drift between each matrix's two rows, where they have a calibration.

    A small one may be jitter. It gives way to the mean of the small ones, which two runs share.
    """
    measured = {matrix: calibration_drift(*pair) for matrix, pair in pairs.items()}
    drifts = {matrix: drift for matrix, drift in measured.items() if drift is not None}
    small = [matrix for matrix, drift in drifts.items() if abs(drift) <= LEAST_DRIFT]
    if not small:
        return drifts
    return drifts | dict.fromkeys(small, fmean(drifts[matrix] for matrix in small))


def resolution(data: Dataset) -> float | None:
    """The difference between two methods on one matrix that noise exceeds one time in twenty."""
    noise = noise_of(data)
    errors = []
    for matrix in data.matrices:
        rows = _main_rows(data, matrix)
        errors += [noise.error(row, _baseline(rows)) for row in rows]
    return Z * median(errors) if errors else None


def are_paired(a: Row, b: Row) -> bool:
    """Whether the two were timed together, or each together with one baseline."""
    return paired_log_ratio(a, b, "factor_s") is not None


def was_busy(row: Row) -> bool:
    return "busy" in row.noise


def calibration_drift(a: Row, b: Row) -> float | None:
    """How much slower the machine was for a than for b, if both timed the same calibration."""
    is_alike = (a.blas, a.threads, a.blas_threads) == (b.blas, b.threads, b.blas_threads)
    if a.calibration_s and b.calibration_s and is_alike:
        return math.log(a.calibration_s / b.calibration_s)
    return None


def _main_rows(data: Dataset, matrix: str) -> list[Row]:
    rows = (data.rows.get((matrix, series)) for series in data.main_series)
    return [row for row in rows if row and row.ok and row.factor_s]


def _baseline(rows: list[Row]) -> Row:
    return next((row for row in rows if row.method == row.baseline), rows[0])


def _round_scatters(rows: list[Row]) -> list[float]:
    """For each of a matrix's rows, the standard deviation of its rounds' ratios to the baseline."""
    baseline = _baseline(rows)
    scatters = []
    for row in rows:
        if row is baseline:
            continue
        partner = row.baseline_times_s
        if not partner and taken_together(row, baseline):
            partner = baseline.factor_times_s
        own = row.factor_times_s or []
        if partner and len(own) == len(partner) > 1 and min(own + partner) > 0:
            logs = [math.log(x / y) for x, y in zip(own, partner, strict=True)]
            scatters.append(_deviation(logs))
    return scatters


def _deviation(values: list[float]) -> float:
    """The standard deviation. Where there are enough values, a burst in one of them does not move
    their median, so it is estimated from the median absolute deviation, which ignores it too."""
    count = len(values)
    if count < FEWEST_FOR_ROBUST:
        return stdev(values)
    middle = median(values)
    absolute = median(abs(value - middle) for value in values)
    return absolute / NormalDist().inv_cdf(0.75) * count / (count - 1)  # it is low in few values


def _half_differences(rows: Iterable[Row]) -> Iterable[float]:
    """Each row's later repeats over its earlier ones: a control for runs that follow each other.

    Unlike a standard deviation over the root of the count, this has the machine's drift in it.
    """
    for row in rows:
        times = row.factor_times_s or []
        half = len(times) // 2
        if half and min(times) > 0:
            yield math.log(median(times[-half:]) / median(times[:half]))


def _root_mean_square(values: Iterable[float]) -> float | None:
    squares = [value**2 for value in values]
    return math.sqrt(fmean(squares)) if squares else None
