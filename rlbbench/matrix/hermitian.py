"""A complex Hermitian matrix as a real symmetric one of twice the order.

The entry x + iy becomes the block [[x, -y], [y, x]]. Sums, products and inverses carry over, and
so does the Cholesky factor as long as each block's two rows stay together.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.matrix import entries
from rlbbench.matrix.asymmetry import asymmetry_error, lower_places
from rlbbench.matrix.intake import Reader, canonical
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.pattern import Pattern, pattern_of
from rlbbench.matrix.rounding import rounding_of_type
from rlbbench.matrix.shift import Shift, require_length
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.matrix.values import require_finite
from rlbbench.system.arrays import Floats, Ints


def is_complex(A: Any) -> bool:
    return getattr(getattr(A, "dtype", None), "kind", "") == "c"


def reader_of(A: Any, triangle: str | None) -> tuple[Reader, SymmetricMatrix]:
    """For A's pattern, whatever its values."""
    A = entries.as_sparse(A, kinds="fiubc")
    coordinates = entries.coordinates(A, entries.checked_triangle(triangle))[:2]
    ones = sparse.coo_array((np.ones(len(coordinates[0]), bool), coordinates), A.shape)
    start, rows = np.zeros(1, np.int64), np.zeros(0, np.int32)
    found = canonical(ones, pattern=True, triangle=True) if A.shape[0] else None
    matrix = found or SymmetricMatrix(start, rows, None, 0)
    pattern = pattern_of(matrix.column_start, matrix.rows)
    assert pattern
    return Reader(pattern, triangle), matrix


def read_hermitian(reader: Reader, A: Any, shift: Shift) -> tuple[Any, float]:
    """Return the Hermitian A as a real matrix, and the 1-norm of A + shift I."""
    A, pattern = entries.as_sparse(A, kinds="fiubc"), reader.pattern
    values, origin = reader.values_of(A, complex)
    require_length(shift, pattern.n)
    require_finite(pattern.column_start, pattern.rows, values, origin)
    if origin.is_transposed and not reader.triangle:
        values = values[pattern.mirror]
    images = values[pattern.mirror].conj()
    if (values != images).any():  # which in a mirrored triangle only the diagonal can be
        _require_hermitian(pattern, values, images, A.dtype)
    matrix = sparse.csc_array(
        (0.5 * values + 0.5 * images, pattern.rows, pattern.column_start), A.shape
    )
    sizes = abs(matrix.data)
    sizes[pattern.diagonal] = abs(matrix.data[pattern.diagonal] + shift)
    norm = np.add.reduceat(sizes, pattern.column_start[:-1]).max(initial=0)
    return embedded(matrix), float(norm)


def _require_hermitian(pattern: Pattern, values: Floats, images: Floats, dtype: Any) -> None:
    """Raise if `values` differ from `images`, their conjugate transpose, by more than rounding."""
    share = rounding_of_type(np.zeros(0, dtype).real.dtype).share
    roots = np.sqrt(abs(values[pattern.diagonal]))
    columns = pattern.rows[pattern.mirror]
    with np.errstate(over="ignore"):
        sizes = np.maximum(abs(values), abs(images))
        scale = np.maximum(sizes, roots[pattern.rows] * roots[columns])
        is_wrong = abs(values - images) > share * scale
    if is_wrong.any():
        origin = Origin(np.promote_types(dtype, np.complex64))
        raise asymmetry_error(pattern, values, lower_places(pattern, is_wrong), origin)


def embedded(matrix: Any) -> sparse.csc_array:
    """Of a complex CSC array of any shape, with all four entries of each block stored."""
    x, y = matrix.data.real, matrix.data.imag
    blocks = np.stack([x, y, -y, x], axis=1).reshape(-1, 2, 2)
    shape = (2 * matrix.shape[1], 2 * matrix.shape[0])
    return sparse.bsr_array((blocks, matrix.indices, matrix.indptr), shape).tocsr().T


def extracted(real: Any) -> sparse.csc_array:
    """From the first column of each block. Stored zeros stay."""
    return gathered_rows(real.tocsc()[:, ::2])


def block_pattern(real: Any) -> sparse.csc_array:
    """Return the pattern of the complex matrix: the blocks in which `real` stores anything."""
    listed = sparse.coo_array(real)
    blocks = (listed.row // 2, listed.col // 2)
    shape = (real.shape[0] // 2, real.shape[1] // 2)
    return sparse.coo_array((np.ones(listed.nnz, bool), blocks), shape).tocsc()


def spread_rows(matrix: Any) -> sparse.coo_array:
    """Each row as two: its real parts, and its imaginary ones."""
    listed = sparse.coo_array(matrix)
    values = np.ascontiguousarray(listed.data, complex).view(float)
    shape = (2 * listed.shape[0], listed.shape[1])
    return sparse.coo_array((values, (doubled(listed.row), listed.col.repeat(2))), shape)


def gathered_rows(real: Any) -> sparse.csc_array:
    listed = sparse.coo_array(real)
    values, shape = (
        listed.data * np.where(listed.row % 2, 1j, 1),
        (real.shape[0] // 2, real.shape[1]),
    )
    return sparse.coo_array((values, (listed.row // 2, listed.col)), shape).tocsc()


def doubled(indices: Ints) -> Ints:
    return (2 * indices[:, None].astype(np.int64) + np.arange(2)).ravel()
