"""Take out nodes that no separator needs (Ost, Schulz and Strash, arXiv 2004.11315).

A simplicial node, whose neighbours are a clique, is eliminated with no fill. A node of degree 2 is
a link of a chain, which becomes one edge.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int8s, Int32s, Ints

LARGEST_CLIQUE, LONGEST_LIST = 32, 256  # that are looked at, so that the time stays linear
KEPT, QUEUED, GONE, LINK = 0, 1, 2, 3


class Peeled(NamedTuple):
    first: Ints  # the nodes taken out, in the order of their elimination
    nodes: Ints  # the others
    graph: Graph  # among those


def unpeeled(graph: Graph) -> Peeled:
    return Peeled(np.zeros(0, np.int32), np.arange(graph.n, dtype=np.int32), graph)


def peel(graph: Graph) -> Peeled:
    n = graph.n
    degree, state = np.diff(graph.start).astype(np.int32), np.zeros(n, np.int8)
    first, stack, mark = np.empty(n, np.int32), np.empty(n, np.int32), np.full(n, -1, np.int32)
    count = _take_simplicial(graph, degree, state, stack, mark, first)
    count = _take_links(graph, degree, state, first, count)
    if 100 * count < n:  # not worth a new graph
        return unpeeled(graph)
    nodes = np.flatnonzero(state == KEPT).astype(np.int32)
    label, start = np.cumsum(state == KEPT, dtype=np.int32) - 1, np.zeros(len(nodes) + 1, np.int64)
    rest = Graph(start, np.empty(len(graph.neighbours), np.int32), graph.weight[nodes])
    _connect(graph, state, nodes, label, np.full(n, -1, np.int32), rest)
    return Peeled(first[:count], nodes, rest._replace(neighbours=rest.neighbours[: start[-1]]))


@kernel
def _take_simplicial(
    graph: Graph, degree: Int32s, state: Int8s, stack: Int32s, mark: Int32s, first: Int32s
) -> int:
    count = 0
    for root in range(len(state)):
        stack[0], height = root, signed(state[root] == KEPT)
        while height:
            height -= 1
            v = signed(stack[height])
            state[v] = KEPT
            if degree[v] > LARGEST_CLIQUE or not _is_simplicial(graph, degree, state, mark, v):
                continue
            state[v], first[count] = GONE, v
            count += 1
            for p in range(graph.start[v], graph.start[v + 1]):
                u = graph.neighbours[p]
                degree[u] -= 1
                if state[u] == KEPT:
                    state[u], stack[height] = QUEUED, u
                    height += 1
    return count


@inlined
def _is_simplicial(graph: Graph, degrees: Ints, states: Ints, marks: Ints, v: int) -> bool:
    start, neighbours = raw(graph.start), raw(graph.neighbours)
    degree, state, mark = raw(degrees), raw(states), raw(marks)
    if degree[v] <= 1:
        return True
    for p in range(start[v], start[v + 1]):
        u = neighbours[p]
        if state[u] != GONE and degree[u] <= degree[v]:  # u lacks one, or is v's twin
            return False
        mark[u] = v
    skipped = 0  # one neighbour's edges follow from the others'
    for p in range(start[v], start[v + 1]):
        u, shared = neighbours[p], 1
        if state[u] == GONE:
            continue
        if start[u + 1] - start[u] > LONGEST_LIST:
            skipped += 1
            continue
        for at in range(start[u], start[u + 1]):
            shared += (mark[neighbours[at]] == v) & (state[neighbours[at]] != GONE)
        if shared < degree[v]:
            return False
    return skipped <= 1


@kernel
def _take_links(graph: Graph, degree: Int32s, state: Int8s, first: Int32s, count: int) -> int:
    """A link that is lighter than both its neighbours would be the best separator, and stays."""
    for v in range(len(state)):
        if state[v] == KEPT and degree[v] == 2:
            one = _other_neighbour(graph, state, v, -1)
            other = _other_neighbour(graph, state, v, one)
            if graph.weight[v] >= min(graph.weight[one], graph.weight[other]):
                state[v], first[count] = LINK, v
                count += 1
    return count


@inlined
def _other_neighbour(graph: Graph, state: Ints, v: int, known: int) -> int:
    p = graph.start[v]
    while graph.neighbours[p] == known or state[graph.neighbours[p]] == GONE:
        p += 1
    return signed(graph.neighbours[p])


@kernel
def _connect(
    graph: Graph, state: Int8s, nodes: Int32s, label: Int32s, seen: Int32s, rest: Graph
) -> None:
    out = 0
    for k in range(len(nodes)):
        v = signed(nodes[k])
        seen[v] = k
        for p in range(graph.start[v], graph.start[v + 1]):
            before, u = v, signed(graph.neighbours[p])
            while state[u] == LINK:
                before, u = u, _other_neighbour(graph, state, u, before)
            if state[u] == KEPT and seen[u] != k:
                seen[u], rest.neighbours[out] = k, label[u]
                out += 1
        rest.start[k + 1] = out
