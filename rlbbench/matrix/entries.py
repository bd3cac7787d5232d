"""A scipy matrix's entries as plain arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.matrix.indices import COMPRESSED
from rlbbench.matrix.origin import Origin
from rlbbench.system.arrays import Ints, Numbers


def sorted_columns(A: Any, dtype: Any, copy: bool) -> tuple[Ints, Ints, Numbers]:
    """Return the CSC arrays of a matrix with checked indices, sorted and without duplicates.

    Duplicates are summed after conversion to `dtype`, so that small integers cannot wrap. Of a CSR
    matrix these are the rows: its transpose serves as well, and saves a pass.
    """
    values = A.data.astype(dtype, copy=False)
    if A.format in COMPRESSED:
        columns = sparse.csc_array((values, A.indices, A.indptr), shape=A.shape, copy=copy)
    else:
        columns = sparse.coo_array((values, A.coords), shape=A.shape).tocsc()
    columns.sum_duplicates()
    rows = np.ascontiguousarray(columns.indices, np.int32)
    return columns.indptr.astype(np.int64), rows, np.ascontiguousarray(columns.data)


def indices_of(A: Any) -> tuple[Ints, Ints]:
    """Return the two index arrays of a CSC, CSR or COO matrix."""
    return (A.indptr, A.indices) if A.format in COMPRESSED else A.coords


def has_indices(A: Any, known: tuple[Ints, Ints]) -> bool:
    """Whether A's two index arrays equal those."""
    first, second = indices_of(A)
    if not (len(first) == len(known[0]) and len(second) == len(known[1]) == len(A.data)):
        return False
    return bool((first == known[0]).all() and (second == known[1]).all())


def coordinates(A: Any, triangle: str | None) -> tuple[Ints, Ints, Any]:
    """Return the rows and columns of the entries to be read, and their index into A.data.

    A's indices must have been checked.
    """
    if A.format in COMPRESSED:
        lines = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        rows, columns = (A.indices, lines) if A.format == "csc" else (lines, A.indices)
    else:
        rows, columns = A.coords
    selection: Any = slice(None)
    if triangle:
        selection = np.flatnonzero(rows >= columns if triangle == "lower" else rows <= columns)
    return rows[selection].astype(np.int32), columns[selection].astype(np.int32), selection


def require_finite(start: Ints, rows: Ints, values: Numbers, origin: Origin) -> None:
    """Raise for the first entry of these CSC arrays that is NaN or infinite."""
    is_finite = np.isfinite(values)
    if is_finite.all():
        return
    place = int(is_finite.argmin())
    row = rows[place] + origin.first_index
    column = np.searchsorted(start, place, "right") - 1 + origin.first_index
    if origin.is_transposed:
        row, column = column, row
    fault = "NaN" if np.isnan(values[place]) else "infinite"
    raise MatrixError(f"entry ({row}, {column}) is {fault}")
