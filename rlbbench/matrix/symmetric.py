"""The one canonical matrix, and the one place where input is validated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, NotSymmetricError
from rlbbench.kernels.decorators import (
    allocating_kernel,
)
from rlbbench.matrix.rounding import Rounding, allowance, rounding_of_print, rounding_of_type
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    Ints,
    array_digest,
    frozen,
)
from rlbbench.system.memory import require_memory

MAX_ORDER = 2**31 - 2  # row numbers are int32


@dataclass(frozen=True)
class SymmetricMatrix:
    """Both triangles by columns, rows ascending, with the whole diagonal stored. Read-only."""

    column_start: Ints  # int64
    rows: Ints  # int32
    values: Floats | None  # None where the file has a pattern only
    entries: int  # stored entries of both triangles, before the diagonal was completed

    def __post_init__(self) -> None:
        for name in ("column_start", "rows", "values"):
            if (array := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen(array))

    @property
    def n(self) -> int:
        return len(self.column_start) - 1

    def digest(self) -> str:
        values = () if self.values is None else (self.values,)
        return array_digest(self.column_start, self.rows, *values)

    def to_scipy(self) -> Any:
        """A CSC array that shares this matrix's memory; a pattern gets ones."""
        values = np.ones(len(self.rows)) if self.values is None else self.values
        small = len(self.rows) < 2**31  # or scipy would widen, and so copy, the rows
        start = self.column_start.astype(np.int32) if small else self.column_start
        return sparse.csc_array((values, self.rows, start), shape=(self.n, self.n))

    def with_stand_in_values(self) -> "SymmetricMatrix":
        """Positive definite values on the same pattern: a graph Laplacian, barely shifted.

        Strong dominance would make the fill decay into subnormal numbers, which are slow.
        """
        return replace(self, values=_shifted_laplacian(self.column_start, self.rows))


def check_size(rows: int, columns: int, entries: int) -> None:
    """Refuse a shape or a count that cannot be right or cannot fit, before allocating."""
    if min(rows, columns, entries) < 0:
        raise MatrixError(f"negative size ({rows} x {columns}, {entries} entries)")
    if rows != columns:
        raise MatrixError(f"rectangular ({rows} x {columns}); a square matrix is needed")
    if rows == 0:
        raise MatrixError("empty (0 x 0)")
    if rows > MAX_ORDER:
        raise MatrixError(f"order {rows} is too large; the limit is {MAX_ORDER}")
    if entries > 2**48:
        raise MatrixError(f"impossible size: {entries} entries")
    if (needed := 100 * rows + 28 * entries) > 2**26:
        require_memory(needed, f"a matrix of size {rows} with {entries} entries")


def check_kind_and_size(matrix: Any, may_be_empty: bool = False) -> None:
    if matrix.ndim != 2:
        raise MatrixError(f"has {matrix.ndim} dimension(s); a matrix has two")
    if matrix.dtype.kind not in "fiub":
        kind = "complex" if matrix.dtype.kind == "c" else f"of type {matrix.dtype}"
        raise MatrixError(f"the values are {kind}; a real matrix is needed")
    if not (may_be_empty and matrix.shape == (0, 0)):
        check_size(matrix.shape[0], matrix.shape[1], 0)


def canonical(
    matrix: Any,
    *,
    pattern: bool = False,
    triangle: bool = False,
    from_file: bool = False,
    printed: str = "",
) -> SymmetricMatrix:
    """Validate a scipy sparse matrix.

    With `triangle`, an entry stands for its mirror image too. A caller's matrix is left as it is.
    One `from_file` is used up instead, and messages count its rows from 1. `printed` is the field
    of a text file: "real" values may differ from their mirror images in the last digit.
    """
    check_kind_and_size(matrix)
    start, rows, values = _sorted_columns(matrix, bool if pattern else np.float64, not from_file)
    base = int(from_file)
    if pattern:
        values = np.ones(len(rows))
    elif not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        i, j = rows[at] + base, int(np.searchsorted(start, at, side="right")) - 1 + base
        where = f"({j}, {i})" if matrix.format == "csr" else f"({i}, {j})"
        raise MatrixError(f"entry {where} is {'NaN' if np.isnan(values[at]) else 'infinite'}")

    arrays = (start, rows, values)
    counts, i, j, absent, exact = _survey(*arrays, triangle, rounding_of_type(matrix.dtype))
    if i >= 0 and printed == "real":
        counts, i, j, absent, exact = _survey(*arrays, triangle, rounding_of_print(values))
    if i >= 0:
        found = sparse.csc_array((values, rows, start), shape=matrix.shape)
        raise _refusal(
            found.T if matrix.format == "csr" else found, i, j, from_file, printed, matrix.dtype
        )
    if not exact or absent:
        start, rows, values = _completed(start, rows, values, counts)
    return SymmetricMatrix(start, rows, None if pattern else values, len(rows) - absent)


