"""Fit models of RLB's time to the rows at hand, and judge each on problems that it has not seen.

All reorderings of a matrix do the same flops. A model adds a cost for each thing that it counts:

    time = (flops + cost[0] count[0] + cost[1] count[1] + ...) / the machine's speed

The speed cancels in a ratio of two methods. So the costs are in flops, and a prediction needs no
timing at all. Problems from different machines share a fit, which assumes that a call costs as many
flops on each. Where it does not, the error on unseen problems shows that.
"""

import math
from collections import Counter
from statistics import fmean, median, stdev
from typing import NamedTuple

import numpy as np
from rlbbench.records.row import Row
from rlbbench.system.arrays import Floats
from scipy.optimize import least_squares

from rlbbench.report.dataset import Dataset
from rlbbench.report.intervals import student_factor
from rlbbench.report.judging import FEWEST_MATRICES
from rlbbench.report.noise import LEAST_DRIFT, measured_ratios, noise_of
from rlbbench.report.paper import TSP

CALLS_AND_PACKING = "calls and packed entries"
BLOCKS_AND_PACKING = "weighted blocks and packed entries"
WEIGHTED_BLOCKS = "weighted blocks"
MODELS = {  # and the columns that each counts
    CALLS_AND_PACKING: ("blas_calls", "packed_entries"),
    BLOCKS_AND_PACKING: ("weighted_blocks", "packed_entries"),
    WEIGHTED_BLOCKS: ("weighted_blocks",),
}
MOST_ALIKE = 0.99  # the cosine between two counts' changes, above which their costs blur
_RIDGE = 1e-4  # picks the smallest costs where several fit equally well


class UnfitError(Exception):
    """The rows cannot support a fit. The message says why."""


class Observation(NamedTuple):
    """One method's time over the baseline's, on one matrix."""

    row: Row
    baseline: Row
    log: float
    error: float


class Fit(NamedTuple):
    costs: list[float]  # in flops, for each of the model's columns; from all problems
    predicted: Floats  # each observation's log ratio, from a fit without its problem
    error: float  # the root mean square of predicted less measured
    r_squared: float  # of those predictions


class Study(NamedTuple):
    observations: list[Observation]
    fits: dict[str, Fit]  # by model

    @property
    def measured(self) -> Floats:
        return np.array([each.log for each in self.observations])

    @property
    def matrices(self) -> list[str]:
        return list(dict.fromkeys(each.row.matrix for each in self.observations))

    @property
    def noise(self) -> float:
        return _root_mean_square(np.array([each.error for each in self.observations]))

    @property
    def error_without_a_model(self) -> float:
        """Of predicting that every method is as fast as the baseline."""
        return _root_mean_square(self.measured)

    @property
    def best(self) -> str:
        return min(self.fits, key=lambda model: self.fits[model].error)

    def is_closer(self, first: Floats, second: Floats) -> bool:
        """Whether the first predictions beat the second, by Student's test over the problems."""
        names = np.array([each.row.matrix for each in self.observations])
        gains = []
        for matrix in self.matrices:
            is_its = names == matrix
            errors = [_root_mean_square((x - self.measured)[is_its]) for x in (first, second)]
            gains.append(errors[1] - errors[0])
        standard_error = stdev(gains) / math.sqrt(len(gains))
        return fmean(gains) > student_factor(len(gains) - 1) * standard_error

    def predicts(self, model: str) -> bool:
        """The model's premise: that time follows its counts, on problems outside the fit."""
        return self.is_closer(self.fits[model].predicted, np.zeros(len(self.observations)))

    def separates(self, model: str) -> bool:
        """Whether the model's counts vary apart enough to give each its own cost."""
        if len(MODELS[model]) == 1:
            return True
        own, baseline = _counts(self.observations, MODELS[model])
        first, second = (own - baseline).T
        return abs(first @ second) < MOST_ALIKE * math.sqrt((first @ first) * (second @ second))

    def seconds_per_flop(self, model: str) -> float:
        """The inverse of the model's speed, as a median over the problems."""
        baseline = _counts(self.observations, MODELS[model])[1]
        slowdowns = 1 + baseline @ self.fits[model].costs
        return median(
            (each.baseline.factor_s or 0) / _flops(each.baseline) / slowdown
            for each, slowdown in zip(self.observations, slowdowns, strict=True)
        )


