"""One exclusive-node job per matrix.

Locks between nodes cannot be trusted on shared file systems, so each job writes to a folder of its
own under OUT/.slurm, and the submitting command copies rows from there into the CSVs.
"""

import logging
import shutil
import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

from rlbbench.campaign import scheduler
from rlbbench.campaign.job_keys import first_release_key, job_key
from rlbbench.campaign.local import Campaign, requested_row, satisfies
from rlbbench.campaign.progress import LogWatcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.trial import failed
from rlbbench.errors import MatrixError
from rlbbench.files import locked, text_digest, write_file
from rlbbench.measure.settings import Settings
from rlbbench.notices import show_notices
from rlbbench.records.results import Results, finished, stored_rows
from rlbbench.records.row import Row

log = logging.getLogger(__name__)
LONGEST_POLL = 30.0


@dataclass(frozen=True)
class _Job:
    source: Source
    folder: Path
    requested: list[Row]  # one for each method

    @property
    def name(self) -> str:
        """The same for the same request, so squeue itself tells whether it is queued."""
        return f"rlbbench-{text_digest(str(self.folder))}"

    @property
    def cluster_note(self) -> Path:
        """Where it went: the next command may have other variables, or run on another cluster."""
        return self.folder / "cluster"

    @property
    def was_submitted(self) -> bool:
        return any(self.folder.glob("logs/*_submission.sh"))


def run_job(settings: Settings, source: Source, folder: Path) -> None:
    """What runs on the node."""
    for number in (signal.SIGTERM, signal.SIGCONT):  # submitit ignores these
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)  # and would ask sacct on this one
    show_notices()
    Campaign(settings, folder, LogWatcher()).run([source])


class SlurmCampaign:
    def __init__(
        self, settings: Settings, out: Path, options: scheduler.Options, wait: bool
    ) -> None:
        scheduler.require_slurm()
        self._settings, self._options, self._wait = settings, options, wait
        self._results = Results(out, settings.methods)
        self._root = out.absolute() / ".slurm"

    def run(self, sources: list[Source]) -> list[Row]:
        """Returns the rows that are there in the end; those that a job left out count as failed."""
        jobs, rows = [], []
        for source in sources:
            try:
                jobs.append(self._job(source))
            except MatrixError as error:
                log.error(str(error))
                rows += self._fail(self._requested(source, ""), "bad-input", str(error))
        self._root.mkdir(exist_ok=True)
        with locked(self._root / ".lock"):
            queued = self._collect_all(jobs)
            running = [job for job in jobs if self._is_running_or_submitted(job, job in queued)]
        if running and self._wait:
            log.info("waiting; the jobs go on without this command, which collects them later too")
        pause = 1.0
        while running and self._wait:
            time.sleep(pause := min(1.2 * pause, LONGEST_POLL))
            try:
                running = self._collect_all(running)
            except scheduler.NoAnswerError as error:  # a busy controller is no reason to stop
                log.warning(str(error))
        outcomes = [row for job in jobs if job not in running for row in self._outcome(job)]
        for row in outcomes:
            if row.failed:
                log.error(row.message)
        return rows + outcomes

    def _requested(self, source: Source, digest: str) -> list[Row]:
        return [requested_row(self._settings, source, digest, m) for m in self._settings.methods]

    def _job(self, source: Source) -> _Job:
        rows = self._requested(source, source.digest())
        folder = self._root / first_release_key(rows, self._settings, self._options)
        if not folder.exists():
            folder = self._root / job_key(rows, self._settings, self._options)
        path = source.path and str(Path(source.path).absolute())
        return _Job(replace(source, path=path), folder, rows)

    def _collect_all(self, jobs: list[_Job]) -> list[_Job]:
        """Returns those that are queued or running. The queue is read first, so that a job that
        has left it has written all that it ever will."""
        names = {
            name for home in set(map(self._home, jobs)) for name in scheduler.queued_names(home)
        }
        for job in jobs:
            self._collect(job)
            if job.name not in names and job.was_submitted:
                for row in self._left_out(job):
                    self._results.add(row)
        return [job for job in jobs if job.name in names]

    def _home(self, job: _Job) -> str:
        """The cluster to ask. That of a job which is complete may be gone, and does not matter."""
        if job.cluster_note.exists() and any(row.failed for row in self._outcome(job)):
            return job.cluster_note.read_text()
        return scheduler.chosen_clusters(self._options)

    def _collect(self, job: _Job) -> None:
        for method in self._settings.methods:
            if theirs := stored_rows(job.folder, method):
                ours = self._results.rows(method)
                if new := [row for row in theirs if _is_news(row, ours)]:
                    self._results.add(*new)

    def _is_running_or_submitted(self, job: _Job, is_queued: bool) -> bool:
        if is_queued:
            log.info(f"{job.source.name}: already queued")
            return True
        if self._settings.force:
            shutil.rmtree(job.folder, ignore_errors=True)
        if not any(row.failed for row in self._outcome(job)):
            log.info(f"{job.source.name}: already measured (--force measures again)")
            return False
        arguments = (replace(self._settings, force=False), job.source, job.folder)
        number = scheduler.submit(job.name, job.folder / "logs", self._options, run_job, *arguments)
        home = scheduler.chosen_clusters(self._options) or scheduler.local_cluster()
        write_file(job.cluster_note, home.encode())
        log.info(f"{job.source.name}: submitted as job {number}")
        return True

    def _outcome(self, job: _Job) -> list[Row]:
        """The latest row of each method, engine and count of threads. Where the job left none, a
        failure that names no machine: the job may never have reached one."""
        rows = []
        why = f"{job.source}: the job ended early; see {job.folder / 'logs'}"
        for requested in job.requested:
            stored = stored_rows(job.folder, requested.method)
            for wanted in self._backends():
                own = (r for r in reversed(stored) if r.engine == wanted.engine)
                row = next((r for r in own if wanted.threads in (None, r.threads)), None)
                if row is None or not (row.failed or satisfies(row, self._settings)):
                    row = failed(requested | wanted, "job-ended", why)
                rows.append(row)
        return rows

    def _backends(self) -> list[Row]:
        """Outside a sweep, the threads are for the node to decide."""
        counts = self._settings.sweep or (None,)
        return [Row(engine=e, threads=count) for count in counts for e in self._settings.engines]

    def _left_out(self, job: _Job) -> list[Row]:
        return [row for row in self._outcome(job) if row.status == "job-ended"]

    def _fail(self, requested: list[Row], status: str, message: str) -> list[Row]:
        backends = self._backends()
        rows = [failed(row | each, status, message) for row in requested for each in backends]
        for row in rows:
            self._results.add(row)
        return rows


def _is_news(row: Row, known: list[Row]) -> bool:
    found = finished(known, row)
    return row not in known and not (found and found.measured_at >= row.measured_at)
