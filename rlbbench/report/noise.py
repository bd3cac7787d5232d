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
FEWEST_FOR_ROBUST = 5  # rounds, to estimate a scatter from the median absolute deviation
FEWEST_FOR_A_MACHINE = 5  # matrices, below which a machine may look quiet by luck
LEAST_DRIFT = 0.05  # a guess: a smaller change in a short calibration may be its own jitter


class MachineNoise(NamedTuple):
    """Standard errors, pooled over the matrices of one machine."""

    one_round: float  # of one round's ratio of two methods that were timed together
    lasting: float  # what more rounds do not remove
    apart: float  # of the ratio of two rows that were timed one after the other
    is_assumed: bool  # since there are neither repeats nor a control

    def error(self, a: Row, b: Row) -> float:
        """Return the standard error of these two rows' ratio."""
        if not are_paired(a, b):
            return self.apart
        rounds = len(a.factor_times_s or [a.factor_s])
        error = self.one_round / math.sqrt(rounds)  # of a mean over the rounds
        if rounds > 2:  # the ratio is their median, which for one or two is their mean
            error *= MEDIAN_OVER_MEAN
        error = max(error, self.lasting)
        # (a / baseline) / (b / baseline), from two batches, has two independent errors.
        is_quotient = not taken_together(a, b) and a.baseline not in (a.method, b.method)
        return error * math.sqrt(2) if is_quotient else error


class Noise(NamedTuple):
    """The noise of each machine in a dataset."""

    by_machine: dict[Machine, MachineNoise]

    def error(self, a: Row, b: Row) -> float:
        """Return the standard error of the ratio of two rows, which are from one machine."""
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
    of_rounds = _root_mean_square(scatter for of_matrix in scatters for scatter in of_matrix)
    of_halves = _root_mean_square(_half_differences(row for rows in by_matrix for row in rows))

    copies = control(data)
    estimates = [] if of_rounds is None else [of_rounds]
    matrices_with_rounds = sum(1 for of_matrix in scatters if of_matrix)
    most_have_rounds = 2 * matrices_with_rounds > len(scatters)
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
    """Return a's factorization time over b's with its uncertainty, for each matrix with both."""
    noise = noise or noise_of(data)
    logs = log_ratios(data, a, b, "factor_s")
    pairs = {matrix: (data.rows[matrix, a], data.rows[matrix, b]) for matrix in logs}
    unpaired = {matrix: pair for matrix, pair in pairs.items() if not are_paired(*pair)}
    drifts = _drifts(unpaired)
    ratios = {}
    for matrix, log in logs.items():
        is_doubtful = matrix in unpaired and any(map(was_busy, pairs[matrix]))
        least, most = sorted((log, log - drifts.get(matrix, 0.0)))
        ratios[matrix] = MeasuredRatio(log, noise.error(*pairs[matrix]), least, most, is_doubtful)
    return ratios


def _drifts(pairs: dict[str, tuple[Row, Row]]) -> dict[str, float]:
    """Return the drift between each matrix's two rows, where they have a calibration.

    A small one may be jitter. It gives way to the mean of the small ones, which two runs share.
    """
    measured = {matrix: calibration_drift(*pair) for matrix, pair in pairs.items()}
    drifts = {matrix: drift for matrix, drift in measured.items() if drift is not None}
    small = [matrix for matrix, drift in drifts.items() if abs(drift) <= LEAST_DRIFT]
    if not small:
        return drifts
    return drifts | dict.fromkeys(small, fmean(drifts[matrix] for matrix in small))


def resolution(data: Dataset) -> float | None:
    """Return the difference on one matrix that noise exceeds one time in twenty.

    That is Z times the median standard error of a method's ratio to the baseline.
    """
    noise = noise_of(data)
    errors = []
    for matrix in data.matrices:
        rows = _main_rows(data, matrix)
        errors += [noise.error(row, _baseline(rows)) for row in rows]
    return Z * median(errors) if errors else None


def are_paired(a: Row, b: Row) -> bool:
    """Tell whether the two were timed together, or each together with one baseline."""
    return paired_log_ratio(a, b, "factor_s") is not None


def was_busy(row: Row) -> bool:
    return "busy" in row.noise


def calibration_drift(a: Row, b: Row) -> float | None:
    """Return the log of a's calibration time over b's, if both timed the same calibration."""
    is_alike = (a.blas, a.threads, a.blas_threads) == (b.blas, b.threads, b.blas_threads)
    if a.calibration_s and b.calibration_s and is_alike:
        return math.log(a.calibration_s / b.calibration_s)
    return None


def _main_rows(data: Dataset, matrix: str) -> list[Row]:
    """Return a matrix's rows that have a time on the main engine."""
    rows = (data.rows.get((matrix, series)) for series in data.main_series)
    return [row for row in rows if row and row.ok and row.factor_s]


def _baseline(rows: list[Row]) -> Row:
    """Return the row of lockstep's baseline, or else the first."""
    return next((row for row in rows if row.method == row.baseline), rows[0])


def _round_scatters(rows: list[Row]) -> list[float]:
    """Return the standard deviation of each row's log ratios to the baseline, over its rounds."""
    baseline = _baseline(rows)
    scatters = []
    for row in rows:
        if row is baseline:
            continue
        baseline_times = row.baseline_times_s
        if not baseline_times and taken_together(row, baseline):
            baseline_times = baseline.factor_times_s
        times = row.factor_times_s or []
        if (
            baseline_times
            and len(times) == len(baseline_times) > 1
            and min(times + baseline_times) > 0
        ):
            logs = [math.log(x / y) for x, y in zip(times, baseline_times, strict=True)]
            scatters.append(_deviation(logs))
    return scatters


def _deviation(values: list[float]) -> float:
    """Estimate the standard deviation.

    Where there are enough values, a burst in one of them does not move their median. So the
    estimate then comes from the median absolute deviation (MAD), which ignores the burst too.
    """
    count = len(values)
    if count < FEWEST_FOR_ROBUST:
        return stdev(values)
    middle = median(values)
    mad = median(abs(value - middle) for value in values)
    # For normal noise, sigma = MAD / Phi^-1(3/4). That is low in few values, hence n / (n - 1).
    return mad / NormalDist().inv_cdf(0.75) * count / (count - 1)


def _half_differences(rows: Iterable[Row]) -> Iterable[float]:
    """Yield, for each row, the log of its later repeats' median over its earlier ones'.

    That is a control for runs that follow each other. Unlike a standard deviation over the root of
    the count, it has the machine's drift in it.
    """
    for row in rows:
        times = row.factor_times_s or []
        half = len(times) // 2
        if half and min(times) > 0:
            yield math.log(median(times[-half:]) / median(times[:half]))


def _root_mean_square(values: Iterable[float]) -> float | None:
    squares = [value**2 for value in values]
    return math.sqrt(fmean(squares)) if squares else None
