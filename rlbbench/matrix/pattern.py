"""A symmetric pattern, indexed so that new values on it are cheap to place and to check."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import even_edges, in_pieces
from rlbbench.kernels.search import last_at_most
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    Ints,
    Numbers,
    Places,
    frozen,
)


class Pattern(NamedTuple):
    column_start: Int64s  # these two as in SymmetricMatrix
    rows: Int32s
    diagonal: Places  # where each column's diagonal entry is
    mirror: Places  # where each entry's mirror image is

    @property
    def n(self) -> int:
        return len(self.diagonal)


def pattern_of(column_start: Ints, rows: Ints, threads: int = 1) -> Pattern | None:
    """None unless the arrays are consistent, sorted and symmetric, and have the whole diagonal."""
    kind, n = np.int32 if len(rows) < 2**31 else np.int64, len(column_start) - 1
    if not _rises(column_start, len(rows)):
        return None
    mirror, diagonal = np.empty(len(rows), kind), np.empty(n, kind)
    pattern = Pattern(frozen(column_start), frozen(rows), diagonal, mirror)

    def pair_up(first: int, end: int) -> int:
        return _pair_up(pattern, np.zeros(n, np.int32), first, end)

    paired = in_pieces(pair_up, even_edges(column_start, threads, 2), threads)
    return pattern if min(paired) >= 0 and n + 2 * sum(paired) == len(rows) else None


@kernel
def _rises(start: Int64s, entries: int) -> bool:
    rises = start[0] == 0 and start[-1] == entries
    for j in range(len(start) - 1):
        rises &= raw(start)[j] < raw(start)[j + 1]
    return rises


@kernel
def _pair_up(pattern: Pattern, guesses: Int32s, first: int, end: int) -> int:
    """Returns how many entries these columns have below their diagonals, or -1 at a fault.

    `guesses` has, for each column, how far down it the next mirror image should be.
    """
    start, rows, n = raw(pattern.column_start), raw(pattern.rows), len(pattern.diagonal)
    guess, mirror, paired = raw(guesses), raw(pattern.mirror), 0
    for j in range(first, end):
        own = _find_near(pattern, j, j, start[j] + guess[j])
        if own < 0:
            return -1
        mirror[own] = raw(pattern.diagonal)[j] = own
        for p in range(own + 1, start[j + 1]):
            i = signed(rows[p])
            q = _find_near(pattern, j, i, start[i] + guess[i]) if rows[p - 1] < i < n else -1
            if q < 0:
                return -1
            mirror[p], mirror[q], guess[i] = q, p, q + 1 - start[i]
        paired += start[j + 1] - own - 1
    return paired


@inlined
def _find_near(pattern: Pattern, row: int, column: int, guess: int) -> int:
    """Only after a smaller row. That holds for a right guess, which follows the last find."""
    start, rows = raw(pattern.column_start), raw(pattern.rows)
    if guess < start[column + 1] and rows[guess] == row:
        return guess
    found = _find(pattern, row, column)
    return -1 if found > start[column] and rows[found - 1] >= row else found


@inlined
def _find(pattern: Pattern, row: int, column: int) -> int:
    """The entry's place, or -1."""
    first = signed(pattern.column_start[column])
    place = last_at_most(pattern.rows, first, pattern.column_start[column + 1] - first, row)
    return place if raw(pattern.rows)[place] == row else -1


@kernel
def locate(pattern: Pattern, rows: Int32s, columns: Int32s, places: Int64s) -> int:
    """Find each (row, column) in the pattern. Returns the first that is not there, or -1."""
    for k in range(len(rows)):
        places[k] = _find(pattern, rows[k], columns[k])
        if places[k] < 0:
            return k
    return -1


@kernel
def add_at(given: Numbers, places: Int64s, values: Numbers) -> None:
    for k in range(len(given)):
        raw(values)[places[k]] += given[k]


def mirror_half(pattern: Pattern, values: Numbers, from_lower: bool) -> None:
    """Write the conjugates of one triangle over the other."""
    if values.dtype.kind == "c":
        columns = pattern.rows[pattern.mirror]
        taken = np.flatnonzero(pattern.rows > columns if from_lower else pattern.rows < columns)
        values[pattern.mirror[taken]] = values[taken].conj()
    else:
        _mirror_half(pattern, values, from_lower)


@kernel
def _mirror_half(pattern: Pattern, entries: Floats, from_lower: bool) -> None:
    values, mirror = raw(entries), raw(pattern.mirror)
    for j in range(len(pattern.diagonal)):
        for p in range(pattern.diagonal[j] + 1, pattern.column_start[j + 1]):
            values[p] = values[mirror[p]] = values[p] if from_lower else values[mirror[p]]
