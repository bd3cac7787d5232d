"""List the supernodes that update each target, in a few vectors with an entry per supernode.

Supernode s is an updater of the target t if some rows of s are columns of t. Targets are taken in
ascending order. Every supernode waits in a linked list at the next target that it updates, as in a
left-looking factorization.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined, signed
from rlbbench.kernels.pieces import even_bounds, in_pieces
from rlbbench.kernels.search import last_at_most
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints
from rlbbench.tuning import PIECE_ENTRIES

SAMPLING_STEP = 101  # rows; a prime, so as not to keep step with blocks
PIECES_EACH = 2  # for each thread; every piece first passes over all the earlier supernodes


class Updaters(NamedTuple):
    """The workspace for listing updaters. Each array has an entry per supernode."""

    of_target: Ints  # begins with the current target's updaters
    begin: Ints  # updater s has the places begin[s]:end[s] of its row list in the current target
    end: Ints
    first_waiting: Ints  # per target, the head of its linked list; -1 if that is empty
    next_waiting: Ints  # per supernode, the next in the list where it waits; -1 at the end


def by_targets(reorder: Callable[[int, int], Ints], structure: Structure, threads: int) -> Ints:
    """Return the order of all columns, with a range of targets for each thread.

    `reorder(first, end)` returns the order of the columns of the supernodes first:end.
    """
    if threads == 1 or len(structure.rows) < 2 * PIECE_ENTRIES:
        return reorder(0, structure.supernodes)
    # A target's work goes by the rows that it has in its updaters, and a sample of all tells that.
    targets = structure.supernode_of[structure.rows[::SAMPLING_STEP]]
    received = SAMPLING_STEP * np.bincount(targets + 1, minlength=structure.supernodes + 1).cumsum()
    bounds = sorted(set(even_bounds(received, threads, PIECES_EACH)))
    return np.concatenate(in_pieces(reorder, bounds, threads))


@allocating_helper
def new_updaters(structure: Structure) -> Updaters:
    table = np.zeros((5, len(structure.parent)), np.int32)  # a row for each field
    updaters = Updaters(table[0], table[1], table[2], table[3], table[4])
    updaters.first_waiting[:] = -1
    return updaters


@inlined
def _wait_at_next_target(structure: Structure, updaters: Updaters, s: int) -> None:
    """Put supernode s in the list of the target that has its next row, if it has a row left."""
    place = structure.row_start[s] + updaters.end[s]
    if place < structure.row_start[s + 1]:
        target = structure.supernode_of[structure.rows[place]]
        updaters.next_waiting[s] = updaters.first_waiting[target]
        updaters.first_waiting[target] = s


@inlined
def skip_to(structure: Structure, updaters: Updaters, target: int) -> None:
    """Set new `updaters` as if all earlier targets had been taken."""
    for s in range(target):
        rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
        if len(rows) and rows[-1] >= structure.first_column[target]:
            last_before = last_at_most(rows, -1, len(rows), structure.first_column[target] - 1)
            updaters.end[s] = last_before + 1
            _wait_at_next_target(structure, updaters, s)


@inlined
def collect_updaters(structure: Structure, updaters: Updaters, target: int) -> int:
    """List the target's updaters in `of_target`, in no particular order, and return their number.

    Each of them, and the target itself, moves on to wait at its next target.
    """
    end_column = structure.first_column[target + 1]
    count = 0
    s = updaters.first_waiting[target]
    while s >= 0:
        following = updaters.next_waiting[s]
        rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
        begin = updaters.end[s]
        # Rows are distinct, so no more of them can lie in the target than it has columns left.
        most_rows = min(len(rows) - begin, end_column - rows[begin])
        updaters.begin[s] = begin
        updaters.end[s] = last_at_most(rows, signed(begin), most_rows, end_column - 1) + 1
        _wait_at_next_target(structure, updaters, s)
        updaters.of_target[count] = s
        count += 1
        s = following
    _wait_at_next_target(structure, updaters, target)
    return count


@inlined
def segment(structure: Structure, updaters: Updaters, s: int) -> tuple[int, int]:
    """Return the range of `structure.rows` that updater s has in the current target."""
    return structure.row_start[s] + updaters.begin[s], structure.row_start[s] + updaters.end[s]


@inlined
def sort_by_descending(items: Ints, key: Ints) -> None:
    """Sort in place by descending key[item], then by descending item.

    It is a Shell sort, which needs no workspace. Each gap is about 4/9 of the one before.
    """
    gap = 1
    while 5 * gap < len(items):
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for i in range(gap, len(items)):  # an insertion sort of the items that lie `gap` apart
            item = items[i]
            item_key = key[np.uint32(item)]
            j = i
            while j >= gap:
                other = items[np.uint64(j - gap)]
                if (key[np.uint32(other)], other) > (item_key, item):
                    break
                items[np.uint64(j)] = other
                j -= gap
            items[np.uint64(j)] = item
        gap = 0 if gap == 1 else max(1, (gap - 1) * 4 // 9)
