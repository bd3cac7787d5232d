"""One Slurm job's folder, and what has been read from it."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rlbbench.campaign.job_keys import first_release_key, job_key
from rlbbench.campaign.scheduler import Options, chosen_clusters
from rlbbench.campaign.sources import Source
from rlbbench.campaign.tasks import requested_row, satisfies
from rlbbench.campaign.trial import failed
from rlbbench.measure.settings import Settings
from rlbbench.records.results import stored_rows
from rlbbench.records.row import Row
from rlbbench.system.names import text_digest

ENDED = "job-ended"  # the status of a row that its job never wrote


class Job:
    """The job that measures one matrix. Its rows are those of the last call of `read`."""

    def __init__(self, source: Source, folder: Path, wanted: list[Row], settings: Settings) -> None:
        """`wanted` has a row for each method and engine, and for each setting of a sweep."""
        self.source = source
        self.folder = folder
        self._wanted = wanted
        self._settings = settings
        # The same for the same request, so squeue itself tells whether it is queued.
        self.name = f"rlbbench-{text_digest(str(folder))}"
        # Where it went: the next command may have other variables, or run on another cluster.
        self.cluster_note = folder / "cluster"
        self.end_note = folder / "ended"  # its files have had their time to appear
        self._stored: dict[str, list[Row]] = {}  # by method

    @property
    def was_submitted(self) -> bool:
        return any(self.folder.glob("logs/*_submission.sh"))

    def cluster(self, options: Options) -> str:
        """Name the cluster to ask. That of a complete job may be gone, and does not matter."""
        if self.cluster_note.exists() and not self.succeeded:
            return self.cluster_note.read_text()
        return chosen_clusters(options)

    def read(self) -> list[list[Row]]:
        """Read the folder, and return the rows of each method whose file has changed."""
        with suppress(OSError):
            os.listdir(self.folder)  # on NFS, opening a folder has its cached entries checked
        before = self._stored
        self._stored = {name: stored_rows(self.folder, name) for name in self._settings.methods}
        return [rows for name, rows in self._stored.items() if rows and rows != before.get(name)]

    @property
    def outcome(self) -> list[Row]:
        """Return the latest row for each that is wanted.

        Where the job left none, it is a failure that names no machine: the job may never have
        reached one.
        """
        return [self._latest(wanted) for wanted in self._wanted]

    @property
    def left_out(self) -> list[Row]:
        return [row for row in self.outcome if row.status == ENDED]

    @property
    def succeeded(self) -> bool:
        return not any(row.failed for row in self.outcome)

    def _latest(self, wanted: Row) -> Row:
        latest_first = reversed(self._stored[wanted.method])
        row = next((row for row in latest_first if answers(row, wanted)), None)
        if row and (row.failed or satisfies(row, self._settings)):
            return row
        why = f"{self.source}: the job ended early; see {self.folder / 'logs'}"
        return failed(wanted, ENDED, why)


def answers(row: Row, wanted: Row) -> bool:
    """Whether a job's row is the one that was wanted. That names threads only if they are swept."""
    if (row.method, row.engine, row.analysis) != (wanted.method, wanted.engine, wanted.analysis):
        return False
    return wanted.threads in (None, row.threads)


def find_job(source: Source, settings: Settings, options: Options, out: Path) -> Job:
    """Return the job for this request, whether or not it has been submitted."""
    rows = requested_rows(source, source.digest(), settings)
    folder = jobs_folder(out) / first_release_key(rows, settings, options)
    if not folder.exists():
        folder = jobs_folder(out) / job_key(rows, settings, options)
    if source.path:
        source = replace(source, path=str(Path(source.path).absolute()))
    return Job(source, folder, on_each_backend(rows, settings), settings)


def jobs_folder(out: Path) -> Path:
    return out.absolute() / ".slurm"


def requested_rows(source: Source, digest: str, settings: Settings) -> list[Row]:
    """Return a row for each analysis and method."""
    return [
        requested_row(variant, source, digest, method)
        for variant in settings.variants()
        for method in settings.methods
    ]


def on_each_backend(rows: list[Row], settings: Settings) -> list[Row]:
    """Repeat the rows for each engine, and for each count of threads if those are swept."""
    return [
        row | Row(engine=engine, threads=threads)
        for row in rows
        for threads in settings.sweep or (None,)
        for engine in settings.engines
    ]
