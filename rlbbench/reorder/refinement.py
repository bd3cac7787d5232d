"""Partition refinement: the paper's Algorithm 2, and PR-bridge."""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    inlined,
)
from rlbbench.reorder.partition import (
    Partition,
    finish_refinement,
    is_partitionable,
    new_partition,
    split,
    start_with_one_set,
    touch,
    write_order,
)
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
from rlbbench.symbolic.tree import subtree_sums
from rlbbench.system.arrays import (
    Int64s,
    Ints,
)


def pr_ndesc(structure: Structure) -> Ints:
    descendants = subtree_sums(structure.parent, np.ones(structure.supernodes, np.int64))
    return _reorder(structure, descendants, False, 0, structure.supernodes)


def pr_work(structure: Structure) -> Ints:
    return _reorder(structure, subtree_work(structure), False, 0, structure.supernodes)


def pr_bridge(structure: Structure, threads: int = 1) -> Ints:
    reorder = partial(_reorder, structure, subtree_work(structure), True)
    return by_targets(reorder, structure, threads)


def subtree_work(structure: Structure) -> Ints:
    return subtree_sums(structure.parent, structure.work())


@allocating_kernel
def _reorder(structure: Structure, priority: Int64s, bridge: bool, low: int, high: int) -> Ints:
    """Algorithm 2. Priorities grow toward the root, so descending is reverse topological."""
    origin = structure.first_column[low]
    order = np.empty(structure.first_column[high] - origin, np.int32)
    updaters, partition = new_updaters(structure), new_partition(structure)
    skip_to(structure, updaters, low)
    for t in range(low, high):
        first, end = structure.first_column[t], structure.first_column[t + 1]
        count = collect_updaters(structure, updaters, t)
        sort_by_descending(updaters.found[:count], priority)
        refine_supernode(structure, updaters, count, t, partition, bridge)
        write_order(partition, first, order[first - origin : end - origin])  # line 17
    return order


@inlined
def refine_supernode(
    structure: Structure, updaters: Updaters, count: int, t: int, partition: Partition, bridge: bool
) -> None:
    """Lines 2 to 16 of Algorithm 2, with the updaters in the order in which they are listed."""
    first = structure.first_column[t]
    width = structure.first_column[t + 1] - first
    start_with_one_set(partition, width)  # line 2
    for s in updaters.found[:count]:  # line 3
        begin, end = segment(structure, updaters, s)
        if end - begin == width:  # splits nothing
            continue
        rows = structure.rows[begin:end]
        touched = touch(partition, rows, first)  # line 4
        for each in partition.touched[:touched]:  # line 5
            before = partition.left[each]
            if bridge:
                if partition.inside[before] == 0:
                    _alternate_with_bridges(partition, each)
            elif is_partitionable(partition, each) and not is_partitionable(partition, before):
                _alternate(partition, each)
        finish_refinement(partition, touched, rows, first)


@inlined
def _alternate(partition: Partition, each: int) -> None:
    """Lines 6 to 14: along an interval, the inside parts go right, left, right..."""
    inside_left = False
    while is_partitionable(partition, each):
        split(partition, each, inside_left)
        inside_left = not inside_left
        each = partition.right[each]


@inlined
def _alternate_with_bridges(partition: Partition, each: int) -> None:
    """Along a run of touched sets, an inside part goes left if it meets another there."""
    ends_inside = False
    while partition.inside[each]:
        if is_partitionable(partition, each):
            split(partition, each, ends_inside)
            ends_inside = not ends_inside
        else:
            ends_inside = True
        each = partition.right[each]
