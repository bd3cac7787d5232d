"""A closed tour that knows where each updater's blocks end."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import LANES, LARGEST, ending_lanes
from rlbbench.system.arrays import (
    Ints,
)

ENDS = 16  # block ends remembered per updater; any more are not offered as moves


class Tour(NamedTuple):
    """Unsigned arrays spare numba's test for negative indices."""

    city_at: Ints
    position: Ints
    signature: Ints  # [city, 2 * LANES]: see signatures.py
    ends: Ints  # [updater, ENDS, 2]: a block's last city, and its neighbour outside the block
    end_count: Ints
    pending: Ints  # a stack of the cities to look at
    is_pending: Ints


@allocating_helper
def new_tour(cities: int, updaters: int) -> Tour:
    table = np.empty((4, cities), np.uint32)
    flat = np.empty((cities + 1) * 2 * LANES, np.uint16)
    skip = -signed(flat.ctypes.data) % 64 // 2  # a signature's halves are a cache line each
    signature = flat[skip : skip + cities * 2 * LANES].reshape(cities, 2 * LANES)
    numbers = min(updaters, LARGEST) + 1
    ends, end_count = np.empty((numbers, ENDS, 2), np.uint32), np.empty(numbers, np.uint8)
    return Tour(table[0], table[1], signature, ends, end_count, table[2], table[3])


@inlined
def add_ends(tour: Tour, inside: int, outside: int) -> None:
    lanes = ending_lanes(tour.signature, inside, outside)
    while lanes:
        updater = tour.signature[np.uint64(inside), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1
        count = tour.end_count[updater]
        if count < ENDS:
            tour.ends[updater, count, 0], tour.ends[updater, count, 1] = inside, outside
            tour.end_count[updater] = count + 1


@inlined
def remove_ends(tour: Tour, inside: int, outside: int) -> None:
    lanes = ending_lanes(tour.signature, inside, outside)
    while lanes:
        updater = tour.signature[np.uint64(inside), np.uint64(trailing_zeros(lanes))]
        lanes &= lanes - 1
        last = signed(tour.end_count[updater]) - 1
        for k in range(last + 1):
            if tour.ends[updater, k, 0] == inside and tour.ends[updater, k, 1] == outside:
                tour.ends[updater, k, 0] = tour.ends[updater, last, 0]
                tour.ends[updater, k, 1] = tour.ends[updater, last, 1]
                tour.end_count[updater] = last
                break


@inlined
def neighbour(tour: Tour, count: int, city: int, side: int) -> int:
    """The city before (side -1) or after (side +1) the given one."""
    at = signed(tour.position[np.uint64(city)]) + side
    return signed(tour.city_at[np.uint64(count - 1 if at < 0 else 0 if at == count else at)])


@inlined
def exchange(tour: Tour, count: int, a: int, b: int, c: int) -> None:
    """The 2-opt move that turns a b ... c d into a c ... b d, reversing the shorter side."""
    if neighbour(tour, count, a, 1) != b:
        b, c = c, b
    low, high = signed(tour.position[b]), signed(tour.position[c])
    length = high - low + 1 + (count if high < low else 0)
    if 2 * length > count:
        low, high, length = high + 1, low - 1, count - length
    for _ in range(length // 2):
        low, high = low if low < count else 0, high if high >= 0 else count - 1
        left, right = tour.city_at[np.uint64(low)], tour.city_at[np.uint64(high)]
        tour.city_at[np.uint64(low)], tour.city_at[np.uint64(high)] = right, left
        tour.position[right], tour.position[left] = low, high
        low, high = low + 1, high - 1
