"""The kernels. Column j of L is values[start[j] + j:], its diagonal entry and then its rows'."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.kernels.search import last_at_most
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Uint8s


class Columns(NamedTuple):
    start: Int64s  # column j has the rows rows[start[j]:start[j + 1]] below its diagonal
    rows: Int32s
    perm: Int32s
    position: Int32s  # the inverse of perm
    update_start: Int64s  # row j has the entries update_start[j]:update_start[j + 1]
    updates: Int32s  # for each of those, its column and then its place among that column's rows
    alike: Uint8s  # how many of the next three columns continue column j's supernode


@kernel
def list_updates(columns: Columns) -> int:
    """Fills in `position`, and the zeros behind it. Returns the flops of a factorization.

    `update_start` is one longer, and shifted while it serves as the cursor.
    """
    start, rows = raw(columns.start), raw(columns.rows)
    cursor, updates = raw(columns.update_start), raw(columns.updates)
    for p in range(len(columns.rows)):
        cursor[rows[p] + 2] += 1
    flops = 0
    for j in range(len(columns.perm)):
        flops += (start[j + 1] - start[j] + 1) ** 2
        cursor[j + 2] += cursor[j + 1]
        raw(columns.position)[columns.perm[j]] = j
    for j in range(len(columns.perm)):
        for p in range(start[j], start[j + 1]):
            at = cursor[rows[p] + 1]
            updates[2 * at], updates[2 * at + 1], cursor[rows[p] + 1] = j, p - start[j], at + 1
    for j in range(len(columns.perm) - 2, -1, -1):
        if start[j + 1] - start[j] == start[j + 2] - start[j + 1] + 1 and rows[start[j]] == j + 1:
            columns.alike[j] = min(3, columns.alike[j + 1] + 1)
    return flops


@kernel
def factor_columns(
    columns: Columns,
    matrix: tuple[Int64s, Int32s, Floats],
    storage: Floats,
    dense: Floats,
    first: int,
    end: int,
) -> tuple[int, float]:
    """Left-looking. `dense` is zero from `first` on. Returns the column that failed, or -1, and the
    least share of a diagonal entry that a pivot has kept."""
    least = 1.0
    start, rows, updates = raw(columns.start), raw(columns.rows), raw(columns.updates)
    given, indices, entries = raw(matrix[0]), raw(matrix[1]), raw(matrix[2])
    perm, position, values, x = raw(columns.perm), raw(columns.position), raw(storage), raw(dense)
    for j in range(first, end):
        if j + 16 < end:
            prefetch(matrix[0], perm[j + 16])
            prefetch(matrix[1], given[perm[j + 8]])
            prefetch(matrix[2], given[perm[j + 8]])
        for p in range(given[perm[j]], given[perm[j] + 1]):
            x[position[indices[p]]] = entries[p]  # earlier rows are never read again
        pivot = own = x[j]
        u = raw(columns.update_start)[j]
        while u < raw(columns.update_start)[j + 1]:
            k = signed(updates[2 * u])
            p, last = start[k] + updates[2 * u + 1] + 1, start[k + 1]
            more = min(signed(raw(columns.alike)[k]), j - 1 - k)
            u += 1 + more
            if more:
                pivot -= _subtract_alike(columns, storage, dense, k, more, p)
                continue
            factor = values[p + k]
            pivot -= factor * factor
            while p < last:
                x[rows[p]] -= factor * values[p + k + 1]
                p += 1
        if not pivot > 0:
            return j, 0.0
        least = min(least, pivot / own)
        root = values[start[j] + j] = np.sqrt(pivot)
        inverse = 1.0 / root
        for p in range(start[j], start[j + 1]):
            values[p + j + 1], x[rows[p]] = inverse * x[rows[p]], 0.0
    return -1, least


@inlined
def _subtract_alike(
    columns: Columns, storage: Floats, dense: Floats, k: int, more: int, p: int
) -> float:
    """Columns k to k + more in one loop, since each loop's end costs a mispredicted branch.

    Returns what they take from the pivot. A column that is lacking repeats the last, times zero.
    """
    start, rows, values, x = raw(columns.start), raw(columns.rows), raw(storage), raw(dense)
    last, third, fourth = start[k + 1], k + min(2, more), k + more
    a, b = k, start[k + 2] - last + k + 1  # from a place in column k's rows to one in `values`
    c, d = start[third + 1] - last + third, start[fourth + 1] - last + fourth
    fa, fb = values[p + a], values[p + b]
    fc, fd = values[p + c] * (more > 1), values[p + d] * (more > 2)
    while p < last:
        row, p = rows[p], p + 1
        x[row] -= (
            fa * values[p + a] + fb * values[p + b] + (fc * values[p + c] + fd * values[p + d])
        )
    return fa * fa + fb * fb + (fc * fc + fd * fd)


@kernel
def invert_columns(
    columns: Columns, storage: Floats, inverse: Floats, first: int, end: int
) -> None:
    """Takahashi's equations. A column's rows past row k are all in column k, and in that order."""
    start, rows, values, z = raw(columns.start), raw(columns.rows), raw(storage), raw(inverse)
    for j in range(end - 1, first - 1, -1):
        own, last = j + 1, start[j + 1]
        for p in range(start[j], last):
            z[p + own] = 0.0
        scale, total = 1.0 / values[start[j] + j], 0.0
        for p in range(start[j], last):
            k, entry = signed(rows[p]), values[p + own]
            at = start[k]
            gathered = z[p + own] + z[at + k] * entry
            for q in range(p + 1, last):
                at = _find(columns.rows, at, start[k + 1], rows[q])
                gathered += z[at + k + 1] * values[q + own]
                z[q + own] += z[at + k + 1] * entry
                at += 1
            z[p + own], total = -scale * gathered, total + gathered * entry
        z[start[j] + j] = scale * scale * (1.0 + total)


@inlined
def _find(rows: Ints, low: int, end: int, row: int) -> int:
    if raw(rows)[low] == row:
        return low
    return last_at_most(rows, low, end - low, row)
