"""Each column's neighbours in a new order: the one pass that reads the matrix out of order."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import even_edges, in_pieces
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.graph import look_ahead
from rlbbench.symbolic.tree import Neighbours
from rlbbench.system.arrays import Int32s, Int64s, Ints


class OrderedPattern(NamedTuple):
    """A matrix's pattern in its old numbering, with the order in which it is to be read."""

    start: Int64s  # old column c has rows[start[c]:start[c + 1]]
    rows: Int32s
    perm: Int32s  # new to old
    position: Int32s  # old to new


def permuted_neighbours(
    matrix: SymmetricMatrix, perm: Ints, leader_of: Ints | None, threads: int
) -> Neighbours:
    """Return the pattern of the permuted matrix. `leader_of` is as in `eliminate`."""
    n = matrix.n
    indices = np.empty(len(matrix.rows) + n, np.int32)  # with a spare place for each column
    offsets = np.empty(n + 1, np.int64)
    split = np.empty(n, np.int64)
    pattern = OrderedPattern(matrix.column_start, matrix.rows, perm, np.empty_like(perm))
    _find_positions_and_offsets(pattern, offsets)
    edges = even_edges(offsets, threads)  # of the pieces that the threads share out
    if leader_of is None:
        neighbours = Neighbours(offsets, split, offsets[1:], indices)
        in_pieces(partial(_permute, pattern, neighbours), edges, threads)
        return neighbours

    # A row is listed from its leader's list, so each piece must start at a leader or a dense row.
    for k in range(1, len(edges) - 1):
        while leader_of[perm[edges[k]]] not in (-1, perm[edges[k]]):
            edges[k] -= 1
    neighbours = Neighbours(np.empty(n, np.int64), split, np.empty(n, np.int64), indices)
    in_pieces(partial(_permute_leaders, pattern, leader_of, offsets, neighbours), edges, threads)
    return neighbours


@kernel
def _find_positions_and_offsets(pattern: OrderedPattern, offsets: Int64s) -> None:
    """Fill `pattern.position`, and set offsets[j] to the entries before the new column j."""
    old_start = raw(pattern.start)
    perm = pattern.perm
    offsets[0] = 0
    for j in range(len(perm)):
        raw(pattern.position)[perm[j]] = j
        raw(offsets)[j + 1] = raw(offsets)[j] + old_start[perm[j] + 1] - old_start[perm[j]]


@kernel
def _permute(pattern: OrderedPattern, neighbours: Neighbours, begin: int, end: int) -> None:
    """List the neighbours of the new columns begin:end.

    Each list fills from both its ends: earlier neighbours from the front, the others from the
    back. An entry is stored at both, and only one end advances, which takes no jump.
    """
    old_start, rows, perm, position = pattern
    indices = raw(neighbours.indices)
    for j in range(begin, end):
        look_ahead(old_start, rows, perm, j, end)
        front = raw(neighbours.start)[j]
        back = raw(neighbours.end)[j] - 1
        for p in range(raw(old_start)[perm[j]], raw(old_start)[perm[j] + 1]):
            i = raw(position)[raw(rows)[p]]
            indices[front] = i
            indices[back] = i
            front += 1 if i < j else 0
            back -= 1 if i >= j else 0
        raw(neighbours.split)[j] = front


@kernel
def _permute_leaders(
    pattern: OrderedPattern,
    leader_of: Int32s,
    offsets: Int64s,
    neighbours: Neighbours,
    begin: int,
    end: int,
) -> None:
    """Do as `_permute`, but list only the entries of the lower triangle in leaders' columns.

    The others are fill of those, and change nothing. A dense row counts as its own leader.
    """
    perm = pattern.perm
    out = offsets[begin] + begin  # the place after a piece's last is written to as well
    leader = 0  # the new number of the latest one
    for j in range(begin, end):
        look_ahead(pattern.start, pattern.rows, perm, j, end)
        raw(neighbours.start)[j] = out
        if leader_of[perm[j]] >= 0 and leader_of[perm[j]] != perm[j]:
            out = _list_follower(neighbours, j, leader, out)
        else:
            leader = j
            out = _list_leader(pattern, leader_of, neighbours, j, out)
        raw(neighbours.end)[j] = out


@inlined
def _list_leader(
    pattern: OrderedPattern, leader_of: Ints, neighbours: Neighbours, j: int, out: int
) -> int:
    """List the earlier leaders next to j, and then its rows from j on. Return the end."""
    rows = raw(pattern.rows)
    position = raw(pattern.position)
    indices = raw(neighbours.indices)
    first = raw(pattern.start)[pattern.perm[j]]
    last = raw(pattern.start)[pattern.perm[j] + 1]
    for p in range(first, last):
        row = rows[p]
        i = position[row]
        indices[out] = i
        is_leader = (raw(leader_of)[row] == row) | (raw(leader_of)[row] < 0)
        out += 1 if (i < j) & is_leader else 0
    raw(neighbours.split)[j] = out
    for p in range(first, last):
        i = position[rows[p]]
        indices[out] = i
        out += 1 if i >= j else 0
    return out


@inlined
def _list_follower(neighbours: Neighbours, j: int, leader: int, out: int) -> int:
    """List the earlier neighbours of j's leader, that leader, and j. Return where they end."""
    indices = raw(neighbours.indices)
    for p in range(raw(neighbours.start)[leader], raw(neighbours.split)[leader]):
        indices[out] = indices[p]
        out += 1
    indices[out] = leader
    indices[out + 1] = j
    raw(neighbours.split)[j] = out + 1
    return out + 2
