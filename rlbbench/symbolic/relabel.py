"""The extra symbolic step that a reordering within supernodes forces."""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    helper,
)
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.pieces import by_entries
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Int32s, Ints


def reordered(structure: Structure, order: Ints, threads: int = 1) -> Structure:
    """The structure after column order[k] has moved to position k of the same supernode."""
    rows = np.empty(len(structure.rows), np.int32)
    by_entries(partial(_relabel, structure, inverse(order), rows), structure.row_start, threads)
    return structure._replace(rows=rows, perm=structure.perm[order]).read_only()


@allocating_kernel
def _relabel(structure: Structure, position: Int32s, rows: Int32s, first: int, last: int) -> None:
    """Sort each supernode's new row numbers through a bit set with a second level over it."""
    bits = np.zeros(len(position) // 64 + 1, np.int64)
    used_words = np.zeros(len(bits) // 64 + 1, np.int64)
    groups = np.empty(len(used_words), np.int64)
    for s in range(first, last):
        begin, end = structure.row_start[s], structure.row_start[s + 1]
        _sort(structure.rows[begin:end], position, bits, used_words, groups, rows[begin:end])


@helper
def _sort(old: Ints, position: Ints, bits: Ints, used_words: Ints, groups: Ints, new: Ints) -> None:
    count = 0  # of `groups`, the nonzero entries of used_words in ascending order
    for row in old:
        i = position[np.uint32(row)]
        if used_words[np.uint32(i >> 12)] == 0:
            at = count
            while at > 0 and groups[at - 1] > i >> 12:
                groups[at] = groups[at - 1]
                at -= 1
            groups[at] = i >> 12
            count += 1
        used_words[np.uint32(i >> 12)] |= 1 << (i >> 6 & 63)
        bits[np.uint32(i >> 6)] |= 1 << (i & 63)
    out = 0
    for group in groups[:count]:
        words, used_words[group] = used_words[group], 0
        while words:
            w = 64 * group + trailing_zeros(words)
            words &= words - 1
            word, bits[w] = bits[w], 0
            while word:
                new[np.uint64(out)] = 64 * w + trailing_zeros(word)
                word &= word - 1
                out += 1
