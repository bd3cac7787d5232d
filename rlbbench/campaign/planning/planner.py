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
from rlbbench.campaign.planning.counting import SizeCounter, counted_earlier
from rlbbench.campaign.planning.durations import SpeedModel, measuring_seconds, preparing_seconds
from rlbbench.campaign.planning.needs import Needs, needs_of
from rlbbench.campaign.planning.progress import Progress, SlurmProgress, local_progress
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.suites import described_entries
from rlbbench.campaign.tasks import Task, presumed_digest, tasks_of
from rlbbench.engines import engine_kind
from rlbbench.errors import MatrixError, UsageError
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.records.results import folder_rows, stored_rows
from rlbbench.records.row import Row
from rlbbench.reorder import find_method
from rlbbench.sources.cache_names import entry_path, matrix_key
from rlbbench.system.machine import usable_cores
from rlbbench.system.memory import available_bytes
from rlbbench.system.usage import memory_limit

log = logging.getLogger(__name__)
WORTH_A_NOTICE_S = 20.0  # of analyzing one matrix


class TaskPlan(NamedTuple):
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
    task_plans: list[TaskPlan]
    memory: int | None  # the memory that a worker may take
    is_running: bool  # whether a run is at work on the folder
    evidence: list[str]  # what the speed of factoring was taken from
    other_rows: int  # of these matrices and methods, that do not count as measured


