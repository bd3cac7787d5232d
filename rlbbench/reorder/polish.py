"""PR-polish: PR-bridge, then local search on the weighted block count.

The cities are the sets of the final partition, numbered from 1 in PR-bridge's order; city 0 is the
dummy that closes the tour. The search sees only the updaters that get a lane in the cities'
signatures (`kernels/signatures.py`). The others are left out, and recounted afterwards.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, helper, inlined, signed
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.signatures import LANES, LARGEST_ENTRY
from rlbbench.reorder.distances import MOST_CITIES_WITH_ONE_TOUR
from rlbbench.reorder.partition import Partition, arrange, new_partition, write_order
from rlbbench.reorder.refinement import refine_supernode, subtree_work
from rlbbench.reorder.tour import Tour, add_ends, new_tour
from rlbbench.reorder.two_opt import improve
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
from rlbbench.system.arrays import Int64s, Ints

_ALL_LANES = 2**LANES - 1  # a bit for each


class _Target(NamedTuple):
    """The supernode that is being polished."""

    first_column: int
    city_count: int  # with the dummy
    city_of: Ints  # per column of the supernode
    set_of_city: Ints  # per city, its set in the partition


def pr_polish(structure: Structure, threads: int = 1) -> Ints:
    """Reorder by PR-bridge, and then improve each supernode's order by local search."""
    return by_targets(partial(_reorder, structure, subtree_work(structure)), structure, threads)


@allocating_kernel
def _reorder(structure: Structure, priority: Int64s, low: int, high: int) -> Ints:
    """Return the order of the columns of the supernodes low:high."""
    origin = structure.first_column[low]  # the column at order[0]
    order = np.empty(structure.first_column[high] - origin, np.int32)
    updaters = new_updaters(structure)
    partition = new_partition(structure)
    set_of_city, city_of = np.empty((2, len(partition.size)), np.uint32)  # for `_Target`
    tour = new_tour(signed(1), signed(0))  # it grows when a supernode needs more
    skip_to(structure, updaters, low)
    for t in range(low, high):
        first = structure.first_column[t]
        end = structure.first_column[t + 1]
        updater_count = collect_updaters(structure, updaters, t)
        sort_by_descending(updaters.of_target[:updater_count], priority)
        bridges = True
        refine_supernode(structure, updaters, updater_count, t, partition, bridges)
        city_count = signed(partition.set_count[0]) + 1
        if city_count > MOST_CITIES_WITH_ONE_TOUR:
            lacks_cities = city_count > len(tour.city_at)
            lacks_updaters = min(updater_count, LARGEST_ENTRY) >= len(tour.ends)
            if lacks_cities or lacks_updaters:
                most_cities = max(city_count, len(tour.city_at))
                most_updaters = max(updater_count, len(tour.ends) - 1)
                tour = new_tour(signed(1), signed(0))  # free the old before making the new
                tour = new_tour(most_cities, most_updaters)
            target = _Target(first, city_count, city_of[: end - first], set_of_city)
            _polish(structure, updaters, updater_count, target, partition, tour)
        write_order(partition, first, order[first - origin : end - origin])
    return order


@inlined
def _polish(
    structure: Structure,
    updaters: Updaters,
    updater_count: int,
    target: _Target,
    partition: Partition,
    tour: Tour,
) -> None:
    """Rearrange the partition's sets by 2-opt, if that leaves fewer weighted blocks in all."""
    _number_cities(partition, target)
    left_out = _assign_lanes(structure, updaters, updater_count, target, tour)
    _start_tour(tour, target.city_count)
    before = _blocks_left_out(structure, updaters, left_out, target, tour)
    gain = improve(tour, target.city_count)
    after = _blocks_left_out(structure, updaters, left_out, target, tour)
    if gain > after - before:  # so the result is never worse than PR-bridge
        _adopt_tour(partition, target, tour)


