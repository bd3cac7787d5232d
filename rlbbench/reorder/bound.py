"""A lower bound on the weighted blocks: Held and Karp's 1-trees, supernode by supernode.

Every tour is a 1-tree (a spanning tree of the real cities, and two edges to the dummy), so the
least 1-tree is a bound. Penalties on the cities change all tours alike but not all 1-trees, and
subgradient ascent looks for the penalties that give the highest bound. Any penalties give a valid
one, and the arithmetic is in integers, so rounding cannot push it above the optimum.
"""

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    allocating_kernel,
    helper,
)
from rlbbench.reorder.distances import distance_matrix, find_cities, new_cities, weight_of
from rlbbench.reorder.tsp import FARTHEST, first_equal, insertion_tour
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Ints,
)

ITERATIONS = 150
SCALE = 256  # penalties count in 1/256 of a unit of distance
_FAR = 2**60


def lower_bound(structure: Structure) -> int:
    return int(supernode_bounds(structure, FARTHEST, True).sum())


@allocating_kernel
def supernode_bounds(structure: Structure, rule: int, weighted: bool) -> Ints:
    """`rule` builds the tour whose length steers the step size."""
    bounds = np.zeros(len(structure.parent), np.int64)
    cities = new_cities(structure)
    for t in range(len(bounds)):
        updaters, count = find_cities(structure, cities, t)
        for s in cities.updaters.found[:updaters]:  # each has a block at least
            bounds[t] += weight_of(structure, s, weighted)
        if count > 3:
            distance = distance_matrix(structure, cities, t, updaters, count, weighted)
            tour, length = insertion_tour(distance, rule), 0
            for k in range(count):
                length += distance[tour[k], tour[k + 1]]
            if length > 2 * bounds[t]:
                bounds[t] = max(bounds[t], _ascend(distance, length))
    return bounds


@allocating_helper
def _ascend(distance: Ints, tour_length: int) -> int:
    count = len(distance)
    penalty, degree, key, nearest, barred = np.zeros((5, count), np.int64)
    direction = np.zeros(count)
    best, factor = 0, 1.0
    for _ in range(ITERATIONS):
        value = _one_tree(distance, penalty, degree, key, nearest, barred)
        best = max(best, value)
        norm = 0.0
        for i in range(count):
            direction[i] = 0.6 * direction[i] + degree[i] - 2  # momentum damps the zigzag
            norm += direction[i] ** 2
        if best > SCALE * (tour_length - 2) or norm == 0:  # that tour is optimal
            break
        step = factor * (SCALE * tour_length - value) / norm
        for i in range(count):
            penalty[i] += round(step * direction[i])
        factor *= 0.96
    return -(-best // (2 * SCALE))


@helper
def _one_tree(
    distance: Ints, penalty: Ints, degree: Ints, key: Ints, nearest: Ints, barred: Ints
) -> int:
    """Prim's algorithm. Fills in the degrees, and returns the length less twice the penalties."""
    count, total = len(penalty), 0
    for i in range(count):
        degree[i], key[i], barred[i] = 0, _FAR, penalty[i]
        total -= 2 * penalty[i]
    barred[0], newest = 2 * _FAR, 1
    for _ in range(count - 2):
        key[newest], barred[newest] = _FAR, 2 * _FAR
        row, own, least = distance[newest], penalty[newest], _FAR
        for i in range(count):
            cost = SCALE * row[i] + barred[i] + own
            nearest[i] = newest if cost < key[i] else nearest[i]
            key[i] = min(key[i], cost)
            least = min(least, key[i])
        newest = first_equal(key, least)
        total += least
        degree[newest] += 1
        degree[nearest[newest]] += 1
    first = 0
    for _ in range(2):
        least, city = _FAR, 0
        for i in range(1, count):
            if i != first and SCALE * distance[0, i] + penalty[i] < least:
                least, city = SCALE * distance[0, i] + penalty[i], i
        total += least + penalty[0]
        degree[0] += 1
        degree[city] += 1
        first = city
    return total
