"""The tasks that one worker has begun, oldest first.

Tiles near the root differ widely in their work. So a worker that would wait sets its task aside and
takes another, and returns to the oldest as soon as that can go on. The oldest task of all never
waits, so this cannot deadlock.
"""

import numpy as np

from rlbbench.kernels.atomics import pause
from rlbbench.kernels.decorators import inlined
from rlbbench.numeric.tasks.plan.panels import FEW_THREADS
from rlbbench.numeric.tasks.team import LONGEST_SLEEP, SPINS, Progress, is_done, sleep
from rlbbench.system.arrays import Int64Rows

MOST_HELD = 6
NAP = 100  # microseconds between two looks at the younger ones; only the oldest wakes a sleeper
# A task's row: its tiles, the next update or -1 before loading, and the tile it waits for or -1.
TILE, END, UPDATE, AWAITED = range(4)


def most_held(threads: int) -> int:
    """Few workers take whole panels, and one of them could hold all that are left."""
    return MOST_HELD if threads > FEW_THREADS else 1


def new_held(threads: int) -> Int64Rows:
    return np.empty((most_held(threads), 4), np.int64)


@inlined
def hold(held: Int64Rows, count: int, first: int, end: int) -> int:
    held[count, TILE], held[count, END], held[count, UPDATE], held[count, AWAITED] = (
        first,
        end,
        -1,
        -1,
    )
    return count + 1


@inlined
def let_go(held: Int64Rows, count: int, k: int) -> int:
    for later in range(k + 1, count):
        for field in range(4):
            held[later - 1, field] = held[later, field]
    return count - 1


@inlined
def first_ready(progress: Progress, held: Int64Rows, count: int) -> int:
    """`count` if none of so many can go on."""
    k = 0
    while k < count and held[k, AWAITED] >= 0 and not is_done(progress, held[k, AWAITED]):
        k += 1
    return k


@inlined
def rest(progress: Progress, held: Int64Rows, count: int) -> None:
    """Until one of them can go on, or for a while."""
    for _ in range(SPINS):
        if first_ready(progress, held, count) < count:
            return
        pause()
    for _ in range(LONGEST_SLEEP // NAP if count > 1 else 1):
        sleep(progress, held[0, AWAITED], NAP if count > 1 else LONGEST_SLEEP)
        if first_ready(progress, held, count) < count:
            return
