"""List the rows of the supernodes, by walking the subtree of each row in turn.

That appends to every supernode in ascending order. As in `supernodes.py`, j is a column of the
elimination, and i a column of the structure.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.ordering.ranges import piece_count
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.tree import Neighbours, weight_of
from rlbbench.system.arrays import Int32s, Int64s, Ints


class Listing(NamedTuple):
    """What it takes to fill in the `rows` of a structure."""

    neighbours: Neighbours
    order: Int32s  # the column j for each column i
    owner: Int32s  # the supernode of each column j
    cursors: Int64s  # for each supernode, the place of its next row in `rows`


def list_rows(neighbours: Neighbours, order: Ints, owner: Ints, structure: Structure) -> None:
    """Fill in `structure.rows`. Each thread takes a range of supernodes."""
    row_start = structure.row_start
    listing = Listing(neighbours, order, owner, row_start[:-1].copy())

    def list_range(first: int, end: int) -> None:
        row_count = int(row_start[end] - row_start[first])
        list_rows_of(listing, structure, np.empty(end + 1, np.int32), first, end, row_count)

    pieces = piece_count(len(neighbours.indices) + len(structure.rows), neighbours.threads)
    cuts = [row_start.searchsorted(k * row_start[-1] // pieces) for k in range(1, pieces)]
    in_pieces(list_range, [0, *map(int, cuts), structure.supernodes], pieces)


@kernel
def list_rows_of(
    listing: Listing, structure: Structure, work: Int32s, first: int, end: int, row_count: int
) -> None:
    """List the rows of the supernodes first:end, which have `row_count` of them in all.

    Those rows are columns of the range itself, or of the ancestors of its last supernode.

    work[s] is, for s before the range, its first ancestor that is not; and for s in the range, the
    last row that reached it. work[end] is a spare place.
    """
    parent = raw(structure.parent)
    for s in range(first - 1, -1, -1):
        work[s] = work[parent[s]] if 0 <= parent[s] < first else parent[s]

    # Go through the supernodes of the range, and then up through the ancestors of its last one.
    s = first
    rows_left = row_count
    while rows_left > 0:
        i = signed(raw(structure.first_column)[s])
        end_column = raw(structure.first_column)[s + 1]
        while i < end_column:
            raw(work)[min(s, end)] = i  # the walks end at the row's own supernode
            j = signed(raw(listing.order)[i])
            weight = weight_of(listing.neighbours, j)
            if weight == 1:  # the usual case, which is compiled without a loop over the copies
                rows_left -= _append_rows(listing, structure, work, (first, end), j, i, signed(1))
                i += 1
                continue
            # A leader takes along its followers in this supernode. Any others come one by one.
            copies = min(max(1, weight), end_column - i)
            rows_left -= _append_rows(listing, structure, work, (first, end), j, i, copies)
            if weight == 0:
                leader = signed(listing.neighbours.indices[listing.neighbours.start[j]])
                rows_left -= _append_rows(listing, structure, work, (first, end), leader, i, copies)
            i += copies
        s = s + 1 if s + 1 < end else signed(parent[s])


@inlined
def _append_rows(
    listing: Listing,
    structure: Structure,
    work: Ints,
    supernodes: tuple[int, int],
    j: int,
    i: int,
    copies: int,
) -> int:
    """Climb from each earlier neighbour of j, and give the rows i:i + copies to each supernode.

    Return how many rows were stored.
    """
    first, end = supernodes
    neighbours = listing.neighbours
    cursor = raw(listing.cursors)
    rows = raw(structure.rows)
    visited_by = raw(work)
    stored = 0
    for p in range(raw(neighbours.start)[j], raw(neighbours.split)[j]):
        s = signed(raw(listing.owner)[raw(neighbours.indices)[p]])
        if s < first:
            s = signed(work[s])
        while s < end and visited_by[s] != i:
            visited_by[s] = i
            out = cursor[s]
            rows[out] = i
            for copy in range(1, copies):
                rows[out + copy] = i + copy
            cursor[s] = out + copies
            stored += copies
            s = signed(raw(structure.parent)[s])
    return stored
