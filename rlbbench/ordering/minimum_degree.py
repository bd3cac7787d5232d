"""Approximate minimum degree, after Amestoy, Davis and Duff (SIMAX 17, 1996).

`quotient.py` has the data structure and the notation, and `pivot_steps.py` the work of one pivot.
`core.py` takes over where the nodes of low degree leave only a few others.
"""

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import inlined, kernel, signed, unsigned
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.core import eliminate_core, has_small_core
from rlbbench.ordering.graph import Graph
from rlbbench.ordering.hubs import discount_sleepers, put_hubs_to_sleep, review_hub, update_sleepers
from rlbbench.ordering.low_degree import eliminate_low_degree_nodes
from rlbbench.ordering.pivot_steps import (
    finish_degrees,
    form_element,
    measure_elements,
    merge_indistinguishable,
    update_variables,
)
from rlbbench.ordering.quotient import (
    ASLEEP,
    ELEMENT,
    FIRST_STAMP,
    UNMARKED,
    Quotient,
    add_to_degree_list,
    compact_elements,
    new_quotient,
    pivot_flops,
)
from rlbbench.system.arrays import Int32s, Int64s, Ints

LAST_STAMP = 2**31 - 1  # marks have 32 bits


def minimum_degree(graph: Graph, halo_start: int, stop: Ints) -> tuple[Ints, float]:
    """Order the nodes before `halo_start`, given that the others come later.

    Return where each one's columns start, and a bound on the sum of their squared counts. Setting
    stop[0] makes it return early, with nothing of use.
    """
    quotient = new_quotient(graph, halo_start)
    place = np.zeros(halo_start, np.int32)
    pivot_count, flops, leaves_core = _eliminate(graph, quotient, LAST_STAMP, stop)
    if leaves_core:
        pivot_count, core_flops = eliminate_core(quotient, pivot_count, stop)
        flops += core_flops
    _postorder(quotient, graph.weight, pivot_count, place)
    return place, flops


@kernel
def _eliminate(graph: Graph, q: Quotient, last_stamp: int, stop: Int64s) -> tuple[int, float, bool]:
    """Eliminate every variable outside the halo, unless the first pivots leave a small core.

    Return the number of pivots, their flops, and whether such a core is left for `core.py`.
    """
    edges = len(graph.neighbours)
    total_weight, halo_weight = _initialize_nodes(graph, q)
    put_hubs_to_sleep(q, edges)
    # `end` is where the elements' lists end, and `largest_element` the largest |L_e| so far.
    pivot_count, end, eliminated, largest_element, flops = eliminate_low_degree_nodes(q, edges)
    if has_small_core(q, pivot_count, edges):
        return pivot_count, flops, True
    for i in range(q.halo_start):
        if q.nodes[i].elements > ELEMENT:
            add_to_degree_list(q, i, signed(q.nodes[i].degree))

    remaining = total_weight - eliminated  # the weight of the variables
    least_degree = 0  # no variable has a lower one
    stamp = FIRST_STAMP  # above every mark
    stamps_per_pivot = 2 * total_weight + 2  # at most
    while remaining > halo_weight and not acquire(stop, 0):
        if end + len(q.nodes) > len(q.lists):
            end = compact_elements(q, pivot_count, edges)
        if stamp > last_stamp - stamps_per_pivot:
            _clear_marks(q)
            stamp = FIRST_STAMP

        while raw(q.degree_head)[least_degree] < 0:
            least_degree += 1
        p = signed(raw(q.degree_head)[least_degree])
        pivot = q.nodes[unsigned(p)]
        if pivot.elements == ASLEEP:
            review_hub(q, p, remaining, stamp)
            stamp += 1
            least_degree = min(least_degree, signed(pivot.degree))
            continue

        # L_p is lists[begin:end], with its sleepers before `awake`. Its weight is `size`.
        begin = end
        awake, end, size = form_element(q, p, begin)
        if awake > begin:
            discount_sleepers(q, awake, end, stamp)
        measure_elements(q, awake, end, stamp)
        largest_element = max(largest_element, size)
        size -= update_variables(q, p, awake, end, stamp)
        stamp = merge_indistinguishable(q, awake, end, stamp + largest_element + 1)

        width = -pivot.weight  # with the variables that were eliminated along with it
        pivot.weight = width
        remaining -= width
        end, least_updated = finish_degrees(q, awake, end, size, remaining)
        if awake > begin:
            least_bound = update_sleepers(q, begin, awake, size, signed(width))
            least_updated = min(least_updated, least_bound)
        least_degree = min(least_degree, least_updated)

        # The pivot becomes an element.
        pivot.start = begin
        pivot.length = end - begin
        pivot.degree = size
        pivot.elements = ELEMENT - (awake - begin)
        pivot.next = -1
        pivot.previous = -1
        q.pivots[pivot_count] = p
        pivot_count += 1
        flops += pivot_flops(width, size)
    return pivot_count, flops, False


