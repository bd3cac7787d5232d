"""Run kernels on several threads. The caller only waits, so that it sees Ctrl-C at once."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

Task = TypeVar("Task")
_PATIENCE = 0.1  # seconds between two looks for a signal, which may go to another thread


def run_team(
    work: Callable[[], None],
    stop: Callable[[], None],
    threads: int,
    cpus: Sequence[int] = (),
    brief: bool = False,
) -> None:
    """Run `work` in that many new threads, pinned to `cpus` in turn if any are given.

    After an error or Ctrl-C, `stop` must make the others end soon. If the work is so `brief` that
    Ctrl-C can wait for it, the caller is one of the team.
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

    helps = brief and not cpus
    team = [threading.Thread(target=member, args=(k,), daemon=True) for k in range(threads - helps)]
    try:
        for thread in team:
            thread.start()
        if helps:
            work()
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
