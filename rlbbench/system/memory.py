"""How much memory this process has, and how much more it can get."""

import ctypes
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.system.cgroups import cgroup_memory_limit, memory_headroom
from rlbbench.system.files import format_bytes

UNCHECKED_BYTES = 2**26  # asking the system for its free memory costs more than a small factor


def available_bytes() -> int:
    """What can still be allocated and touched without swapping or being killed."""
    import psutil  # here and below, since a small problem need not wait for it

    rooms = [psutil.virtual_memory().available, memory_headroom()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        rooms.append(address_space - psutil.Process().memory_info().vms)
    return max(0, min(room for room in rooms if room is not None))


def resident_bytes() -> int:
    import psutil

    return psutil.Process().memory_info().rss


def room_bytes(limit: int | None = None) -> int:
    """What more fits beside what the process holds, and under `limit` in all."""
    return min(available_bytes(), limit - resident_bytes()) if limit else available_bytes()


def require_entries(count: int, what: str) -> None:
    """Raise unless so many doubles fit. A few are not checked."""
    if 8 * count > UNCHECKED_BYTES:
        require_memory(8 * count, what)


def require_memory(more: int, what: str, limit: int | None = None) -> None:
    """Raise unless `more` bytes fit beside what the process holds, and under `limit` in all."""
    held = resident_bytes()
    room = held + available_bytes()
    if held + more > min(room, limit or room):
        capped = limit is not None and limit < room
        have = (
            f"--max-memory is {format_bytes(limit or 0)}"
            if capped
            else (f"{format_bytes(room)} is available")
        )
        raise NotEnoughMemoryError(f"{what} needs {format_bytes(held + more)} of memory; {have}")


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
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory_limit() -> int:
    """What could be had if nothing else ran: the machine's memory, or its cgroup's limit."""
    import psutil

    return min(psutil.virtual_memory().total, cgroup_memory_limit() or sys.maxsize)
