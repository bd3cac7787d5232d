"""A closed tour that knows where each updater's blocks end.

An updater is known here by its number in the signatures, which counts from 1.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined, signed
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import LANES, LARGEST_ENTRY, ending_lanes
from rlbbench.system.arrays import Ints

ENDS = 16  # block ends remembered per updater; any more are not offered as moves
_CACHE_LINE_BYTES = 64


class Tour(NamedTuple):
    """A tour, and the workspace of its search.

    The arrays are unsigned, which spares numba's test for negative indices.
    """

    city_at: Ints  # per position
    position: Ints  # per city
    signature: Ints  # [city, 2 * LANES]: see kernels/signatures.py
    ends: Ints  # [updater, ENDS, 2]: a block's last city, and its neighbour outside the block
    end_count: Ints  # per updater, how many ends it has in `ends`
    pending: Ints  # a stack of the cities to look at; outside the search, scratch
    is_pending: Ints  # per city, whether it is on that stack


@allocating_helper
def new_tour(city_count: int, updater_count: int) -> Tour:
    """Allocate a tour for at most this many cities and updaters. Its arrays are not filled."""
    per_city = np.empty((4, city_count), np.uint32)

    # One signature is spare, so that each half of the others can be a cache line.
    buffer = np.empty((city_count + 1) * 2 * LANES, np.uint16)
    padding_bytes = -signed(buffer.ctypes.data) % _CACHE_LINE_BYTES
    start = padding_bytes // buffer.itemsize
    signature = buffer[start : start + city_count * 2 * LANES].reshape(city_count, 2 * LANES)

    numbers = min(updater_count, LARGEST_ENTRY) + 1
    return Tour(
        city_at=per_city[0],
        position=per_city[1],
        signature=signature,
        ends=np.empty((numbers, ENDS, 2), np.uint32),
        end_count=np.empty(numbers, np.uint8),
        pending=per_city[2],
        is_pending=per_city[3],
    )


@inlined
def add_ends(tour: Tour, inside: int, outside: int) -> None:
    """Note a block's end for each updater that the city `inside` has and its neighbour lacks."""
    lanes = ending_lanes(tour.signature, inside, outside)
    while lanes:
        updater = tour.signature[np.uint64(inside), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1  # clears the lowest bit
        count = tour.end_count[updater]
        if count < ENDS:
            tour.ends[updater, count, 0] = inside
            tour.ends[updater, count, 1] = outside
            tour.end_count[updater] = count + 1


@inlined
def remove_ends(tour: Tour, inside: int, outside: int) -> None:
    """Undo `add_ends`, for two cities that cease to be neighbours."""
    lanes = ending_lanes(tour.signature, inside, outside)
    while lanes:
        updater = tour.signature[np.uint64(inside), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1  # clears the lowest bit
        last = signed(tour.end_count[updater]) - 1
        for k in range(last + 1):
            if tour.ends[updater, k, 0] == inside and tour.ends[updater, k, 1] == outside:
                tour.ends[updater, k, 0] = tour.ends[updater, last, 0]
                tour.ends[updater, k, 1] = tour.ends[updater, last, 1]
                tour.end_count[updater] = last
                break


@inlined
def neighbour(tour: Tour, city_count: int, city: int, side: int) -> int:
    """Return the city before (side -1) or after (side +1) the given one."""
    position = signed(tour.position[np.uint64(city)]) + side
    if position < 0:
        position = city_count - 1
    elif position == city_count:
        position = 0
    return signed(tour.city_at[np.uint64(position)])


@inlined
def exchange(tour: Tour, city_count: int, a: int, b: int, c: int) -> None:
    """Make the 2-opt move that turns a b ... c d into a c ... b d, reversing the shorter side."""
    if neighbour(tour, city_count, a, 1) != b:  # the tour runs from c to b
        b, c = c, b
    low = signed(tour.position[b])
    high = signed(tour.position[c])
    length = high - low + 1
    if high < low:
        length += city_count
    if 2 * length > city_count:  # reversing all the rest gives the same ring
        low, high = high + 1, low - 1
        length = city_count - length
    for _ in range(length // 2):
        low = low if low < city_count else 0
        high = high if high >= 0 else city_count - 1
        low_city = tour.city_at[np.uint64(low)]
        high_city = tour.city_at[np.uint64(high)]
        tour.city_at[np.uint64(low)] = high_city
        tour.city_at[np.uint64(high)] = low_city
        tour.position[high_city] = low
        tour.position[low_city] = high
        low += 1
        high -= 1
