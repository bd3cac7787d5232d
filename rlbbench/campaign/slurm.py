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
LONGEST_POLL = 30.0
LONGEST_DELAY = 60.0  # seconds for which NFS, by default, may show a folder as it was


def run_job(settings: Settings, source: Source, folder: Path, earlier: Sequence[Row] = ()) -> None:
    """What runs on the node. `earlier` are the matrix's rows so far, which it builds on."""
    for number in (signal.SIGTERM, signal.SIGCONT):  # submitit ignores these
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)  # and would ask sacct on this one
    show_notices()
    Campaign(settings, folder, LogWatcher(), earlier).run([source])


class SlurmCampaign:
    def __init__(
        self, settings: Settings, out: Path, options: scheduler.Options, wait: bool
    ) -> None:
        scheduler.require_slurm()
        self._settings, self._options, self._wait = settings, options, wait
        self._results = Results(out, settings.methods)
        self._root = jobs_folder(out)

    def run(self, sources: list[Source]) -> list[Row]:
        """Returns the rows that are there in the end; those that a job left out count as failed."""
        jobs, rows = [], []
        for source in sources:
            try:
                jobs.append(find_job(source, self._settings, self._options, self._results.folder))
            except MatrixError as error:
                log.error(str(error))
                rows += self._fail(source, "bad-input", str(error))
        self._root.mkdir(exist_ok=True)
        with locked(self._root / ".lock"):
            for job in jobs:  # to know which clusters to ask
                self._collect(job)
            queued = self._collect_all(jobs)
            running = [job for job in jobs if self._is_running_or_submitted(job, job in queued)]
        if running and self._wait:
            log.info("waiting; the jobs go on without this command, which collects them later too")
            log.info("'rlbbench plan' with the same arguments shows their progress and time left")
        pause = 1.0
        while running and self._wait:
            time.sleep(pause := min(1.2 * pause, LONGEST_POLL))
            try:
                running = self._collect_all(running)
            except scheduler.NoAnswerError as error:  # a busy controller is no reason to stop
                log.warning(str(error))
        outcomes = [row for job in jobs if job not in running for row in job.outcome]
        for row in outcomes:
            if row.failed:
                log.error(row.message)
        return rows + outcomes

    def _collect_all(self, jobs: list[Job]) -> list[Job]:
        """Returns those that are queued or running. The queue is read first, so that a job that
        has left it has written all that it ever will."""
        homes = {job.cluster(self._options) for job in jobs}
        names = {name for home in homes for name in scheduler.queued_names(home)}
        for job in jobs:
            self._collect(job)
        ended = [job for job in jobs if job.name not in names and job.was_submitted]
        self._wait_for_files([job for job in ended if job.left_out and not job.end_note.exists()])
        for row in (row for job in ended for row in job.left_out):
            self._results.add(row)
        return [job for job in jobs if job.name in names]

    def _wait_for_files(self, jobs: list[Job]) -> None:
        """What another node has written may take a while to show on a shared file system."""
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
        for theirs in job.read():
            ours = self._results.rows(theirs[0].method)
            if new := [row for row in theirs if _is_news(row, ours)]:
                self._results.add(*new)

    def _is_running_or_submitted(self, job: Job, is_queued: bool) -> bool:
        if is_queued:
            log.info(f"{job.source.name}: already queued")
            return True
        if self._settings.force:
            shutil.rmtree(job.folder, ignore_errors=True)
            job.read()
        if job.succeeded:
            log.info(f"{job.source.name}: already measured (--force measures again)")
            return False
        job.end_note.unlink(missing_ok=True)
        of_matrix = [r for r in self._results.all_rows() if r.matrix == job.source.name.strip()]
        earlier = rows_that_stay(of_matrix, self._settings)
        arguments = (replace(self._settings, force=False), job.source, job.folder, earlier)
        number = scheduler.submit(job.name, job.folder / "logs", self._options, run_job, *arguments)
        home = scheduler.chosen_clusters(self._options) or scheduler.local_cluster()
        write_file(job.cluster_note, home.encode())
        log.info(f"{job.source.name}: submitted as job {number}")
        return True

    def _fail(self, source: Source, status: str, message: str) -> list[Row]:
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
    found = finished(known, row)
    return row not in known and not (found and found.measured_at >= row.measured_at)
