"""Brief work on a range, in pieces that a team of threads shares out.

The pieces are given by their edges: piece k is range(edges[k], edges[k + 1]).
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rlbbench.kernels.threads import run_team
from rlbbench.system.arrays import Ints
from rlbbench.tuning import COPY_PIECE_FACTOR, PIECE_ENTRIES, PIECES_PER_THREAD

Result = TypeVar("Result")


def in_pieces(do: Callable[[int, int], Result], edges: Sequence[int], threads: int) -> list[Result]:
    """Call `do(first, end)` for each piece, and return the results in order.

    Each call should be brief: the calling thread takes part, and sees Ctrl-C only between kernels.
    """
    if threads == 1 or len(edges) <= 2:
        return list(map(do, edges, edges[1:]))
    return _share_out(do, edges, threads)


def _share_out(
    do: Callable[[int, int], Result], edges: Sequence[int], threads: int
) -> list[Result]:
    pieces = len(edges) - 1
    results: list[Any] = [None] * pieces
    waiting = deque(range(pieces))

    def work() -> None:
        while True:
            try:
                piece = waiting.popleft()
            except IndexError:
                return
            results[piece] = do(edges[piece], edges[piece + 1])

    run_team(work, waiting.clear, min(threads, pieces), brief=True)
    return results


def even_edges(start: Ints, threads: int, each: int = PIECES_PER_THREAD) -> list[int]:
    """Cut the items into pieces with about equally many entries, and return the edges.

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
    """Call `do(first, end)` for pieces with about equally many entries, as of `even_edges`."""
    return in_pieces(do, even_edges(start, threads), threads)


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

    edges = [len(array) * piece // pieces for piece in range(pieces + 1)]
    in_pieces(fill, edges, threads)
    return copy
