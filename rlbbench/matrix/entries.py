"""A scipy or numpy matrix's entries as plain arrays, with every index checked."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, UsageError
from rlbbench.kernels.pieces import copied
from rlbbench.matrix.indices import COMPRESSED, checked_indices, has_usual_arrays
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.symmetric import UNCHECKED_ORDER, check_size
from rlbbench.matrix.values import require_finite
from rlbbench.system.arrays import Floats, Ints

_USUAL = (sparse.csc_array, sparse.csr_array, sparse.csc_matrix, sparse.csr_matrix)


def checked_triangle(triangle: Any) -> str | None:
    if not (triangle is None or (isinstance(triangle, str) and triangle in ("lower", "upper"))):
        raise UsageError(f"triangle must be 'lower', 'upper' or None, not {triangle!r}")
    return triangle


def as_square_unchecked(A: Any) -> Any:
    """Do as `as_sparse` for a real square matrix, but leave a usual one's indices unchecked.

    That spares a pass over them where they are then compared with a pattern, or made into one.
    If either fails, the matrix must go through `checked_indices`.
    """
    if type(A) in _USUAL and has_usual_arrays(A) and A.dtype.kind in "fiub":
        shape = A.shape
        if len(shape) == 2 and shape[0] == shape[1] > 0:
            if shape[0] >= UNCHECKED_ORDER:
                check_size(shape[0], shape[1], 0)
            return A
    return as_sparse(A)


def as_sparse(A: Any, kinds: str = "fiub", is_square: bool = True) -> Any:
    """Return a caller's matrix as CSC, CSR or COO, with its type, size and indices checked."""
    A = checked_matrix(A, kinds, is_square)
    if sparse.issparse(A):
        return A
    short = {"e": "f", "f": "f", "F": "F"}.get(A.dtype.char)  # which has more rounding
    kind = short or ("D" if A.dtype.kind == "c" else "d")
    return sparse.csr_array(np.ma.filled(A.astype(kind, copy=False), np.nan))


def checked_matrix(A: Any, kinds: str, is_square: bool) -> Any:
    """Do as `as_sparse`, but leave a numpy array as it is.

    `kinds` are numpy's letters for the types of value that are allowed.
    """
    if not (sparse.issparse(A) or isinstance(A, np.ndarray)):
        kind = type(A).__name__
        raise MatrixError(f"a scipy sparse matrix or a numpy array is needed, not {kind}")
    if A.ndim != 2:
        raise MatrixError(f"has {A.ndim} dimension(s); a matrix has two")
    if A.shape[0] or (is_square and A.shape[1]):
        check_size(A.shape[0], A.shape[1] if is_square else A.shape[0], 0)
    if sparse.issparse(A):
        A = checked_indices(A)
    if A.dtype.kind not in kinds:
        kind = "complex" if A.dtype.kind == "c" else f"of type {A.dtype}"
        raise MatrixError(f"the values are {kind}; a real matrix is needed")
    return A


def rectangular(A: Any, kinds: str = "fiubc") -> Any:
    """Return a caller's matrix as a sorted CSC array of finite doubles or complex numbers."""
    A = as_sparse(A, kinds, is_square=False)
    kind = np.complex128 if A.dtype.kind == "c" else np.float64
    if A.format == "csr":
        start, rows, values = sorted_columns(A.T, kind, True)
        A = sparse.csr_array((values, rows, start), A.shape).tocsc()
    else:
        A = sparse.csc_array(sorted_columns(A, kind, True)[::-1], A.shape)
    require_finite(A.indptr, A.indices, A.data, Origin(A.dtype))
    return A


def columns_as_stored(A: Any, copy: bool, threads: int = 1) -> tuple[Ints, Ints] | None:
    """The index arrays of a compressed matrix, in our types. `pattern_of` checks the rest."""
    if A.format not in COMPRESSED or len(A.indptr) != A.shape[0] + 1:
        return None
    rows = (
        copied(A.indices, np.int32, threads) if copy else np.ascontiguousarray(A.indices, np.int32)
    )
    if len(rows) != len(A.data) or (A.indices.itemsize > 4 and (rows != A.indices).any()):
        return None
    return A.indptr.astype(np.int64), rows


def sorted_columns(A: Any, kind: Any, copy: bool) -> tuple[Ints, Ints, Floats]:
    """Return the CSC arrays of a matrix with checked indices, sorted and without duplicates.

    Duplicates are summed after conversion to `kind`, so that small integers cannot wrap. Of a CSR
    matrix these are the rows: its transpose serves as well, and saves a pass.
    """
    values = A.data.astype(kind, copy=False)
    if A.format in COMPRESSED:
        columns = sparse.csc_array((values, A.indices, A.indptr), shape=A.shape, copy=copy)
    else:
        columns = sparse.coo_array((values, A.coords), shape=A.shape).tocsc()
    columns.sum_duplicates()
    rows = np.ascontiguousarray(columns.indices, np.int32)
    return columns.indptr.astype(np.int64), rows, np.ascontiguousarray(columns.data)


def indices_of(A: Any) -> tuple[Ints, Ints]:
    return (A.indptr, A.indices) if A.format in COMPRESSED else A.coords


def has_indices(A: Any, known: tuple[Ints, Ints]) -> bool:
    first, second = indices_of(A)
    if not (len(first) == len(known[0]) and len(second) == len(known[1]) == len(A.data)):
        return False
    return bool((first == known[0]).all() and (second == known[1]).all())


def coordinates(A: Any, triangle: str | None) -> tuple[Ints, Ints, Any]:
    """Return the rows and columns of the entries to be read, and their index into A.data.

    A's indices must have been checked.
    """
    first, second = indices_of(A)
    if A.format in COMPRESSED:
        first = np.repeat(np.arange(A.shape[0]), np.diff(first))
    rows, columns = (second, first) if A.format == "csc" else (first, second)
    taken: Any = slice(None)
    if triangle:
        taken = np.flatnonzero(rows >= columns if triangle == "lower" else rows <= columns)
    return rows[taken].astype(np.int32), columns[taken].astype(np.int32), taken
