"""After brief work a thread stands by for a few milliseconds, since more often follows.

Starting or waking a thread takes as long as a small solve. A job that is handed over here may be
lost, so it must be one that the caller would otherwise do itself.
"""

import _thread
import atexit
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rlbbench.kernels.atomics import acquire, give_way, pause
from rlbbench.kernels.decorators import kernel
from rlbbench.system.arrays import Int32s
from rlbbench.system.forking import at_fork

PAUSES_PER_ROUND = 100  # a round of `watch` takes a few microseconds
STANDBY_ROUNDS = 1000  # for which an idle thread waits for another job
DISMISSAL_SECONDS = 0.1  # for which a dismissed thread is waited for

_idle: deque["_Standby"] = deque()  # the threads that stand by


@kernel
def watch(flags: Int32s, index: int, rounds: int) -> None:
    """Spin until flags[index] is set, or for this many rounds.

    After each round, any other thread that wants the core gets it.
    """
    for _ in range(rounds):
        for _ in range(PAUSES_PER_ROUND):
            if acquire(flags, index):
                return
            pause()
        give_way()


class _Standby:
    """The state of one thread that does a job and then waits for the next."""

    def __init__(self, job: Callable[[], None]) -> None:
        self.job: Callable[[], None] | None = job
        self.wake_flag = np.zeros(1, np.int32)  # set to end the wait, with a new job or without
        self.running = _thread.allocate_lock()  # held by the thread until it ends
        # If `watch` must be compiled, then here, and not behind the caller's back.
        watch(self.wake_flag, 0, 0)

    def serve(self) -> None:
        """Do jobs, until a wait ends without a new one."""
        with self.running:
            while self.job:
                self.job()
                self.job = None
                self.wake_flag[0] = 0
                _idle.append(self)
                watch(self.wake_flag, 0, STANDBY_ROUNDS)
                with suppress(ValueError):  # `hand_over` or `dismiss` has taken it out
                    _idle.remove(self)


def hand_over(job: Callable[[], None]) -> None:
    """Give the job to a thread that stands by, or else to a new one."""
    try:
        standby = _idle.pop()
    except IndexError:
        _thread.start_new_thread(_Standby(job).serve, ())
    else:
        standby.job = job  # before the flag, at which the thread looks for it
        standby.wake_flag[0] = 1


def dismiss() -> None:
    """End the threads that stand by, and wait briefly for each."""
    while True:
        try:
            standby = _idle.pop()
        except IndexError:
            return
        standby.wake_flag[0] = 1
        standby.running.acquire(timeout=DISMISSAL_SECONDS)


atexit.register(dismiss)
at_fork(before=dismiss, after_in_child=_idle.clear)
