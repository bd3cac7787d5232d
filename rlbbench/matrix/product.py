"""A W A' for new values of a rectangular A and a diagonal W, on a pattern that is found once.

A' is the conjugate transpose. Stored zeros of A count as entries, and the product's pattern has the
whole diagonal. A product keeps no values, so threads may share it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, PatternError, UsageError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix import entries
from rlbbench.matrix.pattern import pattern_of
from rlbbench.matrix.product_pattern import product_pattern, require_product_entries
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s, Ints, Numbers

# The share of its entries from which on A is multiplied as a dense array. That takes up to 16
# times the flops, which numpy's BLAS does over 20 times as fast as the sparse kernel.
DENSE_SHARE = 0.25
DENSE_ORDER = 2**12  # up to which the dense product's memory is no concern


def product_for(A: Any) -> "Product | DenseProduct":
    """Find the pattern of A A', for the way of multiplying that suits A."""
    A = entries.checked_matrix(A, "fiubc", is_square=False)
    stored = A.nnz if sparse.issparse(A) else np.count_nonzero(A)
    rows, columns = A.shape
    # In a tall A a few long columns can leave most of the product empty.
    if stored > DENSE_SHARE * rows * columns and (columns >= rows or rows <= DENSE_ORDER):
        return DenseProduct(A)
    return Product(A)


class Product:
    """For a sparse A. Pickles of `rlbbench.cholmod` hold these attributes by name."""

    def __init__(self, A: Any) -> None:
        A = entries.rectangular(A)
        self.shape = A.shape
        self._start = A.indptr.astype(np.int64)
        self._rows = A.indices.astype(np.int32)
        places = sparse.csc_array((np.arange(A.nnz), A.indices, A.indptr), A.shape).tocsr()
        self._by_rows = (places.indptr.astype(np.int64), places.indices.astype("i4"), places.data)
        pattern = pattern_of(*product_pattern((self._start, self._rows), self._by_rows))
        assert pattern
        self._pattern = (pattern.column_start, pattern.rows, pattern.mirror.astype(np.int64))

    def of(self, A: Any, weights: Any = None) -> sparse.csc_array:
        """Return A diag(weights) A'. A may have any part of the pattern."""
        values = self._values_of(entries.rectangular(A))
        weights = _checked_weights(weights, self.shape[1])
        result = np.empty(len(self._pattern[1]), values.dtype)
        sums = np.zeros(self.shape[0], values.dtype)
        columns = (self._start, self._rows, values)
        _multiply(columns, self._by_rows, weights, self._pattern, sums, result)
        return _as_matrix(result, *self._pattern[:2])

    def ones(self, kind: type) -> sparse.csc_array:
        """Return the product's pattern, with ones of that type."""
        return _as_matrix(np.ones(len(self._pattern[1]), kind), *self._pattern[:2])

    def pattern(self) -> tuple[tuple[Any, Ints, Ints], tuple[int, int]]:
        """Return A's pattern, as the arguments of a CSC array."""
        return (np.ones(len(self._rows), bool), self._rows, self._start), self.shape

    def _values_of(self, A: Any) -> Numbers:
        """A's values on the analyzed pattern."""
        _require_shape(A, self.shape)
        if entries.has_indices(A, (self._start, self._rows)):
            return A.data
        known = _keys(self._start, self._rows, A.shape[0])
        given = _keys(A.indptr, A.indices, A.shape[0])
        places = np.searchsorted(known, given)
        if (is_stray := np.append(known, -1)[places] != given).any():
            column, row = divmod(given[is_stray.argmax()], A.shape[0])
            raise _outside_the_pattern(row, column)
        values = np.zeros(len(known), A.dtype)
        values[places] = A.data
        return values


