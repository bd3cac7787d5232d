"""The graph in which each pair of mates is one node, as each group of identical rows is."""

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int32s, Ints


def contract_pairs(whole: Graph, leader_of: Ints, mate: Ints) -> tuple[Graph, Ints]:
    """Return the contracted graph, and the leader of each of its nodes.

    `whole` has a node for each row. Its weights and `leader_of` are changed to match the new
    groups. A pair with a dense row is set aside whole.
    """
    new_leader = np.full(whole.n, -1, np.int32)
    count = _regroup(leader_of, mate, new_leader, whole.weight)
    leaders = np.flatnonzero(whole.weight).astype(np.int32)
    # Dense rows, whose leader is -1, get the last entry: a dummy node with the number `count`.
    node_of_leader = np.full(whole.n + 1, count, np.int32)
    node_of_leader[leaders] = np.arange(count)

    start = np.zeros(count + 1, np.int64)
    neighbours = np.empty(len(whole.neighbours), np.int32)
    graph = Graph(start, neighbours, whole.weight[leaders])
    seen_by = np.full(count + 1, -1, np.int32)
    _contract(whole, leaders, mate, node_of_leader[leader_of], seen_by, graph)
    return graph._replace(neighbours=neighbours[: start[-1]]), leaders


@kernel
def _regroup(leader_of: Int32s, mate: Int32s, new_leader: Int32s, weight: Int32s) -> int:
    """Take each pair out of its groups of identical rows, as a group of its own. Count the groups.

    `new_leader` is all -1, and gets for each old leader the first row that remains in its group.
    """
    count = 0
    for v in range(len(mate)):
        leader = leader_of[v]
        partner = mate[v]
        weight[v] = 0
        if leader >= 0 and partner >= 0:
            leader = min(v, partner) if leader_of[partner] >= 0 else -1
        elif leader >= 0:
            new_leader[leader] = v if new_leader[leader] < 0 else new_leader[leader]
            leader = new_leader[leader]
        leader_of[v] = leader
        if leader >= 0:
            weight[leader] += 1
            count += 1 if leader == v else 0
    return count


@kernel
def _contract(
    whole: Graph,
    leaders: Int32s,
    mate: Int32s,
    node_of: Int32s,  # for each row
    seen_by: Int32s,  # workspace, for each node and the dummy: the last node that listed it
    graph: Graph,
) -> None:
    """Fill in the edges of `graph`: a node has those of its leader and of its leader's mate."""
    dummy = len(leaders)
    out = 0
    for k in range(len(leaders)):
        seen_by[k] = k  # no loop
        seen_by[dummy] = k  # and no edge to a dense row
        leader = leaders[k]
        out = _append_neighbours(whole, leader, k, node_of, seen_by, graph.neighbours, out)
        partner = mate[leader]
        if partner >= 0:
            out = _append_neighbours(whole, partner, k, node_of, seen_by, graph.neighbours, out)
        graph.start[k + 1] = out


@inlined
def _append_neighbours(
    whole: Graph, row: int, node: int, node_of: Ints, seen_by: Ints, neighbours: Ints, out: int
) -> int:
    """List from `out` on the nodes next to `row` that `node` lacks, and return where they end."""
    for p in range(raw(whole.start)[row], raw(whole.start)[row + 1]):
        u = raw(node_of)[raw(whole.neighbours)[p]]
        raw(neighbours)[out] = u
        out += 1 if raw(seen_by)[u] != node else 0
        raw(seen_by)[u] = node
    return out
