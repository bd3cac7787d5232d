"""How the workers take tasks, wait for each other, and abandon their work."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire, fetch_add, fetch_min, pause, release, sleep_on, wake
from rlbbench.kernels.decorators import helper, inlined
from rlbbench.system.arrays import Int32s, Int64s, Uint8s

# The two entries of `Progress.control`. They lie on different cache lines.
NEXT_TASK = 0  # the first task that no worker has taken
ABANDONED_FROM = 16  # the column from which on all work is abandoned
CONTROL_LENGTH = 32
# Two special values of control[ABANDONED_FROM]
NOT_ABANDONED = 2**62
ALL_COLUMNS = -1

SPINS = 2000  # before a waiter sleeps: about as long as it takes to wake one
WHOLE_WORK = 0  # in place of a column, for work that is abandoned whole or not at all
LONGEST_SLEEP = 5000  # microseconds, after which a sleeper looks whether the work is abandoned


class Progress(NamedTuple):
    """What the workers of one factorization, sweep or inversion share.

    A *flag* is the number of something that can be waited for, usually a tile or a panel.
    """

    done: Int32s  # for each flag, 1 once its work is finished
    awaited: Uint8s  # for each flag, 1 once a worker has gone to sleep on it
    control: Int64s  # see NEXT_TASK and ABANDONED_FROM


def new_progress(flags: int) -> Progress:
    control = np.zeros(CONTROL_LENGTH, np.int64)
    control[ABANDONED_FROM] = NOT_ABANDONED
    return Progress(np.zeros(flags, np.int32), np.zeros(flags, np.uint8), control)


@inlined
def take_task(progress: Progress) -> int:
    """Claim the next task, and return its number. That may lie beyond the last task."""
    return fetch_add(progress.control, NEXT_TASK, 1)


@inlined
def is_done(progress: Progress, flag: int) -> bool:
    return acquire(progress.done, flag) != 0


@inlined
def finish(progress: Progress, flag: int) -> None:
    """Set a flag, and wake the workers that sleep on it.

    A fence would slow every panel. Without one, a sleeper may rarely sleep its time out.
    """
    release(progress.done, flag, 1)
    if acquire(progress.awaited, flag):
        wake(progress.done, flag)


@inlined
def wait_for(progress: Progress, flag: int, column: int) -> bool:
    """Wait until the flag is set. Return False if the work on `column` is abandoned meanwhile."""
    return is_done(progress, flag) or _wait(progress, flag, column)


@helper
def _wait(progress: Progress, flag: int, column: int) -> bool:
    spins = 0
    while not acquire(progress.done, flag):
        if is_abandoned(progress, column):
            return False
        spins += 1
        if spins < SPINS:
            pause()
        else:
            sleep(progress, flag, LONGEST_SLEEP)
    return True


@inlined
def sleep(progress: Progress, flag: int, microseconds: int) -> None:
    """Sleep until the flag is set, or for at most that long.

    The worker that is waited for may need this core.
    """
    release(progress.awaited, flag, 1)
    sleep_on(progress.done, flag, microseconds)


@inlined
def is_abandoned(progress: Progress, column: int) -> bool:
    """Return whether the work on that column has been abandoned."""
    return acquire(progress.control, ABANDONED_FROM) <= column


@inlined
def abandon_from(progress: Progress, column: int) -> None:
    """Abandon the work on that column and all later ones, from within a kernel."""
    fetch_min(progress.control, ABANDONED_FROM, column)


def abandon(progress: Progress) -> None:
    """Abandon all work, from Python. The workers stop after their current tiles."""
    progress.control[ABANDONED_FROM] = ALL_COLUMNS


def rewind(progress: Progress, kept_flags: int) -> None:
    """Let abandoned work start again from the first task. Clear all flags but the first ones."""
    progress.done[kept_flags:] = 0
    progress.control[NEXT_TASK] = 0
    progress.control[ABANDONED_FROM] = NOT_ABANDONED
