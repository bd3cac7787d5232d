"""A strip of a panel's diagonal block, made ready for the two kernels of `simd`.

A vector that would run past the panel's last column is moved back, so some lanes repeat a column.
"""

import numpy as np

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.simd import LANES, STRIP
from rlbbench.kernels.vectors import first_of, lane_of, load, spread, spread_lane, store, transpose
from rlbbench.numeric.tasks.factorization.scratch import TABLE, Scratch
from rlbbench.system.arrays import Floats


@inlined
def vectors_of(width: int, first: int) -> tuple[int, int]:
    """Where a strip's vectors start; -1 if there is no second."""
    second = min(first + LANES, width - LANES) if first + LANES < width else -1
    return min(first, width - LANES), second


@inlined
def packed_start(first: int) -> int:
    return first * (first - STRIP) // 2


@inlined
def list_lanes(width: int, first: int, scratch: Scratch) -> None:
    """Where the row of each lane's column starts; -1 for a lane that repeats one or is unused."""
    for lane in range(STRIP):
        own = first + (lane & LANES)
        column = min(own, width - LANES) + (lane & (LANES - 1))
        raw(scratch.lanes)[lane] = column * width if column >= own else -1


@inlined
def pack_strip(values: Floats, start: int, first: int, scratch: Scratch) -> None:
    """The strip's rows of L, left of its own triangle."""
    for half in range(0, STRIP, LANES):
        lanes, out = scratch.lanes[half:], packed_start(first) + half
        for k in range(0, first, LANES):
            transpose((values, start + k, lanes, LANES), (scratch.packed, out + k * STRIP, STRIP))


@helper
def fill_table(
    values: Floats, start: int, width: int, first: int, is_factored: bool, scratch: Scratch
) -> int:
    """For `substitute`. Returns the column that failed, or -1.

    A triangle that is not yet factored is eliminated here, in the order of `substitute`, which then
    finds the same numbers. The roots of its pivots are left in `scratch.roots`.
    """
    columns, tables, table = scratch.triangle, scratch.tables, first // STRIP * TABLE
    low, high = vectors_of(width, first)
    transpose((values, start + low, scratch.lanes, LANES), (columns, 0, STRIP))
    transpose((values, start + low, scratch.lanes[LANES:], LANES), (columns, LANES, STRIP))
    if high >= 0:
        square = (columns, LANES * (STRIP + 1), STRIP)
        transpose((values, start + high, scratch.lanes[LANES:], LANES), square)
    zero, column = spread(0.0), first
    for i in range(STRIP if high >= 0 else LANES):
        row, upper, lower, scale = i * STRIP, zero, zero, 1.0
        if raw(scratch.lanes)[i] >= 0:
            upper, lower = load(columns, row) if i < LANES else zero, load(columns, row + LANES)
            for k in range(0, 0 if is_factored else row, STRIP):
                factor = spread(raw(tables)[table + k + i])
                upper += factor * load(columns, k)
                lower += factor * load(columns, k + LANES)
            pivot = spread_lane(upper if i < LANES else lower, i & (LANES - 1))
            own = lane_of(pivot, 0)
            if not own > 0:
                return column
            root = raw(scratch.roots)[column] = own if is_factored else np.sqrt(own)
            upper, lower = first_of(i + 1, zero, upper), first_of(i + 1 - LANES, zero, lower)
            store(columns, row, upper)
            store(columns, row + LANES, lower)
            pivot, scale, column = zero - pivot, 1.0 / root, column + 1
            upper, lower = upper / pivot, lower / pivot
        else:
            store(columns, row, zero)
            store(columns, row + LANES, zero)
        store(tables, table + row, upper)
        store(tables, table + row + LANES, lower)
        raw(tables)[table + STRIP * STRIP + i] = scale
    return -1
