"""Residuals, and the componentwise backward error of Arioli, Demmel and Duff (1989).

A solution's error is the largest |r[i]| / (|A| |x| + |b|)[i], which no choice of units changes.
Where the denominator is tiny, as when the true solution has zeros, no solver can make that small.
Such a row is measured against max |A[i, :]| max |x| as well. That product does depend on the units,
so the smaller of its values in the caller's and in the scaled ones is taken.

The size of a complex number is here its larger part, which is within a factor of 1.42.
"""

from typing import Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import arithmetic, inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.kernels.scalar_math import largest_part, mirrored
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import FloatRows, Floats, Int32s, Int64s, Ints, NumberRows, Numbers
from rlbbench.tuning import PIECE_ENTRIES, PIECES_PER_THREAD

TINY_PER_COLUMN = 1000 * float(np.finfo(float).eps)  # times n, as in their paper
# The residual of a row with more entries than this has a rounding error of its own that matters.
# Its denominator is widened by the root of the excess.
LONG_ROW = 256
# The rows of `largest`, which has max |x| for each right-hand side in either units
SCALED_UNITS = 0
CALLERS_UNITS = 1


class System(NamedTuple):
    """(S A S) x = b, for x and b of shape (n, k)."""

    matrix: tuple[Int64s, Int32s, Numbers]  # S A S by columns, whose mirror images are its rows
    is_hermitian: bool
    scaling: Floats  # the diagonal of S
    x: NumberRows
    b: NumberRows
    tiny: float  # the share of the norms' product up to which a denominator counts as tiny


def product(matrix: SymmetricMatrix, x: Numbers) -> Numbers:
    """Return the matrix times x, which has the shape (n, k)."""
    return matrix.to_scipy() @ x


def residual_and_errors(
    matrix: SymmetricMatrix,
    scaling: Floats,
    x: Numbers,
    b: Numbers,
    threads: int,
    is_singular: bool = False,
    is_hermitian: bool = True,
) -> tuple[Numbers, Floats]:
    """Return the residual of a scaled system, and each column's backward error.

    The rounding in b leaves a singular system a little inconsistent, and all of that shows in the
    rows of the zero pivots. So there, every row is measured against the norms too.
    """
    k = x.shape[1]
    columns: Any = (matrix.column_start, matrix.rows, matrix.values)
    tiny = np.inf if is_singular else TINY_PER_COLUMN * matrix.n
    system = System(columns, is_hermitian, scaling, x, b, tiny)
    pieces = max(1, min(len(matrix.rows) * k // PIECE_ENTRIES, PIECES_PER_THREAD * threads))
    bounds = [matrix.n * piece // pieces for piece in range(pieces + 1)]
    residual = np.empty(x.shape, x.dtype)

    def largest_unknowns(first: int, end: int) -> Floats:
        largest = np.zeros((2, k))
        _largest_unknowns(x, scaling, first, end, largest)
        return largest

    def errors_in(first: int, end: int) -> Floats:
        errors = np.zeros(k)
        _measure_rows(system, largest, first, end, residual, errors, np.empty(k))
        return errors

    if pieces == 1:
        largest = largest_unknowns(0, matrix.n)
        return residual, errors_in(0, matrix.n)
    largest = np.max(in_pieces(largest_unknowns, bounds, threads), axis=0)
    return residual, np.max(in_pieces(errors_in, bounds, threads), axis=0)


@kernel
def _largest_unknowns(
    unknowns: NumberRows, scaling: Floats, first: int, end: int, largest: FloatRows
) -> None:
    """Take each column's max |x[first:end]| into `largest`, in scaled and caller's units."""
    k = unknowns.shape[1]
    x = raw(unknowns.reshape(unknowns.size))
    scaled = raw(largest[SCALED_UNITS])
    unscaled = raw(largest[CALLERS_UNITS])
    for i in range(first, end):
        factor = raw(scaling)[i]
        for c in range(k):
            size = largest_part(x[i * k + c])
            scaled[c] = size if size > scaled[c] else scaled[c]
            unscaled_size = factor * size
            unscaled[c] = unscaled_size if unscaled_size > unscaled[c] else unscaled[c]


@kernel
def _measure_rows(
    system: System,
    largest: FloatRows,
    first: int,
    end: int,
    residual: NumberRows,
    errors: Floats,
    sizes: Floats,
) -> None:
    """Fill in the rows first:end of the residual, and keep each column's largest error.

    `sizes` is workspace for a row of |A| |x| + |b|. A row's error is at most its |r| over that,
    so most rows need no closer look.
    """
    unknowns = system.x.reshape(system.x.size)
    for i in range(first, end):
        if _sum_row(
            system.matrix, system.is_hermitian, i, unknowns, system.b[i], residual[i], sizes, errors
        ):
            _update_errors(system, largest, i, residual[i], sizes, errors)


@arithmetic
def _sum_row(
    matrix: tuple[Ints, Ints, Numbers],
    is_hermitian: bool,
    i: int,
    unknowns: Numbers,
    b: Numbers,
    residual: Numbers,
    sizes: Floats,
    errors: Floats,
) -> bool:
    """Form row i of b - A x in `residual`, and of |A| |x| + |b| in `sizes`.

    Return whether their ratio is NaN or above the error so far, in any column. `unknowns` is all
    of x, flat, and b is its row i alone.
    """
    start = raw(matrix[0])
    rows = raw(matrix[1])
    values = raw(matrix[2])
    x = raw(unknowns)
    k = len(b)
    if k == 1:  # the sums stay in registers
        rest = b[0]
        size = largest_part(rest)
        for p in range(start[i], start[i + 1]):
            term = mirrored(values[p], is_hermitian) * x[rows[p]]
            rest -= term
            size += largest_part(term)
        residual[0] = rest
        sizes[0] = size
        return not largest_part(rest) <= errors[0] * size
    for c in range(k):
        raw(residual)[c] = raw(b)[c]
        raw(sizes)[c] = largest_part(raw(b)[c])
    for p in range(start[i], start[i + 1]):
        entry = mirrored(values[p], is_hermitian)
        x_start = rows[p] * k
        for c in range(k):
            term = entry * x[x_start + c]
            raw(residual)[c] -= term
            raw(sizes)[c] += largest_part(term)
    is_above = False
    for c in range(k):
        is_above |= not largest_part(raw(residual)[c]) <= raw(errors)[c] * raw(sizes)[c]
    return is_above


@inlined
def _update_errors(
    system: System, largest: FloatRows, i: int, residual: Numbers, sizes: Floats, errors: Floats
) -> None:
    """Set errors[c] = max(errors[c], row i's backward error), for each column c."""
    start, rows, values = system.matrix
    # The row's largest entry, for unknowns in either units
    scaled = 0.0
    unscaled = 0.0
    for p in range(start[i], start[i + 1]):
        scaled = max(scaled, largest_part(values[p]))
        unscaled = max(unscaled, largest_part(values[p]) / system.scaling[rows[p]])
    widening = np.sqrt(max(1.0, (start[i + 1] - start[i]) / LONG_ROW))
    for c in range(len(errors)):
        if residual[c] == 0:
            continue
        size = sizes[c]
        by_norms = min(scaled * largest[SCALED_UNITS, c], unscaled * largest[CALLERS_UNITS, c])
        if size <= system.tiny * by_norms:
            size += by_norms
        error = largest_part(residual[c]) / (widening * size)
        errors[c] = np.inf if np.isnan(error) else max(errors[c], error)
