"""Columns that are to be one 2 x 2 pivot, and so must stay together (Duff and Pralet, 2005).

`mate` gives each column's partner, or -1.
"""

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.ordering.permutations import inverse
from rlbbench.system.arrays import Flags, Floats, Int32s, Ints

STRONG = 2.0**-7  # a scaled diagonal entry that needs no partner


def no_pairs(n: int) -> Ints:
    return np.full(n, -1, np.int32)


def pairs_of(row_of: Ints, diagonal: Floats) -> Ints:
    """Cut a matching's cycles into pairs. `diagonal` has the sizes of the scaled entries."""
    n = len(row_of)
    mate, is_end = np.full(n, -1, np.int32), np.ones(n, bool)
    is_end[row_of[row_of >= 0]] = False
    _cut_cycles(row_of, diagonal, is_end, np.zeros(n, bool), np.empty(n, np.int32), mate)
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
    row_of: Int32s, diagonal: Floats, is_end: Flags, seen: Flags, chain: Int32s, mate: Int32s
) -> None:
    """A matrix that is singular by its pattern leaves open chains too. Those go first."""
    for is_open in (True, False):
        for root in range(len(row_of)):
            j, length = root if is_end[root] == is_open else -1, 0
            while j >= 0 and not seen[j]:
                chain[length], seen[j] = j, True
                j, length = signed(row_of[j]), length + 1
            _pair_up(chain[:length], is_open, diagonal, mate)


@inlined
def _pair_up(chain: Ints, is_open: bool, diagonal: Floats, mate: Ints) -> None:
    """Of an odd cycle, the column with the largest diagonal entry stays alone."""
    length, first = len(chain), 0
    if length % 2 and not is_open:
        for k in range(length):
            first = k if diagonal[chain[k]] > diagonal[chain[first]] else first
        first += 1
    for k in range(first, first + length - 1, 2):
        i, j = chain[k % length], chain[(k + 1) % length]
        if min(diagonal[i], diagonal[j]) < STRONG:
            mate[i], mate[j] = j, i


def moved_behind(perm: Ints, leader: Ints) -> Ints:
    """Each column that has a leader, which comes later in `perm`, now follows it at once."""
    position = inverse(perm)
    ahead = np.where(leader[perm] < 0, np.arange(len(perm)), position[leader[perm]])
    while ((further := ahead[ahead]) != ahead).any():  # a leader may move too
        ahead = further
    return perm[np.lexsort((-np.arange(len(perm)), ahead))]


def brought_together(perm: Ints, mate: Ints) -> Ints:
    position = inverse(perm)
    return moved_behind(perm, np.where(position[mate] > position, mate, -1))
