"""Reordering as a travelling salesman problem, by arbitrary, farthest or nearest insertion."""

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    allocating_kernel,
    helper,
    signed,
)
from rlbbench.reorder.distances import distance_matrix, find_cities, new_cities
from rlbbench.reorder.partition import arrange, write_order
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Ints,
)

ARBITRARY, FARTHEST, NEAREST = 0, 1, -1  # the sign with which distance from the tour counts
_RULES = {"arbitrary": ARBITRARY, "farthest": FARTHEST, "nearest": NEAREST}
_PLACED = -(2**31)


def tsp(structure: Structure, insertion: str, weighted: bool) -> Ints:
    return _reorder(structure, _RULES[insertion], weighted)


@allocating_kernel
def _reorder(structure: Structure, rule: int, weighted: bool) -> Ints:
    order = np.empty(len(structure.perm), np.int32)
    cities = new_cities(structure)
    for t in range(len(structure.parent)):
        updaters, count = find_cities(structure, cities, t)
        if count > 3:  # with two cities and the dummy, all tours are alike
            distance = distance_matrix(structure, cities, t, updaters, count, weighted)
            tour = insertion_tour(distance, rule)
            for k in range(count):
                tour[k] = cities.set_of_city[tour[k]]
            arrange(cities.partition, tour[1:count])
        first, end = structure.first_column[t], structure.first_column[t + 1]
        write_order(cities.partition, first, order[first:end])
    return order


@allocating_helper
def insertion_tour(distance: Ints, rule: int) -> Ints:
    """A tour from the dummy city back to it; each city goes where it adds least."""
    count = len(distance)
    tour = np.zeros(count + 1, np.uint32)
    length = np.zeros(count, np.int32)  # of the edge from tour[k] to tour[k + 1]
    reach = np.empty(count + 1, np.int32)  # from the new city to tour[k]
    score = np.empty(count, np.int32)  # rule * (distance from the tour)
    for city in range(count):
        score[city] = rule * distance[0, city]
    city = 0
    for placed in range(1, count):
        score[city] = _PLACED
        city = placed if rule == ARBITRARY else _select(score, distance[city], rule)
        at = _cheapest_edge(distance[city], tour[: placed + 1], length[:placed], reach)
        _shift_right(tour[at + 1 : placed + 2])
        _shift_right(length[at : placed + 1])
        tour[at + 1], length[at], length[at + 1] = city, reach[at], reach[at + 1]
    return tour


# The loops below find a value first and its place second, because only that form vectorizes.


@helper
def _select(score: Ints, from_newest: Ints, rule: int) -> int:
    best = np.int32(_PLACED)
    if rule == FARTHEST:
        for i in range(len(score)):
            score[i] = min(score[i], from_newest[i])
            best = max(best, score[i])
    else:
        for i in range(len(score)):
            score[i] = _PLACED if score[i] == _PLACED else max(score[i], -from_newest[i])
            best = max(best, score[i])
    return first_equal(score, signed(best))


@helper
def _cheapest_edge(from_city: Ints, tour: Ints, length: Ints, reach: Ints) -> int:
    for k in range(len(tour)):
        reach[k] = from_city[tour[k]]
    best = np.int32(2**31 - 1)
    for k in range(len(length)):
        best = min(best, np.int32(reach[k] + reach[k + 1] - length[k]))
    for block in range(0, len(length), 64):
        near, edges = reach[block : block + 65], length[block : block + 64]
        hits = np.int32(0)
        for k in range(len(edges)):
            hits = np.int32(hits | (np.int32(near[k] + near[k + 1] - edges[k]) == best))
        if hits:
            for k in range(len(edges)):
                if near[k] + near[k + 1] - edges[k] == best:
                    return block + k
    return 0


@helper
def first_equal(values: Ints, wanted: int) -> int:
    for block in range(0, len(values), 64):
        part = values[block : block + 64]
        hits = False
        for k in range(len(part)):
            hits |= part[k] == wanted
        if hits:
            for k in range(len(part)):
                if part[k] == wanted:
                    return block + k
    return -1


@helper
def _shift_right(values: Ints) -> None:
    for k in range(len(values) - 1):
        at = np.uint64(len(values) - 1 - k)
        values[at] = values[at - np.uint64(1)]
