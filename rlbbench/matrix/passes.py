"""Passes over all entries of a matrix, which can take as long as factoring it."""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.kernels.pieces import by_entries
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import absolute, load_first, total
from rlbbench.matrix.pattern import Pattern
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Places
from rlbbench.tuning import PIECE_ENTRIES

_COLUMNS_AT_ONCE = 64  # whose symmetry is checked in one long loop, while they are in the cache
# How many entries ahead the matrix is prefetched. Set on bench-library's problems, on Zen 5.
_ENTRIES_AHEAD = 1024


def norm_and_symmetry(
    pattern: Pattern, values: Floats, shift: float, threads: int
) -> tuple[float, bool]:
    """Return the 1-norm of A + shift I, and whether A is exactly symmetric with finite sums."""
    if len(values) < 2 * PIECE_ENTRIES:
        return check_columns(pattern, values, shift, 0, len(pattern.diagonal))
    pieces = by_entries(
        partial(check_columns, pattern, values, shift), pattern.column_start, threads
    )
    norms, verdicts = zip(*pieces, strict=True)
    return max(norms), all(verdicts)


@kernel
def check_columns(
    pattern: Pattern, entries: Floats, shift: float, first: int, end: int
) -> tuple[float, bool]:
    """Return the largest absolute sum of the columns first:end, and whether they pass."""
    start = raw(pattern.column_start)
    mirror = raw(pattern.mirror)
    values = raw(entries)
    norm = 0.0
    is_exactly_symmetric = True
    compared = start[first]  # the entries before this place have been compared with their images
    for j in range(first, end):
        # The sum of |a_ij| over i, a vector at a time.
        p = start[j]
        column_end = start[j + 1]
        _prefetch_ahead(pattern, entries, p)
        sums = absolute(load_first(entries, p, column_end - p))
        while p + LANES < column_end:
            p += LANES
            _prefetch_ahead(pattern, entries, p)
            sums += absolute(load_first(entries, p, column_end - p))
        diagonal = values[raw(pattern.diagonal)[j]]
        column_sum = total(sums) + (abs(diagonal + shift) - abs(diagonal))
        norm = max(norm, column_sum)
        is_exactly_symmetric &= column_sum < np.inf

        if (j + 1) % _COLUMNS_AT_ONCE == 0 or j + 1 == end:
            for q in range(compared, column_end):
                # An entry above the diagonal meets itself, so each pair is compared once.
                is_exactly_symmetric &= values[q] == values[max(q, mirror[q])]
            compared = column_end
    return norm, is_exactly_symmetric


@inlined
def _prefetch_ahead(pattern: Pattern, entries: Floats, place: int) -> None:
    prefetch(entries, place + _ENTRIES_AHEAD)
    prefetch(pattern.mirror, place + _ENTRIES_AHEAD)


def has_pattern(start: Ints, rows: Ints, pattern: Pattern, threads: int) -> bool:
    """Whether these index arrays of a compressed matrix are the pattern's."""
    known_start = pattern.column_start
    known_rows = pattern.rows
    if len(start) != len(known_start) or len(rows) != len(known_rows):
        return False
    try:
        if len(rows) < 2 * PIECE_ENTRIES:
            return have_equal_columns(start, rows, known_start, known_rows, 0, len(start) - 1)
        compare = partial(have_equal_columns, start, rows, known_start, known_rows)
        return all(by_entries(compare, known_start, threads))
    except TypeError:  # they are strided, or of unusual types
        return bool((start == known_start).all() and (rows == known_rows).all())


@kernel
def have_equal_columns(
    start: Places, rows: Places, known_start: Int64s, known_rows: Int32s, first: int, end: int
) -> bool:
    """Compare the columns from `first` up to `end`. With no early exit, the loops vectorize."""
    differing_bits = 0
    for j in range(first, end + 1):
        differing_bits |= raw(start)[j] ^ raw(known_start)[j]
    for p in range(known_start[first], known_start[end]):
        differing_bits |= raw(rows)[p] ^ raw(known_rows)[p]
    return differing_bits == 0
