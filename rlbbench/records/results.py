"""A folder of results, one CSV per method. Every change replaces a whole file under a lock."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rlbbench.errors import UsageError
from rlbbench.records.csv_format import read_rows, rows_bytes
from rlbbench.records.row import Row
from rlbbench.system.files import locked, remove_abandoned, replacing


def stored_rows(folder: Path, method: str) -> list[Row]:
    """Return the rows in one method's file. That needs no lock, and no right to write."""
    path = _path(folder, method)
    return read_rows(path) if path.exists() and path.stat().st_size else []


def folder_rows(folder: Path) -> list[Row]:
    """Return the rows of every method. A CSV that holds no results is passed over."""
    rows = []
    for path in sorted(folder.glob("*.csv")):
        with suppress(UsageError):
            rows += read_rows(path)
    return rows


def by_method(rows: Sequence[Row]) -> Callable[[str], list[Row]]:
    """Return a function that picks one method's rows from these."""
    return lambda method: [row for row in rows if row.method == method]


def finished(rows: list[Row], wanted: Row) -> Row | None:
    """Return the best row of this measurement that is no failure, if there is one."""
    matching = (row for row in rows if not row.failed and row.key == wanted.key)
    return max(matching, key=lambda row: row.worth, default=None)


def latest_failure(rows: list[Row], wanted: Row) -> Row | None:
    """Return the failed attempt whose place a new row would take, if there is one."""
    return next((row for row in reversed(rows) if row.failed and _replaces(wanted, row)), None)


def _path(folder: Path, method: str) -> Path:
    """Return a method's CSV. A compiled method's is named for its library, without the folders."""
    name = method.rpartition("/")[2].lstrip(".")
    return folder / f"{name.replace(':', '.')}.csv"


def _replaces(new: Row, old: Row) -> bool:
    """Whether a new row takes an old one's place: it measures the same, and is worth no less."""
    if old.failed:
        new = _as_the_failed_attempt(new, old)
    return new.key == old.key and new.worth >= old.worth


def _as_the_failed_attempt(new: Row, failure: Row) -> Row:
    """Return the new row, made like the failure in the columns that need not agree with it."""
    # It may have failed for its storage, or before any was chosen; or for the file of its
    # ordering, which may be mended now.
    new = replace(new, storage=failure.storage, ordering_file_digest=failure.ordering_file_digest)
    if not failure.source_digest:  # the matrix's file was missing, and may be here now
        new = replace(new, source_digest="")
    if failure.is_unplaced:  # it names its threads only if they are swept
        threads = new.threads if failure.threads else failure.threads
        new = replace(new, blas="", threads=threads, cpu="", cores=None, numa_nodes=None)
    return new


class Results:
    """A folder that rows can be added to, by several processes at once."""

    def __init__(self, folder: Path, methods: tuple[str, ...]) -> None:
        """Make the folder. Raises now, and not after hours, if it or its files cannot be used."""
        self.folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with locked(folder / ".lock"), tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(b"\n")
                remove_abandoned(folder)
                remove_abandoned(folder, prefix=".")  # as release c143f4b named them
        except OSError as error:
            raise UsageError(f"{folder}: cannot write results there: {error.strerror}") from None
        for method in methods:
            self.rows(method)  # raises if the file is damaged

    def rows(self, method: str) -> list[Row]:
        return stored_rows(self.folder, method)

    def all_rows(self) -> list[Row]:
        return folder_rows(self.folder)

    def add(self, *new: Row) -> None:
        """Store rows of one method.

        Each replaces earlier ones of the same measurement, but a failure never a success.
        """
        path = _path(self.folder, new[0].method)
        try:
            with locked(self.folder / ".lock"):
                rows = self.rows(new[0].method)
                for row in new:
                    rows = [old for old in rows if not _replaces(row, old)]
                    rows.append(row)
                with replacing(path) as stream:
                    stream.write(rows_bytes(rows))
        except OSError as error:
            raise UsageError(
                f"{path}: cannot write: {error.strerror}. Earlier rows are safe, and the same "
                "command goes on from them"
            ) from None
