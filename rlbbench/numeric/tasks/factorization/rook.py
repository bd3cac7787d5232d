"""L D L' of a panel's diagonal block, with rook pivoting (Ashcraft, Grimes and Lewis, 1998).

The part that is left is kept as an upper triangle `u` in the scratch, so that a column of it is a
row in memory. Its finished rows are those of D L'. Their updates are gathered for the
multiplication kernel for as long as the diagonal entries will do as pivots.
"""

import numpy as np

from rlbbench.kernels.decorators import arithmetic, helper, inlined
from rlbbench.kernels.intrinsics import address, raw
from rlbbench.kernels.simd import LANES, ROWS, STRIP, subtract_product
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.system.arrays import Floats

THRESHOLD = 0.25  # the least 1 x 1 pivot, as a share of the largest entry in its column
GATHERED = 8  # updates
# The matrix is scaled so that each row's largest entry is near 1.
ROUNDING, STAND_IN = 64 * float(np.finfo(float).eps), 2.0**-26


@helper
def factor_block(block: Floats, width: int, first: int, pivots: Pivots, scratch: Scratch) -> None:
    """`block` starts with the panel whose first column is `first`."""
    u, stride = scratch.packed, LANES * (-(-width // LANES) | 1)
    for j in range(width):
        for i in range(stride):
            raw(u)[j * stride + i] = 0.0
        for i in range(j, width):
            raw(u)[j * stride + i] = raw(block)[i * width + j]
    k = done = 0  # the pivots done:k have not updated the rows from k on
    while k < width:
        if k - done >= GATHERED:
            _update_rest(block, width, stride, (done, k), k, scratch)
            done = k
        is_double = False
        largest = _update_row(block, width, u, stride, done, k)
        if largest > ROUNDING and abs(u[k * stride + k]) < THRESHOLD * largest:
            _update_rest(block, width, stride, (done, k), k + 1, scratch)
            done, (one, other) = k, _search(u, stride, width, k)
            is_double = other >= 0
            for step, chosen in ((k, one), (k + 1, one if other == k else other)):
                if chosen > step:
                    _exchange(block, width, u, stride, k, step, chosen)
                    pivots.swaps[first + step] = chosen - step
        elif max(largest, abs(u[k * stride + k])) <= ROUNDING:
            u[k * stride + k], pivots.is_lost[first + k] = STAND_IN, True
        if is_double:
            _take_two(block, width, u, stride, k, first + k, pivots)
        else:
            _take_one(block, width, u, stride, k, first + k, pivots)
        k += 1 + is_double


@arithmetic
def _update_row(block: Floats, width: int, rest: Floats, stride: int, done: int, k: int) -> float:
    """Returns its largest entry off the diagonal."""
    u, row = raw(rest), k * stride
    for m in range(done, k):
        factor = raw(block)[k * width + m]
        for j in range(k, width):
            u[row + j] -= factor * u[m * stride + j]
    one = other = 0.0  # two, since each comparison waits for the one before it
    for j in range(k + 1, width, 2):
        one, other = max(one, abs(u[row + j])), max(other, abs(u[row + min(j + 1, width - 1)]))
    return max(one, other)


@helper
def _update_rest(
    block: Floats, width: int, stride: int, steps: tuple[int, int], top: int, scratch: Scratch
) -> None:
    """Rows from `top` on. What this writes to the left of the diagonal is never read."""
    u, (done, k) = scratch.packed, steps
    for row in range(top, width if k > done else top, ROWS):
        a, size = (address(block, row * width + done), width, 1), (min(ROWS, width - row), k - done)
        c = (address(u, 0), address(scratch.counting, row), stride)
        for column in range(row - row % LANES, width, STRIP):
            strip = (column, column + LANES if column + LANES < width else -1)
            subtract_product(a, (address(u, done * stride + column), stride), c, size, strip)


@inlined
def _search(u: Floats, stride: int, width: int, k: int) -> tuple[int, int]:
    """A diagonal entry that will do, and -1; or else an entry that is the largest in both its row
    and its column."""
    column, before, reached = k, -1, 0.0
    while True:
        largest, row = 0.0, column
        for i in range(k, width):
            size = abs(raw(u)[min(i, column) * stride + max(i, column)])
            if size > largest and i != column:
                largest, row = size, i
        if not abs(u[column * stride + column]) < THRESHOLD * largest:
            return column, -1
        if largest <= reached:
            return before, column
        column, before, reached = row, column, largest


@inlined
def _exchange(block: Floats, width: int, rest: Floats, stride: int, k: int, p: int, q: int) -> None:
    """Of p < q, after k steps."""
    u, lower = raw(rest), raw(block)
    for j in range(k):
        lower[p * width + j], lower[q * width + j] = lower[q * width + j], lower[p * width + j]
    for i in range(k, width):
        one, other = min(i, p) * stride + max(i, p), min(i, q) * stride + max(i, q)
        if i != q:
            other = q * stride + q if i == p else other
            u[one], u[other] = u[other], u[one]


@inlined
def _take_one(
    block: Floats, width: int, u: Floats, stride: int, k: int, j: int, pivots: Pivots
) -> None:
    pivot = pivots.d.diagonal[j] = u[k * stride + k]
    inverse = pivots.inverse.diagonal[j] = 1.0 / pivot
    block[k * width + k] = 1.0
    for i in range(k + 1, width):
        raw(block)[i * width + k] = inverse * raw(u)[k * stride + i]


@inlined
def _take_two(
    block: Floats, width: int, u: Floats, stride: int, k: int, j: int, pivots: Pivots
) -> None:
    """The entry off the diagonal is much the largest, so the block's inverse is safe."""
    a, b, c = u[k * stride + k], u[k * stride + k + 1], u[(k + 1) * (stride + 1)]
    pivots.d.diagonal[j], pivots.d.below[j], pivots.d.diagonal[j + 1] = a, b, c
    scale = 1.0 / (a * c - b * b)
    a, b, c = scale * c, -scale * b, scale * a
    pivots.inverse.diagonal[j], pivots.inverse.below[j], pivots.inverse.diagonal[j + 1] = a, b, c
    block[k * width + k] = block[(k + 1) * (width + 1)] = 1.0
    block[(k + 1) * width + k] = 0.0
    for i in range(k + 2, width):
        x, y = raw(u)[k * stride + i], raw(u)[(k + 1) * stride + i]
        raw(block)[i * width + k], raw(block)[i * width + k + 1] = a * x + b * y, b * x + c * y
