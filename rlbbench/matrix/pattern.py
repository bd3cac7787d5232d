"""A symmetric pattern, indexed so that new values on it are cheap to place and to check."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    kernel,
    signed,
)
from rlbbench.kernels.intrinsics import raw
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


def pattern_of(column_start: Ints, rows: Ints) -> Pattern | None:
    """None unless the arrays are consistent, sorted and symmetric, and have the whole diagonal."""
    kind = np.int32 if len(rows) < 2**31 else np.int64
    mirror, diagonal = np.empty(len(rows), kind), column_start[:-1].astype(kind)
    pattern = Pattern(frozen(column_start), frozen(rows), diagonal, mirror)
    return pattern if _pair_up(pattern) else None


@kernel
def _pair_up(pattern: Pattern) -> bool:
    """`diagonal` starts at the top of each column, and moves down past the entries paired."""
    start, rows, n = raw(pattern.column_start), raw(pattern.rows), len(pattern.diagonal)
    cursor, mirror = raw(pattern.diagonal), raw(pattern.mirror)
    is_consistent = start[0] == 0 and start[n] == len(pattern.rows)
    for j in range(n):
        is_consistent &= start[j] < start[j + 1]
    for j in range(n if is_consistent else 0):
        own = cursor[j]
        if own == start[j + 1] or rows[own] != j:
            return False
        mirror[own] = own
        for p in range(own + 1, start[j + 1]):
            i = rows[p]
            if i <= rows[p - 1] or i >= n:
                return False
            q = cursor[i]
            if q == start[i + 1] or rows[q] != j:
                return False
            mirror[p], mirror[q], cursor[i] = q, p, q + 1
    return is_consistent


@kernel
def locate(pattern: Pattern, rows: Int32s, columns: Int32s, places: Int64s) -> int:
    """Find each (row, column) in the pattern. Returns the first that is not there, or -1."""
    for k in range(len(rows)):
        low = signed(pattern.column_start[columns[k]])
        size = pattern.column_start[columns[k] + 1] - low
        while size > 1:
            half = size >> 1
            low += half * (raw(pattern.rows)[low + half] <= rows[k])
            size -= half
        if raw(pattern.rows)[low] != rows[k]:
            return k
        places[k] = low
    return -1


@kernel
def add_at(given: Numbers, places: Int64s, values: Numbers) -> None:
    for k in range(len(given)):
        raw(values)[places[k]] += given[k]


def mirror_half(pattern: Pattern, values: Numbers, from_lower: bool) -> None:
    """Write the conjugates of one triangle over the other."""
    if values.dtype.kind == "c":
        taken = np.flatnonzero((pattern.rows > pattern.rows[pattern.mirror]) == from_lower)
        values[pattern.mirror[taken]] = values[taken].conj()
    else:
        _mirror_half(pattern, values, from_lower)


@kernel
def _mirror_half(pattern: Pattern, entries: Floats, from_lower: bool) -> None:
    values, mirror = raw(entries), raw(pattern.mirror)
    for j in range(len(pattern.diagonal)):
        for p in range(pattern.diagonal[j] + 1, pattern.column_start[j + 1]):
            values[p] = values[mirror[p]] = values[p] if from_lower else values[mirror[p]]
