"""Operations on dense row-major arrays whose rows are padded to whole vectors."""

from typing import Any

from rlbbench.kernels.decorators import arithmetic, helper, inlined
from rlbbench.kernels.intrinsics import address
from rlbbench.kernels.simd import LANES, ROWS, STRIP, subtract_product
from rlbbench.system.arrays import Floats, Ints


def padded(columns: Any) -> Any:
    """Return the stride for rows of this many columns, which may be an array of numbers.

    It is an odd number of strips, against cache conflicts.
    """
    strips = -(-columns // STRIP)
    return STRIP * (strips | 1)


@helper
def subtract_block(
    values: Floats, a: tuple[int, int, int], b: Floats, depth: int, rows: Ints, x: Floats, k: int
) -> None:
    """Do x[rows, :k] -= A b[:depth, :k], by register tiles. b has the same stride as x.

    `a` is (start, row stride, column stride), for A[i, j] = values[start + i * row stride + j *
    column stride]. So exchanging the strides transposes A.
    """
    start, row_stride, column_stride = a
    for i in range(0, len(rows), ROWS):
        a_tile = (address(values, start + i * row_stride), row_stride, column_stride)
        x_tile = (address(x, 0), address(rows, i), x.shape[1])
        for first in range(0, k, STRIP):
            second = first + LANES if first + LANES < k else -1  # the strip's other vector, if any
            b_strip = (address(b, first), x.shape[1])
            size = (min(ROWS, len(rows) - i), depth)
            subtract_product(a_tile, b_strip, x_tile, size, (first, second))


@arithmetic
def subtract_multiple(target: Floats, factor: float, source: Floats) -> None:
    for c in range(len(target)):
        target[c] -= factor * source[c]


@inlined
def scale(target: Floats, factor: float) -> None:
    for c in range(len(target)):
        target[c] *= factor
