"""What an ordering costs: its elimination tree and column counts."""

from typing import NamedTuple

import numpy as np

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.symbolic.counts import column_counts, count_within, entries_and_flops
from rlbbench.symbolic.permute import permuted
from rlbbench.symbolic.tree import Neighbours, elimination_tree, postorder
from rlbbench.system.arrays import Ints


class Elimination(NamedTuple):
    """Here a column's number is its place in `perm`."""

    perm: Ints
    neighbours: Neighbours
    parent: Ints
    postorder: Ints
    counts: Ints
    nnz_l: int
    flops: int  # the sum of squared counts


def eliminate(
    matrix: SymmetricMatrix, perm: Ints, leader_of: Ints | None = None, threads: int = 1
) -> Elimination:
    """`leader_of` is as in `compress`, if identical rows follow their leader in `perm`."""
    n, perm = matrix.n, np.array(perm, np.int32)
    neighbours, parent = permuted(matrix, perm, leader_of, threads), np.empty(n, np.int32)
    elimination_tree(neighbours, parent, np.empty(n, np.int32))
    order, first = _postorder(parent)
    counts = column_counts(neighbours, parent, order, first)
    return Elimination(perm, neighbours, parent, order, counts, *entries_and_flops(counts))


def eliminate_as_given(matrix: SymmetricMatrix, fill: int) -> Elimination | None:
    """In the matrix's own order, unless that adds more than `fill` entries."""
    n, split = matrix.n, np.empty(matrix.n, np.int64)
    parent, counts, visited = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    if not count_within(matrix.column_start, matrix.rows, fill, split, parent, counts, visited):
        return None
    perm, order = np.arange(n, dtype=np.int32), _postorder(parent)[0]
    neighbours = Neighbours(matrix.column_start, split, matrix.column_start[1:], matrix.rows)
    return Elimination(perm, neighbours, parent, order, counts, *entries_and_flops(counts))


def _postorder(parent: Ints) -> tuple[Ints, Ints]:
    order, first_descendant = np.empty(len(parent), np.int32), np.empty(len(parent), np.int32)
    postorder(parent, order, first_descendant)
    return order, first_descendant
