"""The elimination tree and its postorder. A root's parent is -1."""

from typing import NamedTuple

from rlbbench.kernels.decorators import allocating_kernel, inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.system.arrays import Int32s, Int64s, Ints


class Neighbours(NamedTuple):
    """A symmetric pattern, with each column's list split at the diagonal and otherwise unsorted.

    Column j's earlier neighbours are indices[start[j]:split[j]]. The later ones and j itself
    are indices[split[j]:end[j]].
    """

    start: Int64s
    split: Int64s
    end: Int64s
    indices: Int32s


@kernel
def elimination_tree(neighbours: Neighbours, parents: Int32s, ancestors: Int32s) -> None:
    """Fill `parents`, by Liu's algorithm.

    `ancestors` is a workspace: for each node the highest ancestor known, or itself for a root.
    """
    parent = raw(parents)
    ancestor = raw(ancestors)
    for j in range(len(parents)):
        parent[j] = -1
        ancestor[j] = j
        for p in range(neighbours.start[j], neighbours.split[j]):
            # Climb from this neighbour and compress the path. Its root becomes a child of j.
            node = raw(neighbours.indices)[p]
            while ancestor[node] != j:
                above = ancestor[node]
                ancestor[node] = j
                parent[node] = j if above == node else parent[node]
                node = above


@kernel
def postorder(parents: Int32s, order: Int32s, first_descendant: Int32s) -> None:
    """List the nodes in postorder, and set first_descendant[v] to where v's subtree starts there.

    Children are numbered before their parents. Siblings keep their order, so a postordered tree
    stays as it is.
    """
    n = len(parents)
    subtree_size = raw(first_descendant)
    for node in range(n):
        subtree_size[node] = 1
    for node in range(n):
        if parents[node] >= 0:
            subtree_size[parents[node]] += subtree_size[node]

    # Once a node is placed, its entry of the same array says where its next child ends. After
    # its last child, that is where its subtree starts.
    child_end = raw(first_descendant)
    roots_end = n
    for node in range(n - 1, -1, -1):
        parent = raw(parents)[node]
        if parent >= 0:
            place = child_end[parent] - 1
            child_end[parent] -= subtree_size[node]
        else:
            place = roots_end - 1
            roots_end -= subtree_size[node]
        raw(order)[place] = node
        child_end[node] = place


@allocating_kernel
def subtree_sums(parent: Int32s, weight: Int64s) -> Ints:
    """Return the total weight of each subtree, where children are numbered before their parents."""
    total = weight.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            total[parent[node]] += total[node]
    return total


@inlined
def find(links: Ints, node: int) -> int:
    """Return the representative of a node's disjoint set, which links to itself. Halve the path."""
    link = raw(links)
    while link[node] != node:
        link[node] = link[link[node]]
        node = link[node]
    return node
