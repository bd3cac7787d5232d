"""Brief work on a range, in pieces that a team shares out."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rlbbench.kernels.threads import run_team
from rlbbench.system.arrays import Ints
from rlbbench.tuning import PIECE_ENTRIES, PIECES_PER_THREAD

Result = TypeVar("Result")


def in_pieces(do: Callable[[int, int], Result], edges: Sequence[int], threads: int) -> list[Result]:
    """`do(first, end)` for each pair of neighbouring edges. Each call should be brief."""
    if threads == 1 or len(edges) <= 2:
        return list(map(do, edges, edges[1:]))
    return _share_out(do, edges, threads)


def _share_out(
    do: Callable[[int, int], Result], edges: Sequence[int], threads: int
) -> list[Result]:
    results: list[Any] = [None] * (len(edges) - 1)
    left = deque(range(len(results)))

    def work() -> None:
        while True:
            try:
                k = left.popleft()
            except IndexError:
                return
            results[k] = do(edges[k], edges[k + 1])

    run_team(work, left.clear, min(threads, len(results)), brief=True)
    return results


def even_edges(start: Ints, threads: int, each: int = PIECES_PER_THREAD) -> list[int]:
    """Of pieces with about equally many entries, where item k has those from start[k] on."""
    if threads == 1 or (entries := int(start[-1])) < 2 * PIECE_ENTRIES:
        return [0, len(start) - 1]
    pieces = min(entries // PIECE_ENTRIES, each * threads)
    return [*start.searchsorted(np.arange(pieces) * entries // pieces).tolist(), len(start) - 1]


def by_entries(do: Callable[[int, int], Result], start: Ints, threads: int) -> list[Result]:
    return in_pieces(do, even_edges(start, threads), threads)


def copied(array: Ints, kind: type, threads: int) -> Ints:
    """`astype`. Most of its time goes into touching new pages, which threads can share."""
    pieces = min(len(array) // (8 * PIECE_ENTRIES), threads)
    if pieces <= 1:
        return array.astype(kind, order="C")
    copy: Ints = np.empty(len(array), kind)

    def fill(first: int, end: int) -> None:
        copy[first:end] = array[first:end]

    in_pieces(fill, [len(array) * k // pieces for k in range(pieces + 1)], threads)
    return copy
