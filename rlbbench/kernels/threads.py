"""The one way to run work on several threads: as a team, whose threads are its members."""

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

CLOSING_ROUNDS = 100  # of `watch`, spent waiting for a member to end brief work, before sleeping
START_TIMEOUT = 1.0  # seconds after which a thread that has not begun is taken for dead


def run_team(
    work: Callable[[], None],
    stop: Callable[[], None],
    threads: int,
    *,
    brief: bool = False,
    cpus: Sequence[int] = (),
) -> None:
    """Call `work` in this many threads. Each call takes tasks until none is left, so one would do.

    After an error or Ctrl-C, `stop` must make the others end soon. The caller only waits, to see
    Ctrl-C at once, unless the work is `brief` or no thread begins. A member that comes after the
    end is not waited for: on a busy host, waking a core can take longer than the work. Members are
    pinned to `cpus` in turn, if any are given.
    """
    members = threads - 1 if brief else threads
    team = _Team(work, stop, members, cpus)
    try:
        started = _start(team.serve, members, may_stand_by=brief and not cpus)
        caller_must_work = brief or started == 0 or not team.wait_for_a_member()
        if caller_must_work:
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
        # A member holds its lock while it works. The caller takes it to keep the member out.
        self._member_locks = [threading.RLock() for _ in range(members)]
        self._has_begun = False  # whether any member has
        self._has_left = np.zeros(members, np.int32)  # a flag for each member, for `watch`
        self._departure = threading.Lock()  # released by the first member that leaves
        self._departure.acquire()
        self.error: BaseException | None = None

    def serve(self, number: int) -> None:
        """Work as that member, unless its lock is taken.

        Memory may have run out, so neither noting an error nor giving up the lock allocates any.
        """
        lock = self._member_locks[number]
        if not lock.acquire(False):
            return
        try:
            self._has_begun = True
            this_thread.team = self
            if self._cpus:
                os.sched_setaffinity(0, {self._cpus[number % len(self._cpus)]})
            self._work()
        except BaseException as error:
            if not self.error:
                self.error = error
            self._stop()
        finally:
            self._has_left[number] = 1
            lock.release()
            try:  # noqa: SIM105, since `suppress` needs memory
                self._departure.release()
            except RuntimeError:  # another was first
                pass
            this_thread.team = None  # last, since a thread's first local attribute needs memory

    def wait_for_a_member(self) -> bool:
        """Wait until a member has left. Return False if none begins, and the caller must work.

        Under a limit on memory a thread can start, and then die before its first line.
        """
        deadline = time.monotonic() + START_TIMEOUT
        while not self._departure.acquire(timeout=POLLING_SECONDS):
            if time.monotonic() > deadline and not self._has_begun:
                self.close(spin=False)
                return self._has_begun  # one may have come at the last moment, and done it all
        return True

    def close(self, spin: bool) -> None:
        """Wait for the members that are at work, and keep out those that have not begun.

        With `spin`, watch each for a moment before sleeping.
        """
        for number, lock in enumerate(self._member_locks):
            if spin and not lock.acquire(blocking=False):
                watch(self._has_left, number, CLOSING_ROUNDS)
            while not lock.acquire(timeout=POLLING_SECONDS):
                pass


def _start(member: Callable[[int], None], count: int, may_stand_by: bool) -> int:
    """Run `member(number)` in `count` threads, and return how many could be started.

    This does not use `Thread.start`, which would wait for each to run.
    """
    for number in range(count):
        try:
            if may_stand_by:
                hand_over(partial(member, number))
            else:
                _thread.start_new_thread(member, (number,))
        except (RuntimeError, MemoryError):  # a limit is reached, or the main thread has ended
            return number
    return count


class TaskTree(Generic[Task]):
    """A tree of tasks for a team: the root, and every task that `do(task)` returns.

    Pass its `work` and `stop` to `run_team`.
    """

    def __init__(self, do: Callable[[Task], Iterable[Task]], root: Task) -> None:
        self._do = do
        self._ready = deque([root])
        self._unfinished = 1  # the tasks that are ready or under way
        self._change = threading.Condition()  # guards those two

    def work(self) -> None:
        """Do tasks until all are finished, or until `stop`."""
        while True:
            with self._change:
                self._change.wait_for(lambda: self._ready or self._unfinished <= 0)
                if self._unfinished <= 0:
                    return
                task = self._ready.popleft()
            children = list(self._do(task))
            with self._change:
                self._ready += children
                self._unfinished += len(children) - 1
                self._change.notify_all()

    def stop(self) -> None:
        with self._change:
            self._unfinished = -sys.maxsize  # so low that no new children make it positive
            self._change.notify_all()
