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

PAUSES = 100  # in a round, which takes a few microseconds
STANDING_BY = 1000  # rounds
LEAVING = 0.1  # seconds for which a dismissed thread is waited for
_idle: deque["_Standby"] = deque()


@kernel
def watch(flags: Int32s, index: int, rounds: int) -> None:
    """Until the flag is set, or for so many rounds. Any other thread gets the core first."""
    for _ in range(rounds):
        for _ in range(PAUSES):
            if acquire(flags, index):
                return
            pause()
        give_way()


class _Standby:
    def __init__(self, job: Callable[[], None]) -> None:
        self.job: Callable[[], None] | None = job
        self.bell, self.alive = np.zeros(1, np.int32), _thread.allocate_lock()
        watch(self.bell, 0, 0)  # if it must be compiled, then not behind the caller's back

    def serve(self) -> None:
        with self.alive:
            while self.job:
                self.job()
                self.job, self.bell[0] = None, 0
                _idle.append(self)
                watch(self.bell, 0, STANDING_BY)
                with suppress(ValueError):
                    _idle.remove(self)


def hand_over(job: Callable[[], None]) -> None:
    """To a thread that stands by, or else to a new one."""
    try:
        standby = _idle.pop()
    except IndexError:
        _thread.start_new_thread(_Standby(job).serve, ())
    else:
        standby.job, standby.bell[0] = job, 1


def dismiss() -> None:
    with suppress(IndexError):
        while standby := _idle.pop():
            standby.bell[0] = 1
            standby.alive.acquire(timeout=LEAVING)


atexit.register(dismiss)
at_fork(before=dismiss, after_in_child=_idle.clear)
