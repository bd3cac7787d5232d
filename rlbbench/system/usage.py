"""Memory and cores as the benchmark measures and records them. The library needs none of this."""

import ctypes
from contextlib import suppress
from pathlib import Path

from rlbbench.system.cgroups import cgroup_memory_limit
from rlbbench.system.native import linux, posix

_RESET_PEAK = "5"  # the command of /proc/self/clear_refs


def release_freed_memory() -> None:
    """Hand the C heap's free pages back, so that one phase's leftovers do not count in the next."""
    with suppress(AttributeError):  # glibc only
        ctypes.CDLL(None).malloc_trim(0)


def reset_peak() -> None:
    """Make `peak_bytes` count from now on, where the system allows that."""
    release_freed_memory()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text(_RESET_PEAK)


def peak_bytes() -> int:
    """Return the peak resident memory since `reset_peak` on Linux, or else since the start."""
    return linux.peak_bytes()


def memory_limit() -> int:
    """Return what could be had if nothing else ran: the machine's memory, or a cgroup's limit."""
    total = posix.total_bytes()
    cgroup_limit = cgroup_memory_limit()
    return min(total, cgroup_limit) if cgroup_limit else total


def memory_gib() -> int:
    """Return the machine's memory in whole GiB. It is no part of the machine's identity."""
    return round(posix.total_bytes() / 2**30)


def total_cores() -> int:
    """Count the machine's physical cores, whether or not this process may use them."""
    import psutil

    return psutil.cpu_count(logical=False) or posix.core_count()
