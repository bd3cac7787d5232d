"""A W A' for new values of a rectangular A and a diagonal W, on a pattern that is found once.

A' is the conjugate transpose. Stored zeros of A count as entries, and the product's pattern has the
whole diagonal. A product keeps no values, so threads may share it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, PatternError, UsageError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.container import checked_container
from rlbbench.matrix.entries import has_indices
from rlbbench.matrix.indices import REAL_NUMBERS
from rlbbench.matrix.pattern import pattern_of
from rlbbench.matrix.placement import outside_the_pattern
from rlbbench.matrix.product_pattern import (
    UNCHECKED_ENTRIES,
    product_pattern,
    require_product_entries,
)
from rlbbench.matrix.rectangular import read_rectangular
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s, Ints, Numbers
from rlbbench.system.memory import require_memory

# The share of its entries from which on A is multiplied as a dense array. That takes up to 16
# times the flops, which numpy's BLAS does over 20 times as fast as the sparse kernel.
DENSE_SHARE = 0.25
DENSE_ORDER = 2**12  # up to which the dense product's memory is no concern
# A numpy array would first have to be made sparse. On two Zen 5 cores that alone takes as long as
# its dense product if it has few rows, and it pays only where very few entries are nonzero.
FEW_ROWS = 1000
DENSE_SHARE_OF_ARRAY = 0.05


def product_for(A: Any) -> "Product | DenseProduct":
    """Find the pattern of A A', for the way of multiplying that suits A."""
    A = checked_container(A, is_square=False)
    return DenseProduct(A) if _suits_dense_product(A) else Product(A)


def product_once(A: Any, weights: Any) -> Any:
    """Return A diag(weights) A', where no other values of A will follow."""
    A = checked_container(A, is_square=False)
    if not _suits_dense_product(A):
        return Product(A).of(A, weights)
    product = _dense_product(A, weights)
    # A product without zeros has a full pattern, which spares the passes over A that find it.
    if product.all():
        return _gathered(product, _DensePattern.of(np.ones(product.shape, bool)))
    return _gathered(product, _dense_pattern(_stored_places(A)))


def _suits_dense_product(A: Any) -> bool:
    """Whether A should be multiplied as a dense array."""
    rows, columns = A.shape
    if rows == 0 or columns == 0:
        return False
    # In a tall A a few long columns can leave most of the product empty.
    if rows > columns and rows > DENSE_ORDER:
        return False
    if sparse.issparse(A):
        return A.nnz > DENSE_SHARE * rows * columns
    return rows <= FEW_ROWS or np.count_nonzero(A) > DENSE_SHARE_OF_ARRAY * rows * columns


class Product:
    """Multiplies sparse matrices on one pattern.

    Pickles of `rlbbench.cholmod` hold these attributes by name.
    """

    def __init__(self, A: Any) -> None:
        A = read_rectangular(A)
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
        values = self._values_of(read_rectangular(A))
        weights = _checked_weights(weights, self.shape[1])
        start, rows, _ = self._pattern  # of the product
        result = np.empty(len(rows), values.dtype)
        sums = np.zeros(self.shape[0], values.dtype)
        columns = (self._start, self._rows, values)
        _multiply(columns, self._by_rows, weights, self._pattern, sums, result)
        return _as_matrix(result, start, rows)

    def ones(self, dtype: type) -> sparse.csc_array:
        """Return the product's pattern, with ones of that type."""
        start, rows, _ = self._pattern
        return _as_matrix(np.ones(len(rows), dtype), start, rows)

    def pattern_of_a(self) -> tuple[tuple[Any, Ints, Ints], tuple[int, int]]:
        """Return A's pattern, as the arguments of a CSC array."""
        return (np.ones(len(self._rows), bool), self._rows, self._start), self.shape

    def _values_of(self, A: Any) -> Numbers:
        """Return A's values on the analyzed pattern."""
        _require_shape(A, self.shape)
        if has_indices(A, (self._start, self._rows)):
            return A.data
        known = _keys(self._start, self._rows, A.shape[0])
        wanted = _keys(A.indptr, A.indices, A.shape[0])
        places = np.searchsorted(known, wanted)
        is_stray = np.append(known, -1)[places] != wanted
        if is_stray.any():
            column, row = divmod(wanted[is_stray.argmax()], A.shape[0])
            raise outside_the_pattern(row, column)
        values = np.zeros(len(known), A.dtype)
        values[places] = A.data
        return values


class DenseProduct:
    """Multiplies a fairly dense A with numpy's BLAS. It has the methods of `Product`."""

    def __init__(self, A: Any) -> None:
        self.shape = A.shape
        _require_dense_memory(A, copies=1)
        self._is_entry = _stored_places(A)
        self._pattern = _dense_pattern(self._is_entry)

    def of(self, A: Any, weights: Any = None) -> sparse.csc_array:
        A = checked_container(A, is_square=False)
        _require_shape(A, self.shape)
        product = _dense_product(A, weights)
        if not self._is_entry.all():
            is_stray = _stored_places(A) & ~self._is_entry
            if is_stray.any():
                raise outside_the_pattern(*np.argwhere(is_stray)[0])
        return _gathered(product, self._pattern)

    def ones(self, dtype: type) -> sparse.csc_array:
        _, start, rows = self._pattern
        return _as_matrix(np.ones(len(rows), dtype), start, rows)

    def pattern_of_a(self) -> tuple[tuple[Any, Ints, Ints], tuple[int, int]]:
        stored = sparse.csc_array(self._is_entry)
        return (stored.data, stored.indices, stored.indptr), self.shape


