"""A complex matrix as a real one with twice the rows and columns.

The entry x + iy becomes the block [[x, -y], [y, x]]. Sums, products and inverses carry over, and
so does the Cholesky factor as long as each block's two rows stay together.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.system.arrays import Ints


def embedded(matrix: Any) -> sparse.csc_array:
    """Return the real form of a complex CSC array, with all four entries of each block stored."""
    x = matrix.data.real
    y = matrix.data.imag
    # Read by rows, the CSC arrays are those of the transpose.
    blocks = np.stack([x, y, -y, x], axis=1).reshape(-1, 2, 2)
    shape = (2 * matrix.shape[1], 2 * matrix.shape[0])
    return sparse.bsr_array((blocks, matrix.indices, matrix.indptr), shape).tocsr().T


def extracted(real: Any) -> sparse.csc_array:
    """Return the complex matrix, from the first column of each block. Stored zeros stay."""
    return gathered_rows(real.tocsc()[:, ::2])


def block_pattern(real: Any) -> sparse.csc_array:
    """Return the pattern of the complex matrix: the blocks in which `real` stores anything."""
    listed = sparse.coo_array(real)
    blocks = (listed.row // 2, listed.col // 2)
    shape = (real.shape[0] // 2, real.shape[1] // 2)
    return sparse.coo_array((np.ones(listed.nnz, bool), blocks), shape).tocsc()


def spread_rows(matrix: Any) -> sparse.coo_array:
    """Return each row as two: its real parts, and its imaginary ones."""
    listed = sparse.coo_array(matrix)
    values = np.ascontiguousarray(listed.data, complex).view(float)
    shape = (2 * listed.shape[0], listed.shape[1])
    return sparse.coo_array((values, (doubled(listed.row), listed.col.repeat(2))), shape)


def gathered_rows(real: Any) -> sparse.csc_array:
    """Undo `spread_rows`."""
    listed = sparse.coo_array(real)
    values = listed.data * np.where(listed.row % 2, 1j, 1)
    shape = (real.shape[0] // 2, real.shape[1])
    return sparse.coo_array((values, (listed.row // 2, listed.col)), shape).tocsc()


def doubled(indices: Ints) -> Ints:
    """Return 2 i and 2 i + 1 for each index i."""
    return (2 * indices[:, None].astype(np.int64) + np.arange(2)).ravel()
