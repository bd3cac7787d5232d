"""Run kernels on several threads. In long work the caller only waits, to see Ctrl-C at once."""

import _thread
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

Task = TypeVar("Task")
_PATIENCE = 0.1  # seconds between two looks for a signal, which may go to another thread


def run_team(
    work: Callable[[], None], stop: Callable[[], None], threads: int, cpus: Sequence[int] = ()
) -> None:
    """Run `work` in that many new threads, pinned to `cpus` in turn if any are given.

    After an error or Ctrl-C, `stop` must make the others end soon.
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
            stop()
        finally:
            finished.release()

    team = [threading.Thread(target=member, args=(k,), daemon=True) for k in range(threads)]
    try:
        for thread in team:
            thread.start()
        for _ in team:
            while not finished.acquire(timeout=_PATIENCE):
                pass
    except BaseException:
        stop()
        raise
    finally:
        for thread in team:
            if thread.is_alive():
                thread.join()
    if errors:
        raise errors[0]


def run_briefly(work: Callable[[], None], stop: Callable[[], None], threads: int) -> None:
    """`run_team` for work that Ctrl-C can wait for, and that one call of `work` would finish.

    The caller begins at once, and a helper that comes after the end is not waited for: on a busy
    host, waking a core can take longer than the work. `Thread.start` would wait for that.
    """
    errors: list[BaseException] = []
    places = [threading.Lock() for _ in range(threads - 1)]

    def helper(place: threading.Lock) -> None:
        if place.acquire(blocking=False):
            try:
                work()
            except BaseException as error:
                errors.append(error)
                stop()
            finally:
                place.release()

    try:
        for place in places:
            _thread.start_new_thread(helper, (place,))
        work()
    except BaseException:
        stop()
        raise
    finally:
        for place in places:
            place.acquire()
    if errors:
        raise errors[0]


def run_tree(
    work: Callable[[Task], Iterable[Task]], stop: Callable[[], None], root: Task, threads: int
) -> None:
    """Do `work` on the root, and on every task that it returns. `stop` is as in `run_team`."""
    pending: deque[Future[None]] = deque()
    pool = ThreadPoolExecutor(threads)

    def step(task: Task) -> None:
        for child in work(task):
            pending.append(pool.submit(step, child))

    try:
        pending.append(pool.submit(step, root))
        while pending:
            if wait([pending[0]], _PATIENCE).done:
                pending.popleft().result()
    except BaseException:
        stop()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
