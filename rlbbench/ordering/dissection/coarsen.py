"""Coarsen a graph by contracting small groups of strongly connected nodes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.ordering.graph import Graph
from rlbbench.ordering.ranges import MOST_PIECES, list_in_pieces, node_ranges
from rlbbench.system.arrays import Int32s, Int64s, Ints

# A node joins the neighbour with the best score: the edge's weight times the neighbour's appeal.
# The appeal is APPEAL / weight for a lone node, and GROUP_APPEAL / the group's weight otherwise. So
# light neighbours and existing groups are preferred.
APPEAL = 2**30
GROUP_APPEAL = 3 * APPEAL // 2
SCORE_BASE = 400_000  # 16 random bits are added to this, so chance changes a score by up to a sixth
# These bring a score into 31 bits.
_ATTRACTION_SHIFT = 10
_CHANCE_BITS = 19
_HIGHEST_SCORE = 2**31 - 1


class Level(NamedTuple):
    """One graph of the multilevel hierarchy."""

    graph: Graph
    # For each edge, how many of the finest graph's it stands for. That graph's own array is empty.
    edge_weight: Int32s
    coarse_of: Int32s  # for each node of the next finer level, its node here


class _Groups(NamedTuple):
    """The nodes of a fine graph in groups, each of which becomes a coarse node."""

    group_of: Int32s  # for each node, or -1 while it is alone
    weight: Int32s  # for each group
    first_member: Int32s  # for each group
    next_member: Int32s  # for each node, or -1 for the last of its group
    appeal: Int32s  # for each node, as of the last time that it joined or was joined


class _Contraction(NamedTuple):
    """Where `_contract` puts the lists of a range of coarse nodes."""

    start: Int64s  # for all the coarse nodes, as `list_in_pieces` asks
    neighbours: Int32s
    edge_weight: Int32s
    weight_to: Int32s  # workspace, for each coarse node: the weight of the edge to it, or 0


def finest(graph: Graph) -> Level:
    nothing = np.empty(0, np.int32)
    return Level(graph, nothing, nothing)


@inlined
def _edge_weight(level: Level, p: int) -> int:
    return signed(raw(level.edge_weight)[p]) if len(level.edge_weight) > 0 else 1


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
    work = np.empty((4, n), np.int32)
    groups = _Groups(np.empty(n, np.int32), np.empty(n, np.int32), work[0], work[1], work[2])
    count = _group_range(fine, heaviest, seed, groups, signed(0), n)

    room = len(fine.graph.neighbours)
    start = np.zeros(count + 1, np.int64)
    lists = _Contraction(start, np.empty(room, np.int32), np.empty(room, np.int32), work[3, :count])
    edges = _contract(fine, groups, lists, signed(0), count)
    graph = Graph(start, lists.neighbours[:edges], groups.weight[:count])
    return Level(graph, lists.edge_weight[:edges], groups.group_of)


def coarsen_in_pieces(fine: Level, heaviest: int, seed: int, threads: int) -> Level:
    """Coarsen a large level. Unlike in `coarsen`, groups first form within ranges of the nodes.

    The result is the same for any number of threads.
    """
    groups, count = _group_in_pieces(fine, heaviest, seed, threads)
    start = np.empty(count + 1, np.int64)

    def contract_range(first: int, end: int) -> tuple[Ints, Ints]:
        is_all = end - first == count
        room = len(fine.graph.neighbours) if is_all else _count_edges(fine, groups, first, end)
        neighbours, edge_weight = np.empty((2, room), np.int32)
        lists = _Contraction(start, neighbours, edge_weight, np.empty(count, np.int32))
        length = _contract(fine, groups, lists, first, end)
        return neighbours[:length], edge_weight[:length]

    bounds = node_ranges(count, len(fine.graph.neighbours), threads)
    neighbours, edge_weight = list_in_pieces(contract_range, start, bounds, threads)
    return Level(Graph(start, neighbours, groups.weight[:count]), edge_weight, groups.group_of)


def _group_in_pieces(fine: Level, heaviest: int, seed: int, threads: int) -> tuple[_Groups, int]:
    """Return the groups and their number.

    Groups first form within ranges of the nodes, which depend on the graph alone. Then the nodes
    without a neighbour in their own range have their turn.
    """
    n = fine.graph.n
    work = np.empty((3, n), np.int32)
    groups = _Groups(np.empty(n, np.int32), np.empty(n, np.int32), work[0], work[1], work[2])
    bounds = node_ranges(n, len(fine.graph.neighbours), MOST_PIECES)  # whatever `threads` is
    group_ends = in_pieces(partial(_group_range, fine, heaviest, seed, groups), bounds, threads)
    if len(group_ends) == 1:
        return groups, group_ends[0]
    count = _close_gaps(groups, np.array(bounds, np.int64), np.array(group_ends, np.int64))
    return groups, _form_groups(fine, heaviest, seed, groups, 0, n, count)


@kernel
def _group_range(
    fine: Level, heaviest: int, seed: int, groups: _Groups, first: int, end: int
) -> int:
    """Group the nodes first:end among themselves. Their groups are numbered from `first` on."""
    for v in range(first, end):
        raw(groups.group_of)[v] = -1
        raw(groups.appeal)[v] = APPEAL / raw(fine.graph.weight)[v]
    return _form_groups(fine, heaviest, seed, groups, first, end, first)


@kernel
def _close_gaps(groups: _Groups, bounds: Int64s, group_ends: Int64s) -> int:
    """Number the groups from 0, where those of piece k were bounds[k]:group_ends[k]. Count them."""
    group_of = raw(groups.group_of)
    count = 0
    for piece in range(len(group_ends)):
        gap = bounds[piece] - count
        for v in range(bounds[piece], bounds[piece + 1]):
            group_of[v] = max(group_of[v] - gap, -1)  # a lone node stays -1
        for group in range(bounds[piece], group_ends[piece]):
            raw(groups.weight)[count] = raw(groups.weight)[group]
            raw(groups.first_member)[count] = raw(groups.first_member)[group]
            count += 1
    return count


@kernel
def _form_groups(
    fine: Level, heaviest: int, seed: int, groups: _Groups, first: int, end: int, next_group: int
) -> int:
    """Let each of the nodes first:end that is still alone join its best neighbour among them.

    New groups are numbered from `next_group` on. Return the number after the last.

    Nodes take turns in their own order, which keeps to the cache. A random one begins.
    """
    node_weight = raw(fine.graph.weight)
    group_of = raw(groups.group_of)
    group_weight = raw(groups.weight)
    first_member = raw(groups.first_member)
    next_member = raw(groups.next_member)
    n = end - first
    is_one_of_several_ranges = n < len(groups.group_of)
    origin = first + ((_scrambled(seed) * n) >> 16)
    for turn in range(origin, origin + n):
        v = turn - (n if turn >= end else 0)
        if group_of[v] >= 0:
            continue
        best = _best_neighbour(fine, groups, v, seed, first, end)
        if best < 0 and is_one_of_several_ranges:  # it waits for a turn among all the nodes
            continue
        if best >= 0:
            group = group_of[best]
            weight = group_weight[group] if group >= 0 else node_weight[best]
            if weight + node_weight[v] > heaviest:
                best = -1
        if best < 0 or group_of[best] < 0:  # start a group
            founder = v if best < 0 else best
            group_of[founder] = next_group
            first_member[next_group] = founder
            next_member[founder] = -1
            group_weight[next_group] = node_weight[founder]
            next_group += 1
        if best >= 0:
            group = group_of[best]
            group_of[v] = group
            next_member[v] = first_member[group]
            first_member[group] = v
            group_weight[group] += node_weight[v]
            appeal = signed(GROUP_APPEAL / group_weight[group])
            raw(groups.appeal)[v] = appeal
            raw(groups.appeal)[best] = appeal
    return next_group


@inlined
def _best_neighbour(fine: Level, groups: _Groups, v: int, seed: int, first: int, end: int) -> int:
    """Return v's neighbour with the best score among the nodes first:end, or -1 if it has none.

    The appeal of a node outside those may be unset, or being written by another thread. It is read
    to spare a branch, and masked out.
    """
    start = raw(fine.graph.start)
    multiplier = (_scrambled(v + seed) << 16) | _scrambled(v - seed)
    # A key has the score in its high 32 bits and the node in its low ones, so `max` needs no jump.
    best_key = -1
    for p in range(start[v], start[v + 1]):
        u = signed(raw(fine.graph.neighbours)[p])
        key = (_score(fine, groups, p, u, multiplier) << 32) | u
        # One of the two differences is negative if u is outside. Its sign fills the mask with ones.
        outside_mask = ((u - first) | (end - 1 - u)) >> 63
        best_key = max(best_key, key | outside_mask)
    return (best_key & 0xFFFFFFFF) if best_key >= 0 else -1


@inlined
def _score(fine: Level, groups: _Groups, p: int, u: int, multiplier: int) -> int:
    """Return the score of the edge at p, which leads to u. `multiplier` seeds its random part."""
    chance = SCORE_BASE + (((u * multiplier) >> 16) & 0xFFFF)
    attraction = (_edge_weight(fine, p) * raw(groups.appeal)[u]) >> _ATTRACTION_SHIFT
    return min((attraction * chance) >> _CHANCE_BITS, _HIGHEST_SCORE)


@kernel
def _count_edges(fine: Level, groups: _Groups, first: int, end: int) -> int:
    """Return the total length of the lists of the members of the groups first:end."""
    start = raw(fine.graph.start)
    edges = 0
    for group in range(first, end):
        v = raw(groups.first_member)[group]
        while v >= 0:
            edges += start[v + 1] - start[v]
            v = raw(groups.next_member)[v]
    return edges


@kernel
def _contract(fine: Level, groups: _Groups, lists: _Contraction, first: int, end: int) -> int:
    """List the edges of the coarse nodes first:end with their weights, and return their number.

    There is no branch on whether an edge is new, which no processor could predict. Each edge is
    written to the place at `out`, and only a new one advances that.
    """
    start = raw(fine.graph.start)
    neighbours = raw(fine.graph.neighbours)
    group_of = raw(groups.group_of)
    coarse_neighbours = raw(lists.neighbours)
    weight_to = raw(lists.weight_to)
    for c in range(len(lists.weight_to)):
        weight_to[c] = 0
    out = 0
    for c in range(first, end):
        begin = out
        weight_to[c] = 1  # so that an edge within the group is never new
        v = raw(groups.first_member)[c]
        while v >= 0:
            for p in range(start[v], start[v + 1]):
                target = group_of[neighbours[p]]
                so_far = weight_to[target]
                weight_to[target] = so_far + _edge_weight(fine, p)
                coarse_neighbours[out] = target
                out += 1 if so_far == 0 else 0
            v = raw(groups.next_member)[v]
        weight_to[c] = 0
        for p in range(begin, out):
            raw(lists.edge_weight)[p] = weight_to[coarse_neighbours[p]]
            weight_to[coarse_neighbours[p]] = 0
        raw(lists.start)[c + 1] = out
    return out
