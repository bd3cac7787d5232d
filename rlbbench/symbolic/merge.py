"""Merge children into parents, least new fill first, within a budget."""

import heapq

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined, signed
from rlbbench.symbolic.tree import find
from rlbbench.system.arrays import Int32s, Int64s, Ints

# Primes that hash a supernode's shape.
_WIDTH_MULTIPLIER = 1000003
_BELOW_MULTIPLIER = 7919


@allocating_kernel
def merge_supernodes(
    parent: Int32s, width: Int64s, below: Int64s, budget: int
) -> tuple[Ints, Ints]:
    """Return the supernode that each one ends up in, and the children in the order merged.

    `below` counts the rows under a diagonal block, and `budget` the zeros that may be added.

    Costs only grow, so the heap holds lower bounds that are corrected as they surface. Each merge
    makes all the siblings' costs stale; to keep a parent of a million children cheap, siblings of
    one shape queue behind a single heap entry.
    """
    count = len(parent)
    width = width.copy()
    merged_into = np.arange(count).astype(np.int32)  # disjoint sets
    next_in_queue = np.full(count, -1, np.int32)
    queued_width = np.zeros(count, np.int64)  # the width of a queue's members when they joined
    head_of_shape = np.full(count, -1, np.int32)  # a hash table of queues, which may forget
    sequence = np.empty(count, np.int32)
    merges = 0
    heap = [(_added_zeros(width, below, s, parent[s]), s) for s in range(count) if parent[s] >= 0]
    heapq.heapify(heap)
    while heap:
        bound, child = heapq.heappop(heap)
        if bound > budget:
            break
        target = find(merged_into, parent[child])
        cost = _added_zeros(width, below, child, target)
        is_cheapest = cost == bound

        # If the child is merged or has changed its shape, the next one heads its queue.
        if next_in_queue[child] >= 0 and (is_cheapest or width[child] != queued_width[child]):
            heapq.heappush(heap, (bound, signed(next_in_queue[child])))
            next_in_queue[child] = -1

        if is_cheapest:
            budget -= cost
            width[target] += width[child]
            merged_into[child] = target
            sequence[merges] = child
            merges += 1
            continue

        # The bound was stale. Queue behind a sibling of the same shape, or go back into the heap.
        queued_width[child] = width[child]
        shape_hash = target + _WIDTH_MULTIPLIER * width[child] + _BELOW_MULTIPLIER * below[child]
        slot = shape_hash % count
        head = head_of_shape[slot]
        if (
            head >= 0
            and head != child
            and next_in_queue[child] < 0
            and merged_into[head] == head
            and queued_width[head] == width[child]
            and below[head] == below[child]
            and find(merged_into, parent[head]) == target
        ):
            next_in_queue[child] = next_in_queue[head]
            next_in_queue[head] = child
        else:
            head_of_shape[slot] = child
            heapq.heappush(heap, (cost, child))
    for s in range(count):
        merged_into[s] = find(merged_into, s)
    return merged_into, sequence[:merges]


@inlined
def _added_zeros(width: Ints, below: Ints, child: int, parent: int) -> int:
    """Return the cost of a merge: each of the child's columns gets all of the parent's rows."""
    return width[child] * (width[parent] + below[parent] - below[child])
