"""A worker's *open* tasks: those that it has begun and not yet finished.

Tiles near the root differ widely in their work. So a worker that would wait sets its task aside and
opens another, and returns to the oldest as soon as that can go on. The oldest task of all never
waits, so this cannot deadlock.

Each worker has a table of its own. Its first `count` rows are the open tasks, oldest first.
"""

import numpy as np

from rlbbench.kernels.atomics import pause
from rlbbench.kernels.decorators import inlined
from rlbbench.numeric.tasks.plan.panels import FEW_THREADS
from rlbbench.numeric.tasks.team import LONGEST_SLEEP, SPINS, Progress, is_done, sleep
from rlbbench.system.arrays import Int64Rows

MOST_OPEN_TASKS = 6  # of one worker
POLL_INTERVAL = 100  # microseconds between two looks at the younger tasks, while a worker sleeps

# The fields of a task's row, which say where to resume it
TILE = 0  # the tile at hand
END_TILE = 1  # the tile after the task's last
NEXT_UPDATE = 2  # of the tile at hand, or NOT_LOADED
AWAITED_FLAG = 3  # what the task last had to wait for, or NO_FLAG
TASK_FIELDS = 4

NOT_LOADED = -1
NO_FLAG = -1


def most_open_tasks(threads: int) -> int:
    """Return how many tasks a worker may have open.

    Few workers take whole panels, and one of them could otherwise open all that are left.
    """
    return MOST_OPEN_TASKS if threads > FEW_THREADS else 1


def new_open_tasks(threads: int) -> Int64Rows:
    return np.empty((most_open_tasks(threads), TASK_FIELDS), np.int64)


@inlined
def open_task(open_tasks: Int64Rows, count: int, first_tile: int, end_tile: int) -> int:
    """Append a task to the table, and return the new count."""
    open_tasks[count, TILE] = first_tile
    open_tasks[count, END_TILE] = end_tile
    open_tasks[count, NEXT_UPDATE] = NOT_LOADED
    open_tasks[count, AWAITED_FLAG] = NO_FLAG
    return count + 1


@inlined
def close_task(open_tasks: Int64Rows, count: int, k: int) -> int:
    """Remove the k-th task from the table, and return the new count."""
    for younger in range(k + 1, count):
        for field in range(TASK_FIELDS):
            open_tasks[younger - 1, field] = open_tasks[younger, field]
    return count - 1


@inlined
def first_ready(progress: Progress, open_tasks: Int64Rows, count: int) -> int:
    """Return the oldest of the first `count` tasks that can go on, or `count` if none can."""
    for k in range(count):
        flag = open_tasks[k, AWAITED_FLAG]
        if flag == NO_FLAG or is_done(progress, flag):
            return k
    return count


@inlined
def wait_for_any(progress: Progress, open_tasks: Int64Rows, count: int) -> None:
    """Wait until one of the tasks can go on, but for no more than about LONGEST_SLEEP."""
    for _ in range(SPINS):
        if first_ready(progress, open_tasks, count) < count:
            return
        pause()

    # Only the oldest task's flag wakes the sleeper, so it must poll those of any younger ones.
    interval = POLL_INTERVAL if count > 1 else LONGEST_SLEEP
    for _ in range(LONGEST_SLEEP // interval):
        sleep(progress, open_tasks[0, AWAITED_FLAG], interval)
        if first_ready(progress, open_tasks, count) < count:
            return
