"""The intake of a matrix that need not be square: the A of A A', or the C of an update."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.matrix.container import as_sparse
from rlbbench.matrix.entries import require_finite, sorted_columns
from rlbbench.matrix.indices import NUMBERS
from rlbbench.matrix.origin import Origin


def read_rectangular(A: Any, kinds: str = NUMBERS) -> sparse.csc_array:
    """Return a caller's matrix as a new, sorted CSC array of finite doubles or complex numbers."""
    A = as_sparse(A, kinds, is_square=False)

    dtype = np.complex128 if A.dtype.kind == "c" else np.float64
    if A.format == "csr":
        start, columns, values = sorted_columns(A.T, dtype, copy=True)
        A = sparse.csr_array((values, columns, start), A.shape).tocsc()
    else:
        start, rows, values = sorted_columns(A, dtype, copy=True)
        A = sparse.csc_array((values, rows, start), A.shape)

    require_finite(A.indptr, A.indices, A.data, Origin(A.dtype))
    return A
