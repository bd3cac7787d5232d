"""Split a graph of very many components, since METIS's time grows as components times nodes."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.system.arrays import Int32s, Int64s, Ints, frozen

# Up to this many components, or with this share of the nodes in one, METIS gets the graph whole.
MOST_COMPONENTS = 50_000
ORDINARY_SHARE = 0.75
COMPONENTS_PER_PART = 1000  # otherwise


def parts_for_metis(start: Ints, rows: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield each part's nodes, and the `start` and `rows` of the pattern among them.

    An ordinary graph is one part, as it is.
    """
    n = len(start) - 1
    if n > MOST_COMPONENTS:
        nodes, first = _components(start, rows)
        if len(first) - 1 > MOST_COMPONENTS and np.diff(first).max() < ORDINARY_SHARE * n:
            yield from _groups_of_components(start, rows, nodes, first)
            return
    yield np.arange(n, dtype=np.int32), start, rows


def _groups_of_components(
    start: Ints, rows: Ints, nodes: Ints, first: Ints
) -> Iterator[tuple[Ints, Ints, Ints]]:
    n = len(nodes)
    pattern = sparse.csr_array((np.ones(len(rows), bool), rows, start), (n, n))
    block_diagonal = pattern[nodes][:, nodes]
    for begin, end in pairwise([*first[:-1:COMPONENTS_PER_PART], n]):
        offsets = block_diagonal.indptr[begin : end + 1].astype(np.int64)
        part_rows = (block_diagonal.indices[offsets[0] : offsets[-1]] - begin).astype(np.int32)
        yield nodes[begin:end], frozen(offsets - offsets[0]), frozen(part_rows)


@allocating_kernel
def _components(start: Int64s, rows: Int32s) -> tuple[Ints, Ints]:
    """Return `nodes` and `first`: component k is nodes[first[k]:first[k + 1]], breadth first."""
    n = len(start) - 1
    nodes = np.empty(n, np.int32)  # nodes[head:tail] is the search's queue
    first = np.zeros(n + 1, np.int64)
    seen = np.zeros(n, np.bool_)
    count = 0
    head = 0
    tail = 0
    for root in range(n):
        if seen[root]:
            continue
        nodes[tail] = root
        seen[root] = True
        tail += 1
        while head < tail:
            v = nodes[head]
            for p in range(start[v], start[v + 1]):
                u = rows[p]
                if not seen[u]:
                    nodes[tail] = u
                    seen[u] = True
                    tail += 1
            head += 1
        count += 1
        first[count] = tail
    return nodes, first[: count + 1]
