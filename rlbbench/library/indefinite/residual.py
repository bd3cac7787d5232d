"""Residuals, and the componentwise backward error of Arioli, Demmel and Duff (1989).

A solution's error is the largest |r[i]| / (|A| |x| + |b|)[i], which no choice of units changes.
Where the denominator is tiny, as when the true solution has zeros, no solver can make that small.
Such a row is measured against max |A[i, :]| max |x| as well. That product does depend on the units,
so the smaller of its values in the caller's and in the scaled ones is taken.
"""

from typing import Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import arithmetic, inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.pieces import in_pieces
from rlbbench.matrix.completion import Columns
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import FloatRows, Floats, Ints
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

    matrix: Columns  # S A S. It is symmetric, so its columns serve as rows
    scaling: Floats  # the diagonal of S
    x: FloatRows
    b: FloatRows
    tiny: float  # the share of the norms' product up to which a denominator counts as tiny


def product(matrix: SymmetricMatrix, x: Floats) -> Floats:
    """Return the matrix times x, which has the shape (n, k)."""
    return matrix.to_scipy() @ x


def residual_and_errors(
    matrix: SymmetricMatrix,
    scaling: Floats,
    x: Floats,
    b: Floats,
    threads: int,
    is_singular: bool = False,
) -> tuple[Floats, Floats]:
    """Return the residual of a scaled system, and each column's backward error.

    The rounding in b leaves a singular system a little inconsistent, and all of that shows in the
    rows of the zero pivots. So there, every row is measured against the norms too.
    """
    k = x.shape[1]
    columns: Any = (matrix.column_start, matrix.rows, matrix.values)
    tiny = np.inf if is_singular else TINY_PER_COLUMN * matrix.n
    system = System(columns, scaling, x, b, tiny)
    pieces = max(1, min(len(matrix.rows) * k // PIECE_ENTRIES, PIECES_PER_THREAD * threads))
    edges = [matrix.n * piece // pieces for piece in range(pieces + 1)]
    residual = np.empty(x.shape)

    def largest_unknowns(first: int, end: int) -> Floats:
        largest = np.zeros((2, k))
        _largest_unknowns(system, first, end, largest)
        return largest

    def errors_in(first: int, end: int) -> Floats:
        errors = np.zeros(k)
        _measure_rows(system, largest, first, end, residual, errors, np.empty(k))
        return errors

    if pieces == 1:
        largest = largest_unknowns(0, matrix.n)
        return residual, errors_in(0, matrix.n)
    largest = np.max(in_pieces(largest_unknowns, edges, threads), axis=0)
    return residual, np.max(in_pieces(errors_in, edges, threads), axis=0)


@kernel
def _largest_unknowns(system: System, first: int, end: int, largest: FloatRows) -> None:
    """Take each column's max |x[first:end]| into `largest`, in scaled and caller's units."""
    k = system.x.shape[1]
    x = raw(system.x.reshape(system.x.size))
    scaled = raw(largest[SCALED_UNITS])
    unscaled = raw(largest[CALLERS_UNITS])
    for i in range(first, end):
        factor = raw(system.scaling)[i]
        for c in range(k):
            size = abs(x[i * k + c])
            scaled[c] = size if size > scaled[c] else scaled[c]
            unscaled_size = factor * size
            unscaled[c] = unscaled_size if unscaled_size > unscaled[c] else unscaled[c]


@kernel
def _measure_rows(
    system: System,
    largest: FloatRows,
    first: int,
    end: int,
    residual: FloatRows,
    errors: Floats,
    sizes: Floats,
) -> None:
    """Fill in the rows first:end of the residual, and keep each column's largest error.

    `sizes` is workspace for a row of |A| |x| + |b|. A row's error is at most its |r| over that,
    so most rows need no closer look.
    """
    unknowns = system.x.reshape(system.x.size)
    for i in range(first, end):
        if _sum_row(system.matrix, i, unknowns, system.b[i], residual[i], sizes, errors):
            _update_errors(system, largest, i, residual[i], sizes, errors)


@arithmetic
def _sum_row(
    matrix: tuple[Ints, Ints, Floats],
    i: int,
    unknowns: Floats,
    b: Floats,
    residual: Floats,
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
        size = abs(rest)
        for p in range(start[i], start[i + 1]):
            term = values[p] * x[rows[p]]
            rest -= term
            size += abs(term)
        residual[0] = rest
        sizes[0] = size
        return not abs(rest) <= errors[0] * size
    for c in range(k):
        raw(residual)[c] = raw(b)[c]
        raw(sizes)[c] = abs(raw(b)[c])
    for p in range(start[i], start[i + 1]):
        entry = values[p]
        x_start = rows[p] * k
        for c in range(k):
            term = entry * x[x_start + c]
            raw(residual)[c] -= term
            raw(sizes)[c] += abs(term)
    is_above = False
    for c in range(k):
        is_above |= not abs(raw(residual)[c]) <= raw(errors)[c] * raw(sizes)[c]
    return is_above


@inlined
def _update_errors(
    system: System, largest: FloatRows, i: int, residual: Floats, sizes: Floats, errors: Floats
) -> None:
    """Set errors[c] = max(errors[c], row i's backward error), for each column c."""
    start, rows, values = system.matrix
    # The row's largest entry, for unknowns in either units
    scaled = 0.0
    unscaled = 0.0
    for p in range(start[i], start[i + 1]):
        scaled = max(scaled, abs(values[p]))
        unscaled = max(unscaled, abs(values[p]) / system.scaling[rows[p]])
    widening = np.sqrt(max(1.0, (start[i + 1] - start[i]) / LONG_ROW))
    for c in range(len(errors)):
        if residual[c] == 0:
            continue
        size = sizes[c]
        by_norms = min(scaled * largest[SCALED_UNITS, c], unscaled * largest[CALLERS_UNITS, c])
        if size <= system.tiny * by_norms:
            size += by_norms
        error = abs(residual[c]) / (widening * size)
        errors[c] = np.inf if np.isnan(error) else max(errors[c], error)
