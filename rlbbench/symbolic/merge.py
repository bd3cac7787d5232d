"""Merge children into parents, least new fill first, within a budget."""

import heapq

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    signed,
)
from rlbbench.symbolic.tree import find
from rlbbench.system.arrays import (
    Int32s,
    Int64s,
    Ints,
)


@allocating_kernel
def merge_supernodes(
    parent: Int32s, width: Int64s, below: Int64s, budget: int
) -> tuple[Ints, Ints]:
    """Returns the supernode that each one ends up in, and the children in the order merged.

    `below` counts the rows under a diagonal block. Costs only grow, so the heap holds lower
    bounds that are corrected as they surface. Each merge makes all the siblings' costs stale;
    to keep a parent of a million children cheap, siblings of one shape queue behind a single
    heap entry.
    """
    count = len(parent)
    width = width.copy()
    merged_into = np.arange(count).astype(np.int32)
    behind = np.full(count, -1, np.int32)  # the next sibling in a queue
    queued_width = np.zeros(count, np.int64)  # the width of a queue's members when they joined
    head_of_shape = np.full(count, -1, np.int32)  # a hash table that may forget
    sequence = np.empty(count, np.int32)
    merges = 0
    heap = [
        (width[s] * (width[parent[s]] + below[parent[s]] - below[s]), s)
        for s in range(count)
        if parent[s] >= 0
    ]
    heapq.heapify(heap)
    while heap:
        bound, child = heapq.heappop(heap)
        if bound > budget:
            break
        target = find(merged_into, parent[child])
        cost = width[child] * (width[target] + below[target] - below[child])
        if behind[child] >= 0 and (cost == bound or width[child] != queued_width[child]):
            heapq.heappush(heap, (bound, signed(behind[child])))
            behind[child] = -1
        if cost == bound:
            budget -= cost
            width[target] += width[child]
            merged_into[child] = target
            sequence[merges] = child
            merges += 1
            continue
        queued_width[child] = width[child]
        slot = (target + 1000003 * width[child] + 7919 * below[child]) % count
        head = head_of_shape[slot]
        if (
            head >= 0
            and head != child
            and behind[child] < 0
            and merged_into[head] == head
            and queued_width[head] == width[child]
            and below[head] == below[child]
            and find(merged_into, parent[head]) == target
        ):
            behind[child], behind[head] = behind[head], child
        else:
            head_of_shape[slot] = child
            heapq.heappush(heap, (cost, child))
    for s in range(count):
        merged_into[s] = find(merged_into, s)
    return merged_into, sequence[:merges]
