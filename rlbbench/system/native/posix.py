"""What any Unix tells of memory and cores. macOS has only this, as has Linux without /proc."""

import ctypes
import os
import resource
import sys


def total_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def peak_bytes() -> int:
    """Return the most memory that this process has had resident."""
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return unit_bytes * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def resident_bytes() -> int:
    """Return an upper bound, since only the peak can be asked for."""
    return peak_bytes()


def free_bytes() -> int:
    """Return an upper bound, which refuses only what could never fit."""
    return total_bytes()


def core_count() -> int:
    """Count the physical cores on macOS, and the logical ones elsewhere."""
    if sys.platform == "darwin":
        count = ctypes.c_int()
        size = ctypes.c_size_t(ctypes.sizeof(count))
        sysctl = ctypes.CDLL(None).sysctlbyname
        if sysctl(b"hw.physicalcpu", ctypes.byref(count), ctypes.byref(size), None, None) == 0:
            return count.value
    return os.cpu_count() or 1
