"""Cut a campaign into tasks, and find out which rows of each are still to be measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rlbbench.campaign.sources import Source
from rlbbench.campaign.storage import storage_for
from rlbbench.measure.settings import Settings
from rlbbench.records.analysis import distinguishing_words
from rlbbench.records.results import finished, latest_failure
from rlbbench.records.row import Row
from rlbbench.reorder import find_method
from rlbbench.system.names import file_sha256, text_digest
from rlbbench.text.wording import counted


class Task(NamedTuple):
    """One matrix with one analysis, on one count of threads. Each engine gets a worker for it."""

    source: Source
    settings: Settings  # with that analysis alone
    threads: int
    suffix: str  # after the matrix's name, tells it from the other tasks of a sweep

    @property
    def name(self) -> str:
        return self.source.name + self.suffix


class Survey(NamedTuple):
    """The rows that a task asks for, by what has become of them."""

    measured: list[Row]
    missing: list[Row]  # each with the columns that are known before it is measured
    failures: list[Row]  # for some of the missing ones, the latest attempt


def tasks_of(source: Source, settings: Settings, thread_counts: Sequence[int]) -> list[Task]:
    """List a matrix's tasks. They run next to each other, so that the machine drifts least."""
    variants = settings.variants()
    analyses = [variant.analysis for variant in variants]
    tasks = []
    for variant in variants:
        words = distinguishing_words(variant.analysis, analyses)
        for threads in thread_counts:
            suffix = f" ({words})" if words else ""
            if len(thread_counts) > 1:
                suffix += f" on {counted(threads, 'thread')}"
            tasks.append(Task(source, variant, threads, suffix))
    return tasks


def requested_row(settings: Settings, source: Source, digest: str, method: str) -> Row:
    """Return the columns that are known before any worker starts."""
    analysis = settings.analysis
    return Row(
        matrix=source.name.strip(),
        source_digest=digest,
        method=method,
        method_digest=find_method(method).digest(),
        ordering=analysis.ordering,
        seed=analysis.seed,
        ordering_file_digest=_file_digest(analysis.ordering_file(source.name)),
        merge=analysis.merge,
        repeats=settings.repeats,
        sequence=settings.sequence,
        numa_option="" if settings.numa == "auto" else settings.numa,
        values_option=settings.values,
    )


def _file_digest(path: str) -> str:
    """Return a file's digest, or nothing if it cannot be read. The worker then says why."""
    try:
        return text_digest(file_sha256(Path(path))) if Path(path).is_file() else ""
    except OSError:
        return ""


def presumed_digest(source: Source, rows: list[Row]) -> str:
    """Return the source's digest without reading it: a file has that of its latest row."""
    if not source.path and not source.problem:
        return source.digest()
    of_matrix = [row for row in rows if row.matrix == source.name.strip() and row.source_digest]
    return max(of_matrix, key=lambda row: row.measured_at).source_digest if of_matrix else ""


def satisfies(row: Row, settings: Settings) -> bool:
    """Whether a row that is no failure has all that is asked for."""
    if not row.ok:  # it was stopped, which will do only for a cutoff that it had passed
        cutoff = settings.cutoff or math.inf
        if (row.ratio_at_least or 0) < cutoff:
            return False
    return not settings.bound or row.weighted_bound is not None


def _was_superseded(row: Row, stored: list[Row]) -> bool:
    """Whether another version of the row's method or ordering has been measured since.

    Reports take the latest version, so one that the user has gone back to is measured again.
    """
    if not any(_version(row)):  # both are built in
        return False
    key = _key_for_any_version(row)
    versions = [
        other for other in stored if _key_for_any_version(other) == key and any(_version(other))
    ]
    latest = sorted(versions, key=lambda other: other.date)[-1]
    return _version(latest) != _version(row)


def _version(row: Row) -> tuple[str, str]:
    return row.method_digest, row.ordering_file_digest


def _key_for_any_version(row: Row) -> tuple[object, ...]:
    return replace(row, method_digest="", ordering_file_digest="").key


def survey(
    task: Task,
    digest: str,
    backends: list[Row],
    rows_of: Callable[[str], list[Row]],
    earlier: list[Row],
) -> Survey:
    """Look up the row of each backend and method.

    `digest` is the source's, `rows_of` gives a method's stored rows, and `earlier` are the rows
    whose storage a new one keeps to.
    """
    settings = task.settings
    result = Survey(measured=[], missing=[], failures=[])
    for backend in backends:
        for method in settings.methods:
            wanted = requested_row(settings, task.source, digest, method) | backend
            wanted |= Row(storage=storage_for(wanted, settings, earlier))
            stored = [] if settings.force else rows_of(method)
            row = finished(stored, wanted)
            if row and satisfies(row, settings) and not _was_superseded(row, stored):
                result.measured.append(row)
                continue
            result.missing.append(wanted)
            if failure := latest_failure(stored, wanted):
                result.failures.append(failure)
    return result
