"""Ask workers which BLAS and threads each engine gets on this machine."""

from rlbbench.campaign.handle import WorkerError, WorkerHandle
from rlbbench.campaign.progress import Watcher
from rlbbench.errors import UsageError
from rlbbench.measure.settings import Settings
from rlbbench.records.row import Row
from rlbbench.system.machine import cpu_model, numa_nodes
from rlbbench.system.usage import memory_gib, total_cores


def start_backend(settings: Settings, engine: str, threads: int, watcher: Watcher) -> WorkerHandle:
    """Start a worker. An engine that cannot run as it was asked to is the user's error."""
    try:
        worker = WorkerHandle(settings, engine, threads, watcher)
    except WorkerError as error:
        raise UsageError(f"--engine {engine}: {error}") from None
    granted = worker.facts.threads or threads
    if settings.sweep and granted < threads:
        worker.close()
        raise UsageError(f"--threads {threads}: the BLAS of {engine} grants only {granted}")
    return worker


def this_machine() -> Row:
    """Return the columns that describe the machine."""
    return Row(
        cpu=cpu_model(), cores=total_cores(), numa_nodes=numa_nodes(), memory_gib=memory_gib()
    )
