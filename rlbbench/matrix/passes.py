"""Passes over all entries of a matrix, which can take as long as factoring it."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import by_entries
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import absolute, load_first, total
from rlbbench.matrix.pattern import Pattern
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Places
from rlbbench.tuning import PIECE_ENTRIES


def survey(pattern: Pattern, values: Floats, shift: float, threads: int) -> tuple[float, bool]:
    """The 1-norm of A + shift I, and whether A is exactly symmetric and no sum overflows."""
    if len(values) < 2 * PIECE_ENTRIES:
        return _survey(pattern, values, shift, 0, len(pattern.diagonal))
    found = by_entries(
        lambda *span: _survey(pattern, values, shift, *span), pattern.column_start, threads
    )
    return max(norm for norm, _ in found), all(is_plain for _, is_plain in found)


@kernel
def _survey(
    pattern: Pattern, entries: Floats, shift: float, first: int, end: int
) -> tuple[float, bool]:
    start, mirror, values = raw(pattern.column_start), raw(pattern.mirror), raw(entries)
    norm, is_plain, checked = 0.0, True, start[first]
    for j in range(first, end):
        p, last, own = start[j], start[j + 1], values[raw(pattern.diagonal)[j]]
        sums = absolute(load_first(entries, p, last - p))
        while p + LANES < last:
            p += LANES
            sums += absolute(load_first(entries, p, last - p))
        column = total(sums) + (abs(own + shift) - abs(own))
        norm, is_plain = max(norm, column), is_plain & (column < np.inf)
        if j & 63 == 63 or j + 1 == end:  # in long loops, and each pair once
            for q in range(checked, last):
                is_plain &= values[q] == values[max(q, mirror[q])]
            checked = last
    return norm, is_plain


def has_pattern(start: Ints, rows: Ints, pattern: Pattern, threads: int) -> bool:
    """Whether these index arrays of a compressed matrix are the pattern's."""
    own_start, own_rows = pattern.column_start, pattern.rows
    if len(start) != len(own_start) or len(rows) != len(own_rows):
        return False
    try:
        if len(rows) < 2 * PIECE_ENTRIES:
            return _are_equal(start, rows, own_start, own_rows, 0, len(start) - 1)
        arrays = (start, rows, own_start, own_rows)
        return all(by_entries(lambda *span: _are_equal(*arrays, *span), own_start, threads))
    except TypeError:  # they are strided, or of unusual types
        return bool((start == own_start).all() and (rows == own_rows).all())


@kernel
def _are_equal(
    start: Places, rows: Places, own_start: Int64s, own_rows: Int32s, first: int, end: int
) -> bool:
    differences = 0
    for j in range(first, end + 1):
        differences |= raw(start)[j] ^ raw(own_start)[j]
    for p in range(own_start[first], own_start[end]):
        differences |= raw(rows)[p] ^ raw(own_rows)[p]
    return differences == 0
