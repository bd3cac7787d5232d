"""Variables with long lists sleep through minimum degree, until they could be the pivot.

Each pivot passes over the lists of its variables, which is quadratic around a hub. A sleeping one
counts in the others' degrees as ever, but its own list is left to go stale, and in place of its
degree it has a lower bound. Sleepers come first in an element's list.
"""

from rlbbench.kernels.decorators import (
    helper,
    inlined,
    signed,
    unsigned,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.quotient import ASLEEP, ELEMENT, Quotient, enlist, unlist

SHORTEST_HUB, HUB_RATIO = 64, 8  # a list is long from so many entries, and so many times the mean
EFFORT = 32  # entries of elements that a look at a hub may read, for each of its own


@inlined
def put_hubs_to_sleep(q: Quotient, edges: int) -> None:
    longest = max(SHORTEST_HUB, HUB_RATIO * edges // max(1, len(q.nodes)))
    for i in range(len(q.nodes)):
        if q.nodes[i].length > longest:
            q.nodes[i].elements = ASLEEP


@inlined
def append_variable(q: Quotient, i: int, front: int, end: int) -> int:
    """To an element whose sleepers end at `front`. Returns where they now end."""
    lists = raw(q.lists)
    lists[end] = i
    if q.nodes[unsigned(i)].elements != ASLEEP:
        return front
    lists[end] = lists[front]
    lists[front] = i
    return front + 1


@helper
def discount_sleepers(q: Quotient, begin: int, end: int, stamp: int) -> None:
    """Mark each element of these variables with stamp + its weight, less its sleepers in L_p."""
    lists = raw(q.lists)
    for k in range(begin, end):
        variable = q.nodes[lists[k]]
        for at in range(signed(variable.start), signed(variable.start) + variable.elements):
            element = q.nodes[lists[at]]
            if 0 < element.mark < stamp:
                first, outside = signed(element.start), signed(element.degree)
                for place in range(first, first + ELEMENT - element.elements):
                    member = q.nodes[lists[place]]
                    outside += min(member.weight, 0) * (member.elements == ASLEEP)
                element.mark = stamp + outside


@helper
def lower_bounds(q: Quotient, begin: int, end: int, size: int, width: int) -> int:
    """The sleepers of L_p lose at most the pivot's width. Returns the least of their bounds."""
    least = len(q.of_degree)
    for k in range(begin, end):
        i = signed(raw(q.lists)[k])
        hub = q.nodes[unsigned(i)]
        hub.weight = -hub.weight
        hub.degree = max(hub.degree - width, size - hub.weight)
        if i < q.free:
            enlist(q, i, signed(hub.degree))
            least = min(least, signed(hub.degree))
    return least


@helper
def look_at(q: Quotient, i: int, left: int, stamp: int) -> None:
    """For a sleeper whose bound is the least of all degrees. It sleeps on with a better bound if
    that is over twice as large, and else wakes with an upper bound, as other variables have."""
    unlist(q, i)
    hub = q.nodes[unsigned(i)]
    effort = EFFORT * signed(hub.length) + 4 * signed(hub.degree)
    elements = _renew_list(q, i, stamp)
    least, most = _count_neighbours(q, i, elements, effort, stamp)
    if least > 2 * signed(hub.degree) and 2 * hub.length > SHORTEST_HUB:
        hub.degree = least
    else:
        hub.degree, hub.elements = min(most, left - hub.weight), elements
    enlist(q, i, signed(hub.degree))


@inlined
def _renew_list(q: Quotient, i: int, stamp: int) -> int:
    """Each entry gives way to the live element that stands for it, if it is no variable any more.
    Returns the number of elements, which go first."""
    lists, hub = raw(q.lists), q.nodes[unsigned(i)]
    first = front = out = signed(hub.start)
    for at in range(first, first + hub.length):
        j = signed(lists[at])
        if q.nodes[unsigned(j)].elements <= ELEMENT:
            e = _absorber(q, j)
            if q.nodes[unsigned(e)].mark != stamp:
                q.nodes[unsigned(e)].mark, lists[out] = stamp, lists[front]
                lists[front], front, out = e, front + 1, out + 1
        elif q.nodes[unsigned(j)].weight:
            lists[out], out = j, out + 1
    hub.length = out - first
    return front - first


@inlined
def _absorber(q: Quotient, e: int) -> int:
    """The live element that e has become part of. `previous` serves as a short cut."""
    live = e
    while q.nodes[unsigned(live)].mark == 0:
        element = q.nodes[unsigned(live)]
        live = signed(element.previous if element.previous >= 0 else element.next)
    while e != live:
        element = q.nodes[unsigned(e)]
        e = signed(element.previous if element.previous >= 0 else element.next)
        element.previous = live
    return live


@inlined
def _count_neighbours(
    q: Quotient, i: int, elements: int, effort: int, stamp: int
) -> tuple[int, int]:
    """Two bounds on the degree, which are equal unless the effort ran out."""
    lists, hub = raw(q.lists), q.nodes[unsigned(i)]
    hub.mark, first, found, unread = stamp, signed(hub.start), 0, 0
    for at in range(first, first + hub.length):
        begin, end = at, at + 1
        if at < first + elements:
            element = q.nodes[lists[at]]
            begin, end = signed(element.start), signed(element.start) + element.length
            if effort < 0:
                unread += element.degree - hub.weight
                continue
            effort -= element.length
        for k in range(begin, end):
            reached = q.nodes[lists[k]]
            found += reached.weight * (reached.mark != stamp)
            reached.mark = stamp
    return found, found + unread
