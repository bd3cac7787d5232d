"""Worker threads, and how they take tasks and wait for each other."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rlbbench.arrays import Ints
from rlbbench.jit import inlined
from rlbbench.numeric.tasks.atomics import acquire, fetch_add, yield_core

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


def run_team(
    work: Callable[[], None], progress: Progress, threads: int, cpus: Sequence[int] = ()
) -> None:
    """Run `work` in that many new threads, pinned to `cpus` in turn if any are given.

    The caller only waits, so it sees Ctrl-C at once; the workers then stop after their tile.
    """
    errors: list[BaseException] = []
    finished = threading.Semaphore(0)

    def member(number: int) -> None:
        try:
            if cpus:
                os.sched_setaffinity(0, {cpus[number % len(cpus)]})
            work()
        except BaseException as error:
            errors.append(error)
            progress.control[LIMIT] = -1
        finally:
            finished.release()

    team = [threading.Thread(target=member, args=(k,), daemon=True) for k in range(threads)]
    try:
        for thread in team:
            thread.start()
        for _ in team:
            while not finished.acquire(timeout=0.1):  # the signal may go to another thread
                pass
    except BaseException:
        progress.control[LIMIT] = -1
        raise
    finally:
        for thread in team:
            if thread.is_alive():
                thread.join()
    if errors:
        raise errors[0]
