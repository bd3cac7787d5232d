"""A W A' for new values of a rectangular A and a diagonal W, on a pattern that is found once."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, PatternError, UsageError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix import entries
from rlbbench.matrix.hermitian import is_complex
from rlbbench.matrix.pattern import pattern_of
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Numbers
from rlbbench.system.memory import require_memory


class Product:
    """It keeps no values, so threads may share it. Stored zeros of A count as entries."""

    def __init__(self, A: Any) -> None:
        A = entries.rectangular(A)
        self.shape, self._start, self._rows = (
            A.shape,
            A.indptr.astype(np.int64),
            A.indices.astype("i4"),
        )
        places = sparse.csc_array((np.arange(A.nnz), A.indices, A.indptr), A.shape).tocsr()
        self._by_rows = (places.indptr.astype(np.int64), places.indices.astype("i4"), places.data)
        longest = int(np.diff(self._start).max(initial=0))
        if longest**2 > 2**22:
            require_memory(30 * longest**2, f"A A', with a column of {longest} entries in A,")
        ones = sparse.csc_array((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
        whole = sparse.csc_array(ones @ ones.T + sparse.eye_array(A.shape[0], dtype=bool))
        whole.sort_indices()
        self._indices = (whole.indices, whole.indptr)
        pattern = pattern_of(whole.indptr.astype(np.int64), whole.indices.astype(np.int32))
        assert pattern
        self._pattern = (pattern.column_start, pattern.rows, pattern.mirror.astype(np.int64))

    def of(self, A: Any, weights: Any = None) -> sparse.csc_array:
        """With A's conjugate transpose if it is complex. A may have any part of the pattern."""
        values, n = self._values_of(entries.rectangular(A)), self.shape[0]
        result = np.empty(len(self._pattern[1]), values.dtype)
        columns, sums = (self._start, self._rows, values), np.zeros(n, values.dtype)
        _multiply(columns, self._by_rows, self._checked(weights), self._pattern, sums, result)
        if not np.isfinite(result).all():
            raise MatrixError("A A' overflows")
        return sparse.csc_array((result, *self._indices), (n, n))

    def pattern(self) -> tuple[tuple[Any, Ints, Ints], tuple[int, int]]:
        """A's, as the arguments of a CSC array."""
        return (np.ones(len(self._rows), bool), self._rows, self._start), self.shape

    def _checked(self, weights: Any) -> Floats:
        count = self.shape[1]
        given = np.ones(count) if weights is None else np.asarray(weights)
        if (
            given.shape != (count,)
            or given.dtype.kind not in "fiub"
            or not np.isfinite(given).all()
        ):
            raise UsageError(f"weights must be {count} finite real numbers, one for each column")
        return np.ascontiguousarray(given, np.float64)

    def _values_of(self, A: Any) -> Numbers:
        if A.shape != self.shape:
            raise PatternError(f"the matrix has shape {A.shape}, but {self.shape} was analyzed")
        if entries.has_indices(A, (self._start, self._rows)):
            return A.data
        known, given = (
            _keys(self._start, self._rows, A.shape[0]),
            _keys(A.indptr, A.indices, A.shape[0]),
        )
        places = np.searchsorted(known, given)
        if (is_stray := np.append(known, -1)[places] != given).any():
            column, row = divmod(given[is_stray.argmax()], A.shape[0])
            raise PatternError(
                f"entry ({row}, {column}) is outside the pattern that was analyzed; "
                "stored zeros count as entries"
            )
        values = np.zeros(len(known), complex if is_complex(A) else float)
        values[places] = A.data
        return values


def _keys(start: Ints, rows: Ints, height: int) -> Ints:
    return height * np.repeat(np.arange(len(start) - 1), np.diff(start)) + rows


@kernel
def _multiply(
    columns: tuple[Int64s, Int32s, Numbers],
    by_rows: tuple[Int64s, Int32s, Int64s],
    weights: Floats,
    pattern: tuple[Int64s, Int32s, Int64s],
    sums: Numbers,
    result: Numbers,
) -> None:
    """The lower triangle, column by column. `by_rows` has each entry's column and its place."""
    start, rows, values, total = raw(columns[0]), raw(columns[1]), raw(columns[2]), raw(sums)
    for j in range(len(sums)):
        for q in range(by_rows[0][j], by_rows[0][j + 1]):
            k, own = by_rows[1][q], by_rows[2][q]
            factor = weights[k] * values[own].conjugate()
            for p in range(own, start[k + 1]):
                total[rows[p]] += values[p] * factor
        total[j] = total[j].real
        for p in range(pattern[0][j], pattern[0][j + 1]):
            i = pattern[1][p]
            if i >= j:
                result[pattern[2][p]] = total[i].conjugate()
                result[p], total[i] = total[i], 0
