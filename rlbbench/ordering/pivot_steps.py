"""The steps that minimum degree takes for one pivot p, in their order.

After `form_element`, lists[begin:end] are the variables of L_p that are awake. Until
`finish_degrees`, the weights of p and of all L_p are negated, which tells them from other
variables, and they are in no degree list.

The inner loops keep an entry by always storing it, and then advancing `out` or not. That takes no
jump, which would often be mispredicted.
"""

from rlbbench.kernels.branchless import zero_unless
from rlbbench.kernels.decorators import inlined, signed, unsigned
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.hubs import append_variable
from rlbbench.ordering.quotient import (
    ABSORBED,
    HASH_SLOTS,
    Quotient,
    add_to_degree_list,
    merge_variable,
    remove_from_degree_list,
)


@inlined
def form_element(q: Quotient, p: int, begin: int) -> tuple[int, int, int]:
    """Write L_p from `begin` on: the union of p's elements, which it absorbs, and its variables.

    Return where its sleepers end, where it ends, and its weight.
    """
    pivot = q.nodes[unsigned(p)]
    remove_from_degree_list(q, p)
    pivot.weight = -pivot.weight
    first = signed(pivot.start)
    elements_end = first + pivot.elements
    so_far = (begin, begin, signed(0))
    for entry in range(first, elements_end):
        element = q.nodes[raw(q.lists)[entry]]
        element.mark = ABSORBED
        element.next = p
        members = signed(element.start)
        so_far = _extend_element(q, members, members + element.length, so_far)
    return _extend_element(q, elements_end, first + pivot.length, so_far)


