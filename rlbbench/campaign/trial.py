"""One row in the making."""

import uuid
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from statistics import median
from typing import Any

from rlbbench.campaign.handle import WorkerHandle
from rlbbench.measure.calls import Sample
from rlbbench.measure.noise import busy_cores, noise_words, spread
from rlbbench.records.row import COLUMNS, STOPPED, SYMBOLIC, Row
from rlbbench.system.names import text_digest


@dataclass(eq=False)
class Trial:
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
        row, samples = self.row, self.samples
        if samples:
            row |= Row(
                load_s=median(each.load_s for each in samples),
                factor_s=median(self.times),
                solve_s=_median_if_known([each.solve_s for each in samples]),
                residual=max(each.residual for each in samples),
                peak_bytes=max(each.peak_bytes for each in samples),
                factor_times_s=self.times,
                load_times_s=[each.load_s for each in samples],
                logdet=samples[-1].logdet,
                numa=samples[-1].numa,
                calibration_s=_median_if_known([each.calibration_s for each in samples]),
            )
        during = busy_cores(sum(s.others_s for s in samples), sum(s.elapsed_s for s in samples))
        times = row.factor_times_s or row.overhead_times_s or [0.0]
        timing_spread = spread(times) if min(times) > 0 else 0.0
        noise = noise_words(busy_before, during, timing_spread)
        busiest = max(busy_before, during)
        return _stamped(
            row | Row(status="ok", spread=timing_spread, busy_cores=busiest, noise=noise)
        )

    def stopped(self, baseline: str, ratio: float) -> Row:
        message = f"stopped at {ratio:.1f} times the time of {baseline} (--cutoff)"
        return failed(self.row | Row(baseline=baseline, ratio_at_least=ratio), STOPPED, message)


def failed(row: Row, status: str, message: str) -> Row:
    """A failure keeps the symbolic facts, and never has a factorization time."""
    return _stamped(row | Row(status=status, message=" ".join(message.split())[:2000]))


def new_batch() -> str:
    """A name for rows whose repeats are taken together."""
    return text_digest(uuid.uuid4())


def label(row: Row) -> str:
    return row.method if row.engine in ("rlb", SYMBOLIC) else f"{row.method} on {row.engine}"


def _median_if_known(times: list[float | None]) -> float | None:
    known = [seconds for seconds in times if seconds is not None]
    return median(known) if known else None


def _stamped(row: Row) -> Row:
    times = {name: _rounded(row.cell(name)) for name in COLUMNS if name.endswith("_s")}
    return replace(row, measured_at=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", **times)


def _rounded(seconds: Any) -> Any:
    if isinstance(seconds, list):
        return list(map(_rounded, seconds))
    return None if seconds is None else round(seconds, 9)
