"""Column counts of L in near-linear time (Gilbert, Ng and Peyton)."""

import numpy as np

from rlbbench.arrays import Ints
from rlbbench.jit import kernel
from rlbbench.symbolic.tree import find, subtree_sums


@kernel
def column_counts(start: Ints, rows: Ints, perm: Ints, position: Ints, parent: Ints) -> Ints:
    """Entries in each column, the diagonal included. The tree must be postordered.

    Column j's count is the number of row subtrees that hold j. Give each row subtree +1 at its
    leaves, -1 at the common ancestor of consecutive leaves and -1 above its root: then the sum
    over the subtree of j is 1 if the row subtree holds j, and 0 if not.
    """
    n = len(perm)
    size = subtree_sums(parent, np.ones(n, np.int64))
    delta = np.zeros(n, np.int64)
    last_seen = np.full(n, -1, np.int32)  # per row, its latest column so far
    finished_into = np.arange(n).astype(np.int32)
    for j in range(n):
        first_descendant = j - size[j] + 1
        for p in range(start[perm[j]], start[perm[j] + 1]):
            i = position[rows[p]]
            if i < j:
                continue
            if last_seen[i] < first_descendant:  # j is a leaf of row subtree i
                delta[j] += 1
                if last_seen[i] >= 0:
                    delta[find(finished_into, last_seen[i])] -= 1
            last_seen[i] = j
        if parent[j] >= 0:
            delta[parent[j]] -= 1
            finished_into[j] = parent[j]
    return subtree_sums(parent, delta)
