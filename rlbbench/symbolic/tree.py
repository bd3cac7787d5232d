"""The elimination tree and its postorder. A root's parent is -1."""

from typing import NamedTuple

from rlbbench.kernels.decorators import (
    allocating_kernel,
    inlined,
    kernel,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
)


class Neighbours(NamedTuple):
    """Column j's earlier neighbours are listed[start[j]:split[j]]. The later ones and j itself
    follow, up to end[j]."""

    start: Int64s
    split: Int64s
    end: Int64s
    listed: Int32s


@kernel
def elimination_tree(neighbours: Neighbours, parents: Int32s, shortcuts: Int32s) -> None:
    """Liu's algorithm. A node's shortcut is some ancestor, as high as is known."""
    parent, shortcut = raw(parents), raw(shortcuts)
    for j in range(len(parents)):
        parent[j], shortcut[j] = -1, j
        for p in range(neighbours.start[j], neighbours.split[j]):
            node = raw(neighbours.listed)[p]
            while shortcut[node] != j:
                above, shortcut[node] = shortcut[node], j
                parent[node] = j if above == node else parent[node]
                node = above


@kernel
def postorder(parent: Int32s, order: Int32s, first_descendant: Int32s) -> None:
    """Keeps siblings in their order, so a postordered tree stays as it is.

    A node's entry of `first_descendant` is its subtree's size, then where its next
    child ends, and at last where in `order` its subtree starts.
    """
    entry, end = raw(first_descendant), len(parent)
    for node in range(len(parent)):
        entry[node] = 1
    for node in range(len(parent)):
        if parent[node] >= 0:
            entry[parent[node]] += entry[node]
    for node in range(len(parent) - 1, -1, -1):
        above = raw(parent)[node]
        if above >= 0:
            at, entry[above] = entry[above] - 1, entry[above] - entry[node]
        else:
            at, end = end - 1, end - entry[node]
        raw(order)[at], entry[node] = node, at


@allocating_kernel
def subtree_sums(parent: Int32s, weight: Int64s) -> Ints:
    """The total weight of each subtree, where children are numbered before their parents."""
    total = weight.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            total[parent[node]] += total[node]
    return total


@inlined
def find(leaders: Ints, node: int) -> int:
    """The representative of a disjoint set, with path halving."""
    leader = raw(leaders)
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
