"""Operations on dense row-major arrays whose rows are padded to whole vectors."""

from typing import Any

from rlbbench.kernels.decorators import (
    arithmetic,
    helper,
    inlined,
)
from rlbbench.kernels.intrinsics import address
from rlbbench.kernels.simd import LANES, ROWS, STRIP, subtract_product
from rlbbench.system.arrays import (
    Floats,
    Ints,
)


def padded(columns: Any) -> Any:
    """An odd number of strips, against cache conflicts."""
    return STRIP * (-(-columns // STRIP) | 1)


@helper
def subtract_block(
    values: Floats, a: tuple[int, int, int], b: Floats, depth: int, rows: Ints, x: Floats, k: int
) -> None:
    """x[rows] -= A B, with A as (start, row stride, stride along the sum) and B shaped like x."""
    start, row_stride, step = a
    for i in range(0, len(rows), ROWS):
        left = (address(values, start + i * row_stride), row_stride, step)
        c = (address(x, 0), address(rows, i), x.shape[1])
        for first in range(0, k, STRIP):
            strip = (first, first + LANES if first + LANES < k else -1)
            size = (min(ROWS, len(rows) - i), depth)
            subtract_product(left, (address(b, first), x.shape[1]), c, size, strip)


@arithmetic
def subtract_multiple(target: Floats, factor: float, source: Floats) -> None:
    for c in range(len(target)):
        target[c] -= factor * source[c]


@inlined
def scale(target: Floats, factor: float) -> None:
    for c in range(len(target)):
        target[c] *= factor
