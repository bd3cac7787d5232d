"""The graphs that minimum degree and dissection work on."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    inlined,
    kernel,
)
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
)

_UNSEEN = 2**31 - 1


class Graph(NamedTuple):
    """Node v has neighbours[start[v]:start[v + 1]], in any order, and is not one of them."""

    start: Int64s  # int64
    neighbours: Int32s  # int32
    weight: Int32s  # int32: how many columns of the matrix a node stands for

    @property
    def n(self) -> int:
        return len(self.weight)


class Levels(NamedTuple):
    order: Ints  # one component after another, each by distance from its first node
    level: Ints  # each node's distance, so 0 for the first node of a component
    components: int


def induced(graph: Graph, nodes: Ints) -> Graph:
    """The graph among these nodes, numbered as they are listed. Loops are dropped."""
    label, weight = np.full(graph.n, -1, np.int32), np.empty(len(nodes), np.int32)
    start, neighbours = np.empty(len(nodes) + 1, np.int64), np.empty(graph.start[-1] + 1, np.int32)
    _induce(graph, nodes, label, Graph(start, neighbours, weight))
    return Graph(start, neighbours[: start[-1]], weight)


def breadth_first(graph: Graph, root: int = 0) -> Levels:
    order, level = np.empty(graph.n + 1, np.int32), np.full(graph.n, _UNSEEN, np.int32)
    return Levels(order[:-1], level, _search(graph, root, order, level))


@inlined
def look_ahead(start: Ints, entries: Ints, nodes: Ints, k: int, end: int) -> None:
    """Fetch the lists of the nodes that follow the k-th, which may lie anywhere in memory."""
    if k + 16 < end:
        prefetch(start, raw(nodes)[k + 16])
        prefetch(entries, raw(start)[raw(nodes)[k + 8]])


@kernel
def _induce(graph: Graph, nodes: Int32s, labels: Int32s, part: Graph) -> None:
    start, neighbours, label = raw(graph.start), raw(graph.neighbours), raw(labels)
    for k in range(len(nodes)):
        label[nodes[k]] = k
    kept, out = raw(part.neighbours), 0
    part.start[0] = 0
    for k in range(len(nodes)):
        look_ahead(graph.start, graph.neighbours, nodes, k, len(nodes))
        v = nodes[k]
        for p in range(start[v], start[v + 1]):
            u = kept[out] = label[neighbours[p]]
            out += (u >= 0) & (u != k)
        part.start[k + 1], part.weight[k] = out, raw(graph.weight)[v]


@kernel
def _search(graph: Graph, root: int, queue: Int32s, levels: Int32s) -> int:
    start, neighbours = raw(graph.start), raw(graph.neighbours)
    order, level = raw(queue), raw(levels)
    tail = components = 0
    for head in range(len(levels)):
        if head == tail:
            while level[root] != _UNSEEN:
                root = root + 1 if root + 1 < len(levels) else 0
            order[tail], level[root] = root, 0
            tail, components = tail + 1, components + 1
        look_ahead(graph.start, graph.neighbours, queue, head, tail)
        v = order[head]
        farther = level[v] + 1
        for p in range(start[v], start[v + 1]):
            u = order[tail] = neighbours[p]
            tail += level[u] == _UNSEEN
            level[u] = min(level[u], farther)
    return components
