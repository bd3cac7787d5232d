"""Partition refinement: the paper's Algorithm 2, and PR-bridge.

Comments give the lines of the printed algorithm, whose J_t and J_s are the supernodes t and s.
"""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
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
from rlbbench.system.arrays import Int64s, Ints


def pr_ndesc(structure: Structure) -> Ints:
    """Reorder by Algorithm 2, taking the updaters with the most descendants first."""
    descendants = subtree_sums(structure.parent, np.ones(structure.supernodes, np.int64))
    return _reorder(structure, descendants, False, 0, structure.supernodes)


def pr_work(structure: Structure) -> Ints:
    """Reorder by Algorithm 2, taking the updaters with the most work in their subtrees first."""
    return _reorder(structure, subtree_work(structure), False, 0, structure.supernodes)


def pr_bridge(structure: Structure, threads: int = 1) -> Ints:
    """Reorder as `pr_work` does, but alternate across sets that lie wholly inside an updater."""
    reorder = partial(_reorder, structure, subtree_work(structure), True)
    return by_targets(reorder, structure, threads)


def subtree_work(structure: Structure) -> Ints:
    return subtree_sums(structure.parent, structure.work())


@allocating_kernel
def _reorder(structure: Structure, priority: Int64s, bridge: bool, low: int, high: int) -> Ints:
    """Run Algorithm 2 on the supernodes low:high, and return the order of their columns.

    `priority` has an entry per supernode. It grows toward the root, so that descending priority is
    a reverse topological order.
    """
    origin = structure.first_column[low]  # the column at order[0]
    order = np.empty(structure.first_column[high] - origin, np.int32)
    updaters = new_updaters(structure)
    partition = new_partition(structure)
    skip_to(structure, updaters, low)
    for t in range(low, high):  # line 1
        first = structure.first_column[t]
        end = structure.first_column[t + 1]
        updater_count = collect_updaters(structure, updaters, t)
        sort_by_descending(updaters.of_target[:updater_count], priority)
        refine_supernode(structure, updaters, updater_count, t, partition, bridge)  # lines 2 to 16
        write_order(partition, first, order[first - origin : end - origin])  # line 17
    return order


@inlined
def refine_supernode(
    structure: Structure,
    updaters: Updaters,
    updater_count: int,
    t: int,
    partition: Partition,
    bridge: bool,
) -> None:
    """Run lines 2 to 16 of Algorithm 2, with the updaters in the order in which they are listed."""
    first = structure.first_column[t]
    width = structure.first_column[t + 1] - first
    start_with_one_set(partition, width)  # line 2
    for s in updaters.of_target[:updater_count]:  # line 3
        begin, end = segment(structure, updaters, s)
        if end - begin == width:  # splits nothing
            continue
        rows = structure.rows[begin:end]
        touched_count = touch(partition, rows, first)  # line 4
        for part in partition.touched[:touched_count]:  # line 5: each interval, from its first set
            before = partition.left[part]
            if bridge:
                if partition.inside[before] == 0:
                    _alternate_with_bridges(partition, part)
            elif is_partitionable(partition, part) and not is_partitionable(partition, before):
                _alternate(partition, part)  # lines 6 to 14
        finish_refinement(partition, touched_count, rows, first)


@inlined
def _alternate(partition: Partition, part: int) -> None:
    """Split the interval that starts at `part`. The inside columns go right, left, right..."""
    inside_left = False
    while is_partitionable(partition, part):
        split(partition, part, inside_left)
        inside_left = not inside_left
        part = partition.right[part]


@inlined
def _alternate_with_bridges(partition: Partition, part: int) -> None:
    """Split a run of touched sets. A set's inside columns go left if they meet others there."""
    ends_inside = False  # whether the column before this set is inside the updater
    while partition.inside[part]:
        if is_partitionable(partition, part):
            split(partition, part, ends_inside)
            ends_inside = not ends_inside
        else:
            ends_inside = True
        part = partition.right[part]
