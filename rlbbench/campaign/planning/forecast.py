"""The time that a running campaign has left."""

import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from rlbbench.campaign.planning import guessing
from rlbbench.campaign.planning.counting import counted_earlier
from rlbbench.campaign.planning.durations import SpeedModel, measuring_seconds, preparing_seconds
from rlbbench.campaign.planning.needs import needs_of
from rlbbench.campaign.sources import Source
from rlbbench.campaign.storage import rows_that_stay
from rlbbench.campaign.suites import described_entries
from rlbbench.campaign.tasks import Task, presumed_digest, survey
from rlbbench.measure.sizes import Sizes
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.results import by_method
from rlbbench.records.row import Row
from rlbbench.system.memory import available_bytes


class Forecast:
    """Adds up estimates for the tasks to come, corrected by how the earlier estimates came out."""

    def __init__(self, estimates: list[float]) -> None:
        """`estimates` are each task's seconds, in the order in which they run."""
        self._estimates = estimates
        self._current = -1  # the task's index; negative before the first
        self._began = time.monotonic()  # when the current task did
        self._spent = 0.0  # on the tasks that are done...
        self._expected = 0.0  # ...which were estimated at so much

    def begin_task(self) -> None:
        now = time.monotonic()
        if self._current >= 0 and self._estimates[self._current]:  # the last one had work to do
            self._spent += now - self._began
            self._expected += self._estimates[self._current]
        self._current += 1
        self._began = now

    def seconds_left(self, of_task: float | None) -> float | None:
        """Return the time left in all, or None if that is no more than the current task's own.

        `of_task` is the current task's, once its factorizations so far tell it.
        """
        if self._current < 0:
            return None
        estimate = self._estimates[self._current]
        later = sum(self._estimates[self._current + 1 :])
        if not later and (of_task is not None or not estimate):
            return None
        elapsed = time.monotonic() - self._began
        if of_task is None:
            of_task = max(0.0, _correction(self._spent, self._expected) * estimate - elapsed)
        with_this_task = _correction(self._spent + elapsed + of_task, self._expected + estimate)
        in_all = of_task + with_this_task * later
        return in_all if in_all > 0 else None


def _correction(spent: float, expected: float) -> float:
    """Return the factor by which the estimates have been too low."""
    return spent / expected if expected else 1.0


def estimated_seconds(
    tasks: list[Task], backends: dict[int, list[Row]], stored: list[Row]
) -> list[float]:
    """Estimate each task's time without reading any matrix. `backends` go by the threads."""
    speed = SpeedModel(stored)
    entries = described_entries(None)
    free = available_bytes()
    by_matrix = defaultdict(list)
    for row in stored:
        by_matrix[row.matrix].append(row)
    # The analyses of each matrix that will have run before the task at hand.
    to_come: dict[Source, list[SymbolicOptions]] = defaultdict(list)

    def seconds(task: Task) -> float:
        source = task.source
        settings = task.settings
        if source.problem:
            return 0.0
        rows = by_matrix.get(source.name.strip(), [])
        digest = presumed_digest(source, rows)
        earlier = rows_that_stay(rows, settings)
        missing = survey(task, digest, backends[task.threads], by_method(rows), earlier).missing
        if not missing:
            return 0.0
        counted = counted_earlier(task)
        known = (
            counted
            or guessing.from_rows(rows, source, settings.analysis)
            or guessing.from_description(source, entries.get(source.name))
        )
        sizes = known or _by_file_size(source.path)
        memory = min(free, settings.max_memory or free)
        needs = needs_of(sizes, settings, missing[0].storage, len(missing), memory)
        if not needs.fits and known:  # it will be refused at once
            return 0.0
        cached = [row.analysis for row in rows] + to_come[source]
        to_come[source].append(settings.analysis)
        preparing = 0.0 if counted else preparing_seconds(sizes, settings.analysis, cached)
        return preparing + measuring_seconds(missing, sizes, needs, settings, speed)

    return list(map(seconds, tasks))


def _by_file_size(path: str) -> Sizes:
    file_bytes = 0
    with suppress(OSError):
        file_bytes = Path(path).stat().st_size
    return guessing.from_file_size(file_bytes)
