"""Columns that are to be one 2 x 2 pivot, and so must stay together (Duff and Pralet, 2005).

`mate` gives each column's partner, or -1. `diagonal` has the sizes of the scaled diagonal entries.
"""

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.ordering.permutations import inverse
from rlbbench.system.arrays import Flags, Floats, Int32s, Ints

STRONG = 2.0**-7  # a scaled diagonal entry of this size needs no partner


def no_pairs(n: int) -> Ints:
    return np.full(n, -1, np.int32)


def pairs_of(row_of: Ints, diagonal: Floats) -> Ints:
    """Cut the cycles of a matching into pairs, and return `mate`.

    Column j is matched to row row_of[j], or to none if that is -1.
    """
    n = len(row_of)
    starts_chain = np.ones(n, bool)  # no column is matched to its row
    starts_chain[row_of[row_of >= 0]] = False
    seen = np.zeros(n, bool)
    path = np.empty(n, np.int32)
    mate = np.full(n, -1, np.int32)
    _cut_cycles(row_of, diagonal, starts_chain, seen, path, mate)
    return mate


def needed_pairs(mate: Ints, diagonal: Floats, degrees: Ints) -> Ints:
    """Drop each pair in which a strong column has fewer entries than its weak mate.

    An ordering mostly puts that column first by itself, which gives the mate its pivot. To keep
    them together would only add fill.
    """
    comes_first = (mate >= 0) & (diagonal >= STRONG) & (degrees < degrees[mate])
    return np.where(comes_first | comes_first[mate], np.int32(-1), mate)


@kernel
def _cut_cycles(
    row_of: Int32s, diagonal: Floats, starts_chain: Flags, seen: Flags, path: Int32s, mate: Int32s
) -> None:
    """Fill `mate`. `path` is a workspace for the columns of one cycle or chain."""
    # A matrix that is singular by its pattern leaves open chains. Without them, all is cycles.
    for root in range(len(row_of)):
        if starts_chain[root]:
            length = _follow(row_of, root, seen, path)
            _pair_up(path[:length], signed(0), diagonal, mate)
    for root in range(len(row_of)):
        if not seen[root]:
            length = _follow(row_of, root, seen, path)
            cycle = path[:length]
            _pair_up(cycle, _first_to_pair(cycle, diagonal), diagonal, mate)


@inlined
def _follow(row_of: Ints, root: int, seen: Ints, path: Ints) -> int:
    """List in `path` the unseen columns root, row_of[root], and so on. Return their number."""
    length = 0
    j = root
    while j >= 0 and not seen[j]:
        path[length] = j
        seen[j] = True
        length += 1
        j = signed(row_of[j])
    return length


@inlined
def _first_to_pair(cycle: Ints, diagonal: Floats) -> int:
    """Return where a cycle's pairs start. If it is odd, its largest diagonal entry stays alone."""
    if len(cycle) % 2 == 0:
        return 0
    largest = 0
    for k in range(len(cycle)):
        largest = k if diagonal[cycle[k]] > diagonal[cycle[largest]] else largest
    return largest + 1


@inlined
def _pair_up(path: Ints, first: int, diagonal: Floats, mate: Ints) -> None:
    """Pair consecutive columns from path[first] on, cyclically, unless both are strong."""
    length = len(path)
    for k in range(first, first + length - 1, 2):
        i = path[k % length]
        j = path[(k + 1) % length]
        if min(diagonal[i], diagonal[j]) < STRONG:
            mate[i] = j
            mate[j] = i


def moved_behind(perm: Ints, leader: Ints) -> Ints:
    """Return `perm` with each column j moved right behind leader[j], unless that is -1.

    A leader must come later in `perm` than its column.
    """
    position = inverse(perm)
    places = np.arange(len(perm))
    destination = np.where(leader[perm] < 0, places, position[leader[perm]])
    # A leader may move too, so follow each chain of leaders to its end.
    further = destination[destination]
    while (further != destination).any():
        destination = further
        further = destination[destination]
    return perm[np.lexsort((-places, destination))]


def brought_together(perm: Ints, mate: Ints) -> Ints:
    """Return `perm` with the earlier column of each pair moved right behind the later one."""
    position = inverse(perm)
    later_mate = np.where(position[mate] > position, mate, -1)
    return moved_behind(perm, later_mate)
