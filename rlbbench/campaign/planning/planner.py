"""Make the plan of a request: for each task its progress, sizes, memory, disk and time."""

import logging
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from rlbbench.campaign import scheduler
from rlbbench.campaign.backends import start_backend, this_machine
from rlbbench.campaign.handle import WorkerError
from rlbbench.campaign.local import thread_counts
from rlbbench.campaign.planning import guessing
from rlbbench.campaign.planning.activity import is_being_worked_on
from rlbbench.campaign.planning.counting import Counter, counted_earlier
from rlbbench.campaign.planning.durations import Pace, measuring_seconds, preparing_seconds
from rlbbench.campaign.planning.needs import Needs, needs_of
from rlbbench.campaign.planning.progress import Progress, SlurmProgress, local_progress
from rlbbench.campaign.planning.subjects import presumed_digest, suite_entries
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.tasks import Task, tasks_of
from rlbbench.errors import MatrixError, UsageError
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.records.results import folder_rows, stored_rows
from rlbbench.records.row import SYMBOLIC, Row
from rlbbench.reorder import find_method
from rlbbench.sources.cache_names import entry_path, matrix_key
from rlbbench.system.machine import usable_cores
from rlbbench.system.memory import available_bytes, memory_limit

log = logging.getLogger(__name__)
WORTH_A_NOTICE_S = 20.0  # of analyzing one matrix


class Outlook(NamedTuple):
    """One task. What cannot be told of it is None."""

    task: Task
    progress: Progress
    problem: str = ""  # why its matrix cannot be read or ordered
    sizes: Sizes | None = None
    is_counted: bool = False  # whether the sizes are from an analysis, and no estimates
    needs: Needs | None = None
    seconds: float | None = None  # for the rows that are still to be measured
    disk_bytes: int | None = None  # for the archive and the cache; with a matrix's first task
    new_disk_bytes: int = 0  # those of them that are not there yet


class Plan(NamedTuple):
    outlooks: list[Outlook]
    room: int | None  # the memory that a worker may take
    is_running: bool  # whether a run is at work on the folder
    evidence: list[str]  # what the speed of factoring was taken from
    other_rows: int  # of these matrices and methods, that do not count as measured


