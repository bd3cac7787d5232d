"""The graph in which each pair of mates is one node, as each group of identical rows is."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int32s, Ints


def contract_pairs(whole: Graph, leader_of: Ints, mate: Ints) -> tuple[Graph, Ints]:
    """Changes `leader_of`. A pair with a dense row is set aside whole."""
    count = _regroup(leader_of, mate, np.full(whole.n, -1, np.int32), whole.weight)
    leaders = np.flatnonzero(whole.weight).astype(np.int32)
    label = np.full(whole.n + 1, count, np.int32)  # [-1] is for the dense rows
    label[leaders] = np.arange(count)
    start, neighbours = np.zeros(count + 1, np.int64), np.empty(len(whole.neighbours), np.int32)
    graph, seen = Graph(start, neighbours, whole.weight[leaders]), np.full(count + 1, -1, np.int32)
    _contract(whole, leaders, mate, label[leader_of], seen, graph)
    return graph._replace(neighbours=neighbours[: start[-1]]), leaders


@kernel
def _regroup(leader_of: Int32s, mate: Int32s, heir: Int32s, weight: Int32s) -> int:
    """Pairs leave the groups of identical rows, whose first remaining row is then the leader."""
    count = 0
    for v in range(len(mate)):
        leader, other, weight[v] = leader_of[v], mate[v], 0
        if leader >= 0 and other >= 0:
            leader = min(v, other) if leader_of[other] >= 0 else -1
        elif leader >= 0:
            heir[leader] = v if heir[leader] < 0 else heir[leader]
            leader = heir[leader]
        leader_of[v] = leader
        if leader >= 0:
            weight[leader] += 1
            count += leader == v
    return count


@kernel
def _contract(
    whole: Graph, leaders: Int32s, mate: Int32s, node_of: Int32s, seen: Int32s, graph: Graph
) -> None:
    out = 0
    for k in range(len(leaders)):
        seen[k] = seen[len(leaders)] = k
        for v in (leaders[k], mate[leaders[k]]):
            for p in range(whole.start[v], whole.start[v + 1] if v >= 0 else 0):
                u = raw(graph.neighbours)[out] = raw(node_of)[raw(whole.neighbours)[p]]
                out, raw(seen)[u] = out + (raw(seen)[u] != k), k
        graph.start[k + 1] = out
