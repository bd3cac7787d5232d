"""The elimination tree and its postorder. A root's parent is -1."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.ordering.ranges import node_ranges
from rlbbench.system.arrays import Int32s, Int64s, Ints

SAMPLING_STEP = 101  # columns; a prime, so as not to keep step with blocks
MOST_CROSSING_SHARE = 1 / 8  # a mesh has about 1 / 100
_WITHIN_PIECE = -2  # in `first_child`: the column's subtree is not known to leave its piece


class Neighbours(NamedTuple):
    """A symmetric pattern, with each column's list split at the diagonal and otherwise unsorted.

    Column j's earlier neighbours are indices[start[j]:split[j]]. The later ones and j itself
    are indices[split[j]:end[j]].

    If there are weights, a leader stands for itself and the identical rows that follow it. Lists
    then hold only leaders, and a follower has just its own leader, as an earlier neighbour.
    """

    start: Int64s
    split: Int64s
    end: Int64s
    indices: Int32s
    weight: Int32s = np.zeros(0, np.int32)  # for each column, the rows that it leads; or empty
    threads: int = 1  # that may share a pass over the pattern


@inlined
def weight_of(neighbours: Neighbours, j: int) -> int:
    """Return how many rows j stands for, which is 0 for a follower."""
    return signed(raw(neighbours.weight)[j]) if len(neighbours.weight) > 0 else 1


def splits_well(neighbours: Neighbours) -> bool:
    """Say whether few entries join the two halves of the columns, by a sample of the rows.

    If many do, as around hubs, threads that take a range each would only repeat each other's work.
    """
    entries, crossing = _sample_entries(neighbours)
    return crossing <= MOST_CROSSING_SHARE * entries


@kernel
def _sample_entries(neighbours: Neighbours) -> tuple[int, int]:
    """Count the earlier neighbours of some columns, and those of them in the other half."""
    n = len(neighbours.split)
    entries = 0
    crossing = 0
    for j in range(0, n, SAMPLING_STEP):
        for p in range(neighbours.start[j], neighbours.split[j]):
            entries += 1
            crossing += 1 if neighbours.indices[p] < n // 2 <= j else 0
    return entries, crossing


class _Forest(NamedTuple):
    """The elimination tree while it grows. Each array has an entry for each column."""

    parent: Int32s
    ancestor: Int32s  # the highest one known, or itself for a root
    # For joining the pieces: a linked list of the children in the piece's own tree whose subtrees
    # leave the piece. It ends with -1.
    first_child: Int32s
    next_child: Int32s


def elimination_tree(neighbours: Neighbours) -> Ints:
    """Return each column's parent, by Liu's algorithm.

    Each thread finds the tree of one diagonal block. That is right for every subtree that lies
    within the block, and in a good ordering few columns are left to be joined afterwards.
    """
    n = len(neighbours.split)
    work = np.empty((3, n), np.int32)
    forest = _Forest(np.empty(n, np.int32), work[0], work[1], work[2])
    bounds = node_ranges(n, len(neighbours.indices), neighbours.threads)
    in_pieces(partial(_grow_piece, neighbours, forest), bounds, neighbours.threads)
    for first, end in pairwise(bounds[1:]):
        _join_piece(neighbours, forest, first, end)
    return forest.parent


@kernel
def _grow_piece(neighbours: Neighbours, forest: _Forest, first: int, end: int) -> None:
    """Find the tree of the columns first:end alone, and note which have neighbours before them."""
    for j in range(first, end):
        raw(forest.parent)[j] = -1
        raw(forest.ancestor)[j] = j
        lowest = j
        for p in range(raw(neighbours.start)[j], raw(neighbours.split)[j]):
            node = signed(raw(neighbours.indices)[p])
            lowest = min(lowest, node)
            _adopt(forest, node if node >= first else j, j)  # adopting j itself does nothing
        if first > 0:
            raw(forest.first_child)[j] = -1 if lowest < first else _WITHIN_PIECE


@kernel
def _join_piece(neighbours: Neighbours, forest: _Forest, first: int, end: int) -> None:
    """Join the tree of the columns first:end to that of all the earlier ones.

    Only a column whose subtree has a neighbour before the piece can get a new parent. Liu's step is
    redone for those, with their children in the piece in place of their entries in it.
    """
    first_child = raw(forest.first_child)
    for j in range(first, end):
        if first_child[j] == _WITHIN_PIECE:
            continue
        parent_in_piece = forest.parent[j]
        if parent_in_piece >= 0:  # its subtree leaves the piece too; put j first in its list
            sibling = first_child[parent_in_piece]
            forest.next_child[j] = -1 if sibling == _WITHIN_PIECE else sibling
            first_child[parent_in_piece] = j
        forest.parent[j] = -1
        forest.ancestor[j] = j
        for p in range(neighbours.start[j], neighbours.split[j]):
            node = signed(raw(neighbours.indices)[p])
            _adopt(forest, node if node < first else j, j)
        child = signed(first_child[j])
        while child >= 0:
            _adopt(forest, child, j)
            child = signed(forest.next_child[child])


@inlined
def _adopt(forest: _Forest, node: int, j: int) -> None:
    """Climb from the node and compress the path. Its root becomes a child of j, unless it is j."""
    parent = raw(forest.parent)
    ancestor = raw(forest.ancestor)
    while ancestor[node] != j:
        above = signed(ancestor[node])
        ancestor[node] = j
        parent[node] = j if above == node else parent[node]
        node = above


@kernel
def postorder(parents: Int32s, order: Int32s, first_descendant: Int32s) -> None:
    """List the nodes in postorder, and set first_descendant[v] to where v's subtree starts there.

    Children are numbered before their parents. Siblings keep their order, so a postordered tree
    stays as it is.
    """
    n = len(parents)
    subtree_size = raw(first_descendant)
    for node in range(n):
        subtree_size[node] = 1
    for node in range(n):
        if parents[node] >= 0:
            subtree_size[parents[node]] += subtree_size[node]

    # Once a node is placed, its entry of the same array says where its next child ends. After
    # its last child, that is where its subtree starts.
    child_end = raw(first_descendant)
    roots_end = n
    for node in range(n - 1, -1, -1):
        parent = raw(parents)[node]
        if parent >= 0:
            place = child_end[parent] - 1
            child_end[parent] -= subtree_size[node]
        else:
            place = roots_end - 1
            roots_end -= subtree_size[node]
        raw(order)[place] = node
        child_end[node] = place


@allocating_kernel
def subtree_sums(parent: Int32s, weight: Int64s) -> Ints:
    """Return the total weight of each subtree, where children are numbered before their parents."""
    total = weight.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            total[parent[node]] += total[node]
    return total


@inlined
def find(links: Ints, node: int) -> int:
    """Return the representative of a node's disjoint set, which links to itself. Halve the path."""
    link = raw(links)
    while link[node] != node:
        link[node] = link[link[node]]
        node = link[node]
    return node
