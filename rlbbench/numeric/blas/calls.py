"""BLAS and LAPACK calls from compiled code. Matrices are column-major and given by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rlbbench.kernels.decorators import inlined
from rlbbench.numeric.blas.binding import Routines
from rlbbench.system.arrays import Floats

LEFT, LOWER, NO, RIGHT, TRANSPOSE = map(ord, "LLNRT")


@intrinsic
def address(_: Any, array: Any, offset: Any) -> Any:
    """The address of array[offset]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)

    return types.voidptr(array, types.int64), generate


@intrinsic
def _advanced(_: Any, pointer: Any, entries: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles = builder.bitcast(arguments[0], ir.DoubleType().as_pointer())
        return builder.bitcast(builder.gep(doubles, [arguments[1]]), cgutils.voidptr_t)

    return types.voidptr(types.voidptr, types.int64), generate


@intrinsic
def _fortran(_: Any, entry: Any, arguments: Any) -> Any:
    """Call by reference, and return what is left in the last argument if that is an integer.

    Integers and option letters are stored in 64 bits. On a little-endian machine that reads right
    at either integer width, whatever MKL_INTERFACE_LAYER says.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers, result = [], None
        unpacked = cgutils.unpack_tuple(builder, values[1])
        for kind, value in zip(signature.args[1], unpacked, strict=True):
            if isinstance(kind, types.Integer):
                wide = context.cast(builder, value, kind, types.int64)
                value = result = cgutils.alloca_once_value(builder, wide)
            elif isinstance(kind, types.Float):
                value = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(value, cgutils.voidptr_t))
        function = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)
        return builder.load(result)

    return types.int64(types.int64, arguments), generate


@inlined
def dtrsm(
    blas: Routines, side: int, op: int, m: int, n: int, a: Any, lda: int, b: Any, ldb: int
) -> None:
    """B = op(A)^-1 B or B op(A)^-1, for lower triangular A."""
    _fortran(blas.dtrsm, (side, LOWER, op, NO, m, n, 1.0, a, lda, b, ldb))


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
    """C -= op(A) op(B), where the shape is (m, n, k)."""
    m, n, k = shape
    _fortran(blas.dgemm, (ops[0], ops[1], m, n, k, -1.0, a, lda, b, ldb, 1.0, c, ldc))


@inlined
def dsyrk(blas: Routines, n: int, k: int, a: Any, lda: int, c: Any, ldc: int) -> None:
    """The lower triangle of C -= A A'."""
    first = 0
    while first < n:
        size = min(blas.largest_order, n - first)
        own, diagonal = _advanced(a, first), _advanced(c, first * (ldc + 1))
        _fortran(blas.dsyrk, (LOWER, NO, size, k, -1.0, own, lda, 1.0, diagonal, ldc))
        first += size
        if first < n:
            lower, below = _advanced(a, first), _advanced(diagonal, size)
            dgemm(blas, (NO, TRANSPOSE), (n - first, size, k), lower, lda, own, lda, below, ldc)


@inlined
def dpotrf(blas: Routines, n: int, a: Any, lda: int) -> int:
    """A = L L'. Returns 0, or the first column, from 1, whose pivot is not positive."""
    first = 0
    while first < n:
        size, diagonal = min(blas.largest_order, n - first), _advanced(a, first * (lda + 1))
        info = _fortran(blas.dpotrf, (LOWER, size, diagonal, lda, 0))
        if info:
            return first + info
        first += size
        if first < n:
            below = _advanced(diagonal, size)
            dtrsm(blas, RIGHT, TRANSPOSE, n - first, size, diagonal, lda, below, lda)
            dsyrk(blas, n - first, size, below, lda, _advanced(below, size * lda), lda)
    return 0


@inlined
def first_bad_pivot(values: Floats, start: int, stride: int, count: int) -> int:
    """The first diagonal entry that is not positive, or -1. DPOTRF may let NaN through."""
    for j in range(count):
        if not values[start + j * stride] > 0:
            return j
    return -1
