"""Brief work on a range, in pieces that a team of threads shares out.

The pieces are given by their bounds: piece k is range(bounds[k], bounds[k + 1]).
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rlbbench.kernels.threads import run_team
from rlbbench.system.arrays import Ints
from rlbbench.tuning import COPY_PIECE_FACTOR, PIECE_ENTRIES, PIECES_PER_THREAD

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_pieces(
    do: Callable[[int, int], Result], bounds: Sequence[int], threads: int
) -> list[Result]:
    """Call `do(first, end)` for each piece, and return the results in order.

    The calling thread takes part, and sees Ctrl-C only between kernels. So each call should be
    brief, unless another thread can tell it to stop.
    """
    if threads == 1 or len(bounds) <= 2:
        return list(map(do, bounds, bounds[1:]))
    return _share_out(do, bounds, threads)


def map_on_threads(
    do: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """Return `do(item)` for each item. The threads share them out, as in `in_pieces`."""
    return in_pieces(lambda k, _: do(items[k]), range(len(items) + 1), threads)


def _share_out(
    do: Callable[[int, int], Result], bounds: Sequence[int], threads: int
) -> list[Result]:
    pieces = len(bounds) - 1
    results: list[Any] = [None] * pieces
    waiting = deque(range(pieces))

    def work() -> None:
        while True:
            try:
                piece = waiting.popleft()
            except IndexError:
                return
            results[piece] = do(bounds[piece], bounds[piece + 1])

    run_team(work, waiting.clear, min(threads, pieces), brief=True)
    return results


def even_bounds(start: Ints, threads: int, each: int = PIECES_PER_THREAD) -> list[int]:
    """Cut the items into pieces with about equally many entries, and return the bounds.

    Item k, such as a column, has the entries from start[k] to start[k + 1]. `each` is the most
    pieces for each thread.
    """
    items = len(start) - 1
    if threads == 1:
        return [0, items]
    entries = int(start[-1])
    if entries < 2 * PIECE_ENTRIES:
        return [0, items]
    pieces = min(entries // PIECE_ENTRIES, each * threads)
    first_entries = np.arange(pieces) * entries // pieces
    first_items = start.searchsorted(first_entries).tolist()
    return [*first_items, items]


def by_entries(do: Callable[[int, int], Result], start: Ints, threads: int) -> list[Result]:
    """Call `do(first, end)` for pieces with about equally many entries, as of `even_bounds`."""
    return in_pieces(do, even_bounds(start, threads), threads)


def copied(array: Ints, dtype: type, threads: int) -> Ints:
    """Return a contiguous copy of that type, as `astype` does.

    Most of a copy's time goes into touching new pages, which threads can share.
    """
    pieces = min(len(array) // (COPY_PIECE_FACTOR * PIECE_ENTRIES), threads)
    if pieces <= 1:
        return array.astype(dtype, order="C")
    copy: Ints = np.empty(len(array), dtype)

    def fill(first: int, end: int) -> None:
        copy[first:end] = array[first:end]

    bounds = [len(array) * piece // pieces for piece in range(pieces + 1)]
    in_pieces(fill, bounds, threads)
    return copy
