"""Improve a separator by moving its nodes, after Fiduccia and Mattheyses.

A pass moves nodes to one side only, best gain first; each pulls its neighbours on the other side
into the separator. It goes on through losses for a while, and then returns to the best state.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    inlined,
    kernel,
    signed,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import (
    Int8s,
    Int32s,
    Ints,
)

SEPARATOR = 2  # the sides are 0 and 1
BUCKETS, NO_GAIN = 256, 192
LEAST_SHARE = 0.2  # of the weight, below which a side is too small


class Workspace(NamedTuple):
    """Enough for a graph and all its coarser ones."""

    members: Int32s  # of the separator
    pull: Int32s  # for each of those, the weight of its neighbours on the other side
    moves: Int32s  # the nodes that entered or left the separator in this pass, in order
    top: Int32s  # for each bucket of gains, its latest entry
    entry_node: Int32s  # gains only grow, so a node is entered again and old entries are skipped
    entry_below: Int32s


def new_workspace(graph: Graph) -> Workspace:
    entries = graph.n + len(graph.neighbours)
    sizes = (graph.n + 1, graph.n, 2 * graph.n, BUCKETS, entries, entries)
    return Workspace(*(np.empty(size, np.int32) for size in sizes))


@inlined
def cost_of(separator: int, one: int, other: int) -> float:
    """The separator's weight for the pairs that it parts, and more if a side is too small."""
    smaller, least = min(one, other) + 1e-9, LEAST_SHARE * (separator + one + other)
    penalty = max(1.0, least / smaller)
    return (separator + 1e-3) * penalty * penalty / (smaller * (max(one, other) + 1e-9))


@kernel
def refine(graph: Graph, sides: Int8s, work: Workspace, passes: int, patience: int) -> float:
    """Returns the cost. A pass gives up after `patience` moves without a new best."""
    side, weight, members = raw(sides), raw(graph.weight), raw(work.members)
    count = total = separator = second = 0
    for v in range(len(sides)):
        total += weight[v]
        second += weight[v] * (side[v] == 1)
        if side[v] == SEPARATOR:
            members[count] = v
            count, separator = count + 1, separator + weight[v]
    to = signed(2 * second + separator < total)  # the smaller side
    near, far = (second, total - separator - second) if to else (total - separator - second, second)
    scale, failures = min(1.0, 8 * len(sides) / total), 0
    for _ in range(passes):
        sizes = (separator, near, far)
        kept, separator, far, near = _one_pass(
            graph, sides, work, count, to, sizes, scale, patience
        )
        failures = 0 if kept else failures + 1
        if failures == 2:
            break
        count, to = _list_members(sides, work, count, kept), 1 - to
    return cost_of(separator, near, far)


@inlined
def _one_pass(
    graph: Graph,
    sides: Ints,
    work: Workspace,
    count: int,
    to: int,
    sizes: tuple[int, int, int],
    scale: float,
    patience: int,
) -> tuple[int, int, int, int]:
    """Returns how many of `moves` stand, and the weights of the separator, `to` and the other."""
    start, neighbours, weight = raw(graph.start), raw(graph.neighbours), raw(graph.weight)
    side, pull, moves, top = raw(sides), raw(work.pull), raw(work.moves), raw(work.top)
    separator, near, far = sizes
    other, queue = 1 - to, (0, 0)
    for bucket in range(BUCKETS):
        top[bucket] = -1
    for k in range(count):
        v, total = work.members[k], 0
        for p in range(start[v], start[v + 1]):
            total += weight[neighbours[p]] * (side[neighbours[p]] == other)
        pull[v] = total
        queue = _enter(work, queue, signed(v), (weight[v] - total) * scale)
    best, made, kept, since = cost_of(separator, near, far), 0, 0, 0
    while since < patience and far > LEAST_SHARE * (separator + near + far):
        entries, highest = queue
        while highest >= 0 and top[highest] < 0:
            highest -= 1
        if highest < 0:
            break
        v, queue = raw(work.entry_node)[top[highest]], (entries, highest)
        top[highest] = raw(work.entry_below)[top[highest]]
        if side[v] != SEPARATOR:
            continue
        side[v], moves[made], made = to, v, made + 1
        separator, near, far = separator + pull[v] - weight[v], near + weight[v], far - pull[v]
        for p in range(start[v], start[v + 1] if pull[v] else 0):
            u, total = neighbours[p], 0
            if side[u] != other:
                continue
            side[u], moves[made], made = SEPARATOR, u, made + 1
            for at in range(start[u], start[u + 1]):
                x = neighbours[at]
                total += weight[x] * (side[x] == other)
                if side[x] == SEPARATOR:
                    pull[x] -= weight[u]
                    queue = _enter(work, queue, signed(x), (weight[x] - pull[x]) * scale)
            pull[u] = total
            queue = _enter(work, queue, signed(u), (weight[u] - total) * scale)
        since, cost = since + 1, cost_of(separator, near, far)
        if cost < best:
            best, kept, since, sizes = cost, made, 0, (separator, near, far)
    for k in range(made - 1, kept - 1, -1):
        side[moves[k]] = SEPARATOR if side[moves[k]] == to else other
    return kept, sizes[0], sizes[1], sizes[2]


@inlined
def _enter(work: Workspace, queue: tuple[int, int], v: int, gain: float) -> tuple[int, int]:
    """`queue` is the number of entries, and a bucket above which there are none."""
    entries, highest = queue
    bucket = max(0, min(BUCKETS - 1, signed(gain + NO_GAIN)))
    raw(work.entry_node)[entries], raw(work.entry_below)[entries] = v, raw(work.top)[bucket]
    raw(work.top)[bucket] = entries
    return entries + 1, max(highest, bucket)


@inlined
def _list_members(sides: Ints, work: Workspace, count: int, moves: int) -> int:
    members, out = raw(work.members), 0
    for k in range(count + moves):
        v = members[out] = members[k] if k < count else raw(work.moves)[k - count]
        out += raw(sides)[v] == SEPARATOR
    return out
