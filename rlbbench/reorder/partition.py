"""An ordered partition of one supernode's columns, which count from 0 here.

An updater refines it in three steps: `touch` counts the columns of each set that are inside the
updater (among its rows), `split` plans to divide a set, and `finish_refinement` moves the columns.
A variable named `part` is the number of a set.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints


class Partition(NamedTuple):
    """The sets, as a doubly linked list. Set 0 is an empty sentinel that closes it into a ring.

    The arrays are long enough for the widest supernode. They are unsigned, which spares numba's
    test for negative indices.
    """

    set_of: Ints  # per column
    size: Ints  # per set, its number of columns
    left: Ints  # per set, its neighbours in the ring
    right: Ints
    inside: Ints  # per set, how many of its columns the current updater has
    touched: Ints  # a list of the sets with inside > 0
    moves_to: Ints  # per touched set, the set that takes its inside columns
    set_count: Ints  # [0] is the number of sets, which are numbered from 1


@allocating_helper
def new_partition(structure: Structure) -> Partition:
    widest = 0
    for s in range(len(structure.parent)):
        widest = max(widest, structure.first_column[s + 1] - structure.first_column[s])
    table = np.zeros((8, widest + 2), np.uint32)  # a row for each field
    return Partition(table[0], table[1], table[2], table[3], table[4], table[5], table[6], table[7])


@inlined
def start_with_one_set(partition: Partition, width: int) -> None:
    """Put all columns in set 1, which forms a ring with the sentinel."""
    partition.set_of[:width] = 1
    partition.size[1] = width
    partition.set_count[0] = 1
    partition.left[0] = partition.right[0] = 1
    partition.left[1] = partition.right[1] = 0


@inlined
def touch(partition: Partition, rows: Ints, first_column: int) -> int:
    """Count an updater's rows by set, list the sets that have any, and return their number."""
    count = 0
    for row in rows:
        part = partition.set_of[np.uint64(row - first_column)]
        # Every set is stored, to avoid a jump, but only one that is new to the list stays.
        partition.touched[np.uint64(count)] = part
        count += 1 if partition.inside[part] == 0 else 0
        partition.inside[part] += 1
        partition.moves_to[part] = part
    return count


@inlined
def is_partitionable(partition: Partition, part: int) -> bool:
    """Tell whether the current updater has some of the set's columns, but not all."""
    return 0 < partition.inside[part] < partition.size[part]


@inlined
def split(partition: Partition, part: int, inside_left: bool) -> None:
    """Plan that a set's inside columns go to a new set on its left or right."""
    partition.set_count[0] += 1
    new_part = partition.set_count[0]
    partition.moves_to[part] = new_part
    partition.size[new_part] = partition.inside[part]
    # Until `finish_refinement` links the new set in, a nonzero `left` means that it goes left.
    partition.left[new_part] = part if inside_left else 0


@inlined
def finish_refinement(
    partition: Partition, touched_count: int, rows: Ints, first_column: int
) -> None:
    """Carry out the planned splits, and clear the counts for the next updater."""
    has_split = False
    for part in partition.touched[:touched_count]:
        new_part = partition.moves_to[part]
        partition.inside[part] = 0
        if new_part != part:
            has_split = True
            partition.size[part] -= partition.size[new_part]
            goes_left = partition.left[new_part] != 0
            before = partition.left[part] if goes_left else part
            _link_after(partition, before, new_part)
    if has_split:
        for row in rows:
            column = np.uint64(row - first_column)
            partition.set_of[column] = partition.moves_to[partition.set_of[column]]


@inlined
def _link_after(partition: Partition, before: int, new_part: int) -> None:
    after = partition.right[before]
    partition.left[new_part] = before
    partition.right[new_part] = after
    partition.right[before] = new_part
    partition.left[after] = new_part


@inlined
def write_order(partition: Partition, first_column: int, order: Ints) -> None:
    """List the columns set by set, from left to right, into the supernode's part of the order."""
    next_place = partition.moves_to  # reused: per set, where its next column goes
    filled = 0
    part = partition.right[0]
    while part:
        next_place[part] = filled
        filled += partition.size[part]
        part = partition.right[part]
    for column in range(len(order)):
        part = partition.set_of[column]
        order[next_place[part]] = first_column + column
        next_place[part] += 1


@inlined
def arrange(partition: Partition, sets: Ints) -> None:
    """Put all the sets in the given order, for `write_order`. Only the right links are set."""
    partition.right[0] = sets[0]
    for k in range(len(sets)):
        partition.right[sets[k]] = sets[k + 1] if k + 1 < len(sets) else 0
