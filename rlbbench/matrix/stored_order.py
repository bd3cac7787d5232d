"""The order in which a matrix stored its entries, so that later values can come without indices."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.matrix import entries
from rlbbench.matrix.indices import COMPRESSED, NUMBERS
from rlbbench.matrix.passes import has_pattern
from rlbbench.matrix.pattern import Pattern
from rlbbench.system.arrays import Ints


class StoredOrder(NamedTuple):
    format: str  # "csc", "csr" or "coo"
    shape: tuple[int, int]
    indices: tuple[Ints, Ints]  # as `entries.indices_of` has them
    is_whole: bool  # the entries are those of the symmetric pattern, in its order

    def checked(self, values: Any) -> Any:
        """Return the values as an array, if there is a number for each stored entry."""
        if sparse.issparse(values):
            raise MatrixError("the values alone are needed, such as A.data, and not a matrix")
        values = np.asanyarray(values)
        wanted = (len(self.indices[1]),)
        if values.shape != wanted or values.dtype.kind not in NUMBERS:
            raise MatrixError(
                f"the values must be numbers of shape {wanted}, as the analyzed matrix's `data` "
                f"was, not {values.dtype} {values.shape}"
            )
        if np.ma.is_masked(values):
            raise MatrixError("the values have masked entries")
        return np.asarray(values, np.float32 if values.dtype == np.float16 else None)

    def matrix(self, values: Any) -> Any:
        """Return the matrix with these values, which have been checked."""
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        first, second = self.indices
        if self.format == "coo":
            return sparse.coo_array((values, (first, second)), self.shape)
        container = sparse.csc_array if self.format == "csc" else sparse.csr_array
        return container((values, second, first), self.shape, copy=True)


def stored_order(A: Any, pattern: Pattern | None = None) -> StoredOrder | None:
    """Return the order of a matrix that has been read, or None if its format has no plain one.

    `pattern` is the one made of it, whose arrays are shared if they are the same.
    """
    if not sparse.issparse(A) or A.format not in (*COMPRESSED, "coo"):
        return None
    first, second = entries.indices_of(A)
    if pattern and A.format in COMPRESSED and has_pattern(first, second, pattern, 1):
        return StoredOrder(A.format, A.shape, (pattern.column_start, pattern.rows), is_whole=True)
    return StoredOrder(A.format, A.shape, (first.copy(), second[: A.nnz].copy()), is_whole=False)
