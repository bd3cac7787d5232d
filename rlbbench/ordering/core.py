"""Exact minimum degree for a small core that many nodes of low degree hang on.

Such graphs come from mixed models and from bundle adjustment. Once `low_degree.py` has eliminated
the many, each variable of the core has a long list of tiny elements, and every pivot would pass
over those lists. A row of bits for each variable is shorter, and gives exact degrees.
Variables with equal rows are merged: all at the start, and then those among a pivot's neighbours.

The core's variables are numbered 0, 1, ... by their *bits*. Bit b of a row is bit b % 64 of its
word b // 64. `quotient.py` defines variables, elements, their weights and L_p.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import inlined, kernel, signed, unsigned
from rlbbench.kernels.intrinsics import raw, trailing_zeros
from rlbbench.ordering.quotient import (
    ELEMENT,
    HASH_SLOTS,
    Quotient,
    add_to_degree_list,
    merge_variable,
    pivot_flops,
    remove_from_degree_list,
)
from rlbbench.system.arrays import Int32s, Int64Rows, Int64s, Ints

WORD_BITS = 64
LARGEST_CORE = 4096  # variables; this caps the rows at 2 MiB, and no benchmark set it
HASH_MULTIPLIER = 0x5851F42D4C957F2D  # any odd number with irregular bits would do
HASH_SHIFT = WORD_BITS - (HASH_SLOTS - 1).bit_length()  # keeps the top bits, which mix best


class _Core(NamedTuple):
    node_of: Int32s  # for each bit
    weight: Int32s  # for each bit: its variable's columns, copied from the node for speed
    bit_of: Int32s  # for each node of the core
    # For each bit, a row with its variable and that one's neighbours. Eliminated ones stay set.
    rows: Int64Rows
    live: Int64s  # a row with the variables that are not eliminated
    clique: Int64s  # workspace: a row with the variables of one element
    members: Int32s  # workspace: a list of bits; first all, and then the latest pivot's neighbours
    # Workspaces for finding equal rows. The chains start in `q.hash_head`, which here holds bits.
    slot: Int32s  # for each place in `members`: the hash of that row, or -1 if it is eliminated
    next_in_slot: Int32s  # for each bit: the next one in its chain, or -1


@inlined
def has_small_core(q: Quotient, pivot_count: int, edges: int) -> bool:
    """Say whether the first pivots were most of the graph, and left few variables and no halo.

    `edges` is the length of all the graph's lists, in which each edge stands twice.
    """
    core_size = len(q.nodes) - pivot_count
    has_halo = q.halo_start < len(q.nodes)
    is_small = 0 < core_size <= min(pivot_count, LARGEST_CORE)
    words_of_all_rows = core_size * core_size / WORD_BITS
    return is_small and not has_halo and words_of_all_rows <= edges


def eliminate_core(q: Quotient, pivot_count: int, stop: Ints) -> tuple[int, float]:
    """Eliminate all the variables. Return the number of pivots so far, and the new ones' flops.

    Setting stop[0] makes it return early, with nothing of use.
    """
    is_variable = q.nodes["elements"] > ELEMENT  # whether awake or asleep
    node_of = np.flatnonzero(is_variable).astype(np.int32)
    core_size = len(node_of)
    words = -(-core_size // WORD_BITS)
    bit_of = np.empty(len(q.nodes), np.int32)
    bit_of[node_of] = np.arange(core_size)
    core = _Core(
        node_of=node_of,
        weight=q.nodes["weight"][node_of],
        bit_of=bit_of,
        rows=np.zeros((core_size, words), np.int64),
        live=np.zeros(words, np.int64),
        clique=np.zeros(words, np.int64),
        members=np.empty(core_size, np.int32),
        slot=np.empty(core_size, np.int32),
        next_in_slot=np.empty(core_size, np.int32),
    )
    return _eliminate_core(q, core, pivot_count, stop)


@kernel
def _eliminate_core(q: Quotient, core: _Core, pivot_count: int, stop: Int64s) -> tuple[int, float]:
    """Fill in the core's rows and degrees, and then do as `eliminate_core` says."""
    # The rows: the core's own edges, and a clique for each pivot so far
    remaining = 0  # the weight of the variables
    for b in range(len(core.node_of)):
        _set_bit(core.live, b)
        _add_edges(q, core, b)
        remaining += core.weight[b]
    for k in range(pivot_count):
        if acquire(stop, 0):
            return pivot_count, 0.0
        _add_element(q, core, signed(q.pivots[k]))

    # The degrees
    for b in range(len(core.node_of)):
        q.nodes[core.node_of[b]].degree = _weight_of_row(core, b) - core.weight[b]
        core.members[b] = b
    _merge_equal_rows(q, core, len(core.node_of))
    least_degree = _list_by_degree(q, core, len(core.node_of))  # no variable has a lower one

    # The pivots, each of the least degree
    flops = 0.0
    while remaining > 0 and not acquire(stop, 0):
        while raw(q.degree_head)[least_degree] < 0:
            least_degree += 1
        p = signed(raw(q.degree_head)[least_degree])
        width, size, member_count = _eliminate_pivot(q, core, p)
        _merge_equal_rows(q, core, member_count)
        least_updated = _list_by_degree(q, core, member_count)
        least_degree = min(least_degree, least_updated)
        remaining -= width
        flops += pivot_flops(width, size)
        q.nodes[unsigned(p)].next = -1  # no element absorbs it, so the pivots keep their order
        q.pivots[pivot_count] = p
        pivot_count += 1
    return pivot_count, flops


