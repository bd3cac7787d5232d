"""Memory and cores as the benchmark measures and records them. The library needs none of this."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

from rlbbench.system.cgroups import cgroup_memory_limit
from rlbbench.system.native import linux, posix


def release_freed_memory() -> None:
    """Hand the C heap's free pages back, so that one phase's leftovers do not count in the next."""
    with suppress(AttributeError):  # glibc only
        ctypes.CDLL(None).malloc_trim(0)


def reset_peak() -> None:
    release_freed_memory()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_bytes() -> int:
    """Peak resident memory since `reset_peak` on Linux, and since the start elsewhere."""
    return linux.peak_bytes()


def memory_limit() -> int:
    """What could be had if nothing else ran: the machine's memory, or its cgroup's limit."""
    return min(posix.total_bytes(), cgroup_memory_limit() or sys.maxsize)


def memory_gib() -> int:
    """The machine's memory, which is no part of its identity."""
    return round(posix.total_bytes() / 2**30)


def total_cores() -> int:
    """The machine's physical cores, whether or not this process may use them."""
    import psutil

    return psutil.cpu_count(logical=False) or posix.core_count()
