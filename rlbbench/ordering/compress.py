"""From a matrix to the graph that is ordered, and from that graph's order back to the matrix."""

from math import isqrt
from typing import NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.contraction import contract_pairs
from rlbbench.ordering.graph import Graph, breadth_first, induced
from rlbbench.system.arrays import Int32s, Int64s, Ints

MOST_ENTRIES = 10**9  # minimum degree's offsets have 32 bits
NEAR = 8192  # so many nodes fit into a level-2 cache
# A dense row has so many times the mean row's entries, and a share of all that it could have. The
# others' ordering ignores it, which at the worst fills it in.
DENSE_RATIO, DENSE_SHARE = 10, 0.1


class Compressed(NamedTuple):
    """Identical rows are one node, and dense rows are set aside, to be ordered last."""

    matrix: SymmetricMatrix
    graph: Graph
    leaders: Ints  # for each node, the first of its rows
    leader_of: Ints  # for each row; -1 for a dense one
    dense: int  # how many those are

    def permutation(self, place: Ints) -> Ints:
        """The order of the matrix in which the rows of node v start at place[v]."""
        perm, cursor = (np.empty(len(self.leader_of), np.int32) for _ in range(2))
        _expand(self.leaders, self.leader_of, place, len(perm) - self.dense, cursor, perm)
        return perm


def compress(matrix: SymmetricMatrix, mate: Ints | None = None) -> Compressed:
    """A numbering that scatters neighbours across memory is replaced by a breadth-first one.

    Rows that are each other's `mate` are one node too, unless one of them is dense.
    """
    if len(matrix.rows) > MOST_ENTRIES:
        raise UsageError(f"this ordering takes at most {MOST_ENTRIES:,} entries; use 'metis'")
    n, pattern = matrix.n, (matrix.column_start, matrix.rows)
    key, leader_of, weight, leaders = (np.empty(n, np.int32) for _ in range(4))
    jumps = _hash_rows(*pattern, key)
    dense = max(DENSE_RATIO * len(matrix.rows) // n, int(DENSE_SHARE * n), 10 * isqrt(n))
    count = _group(*pattern, dense, key, leader_of, weight, leaders)
    if mate is None:
        graph = induced(Graph(*pattern, weight), leaders := leaders[:count])
    else:
        graph, leaders = contract_pairs(Graph(*pattern, weight), leader_of, mate)
    if 2 * jumps > count > NEAR:
        order = breadth_first(graph).order
        graph, leaders = induced(graph, order), leaders[order]
    return Compressed(matrix, graph, leaders, leader_of, n - int(graph.weight.sum()))


@kernel
def _hash_rows(column_start: Int64s, indices: Int32s, key: Int32s) -> int:
    """Also counts the rows whose neighbours lie, on average, far from those of the row before."""
    start, rows = raw(column_start), raw(indices)
    jumps, before = 0, 0.0
    for v in range(len(key)):
        total = 0
        for p in range(start[v], start[v + 1]):
            total += rows[p]
        key[v] = total + (start[v + 1] - start[v] << 24)
        centre = total / (start[v + 1] - start[v])
        jumps += abs(centre - before) > NEAR // 4
        before = centre
    return jumps


@kernel
def _group(
    start: Int64s,
    rows: Int32s,
    dense: int,
    key: Int32s,
    leader_of: Int32s,
    weight: Int32s,
    leaders: Int32s,
) -> int:
    """Rows hold their diagonal entries, so identical ones are neighbours."""
    count = 0
    for v in range(len(key)):
        leader = v if start[v + 1] - start[v] - 1 <= dense else -1
        p = start[v]
        while raw(rows)[p] < leader:
            u = signed(raw(rows)[p])
            if raw(key)[u] == key[v] and _are_identical(start, rows, u, v):
                leader = u
            p += 1
        leader_of[v], weight[v] = leader, 0
        if leader >= 0:
            raw(weight)[leader] += 1
            leaders[count] = v
            count += leader == v
    return count


@inlined
def _are_identical(start: Ints, rows: Ints, u: int, v: int) -> bool:
    size = start[v + 1] - start[v]
    if start[u + 1] - start[u] != size:
        return False
    differences = 0
    for k in range(size):
        differences |= raw(rows)[start[u] + k] ^ raw(rows)[start[v] + k]
    return differences == 0


@kernel
def _expand(
    leaders: Int32s, leader_of: Int32s, place: Int32s, last: int, cursors: Int32s, perm: Int32s
) -> None:
    cursor = raw(cursors)
    for v in range(len(leaders)):
        cursor[leaders[v]] = place[v]
    for row in range(len(perm)):
        leader = leader_of[row]
        if leader < 0:
            perm[last] = row
            last += 1
        else:
            raw(perm)[cursor[leader]] = row
            cursor[leader] += 1
