"""The storage that fronts take as they grow, while the workers run.

A kernel cannot allocate. It takes pieces of arrays that all workers share. If one of those runs
out, the workers stop, the array is enlarged, and they go on with the panels that are not finished.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import fetch_add, fetch_min, give_way, release
from rlbbench.kernels.decorators import helper, inlined
from rlbbench.system.arrays import Floats, Int64Rows, Int64s

# Places in `counters`. Each END is how much of an array has been asked for, which may be more than
# it has. The free pieces of 2^k entries form a list from FREE + k.
LOCK, POOL_END, GROWN_END, POSITIONS_END, FREE = range(5)
UNLOCKED = 1
NONE = -1  # in place of a piece
SMALLEST_PIECE = 4  # as a power of two


class Room(NamedTuple):
    pool: Floats  # for what is needed only for a while; a free piece starts with the next one
    counters: Int64s
    passed: Int64s  # for each panel, the piece with the columns that it has delayed
    attempts: Int64Rows  # for each panel, the fields of `optimistic.py`
    negligible: float  # the largest entry that counts as zero


def new_counters(n: int) -> Int64s:
    counters = np.full(FREE + 64, NONE, np.int64)
    counters[:FREE] = 0
    counters[LOCK] = UNLOCKED
    counters[POSITIONS_END] = n
    return counters


@inlined
def reserve(counters: Int64s, end: int, count: int, capacity: int) -> int:
    """Take `count` entries of an array for good. Return their start, or NONE if it is full."""
    start = fetch_add(counters, end, count)
    return start if start + count <= capacity else NONE


@helper
def borrow(room: Room, count: int) -> int:
    """Take a piece of the pool with at least `count` entries. Return its start, or NONE."""
    size = _size_class(count)
    _lock(room.counters)
    start = room.counters[FREE + size]
    if start == NONE:
        start = reserve(room.counters, POOL_END, 1 << size, len(room.pool))
    else:
        room.counters[FREE + size] = int(room.pool[start])
    release(room.counters, LOCK, UNLOCKED)
    return start


@helper
def give_back(room: Room, start: int, count: int) -> None:
    """Free a piece that was borrowed for `count` entries."""
    size = _size_class(count)
    _lock(room.counters)
    room.pool[start] = room.counters[FREE + size]
    room.counters[FREE + size] = start
    release(room.counters, LOCK, UNLOCKED)


@inlined
def _size_class(count: int) -> int:
    size = SMALLEST_PIECE
    while 1 << size < count:
        size += 1
    return size


@inlined
def _lock(counters: Int64s) -> None:
    while fetch_min(counters, LOCK, 0) != UNLOCKED:
        give_way()
