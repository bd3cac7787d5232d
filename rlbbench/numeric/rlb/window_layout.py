"""Where the supernodes lie in a window: storage that holds only the part of L that is in use.

Supernodes are in postorder. One is first written when its first descendant starts, and last read
when it has made its own updates. So those in use are the path from the root to the current one,
and a stack can hold them, each just after its parent.

A supernode that was loaded just before its use would come from the cache, which it does not in a
whole factor. So each subtree that fits in the rest of the window is laid out whole, and loaded at
once. The factorization then goes in stages:

    | root | ... | parent | subtree | sibling subtree |        |
      path, kept between stages   replaced in each stage

A stage factors such subtrees, and then the supernodes of the path that have no children left.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.numeric.rlb.factor import shape
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Int32s, Int64s, Ints

# The room for subtrees beside the heaviest path: 64 MiB, twice the last cache of a Zen 5 die.
# `make bench-window` shows whether that is enough on a machine.
SPARE_ENTRIES = 2**23


class WindowLayout(NamedTuple):
    """Where each supernode lies in a window, and when it is loaded and factored.

    It depends on the supernodes' sizes and tree alone, so it serves every method.
    """

    entries: int  # the window's length
    offset: Int64s  # supernode s is at values[offset[s]:] while it is in the window
    stage_start: Int64s  # stage k factors the supernodes stage_start[k]:stage_start[k + 1]
    entering: Int32s  # the supernodes, by the stage that loads them
    entering_start: Int64s  # stage k loads entering[entering_start[k]:entering_start[k + 1]]


def lay_out_window(structure: Structure) -> WindowLayout:
    """Lay out a window that holds the heaviest path and `SPARE_ENTRIES` more.

    It is never longer than the whole factor.
    """
    sizes = structure.widths * structure.heights
    whole_offset = offsets(sizes)
    above = _entries_of_ancestors(structure)
    capacity = int((above + sizes).max()) + SPARE_ENTRIES

    # The subtree of s is the supernodes first[s]:s + 1.
    first = _first_descendants(structure.parent)
    subtree_entries = whole_offset[1:] - whole_offset[first]
    fits = above + subtree_entries <= capacity
    parent_fits = (structure.parent >= 0) & fits[structure.parent]
    roots = np.flatnonzero(fits & ~parent_fits)  # of the largest subtrees that fit

    offset = above.copy()  # for those on the path; the subtrees are placed next
    opens_stage = _place_subtrees(
        structure.parent, first, roots, whole_offset, above, capacity, offset
    )
    stage_of = np.cumsum(opens_stage) - 1
    loaded_in = stage_of[first]
    return WindowLayout(
        entries=int((offset + sizes).max()),
        offset=offset,
        stage_start=np.append(np.flatnonzero(opens_stage), structure.supernodes),
        entering=np.argsort(loaded_in, kind="stable").astype(np.int32),
        entering_start=offsets(np.bincount(loaded_in)),
    )


@allocating_kernel
def _entries_of_ancestors(structure: Structure) -> Ints:
    """Count, for each supernode, the entries of all those above it in the tree."""
    above = np.zeros(len(structure.parent), np.int64)
    for s in range(len(above) - 1, -1, -1):
        parent = structure.parent[s]
        if parent >= 0:
            width, height = shape(structure, parent)
            above[s] = above[parent] + width * height
    return above


@allocating_kernel
def _first_descendants(parent: Int32s) -> Ints:
    """Return, for each supernode, the first of its subtree. That of a leaf is the leaf."""
    first = np.arange(len(parent))
    for s in range(len(parent)):
        if parent[s] >= 0:
            first[parent[s]] = min(first[parent[s]], first[s])
    return first


@allocating_kernel
def _place_subtrees(
    parent: Int32s,
    first: Int64s,
    roots: Int64s,
    whole_offset: Int64s,
    above: Int64s,
    capacity: int,
    offset: Int64s,
) -> Ints:
    """Set the offsets within the subtrees of `roots`. Return 1 where a stage starts, else 0.

    A subtree shares the stage of the sibling just before it, if there is room for both.
    """
    opens_stage = np.zeros(len(parent), np.int64)
    used = 0  # entries of the window, in the current stage
    for k in range(len(roots)):
        root = roots[k]
        start = whole_offset[first[root]]
        entries = whole_offset[root + 1] - start
        follows_sibling = (
            k > 0 and roots[k - 1] == first[root] - 1 and parent[roots[k - 1]] == parent[root]
        )
        if not follows_sibling or used + entries > capacity:
            opens_stage[first[root]] = 1
            used = above[root]
        for s in range(first[root], root + 1):
            offset[s] = used + whole_offset[s] - start
        used += entries
    return opens_stage
