"""Contract small groups of strongly connected nodes."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import (
    Int32s,
    Ints,
)

JOINING = 0.5  # what a tie to a group counts, beside one to a node that is still alone


class Level(NamedTuple):
    graph: Graph
    strength: Int32s  # of each edge: how many of the finest graph's it stands for
    coarse_of: Int32s  # for each node of the next finer level, its node here


def finest(graph: Graph) -> Level:
    return Level(graph, np.ones(len(graph.neighbours), np.int32), np.empty(0, np.int32))


@inlined
def scrambled(number: int) -> int:
    """Sixteen bits that look random."""
    mixed = (number & 0xFFFFFFFF) * 0x2C1B3C6D
    return (((mixed ^ mixed >> 15) & 0xFFFFFFFF) * 0x297A2D39) >> 24 & 0xFFFF


@allocating_helper
def coarsen(fine: Level, heaviest: int, seed: int) -> Level:
    graph, strength = fine.graph, fine.strength
    n, edges = len(graph.weight), len(graph.neighbours)
    coarse_of, weight = np.empty(n, np.int32), np.empty(n, np.int32)
    work = np.empty((3, n), np.int32)
    count = _group(graph, strength, heaviest, seed, coarse_of, weight, work)
    coarse = Graph(np.empty(count + 1, np.int64), np.empty(edges + 2, np.int32), weight[:count])
    summed = np.empty(edges + 2, np.int32)
    edges = _contract(graph, strength, coarse_of, work, coarse, summed)
    coarse = Graph(coarse.start, coarse.neighbours[:edges], coarse.weight)
    return Level(coarse, summed[:edges], coarse_of)


@inlined
def _group(
    graph: Graph,
    strengths: Ints,
    heaviest: int,
    seed: int,
    groups: Ints,
    weights: Ints,
    work: Ints,
) -> int:
    """Each node that is still alone joins the neighbour to which it is tied most strongly for
    that one's weight. Nodes take turns in their own order, which keeps to the cache."""
    start, neighbours, strength = raw(graph.start), raw(graph.neighbours), raw(strengths)
    own, group, weight = raw(graph.weight), raw(groups), raw(weights)
    first, following = raw(work[0]), raw(work[1])  # a group's members
    n, count = len(groups), 0
    for v in range(n):
        group[v] = -1
    origin = scrambled(seed) * n >> 16
    for turn in range(origin, origin + n):
        v = turn - n * (turn >= n)
        if group[v] >= 0:
            continue
        best, best_score = -1, 0.0
        for p in range(start[v], start[v + 1]):
            u = neighbours[p]
            joined = group[u]
            size = weight[max(joined, 0)] if joined >= 0 else own[u]
            score = strength[p] * (4e5 + scrambled(p + seed)) / size
            score *= (JOINING if joined >= 0 else 1.0) * (size + own[v] <= heaviest)
            best, best_score = (signed(u), score) if score > best_score else (best, best_score)
        if best < 0 or group[best] < 0:
            founder = v if best < 0 else best
            group[founder], first[count], following[founder] = count, founder, -1
            weight[count] = own[founder]
            count += 1
        if best >= 0:
            joined = group[v] = group[best]
            following[v], first[joined] = first[joined], v
            weight[joined] += own[v]
    return count


@inlined
def _contract(
    graph: Graph, strengths: Ints, groups: Ints, work: Ints, coarse: Graph, sums: Ints
) -> int:
    """Without a branch on whether an edge is new, which no processor could predict."""
    start, neighbours, strength = raw(graph.start), raw(graph.neighbours), raw(strengths)
    group, targets, summed = raw(groups), raw(coarse.neighbours), raw(sums)
    first, following, slot = raw(work[0]), raw(work[1]), raw(work[2])
    for c in range(len(coarse.weight)):
        slot[c] = -1
    out = coarse.start[0] = 0
    for c in range(len(coarse.weight)):
        begin, v = out, first[c]
        slot[c] = len(sums) - 1  # inner edges go to a spare place
        while v >= 0:
            for p in range(start[v], start[v + 1]):
                target = group[neighbours[p]]
                is_new = slot[target] < begin
                at = slot[target] = slot[target] + (out - slot[target]) * is_new
                targets[out], summed[out] = target, 0
                summed[at] += strength[p]
                out += is_new
            v = following[v]
        slot[c], coarse.start[c + 1] = -1, out
    return out
