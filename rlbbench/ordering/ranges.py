"""Share a pass over a graph among threads, each of which takes one range of the nodes.

As in `kernels/pieces.py`, piece k is range(bounds[k], bounds[k + 1]).
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from math import isqrt

import numpy as np

from rlbbench.kernels.pieces import in_pieces, map_on_threads
from rlbbench.system.arrays import Ints

# Coarsening forms its groups piece by piece, so a change to these two changes the orderings.
HANDOVER_ENTRIES = 2**15  # that a pass covers in the time that it takes to start a thread
MOST_PIECES = 16


def piece_count(entries: int, threads: int) -> int:
    """Return how many threads a pass over this many entries is worth.

    The caller starts them one after another, so p threads take entries / p + p * HANDOVER_ENTRIES.
    That is least at p = sqrt(entries / HANDOVER_ENTRIES).
    """
    return max(1, min(threads, MOST_PIECES, isqrt(entries // HANDOVER_ENTRIES)))


def node_ranges(nodes: int, entries: int, threads: int) -> list[int]:
    """Return the bounds of pieces with equally many nodes, for a pass over this many entries."""
    pieces = piece_count(entries, min(threads, nodes))
    if pieces == 1:
        return [0, nodes]
    return [nodes * piece // pieces for piece in range(pieces + 1)]


def list_in_pieces(
    list_range: Callable[[int, int], Sequence[Ints]], start: Ints, bounds: list[int], threads: int
) -> Sequence[Ints]:
    """Make a list for each node, where their lengths are not known beforehand.

    `list_range(first, end)` returns the lists of those nodes in parallel arrays, such as neighbours
    and weights. It sets start[v + 1] to where v's list ends there. Return those arrays for all the
    nodes, with `start` changed to match.
    """
    start[0] = 0
    pieces = in_pieces(list_range, bounds, threads)
    if len(pieces) == 1:
        return pieces[0]
    offsets = [0, *accumulate(len(arrays[0]) for arrays in pieces)]
    joined = [np.empty(offsets[-1], array.dtype) for array in pieces[0]]

    def move(piece: int) -> None:
        start[bounds[piece] + 1 : bounds[piece + 1] + 1] += offsets[piece]
        for whole, array in zip(joined, pieces[piece], strict=True):
            whole[offsets[piece] : offsets[piece + 1]] = array

    map_on_threads(move, range(len(pieces)), threads)
    return joined
