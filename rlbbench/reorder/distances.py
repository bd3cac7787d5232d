"""The travelling salesman problem of one supernode, the target t.

A city is a set of columns with the same updaters; cities are numbered from 1 in the order of their
first columns. City 0 is a dummy that nothing updates. The distance between two cities is the
weight of the updaters that update exactly one, so a tour is twice as long as its blocks weigh.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, helper, inlined
from rlbbench.reorder.partition import Partition, new_partition
from rlbbench.reorder.refinement import refine_supernode
from rlbbench.reorder.updaters import (
    Updaters,
    collect_updaters,
    new_updaters,
    segment,
    sort_by_descending,
)
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints

MOST_CITIES_WITH_ONE_TOUR = 3  # with two cities and the dummy, all tours are alike
_DISTANCE_BYTES = 4


class Cities(NamedTuple):
    """The workspace for taking the supernodes one after another."""

    updaters: Updaters
    partition: Partition  # its sets are the cities, in another numbering
    preorder_key: Ints  # per supernode, its number: descending, that sorts updaters into a preorder
    city_of: Ints  # per column, the city whose first column it is, or else 0
    set_of_city: Ints  # per city, its set in the partition
    list_start: Ints  # the k-th updater has the places list_start[k]:list_start[k + 1] of the lists


@allocating_helper
def new_cities(structure: Structure) -> Cities:
    partition = new_partition(structure)
    most_sets = len(partition.size)
    supernodes = len(structure.parent)
    return Cities(
        updaters=new_updaters(structure),
        partition=partition,
        preorder_key=np.arange(supernodes).astype(np.int32),
        city_of=np.zeros(most_sets, np.uint32),
        set_of_city=np.zeros(most_sets, np.uint32),
        list_start=np.zeros(supernodes + 1, np.int64),
    )


@helper
def find_cities(structure: Structure, cities: Cities, t: int) -> tuple[int, int]:
    """Group t's columns into cities. Return the number of updaters, and of cities with the dummy.

    The updaters are left in a preorder of their tree.
    """
    partition = cities.partition
    updater_count = collect_updaters(structure, cities.updaters, t)
    sort_by_descending(cities.updaters.of_target[:updater_count], cities.preorder_key)
    refine_supernode(structure, cities.updaters, updater_count, t, partition, False)

    has_city = partition.touched  # reused: per set, whether it has been given a city
    has_city[: partition.set_count[0] + 1] = 0
    city_count = 1
    for column in range(structure.first_column[t + 1] - structure.first_column[t]):
        part = partition.set_of[column]
        cities.city_of[column] = 0 if has_city[part] else city_count
        if not has_city[part]:
            has_city[part] = 1
            cities.set_of_city[city_count] = part
            city_count += 1
    return updater_count, city_count


@allocating_kernel
def most_cities(structure: Structure) -> int:
    """Return the largest number of cities in any supernode, with the dummy."""
    cities = new_cities(structure)
    most = 0
    for t in range(len(structure.parent)):
        _, city_count = find_cities(structure, cities, t)
        most = max(most, city_count)
    return most


def distance_matrix_bytes(structure: Structure) -> int:
    """Return the size of the largest distance matrix that a TSP method will make."""
    return _DISTANCE_BYTES * most_cities(structure) ** 2


@allocating_helper
def _city_lists(structure: Structure, cities: Cities, t: int, updater_count: int) -> Ints:
    """Return the cities of each updater, one list after another, and fill in `list_start`."""
    updaters = cities.updaters.of_target[:updater_count]
    first_column = structure.first_column[t]
    row_count = 0
    for s in updaters:
        row_count += cities.updaters.end[s] - cities.updaters.begin[s]
    lists = np.empty(row_count + 1, np.uint32)
    filled = 0
    for k in range(updater_count):
        begin, end = segment(structure, cities.updaters, updaters[k])
        for row in structure.rows[begin:end]:
            city = cities.city_of[np.uint64(row - first_column)]
            lists[filled] = city  # a 0 is stored too, to avoid a jump, and then overwritten
            filled += 1 if city != 0 else 0
        cities.list_start[k + 1] = filled
    return lists


class _Walk(NamedTuple):
    """A depth-first walk of the updaters' tree. Its path leads from a root to the current one."""

    path: Ints  # a stack of places in the list of updaters
    lists: Ints  # the cities of each updater: see `_city_lists`
    coefficient: Ints  # per place in `lists`: 1 less the updater's children that have the city
    place_above: Ints  # per place in `lists`: the city's place in the next updater up that has it
    deepest_place: Ints  # per city, its place in the path's deepest updater that has it; or -1
    path_weight: Ints  # per city, the weight of its updaters on the path


