"""The one way to run work on several threads."""

import _thread
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from rlbbench.kernels.standby import hand_over, watch
from rlbbench.kernels.stopping import POLLING_SECONDS, this_thread

Task = TypeVar("Task")
LAST_TASK = 100  # rounds for which the end of brief work is watched for, before sleeping
LATEST_START = 1.0  # seconds after which a thread that has not begun is taken for dead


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
    Ctrl-C at once, unless the work is `brief` or no thread begins. A member that comes after the
    end is not waited for: on a busy host, waking a core can take longer than the work. Members are
    pinned to `cpus` in turn, if any are given.
    """
    members = threads - 1 if brief else threads
    team = _Team(work, stop, members, cpus)
    try:
        started = _start(team.serve, members, may_stand_by=brief and not cpus)
        if brief or not started or not team.wait_for_a_member():
            work()
        team.close(spin=brief)
    except BaseException as error:
        team.error = error
        stop()
        team.close(spin=False)
        raise
    if team.error:
        raise team.error


class _Team:
    """What the caller of `run_team` shares with the members, which are numbered from 0."""

    def __init__(
        self, work: Callable[[], None], stop: Callable[[], None], members: int, cpus: Sequence[int]
    ) -> None:
        self._work = work
        self._stop = stop
        self._cpus = cpus
        # A member holds its place while it works. The caller takes it to keep the member out.
        self._places = [threading.RLock() for _ in range(members)]
        self._has_begun = False
        self._has_left = np.zeros(members, np.int32)
        self._departure = threading.Lock()  # released by the first member that leaves
        self._departure.acquire()
        self.error: BaseException | None = None

    def serve(self, number: int) -> None:
        """Work as that member, unless its place is taken.

        Memory may have run out, so neither noting an error nor giving up the place allocates any.
        """
        place = self._places[number]
        if not place.acquire(False):
            return
        try:
            self._has_begun = True
            this_thread.team = self
            if self._cpus:
                os.sched_setaffinity(0, {self._cpus[number % len(self._cpus)]})
            self._work()
        except BaseException as error:
            self.error = self.error or error
            self._stop()
        finally:
            self._has_left[number] = 1
            place.release()
            try:  # noqa: SIM105, since `suppress` needs memory
                self._departure.release()
            except RuntimeError:  # another was first
                pass
            this_thread.team = None  # last, since a thread's first local attribute needs memory

    def wait_for_a_member(self) -> bool:
        """Wait until a member has left. Return False if none begins, and the caller must work.

        Under a limit on memory a thread can start, and then die before its first line.
        """
        deadline = time.monotonic() + LATEST_START
        while not self._departure.acquire(timeout=POLLING_SECONDS):
            if time.monotonic() > deadline and not self._has_begun:
                self.close(spin=False)
                return self._has_begun  # one may have come at the last moment, and done it all
        return True

    def close(self, spin: bool) -> None:
        """Wait for the members that are at work, and keep out those that have not begun."""
        for number, place in enumerate(self._places):
            if spin and not place.acquire(blocking=False):
                watch(self._has_left, number, LAST_TASK)
            while not place.acquire(timeout=POLLING_SECONDS):
                pass


def _start(member: Callable[[int], None], count: int, may_stand_by: bool) -> int:
    """Returns how many could be started. `Thread.start` would wait for each to run."""
    for number in range(count):
        try:
            if may_stand_by:
                hand_over(partial(member, number))
            else:
                _thread.start_new_thread(member, (number,))
        except (RuntimeError, MemoryError):  # a limit is reached, or the main thread has ended
            return number
    return count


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
