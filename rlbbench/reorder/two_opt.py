"""2-opt between block ends, with don't-look bits.

A move gains only if it joins two blocks of some updater. So the candidates for a city are the
other ends of the blocks that end at it, and an updater with one block offers none. The edges
t1-t2 and t3-t4 go; t2-t3 and t4-t1 come.
"""

import numpy as np

from rlbbench.kernels.decorators import helper, inlined, signed
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import ending_lanes, shared_weight
from rlbbench.reorder.tour import Tour, add_ends, exchange, neighbour, remove_ends


@helper
def improve(tour: Tour, city_count: int) -> int:
    """Apply moves until no pending city has one, and return the weighted blocks saved."""
    for city in range(city_count):
        tour.pending[city] = city
        tour.is_pending[city] = 1
    pending_count = city_count
    saved = 0
    while pending_count:
        pending_count -= 1
        t2 = signed(tour.pending[pending_count])
        tour.is_pending[t2] = 0
        for side in range(-1, 2, 2):  # before t2, then after it
            t1 = neighbour(tour, city_count, t2, side)
            gain, t3, t4 = _best_move(tour, city_count, t1, t2, side)
            if gain > 0:
                saved += gain
                # Each of the four cities changes an old neighbour for a new one, and is pending.
                for city, old, new in ((t1, t2, t4), (t2, t1, t3), (t3, t4, t2), (t4, t3, t1)):
                    remove_ends(tour, city, old)
                    add_ends(tour, city, new)
                    if not tour.is_pending[city]:
                        tour.pending[pending_count] = city
                        tour.is_pending[city] = 1
                        pending_count += 1
                exchange(tour, city_count, t1, t2, t4)
                break
    return saved


@inlined
def _best_move(tour: Tour, city_count: int, t1: int, t2: int, side: int) -> tuple[int, int, int]:
    """Return (gain, t3, t4) of the best move of the first updater that offers a gain.

    t1 is on the given side of t2. If there is no such move, the gain is 0.
    """
    signature = tour.signature
    lanes = ending_lanes(signature, t2, t1)  # of the updaters with a block that ends at t2
    shared_t1_t2 = shared_weight(signature, t1, t2)
    best_gain = 0
    best_t3 = 0
    best_t4 = 0
    while lanes and best_gain == 0:
        updater = signature[np.uint64(t2), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1  # clears the lowest bit
        if tour.end_count[updater] <= 2:  # one block
            continue
        for k in range(tour.end_count[updater]):
            t3 = signed(tour.ends[updater, k, 0])
            t4 = signed(tour.ends[updater, k, 1])
            stays_one_ring = (t4 == neighbour(tour, city_count, t3, side)) & (t3 != t2)
            if stays_one_ring:
                # The gain is the weight shared along the new edges, less that along the old.
                gain = shared_weight(signature, t2, t3) + shared_weight(signature, t4, t1)
                gain -= shared_t1_t2 + shared_weight(signature, t3, t4)
                if gain > best_gain:
                    best_gain = gain
                    best_t3 = t3
                    best_t4 = t4
    return best_gain, best_t3, best_t4
