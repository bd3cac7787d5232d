"""Run every matrix, engine and method that has no row yet."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rlbbench.campaign.backends import start_backend, this_machine
from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.lockstep_run import LockstepRun
from rlbbench.campaign.matrix_run import MatrixRun
from rlbbench.campaign.planning.activity import at_work_on
from rlbbench.campaign.planning.forecast import Forecast, estimated_seconds
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.storage import rows_that_stay
from rlbbench.campaign.tasks import Task, survey, tasks_of
from rlbbench.campaign.trial import Trial, failed, label
from rlbbench.errors import MatrixError
from rlbbench.measure.calls import TIMEOUT
from rlbbench.measure.settings import Settings
from rlbbench.records.results import Results, by_method
from rlbbench.records.row import WINDOW, Row
from rlbbench.reorder import find_method
from rlbbench.system.machine import usable_cores

log = logging.getLogger(__name__)


def thread_counts(settings: Settings) -> tuple[int, ...]:
    """Return the counts of threads to run on: the user's, or the suite's, or one for each core."""
    if settings.is_symbolic_only:
        return (1,)
    cores = usable_cores()
    requested = settings.sweep
    if not requested and settings.threads:
        requested = (settings.threads,)
    if requested:
        if max(requested) > cores:
            log.warning(f"{max(requested)} threads oversubscribe the {cores} usable physical cores")
        return requested
    wanted = settings.suite_threads or cores
    if wanted > cores:
        log.warning(f"the suite asks for {wanted} threads; using the {cores} usable physical cores")
    return (min(wanted, cores),)


class Campaign:
    """Measures on this machine, and writes each row to the folder as soon as it is known."""

    def __init__(
        self, settings: Settings, out: Path, watcher: Watcher, elsewhere: Sequence[Row] = ()
    ) -> None:
        """`elsewhere` are rows outside `out`. They count as measured, and settle the storage."""
        for method in settings.methods:
            find_method(method).digest()  # a misspelt module is reported before any work
        self._settings = settings
        self._results = Results(out, settings.methods)
        self._threads = thread_counts(settings)
        self._watcher = watcher
        self._elsewhere = elsewhere
        # Workers that have been started but have no matrix yet, by settings, threads and engine.
        self._idle: dict[tuple[Settings, int, str], WorkerHandle] = {}
        self._rows: list[Row] = []

    def run(self, sources: list[Source]) -> list[Row]:
        """Measure what is missing, and return a row for each measurement asked for, new or old."""
        try:
            with at_work_on(self._results.folder):
                self._run_all(sources)
        finally:
            for worker in self._idle.values():
                worker.close()
        return self._rows

    def _run_all(self, sources: list[Source]) -> None:
        self._watcher.begin("starting")
        machine = this_machine()
        backends = {
            threads: [
                self._describe(threads, engine) | machine for engine in self._settings.engines
            ]
            for threads in self._threads
        }
        numbered_tasks = [
            (f"{number}/{len(sources)}", task)
            for number, source in enumerate(sources, 1)
            for task in tasks_of(source, self._settings, self._threads)
        ]
        tasks = [task for _, task in numbered_tasks]
        stored = [*self._elsewhere, *self._results.all_rows()]
        forecast = Forecast(estimated_seconds(tasks, backends, stored))
        self._watcher.time_left_in_all = forecast.seconds_left
        for place, task in numbered_tasks:
            forecast.begin_task()
            self._watcher.enter(task.name, place)
            log.info(f"[{place}] {task.source}{task.suffix}")
            self._run_task(task, backends[task.threads])

    def _describe(self, threads: int, engine: str) -> Row:
        """Ask a worker for its BLAS and threads. Those that suit the first task are kept for it."""
        first = self._settings.variants()[0]
        worker = start_backend(first, engine, threads, self._watcher)
        if threads == self._threads[0]:
            self._idle[first, threads, engine] = worker
        else:
            worker.close()
        return worker.facts

    def _run_task(self, task: Task, backends: list[Row]) -> None:
        source = task.source
        settings = task.settings
        digest = ""
        problem = ""
        try:
            digest = source.digest()
        except MatrixError as error:
            problem = str(error)
        earlier = rows_that_stay([*self._elsewhere, *self._results.all_rows()], settings)
        rows = survey(task, digest, backends, self._rows_of, earlier)
        for row in rows.measured:
            self._take_as_measured(row)
        if problem:
            for wanted in rows.missing:
                self._record(failed(wanted, "bad-input", problem))
            return

        if settings.storage == "auto" and any(row.storage == WINDOW for row in rows.missing):
            log.warning(f"{source}: timing in a window, as for its earlier rows")
        run_class = LockstepRun if settings.lockstep else MatrixRun
        start_worker = partial(self._start_worker, settings, task.threads)
        run = run_class(source, settings, start_worker, self._record, self._watcher)
        run.measure([Trial(wanted) for wanted in rows.missing], rows.measured)

    def _take_as_measured(self, row: Row) -> None:
        if row in self._elsewhere and row not in self._results.rows(row.method):
            self._results.add(row)  # a Slurm job is complete when its folder has every row
        log.info(f"  {label(row)}: already measured (--force measures again)")
        self._rows.append(row)

    def _rows_of(self, method: str) -> list[Row]:
        return [*by_method(self._elsewhere)(method), *self._results.rows(method)]

    def _start_worker(self, settings: Settings, threads: int, engine: str) -> WorkerHandle:
        idle = self._idle.pop((settings, threads, engine), None)
        return idle or WorkerHandle(settings, engine, threads, self._watcher)

    def _record(self, row: Row) -> None:
        """Store a new row, and tell the user of it."""
        self._results.add(row)
        self._rows.append(row)
        if row.failed:
            was_analyzed = bool(row.n)  # so a time-out is this row's, and not the matrix's
            names_the_row = row.status == TIMEOUT.status and was_analyzed
            log.error(f"{row.message}, in {label(row)}" if names_the_row else row.message)
        else:
            noise = f" (noisy: {row.noise})" if row.noise else ""
            log.info(f"  {label(row)}: {row.blocks} blocks{_time_taken(row)}{noise}")


def _time_taken(row: Row) -> str:
    """Return the clause on the time of a row that is no failure, if it was factored."""
    if not row.ok:  # it was stopped
        return f", {row.message}"
    if row.paired_ratio and row.method != row.baseline:  # its seconds are its batch's own
        return f", {row.paired_ratio:.3f} of {row.baseline}'s time"
    return "" if row.factor_s is None else f", {row.factor_s:.4g} s"
