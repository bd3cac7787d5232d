"""Memory and cores as Windows tells them."""

import ctypes
import os
import struct
import sys
from ctypes import byref, c_size_t, c_uint32, c_uint64, c_void_p, sizeof

assert sys.platform == "win32"  # for the type checker

_kernel32 = ctypes.WinDLL("kernel32")
_THIS_PROCESS = c_void_p(-1)
_RELATION_PROCESSOR_CORE = 0  # asks for one record for each physical core


class _MachineMemory(ctypes.Structure):
    """MEMORYSTATUSEX"""

    _fields_ = (
        ("size", c_uint32),
        ("load", c_uint32),
        ("physical", c_uint64),
        ("free_physical", c_uint64),
        ("commit_limit", c_uint64),
        ("free_to_commit", c_uint64),
        ("others", c_uint64 * 3),
    )


class _ProcessMemory(ctypes.Structure):
    """PROCESS_MEMORY_COUNTERS"""

    _fields_ = (
        ("size", c_uint32),
        ("page_faults", c_uint32),
        ("peak_working_set", c_size_t),
        ("working_set", c_size_t),
        ("others", c_size_t * 6),
    )


def free_bytes() -> int:
    memory = _MachineMemory(size=sizeof(_MachineMemory))
    if not _kernel32.GlobalMemoryStatusEx(byref(memory)):
        return sys.maxsize  # an allocation that does not fit still raises
    return min(memory.free_physical, memory.free_to_commit)


def resident_bytes() -> int:
    memory = _ProcessMemory(size=sizeof(_ProcessMemory))
    _kernel32.K32GetProcessMemoryInfo(_THIS_PROCESS, byref(memory), memory.size)
    return memory.working_set


def core_count() -> int:
    """Count the physical cores. Each has a record, whose second word is its length."""
    get_records = _kernel32.GetLogicalProcessorInformationEx
    length = c_uint32()
    get_records(_RELATION_PROCESSOR_CORE, None, byref(length))  # fails, and says the length needed
    records = ctypes.create_string_buffer(length.value)
    if not get_records(_RELATION_PROCESSOR_CORE, records, byref(length)):
        return os.cpu_count() or 1
    count = 0
    offset = 0
    while offset < length.value:
        count += 1
        _relation, record_length = struct.unpack_from("II", records, offset)
        offset += record_length
    return count
