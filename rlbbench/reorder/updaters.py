"""List the supernodes that update each target, in a few N-vectors.

Targets are taken in ascending order. Every supernode waits in a linked list at the next target
that it updates, as in a left-looking factorization.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined, signed
from rlbbench.kernels.pieces import even_edges, in_pieces
from rlbbench.kernels.search import last_at_most
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Ints,
)
from rlbbench.tuning import PIECE_ENTRIES


class Updaters(NamedTuple):
    found: Ints  # the current target's updaters
    begin: Ints  # updater s has rows begin[s]:end[s] of its own list in the current target
    end: Ints
    waiting: Ints  # per target, the head of its list
    link: Ints


def by_targets(reorder: Callable[[int, int], Ints], structure: Structure, threads: int) -> Ints:
    """`reorder(first, end)` gives the order of those supernodes' columns."""
    if threads == 1 or len(structure.rows) < 2 * PIECE_ENTRIES:
        return reorder(0, structure.supernodes)
    return np.concatenate(in_pieces(reorder, even_edges(structure.row_start, threads), threads))


@allocating_helper
def new_updaters(structure: Structure) -> Updaters:
    count = len(structure.parent)
    table = np.zeros((5, count), np.int32)
    table[3] = -1
    return Updaters(table[0], table[1], table[2], table[3], table[4])


@inlined
def _wait_at_next_target(structure: Structure, updaters: Updaters, s: int) -> None:
    p = structure.row_start[s] + updaters.end[s]
    if p < structure.row_start[s + 1]:
        target = structure.supernode_of[structure.rows[p]]
        updaters.link[s] = updaters.waiting[target]
        updaters.waiting[target] = s


@inlined
def skip_to(structure: Structure, updaters: Updaters, target: int) -> None:
    """Set new `updaters` as if all earlier targets had been taken."""
    for s in range(target):
        rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
        if len(rows) and rows[-1] >= structure.first_column[target]:
            while rows[updaters.end[s]] < structure.first_column[target]:
                updaters.end[s] += 1
            _wait_at_next_target(structure, updaters, s)


@inlined
def collect_updaters(structure: Structure, updaters: Updaters, target: int) -> int:
    """Fill `found` in no particular order, and return how many there are."""
    limit = structure.first_column[target + 1]
    count = 0
    s = updaters.waiting[target]
    while s >= 0:
        following = updaters.link[s]
        rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
        low = updaters.begin[s] = updaters.end[s]
        size = min(len(rows) - low, limit - rows[low])  # rows are distinct, so no more can fit
        updaters.end[s] = last_at_most(rows, signed(low), size, limit - 1) + 1
        _wait_at_next_target(structure, updaters, s)
        updaters.found[count] = s
        count += 1
        s = following
    _wait_at_next_target(structure, updaters, target)
    return count


@inlined
def segment(structure: Structure, updaters: Updaters, s: int) -> tuple[int, int]:
    """The range of `structure.rows` that updater s has in the current target."""
    return structure.row_start[s] + updaters.begin[s], structure.row_start[s] + updaters.end[s]


@inlined
def sort_by_descending(items: Ints, key: Ints) -> None:
    """Shell sort in place by descending key[item], then by descending item."""
    gap = 1
    while 5 * gap < len(items):
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for i in range(gap, len(items)):
            item, j = items[i], i
            value = key[np.uint32(item)]
            while j >= gap:
                other = items[np.uint64(j - gap)]
                if (key[np.uint32(other)], other) > (value, item):
                    break
                items[np.uint64(j)] = other
                j -= gap
            items[np.uint64(j)] = item
        gap = 0 if gap == 1 else max(1, (gap - 1) * 4 // 9)
