"""Symmetric scaling by powers of two, which changes no digit."""

from typing import Any

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints

LEAST, MOST = 1 / 64, 8.0  # of a row's largest entry, once it is scaled
MOST_PASSES = 12  # each halves the exponents that are left
LARGEST_EXPONENT = 500


def powers_of_two(exponents: Ints) -> Floats:
    return np.ldexp(1.0, np.clip(exponents, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def equilibrated(matrix: SymmetricMatrix, scaling: Floats) -> tuple[Floats, Floats]:
    """S A S and S's diagonal, which is the one given unless Ruiz's iteration has to mend it."""
    values, largest, is_even = scaled_values(matrix, scaling)
    for _ in range(MOST_PASSES):
        if is_even:
            break
        excess = np.frexp(np.minimum(largest, np.finfo(float).max))[1]
        scaling = powers_of_two(np.frexp(scaling)[1] - 1 - excess // 2)
        values, largest, is_even = scaled_values(matrix, scaling, values)
    return values, scaling


def scaled_values(
    matrix: SymmetricMatrix, scaling: Floats, out: Floats | None = None
) -> tuple[Floats, Floats, bool]:
    """Return S A S, each row's largest entry, and whether those are all within the limits."""
    arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
    values = np.empty(len(matrix.rows)) if out is None else out
    largest = np.empty(matrix.n)
    return values, largest, _scale(arrays, scaling, values, largest)


@kernel
def _scale(
    matrix: tuple[Int64s, Int32s, Floats], scaling: Floats, scaled: Floats, largest: Floats
) -> bool:
    """Returns whether every row is within the limits, or zero."""
    start, rows, values, is_even = raw(matrix[0]), raw(matrix[1]), raw(matrix[2]), True
    for j in range(len(scaling)):
        most = 0.0
        for p in range(start[j], start[j + 1]):
            entry = raw(scaled)[p] = values[p] * (raw(scaling)[rows[p]] * scaling[j])
            most = max(most, abs(entry))
        largest[j] = most
        is_even &= (most == 0) | ((most >= LEAST) & (most <= MOST))
    return is_even