class DenseProduct:
    """For an A of which much is stored. It has the methods of `Product`, and uses numpy's BLAS."""

    def __init__(self, A: Any) -> None:
        self.shape = A.shape
        order = A.shape[0]
        self._is_entry = _stored_places(A)
        longest = np.count_nonzero(self._is_entry, axis=0).max()
        require_product_entries(order**2, f"with a column of {longest} entries")
        if longest == order:  # one full column fills the product
            is_filled = np.ones((order, order), bool)
        else:
            ones = self._is_entry.astype(np.float32)
            is_filled = (ones @ ones.T > 0) | np.eye(order, dtype=bool)
        self._is_filled = is_filled
        self._start = np.append(0, np.cumsum(is_filled.sum(axis=1)))
        self._rows = np.nonzero(is_filled)[1].astype(np.int32)

    def of(self, A: Any, weights: Any = None) -> sparse.csc_array:
        A = entries.checked_matrix(A, "fiubc", is_square=False)
        _require_shape(A, self.shape)
        dense = _as_dense(A)
        with np.errstate(all="ignore"):
            weighted = dense if weights is None else dense * _checked_weights(weights, A.shape[1])
            product = weighted @ (dense.conj().T if dense.dtype.kind == "c" else dense.T)
        if not np.isfinite(product).all():
            entries.rectangular(A)  # which names an entry of A, if that is the cause
        if not self._is_entry.all() and (is_stray := _stored_places(A) & ~self._is_entry).any():
            raise _outside_the_pattern(*np.argwhere(is_stray)[0])
        # Rounding may differ between the triangles, so the lower one serves for both.
        lower = np.tril(product, -1)
        by_columns = lower.T + lower.conj() + np.diag(product.diagonal().real)
        return _as_matrix(by_columns[self._is_filled], self._start, self._rows)

    def ones(self, kind: type) -> sparse.csc_array:
        return _as_matrix(np.ones(len(self._rows), kind), self._start, self._rows)

    def pattern(self) -> tuple[tuple[Any, Ints, Ints], tuple[int, int]]:
        stored = sparse.csc_array(self._is_entry)
        return (stored.data, stored.indices, stored.indptr), self.shape


def _stored_places(A: Any) -> Flags:
    """Where a sparse matrix stores an entry, or a dense one has a nonzero."""
    if not sparse.issparse(A):
        return np.asarray(A) != 0
    return _spread_out(A, np.ones(A.nnz, bool))


def _as_dense(A: Any) -> Numbers:
    """In double precision. It may be A itself."""
    kind = np.complex128 if A.dtype.kind == "c" else np.float64
    if sparse.issparse(A):
        return _spread_out(A, A.data.astype(kind, copy=False))
    return np.asarray(np.ma.filled(A.astype(kind, copy=False), np.nan))


def _spread_out(A: Any, values: Any) -> Any:
    """The dense array with these values in the places of a sparse matrix's entries."""
    arrays = (values, A.coords) if A.format == "coo" else (values, A.indices, A.indptr)
    return type(A)(arrays, shape=A.shape).toarray()


def _as_matrix(values: Numbers, start: Ints, rows: Ints) -> sparse.csc_array:
    if not np.isfinite(values).all():
        raise MatrixError("the matrix's product with its transpose overflows")
    if len(rows) < 2**31:  # or scipy would widen, and so copy, the rows
        start = start.astype(np.int32)
    return sparse.csc_array((values, rows, start), (len(start) - 1,) * 2)


def _checked_weights(weights: Any, count: int) -> Floats:
    given = np.ones(count) if weights is None else np.asarray(weights)
    if given.shape != (count,) or given.dtype.kind not in "fiub" or not np.isfinite(given).all():
        raise UsageError(f"weights must be {count} finite real numbers, one for each column")
    return np.ascontiguousarray(given, np.float64)


def _require_shape(A: Any, shape: tuple[int, int]) -> None:
    if A.shape != shape:
        raise PatternError(f"the matrix has shape {A.shape}, but {shape} was analyzed")


def _outside_the_pattern(row: int, column: int) -> PatternError:
    return PatternError(
        f"entry ({row}, {column}) is outside the pattern that was analyzed; "
        "stored zeros count as entries"
    )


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
