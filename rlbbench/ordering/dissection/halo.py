"""A leaf with its halo: the separators' nodes next to it, which minimum degree must count."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int32s, Int64s, Ints


def with_halo(graph: Graph, nodes: Ints, label: Ints) -> Graph:
    """The nodes come first, and the halo has no edges within. `label` is all -1, and stays so."""
    edges = _edges_of(graph, nodes)
    most = min(graph.n, len(nodes) + edges)
    members, start = np.empty(most, np.int32), np.zeros(most + 2, np.int64)
    neighbours = np.empty(2 * edges, np.int32)
    n = _gather(graph, nodes, label, members, start, neighbours)
    return Graph(start[: n + 1], neighbours[: start[n]], graph.weight.take(members[:n]))


@kernel
def _edges_of(graph: Graph, nodes: Int32s) -> int:
    edges = 0
    for v in nodes:
        edges += graph.start[v + 1] - graph.start[v]
    return edges


@kernel
def _gather(
    graph: Graph, nodes: Int32s, labels: Int32s, members: Int32s, starts: Int64s, lists: Int32s
) -> int:
    label, start, neighbours = raw(labels), raw(starts), raw(lists)
    n = free = len(nodes)
    for k in range(free):
        label[nodes[k]], members[k] = k, nodes[k]
    out = 0
    for k in range(free):
        for p in range(graph.start[nodes[k]], graph.start[nodes[k] + 1]):
            u = raw(graph.neighbours)[p]
            if label[u] < 0:
                label[u], members[n] = n, u
                n += 1
            neighbours[out] = label[u]
            start[label[u] + 2] += label[u] >= free  # shifted by one while it serves as the cursor
            out += 1
        start[k + 1] = out
    start[free + 1] = out
    for h in range(free, n):
        start[h + 2] += start[h + 1]
    for k in range(free):
        for p in range(start[k], start[k + 1]):
            h = neighbours[p]
            if h >= free:
                neighbours[start[h + 1]] = k
                start[h + 1] += 1
    for k in range(n):
        label[members[k]] = -1
    return n
