"""One Slurm job's folder, and what has been read from it."""

import os
from contextlib import suppress
from pathlib import Path

from rlbbench.campaign.local import satisfies
from rlbbench.campaign.sources import Source
from rlbbench.campaign.trial import failed
from rlbbench.measure.settings import Settings
from rlbbench.records.results import stored_rows
from rlbbench.records.row import Row
from rlbbench.system.files import text_digest

ENDED = "job-ended"


class Job:
    def __init__(self, source: Source, folder: Path, wanted: list[Row], settings: Settings) -> None:
        """`wanted` has a row for each method and engine, and in a sweep for each count."""
        self.source, self.folder, self._wanted, self._settings = source, folder, wanted, settings
        # The same for the same request, so squeue itself tells whether it is queued.
        self.name = f"rlbbench-{text_digest(str(folder))}"
        # Where it went: the next command may have other variables, or run on another cluster.
        self.cluster_note = folder / "cluster"
        self.end_note = folder / "ended"  # its files have had their time to appear
        self._stored: dict[str, list[Row]] = {}

    @property
    def was_submitted(self) -> bool:
        return any(self.folder.glob("logs/*_submission.sh"))

    def read(self) -> list[list[Row]]:
        """Returns the rows of each method whose file has changed since the last reading."""
        with suppress(OSError):
            os.listdir(self.folder)  # on NFS, opening a folder has its cached entries checked
        before = self._stored
        self._stored = {name: stored_rows(self.folder, name) for name in self._settings.methods}
        return [rows for name, rows in self._stored.items() if rows and rows != before.get(name)]

    @property
    def outcome(self) -> list[Row]:
        """The latest row of each that is wanted. Where the job left none, a failure that names no
        machine: the job may never have reached one."""
        return list(map(self._latest, self._wanted))

    @property
    def left_out(self) -> list[Row]:
        return [row for row in self.outcome if row.status == ENDED]

    @property
    def succeeded(self) -> bool:
        return not any(row.failed for row in self.outcome)

    def _latest(self, wanted: Row) -> Row:
        own = (row for row in reversed(self._stored[wanted.method]) if row.engine == wanted.engine)
        row = next((row for row in own if wanted.threads in (None, row.threads)), None)
        if row and (row.failed or satisfies(row, self._settings)):
            return row
        why = f"{self.source}: the job ended early; see {self.folder / 'logs'}"
        return failed(wanted, ENDED, why)
