"""cdiv on a tile: DPOTRF and DTRSM recast around the multiplication kernel, strip by strip.

Only a strip's own triangle is left for substitution. Nothing is inverted, so this is as stable as
LAPACK's.
"""

import numpy as np

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.intrinsics import address, raw
from rlbbench.kernels.simd import LANES, ROWS, STRIP, substitute, subtract_product
from rlbbench.numeric.tasks.factorization.account import DIAGONAL, charge
from rlbbench.numeric.tasks.factorization.scratch import TABLE, Scratch
from rlbbench.numeric.tasks.factorization.strips import (
    fill_table,
    list_lanes,
    pack_strip,
    packed_start,
    vectors_of,
)
from rlbbench.system.arrays import Floats


@helper
def divide(values: Floats, start: int, width: int, top: int, bottom: int, scratch: Scratch) -> int:
    """Finish rows top:bottom of the panel at `start`. Returns the column that failed, or -1."""
    if width < LANES:
        return _divide_narrow(values, start, width, top, bottom)
    for first in range(0, width, STRIP):
        list_lanes(width, first, scratch)
        pack_strip(values, start, first, scratch)
        if top == 0:
            _subtract_earlier(values, start, width, first, first, width, scratch)
        failed = fill_table(values, start, width, first, top > 0, scratch)
        if failed >= 0:
            return failed
        if top == 0:
            _substitute(values, start, width, first, first, width, scratch)
            for j in range(first, min(first + STRIP, width)):
                raw(values)[start + j * (width + 1)] = raw(scratch.roots)[j]
    charge(scratch.account, DIAGONAL)
    step = 2 * ROWS if width > STRIP else bottom
    for group in range(max(top, width), bottom, step):
        end = min(group + step, bottom)
        for first in range(0, width, STRIP):
            _subtract_earlier(values, start, width, first, group, end, scratch)
            _substitute(values, start, width, first, group, end, scratch)
    return -1


@inlined
def _subtract_earlier(
    values: Floats, start: int, width: int, first: int, top: int, bottom: int, scratch: Scratch
) -> None:
    for row in range(top, bottom if first else top, ROWS):
        own = address(values, start + row * width)
        a = (own, width, 1, address(values, start + (row + 2 * ROWS) * width), ROWS)
        b = (address(scratch.packed, packed_start(first)), STRIP)
        c = (own, address(scratch.counting, 0), width)
        subtract_product(a, b, c, (min(ROWS, bottom - row), first), vectors_of(width, first))


@inlined
def _substitute(
    values: Floats, start: int, width: int, first: int, top: int, bottom: int, scratch: Scratch
) -> None:
    rows = (address(values, start + top * width), width, bottom - top)
    substitute(rows, (address(scratch.tables, first // STRIP * TABLE),), vectors_of(width, first))


@inlined
def _divide_narrow(values: Floats, start: int, width: int, top: int, bottom: int) -> int:
    """Plain Cholesky, where no vector fits."""
    entry = raw(values)
    for j in range(width):
        pivot_row = start + j * width
        if top <= j:
            pivot = entry[pivot_row + j]
            for k in range(j):
                pivot -= entry[pivot_row + k] * entry[pivot_row + k]
            if not pivot > 0:
                return j
            entry[pivot_row + j] = np.sqrt(pivot)
        inverse, first, end = (
            1.0 / entry[pivot_row + j],
            start + max(top, j + 1) * width,
            start + bottom * width,
        )
        for k in range(j):
            factor = entry[pivot_row + k]
            for row in range(first, end, width):
                entry[row + j] -= factor * entry[row + k]
        for row in range(first, end, width):
            entry[row + j] *= inverse
    return -1
