"""A symmetric pattern, indexed so that new values on it are cheap to place and to check."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import helper, inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import even_bounds, in_pieces
from rlbbench.kernels.scalar_math import mirrored
from rlbbench.kernels.search import last_at_most
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Int32s, Int64s, Ints, Numbers, Places, frozen

ABSENT = -1  # in place of an entry's place


class Pattern(NamedTuple):
    """Both triangles and the whole diagonal, by columns. A place is an index into `rows`."""

    column_start: Int64s  # n + 1; column j has the places column_start[j]:column_start[j + 1]
    rows: Int32s  # for each place; ascending within a column
    diagonal: Places  # n; the place of the entry (j, j)
    mirror: Places  # for the place of (i, j), that of (j, i)

    @property
    def n(self) -> int:
        return len(self.diagonal)


def matrix_on(pattern: Pattern, values: Numbers | None = None) -> SymmetricMatrix:
    """Return the matrix with those values on the pattern, or the bare pattern as a matrix."""
    return SymmetricMatrix(pattern.column_start, pattern.rows, values, len(pattern.rows))


def pattern_of(column_start: Ints, rows: Ints, threads: int = 1) -> Pattern | None:
    """Index these CSC arrays as a pattern. They may hold anything.

    Return None unless they are consistent, sorted and symmetric, and have the whole diagonal.
    """
    if not _rises(column_start, len(rows)):
        return None
    n = len(column_start) - 1
    place_type = np.int32 if len(rows) < 2**31 else np.int64
    mirror = np.empty(len(rows), place_type)
    diagonal = np.empty(n, place_type)
    pattern = Pattern(frozen(column_start), frozen(rows), diagonal, mirror)

    def pair_up(first: int, end: int) -> int:
        return _pair_up(pattern, np.zeros(n, np.int32), first, end)

    pairs = in_pieces(pair_up, even_bounds(column_start, threads, 2), threads)
    # The count shows whether an entry above the diagonal has no mirror image.
    return pattern if min(pairs) >= 0 and n + 2 * sum(pairs) == len(rows) else None


@helper
def index_pattern(pattern: Pattern, guesses: Int32s) -> bool:
    """Do as `pattern_of` within a kernel. `guesses` is a workspace of n zeros."""
    n = len(pattern.diagonal)
    if not _rises(pattern.column_start, len(pattern.rows)):
        return False
    pairs = _pair_up(pattern, guesses, signed(0), n)
    return pairs >= 0 and n + 2 * pairs == len(pattern.rows)


@kernel
def _rises(start: Int64s, entries: int) -> bool:
    """Whether the columns' starts rise strictly, from 0 to `entries`."""
    rises = start[0] == 0 and start[-1] == entries
    for j in range(len(start) - 1):
        rises &= raw(start)[j] < raw(start)[j + 1]
    return rises


@kernel
def _pair_up(pattern: Pattern, guesses: Int32s, first: int, end: int) -> int:
    """Fill in `diagonal` and `mirror` for the lower triangle of the columns from `first` to `end`.

    Return how many entries they have below their diagonals, or -1 at a fault.
    guesses[i] is how far down column i the next mirror image should be.
    """
    start = raw(pattern.column_start)
    rows = raw(pattern.rows)
    mirror = raw(pattern.mirror)
    guess = raw(guesses)
    n = len(pattern.diagonal)
    pairs = 0
    for j in range(first, end):
        diagonal = _find_near(pattern, j, j, start[j] + guess[j])
        if diagonal == ABSENT:
            return -1
        mirror[diagonal] = diagonal
        raw(pattern.diagonal)[j] = diagonal
        for p in range(diagonal + 1, start[j + 1]):
            i = signed(rows[p])
            if not rows[p - 1] < i < n:
                return -1
            q = _find_near(pattern, j, i, start[i] + guess[i])
            if q < 0:
                return -1
            mirror[p] = q
            mirror[q] = p
            guess[i] = q + 1 - start[i]
        pairs += start[j + 1] - diagonal - 1
    return pairs


@inlined
def _find_near(pattern: Pattern, row: int, column: int, guess: int) -> int:
    """Return the entry's place, or ABSENT. The place `guess` is tried first.

    It is ABSENT too if the row before it is not smaller, which means that the column is unsorted.
    A right guess needs no such test, since it follows the entry that was found last.
    """
    start = raw(pattern.column_start)
    rows = raw(pattern.rows)
    if guess < start[column + 1] and rows[guess] == row:
        return guess
    place = _find(pattern, row, column)
    is_unsorted = place > start[column] and rows[place - 1] >= row
    return ABSENT if is_unsorted else place


@inlined
def _find(pattern: Pattern, row: int, column: int) -> int:
    """Return the entry's place, or ABSENT."""
    first = signed(pattern.column_start[column])
    place = last_at_most(pattern.rows, first, pattern.column_start[column + 1] - first, row)
    return place if raw(pattern.rows)[place] == row else ABSENT


@kernel
def locate(pattern: Pattern, rows: Int32s, columns: Int32s, places: Int64s) -> int:
    """Find the place of each (rows[k], columns[k]). Return the first k that has none, or -1."""
    for k in range(len(rows)):
        places[k] = _find(pattern, rows[k], columns[k])
        if places[k] == ABSENT:
            return k
    return -1


@kernel
def add_at(addends: Numbers, places: Int64s, values: Numbers) -> None:
    """Add addends[k] to values[places[k]], for each k."""
    for k in range(len(addends)):
        raw(values)[places[k]] += addends[k]


@kernel
def mirror_half(pattern: Pattern, entries: Numbers, from_lower: bool, is_hermitian: bool) -> None:
    """Write the mirror images of one triangle over the other."""
    values = raw(entries)
    mirror = raw(pattern.mirror)
    for j in range(len(pattern.diagonal)):
        for p in range(pattern.diagonal[j] + 1, pattern.column_start[j + 1]):
            if from_lower:
                values[mirror[p]] = mirrored(values[p], is_hermitian)
            else:
                values[p] = mirrored(values[mirror[p]], is_hermitian)
