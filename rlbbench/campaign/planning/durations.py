"""How long the missing rows of a task will take.

The constants are rounded from the rows in results/reference, on two cores of AMD's Zen 4 and Zen 5.
docs/planning.md has the error of the estimates.
"""

import math

from rlbbench.campaign.planning.needs import Needs
from rlbbench.engines import engine_kind
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.row import WINDOW, Row
from rlbbench.reorder import find_method

STARTING_S = 1.5  # for a worker, with its warming up
READING_S_PER_ENTRY = 1.5e-7  # to parse or generate it
ORDERING_S_PER_COLUMN = 1.3e-5  # by METIS
ANALYZING_S_PER_COLUMN = 1.2e-6
TSP_S_PER_COLUMN = 6e-7
AUTHORS_TSP_S_PER_COLUMN = 1e-5
OTHER_METHOD_S_PER_COLUMN = 1.5e-7
FLOPS_PER_COLUMN = 2e5  # what a column's small calls cost beside their flops
LOADED_AND_CHECKED_PER_S = 4e9  # bytes of a whole factor
TOUCHED_PER_S = 2e9  # bytes of new storage
WITHOUT_REORDERING = 5.0  # the time of `none`, over that of another method

DGEMM_SHARE = 0.7  # of DGEMM's rate, that a large factorization reaches
ASSUMED_RATE = 30e9  # flops a second on one thread, where nothing has been measured
ASSUMED_SCALING = 0.8  # the power of the threads by which that grows
LEAST_COMPARABLE_SIZE = 0.01  # of a matrix's flops: the rate of a smaller one says little about it


class SpeedModel:
    """Predicts one factorization's time, from the best evidence at hand."""

    def __init__(self, rows: list[Row]) -> None:
        self._timed = [
            row
            for row in rows
            if row.ok and row.factor_s and row.merged_flops and row.method != "none"
        ]
        self.dgemm_rates: dict[int | None, float] = {}  # of the user's BLAS, by threads
        self.evidence: set[str] = set()  # what the predictions so far rest on

    def factor_seconds(self, wanted: Row, sizes: Sizes) -> float:
        """Predict the time from the rate of this matrix's rows, or of other rows on the same
        backend, or of DGEMM. With none of those, a rate is assumed."""
        on_backend = [row for row in self._timed if _has_backend(row, wanted)]
        subject = wanted.matrix, wanted.analysis
        of_subject = [row for row in on_backend if (row.matrix, row.analysis) == subject]
        least_flops = LEAST_COMPARABLE_SIZE * sizes.flops
        comparable = [row for row in on_backend if (row.merged_flops or 0) >= least_flops]
        rows = of_subject or comparable
        if rows:
            self.evidence.add("the rows that are measured")
            work = sum(_work(row.merged_flops or 0, row.n or 0) for row in rows)
            rate = work / sum(row.factor_s or 0 for row in rows)
        elif wanted.threads in self.dgemm_rates:
            self.evidence.add("this machine's DGEMM")
            rate = DGEMM_SHARE * self.dgemm_rates[wanted.threads]
        else:
            rate = ASSUMED_RATE * (wanted.threads or 1) ** ASSUMED_SCALING
            self.evidence.add(f"an assumed {rate / 1e9:.0f} Gflop/s")
        return _work(sizes.flops, sizes.n) / rate


def _has_backend(row: Row, wanted: Row) -> bool:
    """Whether the row has the engine, BLAS, threads and CPU, as far as those are known."""
    columns = ("engine", "blas", "threads", "cpu")
    return all(wanted.cell(name) in (None, "", row.cell(name)) for name in columns)


def _work(flops: int, n: int) -> float:
    """Return a factorization's flops, with the cost of its small calls counted as flops too."""
    return flops + FLOPS_PER_COLUMN * n


def preparing_seconds(
    sizes: Sizes, analysis: SymbolicOptions, earlier: list[SymbolicOptions]
) -> float:
    """Estimate the reading and the ordering, less what the matrix's `earlier` analyses have left
    in the cache."""
    reading = 0.0 if earlier else READING_S_PER_ENTRY * sizes.entries
    cached_orderings = {(other.ordering, other.seed) for other in earlier}
    if (analysis.ordering, analysis.seed) in cached_orderings:
        return reading
    return reading + ORDERING_S_PER_COLUMN * sizes.n


def measuring_seconds(
    missing: list[Row], sizes: Sizes, needs: Needs, settings: Settings, speed: SpeedModel
) -> float:
    """Estimate the time for these rows, once their matrix and its ordering are in the cache."""
    seconds = 0.0
    for engine in dict.fromkeys(row.engine for row in missing):
        rows = [row for row in missing if row.engine == engine]
        seconds += STARTING_S + ANALYZING_S_PER_COLUMN * sizes.n
        for row in rows:  # one more reordering measures the workspace
            seconds += (settings.repeats + 1) * _reordering_seconds_per_column(row.method) * sizes.n
        if engine_kind(engine).factors:
            seconds += _factoring_seconds(rows, sizes, needs, settings, speed)
    return seconds


def _reordering_seconds_per_column(method: str) -> float:
    if method == "symPACK-TSP":
        return AUTHORS_TSP_S_PER_COLUMN
    if find_method(method).needs_distance_matrix:
        return TSP_S_PER_COLUMN
    return OTHER_METHOD_S_PER_COLUMN


def _factoring_seconds(
    rows: list[Row], sizes: Sizes, needs: Needs, settings: Settings, speed: SpeedModel
) -> float:
    """Estimate the factorizations of one engine's rows, with their loads, checks and storage."""
    factorizations = sum(_factorizations(row, settings) for row in rows)
    if settings.lockstep:  # each batch has one more: the control, or the baseline again
        batches = math.ceil(len(rows) / (needs.factors - 1))
        factorizations += batches * settings.repeats
    loading_and_checking_s = sizes.whole_bytes / LOADED_AND_CHECKED_PER_S
    repeat_s = speed.factor_seconds(rows[0], sizes) + loading_and_checking_s

    storage_bytes = sizes.window_bytes if needs.storage == WINDOW else sizes.whole_bytes
    shares_storage = settings.lockstep or settings.interleave
    allocations = needs.factors if shares_storage else len(rows)
    return factorizations * repeat_s + allocations * storage_bytes / TOUCHED_PER_S


def _factorizations(row: Row, settings: Settings) -> float:
    """Return the row's time, as a number of ordinary factorizations."""
    engine = row.engine_kind
    count = settings.repeats
    if not engine.loads_first:  # one more, which is not timed, touches its storage
        count += 1
    if row.method != "none" or not engine.needs_reordering:
        return count
    can_be_stopped = engine.can_pause and settings.baselines[0] != "none"
    if can_be_stopped and settings.cutoff and settings.cutoff < WITHOUT_REORDERING:
        return settings.cutoff
    return WITHOUT_REORDERING * count
