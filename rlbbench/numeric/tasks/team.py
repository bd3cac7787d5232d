"""How the workers take tasks and wait for each other."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire, fetch_add, pause, release, sleep_on, wake
from rlbbench.kernels.decorators import helper, inlined
from rlbbench.system.arrays import Int32s, Int64s, Uint8s

NEXT, LIMIT = 0, 16  # places in `control`, on different cache lines
NO_LIMIT = 2**62
SPINS = 2000  # before a waiter sleeps: about as long as it takes to wake one
LONGEST_SLEEP = 5000  # microseconds, after which a sleeper looks whether the work is abandoned


class Progress(NamedTuple):
    done: Int32s  # a flag per tile or panel
    awaited: Uint8s  # whether a worker has gone to sleep on it
    control: Int64s  # the next task; the column from which on work is abandoned


def new_progress(flags: int) -> Progress:
    control = np.zeros(2 * LIMIT, np.int64)
    control[LIMIT] = NO_LIMIT
    return Progress(np.zeros(flags, np.int32), np.zeros(flags, np.uint8), control)


@inlined
def take_task(progress: Progress) -> int:
    return fetch_add(progress.control, NEXT, 1)


@inlined
def abandoned(progress: Progress, column: int) -> bool:
    return acquire(progress.control, LIMIT) <= column


@inlined
def is_done(progress: Progress, flag: int) -> bool:
    return acquire(progress.done, flag) != 0


@inlined
def wait_for(progress: Progress, flag: int, column: int) -> bool:
    """Wait until the flag is set. False if the work on `column` is abandoned meanwhile."""
    return is_done(progress, flag) or _wait(progress, flag, column)


@helper
def _wait(progress: Progress, flag: int, column: int) -> bool:
    spins = 0
    while not acquire(progress.done, flag):
        if abandoned(progress, column):
            return False
        spins += 1
        if spins < SPINS:
            pause()
        else:
            sleep(progress, flag, LONGEST_SLEEP)
    return True


@inlined
def sleep(progress: Progress, flag: int, microseconds: int) -> None:
    """The worker that is waited for may need this core."""
    release(progress.awaited, flag, 1)
    sleep_on(progress.done, flag, microseconds)


@inlined
def finish(progress: Progress, flag: int) -> None:
    """A fence would slow every panel. Without one, a sleeper may rarely sleep its time out."""
    release(progress.done, flag, 1)
    if acquire(progress.awaited, flag):
        wake(progress.done, flag)


def abandon(progress: Progress) -> None:
    """The workers stop after their current tiles."""
    progress.control[LIMIT] = -1


def rewind(progress: Progress, kept: int) -> None:
    """Let abandoned work start again from the first task, with the first flags as they are."""
    progress.done[kept:] = 0
    progress.control[NEXT] = 0
    progress.control[LIMIT] = NO_LIMIT
