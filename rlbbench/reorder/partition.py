"""An ordered partition of one supernode's columns, which count from 0 here."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    inlined,
)
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Ints,
)


class Partition(NamedTuple):
    """Sets form a doubly linked list. Set 0 is an empty sentinel that closes it into a ring."""

    set_of: Ints  # per column; unsigned, which spares numba's test for negative indices
    size: Ints
    left: Ints
    right: Ints
    inside: Ints  # how many of the set's columns the current updater has
    touched: Ints  # the sets with inside > 0
    moves_to: Ints  # the set that takes those columns
    sets: Ints  # [0] is the highest set number in use


@allocating_helper
def new_partition(structure: Structure) -> Partition:
    widest = 0
    for s in range(len(structure.parent)):
        widest = max(widest, structure.first_column[s + 1] - structure.first_column[s])
    table = np.zeros((8, widest + 2), np.uint32)
    return Partition(table[0], table[1], table[2], table[3], table[4], table[5], table[6], table[7])


@inlined
def start_with_one_set(partition: Partition, width: int) -> None:
    partition.set_of[:width] = 1
    partition.size[1] = width
    partition.left[0] = partition.right[0] = partition.sets[0] = 1
    partition.left[1] = partition.right[1] = 0


@inlined
def touch(partition: Partition, rows: Ints, first: int) -> int:
    """Count the rows by set, and return the number of sets touched."""
    count = 0
    for row in rows:
        each = partition.set_of[np.uint64(row - first)]
        partition.touched[np.uint64(count)] = each
        count += partition.inside[each] == 0
        partition.inside[each] += 1
        partition.moves_to[each] = each
    return count


@inlined
def is_partitionable(partition: Partition, each: int) -> bool:
    return 0 < partition.inside[each] < partition.size[each]


@inlined
def split(partition: Partition, each: int, inside_left: bool) -> None:
    """Plan that a set's inside columns go to a new set on its left or right."""
    partition.sets[0] += 1
    new = partition.moves_to[each] = partition.sets[0]
    partition.size[new] = partition.inside[each]
    partition.left[new] = each if inside_left else 0  # a note for `finish_refinement`


@inlined
def finish_refinement(partition: Partition, touched: int, rows: Ints, first: int) -> None:
    """Carry out the planned splits."""
    changed = False
    for each in partition.touched[:touched]:
        new = partition.moves_to[each]
        partition.inside[each] = 0
        if new != each:
            changed = True
            partition.size[each] -= partition.size[new]
            before = partition.left[each] if partition.left[new] else each
            after = partition.right[before]
            partition.left[new], partition.right[new] = before, after
            partition.right[before] = partition.left[after] = new
    if changed:
        for row in rows:
            column = np.uint64(row - first)
            partition.set_of[column] = partition.moves_to[partition.set_of[column]]


@inlined
def write_order(partition: Partition, first: int, order: Ints) -> None:
    """List the columns set by set, from left to right, into the supernode's part of the order."""
    cursor = partition.moves_to
    each, filled = partition.right[0], 0
    while each:
        cursor[each] = filled
        filled += partition.size[each]
        each = partition.right[each]
    for column in range(len(order)):
        each = partition.set_of[column]
        order[cursor[each]] = first + column
        cursor[each] += 1


@inlined
def arrange(partition: Partition, sets: Ints) -> None:
    """Put all the sets in the given order, for `write_order`."""
    partition.right[0] = sets[0]
    for k in range(len(sets)):
        partition.right[sets[k]] = sets[k + 1] if k + 1 < len(sets) else 0
