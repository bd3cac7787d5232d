"""One L D L' of a scaled matrix, and what its pivots tell."""

from typing import Any

import numpy as np

from rlbbench.kernels.decorators import arithmetic, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.library.plan import Plan
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.pivots import Pivots, multiply_rows, pivot_order
from rlbbench.system.arrays import FloatRows, Floats, Int32s, Int64s, Ints
from rlbbench.system.forking import cached_attribute

LEFT = 1e-9  # of a random error, which shows convergence but for a chance of sqrt(n) in 10^9


class Decomposition:
    """M = L D L' is `matrix`, permuted, but for rounding and the pivots that were stood in for."""

    def __init__(self, plan: Plan, matrix: SymmetricMatrix, values: Floats, pivots: Pivots) -> None:
        self.plan, self.matrix, self.values, self.pivots = plan, matrix, values, pivots
        self._engine: Any = plan.engine

    @cached_attribute
    def order(self) -> Ints:
        """For each step, its column in the plan's structure."""
        order = np.arange(self.matrix.n, dtype=np.int32)
        pivot_order(self.pivots.swaps, order)
        return order

    @cached_attribute
    def pivot_sizes(self) -> Floats:
        """The largest entry in each row of D. Both eigenvalues of a block are of that size."""
        sizes, below = abs(self.pivots.d.diagonal), abs(self.pivots.d.below)
        np.maximum(sizes, below, out=sizes)
        np.maximum(sizes[1:], below[:-1], out=sizes[1:])
        return sizes

    def forward(self, b: Floats) -> Floats:
        return self._engine.solve(self.values, b, back=False, swaps=self.pivots.swaps)

    def backward(self, y: Floats) -> Floats:
        return self._engine.solve(self.values, y, forward=False, swaps=self.pivots.swaps)

    def solve(self, b: Floats) -> Floats:
        """M^-1 b, for b of shape (n, k)."""
        y = self.forward(b)
        multiply_rows(self.pivots.inverse, y)
        return self.backward(y)

    def times(self, x: Floats) -> Floats:
        """The matrix itself times x."""
        matrix: Any = self.matrix
        product = np.empty(x.shape)
        _multiply(
            (matrix.column_start, matrix.rows, matrix.values), np.ascontiguousarray(x), product
        )
        return product

    @cached_attribute
    def first_error(self) -> Floats:
        """What a step of refinement leaves of a random error.

        An eigenvalue of I - M^-1 A of size 1 or more would leave entries of about 1 / sqrt(n).
        """
        return self._refined(np.random.default_rng(0).standard_normal((self.matrix.n, 1)))

    @cached_attribute
    def converges(self) -> bool:
        """Whether refinement does, from any start."""
        error, before = self.first_error, np.inf
        while LEFT <= (size := abs(error).max(initial=0)) < before / 2:
            error, before = self._refined(error), size
        return bool(size < LEFT)

    def _refined(self, error: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return error - self.solve(self.times(error)) if len(error) else error


@kernel
def _multiply(matrix: tuple[Int64s, Int32s, Floats], x: FloatRows, product: FloatRows) -> None:
    for j in range(len(x)):
        _row_times(matrix, j, x.reshape(x.size), product[j])


@arithmetic
def _row_times(matrix: tuple[Ints, Ints, Floats], j: int, sides: Floats, out: Floats) -> None:
    start, rows, values, x, k = raw(matrix[0]), raw(matrix[1]), raw(matrix[2]), raw(sides), len(out)
    if k == 1:
        total = 0.0
        for p in range(start[j], start[j + 1]):
            total += values[p] * x[rows[p]]
        out[0] = total
        return
    for c in range(k):
        raw(out)[c] = 0.0
    for p in range(start[j], start[j + 1]):
        for c in range(k):
            raw(out)[c] += values[p] * x[rows[p] * k + c]
