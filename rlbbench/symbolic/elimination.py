"""What an ordering costs: its elimination tree and column counts."""

from typing import NamedTuple

import numpy as np

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.ranges import piece_count
from rlbbench.symbolic.counts import column_counts, count_with_limited_fill, entries_and_flops
from rlbbench.symbolic.permute import permuted_neighbours
from rlbbench.symbolic.tree import Neighbours, elimination_tree, postorder, splits_well
from rlbbench.system.arrays import Ints
from rlbbench.tuning import LITTLE_FILL, NEGLIGIBLE_FILL, ONCE

# The fill that the first rows may have beyond their own entries: this, and a share of all allowed.
LEAST_EARLY_FILL = 2500
EARLY_FILL_DIVISOR = 32


class Elimination(NamedTuple):
    """An ordering with its tree and counts. Here a column's number is its place in `perm`."""

    perm: Ints
    neighbours: Neighbours  # the permuted pattern
    parent: Ints  # in the elimination tree; -1 for a root
    postorder: Ints  # the columns, in a postorder of that tree
    counts: Ints  # the entries in each column of L, with the diagonal
    nnz_l: int  # the sum of the counts
    flops: int  # the sum of squared counts


def eliminate(
    matrix: SymmetricMatrix, perm: Ints, leader_of: Ints | None = None, threads: int = 1
) -> Elimination:
    """Return the elimination of the matrix in the order `perm`.

    `leader_of`, as in `compress`, saves time. Identical rows must then follow their leader.
    """
    perm = np.array(perm, np.int32)
    neighbours = permuted_neighbours(matrix, perm, leader_of, threads)
    if piece_count(len(neighbours.indices), threads) > 1 and not splits_well(neighbours):
        neighbours = neighbours._replace(threads=1)  # for the tree and the rows, not the counts
    parent = elimination_tree(neighbours)
    order, first_descendant = _postorder(parent)
    counts = column_counts(neighbours, parent, order, first_descendant, threads)
    nnz_l, flops = entries_and_flops(counts)
    return Elimination(perm, neighbours, parent, order, counts, nnz_l, flops)


def most_natural_fill(entries: int, uses: int) -> int:
    """Return the fill up to which "auto" keeps the order of a matrix with this many entries."""
    most_fill = int(LITTLE_FILL * entries / 2)
    return most_fill + NEGLIGIBLE_FILL if uses == ONCE else most_fill


def most_early_fill(most_fill: int) -> int:
    """Return the fill that the first rows may have beyond their own entries."""
    return LEAST_EARLY_FILL + most_fill // EARLY_FILL_DIVISOR


def eliminate_in_natural_order(
    matrix: SymmetricMatrix, most_fill: int, threads: int = 1
) -> Elimination | None:
    """Return the elimination in the matrix's own order, or None if it exceeds `most_fill`.

    It is None too if the first rows alone fill in so fast that the rest is not worth reading.
    """
    n = matrix.n
    start = matrix.column_start
    rows = matrix.rows
    diagonal = np.empty(n, np.int64)
    parent = np.empty(n, np.int32)
    counts = np.empty(n, np.int32)
    visited = np.empty(n, np.int32)
    early_fill = most_early_fill(most_fill)
    if not count_with_limited_fill(
        start, rows, most_fill, early_fill, diagonal, parent, counts, visited
    ):
        return None
    perm = np.arange(n, dtype=np.int32)
    neighbours = Neighbours(start, diagonal, start[1:], rows, threads=threads)
    order, _ = _postorder(parent)
    nnz_l, flops = entries_and_flops(counts)
    return Elimination(perm, neighbours, parent, order, counts, nnz_l, flops)


def _postorder(parent: Ints) -> tuple[Ints, Ints]:
    """Return the nodes in postorder, and for each node where in that its subtree starts."""
    order = np.empty(len(parent), np.int32)
    first_descendant = np.empty(len(parent), np.int32)
    postorder(parent, order, first_descendant)
    return order, first_descendant