@allocating_helper
def distance_matrix(
    structure: Structure,
    cities: Cities,
    t: int,
    updater_count: int,
    city_count: int,
    weighted: bool,
) -> Ints:
    """Return the distances between all of t's cities, from the tree that the updaters form.

    A city's updaters are a subtree, which is a signed sum of paths to the root: at each node, one
    less the number of its children in the subtree. That is zero except at leaves and forks. So a
    depth-first walk keeps, for all cities at once, the weight that they share with the current
    path, and adds this vector to a city's row only at that city's few leaves and forks.
    """
    lists = _city_lists(structure, cities, t, updater_count)
    places = cities.list_start[updater_count]
    matrix = np.zeros((city_count, city_count), np.int32)
    walk = _Walk(
        path=np.empty(updater_count, np.int32),
        lists=lists,
        coefficient=np.empty(places, np.int32),
        place_above=np.empty(places, np.int64),
        deepest_place=np.full(city_count, -1, np.int64),
        path_weight=np.zeros(city_count, np.int32),
    )
    updaters = cities.updaters.of_target[:updater_count]
    _sum_shared_weights(structure, updaters, cities.list_start, weighted, walk, matrix)
    _shared_to_distances(matrix, walk.path_weight)
    return matrix


@helper
def _sum_shared_weights(
    structure: Structure, updaters: Ints, start: Ints, weighted: bool, walk: _Walk, shared: Ints
) -> None:
    """Add to shared[i, j] the weight of the updaters that cities i and j both have.

    The updaters are in preorder, and the k-th has the cities walk.lists[start[k]:start[k + 1]].
    """
    depth = 0
    for k in range(len(updaters) + 1):
        # Climb to the next updater's parent. After the last updater, leave the whole path.
        is_finished = k == len(updaters)
        while depth:
            top = walk.path[depth - 1]
            if not is_finished and updaters[top] == structure.parent[updaters[k]]:
                break
            weight = weight_of(structure, updaters[top], weighted)
            _leave_updater(walk, start[top], start[top + 1], weight, shared)
            depth -= 1
        if not is_finished:
            weight = weight_of(structure, updaters[k], weighted)
            _enter_updater(walk, start[k], start[k + 1], weight)
            walk.path[depth] = k
            depth += 1


@inlined
def _enter_updater(walk: _Walk, begin: int, end: int, weight: int) -> None:
    """Extend the path by the updater whose cities are lists[begin:end]."""
    for place in range(begin, end):
        city = walk.lists[place]
        above = walk.deepest_place[city]
        walk.path_weight[city] += weight
        walk.coefficient[place] = 1
        walk.place_above[place] = above
        if above >= 0:
            walk.coefficient[above] -= 1
        walk.deepest_place[city] = place


@inlined
def _leave_updater(walk: _Walk, begin: int, end: int, weight: int, shared: Ints) -> None:
    """Take the last updater off the path. Its coefficients are final by now."""
    for place in range(begin, end):
        if walk.coefficient[place]:
            # shared[city, :] += coefficient * path_weight
            _add_multiple(shared[walk.lists[place]], walk.path_weight, walk.coefficient[place])
    for place in range(begin, end):
        city = walk.lists[place]
        walk.path_weight[city] -= weight
        walk.deepest_place[city] = walk.place_above[place]


@inlined
def weight_of(structure: Structure, s: int, weighted: bool) -> int:
    """Return what a block of updater s costs: its width, or 1 without weights."""
    return structure.first_column[s + 1] - structure.first_column[s] if weighted else 1


@helper
def _add_multiple(row: Ints, vector: Ints, factor: int) -> None:
    for i in range(len(row)):
        row[i] += factor * vector[i]


@helper
def _shared_to_distances(matrix: Ints, diagonal: Ints) -> None:
    """Turn shared weights into distances, in place. `diagonal` is workspace, an entry per city."""
    for i in range(len(diagonal)):
        diagonal[i] = matrix[i, i]
    for i in range(len(diagonal)):
        row = matrix[i]
        weight_of_i = diagonal[i]
        for j in range(len(row)):
            # distance[i, j] = shared[i, i] + shared[j, j] - 2 shared[i, j]
            row[j] = weight_of_i + diagonal[j] - 2 * row[j]