@inlined
def _number_cities(partition: Partition, target: _Target) -> None:
    """Fill in the target's arrays, with a city for each set from left to right."""
    city_of_set = partition.moves_to  # reused
    city = 1
    part = partition.right[0]
    while part:
        target.set_of_city[city] = part
        city_of_set[part] = city
        city += 1
        part = partition.right[part]
    for column in range(len(target.city_of)):
        target.city_of[column] = city_of_set[partition.set_of[column]]


@helper
def _assign_lanes(
    structure: Structure, updaters: Updaters, updater_count: int, target: _Target, tour: Tour
) -> int:
    """Write the signatures: each updater takes the first lane that is free in all its cities.

    They choose in the order of their list, heaviest subtree first. Those that get no lane move to
    the front of that list, and their number is returned.
    """
    first_column, city_count, city_of, _ = target
    used_lanes = tour.pending  # reused: per city, a bit for each lane in use
    for city in range(city_count):
        used_lanes[city] = 0
        for lane in range(2 * LANES):
            tour.signature[city, lane] = 0

    number = 0  # of the latest updater with a lane
    left_out = 0
    for s in updaters.of_target[:updater_count]:
        begin, end = segment(structure, updaters, s)
        if end - begin == 1 or end - begin == len(city_of):
            continue  # one block, whatever the order
        rows = structure.rows[begin:end]
        free_lanes = _ALL_LANES
        for row in rows:
            free_lanes &= ~signed(used_lanes[city_of[np.uint64(row - first_column)]])
        weight = structure.first_column[s + 1] - structure.first_column[s]
        if free_lanes == 0 or weight > LARGEST_ENTRY or number == LARGEST_ENTRY:
            updaters.of_target[left_out] = s
            left_out += 1
            continue
        number += 1
        tour.end_count[number] = 0
        lane = trailing_zeros(free_lanes)
        for row in rows:
            city = city_of[np.uint64(row - first_column)]
            used_lanes[city] |= 1 << lane
            tour.signature[city, np.uint64(lane)] = number
            tour.signature[city, np.uint64(LANES + lane)] = weight
    return left_out


@helper
def _start_tour(tour: Tour, city_count: int) -> None:
    """Visit the cities in the order of their numbers, and note where blocks end."""
    for city in range(city_count):
        tour.city_at[city] = city
        tour.position[city] = city
        following = city + 1 if city + 1 < city_count else 0
        add_ends(tour, city, following)
        add_ends(tour, following, city)


@helper
def _blocks_left_out(
    structure: Structure, updaters: Updaters, left_out: int, target: _Target, tour: Tour
) -> int:
    """Return the weighted blocks of the first `left_out` updaters, which have no lane."""
    if left_out == 0:
        return 0
    first_column, city_count, city_of, _ = target
    mark_at = tour.pending  # reused: per position, the mark of the latest updater with that city
    mark_at[:city_count] = 0
    weighted_blocks = 0
    for k in range(left_out):
        s = updaters.of_target[k]
        mark = k + 1
        begin, end = segment(structure, updaters, s)
        blocks = 0
        for row in structure.rows[begin:end]:
            position = signed(tour.position[city_of[row - first_column]])
            if mark_at[position] != mark:
                mark_at[position] = mark
                # The city is a new block, which merges with that of each marked neighbour.
                blocks += 1
                blocks -= 1 if mark_at[(position + 1) % city_count] == mark else 0
                blocks -= 1 if mark_at[(position + city_count - 1) % city_count] == mark else 0
        weighted_blocks += blocks * (structure.first_column[s + 1] - structure.first_column[s])
    return weighted_blocks


@inlined
def _adopt_tour(partition: Partition, target: _Target, tour: Tour) -> None:
    """Cut the tour at the dummy, and put the partition's sets in that order."""
    sets = tour.pending[: target.city_count - 1]  # reused
    position = signed(tour.position[0])
    for k in range(len(sets)):
        position = position + 1 if position + 1 < target.city_count else 0
        sets[k] = target.set_of_city[tour.city_at[position]]
    arrange(partition, sets)
