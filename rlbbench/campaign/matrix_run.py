"""Measure the missing rows of one matrix, in workers that may die at any call."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from statistics import mean, median

from rlbbench.campaign.handle import WorkerError, WorkerHandle
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.trial import Trial, failed, label, new_batch
from rlbbench.measure.calls import Calls, Demand, Stopped
from rlbbench.measure.noise import BUSY_CORES
from rlbbench.measure.settings import Settings
from rlbbench.records.row import SYMBOLIC, Row

log = logging.getLogger(__name__)
SETTLE_SECONDS = 0.25  # idle BLAS threads spin for up to 0.2 s, which would slow the next engine


class MatrixRun:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        start_worker: Callable[[str], WorkerHandle],
        record: Callable[[Row], None],
        watcher: Watcher,
    ) -> None:
        self._source, self._settings, self._watcher = source, settings, watcher
        self._start_worker, self._record = start_worker, record
        self._workers: dict[str, WorkerHandle] = {}
        self._facts = Row()
        self._open: list[Trial] = []
        self._yardsticks: list[Trial] = []  # among which is the baseline, for the cutoff
        self._stand_in = settings.values == "stand-in"
        self._busy_before: float | None = None
        self._failed: set[str] = set()  # methods
        self._last_engine = ""
        self._durations: list[float] = []  # of each factorization so far, with its load and check

    def measure(self, trials: list[Trial], measured: list[Row]) -> None:
        """`measured` are the rows that were asked for too, and are there already."""
        self._open = list(trials)
        self._yardsticks = [Trial(row) for row in measured] + trials
        try:
            self._measure_open()
        finally:
            for worker in self._workers.values():
                worker.close()

    def _measure_open(self) -> None:
        if self._settings.cutoff:
            baseline = self._settings.baselines[0]
            self._open.sort(key=lambda trial: (trial.engine, trial.method) != ("rlb", baseline))
        if self._settings.interleave:
            batch = Row(batch=new_batch())
            for trial in self._open:
                trial.row |= batch
            self._measure_in_turn(list(self._open))
        for trial in list(self._open):
            self._measure_in_turn([trial])

    def _measure_in_turn(self, group: list[Trial]) -> None:
        for trial in group:
            self._attempt(self._prepare, trial)
        while waiting := [trial for trial in group if trial in self._open]:
            self._attempt(self._repeat, min(waiting, key=lambda trial: len(trial.samples)))

    def _attempt(self, step: Callable[[Trial], None], trial: Trial) -> None:
        if trial not in self._open:
            return
        try:
            step(trial)
        except WorkerError as error:
            self._recover(error, [trial])

    def _recover(self, error: WorkerError, affected: list[Trial]) -> None:
        indefinite = error.status == "not-positive-definite"
        if indefinite and self._settings.values == "auto" and not self._stand_in:
            self._use_stand_in(str(error))
            return
        for trial in affected:
            if trial in self._open:
                self._fail(trial, error)

    def _worker(self, engine: str) -> WorkerHandle:
        """A worker that has the matrix. If reading or ordering fails, every open row does."""
        if engine in self._workers and self._workers[engine].alive:
            return self._workers[engine]
        self._watcher.begin("warming up")
        worker = self._workers[engine] = self._start_worker(engine)
        methods = [trial.method for trial in self._open if trial.engine == engine]
        # In lockstep, one that is measured already may serve as the baseline.
        worker.ask().warm_up(list(self._settings.methods) if self._settings.lockstep else methods)
        source, digest = self._source, self._open[0].row.source_digest
        try:
            self._facts = worker.ask(self._settings.timeout).open(source.name, source.path, digest)
        except WorkerError as error:
            for trial in list(self._open):
                self._fail(trial, error)
            raise
        may_switch = engine != SYMBOLIC and self._settings.values == "auto" and not self._stand_in
        if may_switch and (reason := worker.ask().why_not_definite()):
            self._use_stand_in(reason)
        if engine == "rlb":
            self._settle_storage(worker)
        if self._busy_before is None:
            self._busy_before = worker.ask().busy_cores()
            if self._busy_before > BUSY_CORES:
                log.warning("the machine is busy: stop other work")
        return worker

    def _settle_storage(self, worker: WorkerHandle) -> None:
        """Tell a new worker of rlb which storage the open rows have. If they have none yet, the
        worker chooses for all of them."""
        trials = [trial for trial in self._open if trial.engine == "rlb"]
        choice = trials[0].row.storage or "auto"
        storage, reason = worker.ask().choose_storage(choice, self._demand())
        if reason:
            log.warning(f"{self._source}: {reason}")
        for trial in trials:
            trial.row |= Row(storage=storage)

    def _demand(self) -> Demand:
        """Methods take turns in one factor's storage, but interleaved ones keep their plans."""
        methods = sum(trial.engine == "rlb" for trial in self._open)
        return Demand(reorderings=methods if self._settings.interleave else 1, factors=1)

    @contextmanager
    def _on_the_clock(self, trial: Trial, phase: str, repeat: str = "") -> Iterator[Calls]:
        """The trial's worker, within what is left of the trial's time."""
        assert trial.worker
        self._watcher.begin(phase, label(trial.row), repeat, self._seconds_left())
        if self._last_engine not in ("", trial.engine):
            time.sleep(SETTLE_SECONDS)
        self._last_engine = trial.engine
        limit, start = self._settings.timeout, time.monotonic()
        try:
            yield trial.worker.ask(limit and limit - trial.seconds)
        finally:
            trial.seconds += time.monotonic() - start

    @property
    def _values(self) -> Row:
        return Row(values="stand-in" if self._stand_in else "original")

    def _seconds_left(self) -> float | None:
        to_do = sum(self._settings.repeats - len(trial.samples) for trial in self._open)
        return to_do * mean(self._durations) if self._durations else None

    def _prepare(self, trial: Trial) -> None:
        trial.worker = self._worker(trial.engine)
        trial.row |= self._facts
        with self._on_the_clock(trial, "reordering") as worker:
            trial.row |= worker.reorder(trial.method)

    def _repeat(self, trial: Trial) -> None:
        repeats = self._settings.repeats
        if trial.engine != SYMBOLIC:
            if not trial.is_prepared:  # its worker died on another method
                self._prepare(trial)
            trial.row |= self._values
            before, repeat = trial.seconds, f"{len(trial.samples) + 1}/{repeats}"
            baseline_s = self._baseline_seconds(trial)
            limit = (self._settings.cutoff or 1) * baseline_s
            with self._on_the_clock(trial, "factoring", repeat) as worker:
                outcome = worker.factor(trial.method, self._stand_in, limit)
            if isinstance(outcome, Stopped):
                baseline = self._settings.baselines[0]
                return self._finish(trial, trial.stopped(baseline, outcome.factor_s / baseline_s))
            trial.samples.append(outcome)
            self._durations.append(trial.seconds - before)
        if trial.engine == SYMBOLIC or len(trial.samples) == repeats:
            self._finish(trial, trial.succeeded(self._busy_before or 0.0))

    def _baseline_seconds(self, trial: Trial) -> float:
        """What the trial's next factorization is held against; infinite if nothing is."""
        baseline = self._settings.baselines[0]
        is_held = trial.engine == "rlb" and trial.method != baseline and not trial.samples
        for each in self._yardsticks if self._settings.cutoff and is_held else []:
            times = each.times or each.row.factor_times_s
            if (each.engine, each.method) == ("rlb", baseline) and times:
                return median(times)
        return math.inf

    def _fail(self, trial: Trial, error: WorkerError) -> None:
        self._failed.add(trial.method)
        cause = str(error).removeprefix(f"{self._source}: ")
        self._finish(trial, failed(trial.row, error.status, f"{self._source}: {cause}"))

    def _finish(self, trial: Trial, row: Row) -> None:
        self._open.remove(trial)
        with suppress(WorkerError):  # the row stands, and the next one starts a new worker
            if trial.worker and trial.worker.alive and not self._is_still_needed(trial):
                row = Row(peak_bytes=trial.worker.ask().discard(trial.method)) | row
        self._record(row)
        if trial.worker and not any(other.engine == trial.engine for other in self._open):
            trial.worker.close()  # its memory is the next engine's

    def _is_still_needed(self, trial: Trial) -> bool:
        """Whether the worker must keep the reordering of a trial that is finished."""
        return False

    def _use_stand_in(self, reason: str) -> None:
        log.warning("%s: %s; using stand-in values on the same pattern", self._source, reason)
        self._stand_in = True
        for trial in self._open:
            trial.samples.clear()
