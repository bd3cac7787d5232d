"""Before minimum degree, eliminate at once all nodes of far lower degree than their neighbours.

They would come first anyway. One at a time, each would cost a pass over its neighbours' long lists,
which is quadratic around a hub. No two of them are neighbours, so each becomes an element that
holds just its own neighbours.
"""

from rlbbench.kernels.decorators import helper, inlined, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.hubs import append_variable
from rlbbench.ordering.quotient import ASLEEP, ELEMENT, Quotient, pivot_flops

DEGREE_RATIO = 8  # every neighbour's degree is over this many times the node's own
_NEEDS_UPDATE = 1  # in a variable's `elements`, until they are counted


@helper
def eliminate_low_degree_nodes(q: Quotient, end: int) -> tuple[int, int, int, int, float]:
    """Turn these nodes into elements, whose lists are written from `end` on.

    Return their number, the end of their lists, their weight, the largest |L_p|, and their flops.
    """
    pivot_count = 0
    weight = 0
    largest_element = 0
    flops = 0.0
    for p in range(q.halo_start):
        if not _has_low_degree(q, p):
            continue
        pivot = q.nodes[p]
        _become_element(q, p, end)
        end += pivot.length
        q.pivots[pivot_count] = p
        pivot_count += 1
        weight += pivot.weight
        largest_element = max(largest_element, signed(pivot.degree))
        flops += pivot_flops(signed(pivot.weight), signed(pivot.degree))
    if pivot_count > 0:
        _update_neighbours(q)
    return pivot_count, end, weight, largest_element, flops


@inlined
def _has_low_degree(q: Quotient, p: int) -> bool:
    node = q.nodes[p]
    limit = DEGREE_RATIO * signed(node.degree)
    entry = signed(node.start)
    end = entry + node.length
    while entry < end and q.nodes[raw(q.lists)[entry]].degree > limit:
        entry += 1
    return entry >= end


@inlined
def _become_element(q: Quotient, p: int, begin: int) -> None:
    """Copy p's neighbours to an element's list at `begin`, and flag those that are awake."""
    pivot = q.nodes[p]
    first = signed(pivot.start)
    sleepers_end = begin
    for k in range(pivot.length):
        i = raw(q.lists)[first + k]
        sleepers_end = append_variable(q, signed(i), sleepers_end, begin + k)
        if q.nodes[i].elements != ASLEEP:
            q.nodes[i].elements = _NEEDS_UPDATE
    pivot.start = begin
    pivot.elements = ELEMENT - (sleepers_end - begin)
    pivot.next = -1


@inlined
def _update_neighbours(q: Quotient) -> None:
    """Correct the lists and degrees of the variables next to the new elements."""
    # There are no degree lists yet, so `previous` can hold the last variable that counted a node.
    for i in range(len(q.nodes)):
        q.nodes[i].previous = -1
    for i in range(len(q.nodes)):
        if q.nodes[i].elements == _NEEDS_UPDATE:
            _update_variable(q, i)
        elif q.nodes[i].elements == ASLEEP:
            _update_sleeper(q, i)


@inlined
def _update_variable(q: Quotient, i: int) -> None:
    """Move i's elements to the front of its list, and find its exact degree."""
    lists = raw(q.lists)
    variable = q.nodes[i]
    variable.previous = i  # so that it does not count itself
    first = signed(variable.start)
    elements_end = first
    degree = 0
    for entry in range(first, first + variable.length):
        j = lists[entry]
        neighbour = q.nodes[j]
        if neighbour.elements <= ELEMENT:
            for k in range(signed(neighbour.start), signed(neighbour.start) + neighbour.length):
                degree += _count_once(q, lists[k], i)
            lists[entry] = lists[elements_end]
            lists[elements_end] = j
            elements_end += 1
        else:
            degree += _count_once(q, j, i)
    variable.degree = degree
    variable.elements = elements_end - first


@inlined
def _count_once(q: Quotient, j: int, i: int) -> int:
    """Return the weight of variable j, or 0 if variable i has counted it already."""
    node = q.nodes[j]
    weight = node.weight
    is_new = node.previous != i
    node.previous = i
    return weight if is_new else 0


@inlined
def _update_sleeper(q: Quotient, i: int) -> None:
    """Take the eliminated neighbours out of hub i's degree, which leaves a lower bound."""
    hub = q.nodes[i]
    for entry in range(signed(hub.start), signed(hub.start) + hub.length):
        neighbour = q.nodes[raw(q.lists)[entry]]
        weight = neighbour.weight
        hub.degree -= weight if neighbour.elements <= ELEMENT else 0
