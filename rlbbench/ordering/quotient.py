"""The quotient graph of an elimination: variables, and elements that stand for cliques of them."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    inlined,
    signed,
    unsigned,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import (
    Int32s,
    Uint32s,
)

HASH_SLOTS = 4096
# A node's `elements`, if it is a sleeping hub, or an element: that less its sleepers at the start.
ASLEEP, ELEMENT = -1, -2
# A node is a variable until it is a pivot, and then an element. Two fit into a cache line.
NODE = np.dtype(
    [
        ("start", "u4"),  # of its list: a variable's elements and then variables, or an element's
        ("length", "i4"),
        ("elements", "i4"),  # how many of a variable's list are; or as above
        ("weight", "i4"),  # negative while in the new element, and 0 once merged into another
        ("degree", "i4"),  # a bound on a variable's external degree; an element's total weight
        ("mark", "i4"),  # 0 for an absorbed element; else compared with a growing stamp
        ("next", "i4"),  # in a degree list or a hash chain; for an element, its absorber
        ("previous", "i4"),  # in a degree list; in a hash chain, the hash; or see hubs.py
    ]
)


class Quotient(NamedTuple):
    nodes: Annotated[Any, 1, NODE]
    lists: Uint32s  # the variables' lists, which never grow; then the elements', oldest first
    of_degree: Int32s  # the heads of the degree lists
    of_hash: Int32s  # the heads of the hash chains, all -1 between pivots
    pivots: Uint32s
    ring: Int32s  # links the nodes that were merged into one in a circle
    free: int  # nodes from this one on are a halo: they count in degrees, and are never pivots


def new_quotient(graph: Graph, free: int) -> Quotient:
    """The live elements never hold more than the graph did, so compaction always makes room."""
    n, edges = graph.n, len(graph.neighbours)
    lists = np.empty(2 * edges + edges // 4 + 2 * n, np.uint32)
    lists[:edges] = graph.neighbours.view(np.uint32)
    room = np.empty(NODE.itemsize * (n + 1), np.uint8)
    skip = -room.ctypes.data % NODE.itemsize
    return Quotient(
        room[skip : skip + NODE.itemsize * n].view(NODE),
        lists,
        np.full(int(graph.weight.sum()) + 1, -1, np.int32),
        np.full(HASH_SLOTS, -1, np.int32),
        np.empty(free, np.uint32),
        np.arange(n, dtype=np.int32),
        free,
    )


@inlined
def enlist(q: Quotient, i: int, degree: int) -> None:
    """Last in, first out: among equal degrees, the elimination stays in one region."""
    variable, first = q.nodes[unsigned(i)], raw(q.of_degree)[degree]
    variable.next, variable.previous = first, -1
    if first >= 0:
        q.nodes[unsigned(first)].previous = i
    raw(q.of_degree)[degree] = i


@inlined
def unlist(q: Quotient, i: int) -> None:
    variable = q.nodes[unsigned(i)]
    following, previous = variable.next, variable.previous
    if following >= 0:
        q.nodes[unsigned(following)].previous = previous
    if previous >= 0:
        q.nodes[unsigned(previous)].next = following
    else:
        raw(q.of_degree)[variable.degree] = following


@inlined
def merge(q: Quotient, i: int, into: int) -> None:
    ring = raw(q.ring)
    ring[i], ring[into] = ring[into], ring[i]
    q.nodes[unsigned(into)].weight += q.nodes[unsigned(i)].weight
    q.nodes[unsigned(i)].weight = 0


@inlined
def compact(q: Quotient, pivots: int, end: int) -> int:
    """Slide the live elements down to `end`, and return where they now end."""
    lists = raw(q.lists)
    for k in range(pivots):
        element = q.nodes[q.pivots[k]]
        if element.mark:
            old, element.start = signed(element.start), end
            for at in range(element.length):
                lists[end + at] = lists[old + at]
            end += element.length
    return end


@inlined
def flops_of(width: int, size: int) -> float:
    """The sum of squared counts for a pivot of that weight, with an element of that weight."""
    return width * (size * (size + width + 1.0) + (width + 1.0) * (2 * width + 1) / 6)
