"""cdiv on a tile of L D L'. It never fails: the growth that it records is judged afterwards."""

from rlbbench.kernels.decorators import arithmetic, helper, inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.factorization.divide import divide
from rlbbench.numeric.tasks.factorization.rook import factor_block
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.numeric.tasks.plan.panels import Panels, tile_extent, width_of
from rlbbench.system.arrays import Floats

SWAPPED_ROWS = 16  # at a time, which stay in the level-1 cache


@helper
def divide_indefinite(
    panels: Panels, tile: int, values: Floats, pivots: Pivots, scratch: Scratch
) -> None:
    """The rows B below the diagonal block become B P L'^-1 D^-1."""
    p, top, bottom = tile_extent(panels, tile)
    start, width, first = panels.offset[p], width_of(panels, p), panels.first_column[p]
    if top == 0:
        factor_block(values[start:], width, first, pivots, scratch)
    top = max(top, width)
    if top < bottom:
        rows = values[start + top * width : start + bottom * width]
        _exchange_columns(rows, width, first, pivots)
        divide(values, start, width, top, bottom, scratch)
        pivots.growth[tile] = _scale(rows, width, first, pivots, scratch.tables)


@inlined
def _exchange_columns(rows: Floats, width: int, first: int, pivots: Pivots) -> None:
    entry = raw(rows)
    for top in range(0, len(rows), SWAPPED_ROWS * width):
        for j in range(width):
            apart = raw(pivots.swaps)[first + j]
            for at in range(
                top + j, min(top + SWAPPED_ROWS * width, len(rows)) if apart else 0, width
            ):
                entry[at], entry[at + apart] = entry[at + apart], entry[at]


@arithmetic
def _scale(rows: Floats, width: int, first: int, pivots: Pivots, work: Floats) -> float:
    """Times D^-1. Returns the largest of the rows' sums of l^2 |d|."""
    entry, weight, copy = raw(rows), raw(work), raw(work[width:])
    diagonal, below = raw(pivots.inverse.diagonal[first:]), raw(pivots.inverse.below[first:])
    above, has_blocks, growth = raw(work[2 * width + 2 :]), False, 0.0
    for j in range(width):
        weight[j], above[j] = pivot_size(pivots, first + j), below[j - 1] if j else 0.0
        has_blocks |= below[j] != 0
    copy[0] = copy[width + 1] = 0.0
    for at in range(0, len(rows), width):
        total = 0.0
        if has_blocks:
            for j in range(width):
                copy[j + 1] = entry[at + j]
            for j in range(width):
                scaled = above[j] * copy[j] + diagonal[j] * copy[j + 1] + below[j] * copy[j + 2]
                entry[at + j], total = scaled, total + scaled * scaled * weight[j]
        else:
            for j in range(width):
                scaled = diagonal[j] * entry[at + j]
                entry[at + j], total = scaled, total + scaled * scaled * weight[j]
        growth = growth if total <= growth else total if total == total else 1e308
    return growth


@inlined
def pivot_size(pivots: Pivots, j: int) -> float:
    """The sum of row j of |D|."""
    d = pivots.d
    return abs(d.diagonal[j]) + abs(d.below[j]) + (abs(d.below[j - 1]) if j else 0.0)
