"""From a matrix to the graph that is ordered, and from that graph's order back to the matrix.

Rows with identical patterns are one node of the graph. The first of them is their leader.
"""

from functools import partial
from math import isqrt
from typing import NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.contraction import contract_pairs
from rlbbench.ordering.graph import Graph, breadth_first, induced, total_weight
from rlbbench.ordering.ranges import node_ranges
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
    return compress_on_threads(matrix, mate, 1)


def compress_on_threads(matrix: SymmetricMatrix, mate: Ints | None, threads: int) -> Compressed:
    """Do as `compress`, with the same result for any number of threads."""
    n = matrix.n
    start = matrix.column_start
    rows = matrix.rows
    if len(rows) > MOST_ENTRIES:
        raise UsageError(f"this ordering takes at most {MOST_ENTRIES:,} entries; use 'metis'")
    hashes = np.empty(n, np.int32)
    bounds = node_ranges(n, len(rows), threads)
    jumps = sum(in_pieces(partial(_hash_rows, start, rows, hashes), bounds, threads))

    most_degree = max(DENSE_RATIO * len(rows) // n, int(DENSE_SHARE * n), DENSE_ROOTS * isqrt(n))
    leader_of = np.empty(n, np.int32)
    weight = np.empty(n, np.int32)
    leaders = np.empty(n, np.int32)
    in_pieces(partial(_find_leaders, start, rows, most_degree, hashes, leader_of), bounds, threads)
    groups = _weigh_groups(leader_of, weight, leaders)
    whole = Graph(start, rows, weight)
    if mate is not None:
        graph, leaders = contract_pairs(whole, leader_of, mate)
    elif groups < n:
        leaders = leaders[:groups]
        graph = induced(whole, leaders, threads)
    else:
        graph = Graph(np.zeros(n + 1, np.int64), np.empty(len(rows) - n, np.int32), weight)
        in_pieces(partial(_drop_loops, whole, graph), bounds, threads)

    is_scattered = groups > CACHED_NODES and 2 * jumps > groups
    if is_scattered:
        order = breadth_first(graph).order
        graph = induced(graph, order, threads)
        leaders = leaders[order]
    return Compressed(matrix, graph, leaders, leader_of, n - total_weight(graph))


@kernel
def _hash_rows(column_start: Int64s, indices: Int32s, hashes: Int32s, first: int, end: int) -> int:
    """Hash the patterns of the rows first:end, and return the number of jumps.

    A jump is a row whose entries lie, on average, far from those of the row before.
    """
    start = raw(column_start)
    jumps = 0
    previous_centre = 0.0
    if first > 0:
        length = start[first] - start[first - 1]
        previous_centre = _sum_of_row(column_start, indices, first - 1) / length
    for v in range(first, end):
        total = _sum_of_row(column_start, indices, v)
        length = start[v + 1] - start[v]
        raw(hashes)[v] = total + (length << _LENGTH_SHIFT)
        centre = total / length
        jumps += 1 if abs(centre - previous_centre) > FAR_APART else 0
        previous_centre = centre
    return jumps


@inlined
def _sum_of_row(start: Ints, rows: Ints, v: int) -> int:
    total = 0
    for p in range(raw(start)[v], raw(start)[v + 1]):
        total += raw(rows)[p]
    return total


@kernel
def _find_leaders(
    start: Int64s,
    rows: Int32s,
    most_degree: int,  # a row with more neighbours is dense
    hashes: Int32s,
    leader_of: Int32s,  # out, for each row: its leader, or -1 if it is dense
    first: int,
    end: int,
) -> None:
    """Find the leaders of the rows first:end."""
    for v in range(first, end):
        p = raw(start)[v]
        degree = raw(start)[v + 1] - p - 1
        leader = v if degree <= most_degree else -1
        # Rows hold their diagonal entries, so identical ones are neighbours. The first match ends
        # the search, since a row's entries ascend.
        while raw(rows)[p] < leader:
            u = signed(raw(rows)[p])
            if raw(hashes)[u] == raw(hashes)[v] and _are_identical(start, rows, u, v):
                leader = u
            p += 1
        raw(leader_of)[v] = leader


@kernel
def _weigh_groups(leader_of: Int32s, weight: Int32s, leaders: Int32s) -> int:
    """Set each row's `weight` to how many rows it leads. List the `leaders`, and count them."""
    count = 0
    for v in range(len(leader_of)):
        leader = leader_of[v]
        weight[v] = 0
        if leader >= 0:
            raw(weight)[leader] += 1
            raw(leaders)[count] = v
            count += 1 if leader == v else 0
    return count


@kernel
def _drop_loops(whole: Graph, graph: Graph, first: int, end: int) -> None:
    """Copy the lists of the nodes first:end, which ascend, and leave out each node itself."""
    start = raw(whole.start)
    rows = raw(whole.neighbours)
    for v in range(first, end):
        for p in range(start[v], start[v + 1] - 1):
            raw(graph.neighbours)[p - v] = rows[p + (1 if rows[p] >= v else 0)]
        raw(graph.start)[v + 1] = start[v + 1] - (v + 1)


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
