"""The one canonical matrix, and the limits of its size."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, array_digest, frozen
from rlbbench.system.memory import require_memory

MAX_ORDER = 2**31 - 2  # row numbers are int32
UNCHECKED_ORDER = 2**19  # below which `check_size` cannot fail for a square shape
# Estimates of the memory that reading and analyzing a matrix take.
BYTES_PER_ROW = 100
BYTES_PER_ENTRY = 28


@dataclass(frozen=True, init=False)
class SymmetricMatrix:
    """Both triangles by columns, rows ascending, with the whole diagonal stored. Read-only."""

    column_start: Ints  # int64
    rows: Ints  # int32
    values: Floats | None  # None where the file has a pattern only
    entries: int  # stored entries of both triangles, before the diagonal was completed

    def __init__(self, column_start: Ints, rows: Ints, values: Floats | None, entries: int) -> None:
        fields = self.__dict__  # faster than a frozen dataclass's own constructor
        fields["column_start"] = frozen(column_start)
        fields["rows"] = frozen(rows)
        fields["values"] = None if values is None else frozen(values)
        fields["entries"] = entries

    @property
    def n(self) -> int:
        return len(self.column_start) - 1

    def digest(self) -> str:
        values = () if self.values is None else (self.values,)
        return array_digest(self.column_start, self.rows, *values)

    def to_scipy(self) -> Any:
        """Return a CSC array that shares this matrix's memory; a pattern gets ones."""
        values = np.ones(len(self.rows)) if self.values is None else self.values
        small = len(self.rows) < 2**31  # or scipy would widen, and so copy, the rows
        start = self.column_start.astype(np.int32) if small else self.column_start
        return sparse.csc_array((values, self.rows, start), shape=(self.n, self.n))

    def with_stand_in_values(self) -> "SymmetricMatrix":
        """Return a positive definite matrix on the same pattern: its Laplacian, barely shifted.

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
    needed = BYTES_PER_ROW * rows + BYTES_PER_ENTRY * entries
    if needed > 2**26:  # asking the system takes longer than reading a small matrix
        require_memory(needed, f"a matrix of size {rows} with {entries} entries")


@allocating_kernel
def _shifted_laplacian(start: Int64s, rows: Int32s) -> Floats:
    """Return -1 off the diagonal, and a little more than the node's degree on it."""
    values = np.full(len(rows), -1.0)
    for j in range(len(start) - 1):
        for p in range(start[j], start[j + 1]):
            if rows[p] == j:
                values[p] = max(start[j + 1] - start[j] - 1, 1) * (1 + 1e-6)
    return values
