"""How long the missing rows of a task will take.

The constants are rounded from the rows in results/reference. docs/planning.md has their error.
"""

import math
from statistics import fmean

from rlbbench.campaign.planning.needs import Needs
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.records.row import SYMBOLIC, WINDOW, Row
from rlbbench.reorder import find_method

STARTING_S = 1.5  # for a worker, with its warming up
READING_S = 1.5e-7  # for each entry, to parse or generate it
ORDERING_S = 1.3e-5  # for each column, by METIS
ANALYZING_S = 1.2e-6  # for each column
REORDERING_S = {"symPACK-TSP": 1e-5}  # for each column, where a method is out of the ordinary
TSP_S = 6e-7  # for each column
OTHER_REORDERING_S = 1.5e-7
FLOPS_PER_COLUMN = 2e5  # what a column's small calls cost beside their flops
LOADED_AND_CHECKED_PER_S = 4e9  # bytes of a whole factor
TOUCHED_PER_S = 2e9  # bytes of new storage
WITHOUT_REORDERING = 5.0  # the time of `none`, over that of another method

DGEMM_SHARE = 0.7  # of DGEMM's rate, that a large factorization reaches
ASSUMED_RATE = 30e9  # flops a second on one thread, where nothing has been measured
ASSUMED_SCALING = 0.8  # the power of the threads by which that grows
LEAST_TELLING_SIZE = 0.01  # of a matrix's flops: the rate of a smaller one says little about it


class Pace:
    """Predicts one factorization's time, from the best evidence at hand."""

    def __init__(self, rows: list[Row], threads: int) -> None:
        """`threads` is assumed for rows that do not name theirs, as in a Slurm job."""
        self._timed = [
            row for row in rows if row.ok and row.factor_s and row.flops and row.method != "none"
        ]
        self._threads = threads
        self.dgemm_rates: dict[int | None, float] = {}  # by threads
        self.evidence: set[str] = set()  # what the predictions so far rest on

    def factor_seconds(self, wanted: Row, sizes: Sizes) -> float:
        alike = [row for row in self._timed if _has_backend(row, wanted)]
        same = [r for r in alike if (r.matrix, r.analysis) == (wanted.matrix, wanted.analysis)]
        telling = same or [r for r in alike if (r.flops or 0) >= LEAST_TELLING_SIZE * sizes.flops]
        if telling:
            self.evidence.add("the rows that are measured")
            work = fmean(_work(row.flops or 0, row.n or 0) for row in telling)
            rate = work / fmean(row.factor_s or 0 for row in telling)
        elif wanted.threads in self.dgemm_rates:
            self.evidence.add("this machine's DGEMM")
            rate = DGEMM_SHARE * self.dgemm_rates[wanted.threads]
        else:
            rate = ASSUMED_RATE * (wanted.threads or self._threads) ** ASSUMED_SCALING
            self.evidence.add(f"an assumed {rate / 1e9:.0f} Gflop/s")
        return _work(sizes.flops, sizes.n) / rate


def _has_backend(row: Row, wanted: Row) -> bool:
    """Whether the row has the engine, BLAS, threads and CPU, as far as those are known."""
    columns = ("engine", "blas", "threads", "cpu")
    return all(wanted.cell(name) in (None, "", row.cell(name)) for name in columns)


def _work(flops: int, n: int) -> float:
    return flops + FLOPS_PER_COLUMN * n


def preparing_seconds(sizes: Sizes) -> float:
    """Estimate the reading and the ordering, whose results the cache keeps."""
    return READING_S * sizes.entries + ORDERING_S * sizes.n


def measuring_seconds(
    missing: list[Row], sizes: Sizes, needs: Needs, settings: Settings, pace: Pace
) -> float:
    """Estimate the time for these rows, once their matrix and its ordering are in the cache."""
    seconds = 0.0
    for engine in dict.fromkeys(row.engine for row in missing):
        rows = [row for row in missing if row.engine == engine]
        seconds += STARTING_S + ANALYZING_S * sizes.n
        for row in rows:  # one more reordering measures the workspace
            seconds += (settings.repeats + 1) * _reordering_seconds(row.method) * sizes.n
        if engine != SYMBOLIC:
            seconds += _factoring_seconds(rows, sizes, needs, settings, pace)
    return seconds


def _reordering_seconds(method: str) -> float:
    usual = TSP_S if find_method(method).needs_distance_matrix else OTHER_REORDERING_S
    return REORDERING_S.get(method, usual)


def _factoring_seconds(
    rows: list[Row], sizes: Sizes, needs: Needs, settings: Settings, pace: Pace
) -> float:
    factorizations = sum(_factorizations(row, settings) for row in rows)
    if settings.lockstep:  # each batch has one more: the control, or the baseline again
        batches = math.ceil(len(rows) / (needs.factors - 1))
        factorizations += batches * settings.repeats
    one = pace.factor_seconds(rows[0], sizes) + sizes.whole_bytes / LOADED_AND_CHECKED_PER_S

    storage_bytes = sizes.window_bytes if needs.storage == WINDOW else sizes.whole_bytes
    shares_storage = settings.lockstep or settings.interleave
    allocations = needs.factors if shares_storage else len(rows)
    return factorizations * one + allocations * storage_bytes / TOUCHED_PER_S


def _factorizations(row: Row, settings: Settings) -> float:
    """Return the row's time, as a number of ordinary factorizations."""
    if row.engine != "rlb":
        return settings.repeats + 1  # one is not timed
    if row.method != "none":
        return settings.repeats
    can_be_stopped = settings.baselines[0] != "none"
    if can_be_stopped and settings.cutoff and settings.cutoff < WITHOUT_REORDERING:
        return settings.cutoff
    return WITHOUT_REORDERING * settings.repeats
