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
    """The least room that the machine, the control groups and `ulimit -v` leave."""
    rooms = [_read_bytes(MACHINE, "MemAvailable"), memory_headroom(), posix.free_bytes()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        rooms.append(address_space - (_read_bytes(PROCESS, "VmSize") or 0))
    return min(room for room in rooms if room is not None)


def _read_bytes(path: Path, name: str) -> int | None:
    """Read a line such as "VmRSS: 8 kB". None if there is no such file or line."""
    with suppress(OSError):
        text = path.read_text(encoding="latin-1")  # a process's name may hold any bytes
        if found := re.search(rf"^{name}:\s*(\d+) kB", text, re.MULTILINE):
            return 1024 * int(found[1])
    return None
