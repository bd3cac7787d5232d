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

# The largest clique and the longest list that are looked at, in nodes: the time stays linear.
LARGEST_CLIQUE = 32
LONGEST_LIST = 256
WORTH_PEELING = 100  # a new graph is worth building if one node in this many goes

# The states of a node.
KEPT = 0
QUEUED = 1  # kept so far, and on the stack to be tested
SIMPLICIAL = 2
LINK = 3


class Peeled(NamedTuple):
    removed: Ints  # the nodes taken out, in the order of their elimination
    kept: Ints  # the others
    graph: Graph  # among those


def unpeeled(graph: Graph) -> Peeled:
    return Peeled(np.zeros(0, np.int32), np.arange(graph.n, dtype=np.int32), graph)


def peel(graph: Graph) -> Peeled:
    """Take out the simplicial nodes and then the links, unless they are very few."""
    n = graph.n
    degree = np.diff(graph.start).astype(np.int32)  # without the simplicial neighbours
    state = np.zeros(n, np.int8)  # all KEPT
    removed = np.empty(n, np.int32)
    stack = np.empty(n, np.int32)
    mark = np.full(n, -1, np.int32)
    count = _remove_simplicial(graph, degree, state, stack, mark, removed)
    count = _remove_links(graph, degree, state, removed, count)
    if WORTH_PEELING * count < n:
        return unpeeled(graph)

    is_kept = state == KEPT
    kept = np.flatnonzero(is_kept).astype(np.int32)
    label = np.cumsum(is_kept, dtype=np.int32) - 1
    start = np.zeros(len(kept) + 1, np.int64)
    neighbours = np.empty(len(graph.neighbours), np.int32)
    weight = graph.weight[kept]
    seen_by = np.full(n, -1, np.int32)
    _connect(graph, state, kept, label, seen_by, Graph(start, neighbours, weight))
    return Peeled(removed[:count], kept, Graph(start, neighbours[: start[-1]], weight))


@kernel
def _remove_simplicial(
    graph: Graph, degree: Int32s, state: Int8s, stack: Int32s, mark: Int32s, removed: Int32s
) -> int:
    """List the simplicial nodes in `removed`, and return their number.

    A removal may make the node's neighbours simplicial, so they go onto `stack` for another test.
    """
    count = 0
    for root in range(len(state)):
        if state[root] != KEPT:
            continue
        stack[0] = root
        height = 1
        while height > 0:
            height -= 1
            v = signed(stack[height])
            state[v] = KEPT
            if degree[v] > LARGEST_CLIQUE or not _is_simplicial(graph, degree, state, mark, v):
                continue
            state[v] = SIMPLICIAL
            removed[count] = v
            count += 1
            for p in range(graph.start[v], graph.start[v + 1]):
                u = graph.neighbours[p]
                degree[u] -= 1
                if state[u] == KEPT:
                    state[u] = QUEUED
                    stack[height] = u
                    height += 1
    return count


@inlined
def _is_simplicial(graph: Graph, degrees: Ints, states: Ints, marks: Ints, v: int) -> bool:
    """Say whether v's remaining neighbours are known to be a clique. It marks them with v."""
    start = raw(graph.start)
    neighbours = raw(graph.neighbours)
    degree = raw(degrees)
    state = raw(states)
    mark = raw(marks)
    if degree[v] <= 1:
        return True
    for p in range(start[v], start[v + 1]):
        u = neighbours[p]
        # With no more neighbours than v, u lacks one of v's, or is v's twin.
        if state[u] != SIMPLICIAL and degree[u] <= degree[v]:
            return False
        mark[u] = v
    skipped = 0
    for p in range(start[v], start[v + 1]):
        u = neighbours[p]
        if state[u] == SIMPLICIAL:
            continue
        if start[u + 1] - start[u] > LONGEST_LIST:
            skipped += 1
            continue
        shared = 1  # of v's neighbours: u itself, and those next to u
        for entry in range(start[u], start[u + 1]):
            w = neighbours[entry]
            shared += 1 if (mark[w] == v) & (state[w] != SIMPLICIAL) else 0
        if shared < degree[v]:
            return False
    return skipped <= 1  # one neighbour's edges follow from the others'


@kernel
def _remove_links(graph: Graph, degree: Int32s, state: Int8s, removed: Int32s, count: int) -> int:
    """Append the links to the `count` nodes in `removed`, and return the new count.

    A link that is lighter than both its neighbours would be the best separator, and stays.
    """
    for v in range(len(state)):
        if state[v] == KEPT and degree[v] == 2:
            one = _other_neighbour(graph, state, v, -1)
            other = _other_neighbour(graph, state, v, one)
            if graph.weight[v] >= min(graph.weight[one], graph.weight[other]):
                state[v] = LINK
                removed[count] = v
                count += 1
    return count


@inlined
def _other_neighbour(graph: Graph, state: Ints, v: int, known: int) -> int:
    """Return v's first neighbour that is neither `known` nor simplicial."""
    p = graph.start[v]
    while graph.neighbours[p] == known or state[graph.neighbours[p]] == SIMPLICIAL:
        p += 1
    return signed(graph.neighbours[p])


@kernel
def _connect(
    graph: Graph,
    state: Int8s,
    kept: Int32s,
    label: Int32s,  # for each kept node, its number in `rest`
    seen_by: Int32s,  # workspace, for each node: the last node of `rest` that listed it
    rest: Graph,
) -> None:
    """Fill in the edges of `rest`: those among the kept nodes, and one for each chain of links."""
    out = 0
    for k in range(len(kept)):
        v = signed(kept[k])
        seen_by[v] = k
        for p in range(graph.start[v], graph.start[v + 1]):
            previous = v
            u = signed(graph.neighbours[p])
            while state[u] == LINK:  # walk to the chain's other end
                following = _other_neighbour(graph, state, u, previous)
                previous = u
                u = following
            if state[u] == KEPT and seen_by[u] != k:
                seen_by[u] = k
                rest.neighbours[out] = label[u]
                out += 1
        rest.start[k + 1] = out