def _refusal(
    matrix: Any, i: int, j: int, from_file: bool, printed: str, dtype: Any
) -> NotSymmetricError:
    shown = dtype.type if dtype.kind == "f" else float  # float32 has fewer digits to show
    lower, upper = (
        f"({row + from_file}, {column + from_file}) is {shown(matrix[row, column])!s}"
        for row, column in ((max(i, j), min(i, j)), (min(i, j), max(i, j)))
    )
    has_lower, has_upper = (
        part.count_nonzero() for part in (sparse.tril(matrix, -1), sparse.triu(matrix, 1))
    )
    if has_lower and has_upper:
        remedy = "If they differ only by noise, use (A + A.T) / 2"
    else:
        half = "lower" if has_lower else "upper"
        remedy = f"Only the {half} triangle is there: " + (
            "mark the file as symmetric in its header"
            if printed
            else "give both, as A + A.T less the diagonal"
            if from_file
            else f"pass triangle={half!r}, or give both, as A + A.T less the diagonal"
        )
    return NotSymmetricError(f"not symmetric: entry {lower} but {upper}. {remedy}")


def _sorted_columns(matrix: Any, kind: Any, copy: bool) -> tuple[Ints, Ints, Floats]:
    """CSC arrays with duplicates summed, after conversion so that small integers cannot wrap."""
    try:
        if matrix.format in ("csc", "csr"):  # the transpose serves as well, and saves a pass
            arrays = (matrix.data.astype(kind, copy=False), matrix.indices, matrix.indptr)
            columns = sparse.csc_array(arrays, shape=matrix.shape, copy=copy)
            columns.check_format(full_check=True)
        else:
            if matrix.format == "bsr":
                matrix.copy().check_format(full_check=True)
            listed = matrix.tocoo()
            values = listed.data.astype(kind, copy=False)
            columns = sparse.coo_array((values, listed.coords), shape=matrix.shape).tocsc()
    except ValueError as error:
        raise MatrixError(f"indices out of range or inconsistent ({error})") from None
    columns.sum_duplicates()
    rows = columns.indices.astype(np.int32, copy=False)
    return columns.indptr.astype(np.int64), rows, columns.data


@allocating_kernel
def _survey(
    start: Int64s, rows: Int32s, values: Floats, triangle: bool, rounding: Rounding
) -> tuple[Ints, int, int, int, bool]:
    """Compare each entry with its mirror image.

    Returns the column counts once mirror images and the diagonal are filled in, an unsymmetric
    position (or -1, -1), the number of absent diagonal entries, and whether symmetry is exact.
    """
    n = len(start) - 1
    counts = np.empty(n, np.int64)
    scale = np.zeros(n)
    absent = 0
    for j in range(n):
        missing = 1
        for p in range(start[j], start[j + 1]):
            if rows[p] == j:
                scale[j], missing = np.sqrt(abs(values[p])), 0
        counts[j] = start[j + 1] - start[j] + missing
        absent += missing
    cursor = start[:n].copy()  # in each column, the first row not above the current j
    exact = True
    for j in range(n):
        for p in range(start[j], start[j + 1]):
            i = rows[p]
            q = cursor[i]
            while q < start[i + 1] and rows[q] < j:
                q += 1
            cursor[i] = q
            paired = q < start[i + 1] and rows[q] == j
            mirror = values[q] if paired else 0.0
            if paired and mirror == values[p]:
                continue
            exact = False
            counts[i] += not paired
            if triangle and not paired:
                continue
            limit = allowance(rounding, values[p], mirror, scale[i] * scale[j])
            if abs(values[p] - mirror) > limit:
                return counts, i, j, absent, False
    return counts, -1, -1, absent, exact


@allocating_kernel
def _completed(
    start: Int64s, rows: Int32s, values: Floats, counts: Int64s
) -> tuple[Ints, Ints, Floats]:
    """Fill in mirror images and the diagonal; where both images are stored, take their mean."""
    n = len(counts)
    new_start = np.zeros(n + 1, np.int64)
    for j in range(n):
        new_start[j + 1] = new_start[j] + counts[j]
    new_rows, new_values = np.empty(new_start[n], np.int32), np.empty(new_start[n], values.dtype)
    end = new_start[:n].copy()
    for j in range(n):  # the transpose goes to the front of each column...
        for p in range(start[j], start[j + 1]):
            new_rows[end[rows[p]]], new_values[end[rows[p]]] = j, values[p]
            end[rows[p]] += 1
    for j in range(n):  # ...and is merged from the back with the column itself and the diagonal
        p, q, diagonal = start[j + 1] - 1, end[j] - 1, j
        for out in range(new_start[j + 1] - 1, new_start[j] - 1, -1):
            own = rows[p] if p >= start[j] else -1
            mirrored = new_rows[q] if q >= new_start[j] else -1
            row = max(own, mirrored, diagonal)
            value = values[p] if own == row else 0.0
            if mirrored == row and value != new_values[q]:
                value = 0.5 * value + 0.5 * new_values[q] if own == row else new_values[q]
            p -= own == row
            q -= mirrored == row
            if row == j:
                diagonal = -1
            new_rows[out], new_values[out] = row, value
    return new_start, new_rows, new_values


@allocating_kernel
def _shifted_laplacian(start: Int64s, rows: Int32s) -> Floats:
    values = np.full(len(rows), -1.0)
    for j in range(len(start) - 1):
        for p in range(start[j], start[j + 1]):
            if rows[p] == j:
                values[p] = max(start[j + 1] - start[j] - 1, 1) * (1 + 1e-6)
    return values
