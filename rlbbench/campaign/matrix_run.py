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
from rlbbench.engines import engine_kind
from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.measure.calls import Calls, Demand, Stopped
from rlbbench.measure.noise import BUSY_CORES
from rlbbench.measure.settings import Settings
from rlbbench.records.row import Row

log = logging.getLogger(__name__)
SETTLE_SECONDS = 0.25  # idle BLAS threads spin for up to 0.2 s, which would slow the next engine


class MatrixRun:
    """Takes the trials one after the other or, with --interleave, repeat by repeat.

    Each is prepared (reordered in its engine's worker), repeated, and then finished as a row.
    """

    def __init__(
        self,
        source: Source,
        settings: Settings,
        start_worker: Callable[[str], WorkerHandle],
        record: Callable[[Row], None],
        watcher: Watcher,
    ) -> None:
        """`start_worker` takes an engine's name, and `record` each row that is finished."""
        self._source = source
        self._settings = settings
        self._watcher = watcher
        self._start_worker = start_worker
        self._record = record
        self._workers: dict[str, WorkerHandle] = {}  # by engine
        self._matrix_facts = Row()  # the columns of the matrix and its analysis
        self._unfinished: list[Trial] = []
        self._requested: list[Trial] = []  # also those measured earlier, such as the baseline
        self._stand_in = settings.values == "stand-in"
        self._busy_before: float | None = None  # cores that others used before the timings
        self._failed_methods: set[str] = set()
        self._last_engine = ""  # that was called
        self._durations: list[float] = []  # of each factorization so far, with its load and check

    def measure(self, trials: list[Trial], measured: list[Row]) -> None:
        """Record a row for each trial. `measured` are those asked for too, but there already."""
        self._unfinished = list(trials)
        self._requested = [Trial(row) for row in measured] + trials
        try:
            self._measure_unfinished()
        finally:
            for worker in self._workers.values():
                worker.close()

    def _measure_unfinished(self) -> None:
        if self._settings.cutoff:  # the others are held against the baseline, so it goes first
            baselines = [trial for trial in self._unfinished if self._sets_the_cutoff(trial)]
            others = [trial for trial in self._unfinished if trial not in baselines]
            self._unfinished = baselines + others
        if self._settings.interleave:
            batch = Row(batch=new_batch())
            for trial in self._unfinished:
                trial.row |= batch
            self._measure_in_turn(list(self._unfinished))
        for trial in list(self._unfinished):
            self._measure_in_turn([trial])

    def _measure_in_turn(self, group: list[Trial]) -> None:
        """Prepare the trials, and then always repeat the one that has the fewest samples."""
        for trial in group:
            self._attempt(self._prepare, trial)
        while waiting := [trial for trial in group if trial in self._unfinished]:
            next_trial = min(waiting, key=lambda trial: len(trial.samples))
            self._attempt(self._repeat, next_trial)

    def _attempt(self, step: Callable[[Trial], None], trial: Trial) -> None:
        """Take a step of a trial that is not finished yet, and deal with a failure in it."""
        if trial not in self._unfinished:
            return
        try:
            step(trial)
        except WorkerError as error:
            self._recover(error, [trial])

    def _recover(self, error: WorkerError, affected: list[Trial]) -> None:
        """Switch to stand-in values if that mends the error, and else fail the affected trials."""
        if error.status == NotPositiveDefiniteError.status and self._may_switch_values:
            self._use_stand_in(str(error))
            return
        for trial in affected:
            if trial in self._unfinished:
                self._fail(trial, error)

    def _worker(self, engine: str) -> WorkerHandle:
        """Return the engine's worker, with the matrix. One is started if none is alive."""
        if engine in self._workers and self._workers[engine].alive:
            return self._workers[engine]
        self._watcher.begin("warming up")
        worker = self._start_worker(engine)
        self._workers[engine] = worker
        worker.ask().warm_up(self._methods_to_run(engine))
        self._open_matrix(worker)
        if engine_kind(engine).factors and self._may_switch_values:
            reason = worker.ask().why_not_definite()
            if reason:
                self._use_stand_in(reason)
        if engine_kind(engine).has_window:
            self._choose_storage(worker, engine)
        if self._busy_before is None:
            self._busy_before = worker.ask().busy_cores()
            if self._busy_before > BUSY_CORES:
                log.warning("the machine is busy: stop other work")
        return worker

    def _methods_to_run(self, engine: str) -> list[str]:
        if self._settings.lockstep:  # one that is measured already may serve as the baseline
            return list(self._settings.methods)
        return [trial.method for trial in self._unfinished if trial.engine == engine]

    def _open_matrix(self, worker: WorkerHandle) -> None:
        """Have a worker read and order the matrix. If that fails, every unfinished trial does."""
        digest = self._unfinished[0].row.source_digest
        calls = worker.ask(self._settings.timeout)
        try:
            self._matrix_facts = calls.open(self._source.name, self._source.path, digest)
        except WorkerError as error:
            for trial in list(self._unfinished):
                self._fail(trial, error)
            raise

    def _choose_storage(self, worker: WorkerHandle, engine: str) -> None:
        """Tell a new worker which storage its trials have. If none yet, it chooses for them all."""
        trials = [trial for trial in self._unfinished if trial.engine == engine]
        choice = trials[0].row.storage or "auto"
        storage, reason = worker.ask().choose_storage(choice, self._demand(trials))
        if reason:
            log.warning(f"{self._source}: {reason}")
        for trial in trials:
            trial.row |= Row(storage=storage)

    def _demand(self, trials: list[Trial]) -> Demand:
        """Count what one worker holds at once for these trials.

        Methods take turns in one factor's storage, but interleaved ones keep their plans.
        """
        return Demand(reorderings=len(trials) if self._settings.interleave else 1, factors=1)

    @contextmanager
    def _on_the_clock(self, trial: Trial, phase: str, repeat: str = "") -> Iterator[Calls]:
        """Give the calls of the trial's worker, limited to and charged to the trial's time."""
        assert trial.worker
        self._watcher.begin(phase, label(trial.row), repeat, self._seconds_left())
        if self._last_engine not in ("", trial.engine):
            time.sleep(SETTLE_SECONDS)
        self._last_engine = trial.engine
        timeout = self._settings.timeout
        if timeout:
            timeout -= trial.seconds
        start = time.monotonic()
        try:
            yield trial.worker.ask(timeout)
        finally:
            trial.seconds += time.monotonic() - start

    @property
    def _values_column(self) -> Row:
        return Row(values="stand-in" if self._stand_in else "original")

    @property
    def _may_switch_values(self) -> bool:
        return self._settings.values == "auto" and not self._stand_in

    def _seconds_left(self) -> float | None:
        """Estimate the time for this matrix's remaining factorizations, once one is done."""
        if not self._durations:
            return None
        remaining = sum(self._settings.repeats - len(trial.samples) for trial in self._unfinished)
        return remaining * mean(self._durations)

    def _prepare(self, trial: Trial) -> None:
        """Have the trial's worker reorder the matrix by its method."""
        trial.worker = self._worker(trial.engine)
        trial.row |= self._matrix_facts
        with self._on_the_clock(trial, "reordering") as worker:
            trial.row |= worker.reorder(trial.method)

    def _repeat(self, trial: Trial) -> None:
        """Time one more factorization, and finish the trial if that was its last."""
        if not trial.row.engine_kind.factors:
            self._succeed(trial)
            return
        if not trial.is_prepared:  # its worker died on another method
            self._prepare(trial)
        trial.row |= self._values_column
        repeats = self._settings.repeats
        seconds_before = trial.seconds
        baseline_s = self._baseline_seconds(trial)
        limit = self._settings.cutoff * baseline_s if self._settings.cutoff else math.inf
        repeat = f"{len(trial.samples) + 1}/{repeats}"
        with self._on_the_clock(trial, "factoring", repeat) as worker:
            outcome = worker.factor(trial.method, self._stand_in, limit)

        if isinstance(outcome, Stopped):
            baseline = self._settings.baselines[0]
            self._finish(trial, trial.stopped(baseline, outcome.factor_s / baseline_s))
            return
        trial.samples.append(outcome)
        self._durations.append(trial.seconds - seconds_before)
        if len(trial.samples) == repeats:
            self._succeed(trial)

    def _sets_the_cutoff(self, trial: Trial) -> bool:
        """Whether the trial is the baseline, on an engine that can be stopped."""
        return trial.row.engine_kind.can_pause and trial.method == self._settings.baselines[0]

    def _baseline_seconds(self, trial: Trial) -> float:
        """Return the time that the trial's next factorization is held against, or infinity.

        The cutoff holds only for the first factorization of a method other than the baseline.
        """
        if not self._settings.cutoff or trial.samples or self._sets_the_cutoff(trial):
            return math.inf
        for other in self._requested:
            times = other.times or other.row.factor_times_s
            if other.engine == trial.engine and self._sets_the_cutoff(other) and times:
                return median(times)
        return math.inf

    def _succeed(self, trial: Trial) -> None:
        self._finish(trial, trial.succeeded(self._busy_before or 0.0))

    def _fail(self, trial: Trial, error: WorkerError) -> None:
        self._failed_methods.add(trial.method)
        cause = str(error).removeprefix(f"{self._source}: ")
        self._finish(trial, failed(trial.row, error.status, f"{self._source}: {cause}"))

    def _finish(self, trial: Trial, row: Row) -> None:
        """Record the trial's row, and free what its worker holds for it."""
        self._unfinished.remove(trial)
        with suppress(WorkerError):  # the row stands, and the next one starts a new worker
            if trial.worker and trial.worker.alive and not self._is_still_needed(trial):
                row = Row(peak_bytes=trial.worker.ask().discard(trial.method)) | row
        self._record(row)
        if trial.worker and not any(other.engine == trial.engine for other in self._unfinished):
            trial.worker.close()  # its memory is the next engine's

    def _is_still_needed(self, trial: Trial) -> bool:
        """Whether the worker must keep the reordering of a finished trial, as in lockstep.

        `LockstepRun` overrides this.
        """
        return False

    def _use_stand_in(self, reason: str) -> None:
        """Switch to stand-in values, and start the unfinished trials' repeats again."""
        log.warning("%s: %s; using stand-in values on the same pattern", self._source, reason)
        self._stand_in = True
        for trial in self._unfinished:
            trial.samples.clear()
