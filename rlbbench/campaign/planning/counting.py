"""Count a task's sizes by analyzing its matrix, and keep the counts in the cache."""

import json
import os
from contextlib import suppress
from pathlib import Path

from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.progress import Watcher
from rlbbench.campaign.tasks import Task
from rlbbench.engines import NO_ENGINE
from rlbbench.errors import UsageError
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.ordering import ORDERING_VERSION
from rlbbench.sources.cache_names import entry_path
from rlbbench.sources.problems import GENERATOR_VERSION
from rlbbench.system.files import write_file


class SizeCounter:
    """Analyzes one matrix after another in one worker, which is replaced if it dies."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._worker: WorkerHandle | None = None
        self._settings: Settings | None = None  # those of the worker

    def count(self, task: Task, digest: str) -> Sizes:
        """Analyze the matrix and cache its sizes. Raises WorkerError if that cannot be done."""
        path = _cache_path(task)
        if not (self._worker and self._worker.alive and self._settings == task.settings):
            self.close()
            self._worker = WorkerHandle(task.settings, NO_ENGINE.name, 1, self._watcher)
            self._settings = task.settings
        self._worker.ask(task.settings.timeout).open(task.source.name, task.source.path, digest)
        sizes = self._worker.ask().sizes()
        with suppress(UsageError):  # the worker has warned of a cache that cannot be written
            write_file(path, json.dumps(sizes._asdict()).encode())
        return sizes

    def close(self) -> None:
        if self._worker:
            self._worker.close()


def counted_earlier(task: Task) -> Sizes | None:
    """Return the counts from the cache, unless they are absent or damaged."""
    with suppress(OSError, ValueError, TypeError):
        sizes = Sizes(**json.loads(_cache_path(task).read_bytes()))
        if all(isinstance(count, int) and count >= 0 for count in sizes):
            return sizes
    return None


def _cache_path(task: Task) -> Path:
    """Return the file of a task's counts. Its key has a matrix file's date, to spare reading it."""
    source = task.source
    analysis = task.settings.analysis
    matrix = _signature(source.path) if source.path else (source.name.lower(), GENERATOR_VERSION)
    ordering_file = _signature(analysis.ordering_file(source.name))
    key = ("sizes", matrix, tuple(analysis), ordering_file, ORDERING_VERSION)
    return entry_path(Path(task.settings.cache), key, ".json")


def _signature(path: str) -> tuple[object, ...]:
    """Return what changes when a file does, or nothing if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return os.path.realpath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns
