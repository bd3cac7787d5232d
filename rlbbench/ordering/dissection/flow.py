"""The lightest separator within a band around a given one, by a maximum flow.

Moving one node at a time cannot shift a whole stretch of a separator, and this can. Node k of the
band is an arc from vertex 2k to 2k + 1, with the node's weight as its capacity. The graph's edges
have no limit. Flow enters next to side 0, and leaves next to side 1. Few edges carry any, so it is
kept as parcels, in a list for the node that they have reached.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import (
    allocating_helper,
    allocating_kernel,
    helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.dissection.refine import SEPARATOR
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int8s, Int32s, Int64s, Ints

UNLIMITED = 2**30
SENDER, AMOUNT, NEXT, RECEIVER, NEXT_SENT, FIELDS = range(6)  # of a parcel
REMEASURING = 4  # all distances are measured afresh when one in so many has been raised


class Network(NamedTuple):
    graph: Graph  # of the band
    is_sink: Int8s  # these four for each node
    room: Int32s
    received: Int64s  # where its first parcel is, or -1
    sent: Int64s  # the same, as of the last `_measure`
    excess: Int32s  # these two for each vertex
    distance: Int32s
    parcels: Int64s


@allocating_kernel
def cut_band(graph: Graph, sides: Int8s, budgets: tuple[int, int], stop: Int64s) -> Ints:
    """New sides. The band takes at most those weights of the two, and must leave some of each."""
    label = np.full(len(sides), -1, np.int32)
    band = _band(graph, sides, budgets, label)
    network, queue = _network(graph, sides, band, label), np.empty(2 * len(band) + 1, np.int32)
    _push_all(network, queue, stop)
    _measure(network, queue)
    new, distance = sides.copy(), network.distance
    for k in range(len(band)):
        is_cut = distance[2 * k + 1] < UNLIMITED
        new[band[k]] = 1 if distance[2 * k] < UNLIMITED else SEPARATOR * is_cut
    return new


@allocating_helper
def _band(graph: Graph, sides: Ints, budgets: tuple[int, int], label: Ints) -> Ints:
    """The separator and its nearest nodes. `label` gets their places."""
    band, left, count = np.empty(len(sides), np.int32), np.empty(2, np.int64), 0
    left[0], left[1] = budgets
    for v in range(len(sides)):
        if sides[v] == SEPARATOR:
            band[count], label[v], count = v, count, count + 1
    head = 0
    while head < count and max(left[0], left[1]) > 0:
        for p in range(graph.start[band[head]], graph.start[band[head] + 1]):
            u = raw(graph.neighbours)[p]
            if raw(label)[u] < 0:
                left[sides[u]] -= graph.weight[u]
                if left[sides[u]] >= 0:
                    band[count], label[u], count = u, count, count + 1
        head += 1
    return band[:count]


@allocating_helper
def _network(graph: Graph, sides: Ints, band: Ints, labels: Ints) -> Network:
    """No more parcels are under way than the sources supply and the nodes let through."""
    n, edges, most = len(band), 0, 0
    for v in band:
        edges, most = edges + graph.start[v + 1] - graph.start[v], most + 2 * graph.weight[v] + 1
    own = Graph(np.zeros(n + 1, np.int64), np.empty(edges + 1, np.int32), np.empty(n, np.int32))
    is_sink, excess, out = np.zeros(n, np.int8), np.zeros(2 * n, np.int32), 0
    for k in range(n):
        own.weight[k] = graph.weight[band[k]]
        for p in range(graph.start[band[k]], graph.start[band[k] + 1]):
            u = raw(graph.neighbours)[p]
            if raw(labels)[u] >= 0:
                raw(own.neighbours)[out], out = raw(labels)[u], out + 1
            elif sides[u]:
                is_sink[k] = 1
            else:
                excess[2 * k] = own.weight[k] + 1
        own.start[k + 1] = out
    lists = (np.full(n, -1, np.int64), np.empty(n, np.int64))
    distance, parcels = np.empty(2 * n, np.int32), np.empty(FIELDS * min(most, out), np.int64)
    return Network(own, is_sink, own.weight.copy(), *lists, excess, distance, parcels)


@helper
def _measure(network: Network, queued: Ints) -> None:
    """Each vertex's distance to a sink along arcs with room, or UNLIMITED."""
    graph, distance, parcels = network.graph, raw(network.distance), raw(network.parcels)
    sent, queue, count, done = raw(network.sent), raw(queued), 0, 0
    for k in range(len(graph.weight)):
        distance[2 * k], distance[2 * k + 1] = UNLIMITED, 0 if network.is_sink[k] else UNLIMITED
        sent[k], queue[count], count = -1, 2 * k + 1, count + network.is_sink[k]
    for k in range(len(graph.weight)):
        at = network.received[k]
        while at >= 0:
            sender = parcels[at + SENDER]
            parcels[at + RECEIVER], parcels[at + NEXT_SENT], sent[sender] = k, sent[sender], at
            at = parcels[at + NEXT]
    while done < count:
        v, done = signed(queue[done]), done + 1
        k, farther = v >> 1, distance[v] + 1
        if raw(network.room)[k] != (0 if v & 1 else raw(graph.weight)[k]):
            count = _reach(network, queued, count, v ^ 1, farther)
        if v & 1:
            at = sent[k]
            while at >= 0:
                count = _reach(network, queued, count, 2 * parcels[at + RECEIVER], farther)
                at = parcels[at + NEXT_SENT]
        else:
            for p in range(raw(graph.start)[k], raw(graph.start)[k + 1]):
                count = _reach(network, queued, count, 2 * raw(graph.neighbours)[p] + 1, farther)


