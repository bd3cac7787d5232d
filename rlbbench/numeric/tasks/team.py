"""How the workers take tasks and wait for each other."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire, fetch_add, yield_core
from rlbbench.kernels.decorators import inlined
from rlbbench.system.arrays import Ints

NEXT, LIMIT = 0, 16  # places in `control`, on different cache lines
NO_LIMIT = 2**62


class Progress(NamedTuple):
    done: Ints  # a flag per tile or panel
    control: Ints  # the next task; the column from which on work is abandoned


def new_progress(flags: int) -> Progress:
    control = np.zeros(2 * LIMIT, np.int64)
    control[LIMIT] = NO_LIMIT
    return Progress(np.zeros(flags, np.uint8), control)


@inlined
def take_task(progress: Progress) -> int:
    return fetch_add(progress.control, NEXT, 1)


@inlined
def abandoned(progress: Progress, column: int) -> bool:
    return acquire(progress.control, LIMIT) <= column


@inlined
def wait_for(progress: Progress, flag: int, column: int) -> bool:
    """Wait until the flag is set. False if the work on `column` is abandoned meanwhile."""
    spins = 0
    while not acquire(progress.done, flag):
        if abandoned(progress, column):
            return False
        spins += 1
        if spins > 200:  # there may be more threads than cores
            yield_core()
    return True


def abandon(progress: Progress) -> None:
    """The workers stop after their current tiles."""
    progress.control[LIMIT] = -1