@inlined
def _initialize_nodes(graph: Graph, q: Quotient) -> tuple[int, int]:
    """Make every node a variable with its exact degree. Return their weight, and the halo's."""
    start = raw(graph.start)
    neighbours = raw(graph.neighbours)
    weight = raw(graph.weight)
    total_weight = 0
    halo_weight = 0
    for i in range(len(q.nodes)):
        variable = q.nodes[i]
        degree = 0
        for entry in range(start[i], start[i + 1]):
            degree += weight[neighbours[entry]]
        columns = weight[i]
        variable.start = start[i]
        variable.length = start[i + 1] - start[i]
        variable.elements = 0
        variable.weight = columns
        variable.degree = degree
        variable.mark = UNMARKED
        total_weight += columns
        halo_weight += columns if i >= q.halo_start else 0
    return total_weight, halo_weight


@inlined
def _clear_marks(q: Quotient) -> None:
    """Take every stamp away. Absorbed elements stay so."""
    for i in range(len(q.nodes)):
        q.nodes[i].mark = min(q.nodes[i].mark, UNMARKED)


@kernel
def _postorder(q: Quotient, weight: Int32s, pivot_count: int, place: Int32s) -> None:
    """Set place[i] to the first column of node i, whose weight in the graph is weight[i].

    Each element comes right after those that it absorbed: the same fill, and better locality.
    In that tree an element's `next` is its parent. Its `degree` becomes the columns of its
    subtree, and its `previous` the place where its next child ends.
    """
    roots_end = _weigh_subtrees(q, pivot_count)
    for k in range(pivot_count - 1, -1, -1):
        p = signed(q.pivots[k])
        element = q.nodes[unsigned(p)]
        if element.next >= 0:
            parent = q.nodes[unsigned(element.next)]
            subtree_end = signed(parent.previous)
            parent.previous -= element.degree
        else:
            subtree_end = roots_end
            roots_end -= element.degree
        first_column = subtree_end - element.weight
        element.previous = first_column
        _place_ring(q, p, weight, first_column, place)


@inlined
def _weigh_subtrees(q: Quotient, pivot_count: int) -> int:
    """Set each element's `degree` to the columns of its subtree. Return the columns of all."""
    for k in range(pivot_count):
        element = q.nodes[q.pivots[k]]
        element.degree = element.weight
    columns = 0
    for k in range(pivot_count):
        element = q.nodes[q.pivots[k]]
        if element.next >= 0:
            q.nodes[unsigned(element.next)].degree += element.degree
        columns += element.weight
    return columns


@inlined
def _place_ring(q: Quotient, p: int, weight: Ints, column: int, place: Ints) -> None:
    """Place p and the nodes that were merged into it one after another, from `column` on."""
    i = p
    while True:
        raw(place)[i] = column
        column += raw(weight)[i]
        i = signed(raw(q.ring)[i])
        if i == p:
            break