@inlined
def _extend_element(
    q: Quotient, first: int, last: int, so_far: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Add to L_p those variables of lists[first:last] that it lacks, and return `so_far` anew."""
    sleepers_end, end, size = so_far
    for entry in range(first, last):
        i = raw(q.lists)[entry]
        weight = q.nodes[i].weight
        if weight > 0:
            sleepers_end = append_variable(q, signed(i), sleepers_end, end)
            q.nodes[i].weight = -weight
            size += weight
            end += 1
            if i < q.halo_start:
                remove_from_degree_list(q, signed(i))
    return sleepers_end, end, size


@inlined
def measure_elements(q: Quotient, begin: int, end: int, stamp: int) -> None:
    """Leave stamp + |L_e - L_p| as the mark of every live element e that meets L_p."""
    lists = raw(q.lists)
    for k in range(begin, end):
        variable = q.nodes[lists[k]]
        first = signed(variable.start)
        weight = -variable.weight
        for entry in range(first, first + variable.elements):
            element = q.nodes[lists[entry]]
            mark = signed(element.mark)
            # The first visit starts from stamp + |L_e|, and each takes its variable's weight off.
            first_mark = element.degree + stamp - weight
            first_mark = first_mark if mark != ABSORBED else ABSORBED
            element.mark = mark - weight if mark >= stamp else first_mark


@inlined
def update_variables(q: Quotient, p: int, begin: int, end: int, stamp: int) -> int:
    """Prune each list of L_p, add p to it, and bound the variable's degree outside L_p.

    Each variable enters a hash chain, by the sum of its list. One with nothing outside L_p is
    eliminated along with p instead (mass elimination). Return the weight of those.
    """
    lists = raw(q.lists)
    eliminated = 0
    for k in range(begin, end):
        i = signed(lists[k])
        variable = q.nodes[unsigned(i)]
        first = signed(variable.start)
        variables_start = first + variable.elements
        out = first
        outside = 0  # the sum of |L_e - L_p| over its elements, and its variables outside L_p
        list_hash = 0

        # Keep the elements that reach beyond L_p.
        for entry in range(first, variables_start):
            e = lists[entry]
            lists[out] = e
            beyond = q.nodes[e].mark - stamp  # |L_e - L_p|, or negative if e is absorbed
            if beyond == 0:  # aggressive absorption
                q.nodes[e].mark = ABSORBED
                q.nodes[e].next = p
            stays = beyond > 0
            outside += zero_unless(stays, beyond)
            list_hash += zero_unless(stays, signed(e))
            out += zero_unless(stays, 1)
        elements_end = out

        # Keep the variables that are neither in L_p nor merged.
        for entry in range(variables_start, first + variable.length):
            j = lists[entry]
            lists[out] = j
            weight = q.nodes[j].weight
            stays = weight > 0
            outside += zero_unless(stays, weight)
            list_hash += zero_unless(stays, signed(j))
            out += zero_unless(stays, 1)

        if out == first and i < q.halo_start:
            eliminated -= variable.weight
            merge_variable(q, i, p)
            continue

        # Put p first. There is a place for it: the list has lost p or one of p's elements.
        lists[out] = lists[elements_end]
        lists[elements_end] = lists[first]
        lists[first] = p
        variable.elements = elements_end - first + 1
        variable.length = out - first + 1
        variable.degree = min(variable.degree, outside)

        slot = list_hash & (HASH_SLOTS - 1)
        variable.next = raw(q.hash_head)[slot]
        variable.previous = list_hash
        raw(q.hash_head)[slot] = i
    return eliminated


@inlined
def merge_indistinguishable(q: Quotient, begin: int, end: int, stamp: int) -> int:
    """Merge the variables of L_p that have equal lists, and empty the hash chains.

    Return the next unused stamp.
    """
    for k in range(begin, end):
        variable = q.nodes[raw(q.lists)[k]]
        if variable.weight == 0:
            continue
        slot = variable.previous & (HASH_SLOTS - 1)
        i = signed(raw(q.hash_head)[slot])
        raw(q.hash_head)[slot] = -1
        while i >= 0:
            if q.nodes[unsigned(i)].next >= 0:
                _merge_chain_into(q, i, stamp)
                stamp += 1
            i = signed(q.nodes[unsigned(i)].next)
    return stamp


@inlined
def _merge_chain_into(q: Quotient, i: int, stamp: int) -> None:
    """Merge into i each later variable of its hash chain that has the same list, and unlink it."""
    lists = raw(q.lists)
    variable = q.nodes[unsigned(i)]
    is_marked = False  # whether the nodes in i's list have the stamp
    before = i
    j = signed(variable.next)
    while j >= 0:
        other = q.nodes[unsigned(j)]
        is_same = (
            other.previous == variable.previous  # their hashes
            and other.length == variable.length
            and (i < q.halo_start) == (j < q.halo_start)
        )
        if is_same:
            # Both lists start with the pivot, so compare them from the second entry on.
            if not is_marked:
                is_marked = True
                for offset in range(1, variable.length):
                    q.nodes[lists[signed(variable.start) + offset]].mark = stamp
            for offset in range(1, variable.length):
                is_same &= q.nodes[lists[signed(other.start) + offset]].mark == stamp
        if is_same:
            merge_variable(q, j, i)
            q.nodes[unsigned(before)].next = other.next
        else:
            before = j
        j = signed(other.next)


@inlined
def finish_degrees(q: Quotient, begin: int, end: int, size: int, remaining: int) -> tuple[int, int]:
    """Add |L_p| = size to the degrees of its variables, and put them back into the degree lists.

    Merged variables leave L_p. Return where it now ends, and the least of the new degrees.
    `remaining` is the weight of all variables.
    """
    lists = raw(q.lists)
    out = begin
    least = remaining
    for k in range(begin, end):
        i = lists[k]
        lists[out] = i
        variable = q.nodes[i]
        if variable.weight != 0:
            weight = -variable.weight
            variable.weight = weight
            degree = min(variable.degree + size, remaining) - weight
            variable.degree = degree
            out += 1
            if i < q.halo_start:
                add_to_degree_list(q, signed(i), degree)
                least = min(least, degree)
    return out, least
