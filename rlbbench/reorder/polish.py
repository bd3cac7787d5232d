"""PR-polish: PR-bridge, then local search on the weighted block count.

The cities are the sets of the final partition, numbered from 1 in PR-bridge's order; city 0 is the
dummy that closes the tour.
"""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import LANES, LARGEST
from rlbbench.reorder.partition import Partition, arrange, new_partition, write_order
from rlbbench.reorder.refinement import refine_supernode, subtree_work
from rlbbench.reorder.search import improve
from rlbbench.reorder.tour import Tour, add_ends, new_tour
from rlbbench.reorder.updaters import (
    Updaters,
    by_targets,
    collect_updaters,
    new_updaters,
    segment,
    skip_to,
    sort_by_descending,
)
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Int64s,
    Ints,
)


def pr_polish(structure: Structure, threads: int = 1) -> Ints:
    return by_targets(partial(_reorder, structure, subtree_work(structure)), structure, threads)


@allocating_kernel
def _reorder(structure: Structure, priority: Int64s, low: int, high: int) -> Ints:
    origin = structure.first_column[low]
    order = np.empty(structure.first_column[high] - origin, np.int32)
    updaters, partition = new_updaters(structure), new_partition(structure)
    set_of_city, city_of = np.empty((2, len(partition.size)), np.uint32)
    tour = new_tour(signed(1), signed(0))
    skip_to(structure, updaters, low)
    for t in range(low, high):
        first, end = structure.first_column[t], structure.first_column[t + 1]
        count = collect_updaters(structure, updaters, t)
        sort_by_descending(updaters.found[:count], priority)
        refine_supernode(structure, updaters, count, t, partition, True)
        cities = signed(partition.sets[0]) + 1
        if cities > 3:
            if cities > len(tour.city_at) or min(count, LARGEST) >= len(tour.ends):
                room = max(cities, len(tour.city_at)), max(count, len(tour.ends) - 1)
                tour = new_tour(signed(1), signed(0))  # free the old before making the new
                tour = new_tour(*room)
            _number_cities(partition, set_of_city, city_of[: end - first])
            left_out = _sign(
                structure, updaters, count, city_of[: end - first], first, tour, cities
            )
            before = _blocks_left_out(structure, updaters, left_out, city_of, first, tour, cities)
            gain = improve(tour, cities)
            after = _blocks_left_out(structure, updaters, left_out, city_of, first, tour, cities)
            if gain > after - before:  # so the result is never worse than PR-bridge
                _adopt(partition, set_of_city, tour, cities)
        write_order(partition, first, order[first - origin : end - origin])
    return order


@inlined
def _number_cities(partition: Partition, set_of_city: Ints, city_of: Ints) -> None:
    city_of_set = partition.moves_to
    each, city = partition.right[0], 1
    while each:
        set_of_city[city], city_of_set[each] = each, city
        each, city = partition.right[each], city + 1
    for column in range(len(city_of)):
        city_of[column] = city_of_set[partition.set_of[column]]


@helper
def _sign(
    structure: Structure,
    updaters: Updaters,
    count: int,
    city_of: Ints,
    first: int,
    tour: Tour,
    cities: int,
) -> int:
    """Give the updaters lanes, heaviest subtree first, and set up the tour.

    Those that get none move to the front of the list; returns how many they are.
    """
    taken = tour.pending  # per city, a bit for each lane in use
    for city in range(cities):
        tour.city_at[city] = tour.position[city] = city
        taken[city] = 0
        for lane in range(2 * LANES):
            tour.signature[city, lane] = 0
    number = left_out = 0
    for s in updaters.found[:count]:
        begin, end = segment(structure, updaters, s)
        if end - begin == 1 or end - begin == len(city_of):
            continue  # one block, whatever the order
        rows = structure.rows[begin:end]
        free = 2**LANES - 1
        for row in rows:
            free &= ~signed(taken[city_of[np.uint64(row - first)]])
        weight = structure.first_column[s + 1] - structure.first_column[s]
        if free == 0 or weight > LARGEST or number == LARGEST:
            updaters.found[left_out] = s
            left_out += 1
            continue
        number += 1
        tour.end_count[number] = 0
        lane = trailing_zeros(free)
        for row in rows:
            city = city_of[np.uint64(row - first)]
            taken[city] |= 1 << lane
            tour.signature[city, np.uint64(lane)] = number
            tour.signature[city, np.uint64(LANES + lane)] = weight
    for city in range(cities):
        following = city + 1 if city + 1 < cities else 0
        add_ends(tour, city, following)
        add_ends(tour, following, city)
    return left_out


@helper
def _blocks_left_out(
    structure: Structure,
    updaters: Updaters,
    count: int,
    city_of: Ints,
    first: int,
    tour: Tour,
    cities: int,
) -> int:
    """The weighted blocks of the updaters without a lane."""
    if count == 0:
        return 0
    holder = tour.pending  # per position, the latest updater that has the city there
    holder[:cities] = 0
    weighted = 0
    for k in range(count):
        s = updaters.found[k]
        begin, end = segment(structure, updaters, s)
        blocks = 0
        for row in structure.rows[begin:end]:
            at = signed(tour.position[city_of[row - first]])
            if holder[at] != k + 1:
                holder[at] = k + 1
                blocks += 1 - (holder[(at + 1) % cities] == k + 1)
                blocks -= holder[(at + cities - 1) % cities] == k + 1
        weighted += blocks * (structure.first_column[s + 1] - structure.first_column[s])
    return weighted


@inlined
def _adopt(partition: Partition, set_of_city: Ints, tour: Tour, cities: int) -> None:
    """Cut the tour at the dummy."""
    sets, at = tour.pending[: cities - 1], signed(tour.position[0])
    for k in range(cities - 1):
        at = at + 1 if at + 1 < cities else 0
        sets[k] = set_of_city[tour.city_at[at]]
    arrange(partition, sets)
