"""Make a pattern symmetric, and give it the whole diagonal."""

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s, Ints

# As in CSC: where each column starts, the rows, and the values. Sorted and without duplicates.
Columns = tuple[Int64s, Int32s, Floats]
_NO_ROW = -1


def completed(partial: Columns) -> tuple[Ints, Ints, Floats, Flags, int]:
    """Return the CSC arrays of the completed matrix, flags on its entries, and a count.

    An absent entry gets its mirror image's value, and is flagged unless that is 0. An absent
    diagonal entry gets 0, and is counted.
    """
    n = len(partial[0]) - 1
    start = np.zeros(n + 1, np.int64)
    added_diagonal = _count(partial, partial[0][:n].copy(), start)
    rows = np.empty(start[n], np.int32)
    values = np.empty(start[n])
    is_image = np.empty(start[n], bool)
    _fill(partial, start[:n].copy(), (start, rows, values), is_image)
    return start, rows, values, is_image, added_diagonal


@kernel
def _count(partial: Columns, cursor: Int64s, new_start: Int64s) -> int:
    """Set where each completed column starts, and return how many diagonal entries are absent.

    cursor[i] is the place in column i where the search for the next mirror image goes on.
    """
    start, rows, _ = partial
    n = len(cursor)
    absent_diagonal = n
    for j in range(n):
        new_start[j + 1] += start[j + 1] - start[j] + 1  # with a diagonal entry of its own
        for p in range(start[j], start[j + 1]):
            i = rows[p]
            if i == j:
                new_start[j + 1] -= 1
                absent_diagonal -= 1
                continue
            # Look for the entry (j, i) in column i.
            q = cursor[i]
            while q < start[i + 1] and rows[q] < j:
                q += 1
            cursor[i] = q
            if q == start[i + 1] or rows[q] != j:
                new_start[i + 1] += 1
    for j in range(n):
        new_start[j + 1] += new_start[j]
    return absent_diagonal


@kernel
def _fill(partial: Columns, image_end: Int64s, whole: Columns, is_image: Flags) -> None:
    """Write the rows and values of `whole`. `image_end` comes in as its columns' starts."""
    start, rows, values = partial
    _, new_rows, new_values = whole
    # The transpose goes to the front of each column, up to image_end.
    for j in range(len(image_end)):
        for p in range(start[j], start[j + 1]):
            i = rows[p]
            new_rows[image_end[i]] = j
            new_values[image_end[i]] = values[p]
            image_end[i] += 1
    for j in range(len(image_end)):
        _merge_column(partial, j, image_end[j], whole, is_image)


@inlined
def _merge_column(
    partial: Columns, j: int, image_end: int, whole: Columns, is_image: Flags
) -> None:
    """Merge column j's stored entries, its mirror images and its diagonal, from the back."""
    start, rows, values = partial
    new_start, new_rows, new_values = whole
    p = start[j + 1] - 1  # the last stored entry that is left
    q = image_end - 1  # the last mirror image that is left
    diagonal_row = j
    for out in range(new_start[j + 1] - 1, new_start[j] - 1, -1):
        stored_row = rows[p] if p >= start[j] else _NO_ROW
        image_row = new_rows[q] if q >= new_start[j] else _NO_ROW
        row = max(stored_row, image_row, diagonal_row)
        value = 0.0
        is_image[out] = False
        if stored_row == row:
            value = values[p]
            p -= 1
        elif image_row == row and new_values[q] != 0:
            value = new_values[q]
            is_image[out] = True
        if image_row == row:
            q -= 1
        if row == j:
            diagonal_row = _NO_ROW
        new_rows[out] = row
        new_values[out] = value