class Planner:
    """Looks at a folder of results, the machine and the cache, and makes one plan."""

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
        self._speed = SpeedModel(self._stored)
        self._counter = SizeCounter(watcher)
        self._memory = self._usable_memory()
        self._backends: dict[int, list[Row]] = {}  # by threads; a node's are not known here
        if not self._slurm:
            self._backends = {threads: self._describe(threads) for threads in self._threads}

    def plan(self, sources: list[Source], suite: str | None) -> Plan:
        self._entries = described_entries(suite)
        task_plans = []
        with closing(self._counter):
            for number, source in enumerate(sources, 1):
                task_plans += self._plan_matrix(source, f"{number}/{len(sources)}")
        evidence = sorted(self._speed.evidence)
        other_rows = self._count_other_rows(sources, task_plans)
        return Plan(task_plans, self._memory, self._is_running, evidence, other_rows)

    def _count_other_rows(self, sources: list[Source], task_plans: list[TaskPlan]) -> int:
        """Count the good rows of these matrices and methods that no task takes as measured."""
        measured = {row.key for planned in task_plans for row in planned.progress.measured}
        matrices = {source.name.strip() for source in sources}
        related = [
            row
            for row in self._stored
            if row.ok and row.matrix in matrices and row.method in self._settings.methods
        ]
        return len([row for row in related if row.key not in measured])

    def _thread_counts(self) -> tuple[int, ...]:
        settings = self._settings
        if not self._slurm or settings.is_symbolic_only:
            return thread_counts(settings)
        if settings.sweep:
            return settings.sweep
        # A node's cores are not known here, so the suite's wish is not lowered.
        return (settings.threads or settings.suite_threads or usable_cores(),)

    def _usable_memory(self) -> int | None:
        """Return what a worker may take. A node's memory is known only from --max-memory."""
        limit = self._settings.max_memory
        if self._slurm:
            return limit
        # A running campaign will have given its memory back before it starts on another matrix.
        memory = memory_limit() if self._is_running else available_bytes()
        return min(memory, limit or memory)

    def _describe(self, threads: int) -> list[Row]:
        """Return each engine's columns on this many threads, and take the BLAS's speed."""
        backends = []
        self._watcher.begin("starting")
        for engine in self._settings.engines:
            with closing(start_backend(self._settings, engine, threads, self._watcher)) as worker:
                backends.append(worker.facts | this_machine())
                if _runs_at_the_blas_rate(engine) and not self._is_running:
                    self._speed.dgemm_rates[worker.facts.threads] = worker.ask().dgemm_rate(threads)
        return backends

    def _plan_matrix(self, source: Source, place: str) -> list[TaskPlan]:
        tasks = tasks_of(source, self._settings, self._threads)
        rows = [row for row in self._stored if row.matrix == source.name.strip()]
        digest, problem = self._digest(source, rows)
        is_at_hand = not (problem or source.needs_fetching)
        if self._slurm:
            progress = self._slurm.of(tasks, self._settings, is_at_hand)
        else:
            progress = [
                local_progress(task, digest, self._backends[task.threads], rows) for task in tasks
            ]
        rows = [row for row in rows if row.source_digest == digest]

        task_plans: list[TaskPlan] = []
        for task, so_far in zip(tasks, progress, strict=True):
            self._watcher.enter(task.name, place)
            planned = TaskPlan(task, so_far, problem)
            if not problem:
                planned = self._with_sizes(planned, digest, rows, is_at_hand)
                planned = self._with_costs(planned, rows, task_plans)
            task_plans.append(planned)
        task_plans[0] = _with_disk(task_plans[0], digest)
        return task_plans

    def _digest(self, source: Source, rows: list[Row]) -> tuple[str, str]:
        """Return the source's digest, or why it has none."""
        if not source.problem and (self._is_running or source.needs_fetching):
            return presumed_digest(source, rows), ""
        try:
            return source.digest(), ""
        except MatrixError as error:
            return "", str(error)

    def _with_sizes(
        self, planned: TaskPlan, digest: str, rows: list[Row], is_at_hand: bool
    ) -> TaskPlan:
        """Add the best sizes that can be had."""
        task = planned.task
        source = task.source
        if counted := counted_earlier(task):
            return planned._replace(sizes=counted, is_counted=True)
        from_rows = guessing.from_rows(rows, source, task.settings.analysis)
        estimate = from_rows or guessing.from_description(source, self._entries.get(source.name))
        if not (self._analyzes and is_at_hand):
            return planned._replace(sizes=estimate)

        if estimate and not from_rows:
            _warn_of_a_long_analysis(task, estimate)
        log.info(f"analyzing {task.name}")
        try:
            sizes = self._counter.count(task, source.digest())
        except WorkerError as error:
            cause = str(error).removeprefix(f"{source}: ")
            return planned._replace(problem=f"{source}: {cause}")
        return planned._replace(sizes=sizes, is_counted=True)

    def _with_costs(self, planned: TaskPlan, rows: list[Row], earlier: list[TaskPlan]) -> TaskPlan:
        """Add the memory and the time. `earlier` are the same matrix's tasks before this one."""
        sizes = planned.sizes
        settings = planned.task.settings
        to_measure = planned.progress.to_measure
        if sizes is None:
            return planned._replace(seconds=None if to_measure else 0.0)
        asked_for = to_measure or planned.progress.measured
        # The rows of an engine that has a window decide the storage, if there are any.
        deciding = [row for row in asked_for if row.engine_kind.has_window] or asked_for
        needs = needs_of(sizes, settings, deciding[0].storage, len(deciding), self._memory)
        if not to_measure:
            return planned._replace(needs=needs, seconds=0.0)

        seconds = measuring_seconds(to_measure, sizes, needs, settings, self._speed)
        if not planned.is_counted:  # or else the matrix and its ordering are in the cache
            analyses = [row.analysis for row in rows]
            analyses += [other.task.settings.analysis for other in earlier]
            seconds += preparing_seconds(sizes, settings.analysis, analyses)
        return planned._replace(needs=needs, seconds=seconds)


def _runs_at_the_blas_rate(name: str) -> bool:
    """Whether the engine leaves its work and its threads to the user's BLAS."""
    engine = engine_kind(name)
    return engine.blas == "required" and engine.threads_in_blas


def _warn_of_a_long_analysis(task: Task, estimate: Sizes) -> None:
    if preparing_seconds(estimate, task.settings.analysis, []) > WORTH_A_NOTICE_S:
        log.warning(
            "analyzing large matrices takes minutes, which the run then saves; "
            "--no-analyze gives estimates at once"
        )


def _with_disk(planned: TaskPlan, digest: str) -> TaskPlan:
    """Add the bytes of the matrix's archive, if it is fetched, and of its entries in the cache."""
    source = planned.task.source
    sizes = planned.sizes
    if sizes is None:
        return planned
    in_cache = sizes.matrix_bytes + 4 * sizes.n  # with its ordering, in 32 bits
    is_cached = entry_path(Path(planned.task.settings.cache), matrix_key(digest)).exists()
    new = 0 if is_cached else in_cache
    archive = 0
    if source.needs_fetching:
        archive = guessing.FILE_BYTES_PER_ENTRY * sizes.entries
        new += archive
    elif source.listing:
        archive = Path(source.path).stat().st_size
    return planned._replace(disk_bytes=in_cache + archive, new_disk_bytes=new)