class Planner:
    def __init__(
        self,
        settings: Settings,
        out: Path,
        sbatch: scheduler.Options | None,
        analyzes: bool | None,
        watcher: Watcher,
    ) -> None:
        """`sbatch` is None unless the plan is for Slurm. If `analyzes` is None, matrices are
        analyzed unless that would burden a login node, or disturb a run's timings."""
        if out.exists() and not out.is_dir():
            raise UsageError(f"{out}: not a folder")
        for method in settings.methods:
            find_method(method).digest()  # a misspelt module is reported, as by `run`
            stored_rows(out, method)  # and so is a damaged file
        self._settings = settings
        self._watcher = watcher
        self._stored = folder_rows(out)
        self._slurm = None if sbatch is None else SlurmProgress(sbatch, out)
        self._is_running = not self._slurm and is_being_worked_on(out)
        is_free = not (self._slurm or self._is_running)
        self._analyzes = is_free if analyzes is None else analyzes
        self._threads = self._thread_counts()
        self._pace = Pace(self._stored, self._threads[0])
        self._room = self._memory()
        self._backends = {} if self._slurm else {n: self._describe(n) for n in self._threads}

    def plan(self, sources: list[Source], suite: str | None) -> Plan:
        self._entries = suite_entries(suite)
        outlooks = []
        with closing(Counter(self._watcher)) as self._counter:
            for number, source in enumerate(sources, 1):
                outlooks += self._outlooks(source, f"{number}/{len(sources)}")
        counted = {row.key for outlook in outlooks for row in outlook.progress.measured}
        names = {source.name.strip() for source in sources}
        others = [
            row
            for row in self._stored
            if row.ok and row.matrix in names and row.method in self._settings.methods
            if row.key not in counted
        ]
        evidence = sorted(self._pace.evidence)
        return Plan(outlooks, self._room, self._is_running, evidence, len(others))

    def _thread_counts(self) -> tuple[int, ...]:
        settings = self._settings
        if not self._slurm or settings.engines == (SYMBOLIC,):
            return thread_counts(settings)
        return settings.sweep or (settings.threads or settings.suite_threads or usable_cores(),)

    def _memory(self) -> int | None:
        """Return what a worker may take. A node's memory is known only from --max-memory."""
        limit = self._settings.max_memory
        if self._slurm:
            return limit
        # A running campaign will have given its memory back before it starts on another matrix.
        room = memory_limit() if self._is_running else available_bytes()
        return min(room, limit or room)

    def _describe(self, threads: int) -> list[Row]:
        """Return each engine's columns on so many threads, and take the BLAS's speed."""
        backends = []
        self._watcher.begin("starting")
        for engine in self._settings.engines:
            with closing(start_backend(self._settings, engine, threads, self._watcher)) as worker:
                backends.append(worker.facts | this_machine())
                if engine == "rlb" and not self._is_running:
                    self._pace.dgemm_rates[worker.facts.threads] = worker.ask().dgemm_rate(threads)
        return backends

    def _outlooks(self, source: Source, place: str) -> list[Outlook]:
        tasks = tasks_of(source, self._settings, self._threads)
        rows = [row for row in self._stored if row.matrix == source.name.strip()]
        digest, problem = self._digest(source, rows)
        is_at_hand = not (problem or source.needs_fetching)
        if self._slurm:
            progress = self._slurm.of(tasks, self._settings, is_at_hand)
        else:
            progress = [local_progress(t, digest, self._backends[t.threads], rows) for t in tasks]
        rows = [row for row in rows if row.source_digest == digest]

        outlooks = []
        for task, so_far in zip(tasks, progress, strict=True):
            self._watcher.enter(task.name, place)
            outlook = Outlook(task, so_far, problem)
            if not problem:
                outlook = self._with_sizes(outlook, digest, rows, is_at_hand)
                outlook = self._with_costs(outlook, rows, outlooks)
            outlooks.append(outlook)
        outlooks[0] = _with_disk(outlooks[0], digest)
        return outlooks

    def _digest(self, source: Source, rows: list[Row]) -> tuple[str, str]:
        """Return the source's digest, or why it has none."""
        if not source.problem and (self._is_running or source.needs_fetching):
            return presumed_digest(source, rows), ""
        try:
            return source.digest(), ""
        except MatrixError as error:
            return "", str(error)

    def _with_sizes(
        self, outlook: Outlook, digest: str, rows: list[Row], is_at_hand: bool
    ) -> Outlook:
        """Add the best sizes that can be had."""
        task, source = outlook.task, outlook.task.source
        if counted := counted_earlier(task):
            return outlook._replace(sizes=counted, is_counted=True)
        from_rows = guessing.from_rows(rows, source, task.settings.analysis)
        estimate = from_rows or guessing.from_description(source, self._entries.get(source.name))
        if not (self._analyzes and is_at_hand):
            return outlook._replace(sizes=estimate)

        if estimate and not from_rows and preparing_seconds(estimate) > WORTH_A_NOTICE_S:
            log.warning(
                "analyzing large matrices takes minutes, which the run then saves; "
                "--no-analyze gives estimates at once"
            )
        log.info(f"analyzing {task.name}")
        try:
            sizes = self._counter.count(task, source.digest())
        except WorkerError as error:
            problem = f"{source}: {str(error).removeprefix(f'{source}: ')}"
            return outlook._replace(problem=problem)
        return outlook._replace(sizes=sizes, is_counted=True)

    def _with_costs(self, outlook: Outlook, rows: list[Row], earlier: list[Outlook]) -> Outlook:
        """Add the memory and the time. `earlier` are the same matrix's tasks before this one."""
        sizes, settings = outlook.sizes, outlook.task.settings
        to_measure = outlook.progress.to_measure
        if sizes is None:
            return outlook._replace(seconds=None if to_measure else 0.0)
        asked_for = to_measure or outlook.progress.measured
        storage = asked_for[0].storage if asked_for else ""
        needs = needs_of(sizes, settings, storage, len(asked_for), self._room)
        if not to_measure:
            return outlook._replace(needs=needs, seconds=0.0)

        seconds = measuring_seconds(to_measure, sizes, needs, settings, self._pace)
        analyses = [row.analysis for row in rows] + [o.task.settings.analysis for o in earlier]
        ordered = {(analysis.ordering, analysis.seed) for analysis in analyses}
        if (
            not outlook.is_counted
            and (settings.analysis.ordering, settings.analysis.seed) not in ordered
        ):
            seconds += preparing_seconds(sizes)
        return outlook._replace(needs=needs, seconds=seconds)


def _with_disk(outlook: Outlook, digest: str) -> Outlook:
    """Add the bytes of the matrix's archive, if it is fetched, and of its entries in the cache."""
    source, sizes = outlook.task.source, outlook.sizes
    if sizes is None:
        return outlook
    in_cache = sizes.matrix_bytes + 4 * sizes.n  # with its ordering
    is_cached = entry_path(Path(outlook.task.settings.cache), matrix_key(digest)).exists()
    new = 0 if is_cached else in_cache
    archive = 0
    if source.needs_fetching:
        archive = guessing.FILE_BYTES_PER_ENTRY * sizes.entries
        new += archive
    elif source.listing:
        archive = Path(source.path).stat().st_size
    return outlook._replace(disk_bytes=in_cache + archive, new_disk_bytes=new)
