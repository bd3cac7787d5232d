"""A caller's arguments, checked and converted as scikit-sparse 0.5 does.

Programs and tests match a few words of that package's messages, so ours have those words too.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.cholmod.v05.errors import translated
from rlbbench.matrix.indices import NUMBERS, checked_indices
from rlbbench.warning import warn


def as_csc(A: Any) -> sparse.csc_array:
    """Return a caller's matrix as a CSC array of floats or complex numbers, with checked indices.

    It may share A's memory.
    """
    given_class = type(A).__name__
    if not sparse.issparse(A):
        A = np.asarray(A)
    if A.ndim != 2:
        raise ValueError(f"Input must be 2D, but has the shape {A.shape}.")
    if A.dtype.kind not in NUMBERS:
        raise ValueError(f"Input must be convertible to CSC format, but has {A.dtype} values.")
    if getattr(A, "format", None) != "csc":
        message = f"The {given_class} is not in CSC format, and is converted."
        warn(message, sparse.SparseEfficiencyWarning)
    value_type = np.result_type(A.dtype, np.float32)
    if not sparse.issparse(A):
        return sparse.csc_array(A.astype(value_type, copy=False))
    with translated():
        A = checked_indices(A)
    if not isinstance(A, sparse.csc_array):
        A = sparse.csc_array(A)
    return A.astype(value_type, copy=False)


def as_columns(C: Any, n: int) -> sparse.csc_array:
    """Return the sparse vector or matrix of a modification as a CSC array of n rows."""
    if not sparse.issparse(C) or C.ndim > 2:
        raise ValueError(f"C must be a 1D or 2D sparse array, not this {type(C).__name__}.")
    if C.shape[0] != n:
        raise ValueError(f"C must have the same number of rows as L: {n}, not {C.shape[0]}.")
    if C.ndim == 1:
        with translated():
            C = sparse.csc_array(checked_indices(C).reshape((n, 1)))
    return as_csc(C)


def checked_name(what: str, name: str | None, known: Collection[str], default: str) -> str:
    """Return an option's value, or its default for None."""
    if name is None:
        return default
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"Unknown {what}: {name!r}. Use one of {', '.join(known)}.")
    return name


def require_square(A: sparse.csc_array) -> None:
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"Expected square matrix: A must be square, but has the shape {A.shape}.")


def index_type(A: sparse.csc_array) -> np.dtype:
    """Return the type of A's indices, which all integers in a result have too."""
    return A.indptr.dtype


def with_types(matrix: Any, dtype: Any, itype: np.dtype) -> sparse.csc_array:
    """Return a result in CSC form, with these types of values and indices.

    Indices stay wide if there are too many entries for `itype`.
    """
    matrix = sparse.csc_array(matrix)
    matrix.data = matrix.data.astype(dtype, copy=False)
    if matrix.nnz <= np.iinfo(itype).max:
        matrix.indices = matrix.indices.astype(itype, copy=False)
        matrix.indptr = matrix.indptr.astype(itype, copy=False)
    return matrix