class _DensePattern(NamedTuple):
    """A symmetric pattern, as a dense array of flags and in CSC form."""

    is_filled: Flags
    start: Ints
    rows: Ints

    @classmethod
    def of(cls, is_filled: Flags) -> "_DensePattern":
        start = np.append(0, np.cumsum(is_filled.sum(axis=1)))
        return cls(is_filled, start, np.nonzero(is_filled)[1].astype(np.int32))


def _dense_pattern(is_entry: Flags) -> _DensePattern:
    """Return the pattern of A A', where A has these entries."""
    order = len(is_entry)
    if is_entry.all(axis=0).any():  # one full column fills the product
        return _DensePattern.of(np.ones((order, order), bool))
    ones = is_entry.astype(np.float32)
    return _DensePattern.of((ones @ ones.T > 0) | np.eye(order, dtype=bool))


def _dense_product(A: Any, weights: Any) -> Numbers:
    """Return A diag(weights) A' as a dense array."""
    copies = 0
    if sparse.issparse(A) or A.dtype.char not in "dD":
        copies += 1  # dense, in double precision
    if weights is not None:
        copies += 1  # times the weights
    if A.dtype.kind == "c":
        copies += 1  # conjugated
    _require_dense_memory(A, copies)
    dense = _as_dense(A)
    with np.errstate(all="ignore"):
        weighted = dense if weights is None else dense * _checked_weights(weights, A.shape[1])
        product = weighted @ (dense.conj().T if dense.dtype.kind == "c" else dense.T)
    if not np.isfinite(product).all():
        read_rectangular(A)  # which names an entry of A, if that is the cause
    return product


def _gathered(product: Numbers, pattern: _DensePattern) -> sparse.csc_array:
    """Return a dense product's entries on the pattern."""
    # Rounding may differ between the triangles, so the lower one serves for both.
    lower = np.tril(product, -1)
    by_columns = lower.T + lower.conj() + np.diag(product.diagonal().real)
    return _as_matrix(by_columns[pattern.is_filled], pattern.start, pattern.rows)


def _require_dense_memory(A: Any, copies: int) -> None:
    """Raise unless the dense product fits in memory, and this many dense copies of A."""
    rows, columns = A.shape
    require_product_entries(rows**2, f"dense and of order {rows}")
    copied = copies * rows * columns
    if copied > UNCHECKED_ENTRIES:
        entry_bytes = 16 if A.dtype.kind == "c" else 8
        require_memory(copied * entry_bytes, "the matrix as a dense array")


def _stored_places(A: Any) -> Flags:
    """Mark where a sparse matrix stores an entry, or a dense one has a nonzero."""
    if not sparse.issparse(A):
        return np.asarray(A) != 0
    return _spread_out(A, np.ones(A.nnz, bool))


def _as_dense(A: Any) -> Numbers:
    """Return A as a dense array in double precision. It may be A itself."""
    dtype = np.complex128 if A.dtype.kind == "c" else np.float64
    if sparse.issparse(A):
        return _spread_out(A, A.data.astype(dtype, copy=False))
    return np.asarray(np.ma.filled(A.astype(dtype, copy=False), np.nan))


def _spread_out(A: Any, values: Any) -> Any:
    """Return the dense array with these values in the places of a sparse matrix's entries."""
    arrays = (values, A.coords) if A.format == "coo" else (values, A.indices, A.indptr)
    return type(A)(arrays, shape=A.shape).toarray()


def _as_matrix(values: Numbers, start: Ints, rows: Ints) -> sparse.csc_array:
    if not np.isfinite(values).all():
        raise MatrixError("the matrix's product with its transpose overflows")
    if len(rows) < 2**31:  # or scipy would widen, and so copy, the rows
        start = start.astype(np.int32)
    return sparse.csc_array((values, rows, start), (len(start) - 1,) * 2)


def _checked_weights(weights: Any, count: int) -> Floats:
    vector = np.ones(count) if weights is None else np.asarray(weights)
    fits = vector.shape == (count,) and vector.dtype.kind in REAL_NUMBERS
    if not fits or not np.isfinite(vector).all():
        raise UsageError(f"weights must be {count} finite real numbers, one for each column")
    return np.ascontiguousarray(vector, np.float64)


def _require_shape(A: Any, shape: tuple[int, int]) -> None:
    if A.shape != shape:
        raise PatternError(f"the matrix has shape {A.shape}, but {shape} was analyzed")


def _keys(start: Ints, rows: Ints, height: int) -> Ints:
    """Number the entries of a CSC array by their places in a dense one, column after column."""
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
    """Compute A W A' column by column, and mirror its lower triangle.

    columns: A as in CSC
    by_rows: where each row of A starts, each entry's column, and its place in `columns`
    pattern: the product's column starts and rows, and the places of their mirror images
    sums: a zero for each row, as a workspace
    """
    start = raw(columns[0])
    rows = raw(columns[1])
    values = raw(columns[2])
    row_start, column_of, place_of = by_rows
    product_start, product_rows, mirror = pattern
    total = raw(sums)
    for j in range(len(sums)):
        # total[i] = the sum over k of a_ik w_k conj(a_jk), for the rows i from j on
        for q in range(row_start[j], row_start[j + 1]):
            k = column_of[q]
            factor = weights[k] * values[place_of[q]].conjugate()
            for p in range(place_of[q], start[k + 1]):
                total[rows[p]] += values[p] * factor
        total[j] = total[j].real
        for p in range(product_start[j], product_start[j + 1]):
            i = product_rows[p]
            if i >= j:
                result[mirror[p]] = total[i].conjugate()
                result[p] = total[i]
                total[i] = 0