@inlined
def _reach(network: Network, queue: Ints, count: int, v: int, farther: int) -> int:
    known = raw(network.distance)[v]
    raw(queue)[count], raw(network.distance)[v] = v, min(known, farther)
    return count + (known == UNLIMITED)


@helper
def _push_all(network: Network, queued: Ints, stop: Ints) -> None:
    """Goldberg and Tarjan's first phase: push and relabel, first in and first out."""
    distance, excess, queue = raw(network.distance), raw(network.excess), raw(queued)
    n, spare = len(network.distance), (-1, 0)
    while not acquire(stop, 0):
        _measure(network, queued)
        first = last = raised = 0
        for v in range(n):
            queue[last] = v
            last += (excess[v] > 0) & (0 < distance[v] < UNLIMITED)
        while first != last and raised <= n // REMEASURING:
            v, first = signed(queue[first]), first + 1 if first < n else 0
            while excess[v]:
                least, u, at = _onward(network, v) if v & 1 else _through_or_back(network, v)
                raised, distance[v] = raised + (least >= distance[v]), min(least + 1, UNLIMITED)
                if least >= n:
                    break
                queue[last] = u
                last += (distance[u] > 0) & (excess[u] == 0)
                last, spare = last if last <= n else 0, _push(network, v, u, at, spare)
        if first == last:
            return


@inlined
def _onward(network: Network, v: int) -> tuple[int, int, int]:
    """From a node's exit: the least distance, the vertex that has it, and no parcel."""
    graph, distance, k, best = network.graph, raw(network.distance), v >> 1, UNLIMITED << 32
    for p in range(raw(graph.start)[k], raw(graph.start)[k + 1]):
        u = 2 * signed(raw(graph.neighbours)[p])
        best = min(best, signed(distance[u]) << 32 | u)
    if distance[v - 1] < best >> 32 and raw(network.room)[k] < raw(graph.weight)[k]:
        return signed(distance[v - 1]), v - 1, -1
    return best >> 32, best & 2**32 - 1, -1


@inlined
def _through_or_back(network: Network, v: int) -> tuple[int, int, int]:
    """The same from its entrance, with the parcel before the one that is to be sent back."""
    distance, parcels, k = raw(network.distance), raw(network.parcels), v >> 1
    best = (signed(distance[v + 1] if raw(network.room)[k] else UNLIMITED), v + 1, signed(-1))
    before, at = -1, raw(network.received)[k]
    while at >= 0:
        u = 2 * parcels[at + SENDER] + 1
        if distance[u] < best[0]:
            best = (signed(distance[u]), u, before)
        before, at = at, parcels[at + NEXT]
    return best


@inlined
def _push(network: Network, v: int, u: int, before: int, spare: tuple[int, int]) -> tuple[int, int]:
    """`spare` is where the first discarded parcel is, or -1, and where the unused ones begin."""
    parcels, received, room = raw(network.parcels), raw(network.received), raw(network.room)
    (discarded, unused), k, pushed = spare, v >> 1, signed(raw(network.excess)[v])
    if u == v ^ 1:
        pushed = min(pushed, raw(network.graph.weight)[k] - room[k] if v & 1 else room[k])
        room[k] += pushed if v & 1 else -pushed
    elif v & 1:
        at = received[u >> 1]
        while at >= 0 and parcels[at + SENDER] != k:
            at = parcels[at + NEXT]
        if at < 0:
            if discarded < 0:
                at, unused = unused, unused + FIELDS
            else:
                at, discarded = discarded, parcels[discarded + NEXT]
            parcels[at + SENDER], parcels[at + AMOUNT] = k, 0
            parcels[at + NEXT], received[u >> 1] = received[u >> 1], at
        parcels[at + AMOUNT] += pushed
    else:
        at = received[k] if before < 0 else parcels[before + NEXT]
        pushed = min(pushed, parcels[at + AMOUNT])
        parcels[at + AMOUNT] -= pushed
        if not parcels[at + AMOUNT]:
            if before < 0:
                received[k] = parcels[at + NEXT]
            else:
                parcels[before + NEXT] = parcels[at + NEXT]
            parcels[at + NEXT], discarded = discarded, at
    raw(network.excess)[v] -= pushed
    raw(network.excess)[u] += pushed
    return discarded, unused
