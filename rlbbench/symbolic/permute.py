"""Each column's neighbours in a new order: the one pass that reads the matrix out of order."""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import even_edges, in_pieces
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.graph import look_ahead
from rlbbench.symbolic.tree import Neighbours
from rlbbench.system.arrays import Int32s, Int64s, Ints

Given = tuple[Int64s, Int32s, Int32s, Int32s]  # the pattern, the permutation and its inverse


def permuted(
    matrix: SymmetricMatrix, perm: Ints, leader_of: Ints | None, threads: int
) -> Neighbours:
    n, listed = matrix.n, np.empty(len(matrix.rows) + matrix.n, np.int32)
    start, split, position = np.empty(n + 1, np.int64), np.empty(n, np.int64), np.empty_like(perm)
    given = (matrix.column_start, matrix.rows, perm, position)
    _make_room(given, start)
    edges = even_edges(start, threads)
    if leader_of is None:
        made = Neighbours(start, split, start[1:], listed)
        in_pieces(partial(_permute, given, made), edges, threads)
        return made
    for k in range(1, len(edges) - 1):
        while leader_of[perm[edges[k]]] not in (-1, perm[edges[k]]):
            edges[k] -= 1
    made = Neighbours(np.empty(n, np.int64), split, np.empty(n, np.int64), listed)
    in_pieces(partial(_permute_leaders, given, leader_of, start, made), edges, threads)
    return made


@kernel
def _make_room(given: Given, start: Int64s) -> None:
    old_start, perm, position, start[0] = raw(given[0]), given[2], raw(given[3]), 0
    for j in range(len(perm)):
        position[perm[j]] = j
        raw(start)[j + 1] = raw(start)[j] + old_start[perm[j] + 1] - old_start[perm[j]]


@kernel
def _permute(given: Given, made: Neighbours, begin: int, end: int) -> None:
    """Each list fills from both its ends."""
    (old_start, rows, perm, position), listed = given, raw(made.listed)
    for j in range(begin, end):
        look_ahead(old_start, rows, perm, j, end)
        low, high = raw(made.start)[j], raw(made.end)[j] - 1
        for p in range(raw(old_start)[perm[j]], raw(old_start)[perm[j] + 1]):
            i = listed[low] = listed[high] = raw(position)[raw(rows)[p]]
            low, high = low + (i < j), high - (i >= j)
        raw(made.split)[j] = low


@kernel
def _permute_leaders(
    given: Given, leader_of: Int32s, room: Int64s, made: Neighbours, begin: int, end: int
) -> None:
    """Only the entries in leaders' columns: the others are fill of those, and change nothing."""
    (old_start, rows, perm, position), listed = given, raw(made.listed)
    start, split, leading = raw(made.start), raw(made.split), 0
    out = room[begin] + begin  # the place after a piece's last is written to as well
    for j in range(begin, end):
        look_ahead(old_start, rows, perm, j, end)
        start[j] = out
        if leader_of[perm[j]] >= 0 and leader_of[perm[j]] != perm[j]:
            for p in range(start[leading], split[leading]):
                listed[out], out = listed[p], out + 1
            listed[out], listed[out + 1], split[j] = leading, j, out + 1
            out += 2
        else:
            first, last, leading = raw(old_start)[perm[j]], raw(old_start)[perm[j] + 1], j
            for p in range(first, last):
                row = raw(rows)[p]
                i = listed[out] = raw(position)[row]
                out += (i < j) & ((raw(leader_of)[row] == row) | (raw(leader_of)[row] < 0))
            split[j] = out
            for p in range(first, last):
                i = listed[out] = raw(position)[raw(rows)[p]]
                out += i >= j
        raw(made.end)[j] = out
