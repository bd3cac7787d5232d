"""The one way to run work on several threads."""

import _thread
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from rlbbench.kernels.standby import hand_over, watch

Task = TypeVar("Task")
PATIENCE = 0.1  # seconds between two looks for a signal, which may go to another thread
LAST_TASK = 100  # rounds for which the end of brief work is watched for, before sleeping
_own = threading.local()


class Stopped(BaseException):
    """Ends a member of a team that has failed or been interrupted."""


def raise_if_stopped() -> None:
    """For a member that waits for something outside its team's work, such as the compiler."""
    if getattr(_own, "errors", None):
        raise Stopped


def run_team(
    work: Callable[[], None],
    stop: Callable[[], None],
    threads: int,
    *,
    brief: bool = False,
    cpus: Sequence[int] = (),
) -> None:
    """Call `work` in so many threads. Each call takes tasks until none is left, so one would do.

    After an error or Ctrl-C, `stop` must make the others end soon. The caller only waits, to see
    Ctrl-C at once, unless the work is `brief` or no thread can be started. A member that comes
    after the end is not waited for: on a busy host, waking a core can take longer than the work.
    Members are pinned to `cpus` in turn, if any are given.
    """
    errors: list[BaseException] = []
    places, returned = [threading.RLock() for _ in range(threads - brief)], threading.Lock()
    has_left = np.zeros(len(places), np.int32)

    def member(number: int) -> None:
        if not places[number].acquire(blocking=False):
            return
        try:
            _own.errors = errors
            if cpus:
                os.sched_setaffinity(0, {cpus[number % len(cpus)]})
            work()
        except BaseException as error:
            errors.append(error)
            stop()
        finally:
            has_left[number] = 1
            places[number].release()
            with suppress(RuntimeError):  # another was first
                returned.release()

    returned.acquire()
    try:
        if _start(member, len(places), brief and not cpus) and not brief:
            _take(returned)
        else:
            work()
        for number, place in enumerate(places):
            if brief and not place.acquire(blocking=False):
                watch(has_left, number, LAST_TASK)
            _take(place)
    except BaseException as error:
        errors.append(error)
        stop()
        for place in places:
            place.acquire()
        raise
    if errors:
        raise errors[0]


def _start(member: Callable[[int], None], count: int, may_stand_by: bool) -> int:
    """Returns how many could be started. `Thread.start` would wait for each to run."""
    for number in range(count):
        try:
            if may_stand_by:
                hand_over(partial(member, number))
            else:
                _thread.start_new_thread(member, (number,))
        except RuntimeError:  # a limit is reached, or the main thread has ended
            return number
    return count


def _take(lock: Any) -> None:
    while not lock.acquire(timeout=PATIENCE):
        pass


class Tree(Generic[Task]):
    """Work for a team: a root, and every task that `do` returns."""

    def __init__(self, do: Callable[[Task], Iterable[Task]], root: Task) -> None:
        self._do, self._ready, self._unfinished = do, deque([root]), 1
        self._change = threading.Condition()

    def work(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._ready or self._unfinished <= 0)
                if self._unfinished <= 0:
                    return
                task = self._ready.popleft()
            more = list(self._do(task))
            with self._change:
                self._ready += more
                self._unfinished += len(more) - 1
                self._change.notify_all()

    def stop(self) -> None:
        with self._change:
            self._unfinished = -sys.maxsize
            self._change.notify_all()
