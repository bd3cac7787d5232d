"""Which NUMA nodes a factor's pages go to.

Linux's system calls are used directly, so that libnuma need not be installed.
"""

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

# Linux's memory policies, which it calls modes, and the names under which they are recorded.
_UNSET = 0  # of a process or a range for which nobody has set any
_INTERLEAVE = 3
_LOCAL = 4
_POLICY_NAMES = {
    _UNSET: "first-touch",
    1: "preferred",
    2: "bind",
    _INTERLEAVE: "interleave",
    _LOCAL: "first-touch",
    5: "preferred",  # several nodes
    6: "interleave",  # with weights
}
_MODE_BITS = 0xFF  # the other bits of a mode are flags
_OF_ADDRESS = 2  # MPOL_F_ADDR: ask for a page's policy, and not for the process's
_MOST_NODES = 1024
_MASK_WORD_BITS = 64

# The numbers of the two system calls.
_MBIND = {"x86_64": 237, "aarch64": 235, "riscv64": 235, "ppc64le": 259}
_GET_MEMPOLICY = {"x86_64": 239, "aarch64": 236, "riscv64": 236, "ppc64le": 260}


def factor_storage(count: int, choice: str) -> Floats:
    """Allocate `count` doubles for a factor, with its pages placed as chosen.

    `choice` is "interleave", "first-touch", or "auto": interleave where the process has cores on
    several nodes and no policy of its own. One thread loads all of RLB's factor, so by first touch
    every core would share one node's memory.
    """
    if choice == "auto" and not _should_interleave():
        return aligned_empty(count)
    storage = _map_pages(count)
    if choice == "first-touch":
        is_set = _set_policy(storage, _LOCAL, nodes=[])
    else:
        is_set = _set_policy(storage, _INTERLEAVE, nodes_in_use())
    if not is_set:
        _warn_of_refusal()
    return storage


def _should_interleave() -> bool:
    if len(nodes_in_use()) < 2:
        return False
    # A system that will not tell the policy, as under Docker's default profile, will not have let
    # the user set one either.
    return _mode() in (_UNSET, None)


def _map_pages(count: int) -> Floats:
    """Allocate doubles in pages of their own, so that a policy goes when the array does."""
    try:
        pages = mmap.mmap(-1, 8 * count, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(error.strerror) from None
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)  # as numpy does
    return np.frombuffer(pages)


def _set_policy(storage: Floats, mode: int, nodes: list[int]) -> bool:
    """Set the policy of the array's pages. Return whether the system allowed it."""
    is_chosen = np.zeros(_MOST_NODES + _MASK_WORD_BITS, bool)
    is_chosen[nodes] = True
    mask = np.packbits(is_chosen, bitorder="little")
    # mbind(start, length, mode, node mask, its bits, flags)
    start = storage.ctypes.data
    return _system_call(_MBIND, start, storage.nbytes, mode, mask.ctypes.data, _MOST_NODES, 0)


@cache
def _warn_of_refusal() -> None:
    """Warn once in each process."""
    log.warning(
        "this system does not let the factor's NUMA policy be set; Docker needs --cap-add SYS_NICE"
    )


def policy_of(storage: Floats) -> str:
    """Name the array's policy as Linux reports it, or return "" if that cannot be asked."""
    mode = _mode(storage.ctypes.data)
    if mode in (_UNSET, None):  # then the process's policy applies
        mode = _mode()
    if mode is None:
        return ""
    return _POLICY_NAMES.get(mode, f"mode {mode}")


def _mode(address: int = 0) -> int | None:
    """Return the mode of the page at that address, or else of the process. None if unknown."""
    mode = ctypes.c_int()
    flags = _OF_ADDRESS if address else 0
    # get_mempolicy(mode, node mask, its bits, address, flags)
    if not _system_call(_GET_MEMPOLICY, ctypes.addressof(mode), 0, 0, address, flags):
        return None
    return mode.value & _MODE_BITS


def _system_call(number_by_machine: dict[str, int], *arguments: int) -> bool:
    """Make one of Linux's system calls. Return False if it fails, or does not exist here."""
    number = number_by_machine.get(platform.machine()) if sys.platform == "linux" else None
    if number is None:
        return False
    words = map(ctypes.c_ulong, (number, *arguments))
    return ctypes.CDLL(None).syscall(*words) == 0
