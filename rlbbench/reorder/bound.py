"""A lower bound on the weighted blocks: Held and Karp's 1-trees, supernode by supernode.

Every tour is a 1-tree (a spanning tree of the real cities, and two edges to the dummy), so the
least 1-tree is a bound. Penalties on the cities change all tours alike but not all 1-trees, and
subgradient ascent looks for the penalties that give the highest bound. Any penalties give a valid
one, and the arithmetic is in integers, so rounding cannot push it above the optimum.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, helper, inlined
from rlbbench.reorder.distances import (
    MOST_CITIES_WITH_ONE_TOUR,
    distance_matrix,
    find_cities,
    new_cities,
    weight_of,
)
from rlbbench.reorder.tsp import FARTHEST, first_equal, insertion_tour
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints

ITERATIONS = 150  # subgradient steps for a supernode, at most
SCALE = 256  # penalties and costs count in 1/256 of a unit of distance
MOMENTUM = 0.6  # the share of a step's direction that the next keeps, which damps the zigzag
STEP_DECAY = 0.96  # each step's factor over that of the step before
_FAR = 2**60  # more than any edge costs


class _OneTree(NamedTuple):
    """The workspace of Prim's algorithm. Each array has an entry per city."""

    degree: Ints  # in the 1-tree
    cheapest: Ints  # the cost of its cheapest edge to the tree; _FAR once it is in the tree
    nearest: Ints  # the other end of that edge
    entry_cost: Ints  # its penalty; 2 _FAR, which bars it, for the dummy and those in the tree


def lower_bound(structure: Structure) -> int:
    """Return a number of weighted blocks that no reordering within supernodes can go below."""
    is_weighted = True
    return int(supernode_bounds(structure, FARTHEST, is_weighted).sum())


@allocating_kernel
def supernode_bounds(structure: Structure, rule: int, weighted: bool) -> Ints:
    """Return a lower bound on the blocks within each supernode.

    `rule` builds the tour whose length steers the step size.
    """
    bounds = np.zeros(len(structure.parent), np.int64)
    cities = new_cities(structure)
    for t in range(len(bounds)):
        updater_count, city_count = find_cities(structure, cities, t)
        for s in cities.updaters.of_target[:updater_count]:  # each has a block at least
            bounds[t] += weight_of(structure, s, weighted)
        if city_count > MOST_CITIES_WITH_ONE_TOUR:
            distance = distance_matrix(structure, cities, t, updater_count, city_count, weighted)
            tour = insertion_tour(distance, rule)
            tour_length = 0
            for k in range(city_count):
                tour_length += distance[tour[k], tour[k + 1]]
            if tour_length > 2 * bounds[t]:  # or else the tour attains the bound already
                bounds[t] = max(bounds[t], _ascend(distance, tour_length))
    return bounds


@allocating_helper
def _ascend(distance: Ints, tour_length: int) -> int:
    """Return the highest bound on the blocks that subgradient ascent finds."""
    city_count = len(distance)
    penalty = np.zeros(city_count, np.int64)
    direction = np.zeros(city_count)  # in which the penalties move
    table = np.zeros((4, city_count), np.int64)  # a row for each field
    tree = _OneTree(table[0], table[1], table[2], table[3])
    best = 0
    step_factor = 1.0
    for _ in range(ITERATIONS):
        bound = _least_one_tree(distance, penalty, tree)
        best = max(best, bound)
        squared_norm = 0.0
        for i in range(city_count):
            # The subgradient is degree - 2, since in a tour every city has two edges.
            direction[i] = MOMENTUM * direction[i] + tree.degree[i] - 2
            squared_norm += direction[i] ** 2
        is_tour_optimal = best > SCALE * (tour_length - 2)  # the lengths of tours are even
        if is_tour_optimal or squared_norm == 0:
            break
        step = step_factor * (SCALE * tour_length - bound) / squared_norm
        for i in range(city_count):
            penalty[i] += round(step * direction[i])
        step_factor *= STEP_DECAY
    return -(-best // (2 * SCALE))  # half the length, rounded up


@helper
def _least_one_tree(distance: Ints, penalty: Ints, tree: _OneTree) -> int:
    """Return the cost of the least 1-tree less twice the penalties, and fill in its degrees.

    The edge from i to j costs SCALE distance[i, j] + penalty[i] + penalty[j].
    """
    total = 0
    for i in range(len(penalty)):
        tree.degree[i] = 0
        tree.cheapest[i] = _FAR
        tree.entry_cost[i] = penalty[i]
        total -= 2 * penalty[i]
    total += _span_real_cities(distance, penalty, tree)
    total += _join_dummy(distance, penalty, tree.degree)
    return total


@inlined
def _span_real_cities(distance: Ints, penalty: Ints, tree: _OneTree) -> int:
    """Grow the least spanning tree from city 1 by Prim's algorithm, and return its cost."""
    degree, cheapest, nearest, entry_cost = tree
    city_count = len(penalty)
    entry_cost[0] = 2 * _FAR
    total = 0
    newest = 1
    for _ in range(city_count - 2):
        cheapest[newest] = _FAR
        entry_cost[newest] = 2 * _FAR
        from_newest = distance[newest]
        newest_penalty = penalty[newest]
        least = _FAR
        for i in range(city_count):
            cost = SCALE * from_newest[i] + entry_cost[i] + newest_penalty
            nearest[i] = newest if cost < cheapest[i] else nearest[i]
            cheapest[i] = min(cheapest[i], cost)
            least = min(least, cheapest[i])
        newest = first_equal(cheapest, least)
        total += least
        degree[newest] += 1
        degree[nearest[newest]] += 1
    return total


@inlined
def _join_dummy(distance: Ints, penalty: Ints, degree: Ints) -> int:
    """Add the dummy's two cheapest edges, and return their cost."""
    total = 0
    joined = 0  # the city at the first of them, once that is chosen
    for _ in range(2):
        least = _FAR
        city = 0
        for i in range(1, len(penalty)):
            cost = SCALE * distance[0, i] + penalty[i]
            if i != joined and cost < least:
                least = cost
                city = i
        total += least + penalty[0]
        degree[0] += 1
        degree[city] += 1
        joined = city
    return total
