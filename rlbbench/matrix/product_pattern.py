"""The pattern of A A' with the whole diagonal, counted before any of it is stored.

Rows i and j of A meet in the product if some column of A has both.
"""

import numpy as np

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.kernels.decorators import helper, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.system.arrays import Int32s, Int64s, Ints
from rlbbench.system.memory import available_bytes, format_bytes, require_memory

ENTRY_BYTES = 40  # for an entry of the product: its value, and its indices here and in the analysis
UNCHECKED_ENTRIES = 2**21  # asking the system for its free memory costs more than a small product
_NAME = "the matrix's product with its transpose"

ByColumns = tuple[Int64s, Int32s]  # A as in CSC: where each column starts, and its rows, ascending
# A as in CSR: where each row starts, each entry's column, and that entry's place in `ByColumns`.
ByRows = tuple[Int64s, Int32s, Int64s]


def product_pattern(by_columns: ByColumns, by_rows: ByRows) -> tuple[Ints, Ints]:
    """Return where each column of A A' starts, and its rows. Raise if it would not fit."""
    order = len(by_rows[0]) - 1
    lengths = np.diff(by_columns[0])
    longest = int(lengths.max(initial=0))
    require_product_entries(longest**2, f"with a column of {longest} entries")

    limit = 2**62
    if np.square(lengths, dtype=float).sum() > UNCHECKED_ENTRIES:
        limit = available_bytes() // ENTRY_BYTES
    start = np.zeros(order + 1, np.int64)
    met_rows = np.empty(order, np.int32)
    last_met = np.full(order, -1, np.int32)
    count = _count(by_columns, by_rows, last_met, met_rows, start[1:], limit)
    if count > limit:
        raise NotEnoughMemoryError(
            f"{_NAME} has over {limit} entries, which is all that "
            f"{format_bytes(limit * ENTRY_BYTES)} of free memory hold"
        )
    np.cumsum(start, out=start)

    rows = np.empty(count, np.int32)
    last_met.fill(-1)
    _fill(by_columns, by_rows, last_met, met_rows, (start, start[:-1].copy(), rows))
    return start, rows


def require_product_entries(count: int, cause: str) -> None:
    """Raise unless a product of this many entries fits in memory."""
    if count > UNCHECKED_ENTRIES:
        require_memory(ENTRY_BYTES * count, f"{_NAME}, {cause},")


@kernel
def _count(
    by_columns: ByColumns,
    by_rows: ByRows,
    last_met: Int32s,
    met_rows: Int32s,
    column_counts: Int64s,
    limit: int,
) -> int:
    """Count each column's entries, and return their sum. Stops early once that is past `limit`."""
    total = 0
    for j in range(len(column_counts)):
        below = _rows_below(by_columns, by_rows, j, last_met, met_rows)
        column_counts[j] += 1 + below
        for k in range(below):
            column_counts[met_rows[k]] += 1  # the mirror image
        total += 1 + 2 * below
        if total > limit:
            break
    return total


@kernel
def _fill(
    by_columns: ByColumns,
    by_rows: ByRows,
    last_met: Int32s,
    met_rows: Int32s,
    product: tuple[Int64s, Int64s, Int32s],
) -> None:
    """List the product's rows. `end[j]` is where the next row of column j goes.

    Each triangle is written as the transpose of the other, which sorts it.
    """
    start, end, rows = product
    # The upper triangle and the diagonal.
    for j in range(len(end)):
        rows[end[j]] = j
        end[j] += 1
        for k in range(_rows_below(by_columns, by_rows, j, last_met, met_rows)):
            i = met_rows[k]
            rows[end[i]] = j
            end[i] += 1
    # The lower triangle. Column i still ends in its diagonal entry when its turn comes.
    for i in range(len(end)):
        for p in range(start[i], end[i] - 1):
            j = rows[p]
            rows[end[j]] = i
            end[j] += 1


@helper
def _rows_below(
    by_columns: ByColumns, by_rows: ByRows, j: int, last_met: Int32s, met_rows: Int32s
) -> int:
    """Put the rows i > j that meet row j into `met_rows`, in any order, and return their count.

    `last_met[i]` is the last j that row i was met by.
    """
    column_start = by_columns[0]
    rows = raw(by_columns[1])
    row_start, column_of, place_of = by_rows
    count = 0
    for q in range(row_start[j], row_start[j + 1]):
        column = column_of[q]
        for p in range(place_of[q] + 1, column_start[column + 1]):
            i = signed(rows[p])
            if raw(last_met)[i] != j:
                raw(last_met)[i] = j
                raw(met_rows)[count] = i
                count += 1
        if count == len(met_rows) - 1 - j:  # all of them
            break
    return count