def study(data: Dataset) -> Study:
    """Fit every model to the same observations. Raises UnfitError if those are not enough."""
    observations = _observations(data)
    problems = len({each.row.matrix for each in observations})
    if problems < FEWEST_MATRICES:
        raise UnfitError(
            f"it needs {FEWEST_MATRICES} problems with sound timings of two reorderings on rlb, "
            f"and has {problems}"
        )
    fits = {name: _cross_validated(observations, columns) for name, columns in MODELS.items()}
    return Study(observations, fits)


def _observations(data: Dataset) -> list[Observation]:
    """Each reordering against one baseline, on the commonest count of threads.

    `none` is left out: it is several times slower, and would decide the fit alone.
    """
    methods = [s for s in data.main_series if s.engine == "rlb" and s.method != "none"]
    methods = [series for series in methods if data.has(series, "factor_s")]
    if len(methods) < 2:
        return []
    base = next((series for series in methods if series.method == TSP), methods[0])
    methods.remove(base)
    noise = noise_of(data)
    found = []
    for series in methods:
        for matrix, ratio in measured_ratios(data, series, base, noise).items():
            has_drifted = ratio.most - ratio.least > LEAST_DRIFT
            if not (ratio.is_doubtful or has_drifted):
                rows = data.rows[matrix, series], data.rows[matrix, base]
                found.append(Observation(*rows, ratio.log, ratio.error))

    complete = [each for each in found if _has_counts(each.row) and _has_counts(each.baseline)]
    if found and not complete:
        raise UnfitError(
            "the rows lack the column packed_entries, which a run of the same matrices and "
            "methods with --symbolic-only supplies"
        )
    threads = Counter(each.row.threads for each in complete)
    usual = max(threads, key=threads.__getitem__, default=None)
    return [each for each in complete if each.row.threads == usual]


def _has_counts(row: Row) -> bool:
    columns = (column for own in MODELS.values() for column in own)
    return _flops(row) > 0 and all(row.cell(column) for column in columns)


def _flops(row: Row) -> int:
    return row.merged_flops or row.flops or 0


def _counts(observations: list[Observation], columns: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The methods' and the baselines' counts per flop, as observations by columns."""

    def per_flop(rows: list[Row]) -> Floats:
        return np.array([[row.cell(column) / _flops(row) for column in columns] for row in rows])

    own = per_flop([each.row for each in observations])
    return own, per_flop([each.baseline for each in observations])


def _cross_validated(observations: list[Observation], columns: tuple[str, ...]) -> Fit:
    """Leave out one problem at a time, with all of its methods, and predict it from the rest."""
    own, baseline = _counts(observations, columns)
    measured = np.array([each.log for each in observations])
    matrices = np.array([each.row.matrix for each in observations])
    predicted = np.empty(len(observations))
    for matrix in np.unique(matrices):
        unseen = matrices == matrix
        costs = _fitted_costs(own[~unseen], baseline[~unseen], measured[~unseen])
        predicted[unseen] = _log_ratios(costs, own[unseen], baseline[unseen])
    error = _root_mean_square(predicted - measured)
    variance = float(measured.var())
    r_squared = 1 - error**2 / variance if variance else 0.0
    return Fit(_fitted_costs(own, baseline, measured).tolist(), predicted, error, r_squared)


def _fitted_costs(own: Floats, baseline: Floats, measured: Floats) -> Floats:
    """Least squares on the log ratios. No cost is negative."""
    typical = np.median(baseline, axis=0)  # the unknowns are the costs times these, about 0.1

    def residuals(scaled: Floats) -> Floats:
        misfit = _log_ratios(scaled / typical, own, baseline) - measured
        return np.append(misfit, _RIDGE * scaled)

    start = np.full(len(typical), 0.1)
    return least_squares(residuals, start, bounds=(0, np.inf), gtol=1e-12).x / typical


def _log_ratios(costs: Floats, own: Floats, baseline: Floats) -> Floats:
    return np.log((1 + own @ costs) / (1 + baseline @ costs))


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
