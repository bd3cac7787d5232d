"""Column counts of L, the diagonal included."""

import numpy as np

from rlbbench.kernels.decorators import (
    kernel,
    signed,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.symbolic.tree import Neighbours, find
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
)


def column_counts(neighbours: Neighbours, parent: Ints, order: Ints, first: Ints) -> Ints:
    """In near-linear time (Gilbert, Ng and Peyton), from a postorder and its first descendants.

    Column j's count is the number of row subtrees that hold j. Give each row subtree +1 at its
    leaves, -1 at the common ancestor of consecutive leaves and -1 above its root: then the sum
    over the subtree of j is 1 if the row subtree holds j, and 0 if not.
    """
    n = len(order)
    counts, last_seen = np.zeros(n, np.int32), np.full(n, -1, np.int32)
    _count(neighbours, parent, order, first, last_seen, np.arange(n, dtype=np.int32), counts)
    return counts


@kernel
def _count(
    neighbours: Neighbours,
    parent: Int32s,
    order: Int32s,
    first: Int32s,
    seen: Int32s,
    finished_into: Int32s,
    counts: Int32s,
) -> None:
    last_seen, count = raw(seen), raw(counts)  # per row, its latest column's place in `order`
    for k in range(len(order)):
        j = order[k]
        total, first_descendant = signed(count[j]), raw(first)[j]
        for p in range(raw(neighbours.split)[j], raw(neighbours.end)[j]):
            i = raw(neighbours.listed)[p]
            before, last_seen[i] = last_seen[i], k
            total += before < first_descendant  # j is a leaf of row subtree i
            if (before >= 0) & (before < first_descendant):
                count[find(finished_into, raw(order)[before])] -= 1
        count[j], above = total, raw(parent)[j]
        if above >= 0:
            count[above] += total - 1
            raw(finished_into)[j] = above


@kernel
def count_within(
    start: Int64s,
    rows: Int32s,
    fill: int,
    split: Int64s,
    parents: Int32s,
    counts: Int32s,
    visited: Int32s,
) -> bool:
    """The tree and the counts of a sorted pattern as it stands, by walking every row subtree.

    Gives up as soon as there is more than `fill`.
    """
    parent, count, visited_by = raw(parents), raw(counts), raw(visited)
    for i in range(len(parents)):
        parent[i], count[i], visited_by[i], p = -1, 1, i, start[i]
        while raw(rows)[p] < i:
            j = signed(raw(rows)[p])
            while visited_by[j] != i:
                parent[j] = i if parent[j] < 0 else parent[j]
                count[j] += 1
                visited_by[j], j, fill = i, parent[j], fill - 1
            p += 1
        split[i], fill = p, fill + p - start[i]
        if fill < 0:
            return False
    return True


def entries_and_flops(counts: Ints) -> tuple[int, int]:
    entries, high, low = _sums(counts)
    return entries, (high << 31) + low


@kernel
def _sums(counts: Int32s) -> tuple[int, int, int]:
    """The sum of squares comes in two halves, since it may not fit into 64 bits."""
    entries = high = low = 0
    for j in range(len(counts)):
        square = signed(counts[j]) * counts[j]
        entries, high, low = entries + counts[j], high + (square >> 31), low + (square & 2**31 - 1)
    return entries, high, low
