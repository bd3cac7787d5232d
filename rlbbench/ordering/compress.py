"""From a matrix to the graph that is ordered, and from that graph's order back to the matrix.

Rows with identical patterns are one node of the graph. The first of them is their leader.
"""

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
CACHED_NODES = 8192  # this many nodes fit into a level-2 cache
FAR_APART = CACHED_NODES // 4  # in rows, between the centres of two rows' entries
# A dense row exceeds all three of these limits. The others' ordering ignores it, which at the
# worst fills it in.
DENSE_RATIO = 10  # times the mean row's entries
DENSE_SHARE = 0.1  # of n
DENSE_ROOTS = 10  # times the square root of n
_LENGTH_SHIFT = 24  # bits, by which a row's length is shifted in its hash


class Compressed(NamedTuple):
    """Identical rows are one node, and dense rows are set aside, to be ordered last."""

    matrix: SymmetricMatrix
    graph: Graph
    leaders: Ints  # for each node, the first of its rows
    leader_of: Ints  # for each row; -1 for a dense one
    dense_count: int

    def permutation(self, place: Ints) -> Ints:
        """Return the order of the matrix in which the rows of node v start at place[v]."""
        n = len(self.leader_of)
        perm = np.empty(n, np.int32)
        cursors = np.empty(n, np.int32)
        _expand(self.leaders, self.leader_of, place, n - self.dense_count, cursors, perm)
        return perm


def compress(matrix: SymmetricMatrix, mate: Ints | None = None) -> Compressed:
    """Return the graph that is ordered in place of the matrix.

    Rows that are each other's `mate` are one node too, unless one of them is dense. A numbering
    that scatters neighbours across memory is replaced by a breadth-first one.
    """
    n = matrix.n
    start = matrix.column_start
    rows = matrix.rows
    if len(rows) > MOST_ENTRIES:
        raise UsageError(f"this ordering takes at most {MOST_ENTRIES:,} entries; use 'metis'")
    hashes = np.empty(n, np.int32)
    jumps = _hash_rows(start, rows, hashes)

    most_degree = max(DENSE_RATIO * len(rows) // n, int(DENSE_SHARE * n), DENSE_ROOTS * isqrt(n))
    leader_of = np.empty(n, np.int32)
    weight = np.empty(n, np.int32)
    leaders = np.empty(n, np.int32)
    groups = _group_identical_rows(start, rows, most_degree, hashes, leader_of, weight, leaders)
    whole = Graph(start, rows, weight)
    if mate is None:
        leaders = leaders[:groups]
        graph = induced(whole, leaders)
    else:
        graph, leaders = contract_pairs(whole, leader_of, mate)

    is_scattered = groups > CACHED_NODES and 2 * jumps > groups
    if is_scattered:
        order = breadth_first(graph).order
        graph = induced(graph, order)
        leaders = leaders[order]
    return Compressed(matrix, graph, leaders, leader_of, n - int(graph.weight.sum()))


@kernel
def _hash_rows(column_start: Int64s, indices: Int32s, hashes: Int32s) -> int:
    """Hash each row's pattern, and return the number of jumps.

    A jump is a row whose entries lie, on average, far from those of the row before.
    """
    start = raw(column_start)
    rows = raw(indices)
    jumps = 0
    previous_centre = 0.0
    for v in range(len(hashes)):
        total = 0
        for p in range(start[v], start[v + 1]):
            total += rows[p]
        length = start[v + 1] - start[v]
        hashes[v] = total + (length << _LENGTH_SHIFT)
        centre = total / length
        jumps += 1 if abs(centre - previous_centre) > FAR_APART else 0
        previous_centre = centre
    return jumps


@kernel
def _group_identical_rows(
    start: Int64s,
    rows: Int32s,
    most_degree: int,  # a row with more neighbours is dense
    hashes: Int32s,
    leader_of: Int32s,  # out, for each row: its leader, or -1 if it is dense
    weight: Int32s,  # out, for each row: how many rows it leads
    leaders: Int32s,  # out: ascending
) -> int:
    """Find each row's leader, and return the number of leaders."""
    count = 0
    for v in range(len(hashes)):
        degree = start[v + 1] - start[v] - 1
        leader = v if degree <= most_degree else -1
        # Rows hold their diagonal entries, so identical ones are neighbours. The first match ends
        # the search, since a row's entries ascend.
        p = start[v]
        while raw(rows)[p] < leader:
            u = signed(raw(rows)[p])
            if raw(hashes)[u] == hashes[v] and _are_identical(start, rows, u, v):
                leader = u
            p += 1
        leader_of[v] = leader
        weight[v] = 0
        if leader >= 0:
            raw(weight)[leader] += 1
            leaders[count] = v
            count += 1 if leader == v else 0
    return count


@inlined
def _are_identical(start: Ints, rows: Ints, u: int, v: int) -> bool:
    length = start[v + 1] - start[v]
    if start[u + 1] - start[u] != length:
        return False
    differences = 0
    for k in range(length):
        differences |= raw(rows)[start[u] + k] ^ raw(rows)[start[v] + k]
    return differences == 0


@kernel
def _expand(
    leaders: Int32s,
    leader_of: Int32s,
    place: Int32s,
    dense_place: int,  # of the first dense row
    cursors: Int32s,  # workspace, for each leader: the place of its next row
    perm: Int32s,
) -> None:
    """Fill `perm`. The rows of one node keep their order, and so do the dense rows."""
    cursor = raw(cursors)
    for v in range(len(leaders)):
        cursor[leaders[v]] = place[v]
    for row in range(len(perm)):
        leader = leader_of[row]
        if leader < 0:
            perm[dense_place] = row
            dense_place += 1
        else:
            raw(perm)[cursor[leader]] = row
            cursor[leader] += 1
