"""Approximate minimum degree, after Amestoy, Davis and Duff (SIMAX 17, 1996)."""

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import (
    inlined,
    kernel,
    signed,
    unsigned,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.graph import Graph
from rlbbench.ordering.hubs import (
    append_variable,
    discount_sleepers,
    look_at,
    lower_bounds,
    put_hubs_to_sleep,
)
from rlbbench.ordering.quotient import (
    ASLEEP,
    ELEMENT,
    HASH_SLOTS,
    Quotient,
    compact,
    enlist,
    flops_of,
    merge,
    new_quotient,
    unlist,
)
from rlbbench.ordering.slight import take_slight
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
)

LAST_STAMP = 2**31 - 1


def minimum_degree(graph: Graph, free: int, stop: Ints) -> tuple[Ints, float]:
    """Order the first `free` nodes, given that the others come later.

    Returns where each one's columns start, and a bound on the sum of their squared counts. Setting
    stop[0] makes it return early, with nothing of use.
    """
    quotient, place = new_quotient(graph, free), np.zeros(free, np.int32)
    pivots, flops = _eliminate(graph, quotient, LAST_STAMP, stop)
    _postorder(quotient, graph.weight, pivots, place)
    return place, flops


@kernel
def _eliminate(graph: Graph, q: Quotient, last_stamp: int, stop: Int64s) -> tuple[int, float]:
    left, halo = _start(graph, q)  # the weight of the variables, and of those that stay
    put_hubs_to_sleep(q, len(graph.neighbours))
    pivots, end, taken, largest, flops = take_slight(q, len(graph.neighbours))
    spare, left, lowest, stamp = 2 * left + 2, left - taken, 0, 2
    for i in range(q.free):
        if q.nodes[i].elements > ELEMENT:
            enlist(q, i, signed(q.nodes[i].degree))
    while left > halo and not acquire(stop, 0):
        if end + len(q.nodes) > len(q.lists):
            end = compact(q, pivots, len(graph.neighbours))
        if stamp > last_stamp - spare:
            stamp = _clear_marks(q)
        while raw(q.of_degree)[lowest] < 0:
            lowest += 1
        p = signed(raw(q.of_degree)[lowest])
        pivot, begin = q.nodes[unsigned(p)], end
        if pivot.elements == ASLEEP:
            look_at(q, p, left, stamp)
            stamp, lowest = stamp + 1, min(lowest, signed(pivot.degree))
            continue
        awake, end, size = _form_element(q, p, begin)
        if awake > begin:
            discount_sleepers(q, awake, end, stamp)
        _measure_elements(q, awake, end, stamp)
        largest = max(largest, size)
        size -= _update_variables(q, p, awake, end, stamp)
        stamp = _merge_indistinguishable(q, awake, end, stamp + largest + 1)
        width = pivot.weight = -pivot.weight
        left -= width
        end, least = _finish_degrees(q, awake, end, size, left)
        if awake > begin:
            least = min(least, lower_bounds(q, begin, awake, size, signed(width)))
        pivot.start, pivot.length, pivot.degree = begin, end - begin, size
        pivot.elements, pivot.next, pivot.previous = ELEMENT - (awake - begin), -1, -1
        q.pivots[pivots] = p
        pivots, lowest = pivots + 1, min(lowest, least)
        flops += flops_of(width, size)
    return pivots, flops


@inlined
def _start(graph: Graph, q: Quotient) -> tuple[int, int]:
    start, neighbours, weight = raw(graph.start), raw(graph.neighbours), raw(graph.weight)
    total = halo = 0
    for i in range(len(q.nodes)):
        variable, degree = q.nodes[i], 0
        for at in range(start[i], start[i + 1]):
            degree += weight[neighbours[at]]
        variable.start, variable.length, variable.elements = start[i], start[i + 1] - start[i], 0
        variable.weight, variable.degree, variable.mark = weight[i], degree, 1
        total += weight[i]
        halo += weight[i] * (i >= q.free)
    return total, halo


@inlined
def _clear_marks(q: Quotient) -> int:
    for i in range(len(q.nodes)):
        q.nodes[i].mark = min(q.nodes[i].mark, 1)
    return 2


@inlined
def _form_element(q: Quotient, p: int, end: int) -> tuple[int, int, int]:
    """L_p is the union of p's elements, which it absorbs, and its variables.

    It is written from `end` on. Returns where its sleepers end, its end and its weight.
    """
    lists, pivot, size = raw(q.lists), q.nodes[unsigned(p)], 0
    unlist(q, p)
    pivot.weight = -pivot.weight
    own, elements, awake = signed(pivot.start), signed(pivot.elements), end
    for k in range(elements + 1):
        first, last = own + elements, own + pivot.length
        if k < elements:
            element = q.nodes[lists[own + k]]
            element.mark, element.next = 0, p
            first, last = signed(element.start), signed(element.start) + element.length
        for at in range(first, last):
            i = lists[at]
            weight = q.nodes[i].weight
            if weight > 0:
                q.nodes[i].weight, awake = -weight, append_variable(q, signed(i), awake, end)
                size, end = size + weight, end + 1
                if i < q.free:
                    unlist(q, signed(i))
    return awake, end, size


