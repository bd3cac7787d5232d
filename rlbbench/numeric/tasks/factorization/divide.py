"""*Divide* a tile that has all its updates (cdiv): factor the diagonal block, and solve below it.

This is DPOTRF and DTRSM, recast around the multiplication kernel. Each strip (`strips.py`) of some
rows B first loses the product of the columns before it. Only the strip's own triangle T is then
left for substitution:

    B[:, strip] -= L[rows, :first] L[strip, :first]'
    L[rows, strip] = B[:, strip] T'^-1

Nothing is inverted, so this is as stable as LAPACK's. The diagonal of L is always real. Throughout,
the panel starts at values[start] and has `width` columns, and top:bottom are places in it.
"""

import numpy as np

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.generic import by_scalar
from rlbbench.kernels.intrinsics import address, raw
from rlbbench.kernels.scalar_math import mirrored, real_reciprocal, squared_modulus, times_real
from rlbbench.kernels.simd import LANES, ROWS, STRIP, substitute, subtract_product
from rlbbench.numeric.tasks.factorization.account import DIAGONAL, charge
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.factorization.strips import (
    NO_FAILURE,
    fill_table,
    list_lanes,
    pack_strip,
    packed_start,
    table_start,
    vectors_of,
)
from rlbbench.system.arrays import Scalars

BATCH_ROWS = by_scalar(lambda scalar: 2 * ROWS[scalar])  # that go through all strips together


@helper
def divide(values: Scalars, start: int, width: int, top: int, bottom: int, scratch: Scratch) -> int:
    """Turn the rows top:bottom into those of L. Return the column that failed, or NO_FAILURE.

    Unless `top` is 0, the diagonal block must be factored already.
    """
    if width < LANES:
        return _divide_narrow(values, start, width, top, bottom, scratch)
    failed_column = _prepare_strips(values, start, width, top > 0, scratch)
    if failed_column != NO_FAILURE:
        return failed_column
    charge(scratch.account, DIAGONAL)
    _solve_below(values, start, width, max(top, width), bottom, scratch)
    return NO_FAILURE


@inlined
def _prepare_strips(
    values: Scalars, start: int, width: int, is_factored: bool, scratch: Scratch
) -> int:
    """Pack each strip and make its table. On the way, factor the diagonal block if it is not yet.

    Return the column that failed, or NO_FAILURE.
    """
    for first in range(0, width, STRIP):
        list_lanes(width, first, scratch)
        pack_strip(values, start, first, scratch)
        if not is_factored:
            _subtract_earlier(values, start, width, first, first, width, scratch)
        failed_column = fill_table(values, start, width, first, is_factored, scratch)
        if failed_column != NO_FAILURE:
            return failed_column
        if not is_factored:
            _substitute(values, start, width, first, first, width, scratch)
            for j in range(first, min(first + STRIP, width)):
                raw(values)[start + j * (width + 1)] = raw(scratch.roots)[j]
    return NO_FAILURE


@inlined
def _solve_below(
    values: Scalars, start: int, width: int, top: int, bottom: int, scratch: Scratch
) -> None:
    """Divide rows that lie below the diagonal block, whose strips are prepared."""
    batch_rows = BATCH_ROWS if width > STRIP else bottom
    for batch_top in range(top, bottom, batch_rows):
        batch_bottom = min(batch_top + batch_rows, bottom)
        for first in range(0, width, STRIP):
            _subtract_earlier(values, start, width, first, batch_top, batch_bottom, scratch)
            _substitute(values, start, width, first, batch_top, batch_bottom, scratch)


@inlined
def _subtract_earlier(
    values: Scalars, start: int, width: int, first: int, top: int, bottom: int, scratch: Scratch
) -> None:
    """Subtract L[top:bottom, :first] L[strip, :first]' from the strip of those rows."""
    if first == 0:
        return
    for place in range(top, bottom, ROWS):
        rows = address(values, start + place * width)
        next_batch = address(values, start + (place + BATCH_ROWS) * width)  # to be prefetched
        a = (rows, width, 1, next_batch, ROWS)
        b = (address(scratch.packed, packed_start(first)), STRIP)
        c = (rows, address(scratch.counting, 0), width)
        size = (min(ROWS, bottom - place), first)
        subtract_product(a, b, c, size, vectors_of(width, first), (False, scratch.is_hermitian))


@inlined
def _substitute(
    values: Scalars, start: int, width: int, first: int, top: int, bottom: int, scratch: Scratch
) -> None:
    """Multiply the strip of the rows top:bottom by T'^-1."""
    rows = (address(values, start + top * width), width, bottom - top)
    table = (address(scratch.tables, table_start(first)),)
    substitute(rows, table, vectors_of(width, first))


@inlined
def _divide_narrow(
    values: Scalars, start: int, width: int, top: int, bottom: int, scratch: Scratch
) -> int:
    """Divide a tile of a panel that is narrower than a vector, with the result of `divide`.

    Each call is inlined, and with a literal width its loops over a row are unrolled. Widths up to 7
    cover doubles on AVX-512. Wider panels, in single precision, take the general loops.
    """
    if width == 1:
        return _divide_by_rows(values, start, 1, top, bottom, scratch)
    if width == 2:
        return _divide_by_rows(values, start, 2, top, bottom, scratch)
    if width == 3:
        return _divide_by_rows(values, start, 3, top, bottom, scratch)
    if width == 4:
        return _divide_by_rows(values, start, 4, top, bottom, scratch)
    if width == 5:
        return _divide_by_rows(values, start, 5, top, bottom, scratch)
    if width == 6:
        return _divide_by_rows(values, start, 6, top, bottom, scratch)
    if width == 7:
        return _divide_by_rows(values, start, 7, top, bottom, scratch)
    return _divide_by_rows(values, start, width, top, bottom, scratch)


@inlined
def _divide_by_rows(
    values: Scalars, start: int, width: int, top: int, bottom: int, scratch: Scratch
) -> int:
    """Divide a tile a row at a time, by up-looking Cholesky. Return as `divide` does."""
    entry = raw(values)
    reciprocals = raw(scratch.roots)  # 1 / L[i, i], which `_substitute_row` reads
    # The diagonal block, which is factored already unless it is in this tile
    for i in range(width):
        row = start + i * width
        if top == 0:
            _substitute_row(values, start, width, row, i, scratch)
            # L[i, i] = sqrt(A[i, i] - L[i, :i] . L[i, :i])
            pivot = entry[row + i].real
            for k in range(i):
                pivot -= squared_modulus(entry[row + k])
            if not pivot > 0:
                return i
            entry[row + i] = np.sqrt(pivot)
        reciprocals[i] = real_reciprocal(entry[row + i])

    # The rows below the diagonal block
    for i in range(max(top, width), bottom):
        _substitute_row(values, start, width, start + i * width, width, scratch)
    return NO_FAILURE


@inlined
def _substitute_row(
    values: Scalars, start: int, width: int, row_start: int, count: int, scratch: Scratch
) -> None:
    """Compute the first `count` entries of the row i of L that starts at values[row_start]."""
    entry = raw(values)
    reciprocals = raw(scratch.roots)
    for j in range(count):
        # L[i, j] = (A[i, j] - L[i, :j] . L[j, :j]) / L[j, j]
        rest = entry[row_start + j]
        for k in range(j):
            l_jk = mirrored(entry[start + j * width + k], scratch.is_hermitian)
            rest -= l_jk * entry[row_start + k]
        entry[row_start + j] = times_real(rest, reciprocals[j].real)
