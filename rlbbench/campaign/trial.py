"""One row in the making."""

import uuid
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from statistics import median
from typing import Any

from rlbbench.campaign.handle import WorkerHandle
from rlbbench.measure.calls import Sample
from rlbbench.measure.noise import busy_cores, noise_words, spread
from rlbbench.records.row import COLUMNS, OK, STOPPED, Row
from rlbbench.system.names import text_digest

_LONGEST_MESSAGE = 2000  # characters
_TIME_DIGITS = 9  # times are kept to the nanosecond


@dataclass(eq=False)
class Trial:
    """One method on one engine: the columns that are known so far, and its timings."""

    row: Row
    samples: list[Sample] = field(default_factory=list)
    seconds: float = 0.0  # spent on it, for --timeout
    worker: WorkerHandle | None = None  # the one that holds its reordering

    @property
    def engine(self) -> str:
        return self.row.engine

    @property
    def method(self) -> str:
        return self.row.method

    @property
    def times(self) -> list[float]:
        return [sample.factor_s for sample in self.samples]

    @property
    def is_prepared(self) -> bool:
        return self.worker is not None and self.worker.alive

    def succeeded(self, busy_before: float) -> Row:
        """Return the finished row. `busy_before` are the cores that others used beforehand."""
        row = self.row
        if self.samples:
            row |= self._sample_columns()
        return _stamped(row | self._noise_columns(row, busy_before) | Row(status=OK))

    def _sample_columns(self) -> Row:
        samples = self.samples
        load_times = [sample.load_s for sample in samples]
        return Row(
            load_s=median(load_times),
            factor_s=median(self.times),
            solve_s=_median_if_known([sample.solve_s for sample in samples]),
            residual=max(sample.residual for sample in samples),
            peak_bytes=max(sample.peak_bytes for sample in samples),
            factor_times_s=self.times,
            load_times_s=load_times,
            logdet=samples[-1].logdet,
            numa=samples[-1].numa,
            calibration_s=_median_if_known([sample.calibration_s for sample in samples]),
        )

    def _noise_columns(self, row: Row, busy_before: float) -> Row:
        others_s = sum(sample.others_s for sample in self.samples)
        elapsed_s = sum(sample.elapsed_s for sample in self.samples)
        busy_during = busy_cores(others_s, elapsed_s)
        times = row.factor_times_s or row.overhead_times_s  # the latter if nothing was factored
        timing_spread = spread(times) if times and min(times) > 0 else 0.0
        return Row(
            spread=timing_spread,
            busy_cores=max(busy_before, busy_during),
            noise=noise_words(busy_before, busy_during, timing_spread),
        )

    def stopped(self, baseline: str, ratio: float) -> Row:
        """Return the row of a trial that was given up at `ratio` times the baseline's time."""
        message = f"stopped at {ratio:.1f} times the time of {baseline} (--cutoff)"
        return failed(self.row | Row(baseline=baseline, ratio_at_least=ratio), STOPPED, message)


def failed(row: Row, status: str, message: str) -> Row:
    """Return the row as a failure. It keeps the symbolic facts, and has no factorization time."""
    one_line = " ".join(message.split())[:_LONGEST_MESSAGE]
    return _stamped(row | Row(status=status, message=one_line))


def new_batch() -> str:
    """Return a new name for rows whose repeats are taken together."""
    return text_digest(uuid.uuid4())


def label(row: Row) -> str:
    """Name a row in a message: by its method, and by its engine unless that goes without saying."""
    engine = row.engine_kind
    if engine.is_the_papers or not engine.factors:
        return row.method
    return f"{row.method} on {row.engine}"


def _median_if_known(times: list[float | None]) -> float | None:
    known = [seconds for seconds in times if seconds is not None]
    return median(known) if known else None


def _stamped(row: Row) -> Row:
    """Return the row with the date, and with all its times rounded."""
    times = {name: _rounded(row.cell(name)) for name in COLUMNS if name.endswith("_s")}
    return replace(row, measured_at=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", **times)


def _rounded(seconds: Any) -> Any:
    if isinstance(seconds, list):
        return list(map(_rounded, seconds))
    return None if seconds is None else round(seconds, _TIME_DIGITS)
