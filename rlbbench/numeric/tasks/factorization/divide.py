"""cdiv on a tile: DPOTRF and DTRSM recast around the multiplication kernel, strip by strip.

Only a strip's own triangle is left for substitution. Nothing is inverted, so this is as stable as
LAPACK's.
"""

import numpy as np

from rlbbench.kernels.decorators import (
    helper,
    inlined,
)
from rlbbench.kernels.intrinsics import address
from rlbbench.kernels.simd import LANES, ROWS, STRIP, substitute, subtract_product
from rlbbench.numeric.tasks.factorization.scratch import TABLE, Scratch
from rlbbench.numeric.tasks.factorization.update import pack_lane
from rlbbench.system.arrays import (
    Floats,
)


@helper
def divide(values: Floats, start: int, width: int, top: int, bottom: int, scratch: Scratch) -> int:
    """Finish rows top:bottom of the panel at `start`. Returns the column that failed, or -1."""
    if width < LANES:
        return _substitute_by_entry(values, start, width, 0, width, top, bottom)
    for first in range(0, width, STRIP):
        end = min(first + STRIP, width)
        _pack_strip(values, start, width, first, scratch)
        if top == 0:
            for row in range(first, width, ROWS):
                _subtract_earlier(values, start, width, first, row, min(ROWS, width - row), scratch)
            failed = _substitute_by_entry(values, start, width, first, end, first, end)
            if failed >= 0:
                return failed
        _fill_table(values, start, width, first, scratch)
        if top == 0:
            _substitute(values, start, width, first, end, width - end, scratch)
    for group in range(max(top, width), bottom, 2 * ROWS):
        end = min(group + 2 * ROWS, bottom)
        for first in range(0, width, STRIP):
            for row in range(group, end, ROWS):
                _subtract_earlier(values, start, width, first, row, min(ROWS, end - row), scratch)
            _substitute(values, start, width, first, group, end - group, scratch)
    return -1


@inlined
def _vectors(width: int, first: int) -> tuple[int, int]:
    """Where a strip's vectors start. One that would run past the last column is moved back."""
    second = min(first + LANES, width - LANES) if first + LANES < width else -1
    return min(first, width - LANES), second


@inlined
def _column_of_lane(width: int, first: int, lane: int) -> int:
    """-1 for a lane that repeats an earlier column or is unused."""
    own = first + (lane & LANES)
    column = min(own, width - LANES) + (lane & (LANES - 1))
    return column if column >= own else -1


@inlined
def _pack_strip(values: Floats, start: int, width: int, first: int, scratch: Scratch) -> None:
    for lane in range(STRIP if first else 0):
        column = _column_of_lane(width, first, lane)
        source = start + column * width if column >= 0 else -1
        pack_lane(values, source, first, scratch.packed, _packed_start(first) + lane)


@inlined
def _packed_start(first: int) -> int:
    return first * (first - STRIP) // 2


@inlined
def _fill_table(values: Floats, start: int, width: int, first: int, scratch: Scratch) -> None:
    table = scratch.tables[first // STRIP * TABLE :]
    for k in range(TABLE):
        table[k] = 0.0
    lanes = STRIP if first + LANES < width else LANES
    for i in range(lanes):
        column = _column_of_lane(width, first, i)
        inverse = 1.0 / values[np.uint64(start + column * (width + 1))] if column >= 0 else 1.0
        table[STRIP * STRIP + i] = inverse
        for j in range(i + 1, lanes if column >= 0 else 0):
            row = _column_of_lane(width, first, j)
            if row >= 0:
                entry = values[np.uint64(start + row * width + column)]
                table[np.uint64(i * STRIP + j)] = -inverse * entry


@inlined
def _subtract_earlier(
    values: Floats, start: int, width: int, first: int, row: int, rows: int, scratch: Scratch
) -> None:
    if first:
        own = address(values, start + row * width)
        b = (address(scratch.packed, _packed_start(first)), STRIP)
        c = (own, address(scratch.counting, 0), width)
        subtract_product((own, width, 1), b, c, (rows, first), _vectors(width, first))


@inlined
def _substitute(
    values: Floats, start: int, width: int, first: int, row: int, rows: int, scratch: Scratch
) -> None:
    table = (address(scratch.tables, first // STRIP * TABLE),)
    substitute((address(values, start + row * width), width, rows), table, _vectors(width, first))


@inlined
def _substitute_by_entry(
    values: Floats, start: int, width: int, first: int, end: int, top: int, bottom: int
) -> int:
    """Plain Cholesky on columns first:end of rows top:bottom."""
    for j in range(first, end):
        pivot_row = start + j * width
        if top <= j:
            pivot = _less_earlier(values, pivot_row, pivot_row, first, j)
            if not pivot > 0:
                return j
            values[np.uint64(pivot_row + j)] = np.sqrt(pivot)
        inverse = 1.0 / values[np.uint64(pivot_row + j)]
        for i in range(max(top, j + 1), bottom):
            row = start + i * width
            values[np.uint64(row + j)] = inverse * _less_earlier(values, row, pivot_row, first, j)
    return -1


@inlined
def _less_earlier(values: Floats, row: int, pivot_row: int, first: int, j: int) -> float:
    value = values[np.uint64(row + j)]
    for k in range(first, j):
        value -= values[np.uint64(row + k)] * values[np.uint64(pivot_row + k)]
    return value
