"""The graphs that minimum degree and dissection work on."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.ordering.ranges import list_in_pieces, node_ranges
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


def induced(graph: Graph, nodes: Ints, threads: int = 1) -> Graph:
    """Return the graph among these nodes, numbered as they are listed. Loops are dropped."""
    label = np.full(graph.n, -1, np.int32)
    weight = np.empty(len(nodes), np.int32)
    start = np.empty(len(nodes) + 1, np.int64)
    entries = _label_nodes(graph, nodes, label, weight)

    def list_range(first: int, end: int) -> tuple[Ints]:
        # A dropped edge is stored too, at first.
        room = entries if end - first == len(nodes) else count_edges(graph, nodes[first:end])
        lists = np.empty(room, np.int32)
        length = _induce(graph, nodes, label, start, lists, first, end)
        return (lists[:length],)

    bounds = node_ranges(len(nodes), entries, threads)
    (neighbours,) = list_in_pieces(list_range, start, bounds, threads)
    return Graph(start, neighbours, weight)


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
def count_edges(graph: Graph, nodes: Int32s) -> int:
    """Return the total length of these nodes' lists."""
    edges = 0
    for v in nodes:
        edges += raw(graph.start)[v + 1] - raw(graph.start)[v]
    return edges


@kernel
def degree_summary(graph: Graph, low_degree: int) -> tuple[int, int]:
    """Return the largest degree, and the number of nodes with at most `low_degree` neighbours."""
    largest = 0
    low_count = 0
    for v in range(len(graph.weight)):
        degree = raw(graph.start)[v + 1] - raw(graph.start)[v]
        largest = max(largest, degree)
        low_count += 1 if degree <= low_degree else 0
    return largest, low_count


@kernel
def total_weight(graph: Graph) -> int:
    total = 0
    for v in range(len(graph.weight)):
        total += raw(graph.weight)[v]
    return total


@kernel
def _label_nodes(graph: Graph, nodes: Int32s, labels: Int32s, weights: Int32s) -> int:
    """Give each of `nodes` its new number, and copy its weight. Return their `count_edges`."""
    edges = 0
    for k in range(len(nodes)):
        v = nodes[k]
        raw(labels)[v] = k
        weights[k] = raw(graph.weight)[v]
        edges += raw(graph.start)[v + 1] - raw(graph.start)[v]
    return edges


@kernel
def _induce(
    graph: Graph,
    nodes: Int32s,
    labels: Int32s,  # for each old node: its new number, or -1
    new_start: Int64s,
    lists: Int32s,
    first: int,
    end: int,
) -> int:
    """List the neighbours of nodes[first:end], as `list_in_pieces` asks. Return their number."""
    start = raw(graph.start)
    neighbours = raw(graph.neighbours)
    label = raw(labels)
    new_neighbours = raw(lists)
    out = 0
    for k in range(first, end):
        look_ahead(graph.start, graph.neighbours, nodes, k, end)
        v = raw(nodes)[k]
        for p in range(start[v], start[v + 1]):
            u = label[neighbours[p]]
            new_neighbours[out] = u
            out += 1 if (u >= 0) & (u != k) else 0
        raw(new_start)[k + 1] = out
    return out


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
