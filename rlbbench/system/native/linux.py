"""Memory as Linux tells it in /proc, which a confined process may be unable to read."""

import re
import resource
from contextlib import suppress
from pathlib import Path

from rlbbench.system.cgroups import memory_headroom
from rlbbench.system.native import posix

MACHINE = Path("/proc/meminfo")
PROCESS = Path("/proc/self/status")


def resident_bytes() -> int:
    return _read_bytes(PROCESS, "VmRSS") or posix.resident_bytes()


def peak_bytes() -> int:
    return _read_bytes(PROCESS, "VmHWM") or posix.peak_bytes()


def free_bytes() -> int:
    """Return the least that the machine, the control groups and `ulimit -v` leave free."""
    bounds = [
        _read_bytes(MACHINE, "MemAvailable"),
        memory_headroom(),
        posix.free_bytes(),
        _free_address_space(),
    ]
    return min(bound for bound in bounds if bound is not None)


def _free_address_space() -> int | None:
    """Return what `ulimit -v` leaves, or None if it sets no limit."""
    limit, _hard_limit = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return None
    used = _read_bytes(PROCESS, "VmSize")
    return limit if used is None else limit - used


def _read_bytes(path: Path, name: str) -> int | None:
    """Read a line such as "VmRSS: 8 kB". None if there is no such file or line."""
    with suppress(OSError):
        text = path.read_text(encoding="latin-1")  # a process's name may hold any bytes
        match = re.search(rf"^{name}:\s*(\d+) kB", text, re.MULTILINE)
        if match:
            return 1024 * int(match[1])
    return None
