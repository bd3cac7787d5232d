"""A copy of the matrix that was factored, for the modifications that must factor it again."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# Updates are kept as their C. After this many they are added to the matrix, to free their memory.
_MOST_UPDATES = 256


class KeptMatrix(NamedTuple):
    """A + beta I, plus or minus C C' for each update. Those are added only when it is needed."""

    stored: sparse.csc_array  # A, of which only `triangle` counts
    triangle: str
    beta: float = 0.0
    updates: tuple[tuple[float, sparse.csc_array], ...] = ()  # each one's sign and C

    def updated(self, sign: float, C: sparse.csc_array) -> "KeptMatrix":
        """Return this matrix + sign C C'."""
        base = (
            self if len(self.updates) < _MOST_UPDATES else KeptMatrix(self.whole(), self.triangle)
        )
        return base._replace(updates=(*base.updates, (sign, C.astype(self._dtype()))))

    def whole(self) -> sparse.csc_array:
        """Return the matrix with both its triangles, in double precision."""
        stored = self.stored.astype(self._dtype())
        half = sparse.tril(stored, -1) if self.triangle == "lower" else sparse.triu(stored, 1)
        matrix = half + half.conj().T + sparse.diags_array(stored.diagonal().real + self.beta)
        if self.updates:
            columns = sparse.hstack([C for _, C in self.updates], format="csc")
            signed = sparse.hstack([sign * C for sign, C in self.updates], format="csc")
            change = signed @ columns.conj().T
            matrix = matrix + (change + change.conj().T) / 2  # Hermitian in spite of rounding
        return sparse.csc_array(matrix)

    def with_column(self, j: int, column: sparse.csc_array) -> sparse.csc_array:
        """Return the whole matrix with this as its column j, and the conjugate as its row j."""
        n = self.stored.shape[0]
        others = sparse.diags_array((np.arange(n) != j).astype(float))
        unit_row = sparse.csc_array(([1.0], ([0], [j])), (1, n))
        off_diagonal = others @ column @ unit_row
        diagonal = sparse.csc_array(([column[j, 0]], ([j], [j])), (n, n))
        rest = others @ self.whole() @ others
        return sparse.csc_array(rest + off_diagonal + off_diagonal.conj().T + diagonal)

    def _dtype(self) -> np.dtype:
        return np.result_type(self.stored.dtype, np.float64)
