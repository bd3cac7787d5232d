"""Make a pattern symmetric, and give it the whole diagonal."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s, Ints

Columns = tuple[Int64s, Int32s, Floats]  # as in CSC, sorted and without duplicates


def completed(given: Columns) -> tuple[Ints, Ints, Floats, Flags, int]:
    """An absent entry gets its mirror image's value, which the flags mark unless it is 0. An absent
    diagonal entry is 0, and the last result counts those."""
    n = len(given[0]) - 1
    start = np.zeros(n + 1, np.int64)
    added = _count(given, given[0][:n].copy(), start)
    rows, values = np.empty(start[n], np.int32), np.empty(start[n])
    is_image = np.empty(start[n], bool)
    _fill(given, start[:n].copy(), (start, rows, values), is_image)
    return start, rows, values, is_image, added


@kernel
def _count(given: Columns, cursor: Int64s, new_start: Int64s) -> int:
    """`cursor` is, in each column, the first row that is not above the current column."""
    (start, rows, _), added = given, len(cursor)
    for j in range(len(cursor)):
        new_start[j + 1] += start[j + 1] - start[j] + 1
        for p in range(start[j], start[j + 1]):
            i = rows[p]
            q = cursor[i]
            while q < start[i + 1] and rows[q] < j:
                q += 1
            cursor[i] = q
            new_start[i + 1] += -1 if i == j else q == start[i + 1] or rows[q] != j
            added -= i == j
    for j in range(len(cursor)):
        new_start[j + 1] += new_start[j]
    return added


@kernel
def _fill(given: Columns, end: Int64s, whole: Columns, is_image: Flags) -> None:
    (start, rows, values), (new_start, new_rows, new_values) = given, whole
    for j in range(len(end)):  # the transpose goes to the front of each column...
        for p in range(start[j], start[j + 1]):
            new_rows[end[rows[p]]], new_values[end[rows[p]]] = j, values[p]
            end[rows[p]] += 1
    for j in range(len(end)):  # ...and is merged from the back with the column and the diagonal
        p, q, diagonal = start[j + 1] - 1, end[j] - 1, j
        for out in range(new_start[j + 1] - 1, new_start[j] - 1, -1):
            own = rows[p] if p >= start[j] else -1
            mirrored = new_rows[q] if q >= new_start[j] else -1
            row = max(own, mirrored, diagonal)
            is_image[out] = own != row and mirrored == row and new_values[q] != 0
            new_values[out] = values[p] if own == row else new_values[q] if is_image[out] else 0.0
            new_rows[out], p, q = row, p - (own == row), q - (mirrored == row)
            if row == j:
                diagonal = -1
