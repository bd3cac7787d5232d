"""BLAS and LAPACK calls from compiled code. Matrices are column-major and given by address."""

from typing import Any

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import advanced, call_fortran
from rlbbench.numeric.blas.binding import Routines
from rlbbench.system.arrays import Floats

# The BLAS's option letters
LEFT = ord("L")
RIGHT = ord("R")
LOWER = ord("L")
NO = ord("N")  # no transpose, or no unit diagonal
TRANSPOSE = ord("T")


@inlined
def dtrsm(
    blas: Routines, side: int, op: int, m: int, n: int, a: Any, lda: int, b: Any, ldb: int
) -> None:
    """Do B = op(A)^-1 B or B op(A)^-1, by `side`, for a lower triangular A and an m x n B."""
    call_fortran(blas.dtrsm, (side, LOWER, op, NO, m, n, 1.0, a, lda, b, ldb))


@inlined
def dgemm(
    blas: Routines,
    ops: tuple[int, int],
    shape: tuple[int, int, int],
    a: Any,
    lda: int,
    b: Any,
    ldb: int,
    c: Any,
    ldc: int,
) -> None:
    """Do C -= op(A) op(B), where the shape is (m, n, k)."""
    m, n, k = shape
    call_fortran(blas.dgemm, (ops[0], ops[1], m, n, k, -1.0, a, lda, b, ldb, 1.0, c, ldc))


@inlined
def dsyrk(blas: Routines, n: int, k: int, a: Any, lda: int, c: Any, ldc: int) -> None:
    """Do C -= A A' in the lower triangle, for an n x k A, by `largest_order` columns at most."""
    first = 0
    while first < n:
        size = min(blas.largest_order, n - first)
        a_top = advanced(a, first)
        diagonal = advanced(c, first * (ldc + 1))
        call_fortran(blas.dsyrk, (LOWER, NO, size, k, -1.0, a_top, lda, 1.0, diagonal, ldc))
        first += size
        if first < n:
            a_rest = advanced(a, first)
            below = advanced(diagonal, size)
            dgemm(blas, (NO, TRANSPOSE), (n - first, size, k), a_rest, lda, a_top, lda, below, ldc)


@inlined
def dpotrf(blas: Routines, n: int, a: Any, lda: int) -> int:
    """Factor A = L L' in place, right-looking, by `largest_order` columns at most.

    Return 0, or the first column, from 1, whose pivot is not positive.
    """
    first = 0
    while first < n:
        size = min(blas.largest_order, n - first)
        diagonal = advanced(a, first * (lda + 1))
        info = call_fortran(blas.dpotrf, (LOWER, size, diagonal, lda, 0))
        if info:
            return first + info
        first += size
        if first < n:
            below = advanced(diagonal, size)
            dtrsm(blas, RIGHT, TRANSPOSE, n - first, size, diagonal, lda, below, lda)
            dsyrk(blas, n - first, size, below, lda, advanced(below, size * lda), lda)
    return 0


@inlined
def first_bad_pivot(values: Floats, start: int, stride: int, count: int) -> int:
    """Return the first diagonal entry that is not positive, or -1. DPOTRF may let NaN through."""
    for j in range(count):
        if not values[start + j * stride] > 0:
            return j
    return -1
