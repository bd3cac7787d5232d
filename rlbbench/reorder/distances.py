"""The travelling salesman problem of one supernode.

A city is a set of columns with the same updaters; cities are numbered from 1 in the order of their
first columns. City 0 is a dummy that nothing updates. The distance between two cities is the
weight of the updaters that update exactly one, so a tour is twice as long as its blocks weigh.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    allocating_kernel,
    helper,
    inlined,
)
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
from rlbbench.system.arrays import (
    Ints,
)


class Cities(NamedTuple):
    """Working storage for taking the supernodes one after another."""

    updaters: Updaters
    partition: Partition
    number: Ints  # 0..N-1, the key that sorts updaters into a preorder
    city_of: Ints  # per column, the city that it stands for, or 0 if another column does
    set_of_city: Ints
    list_start: Ints  # per updater, where its cities start in the list of all


@allocating_helper
def new_cities(structure: Structure) -> Cities:
    partition = new_partition(structure)
    size, count = len(partition.size), len(structure.parent)
    return Cities(
        new_updaters(structure),
        partition,
        np.arange(count).astype(np.int32),
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint32),
        np.zeros(count + 1, np.int64),
    )


@helper
def find_cities(structure: Structure, cities: Cities, t: int) -> tuple[int, int]:
    """Returns the number of t's updaters, and of its cities with the dummy."""
    partition = cities.partition
    updaters = collect_updaters(structure, cities.updaters, t)
    sort_by_descending(cities.updaters.found[:updaters], cities.number)
    refine_supernode(structure, cities.updaters, updaters, t, partition, False)
    seen = partition.touched
    seen[: partition.sets[0] + 1] = 0
    count = 1
    for column in range(structure.first_column[t + 1] - structure.first_column[t]):
        each = partition.set_of[column]
        cities.city_of[column] = 0 if seen[each] else count
        if not seen[each]:
            seen[each], cities.set_of_city[count] = 1, each
            count += 1
    return updaters, count


@allocating_kernel
def most_cities(structure: Structure) -> int:
    cities = new_cities(structure)
    most = 0
    for t in range(len(structure.parent)):
        most = max(most, find_cities(structure, cities, t)[1])
    return most


def distance_matrix_bytes(structure: Structure) -> int:
    return 4 * most_cities(structure) ** 2


@allocating_helper
def _city_lists(structure: Structure, cities: Cities, t: int, updaters: int) -> Ints:
    found, first = cities.updaters.found[:updaters], structure.first_column[t]
    total = 0
    for s in found:
        total += cities.updaters.end[s] - cities.updaters.begin[s]
    listed = np.empty(total + 1, np.uint32)
    out = 0
    for k in range(updaters):
        begin, end = segment(structure, cities.updaters, found[k])
        for row in structure.rows[begin:end]:
            listed[out] = cities.city_of[np.uint64(row - first)]
            out += listed[out] != 0
        cities.list_start[k + 1] = out
    return listed


@allocating_helper
def distance_matrix(
    structure: Structure, cities: Cities, t: int, updaters: int, count: int, weighted: bool
) -> Ints:
    """All distances, from the tree that the updaters form.

    A city's updaters are a subtree, which is a signed sum of paths to the root: at each node, one
    less the number of its children in the subtree. That is zero except at leaves and forks. So a
    depth-first walk keeps, for all cities at once, the weight that they share with the current
    path, and adds this vector to a city's row only at that city's few leaves and forks.
    """
    found, start = cities.updaters.found[:updaters], cities.list_start
    listed = _city_lists(structure, cities, t, updaters)
    shared = np.zeros((count, count), np.int32)
    on_path = np.zeros(count, np.int32)
    coefficient = np.empty(start[updaters], np.int32)  # in step with `listed`
    entry = np.full(count, -1, np.int64)  # per city, its deepest entry on the path
    entry_above = np.empty(start[updaters], np.int64)
    path = np.empty(updaters, np.int32)
    depth = 0
    for k in range(updaters + 1):
        while depth and (k == updaters or found[path[depth - 1]] != structure.parent[found[k]]):
            depth -= 1
            done = path[depth]
            for p in range(start[done], start[done + 1]):
                if coefficient[p]:
                    _add_multiple(shared[listed[p]], on_path, coefficient[p])
            weight = weight_of(structure, found[done], weighted)
            for p in range(start[done], start[done + 1]):
                on_path[listed[p]] -= weight
                entry[listed[p]] = entry_above[p]
        if k < updaters:
            path[depth] = k
            depth += 1
            weight = weight_of(structure, found[k], weighted)
            for p in range(start[k], start[k + 1]):
                city = listed[p]
                on_path[city] += weight
                coefficient[p], entry_above[p] = 1, entry[city]
                if entry[city] >= 0:
                    coefficient[entry[city]] -= 1
                entry[city] = p
    _shared_to_distances(shared, on_path)
    return shared


@inlined
def weight_of(structure: Structure, s: int, weighted: bool) -> int:
    return structure.first_column[s + 1] - structure.first_column[s] if weighted else 1


@helper
def _add_multiple(row: Ints, vector: Ints, factor: int) -> None:
    for i in range(len(row)):
        row[i] += factor * vector[i]


@helper
def _shared_to_distances(matrix: Ints, total: Ints) -> None:
    for i in range(len(total)):
        total[i] = matrix[i, i]
    for i in range(len(total)):
        row, own = matrix[i], total[i]
        for j in range(len(row)):
            row[j] = own + total[j] - 2 * row[j]
