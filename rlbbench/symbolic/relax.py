"""The library's supernodes: in one pass, merge wherever a model says that it saves time."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.symbolic.elimination import Elimination
from rlbbench.system.arrays import Flags, Int32s, Ints
from rlbbench.tuning import MERGE_PANEL_COST, MERGE_SCATTERED_ENTRY_COST, MERGE_STORED_ENTRY_COST

_NO_COLUMNS = np.zeros(0, bool)


def relaxed_tops(elimination: Elimination, must_join: Flags = _NO_COLUMNS) -> Ints:
    """Return the last column of each column's supernode. Some may have to join their parents."""
    n = len(elimination.parent)
    top = np.empty(n, np.int32)
    _relax(elimination.parent, elimination.counts, must_join, np.ones(n, np.int32), top)
    return top


@kernel
def _relax(
    parent: Int32s,
    counts: Int32s,
    must_join: Flags,
    widths: Int32s,
    tops: Int32s,
) -> None:
    """When a column's turn comes, its children have had theirs, and it is the top of a group."""
    count, width, top = raw(counts), raw(widths), raw(tops)
    for j in range(len(parent)):
        above = top[j] = j
        if parent[j] >= 0:
            above = parent[j]
            below, after = count[j] - 1.0, width[above] + count[above] - 1.0
            zeros = width[j] * (after - below)
            stored = zeros + width[j] * float(width[above])  # with those above the diagonal
            added = MERGE_STORED_ENTRY_COST * stored + zeros * (below + after + width[j])
            pays = (zeros == 0) | (
                added < MERGE_PANEL_COST + MERGE_SCATTERED_ENTRY_COST * below * below
            )
            if len(must_join):
                pays |= must_join[j]
            width[above] += width[j] * pays
            top[j] = above if pays else j
    for j in range(len(parent) - 1, -1, -1):
        top[j] = top[top[j]]