@inlined
def _measure_elements(q: Quotient, begin: int, end: int, stamp: int) -> None:
    """Leave stamp + |L_e - L_p| as the mark of every live element e that meets L_p."""
    lists = raw(q.lists)
    for k in range(begin, end):
        variable = q.nodes[lists[k]]
        first, weight = signed(variable.start), -variable.weight
        for at in range(first, first + variable.elements):
            element = q.nodes[lists[at]]
            mark = signed(element.mark)
            fresh = (element.degree + stamp - weight) * (mark != 0)
            element.mark = mark - weight if mark >= stamp else fresh


@inlined
def _update_variables(q: Quotient, p: int, begin: int, end: int, stamp: int) -> int:
    """Prune each list of L_p, add p to it, and bound the variable's degree outside L_p.

    A variable with nothing outside is eliminated along with p. Returns the weight of those.
    """
    lists, eliminated = raw(q.lists), 0
    for k in range(begin, end):
        i = signed(lists[k])
        variable = q.nodes[unsigned(i)]
        first = out = signed(variable.start)
        middle, outside, key = first + variable.elements, 0, 0
        for at in range(first, middle):
            e = lists[out] = lists[at]
            beyond = q.nodes[e].mark - stamp
            if beyond == 0:  # aggressive absorption
                q.nodes[e].mark, q.nodes[e].next = 0, p
            stays = beyond > 0
            outside, key, out = outside + beyond * stays, key + signed(e) * stays, out + stays
        elements_end = out
        for at in range(middle, first + variable.length):
            j = lists[out] = lists[at]
            weight = q.nodes[j].weight
            stays = weight > 0
            outside, key, out = outside + weight * stays, key + signed(j) * stays, out + stays
        if out == first and i < q.free:
            eliminated -= variable.weight
            merge(q, i, p)
            continue
        lists[out] = lists[elements_end]  # p goes first; the list has lost it or an element of it
        lists[elements_end] = lists[first]
        lists[first] = p
        variable.elements, variable.length = elements_end - first + 1, out - first + 1
        variable.degree = min(variable.degree, outside)
        slot = key & (HASH_SLOTS - 1)
        variable.previous, variable.next = key, raw(q.of_hash)[slot]
        raw(q.of_hash)[slot] = i
    return eliminated


@inlined
def _merge_indistinguishable(q: Quotient, begin: int, end: int, stamp: int) -> int:
    """Variables of L_p with equal lists become one. Returns the next unused stamp."""
    for k in range(begin, end):
        variable = q.nodes[raw(q.lists)[k]]
        if variable.weight == 0:
            continue
        slot = variable.previous & (HASH_SLOTS - 1)
        i, raw(q.of_hash)[slot] = signed(raw(q.of_hash)[slot]), -1
        while i >= 0:
            if q.nodes[unsigned(i)].next >= 0:
                _merge_chain_into(q, i, stamp)
                stamp += 1
            i = signed(q.nodes[unsigned(i)].next)
    return stamp


@inlined
def _merge_chain_into(q: Quotient, i: int, stamp: int) -> None:
    lists, variable = raw(q.lists), q.nodes[unsigned(i)]
    before, j, is_marked = i, signed(variable.next), False
    while j >= 0:
        other = q.nodes[unsigned(j)]
        same = other.previous == variable.previous and other.length == variable.length
        same = same and (i < q.free) == (j < q.free)
        if same and not is_marked:
            is_marked = True
            for at in range(1, variable.length):
                q.nodes[lists[signed(variable.start) + at]].mark = stamp
        for at in range(1, variable.length * same):
            same &= q.nodes[lists[signed(other.start) + at]].mark == stamp
        if same:
            merge(q, j, i)
            q.nodes[unsigned(before)].next = other.next
        else:
            before = j
        j = signed(other.next)


@inlined
def _finish_degrees(q: Quotient, begin: int, end: int, size: int, left: int) -> tuple[int, int]:
    """Add L_p to its variables' degrees, and drop the merged. Returns its end and least degree."""
    lists, out, least = raw(q.lists), begin, left
    for k in range(begin, end):
        i = lists[out] = lists[k]
        variable = q.nodes[i]
        if variable.weight:
            weight = variable.weight = -variable.weight
            degree = variable.degree = min(variable.degree + size, left) - weight
            out += 1
            if i < q.free:
                enlist(q, signed(i), degree)
                least = min(least, degree)
    return out, least


@kernel
def _postorder(q: Quotient, weight: Int32s, pivots: int, place: Int32s) -> None:
    """Put each element right after those that it absorbed: the same fill, and better locality."""
    for k in range(pivots):
        q.nodes[q.pivots[k]].degree = q.nodes[q.pivots[k]].weight  # becomes its subtree's
    end = 0
    for k in range(pivots):
        element = q.nodes[q.pivots[k]]
        if element.next >= 0:
            q.nodes[unsigned(element.next)].degree += element.degree
        end += element.weight
    for k in range(pivots - 1, -1, -1):
        p = i = signed(q.pivots[k])
        element = q.nodes[unsigned(p)]
        if element.next >= 0:
            parent = q.nodes[unsigned(element.next)]
            at = signed(parent.previous)  # where its next child ends
            parent.previous -= element.degree
        else:
            at, end = end, end - element.degree
        at = element.previous = at - element.weight
        while True:
            raw(place)[i] = at
            at, i = at + raw(weight)[i], signed(raw(q.ring)[i])
            if i == p:
                break
