"""Before minimum degree, eliminate at once all nodes that are slight beside their neighbours.

They would come first anyway. One at a time, each would cost a pass over its neighbours' long lists,
which is quadratic around a hub. No two of them are neighbours.
"""

from rlbbench.kernels.decorators import (
    helper,
    inlined,
    signed,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.hubs import append_variable
from rlbbench.ordering.quotient import ASLEEP, ELEMENT, Quotient, flops_of

RATIO = 8  # by which every neighbour's degree is larger


@helper
def take_slight(q: Quotient, end: int) -> tuple[int, int, int, int, float]:
    """They become elements from `end` on.

    Returns how many they are, their end, their weight, the largest one's size, and their flops.
    """
    lists, pivots, taken, largest, flops = raw(q.lists), 0, 0, 0, 0.0
    for p in range(q.free):
        node = q.nodes[p]
        at, last = signed(node.start), signed(node.start) + node.length
        while at < last and q.nodes[lists[at]].degree > RATIO * signed(node.degree):
            at += 1
        if at < last:
            continue
        front = end
        for k in range(node.length):
            i = lists[last - node.length + k]
            front = append_variable(q, signed(i), front, end + k)
            if q.nodes[i].elements != ASLEEP:
                q.nodes[i].elements = 1
        node.start, node.elements, node.next, q.pivots[pivots] = end, ELEMENT - (front - end), -1, p
        pivots, end, taken = pivots + 1, end + node.length, taken + node.weight
        largest = max(largest, signed(node.degree))
        flops += flops_of(signed(node.weight), signed(node.degree))
    for i in range(len(q.nodes) if pivots else 0):
        q.nodes[i].previous = -1
    for i in range(len(q.nodes) if pivots else 0):
        if q.nodes[i].elements > 0:
            _update(q, i)
        elif q.nodes[i].elements == ASLEEP:
            _lower_bound(q, i)
    return pivots, end, taken, largest, flops


@inlined
def _update(q: Quotient, i: int) -> None:
    """Move i's elements to the front of its list, and find its exact degree."""
    lists, variable = raw(q.lists), q.nodes[i]
    first = out = signed(variable.start)
    variable.previous, variable.degree = i, 0
    for at in range(first, first + variable.length):
        j = lists[at]
        begin, end = at, at + 1
        if q.nodes[j].elements <= ELEMENT:
            begin, end = signed(q.nodes[j].start), signed(q.nodes[j].start) + q.nodes[j].length
        for k in range(begin, end):
            reached = q.nodes[lists[k]]
            variable.degree += reached.weight * (reached.previous != i)
            reached.previous = i
        if q.nodes[j].elements <= ELEMENT:
            lists[at] = lists[out]
            lists[out], out = j, out + 1
    variable.elements = out - first


@inlined
def _lower_bound(q: Quotient, i: int) -> None:
    hub = q.nodes[i]
    for at in range(signed(hub.start), signed(hub.start) + hub.length):
        neighbour = q.nodes[raw(q.lists)[at]]
        hub.degree -= neighbour.weight * (neighbour.elements <= ELEMENT)
