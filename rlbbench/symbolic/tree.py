"""The elimination tree and its postorder. A root's parent is -1."""

import numpy as np

from rlbbench.arrays import Ints
from rlbbench.jit import inlined, kernel


@kernel
def elimination_tree(start: Ints, rows: Ints, perm: Ints, position: Ints) -> Ints:
    """Liu's algorithm on the permuted pattern; `position` is the inverse of `perm`."""
    n = len(perm)
    parent = np.full(n, -1, np.int32)
    shortcut = np.full(n, -1, np.int32)  # some ancestor, as high as is known
    for j in range(n):
        for p in range(start[perm[j]], start[perm[j] + 1]):
            node = position[rows[p]]
            while 0 <= node < j:
                above = shortcut[node]
                shortcut[node] = j
                if above < 0:
                    parent[node] = j
                node = above
    return parent


@kernel
def subtree_sums(parent: Ints, weight: Ints) -> Ints:
    """The total weight of each subtree, where children are numbered before their parents."""
    total = weight.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            total[parent[node]] += total[node]
    return total


@kernel
def postorder(parent: Ints) -> Ints:
    """The postorder that keeps siblings in their order, so a postordered tree stays as it is."""
    n = len(parent)
    size = subtree_sums(parent, np.ones(n, np.int64))
    order = np.empty(n, np.int32)
    free_end = np.empty(n + 1, np.int64)  # where the next child's subtree ends; [-1] is the forest
    free_end[n] = n
    for node in range(n - 1, -1, -1):
        free_end[node] = free_end[parent[node]] - 1
        free_end[parent[node]] -= size[node]
        order[free_end[node]] = node
    return order


def renumbered_tree(parent: Ints, order: Ints) -> Ints:
    position = np.full(len(order) + 1, -1, np.int32)  # [-1] keeps roots roots
    position[order] = np.arange(len(order), dtype=np.int32)
    return position[parent[order]]


@inlined
def find(leader: Ints, node: int) -> int:
    """The representative of a disjoint set, with path halving."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
