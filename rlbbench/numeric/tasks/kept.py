"""Take the Schur complement out of a partial factorization's kept panels.

The kept columns are one supernode, so its panels hold the lower triangle of a dense matrix. They
are then set to the identity, which leaves the factor [L11 0; L21 I] for the usual solves.
"""

from functools import partial

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.kernels.scalar_math import mirrored, on_diagonal
from rlbbench.numeric.tasks.plan.panels import Panels, width_of
from rlbbench.ordering.permutations import inverse
from rlbbench.system.arrays import Int32s, Ints, NumberRows, Numbers
from rlbbench.tuning import PIECE_ENTRIES

ROWS_AT_ONCE = 16  # of the result; their mirror images are a few cache lines in each row of a panel


def take_kept_block(
    panels: Panels, values: Numbers, order: Ints, is_hermitian: bool, threads: int
) -> NumberRows:
    """Return both triangles of the kept block. Its row r is that of the kept column order[r]."""
    k = len(order)
    block = np.empty((k, k), values.dtype)
    first_panel = int(np.searchsorted(panels.first_column, panels.first_kept))
    bounds = range(first_panel, len(panels.height) + 1)
    threads = min(threads, 1 + k * k // PIECE_ENTRIES)
    row_of_column = inverse(order)

    def copy(p: int, _: int) -> None:
        rows = np.empty((ROWS_AT_ONCE, k), values.dtype)
        orders = (order, row_of_column)
        _copy_rows(panels, values, first_panel, p, orders, is_hermitian, rows, block)

    in_pieces(copy, bounds, threads)
    in_pieces(partial(_set_to_identity, panels, values), bounds, threads)
    return block


@kernel
def _copy_rows(
    panels: Panels,
    values: Numbers,
    first_panel: int,
    p: int,
    orders: tuple[Int32s, Int32s],
    is_hermitian: bool,
    rows: NumberRows,
    block: NumberRows,
) -> None:
    """Fill in the block's rows that belong to the columns of panel p.

    `orders` are `order` and its inverse. `rows` is workspace, for whole rows in the order of L.
    """
    order, row_of_column = orders
    first = panels.first_column[p] - panels.first_kept
    for top in range(0, width_of(panels, p), ROWS_AT_ONCE):
        count = min(ROWS_AT_ONCE, width_of(panels, p) - top)
        for i in range(count):
            _gather_left(panels, values, first_panel, p, first + top + i, rows[i])
        _gather_right(panels, values, p, top, count, is_hermitian, rows)
        for i in range(count):
            row = raw(rows[i])
            result = raw(block[row_of_column[first + top + i]])
            for c in range(len(order)):
                result[c] = row[raw(order)[c]]


@inlined
def _gather_left(
    panels: Panels, values: Numbers, first_panel: int, p: int, i: int, row: Numbers
) -> None:
    """Copy row i of the kept block up to its diagonal, which lies in panel p."""
    for source in range(first_panel, p + 1):
        first = panels.first_column[source] - panels.first_kept
        width = width_of(panels, source)
        start = panels.offset[source] + (i - first) * width
        for j in range(min(width, i + 1 - first)):
            raw(row)[first + j] = raw(values)[start + j]


@inlined
def _gather_right(
    panels: Panels,
    values: Numbers,
    p: int,
    top: int,
    count: int,
    is_hermitian: bool,
    rows: NumberRows,
) -> None:
    """Complete `count` rows from their diagonals on, with the images of p's columns from `top`."""
    first = panels.first_column[p] - panels.first_kept
    width = width_of(panels, p)
    k = rows.shape[1]
    flat_rows = raw(rows.reshape(rows.size))
    for place in range(top, panels.height[p]):
        start = panels.offset[p] + place * width + top
        for i in range(min(count, place - top)):
            flat_rows[i * k + first + place] = mirrored(raw(values)[start + i], is_hermitian)
    for i in range(count):
        diagonal = i * k + first + top + i
        flat_rows[diagonal] = on_diagonal(flat_rows[diagonal], is_hermitian)


@kernel
def _set_to_identity(panels: Panels, values: Numbers, first_panel: int, end_panel: int) -> None:
    for p in range(first_panel, end_panel):
        values[panels.offset[p] : panels.offset[p + 1]] = 0.0
        for j in range(width_of(panels, p)):
            values[panels.offset[p] + j * (width_of(panels, p) + 1)] = 1.0
