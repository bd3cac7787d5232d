"""The process that loads a user's library and calls its function. It uses no numpy.

The parent sends the library's path and the function's name, and is told why they cannot be loaded,
or nothing. Then it sends the structure's four arrays, and any number of requests for a call.
"""

import ctypes
import mmap
import os
import re
import resource
import sys
import time
from array import array
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

ARRAYS = ("first_column", "parent", "row_start", "rows")  # in the order of the C arguments
INT32_BYTES = 4
# glibc's numbers for mallopt
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_MAX = -4


def serve(parent: "Connection[Any, Any]") -> None:
    """Answer the parent's messages, until it closes the connection."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash leaves no file of gigabytes
    path, name = parent.recv()
    try:
        function = _load(path, name)
    except OSError as error:
        parent.send(str(error).removeprefix(f"{path}: "))
        return
    parent.send("")

    n, supernodes = parent.recv()
    inputs = [_page_aligned(parent.recv_bytes()) for _ in ARRAYS]
    for pages in inputs:
        _forbid_writing(pages)
    identity = array("i", range(n)).tobytes()
    order = _page_aligned(identity)
    arguments = [n, supernodes, *map(_address, inputs), _address(order)]

    while True:
        wants_workspace = parent.recv()
        order[: len(identity)] = identity
        before = _start_counting_memory() if wants_workspace else None
        start = time.perf_counter()
        status = function(*arguments)
        seconds = time.perf_counter() - start
        workspace = _memory_added(before) if before else 0
        ctypes.CDLL(None).fflush(None)  # what it has printed
        parent.send((status, seconds, workspace))
        parent.send_bytes(order, 0, n * INT32_BYTES)


def _load(path: str, name: str) -> Any:
    """Return the library's function. Raises OSError with the likely cause if it is not there."""
    library = ctypes.CDLL(path, os.RTLD_NOW)
    if not hasattr(library, name):
        if hasattr(library, f"{name.lower()}_"):
            raise OSError(f"it has {name.lower()}_ but no {name}: declare the function bind(C)")
        if hasattr(library, name.lower()):
            raise OSError(f"it has no function {name}; Fortran has named it {name.lower()}")
        raise OSError(f'it has no function {name}; in C++, declare it extern "C"')
    function = library[name]
    sizes = [ctypes.c_int32] * 2  # n and the number of supernodes
    pointers = [ctypes.c_void_p] * (len(ARRAYS) + 1)  # the inputs, and the order
    function.argtypes = [*sizes, *pointers]
    function.restype = ctypes.c_int
    return function


def _page_aligned(content: bytes) -> mmap.mmap:
    """Copy bytes into pages of their own, away from the heap whose growth is measured."""
    pages = mmap.mmap(-1, max(1, len(content)))
    pages[: len(content)] = content
    return pages


def _address(pages: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(pages))


def _forbid_writing(pages: mmap.mmap) -> None:
    """Have a write crash the function, since its next call must get the same input."""
    address = ctypes.c_void_p(_address(pages))
    ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(len(pages)), mmap.PROT_READ)


class _Memory(NamedTuple):
    heap_end: int  # grows with what malloc hands out, whether or not that is touched
    touched: int  # bytes of any kind but files and code: heap, stack, static arrays


def _start_counting_memory() -> _Memory:
    """Tell malloc to keep all that is freed, so that memory only grows, up to its peak."""
    libc = ctypes.CDLL(None)
    with suppress(AttributeError):  # glibc only
        _memory()  # so that reading the figures allocates nothing new later
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TOP_PAD, 0)
        libc.malloc_trim(0)
        libc.mallopt(_M_TRIM_THRESHOLD, -1)
    return _memory()


def _memory() -> _Memory:
    """Read how much memory this process has now."""
    sbrk = ctypes.CDLL(None).sbrk
    sbrk.restype = ctypes.c_ssize_t
    touched = 0
    with suppress(OSError):
        match = re.search(rb"Anonymous:\s*(\d+) kB", Path("/proc/self/smaps_rollup").read_bytes())
        touched = 1024 * int(match[1]) if match else 0
    return _Memory(sbrk(ctypes.c_ssize_t(0)), touched)


def _memory_added(before: _Memory) -> int:
    after = _memory()
    return max(0, after.heap_end - before.heap_end, after.touched - before.touched)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the parent has no more requests
        serve(Connection(int(sys.argv[1])))
