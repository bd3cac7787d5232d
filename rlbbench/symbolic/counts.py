"""Column counts of L, the diagonal included.

The row subtree of i is the part of the elimination tree whose columns have an entry in row i.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.branchless import zero_unless
from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.ordering.permutations import inverse
from rlbbench.ordering.ranges import node_ranges
from rlbbench.symbolic.tree import Neighbours, find, weight_of
from rlbbench.system.arrays import Int32s, Int64s, Ints

MOST_THREADS = 8  # since each fills a `_Progress`, with three entries for every column
# A sum of squared counts may not fit into 64 bits, so the low bits are summed apart.
_LOW_BITS = 31
_LOW_MASK = 2**_LOW_BITS - 1


class _Tree(NamedTuple):
    parent: Int32s
    postorder: Int32s
    first_descendant: Int32s  # for each column, where in `postorder` its subtree starts
    place: Int32s  # the inverse of `postorder`; only a piece other than the first needs it


class _Progress(NamedTuple):
    """What a thread knows after the columns up to some place in the postorder."""

    last_seen: Int32s  # for each row, its latest column's place in the postorder, or -1
    ancestors: Int32s  # disjoint sets, in which a finished column joins its parent
    sums: Int32s  # for each column, what its count has gathered so far


def column_counts(
    neighbours: Neighbours, parent: Ints, postorder: Ints, first_descendant: Ints, threads: int
) -> Ints:
    """Return the column counts, in near-linear time (Gilbert, Ng and Peyton).

    Column j's count is the number of row subtrees that hold j. Give each row subtree +1 at its
    leaves, -1 at the common ancestor of consecutive leaves and -1 above its root: then the sum
    over the subtree of j is 1 if the row subtree holds j, and 0 if not.

    Each thread takes a range of the postorder.
    """
    n = len(postorder)
    bounds = node_ranges(n, len(neighbours.indices), min(threads, MOST_THREADS))
    place = inverse(postorder) if len(bounds) > 2 else postorder[:0]
    tree = _Tree(parent, postorder, first_descendant, place)
    counts = np.empty(n, np.int32)

    def count_range(first: int, end: int) -> None:
        work = np.empty((3, n), np.int32)
        _count(neighbours, tree, _Progress(work[0], work[1], work[2]), counts, first, end)

    in_pieces(count_range, bounds, threads)
    return counts


@kernel
def _count(
    neighbours: Neighbours, tree: _Tree, progress: _Progress, counts: Int32s, first: int, end: int
) -> None:
    """Find the counts of the columns postorder[first:end]."""
    last_seen = raw(progress.last_seen)
    sums = raw(progress.sums)
    postorder = raw(tree.postorder)
    begin = first
    while weight_of(neighbours, postorder[begin]) == 0:  # a follower's count needs its leader's
        begin -= 1
    _skip_to(neighbours, tree, progress, begin)
    for k in range(begin, end):
        j = postorder[k]
        total = signed(sums[j])
        subtree_start = raw(tree.first_descendant)[j]
        for p in range(raw(neighbours.split)[j], raw(neighbours.end)[j]):
            i = raw(neighbours.indices)[p]
            previous = last_seen[i]
            last_seen[i] = k
            rows = weight_of(neighbours, i)
            is_leaf = previous < subtree_start  # j is a leaf of row subtree i
            total += zero_unless(is_leaf, rows)
            if (previous >= 0) & is_leaf:
                common_ancestor = find(progress.ancestors, postorder[previous])
                sums[common_ancestor] -= rows
        parent = raw(tree.parent)[j]
        if k >= first:  # the earlier ones are another thread's
            raw(counts)[j] = total
        if parent >= 0:
            sums[parent] += total - 1  # j is the root of row subtree j
            raw(progress.ancestors)[j] = parent


@inlined
def _skip_to(neighbours: Neighbours, tree: _Tree, progress: _Progress, first: int) -> None:
    """Set `progress` as if the columns postorder[:first] had been counted.

    A row is *open* if its own column is not yet counted. The open rows that have entries in the
    skipped columns are all postorder[first] or its ancestors. Of such a row just the latest of
    those entries matters: the paths from the others join the path from that one.
    """
    ancestors = raw(progress.ancestors)
    for j in range(len(tree.parent)):
        raw(progress.last_seen)[j] = -1
        raw(progress.sums)[j] = 0
        ancestors[j] = j
    if first == 0:
        return
    for k in range(first - 1, -1, -1):
        j = raw(tree.postorder)[k]
        if raw(tree.parent)[j] >= 0:
            ancestors[j] = ancestors[raw(tree.parent)[j]]

    i = tree.postorder[first]
    while i >= 0:
        latest = -1
        for p in range(neighbours.start[i], neighbours.split[i]):
            place = signed(raw(tree.place)[raw(neighbours.indices)[p]])
            latest = max(latest, place if place < first else -1)
        if latest >= 0:
            progress.last_seen[i] = latest
            # Row subtree i has a path up from there: +1 at its first column that is not skipped.
            progress.sums[ancestors[tree.postorder[latest]]] += weight_of(neighbours, i)
        i = tree.parent[i]


@kernel
def count_with_limited_fill(
    start: Int64s,
    rows: Int32s,
    most_fill: int,
    early_fill: int,
    diagonal: Int64s,  # out, for each column: the place of its diagonal entry in `rows`
    parents: Int32s,  # out
    counts: Int32s,  # out
    visited: Int32s,  # workspace, for each column: the last row whose subtree held it
) -> bool:
    """Find the tree and the counts of a sorted pattern as it stands, by walking every row subtree.

    Give up and return False as soon as more than `most_fill` entries fill in, or as soon as the
    rows so far have `early_fill` more of them than entries of their own.
    """
    parent = raw(parents)
    count = raw(counts)
    visited_by = raw(visited)
    fill = 0
    for i in range(len(parents)):
        p = start[i]
        parent[i] = -1
        count[i] = 1
        visited_by[i] = i
        while raw(rows)[p] < i:
            j = signed(raw(rows)[p])
            while visited_by[j] != i:  # L[i, j] is an entry
                parent[j] = i if parent[j] < 0 else parent[j]
                count[j] += 1
                fill += 1
                next_column = parent[j]
                visited_by[j] = i
                j = next_column
            p += 1
        fill -= p - start[i]  # the matrix's own entries are no fill
        diagonal[i] = p
        if fill > min(most_fill, early_fill + start[i + 1]):
            return False
    return True


def entries_and_flops(counts: Ints) -> tuple[int, int]:
    """Return the sum of the counts, and the exact sum of their squares."""
    entries, high, low = _sums(counts)
    return entries, (high << _LOW_BITS) + low


@kernel
def _sums(counts: Int32s) -> tuple[int, int, int]:
    """Return the sums of the counts, of their squares' high bits, and of the low bits."""
    entries = 0
    high = 0
    low = 0
    for j in range(len(counts)):
        square = signed(counts[j]) * counts[j]
        entries += counts[j]
        high += square >> _LOW_BITS
        low += square & _LOW_MASK
    return entries, high, low
