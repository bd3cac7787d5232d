"""Column counts of L, the diagonal included.

The row subtree of i is the part of the elimination tree whose columns have an entry in row i.
"""

import numpy as np

from rlbbench.kernels.branchless import zero_unless
from rlbbench.kernels.decorators import kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.symbolic.tree import Neighbours, find
from rlbbench.system.arrays import Int32s, Int64s, Ints

# A sum of squared counts may not fit into 64 bits, so the low bits are summed apart.
_LOW_BITS = 31
_LOW_MASK = 2**_LOW_BITS - 1


def column_counts(
    neighbours: Neighbours, parent: Ints, postorder: Ints, first_descendant: Ints
) -> Ints:
    """Return the column counts, in near-linear time (Gilbert, Ng and Peyton).

    Column j's count is the number of row subtrees that hold j. Give each row subtree +1 at its
    leaves, -1 at the common ancestor of consecutive leaves and -1 above its root: then the sum
    over the subtree of j is 1 if the row subtree holds j, and 0 if not.
    """
    n = len(postorder)
    counts = np.zeros(n, np.int32)
    last_seen = np.full(n, -1, np.int32)
    ancestors = np.arange(n, dtype=np.int32)
    _count(neighbours, parent, postorder, first_descendant, last_seen, ancestors, counts)
    return counts


@kernel
def _count(
    neighbours: Neighbours,
    parents: Int32s,
    postorder: Int32s,
    first_descendant: Int32s,  # for each column, where in `postorder` its subtree starts
    last_seen: Int32s,  # workspace, for each row: its latest column's place in `postorder`, or -1
    ancestors: Int32s,  # workspace: disjoint sets, in which a finished column joins its parent
    counts: Int32s,
) -> None:
    count = raw(counts)
    for k in range(len(postorder)):
        j = postorder[k]
        total = signed(count[j])
        subtree_start = raw(first_descendant)[j]
        for p in range(raw(neighbours.split)[j], raw(neighbours.end)[j]):
            i = raw(neighbours.indices)[p]
            previous = raw(last_seen)[i]
            raw(last_seen)[i] = k
            is_leaf = previous < subtree_start  # j is a leaf of row subtree i
            total += zero_unless(is_leaf, 1)
            if (previous >= 0) & is_leaf:
                common_ancestor = find(ancestors, raw(postorder)[previous])
                count[common_ancestor] -= 1
        parent = raw(parents)[j]
        count[j] = total
        if parent >= 0:
            count[parent] += total - 1  # j is the root of row subtree j
            raw(ancestors)[j] = parent


@kernel
def count_with_limited_fill(
    start: Int64s,
    rows: Int32s,
    most_fill: int,
    diagonal: Int64s,  # out, for each column: the place of its diagonal entry in `rows`
    parents: Int32s,  # out
    counts: Int32s,  # out
    visited: Int32s,  # workspace, for each column: the last row whose subtree held it
) -> bool:
    """Find the tree and the counts of a sorted pattern as it stands, by walking every row subtree.

    Give up and return False as soon as more than `most_fill` entries fill in.
    """
    parent = raw(parents)
    count = raw(counts)
    visited_by = raw(visited)
    fill_left = most_fill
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
                fill_left -= 1
                next_column = parent[j]
                visited_by[j] = i
                j = next_column
            p += 1
        fill_left += p - start[i]  # the matrix's own entries are no fill
        diagonal[i] = p
        if fill_left < 0:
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
