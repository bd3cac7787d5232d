"""Coarsen a graph by contracting small groups of strongly connected nodes."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int32s, Ints

GROUP_DISCOUNT = 0.5  # what an edge to a group counts, beside one to a node that is still alone
SCORE_BASE = 4e5  # 16 random bits are added to this, so chance changes a score by up to a sixth


class Level(NamedTuple):
    """One graph of the multilevel hierarchy."""

    graph: Graph
    edge_weight: Int32s  # for each edge, how many of the finest graph's it stands for
    coarse_of: Int32s  # for each node of the next finer level, its node here


class _Groups(NamedTuple):
    """The nodes of a fine graph in groups, each of which becomes a coarse node."""

    group_of: Int32s  # for each node, or -1 while it is alone
    weight: Int32s  # for each group
    first_member: Int32s  # for each group
    next_member: Int32s  # for each node, or -1 for the last of its group


def finest(graph: Graph) -> Level:
    return Level(graph, np.ones(len(graph.neighbours), np.int32), np.empty(0, np.int32))


@inlined
def _scrambled(number: int) -> int:
    """Hash a number to sixteen bits that look random."""
    mixed = (number & 0xFFFFFFFF) * 0x2C1B3C6D
    mixed = ((mixed ^ (mixed >> 15)) & 0xFFFFFFFF) * 0x297A2D39
    return (mixed >> 24) & 0xFFFF


@allocating_helper
def coarsen(fine: Level, heaviest: int, seed: int) -> Level:
    """Return the next coarser level. No group grows to weigh more than `heaviest`."""
    n = len(fine.graph.weight)
    coarse_of = np.empty(n, np.int32)
    weight = np.empty(n, np.int32)
    work = np.empty((3, n), np.int32)
    groups = _Groups(coarse_of, weight, work[0], work[1])
    count = _form_groups(fine, heaviest, seed, groups)

    capacity = len(fine.graph.neighbours) + 2  # with the two spare places of `_contract`
    start = np.empty(count + 1, np.int64)
    neighbours = np.empty(capacity, np.int32)
    edge_weight = np.empty(capacity, np.int32)
    edges = _contract(fine, groups, work[2], Graph(start, neighbours, weight[:count]), edge_weight)
    return Level(Graph(start, neighbours[:edges], weight[:count]), edge_weight[:edges], coarse_of)


@inlined
def _form_groups(fine: Level, heaviest: int, seed: int, groups: _Groups) -> int:
    """Let each node that is still alone join its best neighbour. Return the number of groups.

    Nodes take turns in their own order, which keeps to the cache, from a random one on.
    """
    node_weight = raw(fine.graph.weight)
    group_of = raw(groups.group_of)
    group_weight = raw(groups.weight)
    first_member = raw(groups.first_member)
    next_member = raw(groups.next_member)
    n = len(groups.group_of)
    for v in range(n):
        group_of[v] = -1
    count = 0
    origin = (_scrambled(seed) * n) >> 16
    for turn in range(origin, origin + n):
        v = turn - (n if turn >= n else 0)
        if group_of[v] >= 0:
            continue
        best = _best_neighbour(fine, groups, v, heaviest, seed)
        if best < 0 or group_of[best] < 0:  # start a group
            founder = v if best < 0 else best
            group_of[founder] = count
            first_member[count] = founder
            next_member[founder] = -1
            group_weight[count] = node_weight[founder]
            count += 1
        if best >= 0:
            group = group_of[best]
            group_of[v] = group
            next_member[v] = first_member[group]
            first_member[group] = v
            group_weight[group] += node_weight[v]
    return count


@inlined
def _best_neighbour(fine: Level, groups: _Groups, v: int, heaviest: int, seed: int) -> int:
    """Return the neighbour with the heaviest edge to v for its own weight, or for its group's.

    Return -1 if v is too heavy to join any.
    """
    start = raw(fine.graph.start)
    neighbours = raw(fine.graph.neighbours)
    node_weight = raw(fine.graph.weight)
    edge_weight = raw(fine.edge_weight)
    group_of = raw(groups.group_of)
    group_weight = raw(groups.weight)
    best = -1
    best_score = 0.0
    for p in range(start[v], start[v + 1]):
        u = neighbours[p]
        group = group_of[u]
        # With `max`, the load is valid in either case.
        weight = group_weight[max(group, 0)] if group >= 0 else node_weight[u]
        score = edge_weight[p] * (SCORE_BASE + _scrambled(p + seed)) / weight
        discount = GROUP_DISCOUNT if group >= 0 else 1.0
        fits = weight + node_weight[v] <= heaviest
        score *= discount if fits else 0.0
        is_better = score > best_score
        best = signed(u) if is_better else best
        best_score = score if is_better else best_score
    return best


@inlined
def _contract(fine: Level, groups: _Groups, slots: Ints, coarse: Graph, edge_weights: Ints) -> int:
    """Fill in the edges of `coarse` and their `edge_weights`, and return their number.

    `slots` is a workspace: for each coarse node, the place of the latest edge to it.

    There is no branch on whether an edge is new, which no processor could predict. Each edge is
    written to the spare place at `out`, and only a new one advances that.
    """
    start = raw(fine.graph.start)
    neighbours = raw(fine.graph.neighbours)
    fine_edge_weight = raw(fine.edge_weight)
    group_of = raw(groups.group_of)
    coarse_neighbours = raw(coarse.neighbours)
    coarse_edge_weight = raw(edge_weights)
    slot = raw(slots)
    for c in range(len(coarse.weight)):
        slot[c] = -1
    out = 0
    coarse.start[0] = 0
    for c in range(len(coarse.weight)):
        begin = out
        v = raw(groups.first_member)[c]
        slot[c] = len(edge_weights) - 1  # edges within the group go to another spare place
        while v >= 0:
            for p in range(start[v], start[v + 1]):
                target = group_of[neighbours[p]]
                old_place = slot[target]
                is_new = old_place < begin
                shift = out - old_place
                place = old_place + (shift if is_new else 0)
                slot[target] = place
                coarse_neighbours[out] = target
                coarse_edge_weight[out] = 0
                coarse_edge_weight[place] += fine_edge_weight[p]
                out += 1 if is_new else 0
            v = raw(groups.next_member)[v]
        slot[c] = -1
        coarse.start[c + 1] = out
    return out