@inlined
def _set_bit(row: Ints, b: int) -> None:
    row[b // WORD_BITS] |= 1 << (b % WORD_BITS)


@inlined
def _clear_bit(row: Ints, b: int) -> None:
    row[b // WORD_BITS] &= ~(1 << (b % WORD_BITS))


@inlined
def _without_lowest(bits: int) -> int:
    """Clear the lowest bit that is set. A signed subtraction would overflow at the highest."""
    return bits & signed(np.uint64(bits) - np.uint64(1))


@inlined
def _add_edges(q: Quotient, core: _Core, b: int) -> None:
    """Put into row b its own variable, and those that an edge joins to it."""
    row = core.rows[b]
    _set_bit(row, b)
    variable = q.nodes[core.node_of[b]]
    for entry in range(signed(variable.start), signed(variable.start) + variable.length):
        j = raw(q.lists)[entry]
        if q.nodes[j].elements > ELEMENT:
            _set_bit(row, signed(core.bit_of[j]))


@inlined
def _add_element(q: Quotient, core: _Core, e: int) -> None:
    """Join all the variables of element e to one another."""
    element = q.nodes[unsigned(e)]
    first = signed(element.start)
    end = first + element.length
    clique = core.clique
    for word in range(len(clique)):
        clique[word] = 0
    for entry in range(first, end):
        _set_bit(clique, signed(core.bit_of[q.lists[entry]]))
    for entry in range(first, end):
        row = core.rows[core.bit_of[q.lists[entry]]]
        for word in range(len(clique)):
            raw(row)[word] |= raw(clique)[word]


@inlined
def _weight_of_row(core: _Core, b: int) -> int:
    """Return the weight of the variables in row b, with any that are eliminated."""
    total = 0
    for word in range(len(core.live)):
        total += _weight_of_word(core, word, core.rows[b, word])
    return total


@inlined
def _weight_of_word(core: _Core, word: int, bits: int) -> int:
    """Return the weight of the variables that are set in `bits`, which is that word of a row."""
    total = 0
    while bits:
        total += raw(core.weight)[WORD_BITS * word + trailing_zeros(bits)]
        bits = _without_lowest(bits)
    return total


@inlined
def _eliminate_pivot(q: Quotient, core: _Core, p: int) -> tuple[int, int, int]:
    """Eliminate p, and each neighbour that has no neighbour outside p's clique.

    Return the weight of all those, |L_p|, and the number of p's neighbours. Those are left in
    `members`, and are taken out of the degree lists.
    """
    pivot = q.nodes[unsigned(p)]
    clique_weight = signed(pivot.degree) + pivot.weight  # of p and its neighbours
    remove_from_degree_list(q, p)
    _clear_bit(core.live, signed(core.bit_of[p]))
    member_count = _list_neighbours(core, signed(core.bit_of[p]))

    # Join the neighbours to one another. A degree still counts p, so one that accounts for
    # just the clique shows a variable with no neighbour outside it.
    for k in range(member_count):
        b = signed(core.members[k])
        i = signed(core.node_of[b])
        variable = q.nodes[unsigned(i)]
        remove_from_degree_list(q, i)
        variable.degree += _join_clique(core, b)
        if variable.degree + variable.weight == clique_weight:  # mass elimination
            merge_variable(q, i, p)
            _clear_bit(core.live, b)

    # Take the eliminated columns out of the neighbours' degrees.
    width = signed(pivot.weight)
    for k in range(member_count):
        q.nodes[core.node_of[core.members[k]]].degree -= width
    return width, clique_weight - width, member_count


@inlined
def _merge_equal_rows(q: Quotient, core: _Core, member_count: int) -> None:
    """Merge the live members whose rows are equal, so that neither counts in the other's degree.

    Every row that holds one of two such variables holds both, so no other degree changes.
    """
    # Hash the rows.
    for k in range(member_count):
        b = signed(core.members[k])
        is_live = q.nodes[core.node_of[b]].weight > 0
        core.slot[k] = _hash_of_row(core, b) if is_live else -1

    # Merge each into an equal row in its slot's chain, or else add it to that chain.
    for k in range(member_count):
        b = signed(core.members[k])
        if core.slot[k] < 0:
            continue
        other = signed(q.hash_head[core.slot[k]])
        while other >= 0 and not _have_equal_rows(core, b, other):
            other = signed(core.next_in_slot[other])
        if other >= 0:
            merge_variable(q, signed(core.node_of[b]), signed(core.node_of[other]))
            q.nodes[core.node_of[other]].degree -= core.weight[b]
            core.weight[other] += core.weight[b]
            _clear_bit(core.live, b)
        else:
            core.next_in_slot[b] = q.hash_head[core.slot[k]]
            q.hash_head[core.slot[k]] = b

    # Empty the chains.
    for k in range(member_count):
        if core.slot[k] >= 0:
            q.hash_head[core.slot[k]] = -1


@inlined
def _hash_of_row(core: _Core, b: int) -> int:
    """Hash the live variables of row b to a number below HASH_SLOTS."""
    mixed = np.uint64(0)
    for word in range(len(core.live)):
        bits = np.uint64(core.rows[b, word] & core.live[word])
        mixed ^= mixed >> np.uint64(32)  # a product carries bits only upward, so bring them down
        mixed ^= bits
        mixed *= np.uint64(HASH_MULTIPLIER)
    return signed(mixed >> np.uint64(HASH_SHIFT))


@inlined
def _have_equal_rows(core: _Core, b: int, other: int) -> bool:
    """Say whether two rows have the same live variables."""
    differing = 0
    for word in range(len(core.live)):
        differing |= (core.rows[b, word] ^ core.rows[other, word]) & core.live[word]
    return differing == 0


@inlined
def _list_by_degree(q: Quotient, core: _Core, member_count: int) -> int:
    """Put the live members into the degree lists. Return a lower bound on their degrees."""
    least_degree = len(q.degree_head) - 1
    for k in range(member_count):
        i = signed(core.node_of[core.members[k]])
        variable = q.nodes[unsigned(i)]
        if variable.weight > 0:
            add_to_degree_list(q, i, signed(variable.degree))
            least_degree = min(least_degree, signed(variable.degree))
    return least_degree


@inlined
def _list_neighbours(core: _Core, b: int) -> int:
    """Put the live variables of row b into `clique` and `members`, and return their number."""
    count = 0
    for word in range(len(core.live)):
        bits = core.rows[b, word] & core.live[word]
        core.clique[word] = bits
        while bits:
            core.members[count] = WORD_BITS * word + trailing_zeros(bits)
            count += 1
            bits = _without_lowest(bits)
    return count


@inlined
def _join_clique(core: _Core, b: int) -> int:
    """Add the clique to row b, and return the weight of the variables that the row lacked."""
    row = core.rows[b]
    added = 0
    for word in range(len(row)):
        added += _weight_of_word(core, word, core.clique[word] & ~row[word])
        row[word] |= core.clique[word]
    return added
