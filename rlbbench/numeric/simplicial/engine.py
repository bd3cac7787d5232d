"""The simplicial engine."""

from itertools import pairwise
from typing import Any

import numpy as np

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.simplicial.columns import (
    Columns,
    factor_columns,
    invert_columns,
    list_updates,
    solve_back,
    solve_forward,
)
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Ints

SLICE_FLOPS = 2e8  # between two returns to Python, where Ctrl-C is seen


class Simplicial:
    """For a structure in which every column is a supernode."""

    def __init__(self, structure: Structure, flops: int) -> None:
        n, start, rows, perm = structure.n, structure.row_start, structure.rows, structure.perm
        updates = (np.zeros(n + 2, np.int64), np.empty(2 * len(rows), np.int32))
        self._columns = Columns(start, rows, perm, inverse(perm), *updates, np.zeros(n, np.uint8))
        list_updates(self._columns)
        self.storage_entries, self._slices = n + len(rows), [(0, n)]
        if flops > SLICE_FLOPS:
            work = np.cumsum(np.diff(start).astype(float) ** 2)
            cuts = np.searchsorted(work, np.arange(SLICE_FLOPS, work[-1], SLICE_FLOPS))
            self._slices = list(pairwise([0, *np.unique(cuts).tolist(), n]))

    def allocate(self, numa: str = "auto") -> Floats:
        return np.empty(self.storage_entries)

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        """Each column is loaded when its turn comes."""

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> None:
        arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
        dense = np.zeros(matrix.n)
        for first, end in self._slices:
            if (failed := factor_columns(self._columns, arrays, values, dense, first, end)) >= 0:
                raise NotPositiveDefiniteError(int(self._columns.perm[failed]))

    def solve(self, values: Floats, b: Floats, forward: bool = True, back: bool = True) -> Floats:
        x = np.ascontiguousarray(b.take(self._columns.perm, 0)) if forward else b.copy()
        if forward:
            solve_forward(self._columns, values, x.reshape(-1), x.shape[1])
        if not back:
            return x
        solve_back(self._columns, values, x.reshape(-1), x.shape[1])
        return x.take(self._columns.position, 0)

    def invert(self, values: Floats) -> Floats:
        """The inverse on the pattern of L, in the same layout."""
        inverse = self.allocate()
        for first, end in reversed(self._slices):
            invert_columns(self._columns, values, inverse, first, end)
        return inverse

    def column_layout(self) -> tuple[Ints, Ints]:
        n = len(self._columns.perm)
        return self._columns.start[:-1] + np.arange(n), np.ones(n, np.int64)
