"""Reordering as a travelling salesman problem, by arbitrary, farthest or nearest insertion.

`distances.py` says what the cities and their distances are.
"""

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, helper, signed
from rlbbench.reorder.distances import (
    MOST_CITIES_WITH_ONE_TOUR,
    distance_matrix,
    find_cities,
    new_cities,
)
from rlbbench.reorder.partition import arrange, write_order
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints

# A rule chooses the next city. Its value is the sign with which distance from the tour counts.
ARBITRARY = 0
FARTHEST = 1
NEAREST = -1
_RULES = {"arbitrary": ARBITRARY, "farthest": FARTHEST, "nearest": NEAREST}

_PLACED = -(2**31)  # the score of a city in the tour, which is below any other
_LARGEST_INT32 = 2**31 - 1
_SCAN = 64  # entries that a search tests at once, without a jump


def tsp(structure: Structure, insertion: str, weighted: bool) -> Ints:
    """Return the order that follows an insertion tour in each supernode."""
    return _reorder(structure, _RULES[insertion], weighted)


@allocating_kernel
def _reorder(structure: Structure, rule: int, weighted: bool) -> Ints:
    order = np.empty(len(structure.perm), np.int32)
    cities = new_cities(structure)
    for t in range(len(structure.parent)):
        updater_count, city_count = find_cities(structure, cities, t)
        if city_count > MOST_CITIES_WITH_ONE_TOUR:
            distance = distance_matrix(structure, cities, t, updater_count, city_count, weighted)
            tour = insertion_tour(distance, rule)
            for k in range(city_count):
                tour[k] = cities.set_of_city[tour[k]]
            arrange(cities.partition, tour[1:city_count])  # without the dummy at its ends
        first = structure.first_column[t]
        end = structure.first_column[t + 1]
        write_order(cities.partition, first, order[first:end])
    return order


@allocating_helper
def insertion_tour(distance: Ints, rule: int) -> Ints:
    """Return a tour from the dummy city back to it. Each city is inserted where it adds least."""
    city_count = len(distance)
    tour = np.zeros(city_count + 1, np.uint32)
    edge_length = np.zeros(city_count, np.int32)  # from tour[k] to tour[k + 1]
    to_stop = np.empty(city_count + 1, np.int32)  # the distance from the new city to tour[k]
    score = np.empty(city_count, np.int32)  # per city, rule * (its distance from the tour)
    for city in range(city_count):
        score[city] = rule * distance[0, city]
    city = 0
    for placed in range(1, city_count):
        score[city] = _PLACED
        city = placed if rule == ARBITRARY else _next_city(score, distance[city], rule)
        edge = _cheapest_edge(distance[city], tour[: placed + 1], edge_length[:placed], to_stop)
        # Two edges, through the new city, take the place of that one.
        _shift_right(tour[edge + 1 : placed + 2])
        _shift_right(edge_length[edge : placed + 1])
        tour[edge + 1] = city
        edge_length[edge] = to_stop[edge]
        edge_length[edge + 1] = to_stop[edge + 1]
    return tour


# The loops below find a value first and its place second, because only that form vectorizes.


@helper
def _next_city(score: Ints, from_newest: Ints, rule: int) -> int:
    """Update the scores by the distances from the tour's newest city, and return the best city."""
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
def _cheapest_edge(from_city: Ints, tour: Ints, edge_length: Ints, to_stop: Ints) -> int:
    """Return the first edge at which a new city adds least to the tour, and fill in `to_stop`."""
    for k in range(len(tour)):
        to_stop[k] = from_city[tour[k]]

    # Between the stops a and b, city c adds d(c, a) + d(c, b) - d(a, b).
    least = np.int32(_LARGEST_INT32)
    for k in range(len(edge_length)):
        least = min(least, np.int32(to_stop[k] + to_stop[k + 1] - edge_length[k]))

    for start in range(0, len(edge_length), _SCAN):
        stops = to_stop[start : start + _SCAN + 1]
        edges = edge_length[start : start + _SCAN]
        has_least = np.int32(0)  # a flag as wide as the distances
        for k in range(len(edges)):
            added = np.int32(stops[k] + stops[k + 1] - edges[k])
            has_least = np.int32(has_least | (added == least))
        if has_least:
            for k in range(len(edges)):
                if stops[k] + stops[k + 1] - edges[k] == least:
                    return start + k
    return 0


@helper
def first_equal(values: Ints, wanted: int) -> int:
    """Return the first place that holds the wanted value, or -1."""
    for start in range(0, len(values), _SCAN):
        stretch = values[start : start + _SCAN]
        has_wanted = False
        for k in range(len(stretch)):
            has_wanted |= stretch[k] == wanted
        if has_wanted:
            for k in range(len(stretch)):
                if stretch[k] == wanted:
                    return start + k
    return -1


@helper
def _shift_right(values: Ints) -> None:
    """Move each entry one place on. The last one is lost."""
    for k in range(len(values) - 1):
        place = np.uint64(len(values) - 1 - k)
        values[place] = values[place - np.uint64(1)]
