"""Which NUMA nodes a factor's pages go to. Linux's system calls are used directly, so that libnuma
need not be installed."""

import ctypes
import logging
import mmap
import platform
import sys
from contextlib import suppress
from functools import cache

import numpy as np

from rlbbench.system.arrays import Floats, aligned_empty
from rlbbench.system.machine import nodes_in_use

log = logging.getLogger(__name__)

# The kernel's modes, by number. 0 is that of a process or a range for which nobody has set any.
_MODES = (
    "first-touch",
    "preferred",
    "bind",
    "interleave",
    "first-touch",
    "preferred",
    "interleave",
)
_UNSET, _INTERLEAVE, _LOCAL = 0, 3, 4
_OF_ADDRESS, _MODE_BITS, _MOST_NODES = 2, 0xFF, 1024
_MBIND = {"x86_64": 237, "aarch64": 235, "riscv64": 235, "ppc64le": 259}
_GET_MEMPOLICY = {"x86_64": 239, "aarch64": 236, "riscv64": 236, "ppc64le": 260}


def factor_storage(count: int, choice: str) -> Floats:
    """`choice` is "interleave", "first-touch", or "auto": interleave where the process has cores
    on several nodes and no policy of its own. One thread loads all of RLB's factor, so by first
    touch every core would share one node's memory. A kernel that will not tell the policy, as under
    Docker's default profile, will not have let the user set one either."""
    if choice == "auto" and (len(nodes_in_use()) < 2 or _mode() not in (_UNSET, None)):
        return aligned_empty(count)
    try:  # pages of its own, so that the policy goes when the array does
        pages = mmap.mmap(-1, 8 * count, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(error.strerror) from None
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)  # as numpy does
    storage, nodes = np.frombuffer(pages), np.zeros(_MOST_NODES + 64, bool)
    mode = _LOCAL if choice == "first-touch" else _INTERLEAVE
    nodes[nodes_in_use()] = mode == _INTERLEAVE
    mask = np.packbits(nodes, bitorder="little")
    if not _call(_MBIND, storage.ctypes.data, 8 * count, mode, mask.ctypes.data, _MOST_NODES, 0):
        _warn_of_refusal()
    return storage


@cache
def _warn_of_refusal() -> None:
    log.warning(
        "this system does not let the factor's NUMA policy be set; Docker needs --cap-add SYS_NICE"
    )


def policy_of(storage: Floats) -> str:
    """As the kernel reports it; nothing if it cannot be asked."""
    mode = _mode(storage.ctypes.data) or _mode()
    return "" if mode is None else _MODES[mode] if mode < len(_MODES) else f"mode {mode}"


def _mode(address: int = 0) -> int | None:
    """Of the page at that address, or of the process."""
    mode = ctypes.c_int()
    known = _call(_GET_MEMPOLICY, ctypes.addressof(mode), 0, 0, address, address and _OF_ADDRESS)
    return mode.value & _MODE_BITS if known else None


def _call(numbers: dict[str, int], *arguments: int) -> bool:
    if sys.platform != "linux" or platform.machine() not in numbers:
        return False
    words = map(ctypes.c_ulong, (numbers[platform.machine()], *arguments))
    return ctypes.CDLL(None).syscall(*words) == 0
