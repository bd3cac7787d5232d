"""Run every matrix, engine and method that has no row yet."""

import logging
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rlbbench.campaign.handle import WorkerError, WorkerHandle
from rlbbench.campaign.lockstep_run import LockstepRun
from rlbbench.campaign.matrix_run import MatrixRun
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.storage import rows_that_stay, storage_for
from rlbbench.campaign.trial import Trial, failed, label
from rlbbench.errors import MatrixError, UsageError
from rlbbench.measure.settings import Settings
from rlbbench.records.results import Results, finished
from rlbbench.records.row import SYMBOLIC, WINDOW, Row
from rlbbench.reorder import find_method
from rlbbench.system.machine import cpu_model, memory_gib, numa_nodes, total_cores, usable_cores
from rlbbench.text.wording import counted

log = logging.getLogger(__name__)


def thread_counts(settings: Settings) -> tuple[int, ...]:
    if settings.engines == (SYMBOLIC,):
        return (1,)
    cores, given = usable_cores(), settings.sweep or (settings.threads or 0,)
    if max(given) > cores:
        log.warning(f"{max(given)} threads oversubscribe the {cores} usable physical cores")
    elif not max(given) and (settings.suite_threads or 0) > cores:
        wanted = settings.suite_threads
        log.warning(f"the suite asks for {wanted} threads; using the {cores} usable physical cores")
    return given if max(given) else (min(settings.suite_threads or cores, cores),)


def requested_row(settings: Settings, source: Source, digest: str, method: str) -> Row:
    """The columns that are known before any worker starts."""
    return Row(
        matrix=source.name.strip(),
        source_digest=digest,
        method=method,
        method_digest=find_method(method).digest(),
        ordering=settings.ordering,
        merge=settings.merge,
        repeats=settings.repeats,
        sequence=settings.sequence,
        numa_option="" if settings.numa == "auto" else settings.numa,
        values_option=settings.values,
    )


def satisfies(row: Row, settings: Settings) -> bool:
    """Whether a row that is no failure has all that is asked for."""
    if not row.ok and (row.ratio_at_least or 0) < (settings.cutoff or math.inf):
        return False
    return not settings.bound or row.weighted_bound is not None


class Campaign:
    def __init__(
        self, settings: Settings, out: Path, watcher: Watcher, elsewhere: Sequence[Row] = ()
    ) -> None:
        """`elsewhere` are rows outside `out` that the new ones will be compared with."""
        for method in settings.methods:
            find_method(method).digest()  # a misspelt module is reported before any work
        self._settings, self._results = settings, Results(out, settings.methods)
        self._threads = thread_counts(settings)
        self._watcher = watcher
        self._elsewhere = elsewhere
        self._idle: dict[tuple[int, str], WorkerHandle] = {}  # by threads and engine
        self._rows: list[Row] = []

    def run(self, sources: list[Source]) -> list[Row]:
        """Returns a row for each measurement asked for, new or found."""
        try:
            self._watcher.begin("starting")
            machine = Row(
                cpu=cpu_model(),
                cores=total_cores(),
                numa_nodes=numa_nodes(),
                memory_gib=memory_gib(),
            )
            backends = {
                threads: [self._describe(threads, e) | machine for e in self._settings.engines]
                for threads in self._threads
            }
            for number, source in enumerate(sources, 1):
                place = f"{number}/{len(sources)}"
                for threads in self._threads:  # next to each other, so that drift is least
                    on = f" on {counted(threads, 'thread')}" * (len(self._threads) > 1)
                    self._watcher.enter(source.name + on, place)
                    log.info(f"[{place}] {source}{on}")
                    self._run_matrix(source, threads, backends[threads])
        finally:
            for worker in self._idle.values():
                worker.close()
        return self._rows

    def _describe(self, threads: int, engine: str) -> Row:
        """The workers of the first count of threads are kept, for the first matrix."""
        try:
            worker = self._start_worker(threads, engine)
        except WorkerError as error:
            raise UsageError(f"--engine {engine}: {error}") from None
        if threads == self._threads[0]:
            self._idle[threads, engine] = worker
        else:
            worker.close()
        if self._settings.sweep and (granted := worker.facts.threads or threads) < threads:
            raise UsageError(f"--threads {threads}: the BLAS of {engine} grants only {granted}")
        return worker.facts

    def _run_matrix(self, source: Source, threads: int, backends: list[Row]) -> None:
        settings = self._settings
        try:
            digest, problem = source.digest(), ""
        except MatrixError as error:
            digest, problem = "", str(error)
        earlier = rows_that_stay([*self._elsewhere, *self._results.all_rows()], settings)
        trials, measured = [], []
        for backend in backends:
            for method in settings.methods:
                wanted = requested_row(settings, source, digest, method) | backend
                wanted |= Row(storage=storage_for(wanted, settings, earlier))
                found = None if settings.force else finished(self._results.rows(method), wanted)
                if found and satisfies(found, settings):
                    log.info(f"  {label(found)}: already measured (--force measures again)")
                    measured.append(found)
                elif problem:
                    self._record(failed(wanted, "bad-input", problem))
                else:
                    trials.append(Trial(wanted))
        if settings.storage == "auto" and any(trial.row.storage == WINDOW for trial in trials):
            log.warning(f"{source}: timing in a window, as for its earlier rows")
        kind = LockstepRun if settings.lockstep else MatrixRun
        self._rows += measured
        start_worker = partial(self._start_worker, threads)
        kind(source, settings, start_worker, self._record, self._watcher).measure(trials, measured)

    def _start_worker(self, threads: int, engine: str) -> WorkerHandle:
        return self._idle.pop((threads, engine), None) or WorkerHandle(
            self._settings, engine, threads, self._watcher
        )

    def _record(self, row: Row) -> None:
        self._results.add(row)
        self._rows.append(row)
        if row.failed:
            log.error(row.message)
            return
        took = "" if row.factor_s is None else f", {row.factor_s:.4g} s"
        if row.paired_ratio and row.method != row.baseline:  # its seconds are its batch's own
            took = f", {row.paired_ratio:.3f} of {row.baseline}'s time"
        took = took if row.ok else f", {row.message}"
        noise = f" (noisy: {row.noise})" if row.noise else ""
        log.info(f"  {label(row)}: {row.blocks} blocks{took}{noise}")
