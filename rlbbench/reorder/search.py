"""2-opt between block ends, with don't-look bits.

A move gains only if it joins two blocks of some updater. So the candidates for a city are the
other ends of the blocks that end at it, and an updater with one block offers none. The edges
t1-t2 and t3-t4 go; t2-t3 and t4-t1 come.
"""

import numpy as np

from rlbbench.kernels.decorators import (
    helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import ending_lanes, shared_weight
from rlbbench.reorder.tour import Tour, add_ends, exchange, neighbour, remove_ends


@helper
def improve(tour: Tour, count: int) -> int:
    """Apply moves until no pending city has one. Returns the weighted blocks saved."""
    saved, pending = 0, count
    for city in range(count):
        tour.pending[city], tour.is_pending[city] = city, 1
    while pending:
        pending -= 1
        t2 = signed(tour.pending[pending])
        tour.is_pending[t2] = 0
        for side in range(-1, 2, 2):
            t1 = neighbour(tour, count, t2, side)
            gain, t3, t4 = _best_move(tour, count, t1, t2, side)
            if gain > 0:
                saved += gain
                for city, old, new in ((t1, t2, t4), (t2, t1, t3), (t3, t4, t2), (t4, t3, t1)):
                    remove_ends(tour, city, old)
                    add_ends(tour, city, new)
                    if not tour.is_pending[city]:
                        tour.pending[pending], tour.is_pending[city] = city, 1
                        pending += 1
                exchange(tour, count, t1, t2, t4)
                break
    return saved


@inlined
def _best_move(tour: Tour, count: int, t1: int, t2: int, side: int) -> tuple[int, int, int]:
    """(gain, t3, t4) for the first updater that offers a gain. t1 is on the given side of t2."""
    signature = tour.signature
    lanes = ending_lanes(signature, t2, t1)
    lost = shared_weight(signature, t1, t2)
    best = (0, 0, 0)
    while lanes and best[0] == 0:
        updater = signature[np.uint64(t2), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1
        if tour.end_count[updater] <= 2:
            continue
        for k in range(tour.end_count[updater]):
            t3, t4 = signed(tour.ends[updater, k, 0]), signed(tour.ends[updater, k, 1])
            if (t4 == neighbour(tour, count, t3, side)) & (t3 != t2):  # else the tour falls apart
                gain = shared_weight(signature, t2, t3) + shared_weight(signature, t4, t1)
                gain -= lost + shared_weight(signature, t3, t4)
                if gain > best[0]:
                    best = (gain, t3, t4)
    return best
