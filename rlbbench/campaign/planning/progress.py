"""How far each task of a request has come, on this machine or in Slurm."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from rlbbench.campaign import scheduler
from rlbbench.campaign.job import ENDED, find_job, on_each_backend, requested_rows
from rlbbench.campaign.storage import rows_that_stay, storage_for
from rlbbench.campaign.tasks import Task, survey
from rlbbench.measure.settings import Settings
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.results import by_method
from rlbbench.records.row import Row


class Progress(NamedTuple):
    """The rows that a task asks for. A run would measure all but the first kind."""

    measured: list[Row]
    failures: list[Row]  # the latest attempt at each row that has failed
    to_measure: list[Row]  # those, and the ones that were never tried
    is_queued: bool = False  # in Slurm: its job is waiting or running

    @property
    def untried(self) -> int:
        return len(self.to_measure) - len(self.failures)


def local_progress(task: Task, digest: str, backends: list[Row], rows: list[Row]) -> Progress:
    """Look the task up as `run` does. `rows` are the stored rows of its matrix."""
    earlier = rows_that_stay(rows, task.settings)
    surveyed = survey(task, digest, backends, by_method(rows), earlier)
    return Progress(surveyed.measured, surveyed.failures, surveyed.missing)


class SlurmProgress:
    """Reads the jobs' own folders, which have rows that no command has collected yet."""

    def __init__(self, options: scheduler.Options, out: Path) -> None:
        self._options = options
        self._out = out
        self._queued: dict[str, set[str]] = {}  # job names, by cluster

    def of(self, tasks: list[Task], request: Settings, has_file: bool) -> list[Progress]:
        """Return the progress of one matrix's tasks, which share a job."""
        source = tasks[0].source
        rows = on_each_backend(requested_rows(source, "", request), request)
        is_queued = False
        if has_file:
            job = find_job(source, request, self._options, self._out)
            job.read()
            is_queued = job.was_submitted and job.name in self._queued_names(
                job.cluster(self._options)
            )
            if job.was_submitted and (is_queued or not request.force):
                rows = job.outcome

        by_task = defaultdict(list)
        for row in rows:
            threads = row.threads if request.sweep else None
            by_task[row.analysis, threads].append(row)
        return [_job_progress(task, by_task[_key(task)], is_queued) for task in tasks]

    def _queued_names(self, cluster: str) -> set[str]:
        if cluster not in self._queued:
            self._queued[cluster] = scheduler.queued_names(cluster)
        return self._queued[cluster]


def _key(task: Task) -> tuple[SymbolicOptions, int | None]:
    """Return what tells a task's rows from the job's others. Only a sweep's name their threads."""
    threads = task.threads if task.settings.sweep else None
    return task.settings.analysis, threads


def _job_progress(task: Task, rows: list[Row], is_queued: bool) -> Progress:
    """Sort a job's rows into measured, failed and untried ones.

    A row without a status was never submitted, and a queued job has not left any row out yet.
    """
    to_measure = [row for row in rows if row.failed]
    not_reached = ("", ENDED) if is_queued else ("",)

    def as_it_will_run(row: Row) -> Row:
        return row | Row(threads=task.threads, storage=storage_for(row, task.settings, []))

    return Progress(
        measured=[row for row in rows if not row.failed],
        failures=[row for row in to_measure if row.status not in not_reached],
        to_measure=[as_it_will_run(row) for row in to_measure],
        is_queued=is_queued,
    )
