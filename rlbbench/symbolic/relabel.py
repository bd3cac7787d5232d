"""The extra symbolic step that a reordering within supernodes forces: renumber and sort the rows.

The sort goes through a bit set of two levels. A word holds the bits of 64 rows, and a group is 64
words, with a summary that has a bit for each of them that is not zero.
"""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, helper, inlined
from rlbbench.kernels.intrinsics import trailing_zeros
from rlbbench.kernels.pieces import by_entries
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Int32s, Ints

_WORD_SHIFT = 6
_WORD_BITS = 2**_WORD_SHIFT
_BIT_MASK = _WORD_BITS - 1


def reordered(structure: Structure, order: Ints, threads: int = 1) -> Structure:
    """Return the structure after column order[k] has moved to position k of the same supernode."""
    rows = np.empty(len(structure.rows), np.int32)
    by_entries(partial(_relabel, structure, inverse(order), rows), structure.row_start, threads)
    return structure._replace(rows=rows, perm=structure.perm[order]).read_only()


@allocating_kernel
def _relabel(structure: Structure, position: Int32s, rows: Int32s, first: int, last: int) -> None:
    """Write into `rows` the new row numbers of the supernodes first:last, ascending in each."""
    words = np.zeros(len(position) // _WORD_BITS + 1, np.int64)
    summaries = np.zeros(len(words) // _WORD_BITS + 1, np.int64)  # for each group
    used_groups = np.empty(len(summaries), np.int64)  # those with a nonzero summary, ascending
    for s in range(first, last):
        begin = structure.row_start[s]
        end = structure.row_start[s + 1]
        _sort(structure.rows[begin:end], position, words, summaries, used_groups, rows[begin:end])


@helper
def _sort(
    old_rows: Ints, position: Ints, words: Ints, summaries: Ints, used_groups: Ints, new_rows: Ints
) -> None:
    """Set `new_rows` to position[old_rows], sorted. The bit set is empty before and after."""
    group_count = _set_bits(old_rows, position, words, summaries, used_groups)
    _take_bits(words, summaries, used_groups[:group_count], new_rows)


@inlined
def _set_bits(
    old_rows: Ints, position: Ints, words: Ints, summaries: Ints, used_groups: Ints
) -> int:
    """Put the rows' new numbers into the bit set, and return the number of groups in use."""
    group_count = 0
    for row in old_rows:
        i = position[np.uint32(row)]
        word = i >> _WORD_SHIFT
        group = word >> _WORD_SHIFT
        if summaries[np.uint32(group)] == 0:  # insert it in its place
            place = group_count
            while place > 0 and used_groups[place - 1] > group:
                used_groups[place] = used_groups[place - 1]
                place -= 1
            used_groups[place] = group
            group_count += 1
        summaries[np.uint32(group)] |= 1 << (word & _BIT_MASK)
        words[np.uint32(word)] |= 1 << (i & _BIT_MASK)
    return group_count


@inlined
def _take_bits(words: Ints, summaries: Ints, used_groups: Ints, new_rows: Ints) -> None:
    """Empty the bit set into `new_rows`, in ascending order."""
    out = 0
    for group in used_groups:
        summary = summaries[group]
        summaries[group] = 0
        while summary:
            word = _WORD_BITS * group + trailing_zeros(summary)
            summary &= summary - 1  # clears its lowest bit
            bits = words[word]
            words[word] = 0
            while bits:
                new_rows[np.uint64(out)] = _WORD_BITS * word + trailing_zeros(bits)
                bits &= bits - 1
                out += 1
