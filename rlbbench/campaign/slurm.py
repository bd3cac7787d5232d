"""One exclusive-node job per matrix.

Locks between nodes cannot be trusted on shared file systems, so each job writes to a folder of its
own under OUT/.slurm, and the submitting command copies rows from there into the CSVs.
"""

import logging
import shutil
import signal
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rlbbench.campaign import scheduler
from rlbbench.campaign.job import ENDED, Job, find_job, jobs_folder, on_each_backend, requested_rows
from rlbbench.campaign.local import Campaign
from rlbbench.campaign.progress import LogWatcher
from rlbbench.campaign.sources import Source
from rlbbench.campaign.storage import rows_that_stay
from rlbbench.campaign.trial import failed
from rlbbench.errors import MatrixError
from rlbbench.measure.settings import Settings
from rlbbench.records.results import Results, finished, latest_failure
from rlbbench.records.row import Row
from rlbbench.system.files import locked, write_file
from rlbbench.text.notices import show_notices

log = logging.getLogger(__name__)
LONGEST_POLL = 30.0  # seconds between two looks at the queue
POLL_GROWTH = 1.2  # of each pause over the last, from a second on
LONGEST_DELAY = 60.0  # seconds for which NFS, by default, may show a folder as it was


def run_job(settings: Settings, source: Source, folder: Path, earlier: Sequence[Row] = ()) -> None:
    """Measure one matrix, on the node. `earlier` are its rows so far, which the job builds on."""
    for number in (signal.SIGTERM, signal.SIGCONT):  # submitit ignores these
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)  # and would ask sacct on this one
    show_notices()
    Campaign(settings, folder, LogWatcher(), earlier).run([source])


class SlurmCampaign:
    """Submits the jobs that are needed, and collects their rows."""

    def __init__(
        self, settings: Settings, out: Path, options: scheduler.Options, wait: bool
    ) -> None:
        scheduler.require_slurm()
        self._settings = settings
        self._options = options
        self._wait = wait
        self._results = Results(out, settings.methods)
        self._root = jobs_folder(out)

    def run(self, sources: list[Source]) -> list[Row]:
        """Return the rows that are there in the end. Those that a job left out count as failed."""
        jobs = []
        bad_input = []
        for source in sources:
            try:
                jobs.append(find_job(source, self._settings, self._options, self._results.folder))
            except MatrixError as error:
                log.error(str(error))
                bad_input += self._fail(source, "bad-input", str(error))
        running = self._submit_missing(jobs)
        if running and self._wait:
            self._wait_for_jobs(running)
            running = []
        outcomes = [row for job in jobs if job not in running for row in job.outcome]
        for row in outcomes:
            if row.failed:
                log.error(row.message)
        return bad_input + outcomes

    def _submit_missing(self, jobs: list[Job]) -> list[Job]:
        """Submit the jobs that are neither complete nor queued. Return all that are queued then."""
        running = []
        self._root.mkdir(exist_ok=True)
        with locked(self._root / ".lock"):
            for job in jobs:  # to know which clusters to ask
                self._collect(job)
            queued = self._collect_all(jobs)
            for job in jobs:
                if job in queued:
                    log.info(f"{job.source.name}: already queued")
                    running.append(job)
                    continue
                if self._settings.force:
                    shutil.rmtree(job.folder, ignore_errors=True)
                    job.read()
                if job.succeeded:
                    log.info(f"{job.source.name}: already measured (--force measures again)")
                else:
                    self._submit(job)
                    running.append(job)
        return running

    def _wait_for_jobs(self, running: list[Job]) -> None:
        """Collect rows, at ever longer intervals, until all the jobs have ended."""
        log.info("waiting; the jobs go on without this command, which collects them later too")
        log.info("'rlbbench plan' with the same arguments shows their progress and time left")
        pause = 1.0
        while running:
            pause = min(POLL_GROWTH * pause, LONGEST_POLL)
            time.sleep(pause)
            try:
                running = self._collect_all(running)
            except scheduler.NoAnswerError as error:  # a busy controller is no reason to stop
                log.warning(str(error))

    def _collect_all(self, jobs: list[Job]) -> list[Job]:
        """Collect the jobs' rows, and return the jobs that are queued or running.

        The queue is read first, so that a job that has left it has written all that it ever will.
        """
        clusters = {job.cluster(self._options) for job in jobs}
        queued = {name for cluster in clusters for name in scheduler.queued_names(cluster)}
        for job in jobs:
            self._collect(job)
        ended = [job for job in jobs if job.name not in queued and job.was_submitted]
        self._wait_for_files([job for job in ended if job.left_out and not job.end_note.exists()])
        for job in ended:
            for row in job.left_out:
                self._results.add(row)
        return [job for job in jobs if job.name in queued]

    def _wait_for_files(self, jobs: list[Job]) -> None:
        """Wait for ended jobs' missing rows, which a shared file system may be slow to show."""
        deadline = time.monotonic() + LONGEST_DELAY
        if jobs:
            log.info(
                f"rows of an ended job are missing; waiting {LONGEST_DELAY:.0f} s for its files"
            )
        while jobs and time.monotonic() < deadline:
            time.sleep(1)
            for job in jobs:
                self._collect(job)
            jobs = [job for job in jobs if job.left_out]
        for job in jobs:
            write_file(job.end_note, b"")

    def _collect(self, job: Job) -> None:
        """Copy a job's new rows into the CSVs."""
        for job_rows in job.read():  # those of one method
            stored = self._results.rows(job_rows[0].method)
            new = [row for row in job_rows if _is_news(row, stored)]
            if new:
                self._results.add(*new)

    def _submit(self, job: Job) -> None:
        job.end_note.unlink(missing_ok=True)
        matrix = job.source.name.strip()
        of_matrix = [row for row in self._results.all_rows() if row.matrix == matrix]
        earlier = rows_that_stay(of_matrix, self._settings)
        settings = replace(self._settings, force=False)  # that has emptied the folder already
        logs = job.folder / "logs"
        number = scheduler.submit(
            job.name, logs, self._options, run_job, settings, job.source, job.folder, earlier
        )
        cluster = scheduler.chosen_clusters(self._options) or scheduler.local_cluster()
        write_file(job.cluster_note, cluster.encode())
        log.info(f"{job.source.name}: submitted as job {number}")

    def _fail(self, source: Source, status: str, message: str) -> list[Row]:
        """Store a failure for each row that is asked of the source, and return them."""
        wanted = on_each_backend(requested_rows(source, "", self._settings), self._settings)
        rows = [failed(row, status, message) for row in wanted]
        for row in rows:
            self._results.add(row)
        return rows


def _is_news(row: Row, known: list[Row]) -> bool:
    """Whether a job's row is new, or takes the place of a row that says that the job was lost."""
    lost = latest_failure(known, row)
    if row.ok and lost and lost.status == ENDED:
        return True
    if row in known:
        return False
    result = finished(known, row)
    return result is None or result.measured_at < row.measured_at
