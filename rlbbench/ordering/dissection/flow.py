"""The lightest separator within a band around a given one, by a maximum flow.

Moving one node at a time cannot shift a whole stretch of a separator, and this can. Node k of the
band is an arc from vertex 2k to 2k + 1, with the node's weight as its capacity. The graph's edges
have no limit. Flow enters next to side 0, and leaves next to side 1.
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
SOURCE, SINK = 1, 2


class Network(NamedTuple):
    start: Int32s  # vertex v has the arcs start[v]:start[v + 1]
    head: Int32s
    reverse: Int32s  # the arc that undoes this one
    room: Int32s
    kind: Int8s  # of each vertex: SOURCE, SINK or 0


@allocating_kernel
def cut_band(graph: Graph, sides: Int8s, budgets: tuple[int, int], stop: Int64s) -> Ints:
    """New sides. The band takes at most those weights of the two, and must leave some of each."""
    label = np.full(len(sides), -1, np.int32)
    band = _band(graph, sides, budgets, label)
    network = _network(graph, sides, band, label)
    work = np.empty((4, len(network.kind)), np.int32)
    distance, queue, excess, cursor = work[0], work[1], work[2], work[3]
    _push_all(network, distance, queue, excess, cursor, stop)
    _measure(network, distance, queue)
    new = sides.copy()
    for k in range(len(band)):
        new[band[k]] = (
            1
            if distance[2 * k] < UNLIMITED
            else SEPARATOR
            if distance[2 * k + 1] < UNLIMITED
            else 0
        )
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
    label, neighbours = raw(labels), raw(graph.neighbours)
    start, kind = np.zeros(2 * len(band) + 1, np.int32), np.zeros(2 * len(band), np.int8)
    for k in range(len(band)):
        arcs = 1
        for p in range(graph.start[band[k]], graph.start[band[k] + 1]):
            if label[neighbours[p]] >= 0:
                arcs += 1
            else:
                side = sides[neighbours[p]]
                kind[2 * k + side] = SINK if side else SOURCE
        start[2 * k + 1], start[2 * k + 2] = start[2 * k] + arcs, start[2 * k] + 2 * arcs
    size = start[-1]
    network = Network(
        start, np.empty(size, np.int32), np.empty(size, np.int32), np.zeros(size, np.int32), kind
    )
    end = start[:-1].copy()
    for k in range(len(band)):
        _add_arc(network, end, 2 * k, 2 * k + 1, signed(graph.weight[band[k]]))
    for k in range(len(band)):
        for p in range(graph.start[band[k]], graph.start[band[k] + 1]):
            if label[neighbours[p]] >= 0:
                _add_arc(network, end, 2 * k + 1, 2 * label[neighbours[p]], UNLIMITED)
    return network


@inlined
def _add_arc(network: Network, ends: Ints, tail: int, head: int, capacity: int) -> None:
    end, reverse = raw(ends), raw(network.reverse)
    there, back = end[tail], end[head]
    raw(network.head)[there], raw(network.head)[back] = head, tail
    reverse[there], reverse[back], raw(network.room)[there] = back, there, capacity
    end[tail], end[head] = there + 1, back + 1


@helper
def _measure(network: Network, distances: Ints, queue: Ints) -> None:
    """Each vertex's distance to a sink along arcs with room, or UNLIMITED."""
    distance, head, room, count = raw(distances), raw(network.head), raw(network.room), 0
    for v in range(len(distances)):
        distance[v], queue[count] = 0 if network.kind[v] == SINK else UNLIMITED, v
        count += network.kind[v] == SINK
    done = 0
    while done < count:
        v, done = raw(queue)[done], done + 1
        for arc in range(raw(network.start)[v], raw(network.start)[v + 1]):
            u = head[arc]
            if distance[u] == UNLIMITED and room[raw(network.reverse)[arc]]:
                distance[u], raw(queue)[count], count = distance[v] + 1, u, count + 1


@helper
def _push_all(
    network: Network, distances: Ints, queue: Ints, excesses: Ints, cursors: Ints, stop: Ints
) -> None:
    """Goldberg and Tarjan's first phase: push and relabel, first in and first out, and measure all
    distances afresh after every so many relabellings."""
    distance, excess, cursor, n = raw(distances), raw(excesses), raw(cursors), len(distances)
    start, head, room = raw(network.start), raw(network.head), raw(network.room)
    for v in range(n):
        excess[v] = room[start[v]] + 1 if network.kind[v] == SOURCE else 0
    while not acquire(stop, 0):
        _measure(network, distances, queue)
        first = waiting = relabelled = 0
        for v in range(n):
            cursor[v], queue[waiting] = start[v], v
            waiting += (excess[v] > 0) & (0 < distance[v] < UNLIMITED)
        while waiting and relabelled < n // 2:
            v, first, waiting = raw(queue)[first], first + 1 if first + 1 < n else 0, waiting - 1
            while excess[v] and distance[v] < n:
                arc = cursor[v]
                if arc == start[v + 1]:
                    least = UNLIMITED - 1
                    for other in range(start[v], arc):
                        least = min(least, distance[head[other]] if room[other] else least)
                    distance[v], cursor[v], relabelled = least + 1, start[v], relabelled + 1
                elif room[arc] and distance[head[arc]] < distance[v]:
                    u, pushed = head[arc], min(excess[v], room[arc])
                    if distance[u] and not excess[u]:
                        raw(queue)[(first + waiting) % n], waiting = u, waiting + 1
                    room[arc] -= pushed
                    room[raw(network.reverse)[arc]] += pushed
                    excess[v] -= pushed
                    excess[u] += pushed
                else:
                    cursor[v] = arc + 1
        if not waiting:
            return
