"""What an ordering costs: its elimination tree and column counts."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.graph import look_ahead
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.counts import column_counts, count_within, entries_and_flops
from rlbbench.symbolic.tree import Neighbours, elimination_tree, postorder
from rlbbench.system.arrays import Int32s, Int64s, Ints, frozen


class Elimination(NamedTuple):
    """Here a column's number is its place in `perm`."""

    perm: Ints
    neighbours: Neighbours
    parent: Ints
    postorder: Ints
    counts: Ints
    nnz_l: int
    flops: int  # the sum of squared counts


def eliminate(matrix: SymmetricMatrix, perm: Ints, leader_of: Ints | None = None) -> Elimination:
    """`leader_of` is as in `compress`, if identical rows follow their leader in `perm`."""
    n, perm = matrix.n, np.array(perm, np.int32)
    start, split = np.empty(n + 1, np.int64), np.empty(n, np.int64)
    listed = np.empty(len(matrix.rows) + 1, np.int32)
    given = (matrix.column_start, matrix.rows, perm, inverse(perm))
    if leader_of is None:
        _permute(*given, start, split, listed)
    else:
        _permute_leaders(*given, leader_of, start, split, listed)
    neighbours, parent = Neighbours(frozen(start), split, frozen(listed)), np.empty(n, np.int32)
    elimination_tree(neighbours, parent, np.empty(n, np.int32))
    order, first = _postorder(parent)
    counts = column_counts(neighbours, parent, order, first)
    return Elimination(perm, neighbours, parent, order, counts, *entries_and_flops(counts))


def eliminate_as_given(matrix: SymmetricMatrix, fill: int) -> Elimination | None:
    """In the matrix's own order, unless that adds more than `fill` entries."""
    n, split = matrix.n, np.empty(matrix.n, np.int64)
    parent, counts, visited = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    if not count_within(matrix.column_start, matrix.rows, fill, split, parent, counts, visited):
        return None
    perm, order = np.arange(n, dtype=np.int32), _postorder(parent)[0]
    neighbours = Neighbours(matrix.column_start, split, matrix.rows)
    return Elimination(perm, neighbours, parent, order, counts, *entries_and_flops(counts))


def _postorder(parent: Ints) -> tuple[Ints, Ints]:
    order, first_descendant = np.empty_like(parent), np.ones(len(parent), np.int32)
    postorder(parent, order, first_descendant)
    return order, first_descendant


@kernel
def _permute(
    old_start: Int64s,
    rows: Int32s,
    perm: Int32s,
    position: Int32s,
    start: Int64s,
    split: Int64s,
    lists: Int32s,
) -> None:
    """The one pass that reads the matrix out of order. Each list fills from both its ends."""
    listed, end = raw(lists), 0
    start[0] = 0
    for j in range(len(perm)):
        look_ahead(old_start, rows, perm, j, len(perm))
        first, last = raw(old_start)[perm[j]], raw(old_start)[perm[j] + 1]
        low, end = end, end + last - first
        high = end - 1
        for p in range(first, last):
            i = listed[low] = listed[high] = raw(position)[raw(rows)[p]]
            low, high = low + (i < j), high - (i >= j)
        split[j], start[j + 1] = low, end


@kernel
def _permute_leaders(
    old_start: Int64s,
    rows: Int32s,
    perm: Int32s,
    position: Int32s,
    leader_of: Int32s,
    start: Int64s,
    split: Int64s,
    lists: Int32s,
) -> None:
    """Only the entries in leaders' columns: the others are fill of those, and change nothing."""
    listed, end, leading = raw(lists), 0, 0
    start[0] = 0
    for j in range(len(perm)):
        look_ahead(old_start, rows, perm, j, len(perm))
        if leader_of[perm[j]] >= 0 and leader_of[perm[j]] != perm[j]:
            for p in range(start[leading], split[leading]):
                listed[end], end = listed[p], end + 1
            listed[end], listed[end + 1], split[j] = leading, j, end + 1
            end += 2
        else:
            first, last, leading = raw(old_start)[perm[j]], raw(old_start)[perm[j] + 1], j
            for p in range(first, last):
                row = raw(rows)[p]
                i = listed[end] = raw(position)[row]
                end += (i < j) & ((raw(leader_of)[row] == row) | (raw(leader_of)[row] < 0))
            split[j] = end
            for p in range(first, last):
                i = listed[end] = raw(position)[raw(rows)[p]]
                end += i >= j
        start[j + 1] = end
