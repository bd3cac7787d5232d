"""Split a graph of very many components, since METIS's time grows as components times nodes."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from rlbbench.kernels.decorators import (
    allocating_kernel,
)
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
    frozen,
)

# Up to so many components, or with this share of the nodes in one, METIS gets the graph whole.
MOST_COMPONENTS, ORDINARY_SHARE = 50_000, 0.75
GROUP = 1000  # components to a part otherwise


def parts(start: Ints, rows: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Each part's nodes, and its pattern among them. An ordinary graph is one part, as it is."""
    n = len(start) - 1
    if n > MOST_COMPONENTS:
        nodes, first = _components(start, rows)
        if len(first) - 1 > MOST_COMPONENTS and np.diff(first).max() < ORDINARY_SHARE * n:
            pattern = sparse.csr_array((np.ones(len(rows), bool), rows, start), (n, n))
            pattern = pattern[nodes][:, nodes]
            for begin, end in pairwise([*first[:-1:GROUP], n]):
                offsets = pattern.indptr[begin : end + 1].astype(np.int64)
                own = (pattern.indices[offsets[0] : offsets[-1]] - begin).astype(np.int32)
                yield nodes[begin:end], frozen(offsets - offsets[0]), frozen(own)
            return
    yield np.arange(n, dtype=np.int32), start, rows


@allocating_kernel
def _components(start: Int64s, rows: Int32s) -> tuple[Ints, Ints]:
    """Breadth first. Component k is nodes[first[k]:first[k + 1]]."""
    n = len(start) - 1
    nodes, first, seen = np.empty(n, np.int32), np.zeros(n + 1, np.int64), np.zeros(n, np.bool_)
    count = head = tail = 0
    for root in range(n):
        if seen[root]:
            continue
        nodes[tail], seen[root], tail = root, True, tail + 1
        while head < tail:
            for p in range(start[nodes[head]], start[nodes[head] + 1]):
                if not seen[rows[p]]:
                    nodes[tail], seen[rows[p]], tail = rows[p], True, tail + 1
            head += 1
        count += 1
        first[count] = tail
    return nodes, first[: count + 1]
