"""The graphs that minimum degree and dissection work on."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.system.arrays import Int32s, Int64s, Ints

_UNSEEN = 2**31 - 1  # the level of a node that the search has not reached
# This many nodes ahead, a list's offset is prefetched, and then the list itself.
_OFFSET_LEAD = 16
_LIST_LEAD = 8


class Graph(NamedTuple):
    """Node v has neighbours[start[v]:start[v + 1]], in any order, and is not one of them."""

    start: Int64s
    neighbours: Int32s
    weight: Int32s  # how many columns of the matrix each node stands for

    @property
    def n(self) -> int:
        return len(self.weight)


class Levels(NamedTuple):
    """The result of a breadth-first search."""

    order: Ints  # one component after another, each by distance from its first node
    level: Ints  # each node's distance, so 0 for the first node of a component
    components: int


def induced(graph: Graph, nodes: Ints) -> Graph:
    """Return the graph among these nodes, numbered as they are listed. Loops are dropped."""
    label = np.full(graph.n, -1, np.int32)
    weight = np.empty(len(nodes), np.int32)
    start = np.empty(len(nodes) + 1, np.int64)
    neighbours = np.empty(graph.start[-1] + 1, np.int32)  # a dropped edge is stored too, at first
    _induce(graph, nodes, label, Graph(start, neighbours, weight))
    return Graph(start, neighbours[: start[-1]], weight)


def breadth_first(graph: Graph, root: int = 0) -> Levels:
    """Search the component of `root`, and then each of the others."""
    queue = np.empty(graph.n + 1, np.int32)
    level = np.full(graph.n, _UNSEEN, np.int32)
    components = _search(graph, root, queue, level)
    return Levels(queue[:-1], level, components)


@inlined
def look_ahead(start: Ints, entries: Ints, nodes: Ints, k: int, end: int) -> None:
    """Prefetch the lists of the nodes that follow nodes[k], which may lie anywhere in memory."""
    if k + _OFFSET_LEAD < end:
        prefetch(start, raw(nodes)[k + _OFFSET_LEAD])
        prefetch(entries, raw(start)[raw(nodes)[k + _LIST_LEAD]])


@kernel
def _induce(graph: Graph, nodes: Int32s, labels: Int32s, subgraph: Graph) -> None:
    """Fill `subgraph`. `labels` is all -1, and gets the new number of each of `nodes`."""
    start = raw(graph.start)
    neighbours = raw(graph.neighbours)
    label = raw(labels)
    new_neighbours = raw(subgraph.neighbours)
    for k in range(len(nodes)):
        label[nodes[k]] = k
    out = 0
    subgraph.start[0] = 0
    for k in range(len(nodes)):
        look_ahead(graph.start, graph.neighbours, nodes, k, len(nodes))
        v = nodes[k]
        for p in range(start[v], start[v + 1]):
            u = label[neighbours[p]]
            new_neighbours[out] = u
            out += 1 if (u >= 0) & (u != k) else 0
        subgraph.weight[k] = raw(graph.weight)[v]
        subgraph.start[k + 1] = out


@kernel
def _search(graph: Graph, root: int, queue: Int32s, levels: Int32s) -> int:
    """Fill `queue` and `levels`, and return the number of components.

    `queue` has n + 1 places: every neighbour is stored at its tail, and stays only if it is new.
    """
    start = raw(graph.start)
    neighbours = raw(graph.neighbours)
    order = raw(queue)
    level = raw(levels)
    tail = 0
    components = 0
    for head in range(len(levels)):
        if head == tail:  # start a component at the next unseen node, cyclically
            while level[root] != _UNSEEN:
                root = root + 1 if root + 1 < len(levels) else 0
            order[tail] = root
            level[root] = 0
            tail += 1
            components += 1
        look_ahead(graph.start, graph.neighbours, queue, head, tail)
        v = order[head]
        next_level = level[v] + 1
        for p in range(start[v], start[v + 1]):
            u = neighbours[p]
            order[tail] = u
            known_level = level[u]
            tail += 1 if known_level == _UNSEEN else 0
            level[u] = min(known_level, next_level)
    return components
